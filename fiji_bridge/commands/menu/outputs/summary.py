"""The lines with which a command ends in the Log: the estimates, and then the counts."""

from collections.abc import Mapping
from typing import Any

from algorithms.core.results import counts, record_of
from fiji_bridge.commands.menu.dialogs.glossary import ESTIMATE_UNITS
from fiji_bridge.commands.menu.results import Result


def summary(result: Result) -> list[str]:
    table, record = result.table, record_of(result.table)
    lines = estimate_lines(record.estimates)
    if result.conditions:
        before = " and ".join(f"{count:,} {name}" for name, count in counts(result.whole).items())
        lines.append(f"Of {before}, the filter {record.settings.get('filter')} keeps:")
    first, last = record.settings.get("frames") or (0, (record.frames or 0) - 1)
    frames = f"frames {first + 1}-{last + 1}" if first else _counted(last + 1, "frame")
    found = f"{_counted(counts(table)['spots'], 'spot')} in {frames}"
    if "track" in table:
        linked = counts(table[table["track"] >= 0])
        found += f", {linked['spots']:,} of them in {_counted(linked['tracks'], 'track')}"
    return [*lines, found]


def estimate_lines(estimates: Mapping[str, Any]) -> list[str]:
    units = {name: ESTIMATE_UNITS.get(name.partition("_ch")[0], "") for name in estimates}
    return [
        f"Estimated {name.replace('_', ' ')}: {_spell(value)} {units[name]}".rstrip()
        for name, value in estimates.items()
        if name != "regions"  # their sizes, for the report
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _spell(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_spell(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_spell, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
