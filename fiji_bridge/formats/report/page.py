"""The report: one HTML page that needs no other file."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import PurePath
from typing import Any

import pandas as pd

from algorithms.analysis import track_summary
from algorithms.core.frames import Frames, as_movie
from algorithms.core.results import counts, record_of
from fiji_bridge.formats.report.figures import Picture, charts, images
from fiji_bridge.formats.report.methods import methods

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 1200px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 1.5em; border-bottom: 1px solid #d5dae1 }
.row { display: grid; gap: 1em 2em; grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
.wide { grid-template-columns: repeat(auto-fill, minmax(min(480px, 100%), 1fr)) }
figure { margin: 0 } img { width: 100% } figcaption, th { color: #525d6b; font-weight: normal }
th { text-align: left; padding-right: 1.5em; vertical-align: top }
"""


def render_report(table: pd.DataFrame, movie: Any = None) -> str:
    """The page for a table of spots or tracks. Without the movie they are drawn on black."""
    record = record_of(table)
    summary = track_summary(table) if "track" in table.columns else None
    frames = None
    if movie is not None:
        movie = as_movie(movie)
        frames = Frames(movie, record.channel if movie.sizes.get("c", 1) > 1 else None)
    title = escape(PurePath(getattr(movie, "attrs", {}).get("source") or "Contrario report").name)
    paragraph, references = methods(record, summary is not None)
    lists = {"Results": _results(table, summary), "Settings": record.settings, "Estimates": record.estimates}
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1><p>Contrario {escape(str(record.version))}</p>
<div class="row wide">{_figures(images(table, frames, summary))}</div>
<h2>Statistics</h2><div class="row">{_figures(charts(table, summary))}</div>
<div class="row">{"".join(_section(name, values) for name, values in lists.items() if values)}</div>
<h2>Methods</h2><p>{escape(paragraph)}</p><ol>{"".join(f"<li>{escape(item)}</li>" for item in references)}</ol>
</body></html>
"""


def _results(table: pd.DataFrame, summary: pd.DataFrame | None) -> dict[str, Any]:
    record = record_of(table)
    calibration = record.calibration
    spots = counts(table)["spots"]
    results: dict[str, Any] = {"frames": record.frames, "channel": record.channel + 1, "spots": spots}
    if calibration.has_space:
        results["pixel size"] = f"{calibration.x:g} {calibration.space_unit}"
    if calibration.has_time:
        results["frame interval"] = f"{calibration.t:g} {calibration.time_unit}"
    if summary is not None:
        unlinked = int((table["track"] < 0).sum())
        results |= {"tracks": len(summary), "unlinked spots": unlinked, "points in gaps": len(table) - spots}
    if summary is not None and len(summary):
        space, time = summary[["space_unit", "time_unit"]].iloc[0]
        for name, unit in (("duration", time), ("speed", f"{space}/{time}"), ("diffusion", f"{space}²/{time}")):
            if summary[name].notna().any():
                results[f"median {name}"] = f"{summary[name].median():.3g} {unit}"
    return {name: value for name, value in results.items() if value is not None}


def _figures(pictures: Iterable[Picture]) -> str:
    parts = []
    for figure, caption in pictures:
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        parts.append(
            f'<figure><img alt="{escape(caption)}" src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
        )
    return "\n".join(parts)


def _section(title: str, values: Mapping[str, Any]) -> str:
    rows = [f"<tr><th>{escape(str(name))}</th><td>{escape(_text(value))}</td></tr>" for name, value in values.items()]
    return f"<section><h2>{title}</h2><table>{''.join(rows)}</table></section>"


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "auto" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
