"""Everything that a command may ask of ImageJ. Host.java answers, in this process or in its parent."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from algorithms.core.errors import Cancelled, InputError

if TYPE_CHECKING:
    import pandas as pd

    from algorithms.core.calibration import Calibration

Message = dict[str, Any]

WAIT_SECONDS = 0.1
"""How long to wait for a dialog to change, before asking again."""

TRACKMATE_LOADER = "fiji.plugin.trackmate.LoadTrackMatePlugIn"
_PROGRESS_SECONDS = 0.1


def doubles(values: ArrayLike) -> bytes:
    """Encode numbers as Java reads them."""
    return np.asarray(values, ">f8").tobytes()


def table_message(name: str, title: str | None, rows: "pd.DataFrame") -> Message:
    """Encode a table, for macros to read by `name`, and to show if it has a title."""
    rows = rows.rename(columns=str)
    numbers = rows.select_dtypes(["number", "bool"])
    texts = {key: rows[key].astype(object).fillna("").map(str).tolist() for key in rows.columns.drop(numbers.columns)}
    constants = {key: cells[0] for key, cells in texts.items() if len(set(cells)) == 1}
    return {
        "name": name,
        "title": title,
        "rows": len(rows),
        "order": list(rows.columns),
        "columns": {key: doubles(numbers[key].to_numpy(float, na_value=np.nan)) for key in numbers},
        "constants": constants,
        "texts": {key: cells for key, cells in texts.items() if key not in constants},
    }


class Host:
    """ImageJ, for the length of one command. Once the user cancels, every method raises Cancelled.

    Installed plugins keep the Java that they came with. So messages only ever gain keys, and what Detect Spots, Track
    Particles, Link Spots and Rate Tracks need of the newer answers is optional.
    """

    def __init__(self, exchange: Callable[[Message], Message], cancelled: threading.Event | None = None) -> None:
        self._exchange = exchange
        self._cancelled = cancelled or threading.Event()
        self._last_progress = 0.0
        self._noticed: set[str] = set()
        self._held: list[str] | None = None

    def _call(self, call: str, /, **arguments: Any) -> Any:
        reply = self._exchange({"call": call, **arguments})
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["answer"]

    def context(self) -> Message:
        """Return whether there is a display, the working folder, the number of ROIs, and the open tables and images."""
        return self._call("context")

    def image(self, title: str | None = None) -> Message | None:
        """Return the image with this title, or else the one that was current when the command began, as it is now."""
        return self._call("image", title=title)

    def use_image(self, key: str) -> None:
        """Work on another open image from now on, or on none if no open image has this key."""
        self._call("use_image", key=key)

    def move_to(self, channel: int, z: int, t: int) -> None:
        self._call("move_to", position=[channel + 1, z + 1, t + 1])

    def plane(self, index: int, key: str | None = None) -> bytes:
        """Return the big-endian pixels at a stack position, counted from 1.

        `key` names another image than the command's.
        """
        return self._call("plane", index=index, key=key)

    def rois(self) -> list[bytes]:
        """Return the ROI Manager's selected ROIs, or all of them, in ImageJ's file format."""
        return self._call("rois")

    def table(self, title: str) -> dict[str, bytes]:
        """Return a table's columns, as big-endian doubles."""
        return self._call("table", title=title)

    def variable(self, name: str) -> str | None:
        """Return the value of a variable of the calling macro."""
        return self._call("variable", name=name)

    def has_class(self, name: str) -> bool:
        return self._call("has_class", name=name)

    def open_in_trackmate(self, path: str) -> None:
        self._call("run_plugin", name=TRACKMATE_LOADER, argument=path)

    def hand_over(self, **result: Any) -> None:
        """Give TrackMate's wizard what it asked for."""
        self._call("hand_over", **result)

    def recall(self, key: str) -> str | None:
        """Return a value from ImageJ's preferences."""
        return self._call("recall", key=key)

    def remember(self, key: str, value: str) -> None:
        self._call("remember", key=key, value=value)

    def open_form(self, title: str, fields: Sequence[Message], help_page: str, unfolded: bool) -> None:
        """Show a dialog. Its Cancel button cancels the command."""
        self._call("open_form", title=title, fields=fields, help=help_page, unfolded=unfolded)

    def form_state(self, wait: float) -> Message:
        """Return whether OK was pressed, the values, and the image's position and selection.

        Waits that long for a change.
        """
        return self._call("form_state", wait=round(1000 * wait))

    def annotate_form(self, message: str, *, warning: bool = False, rois: Sequence[bytes] | None = None) -> None:
        """Show a note in the dialog, and a preview on the image or none."""
        self._call("annotate_form", message=message, warning=warning, rois=rois)

    def update_form(self, values: Mapping[str, str], histogram: Message | None = None) -> None:
        """Set text fields of the dialog, and the edges and counts of its histogram."""
        self._call("update_form", values=dict(values), histogram=histogram)

    def close_form(self) -> None:
        self._call("close_form")

    def record(self, label: str, options: str) -> None:
        """Write the command to the macro Recorder, if it is open."""
        self._call("record", label=label, options=options)

    def show(self, result: Message) -> None:
        """Show a result's ROIs, overlay and tables: all of it, or none."""
        self._call("show", **result)

    def show_choice(self, origin: str, **choice: Any) -> None:
        """Select the rows with these `cells`, draw the `overlay`, scroll to the `point` and show the `status`."""
        self._call("show_choice", origin=origin, **choice)

    def show_table(self, title: str, rows: "pd.DataFrame") -> None:
        """Show any table. Macros read its numbers by its title, in lower case."""
        self._call("show", tables=[table_message(title.lower(), title, rows)])

    def show_plot(
        self,
        title: str,
        x_label: str,
        y_label: str,
        curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
        *,
        slot: str | None = None,
    ) -> None:
        """Plot each named (x, y) as a line. With a slot, it takes the window of the last plot in that slot."""
        lines = [{"name": name, "x": doubles(x), "y": doubles(y)} for name, (x, y) in curves.items()]
        self._call("show_plot", title=title, x_label=x_label, y_label=y_label, curves=lines, slot=slot)

    def show_image(
        self,
        title: str,
        pixels: ArrayLike,
        calibration: "Calibration",
        *,
        axes: str = "",
        slot: str | None = None,
        in_front: bool = False,
    ) -> None:
        """Open a new 32-bit image. `axes` is by default the end of "tzyx"; a kymograph's is "tx".

        A macro goes on with the image that it had, unless the new one is to be `in_front`.
        """
        array = np.asarray(pixels, ">f4")
        axes = axes or "tzyx"[-array.ndim :]
        sizes, finite = dict(zip(axes, array.shape, strict=True)), array[np.isfinite(array)]
        shown = (axes[-1], axes[-2], "z", "t")
        self._call(
            "show_image",
            title=title,
            pixels=array.tobytes(),
            sizes=[array.shape[-1], array.shape[-2], *(sizes[axis] if axis in axes[:-2] else 1 for axis in "zt")],
            steps=[float(getattr(calibration, axis)) for axis in shown[:3]]
            + [calibration.t * float(calibration.has_time)],
            units=[calibration.time_unit if axis == "t" else calibration.space_unit for axis in shown],
            range=[float(finite.min()), float(finite.max())] if finite.size else [0.0, 1.0],
            slot=slot,
            in_front=in_front,
        )

    def log(self, text: str) -> None:
        self._call("log", text=text)

    def notice(self, text: str) -> None:
        """Log a choice made for the user, once: each preview would repeat it."""
        if text not in self._noticed:
            self._noticed.add(text)
            if self._held is None:
                self.log(text)
            else:
                self._held.append(text)

    @contextmanager
    def holding_notices(self) -> Iterator[None]:
        """Keep the notices for the end of the Log, where they are seen. Those logged before are repeated if raised."""
        self._held, self._noticed = [], set()
        try:
            yield
        finally:
            held, self._held = self._held, None
            with suppress(Cancelled):
                for text in held:
                    self.log(f"  Notice: {text}")

    def progress(self, stage: str, done: int, total: int) -> None:
        """Show progress, and raise Cancelled once the user has cancelled. This is the callback for `algorithms`."""
        if self._cancelled.is_set():
            raise Cancelled
        if time.monotonic() - self._last_progress >= _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            count = f" {done}/{total}" if total > 1 else ""
            self._call("progress", text=f"{stage}{count} (Esc to stop)", permille=int(999 * done / max(total, 1)))

    def progress_done(self) -> None:
        """Clear the progress bar. A menu command's end does so too."""
        self._call("progress", text="", permille=1000)
