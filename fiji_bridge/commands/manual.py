"""The manual's page of options, made from their declarations. Run this module in a clone to write it anew."""

from collections.abc import Iterable
from pathlib import Path

from algorithms.core.options import DETECTION, EPSILON, LINKING, SPOT_EPSILON, STACK_AXIS, THREADS
from algorithms.core.parameters import Parameter

PAGE = Path(__file__).parents[2] / "docs" / "options.md"

_INTRODUCTION = """\
<!-- Written by `python -m fiji_bridge.commands.manual` from algorithms/core/options.py. -->
# Options

An option has one name everywhere: `max_gap=2` in [Python](python.md) and in a [macro](macros.md), and `--max-gap 2` in
the [terminal](command-line.md). What is left at `auto`, which is `None` in Python, is estimated from the data. In the
terminal, `--no-hiding` clears a flag that is set by default. Python's `detect` and `link` call the detector or the
linker `method`.
"""


def page() -> str:
    """Return the page, in Markdown."""
    sections = {"General": (EPSILON, SPOT_EPSILON, STACK_AXIS, THREADS), "Detection": DETECTION, "Linking": LINKING}
    return _INTRODUCTION + "".join(f"\n## {title}\n\n{_table(items)}" for title, items in sections.items())


def _table(parameters: Iterable[Parameter]) -> str:
    rows = ["| Option | In Fiji's dialogs | Default | Unit or choices | Meaning |", "|---|---|---|---|---|"]
    for item in parameters:
        values = ", ".join(f"`{choice}`" for choice in item.choices) or item.unit
        rows.append(f"| `{item.name}` | {item.label} | {item.spell(item.default)} | {values} | {item.help} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
