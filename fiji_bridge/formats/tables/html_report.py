"""The report, a page to look at. `formats.report` makes it."""

from pathlib import Path

import pandas as pd

from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.tables.request import Output


def write_report(table: pd.DataFrame, path: Path, output: Output) -> None:
    from fiji_bridge.formats.report import render_report

    path.write_text(render_report(table, output.movie), encoding="utf-8", errors="replace")


FORMATS = (Format("report", (".html",), write=write_report),)
