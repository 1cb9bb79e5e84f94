"""One movie's tracks as the few numbers and curves by which conditions are compared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.analysis.displacement import msd
from algorithms.analysis.lifetimes import survival_curve
from algorithms.analysis.points import checked_points, searched_frames, track_numbers, units_of
from algorithms.analysis.regions import region_summary
from algorithms.analysis.states import runs
from algorithms.analysis.summary import track_summary
from algorithms.analysis.track_measures import intensity_columns
from algorithms.core.results import is_measured, record_of

_FEW_PAIRS = 0.1  # of those at the commonest lag


class Quantity(NamedTuple):
    label: str
    unit: str  # in which {space} and {time} stand for the movie's units
    method: str  # how a movie's value is taken, for the methods paragraph


QUANTITIES = {
    "count": Quantity("Spots a frame", "", "the mean number of spots in a frame"),
    "region_count": Quantity("Spots a region", "", "the mean number of spots in a region"),
    "density": Quantity("Density", "1/{space}²", "the spots in its regions over their area"),
    "volume_density": Quantity("Density", "1/{space}³", "the spots in its regions over their volume"),
    "share": Quantity("Colocalised share", "", "the colocalised share"),
    "diffusion": Quantity("Diffusion", "{space}²/{time}", "the mean diffusion coefficient, weighted by track length"),
    "speed": Quantity("Speed", "{space}/{time}", "the median of the tracks' path length over duration"),
    "lifetime": Quantity("Mean lifetime", "{time}", "the area under the survival curve"),
    "time_in_runs": Quantity("Share of time in runs", "", "the share of the tracked time spent in runs"),
    "run_length": Quantity("Run length", "{space}", "the mean length of a run"),
    "run_speed": Quantity("Run speed", "{space}/{time}", "the runs' summed length over their summed duration"),
}


def quantity(name: str) -> Quantity:
    """Describe one of a movie's values. There is an intensity for each channel."""
    channel = name.removeprefix("intensity_ch")
    method = f"the spots' mean intensity in channel {channel}"
    return QUANTITIES.get(name) or Quantity(f"Intensity, channel {channel}", "grey levels", method)


class MovieMeasures(NamedTuple):
    values: dict[str, float]
    units: dict[str, str]
    interval: float
    tracks: pd.DataFrame
    regions: pd.DataFrame
    curves: dict[str, pd.Series]  # "msd" and "survival", indexed by time
    notices: list[str]


def measure_movie(table: pd.DataFrame, bleaching_rate: float, regions: pd.DataFrame | None = None) -> MovieMeasures:
    """Take every value that the table allows. `regions` is its `region_summary`, if that is at hand."""
    table = checked_points(table)
    record, spots = record_of(table), table[is_measured(table)]
    values = {"count": len(spots) / len(searched_frames(table))}
    notices, tracks, curves = list(record.notices), pd.DataFrame(), {}
    if regions is None:
        regions = region_summary(table) if "region" in table and "regions" in record.estimates else pd.DataFrame()
    if len(regions):
        size, name = ("volume", "volume_density") if "volume" in regions else ("area", "density")
        values["region_count"] = regions["spots"].sum() / regions["frames"].sum()
        values[name] = regions["spots"].sum() / (regions["frames"] @ regions[size])
    if "share" in record.estimates and record.estimates.get("first_count"):
        values["share"] = record.estimates["share"]
    values |= {name: spots[name].mean() for name in intensity_columns(table)}
    if (track_numbers(table) >= 0).any():
        tracks = track_summary(table)
        known = tracks[tracks["diffusion"].notna()]
        values["diffusion"] = np.average(known["diffusion"], weights=known["spots"] - 1) if len(known) else np.nan
        values["speed"] = tracks["speed"].dropna().median()
        alive = survival_curve(table, notices.append, bleaching_rate)
        values["lifetime"] = alive.attrs["estimates"]["mean_lifetime"]
        curves = {"msd": ensemble_msd(table)}
        curves |= {"survival": alive.set_index("time")["survival"]} if alive["at_risk"].any() else {}
        if "directed_probability" in table and tracks["duration"].any():
            moving = runs(table).query("state == 'run'")
            values["time_in_runs"] = moving["duration"].sum() / tracks["duration"].sum()
            values["run_length"] = moving["length"].mean()
            values["run_speed"] = moving["length"].sum() / moving["duration"].sum() if len(moving) else np.nan
    interval = record.calibration.t if record.calibration.has_time else 1.0
    return MovieMeasures(values, units_of(table), interval, tracks, regions, curves, notices)


def ensemble_msd(tracks: pd.DataFrame) -> pd.Series:
    """Return the mean squared displacement over all pairs of points of all tracks, indexed by time.

    Lags that very few tracks reach are left out.
    """
    curves = msd(tracks)
    sums = curves[["time", "msd"]].mul(curves["pairs"], axis=0).groupby(curves["lag"]).sum()
    pairs = curves["pairs"].groupby(curves["lag"]).sum()
    return sums.div(pairs, axis=0)[pairs >= _FEW_PAIRS * pairs.max()].set_index("time")["msd"]
