"""The report of one movie: one HTML page that needs no other file."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from algorithms.analysis import track_summary
from algorithms.analysis.points import channel_number
from algorithms.core.frames import Frames, as_movie
from algorithms.core.results import counts, record_of
from fiji_bridge.formats.report import layout
from fiji_bridge.formats.report.figures import charts, images, survival_chart
from fiji_bridge.formats.report.measures import measure_sections
from fiji_bridge.formats.report.methods import methods
from fiji_bridge.formats.report.player import player

_MOST_CHANNELS = 3  # that the player shows


def render_report(table: pd.DataFrame, movie: Any = None) -> str:
    """Return the page for a table of spots, of tracks or of a measure. Without the movie, points are drawn on black."""
    record = record_of(table)
    title = PurePath(getattr(movie, "attrs", {}).get("source") or "Contrario report").name
    notices, has_tracks = list(record.notices), "track" in table and "x" in table
    if "x" in table:
        summary = track_summary(table) if has_tracks else None
        channels = _channels(table, movie)
        pictures = images(table, channels[0] if channels else None, summary)
        body = player(table, channels, summary) + layout.row(layout.pictures(pictures), wide=True)
        body += layout.section("Statistics", layout.row(layout.pictures(charts(table, summary))))
        body += measure_sections(table, summary)
        results = _results(table, summary)
    else:
        body, results = layout.row(layout.pictures([survival_chart(table)] if "at_risk" in table else [])), {}
        body += layout.grid(table)
    estimates = {name: value for name, value in record.estimates.items() if not isinstance(value, dict)}
    lists = {"Results": results, "Settings": record.settings, "Estimates": estimates}
    body += layout.row(*(layout.section(name, layout.facts(values)) for name, values in lists.items()))
    return layout.page(title, record.version, notices, body + layout.methods_section(*methods(record, has_tracks)))


def _channels(table: pd.DataFrame, movie: Any) -> list[Frames]:
    """Return the table's own channel, and then others."""
    if movie is None:
        return []
    movie = as_movie(movie)
    count = movie.sizes.get("c", 1)
    first = [(channel_number(table) or 1) - 1, record_of(table).settings.get("second_channel", 0) - 1]
    order = dict.fromkeys(index for index in (*first, *range(count)) if 0 <= index < count)
    return [Frames(movie, index) for index in list(order)[:_MOST_CHANNELS]]


def _results(table: pd.DataFrame, summary: pd.DataFrame | None) -> dict[str, Any]:
    record = record_of(table)
    calibration = record.calibration
    spots = counts(table)["spots"]
    results: dict[str, Any] = {"frames": record.frames, "channel": channel_number(table), "spots": spots}
    if calibration.has_space:
        results["pixel size"] = f"{calibration.x:g} {calibration.space_unit}"
    if calibration.has_time:
        results["frame interval"] = f"{calibration.t:g} {calibration.time_unit}"
    if summary is not None:
        margins = int(table["margin"].fillna(0).ne(0).sum()) if "margin" in table else 0
        results |= {"tracks": len(summary), "unlinked spots": int((table["track"] < 0).sum())}
        results["points in gaps"] = len(table) - spots - margins
        if (wrong := record.estimates.get("false_link_share")) is not None:
            results["links expected to be wrong"] = f"{wrong:.1%}"
    if summary is not None and len(summary):
        space, time = summary[["space_unit", "time_unit"]].iloc[0]
        for name, unit in (("duration", time), ("speed", f"{space}/{time}"), ("diffusion", f"{space}²/{time}")):
            if summary[name].notna().any():
                results[f"median {name}"] = f"{summary[name].median():.3g} {unit}"
    return {name: value for name, value in results.items() if value is not None}
