"""Filter Results: a histogram with two bounds for each column, and the overlay following them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.analysis.filtering import (
    TRACK_PREFIX,
    Condition,
    filter_columns,
    filter_table,
    full_name,
    parse_filter,
    spell_filter,
)
from algorithms.core.errors import InputError
from algorithms.core.results import counts
from fiji_bridge.commands.menu.dialogs.help import help_page
from fiji_bridge.commands.menu.host import WAIT_SECONDS, Message, doubles
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.delivery import show_result
from fiji_bridge.commands.menu.outputs.overlay import overlay_rois
from fiji_bridge.commands.menu.parameters import TRAIL
from fiji_bridge.commands.menu.results import Result
from fiji_bridge.commands.menu.run import Run, Values
from fiji_bridge.commands.parameters import Parameter

_BOUNDS = {">": Parameter("low", "At least", "number", None, ""), "<": Parameter("high", "At most", "number", None, "")}
_BINS = 64


def apply(run: Run) -> None:
    """Filter the whole result anew, so that a looser filter brings spots back."""
    result = run.result(run.values["channel"])
    show_result(run, replace(result, conditions=run.values["filter"]), replaces=result.origin)


def ask(run: Run, check: Callable[[Values], None], confirm: Callable[[Values], Values]) -> Values:
    host, editor = run.host, _Editor(run, run.likely_result())
    while True:
        host.open_form(run.command.title, editor.fields(), help_page(run.command), unfolded=False)
        answered, state = None, host.form_state(0)
        while not state["accepted"]:
            if state != answered:
                editor.answer(state["values"])
            answered, state = state, host.form_state(WAIT_SECONDS)
        host.close_form()
        try:
            editor.reconcile(state["values"])
        except InputError:
            continue  # the dialog comes back, and says why
        return confirm({"channel": editor.result.channel + 1, "filter": editor.texts["filter"].strip() or None})


class _Editor:
    """Keeps the filter's text and the chosen column's bounds in step, whichever of them the user changes."""

    def __init__(self, run: Run, result: Result) -> None:
        self.run, self.result = run, result
        self._columns = filter_columns(result.whole)
        first = next(name for name in ("intensity", "log_nfa", "x") if name in self._columns)
        self.texts = {"column": first, "low": "", "high": "", "filter": result.conditions or ""}
        self._seen: dict[str, str] = {}
        self._kept = result.table

    def fields(self) -> list[Message]:
        def field(name: str, label: str, kind: str) -> Message:
            return {"name": name, "label": label, "kind": kind, "unit": "", "value": self.texts.get(name)}

        self._seen = {}
        return [
            field("column", "Column", "choice") | {"choices": list(self._columns)},
            *(field(item.name, item.label, "text") for item in _BOUNDS.values()),
            field("histogram", "", "histogram") | {"bounds": [item.name for item in _BOUNDS.values()]},
            field("filter", "Filter", "long"),
        ]

    def reconcile(self, texts: dict[str, str]) -> dict[str, str]:
        """Take the dialog's texts, and return those that must change to agree with the user's last edit."""
        edited = {name for name in texts if self._seen and texts[name] != self._seen[name]}
        self.texts, self._seen = dict(texts), dict(texts)
        whole, column = self.result.whole, texts["column"]
        conditions = [item._replace(column=full_name(item.column, whole)) for item in parse_filter(texts["filter"])]
        own = {item.comparison[0]: item for item in conditions if item.column == column}
        if moved := [sign for sign, bound in _BOUNDS.items() if bound.name in edited]:
            conditions = [item for item in conditions if item.column != column or item.comparison[0] not in moved]
            values = {sign: _BOUNDS[sign].parse(texts[_BOUNDS[sign].name]) for sign in moved}
            conditions += [Condition(column, f"{sign}=", value) for sign, value in values.items() if value is not None]
            changes = {"filter": spell_filter(conditions)}
        else:
            changes = {item.name: item.spell(own[sign].value) if sign in own else "" for sign, item in _BOUNDS.items()}
        self.texts = self._seen = texts | changes
        self._kept = filter_table(whole, self.texts["filter"])
        return {name: text for name, text in changes.items() if text != texts[name]}

    def answer(self, texts: dict[str, str]) -> None:
        host = self.run.host
        try:
            if texts != self._seen:
                changes = self.reconcile(texts)
                host.update_form(changes, histogram(self._values()))
            filter_table(self.result.whole.iloc[:0], self.texts["filter"])
        except InputError as error:
            host.annotate_form(str(error), warning=True)
            return
        before, after = counts(self.result.whole), counts(self._kept)
        note = " and ".join(f"{after[name]:,} of {before[name]:,} {name}" for name in before)
        host.annotate_form(f"Keeps {note}.", rois=self._shapes())

    def _values(self) -> pd.Series:
        """Return the values for the histogram. A track's column is measured on the spots that the filter keeps."""
        column = self.texts["column"]
        conditions = (
            item._replace(column=full_name(item.column, self._kept)) for item in parse_filter(self.texts["filter"])
        )
        on_spots = [item for item in conditions if not item.column.startswith(TRACK_PREFIX)]
        if not (on_spots and column.startswith(TRACK_PREFIX)):
            return self._columns[column]
        return filter_columns(filter_table(self.result.whole, spell_filter(on_spots)))[column]

    def _shapes(self) -> list[bytes] | None:
        image, values = Image.current(self.run.host), self.result.values
        if image is None:
            return None
        frame = image.shown_frame(self.result.stack_axis)
        return [roi.tobytes() for roi in overlay_rois(self._kept, image.layout, values[TRAIL.name], frame)]


def histogram(column: pd.Series) -> Message:
    """Count the values in bins that are linear near zero and logarithmic beyond the median size.

    Brightness and NFA span decades.
    """
    values = column.to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if (values % 1 == 0).all() and high - low < _BINS:
        edges = np.arange(low - 0.5, high + 1)
    else:
        scale, margin = np.median(np.abs(values)) or 1.0, 1e-3 * ((high - low) or abs(high))
        ends = np.arcsinh(np.array([low - margin, high + margin]) / scale)
        edges = scale * np.sinh(np.linspace(ends[0], ends[1], _BINS + 1))
    return {"edges": doubles(edges), "counts": doubles(np.histogram(values, edges)[0])}
