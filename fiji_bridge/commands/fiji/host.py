"""Everything that a command may ask of ImageJ. Host.java answers, in this process or in its parent."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from algorithms.core.errors import Cancelled, InputError

Message = dict[str, Any]

_PROGRESS_SECONDS = 0.1


class Host:
    """ImageJ, for the length of one command. Once the user cancels, every method raises Cancelled."""

    def __init__(self, exchange: Callable[[Message], Message], cancelled: threading.Event | None = None) -> None:
        self._exchange = exchange
        self._cancelled = cancelled or threading.Event()
        self._last_progress = 0.0
        self._noticed: set[str] = set()

    def _call(self, call: str, /, **arguments: Any) -> Any:
        reply = self._exchange({"call": call, **arguments})
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["answer"]

    def context(self) -> Message:
        """Whether there is a display, the working folder, the titles of the tables and the number of ROIs."""
        return self._call("context")

    def image(self) -> Message | None:
        """The image that was current when the command began, as it is now."""
        return self._call("image")

    def plane(self, index: int) -> bytes:
        """The big-endian pixels at a stack position, counted from 1."""
        return self._call("plane", index=index)

    def rois(self) -> list[bytes]:
        """The ROI Manager's selected ROIs, or all of them, in ImageJ's file format."""
        return self._call("rois")

    def table(self, title: str) -> dict[str, bytes]:
        """A table's columns, as big-endian doubles."""
        return self._call("table", title=title)

    def variable(self, name: str) -> str | None:
        """A variable of the calling macro."""
        return self._call("variable", name=name)

    def has_class(self, name: str) -> bool:
        return self._call("has_class", name=name)

    def run_plugin(self, name: str, argument: str) -> None:
        self._call("run_plugin", name=name, argument=argument)

    def recall(self, key: str) -> str | None:
        """A value from ImageJ's preferences."""
        return self._call("recall", key=key)

    def remember(self, key: str, value: str) -> None:
        self._call("remember", key=key, value=value)

    def open_form(self, title: str, fields: Sequence[Message], help_page: str, unfolded: bool) -> None:
        """Show a dialog. Its Cancel button cancels the command."""
        self._call("open_form", title=title, fields=fields, help=help_page, unfolded=unfolded)

    def form_state(self, wait: float) -> Message:
        """Whether OK was pressed, the values, and the image's position and selection. Waits that long for a change."""
        return self._call("form_state", wait=round(1000 * wait))

    def annotate_form(self, message: str, *, warning: bool = False, rois: Sequence[bytes] | None = None) -> None:
        """Show a note in the dialog, and a preview on the image or none."""
        self._call("annotate_form", message=message, warning=warning, rois=rois)

    def close_form(self) -> None:
        self._call("close_form")

    def record(self, label: str, options: str) -> None:
        """Write the command to the macro Recorder, if it is open."""
        self._call("record", label=label, options=options)

    def show(self, rois: Sequence[bytes] | None, overlay: Sequence[bytes] | None, tables: Sequence[Message]) -> None:
        """Add the ROIs to the ROI Manager, replace our overlay and show the tables: all of it, or none."""
        self._call("show", rois=rois, overlay=overlay, tables=tables)

    def log(self, text: str) -> None:
        self._call("log", text=text)

    def notice(self, text: str) -> None:
        """Log a choice made for the user, once: each preview would repeat it."""
        if text not in self._noticed:
            self._noticed.add(text)
            self.log(text)

    def progress(self, stage: str, done: int, total: int) -> None:
        """The progress callback for `algorithms`."""
        if self._cancelled.is_set():
            raise Cancelled
        if time.monotonic() - self._last_progress >= _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            count = f" {done}/{total}" if total > 1 else ""
            self._call("progress", text=f"{stage}{count} (Esc to stop)", permille=int(1000 * done / max(total, 1)))
