"""The report's sections on the measures that a table holds. Each function returns its section, or nothing."""

import numpy as np
import pandas as pd

from algorithms.analysis import region_summary, runs
from algorithms.analysis.lifetimes import survival_curve
from algorithms.analysis.points import track_numbers
from algorithms.analysis.track_measures import intensity_columns
from algorithms.core.results import is_measured, record_of
from fiji_bridge.formats.report import layout
from fiji_bridge.formats.report.figures import COLOURS, chart, histogram, survival_chart
from fiji_bridge.formats.report.layout import Picture

_MOST_CHANNELS = 6
_LONGEST_COURSE = 200  # frames


def measure_sections(table: pd.DataFrame, summary: pd.DataFrame | None) -> str:
    sections = [_intensities(table), _regions(table), _colocalisation(table)]
    if summary is not None and len(summary):
        sections += [_lifetimes(table), _runs(table, summary)]
    return "".join(sections)


def _intensities(table: pd.DataFrame) -> str:
    spots = table[is_measured(table)]
    names = [name for name in intensity_columns(table) if np.isfinite(spots[name]).any()][:_MOST_CHANNELS]
    shown = [
        Picture(
            histogram(spots[name], "intensity (grey levels)", "spots"),
            f"Channel {name.removeprefix('intensity_ch')}: mean {spots[name].mean():.4g} above the local background.",
        )
        for name in names
    ]
    linked = table[track_numbers(table) >= 0]
    if names and is_measured(linked).any():
        seen = linked["frame"].where(is_measured(linked)).groupby(linked["track"])
        for end, statistic, sign in (("first", "min", 1), ("last", "max", -1)):
            age = linked["frame"] - seen.transform(statistic)
            course = linked[names].groupby(age).agg(["mean", "count"])
            # Further on too few tracks are left for a mean.
            enough = course[names[0]]["count"] >= course[names[0]]["count"].max() / 5
            course = course[enough & (sign * course.index < _LONGEST_COURSE)]
            figure, axes = chart(f"frames from the track's {end} spot", "mean intensity")
            for name, colour in zip(names, COLOURS, strict=False):
                axes.plot(course[name]["mean"], color=colour, label=name.replace("intensity_ch", "channel "))
            axes.axvline(0, color="0.8", lw=0.8, zorder=0)
            axes.legend(frameon=False)
            shown.append(Picture(figure, f"Intensity over all tracks, aligned on their {end} spot."))
    return layout.section("Intensity in each channel", layout.row(layout.pictures(shown)))


def _regions(table: pd.DataFrame) -> str:
    if "region" not in table:
        return ""
    if "regions" in record_of(table).estimates:
        return layout.section("Regions", layout.grid(region_summary(table)))
    rows = table[is_measured(table)].groupby("region").size().rename("spots").reset_index()
    words = "The table does not hold the regions' sizes, so only those with a spot are listed. 0 is outside them all."
    return layout.section("Regions", layout.paragraph(words), layout.grid(rows))


def _colocalisation(table: pd.DataFrame) -> str:
    record = record_of(table)
    found, what = record.estimates, record.settings.get("colocalised")
    if what is None or "share" not in found:
        return ""
    one, other = (
        f"channel {record.settings[f'{order}_channel']}" if f"{order}_channel" in record.settings else f"the {order}"
        for order in ("first", "second")
    )
    values = {
        f"share of {one}": f"{found['share']:.3f} ± {found['share_error']:.3f}",
        f"share of {other}": f"{found['second_share']:.3f}",
        what: f"{found['first_count']:,} and {found['second_count']:,}",
        "log10 NFA": found["colocalisation_log_nfa"],
        "shift of the second (pixels)": found["shift"],
    }
    shown = []
    if "distance" in table and len(table):
        shown = [Picture(histogram(table["distance"], "distance (pixels)", "pairs"), "Distances, after the shift.")]
    words = layout.paragraph("The shares that have a partner, with chance meetings taken off.")
    return layout.section("Colocalisation", words, layout.row(layout.facts(values), layout.pictures(shown)))


def _lifetimes(table: pd.DataFrame) -> str:
    settings, doubts = record_of(table).settings, list[str]()
    options = (settings.get("bleaching_rate", 0.0), settings.get("min_frames"), settings.get("from_start", False))
    curve = survival_curve(table, doubts.append, *options)
    found = curve.attrs["estimates"]
    unit = found["lifetime_unit"]
    units = {"mean_lifetime": unit, "median_lifetime": unit, "off_rate": f"1/{unit}"}
    values = {f"{name.replace('_', ' ')} ({unit})": found[name] for name, unit in units.items()}
    values |= {"tracks that end": found["tracks_ended"], "tracks censored": found["tracks_censored"]}
    picture = layout.pictures([survival_chart(curve)] if curve["at_risk"].any() else [])
    return layout.section("Lifetimes", layout.paragraph(" ".join(doubts)), layout.row(picture, layout.facts(values)))


def _runs(table: pd.DataFrame, summary: pd.DataFrame) -> str:
    if "directed_probability" not in table:
        return ""
    settings = record_of(table).settings
    rows = runs(table, **{name: settings[name] for name in ("min_steps",) if name in settings})
    moving, (space, time) = rows[rows["state"] == "run"], summary[["space_unit", "time_unit"]].iloc[0]
    if moving.empty:
        return ""
    values = {
        "runs": len(moving),
        "pauses": len(rows) - len(moving),
        "runs cut by their track's end": moving["cut"].sum(),
    }
    values["share of the time in runs"] = float(moving["duration"].sum() / summary["duration"].sum())
    shown = [
        Picture(histogram(moving[name], f"run {name} ({unit})", "runs"), f"Mean {moving[name].mean():.3g} {unit}.")
        for name, unit in (("length", space), ("speed", f"{space}/{time}"))
    ]
    return layout.section("Runs and pauses", layout.row(layout.pictures(shown), layout.facts(values)))
