"""The spot, edge and track features of a TrackMate file. TrackMate computes none when it loads one."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algorithms.calibration import Calibration
from algorithms.results import axes_of, record_of
from fiji_bridge.formats.lineage import Edges, Indices, components, edges_of, track_numbers
from fiji_bridge.formats.records import calibrated_columns

Values = dict[str, NDArray[Any]]
_DEFAULT_RADIUS = 2.5  # pixels


class Feature(NamedTuple):
    name: str
    short: str
    dimension: str = "NONE"
    whole: bool = False


SPOT_FEATURES = {
    "QUALITY": Feature("Quality", "Quality", "QUALITY"),
    **{f"POSITION_{axis}": Feature(axis, axis, "POSITION") for axis in "XYZ"},
    "POSITION_T": Feature("T", "T", "TIME"),
    "FRAME": Feature("Frame", "Frame", whole=True),
    "RADIUS": Feature("Radius", "R", "LENGTH"),
    "VISIBILITY": Feature("Visibility", "Visibility", whole=True),
}
EDGE_FEATURES = {
    "SPOT_SOURCE_ID": Feature("Source spot ID", "Source ID", whole=True),
    "SPOT_TARGET_ID": Feature("Target spot ID", "Target ID", whole=True),
    "LINK_COST": Feature("Edge cost", "Cost", "COST"),
    "DIRECTIONAL_CHANGE_RATE": Feature("Directional change rate", "\u03b3 rate", "ANGLE_RATE"),
    "SPEED": Feature("Speed", "Speed", "VELOCITY"),
    "DISPLACEMENT": Feature("Displacement", "Disp.", "LENGTH"),
    "EDGE_TIME": Feature("Edge time", "Edge T", "TIME"),
    **{f"EDGE_{axis}_LOCATION": Feature(f"Edge {axis}", f"Edge {axis}", "POSITION") for axis in "XYZ"},
    "BRANCH": Feature("Branch (1 split, 2 merge)", "Branch", whole=True),
}
TRACK_FEATURES = {
    "TRACK_ID": Feature("Track ID", "ID", whole=True),
    "TRACK_INDEX": Feature("Track index", "Index", whole=True),
    "NUMBER_SPOTS": Feature("Number of spots in track", "N spots", whole=True),
    "NUMBER_GAPS": Feature("Number of gaps", "N gaps", whole=True),
    "NUMBER_SPLITS": Feature("Number of split events", "N splits", whole=True),
    "NUMBER_MERGES": Feature("Number of merge events", "N merges", whole=True),
    "NUMBER_COMPLEX": Feature("Number of complex points", "N complex", whole=True),
    "LONGEST_GAP": Feature("Longest gap", "Lgst gap", whole=True),
    "TRACK_DURATION": Feature("Track duration", "Duration", "TIME"),
    "TRACK_START": Feature("Track start", "Track start", "TIME"),
    "TRACK_STOP": Feature("Track stop", "Track stop", "TIME"),
    "TRACK_DISPLACEMENT": Feature("Track displacement", "Track disp.", "LENGTH"),
    **{f"TRACK_{axis}_LOCATION": Feature(f"Track mean {axis}", f"Track {axis}", "POSITION") for axis in "XYZ"},
    **{
        f"TRACK_{name.upper()}_SPEED": Feature(f"Track {name} speed", f"{name.title()} speed", "VELOCITY")
        for name in ("mean", "max", "min", "median", "std")
    },
    "TRACK_MEAN_QUALITY": Feature("Track mean quality", "Mean Q", "QUALITY"),
    "TOTAL_DISTANCE_TRAVELED": Feature("Total distance traveled", "Total dist.", "LENGTH"),
    "MAX_DISTANCE_TRAVELED": Feature("Max distance traveled", "Max dist.", "LENGTH"),
    "CONFINEMENT_RATIO": Feature("Confinement ratio", "Cfn. ratio"),
    "MEAN_STRAIGHT_LINE_SPEED": Feature("Mean straight line speed", "Mn. v. line", "VELOCITY"),
    "LINEARITY_OF_FORWARD_PROGRESSION": Feature("Linearity of forward progression", "Fwd. progr."),
    "MEAN_DIRECTIONAL_CHANGE_RATE": Feature("Mean directional change rate", "Mn. \u03b3 rate", "ANGLE_RATE"),
    "TRACK_LOG_NFA": Feature("Track log10 NFA", "Track log NFA"),
}

LENGTH_AXES = {"sigma": "x", "length": "x", "width": "x", "radius": "x", "sigma_z": "z"}
LENGTH_AXES |= {f"{axis}_error": axis for axis in "zyx"}
"""Columns that a table holds in pixels and TrackMate in calibrated units, each with the axis whose step scales it."""

_OWN_FEATURES = {
    "log_nfa": ("LOG_NFA", Feature("Spot log10 NFA", "log NFA")),
    "intensity": ("INTENSITY", Feature("Intensity", "Intensity", "INTENSITY")),
    "background": ("BACKGROUND", Feature("Background", "Background", "INTENSITY")),
    "angle": ("ANGLE", Feature("Angle", "Angle", "ANGLE")),
    "track": ("TRACK_NUMBER", Feature("Track number", "Track no.", whole=True)),
    "track_log_nfa": ("SPOT_TRACK_LOG_NFA", Feature("Log10 NFA of the spot's track", "Track log NFA")),
}
OWN_KEYS = {column: key for column, (key, _) in _OWN_FEATURES.items()}


def length_scale(column: str, calibration: Calibration) -> float:
    return float(getattr(calibration, LENGTH_AXES[column])) if column in LENGTH_AXES else 1.0


class Model:
    """A table as TrackMate sees it. A spot's ID is its row; tracks that branches join are one track."""

    def __init__(self, table: pd.DataFrame, calibration: Calibration) -> None:
        self.table, self.calibration = table, calibration
        self.frame = table["frame"].to_numpy(np.int64)
        self._position = {axis: table[axis].to_numpy() for axis in axes_of(table)}
        self.quality = self._quality()
        self.radius = self._radius()
        self.keys, self.spot_features = self._column_features()
        self.edges, self.track_index, self.track_ids = self._tracks(edges_of(table))
        self._heading = self._headings()

    def _quality(self) -> NDArray[np.float64]:
        for column, sign in (("quality", 1), ("log_nfa", -1)):
            if column in self.table and self.table[column].dtype.kind in "iuf":
                return np.nan_to_num(sign * self.table[column].to_numpy(float, na_value=np.nan), posinf=1e9, neginf=0)
        return np.ones(len(self.table))

    def _radius(self) -> NDArray[np.float64]:
        # TrackMate's detectors look for a Gaussian of sigma = radius / sqrt(dimensions).
        for column, factor in (("radius", 1.0), ("sigma", np.sqrt(len(self._position)))):
            if column in self.table and self.table[column].dtype.kind in "iuf":
                radius = factor * self.table[column].to_numpy(float, na_value=np.nan)
                if (known := np.isfinite(radius) & (radius > 0)).any():
                    return np.where(known, radius, np.median(radius[known])) * self.calibration.x
        return np.full(len(self.table), _DEFAULT_RADIUS * self.calibration.x)

    def _column_features(self) -> tuple[dict[str, str], dict[str, Feature]]:
        """The feature key of each further numeric column, and every spot feature's declaration."""
        derived = {"frame", "z", "y", "x", "quality", "radius"} | calibrated_columns(record_of(self.table))
        keys, features = {}, dict(SPOT_FEATURES)
        for column, dtype in self.table.dtypes.items():
            if column in derived or dtype.kind not in "biuf":
                continue
            label = column.replace("_", " ").capitalize() if column.islower() else column
            whole = dtype.kind != "f" and column not in LENGTH_AXES and _fits_java_int(self.table[column])
            generic = Feature(label, label, "LENGTH" if column in LENGTH_AXES else "NONE", whole)
            key, feature = _OWN_FEATURES.get(column, (re.sub(r"[^A-Z0-9]", "_", column.upper()), generic))
            while key in features or key in ("ID", "ROI_N_POINTS", *EDGE_FEATURES, *TRACK_FEATURES) or key[:1] < "A":
                key = f"SPOT_{key}"
            keys[column], features[key] = key, feature
        return keys, features

    def _tracks(self, edges: Edges) -> tuple[Edges, Indices, Indices]:
        """The edges by track, each row's track index (-1 for none), and each track's ID: its lowest track number."""
        track = track_numbers(self.table)
        linked = np.zeros(len(track), bool)
        linked[edges.source] = linked[edges.target] = True
        if edges.kind.any():
            track = pd.Series(track).groupby(components(len(track), edges)).transform("min").to_numpy()
        ids = np.unique(track[linked])
        index = np.where(linked, np.searchsorted(ids, track), -1)
        if ids.max(initial=0) >= 2**31:
            ids = np.arange(len(ids))
        return edges[np.argsort(index[edges.source], kind="stable")], index, ids

    def _headings(self) -> NDArray[np.float64]:
        """For each spot, the sum of the steps that lead to it; NaN where none does."""
        target, count = self.edges.target, len(self.frame)
        heading = np.empty((count, 3))
        for index, axis in enumerate("xyz"):
            step = self._coordinate(axis, target) - self._coordinate(axis, self.edges.source)
            heading[:, index] = np.bincount(target, step, minlength=count)
        heading[np.bincount(target, minlength=count) == 0] = np.nan
        return heading

    def _coordinate(self, axis: str, rows: Indices) -> NDArray[np.float64]:
        if axis not in self._position:
            return np.zeros(len(rows))
        return self._position[axis][rows].astype(float) * getattr(self.calibration, axis)

    def _points(self, rows: Indices) -> NDArray[np.float64]:
        return np.column_stack([self._coordinate(axis, rows) for axis in "xyz"])

    def spot_values(self, rows: Indices) -> Values:
        values: Values = {"QUALITY": self.quality[rows]}
        values |= {f"POSITION_{axis.upper()}": self._coordinate(axis, rows) for axis in "xyz"}
        values |= {"POSITION_T": self.frame[rows] * float(self.calibration.t), "FRAME": self.frame[rows]}
        values |= {"RADIUS": self.radius[rows], "VISIBILITY": np.ones(len(rows), int)}
        for column, key in self.keys.items():
            cells = self.table[column].iloc[rows]
            if self.spot_features[key].whole:
                values[key] = cells.fillna(-1).to_numpy(np.int64)
            else:
                values[key] = cells.to_numpy(float, na_value=np.nan) * length_scale(column, self.calibration)
        return values

    def edge_values(self, edges: Edges) -> Values:
        start, stop = self._points(edges.source), self._points(edges.target)
        step, heading = stop - start, self._heading[edges.source]
        length = np.linalg.norm(step, axis=1)
        duration = (self.frame[edges.target] - self.frame[edges.source]) * self.calibration.t
        turn = np.arctan2(np.linalg.norm(np.cross(heading, step), axis=1), (heading * step).sum(axis=1))
        return {
            "SPOT_SOURCE_ID": edges.source,
            "SPOT_TARGET_ID": edges.target,
            "LINK_COST": length**2,  # as TrackMate's own trackers have it
            "DIRECTIONAL_CHANGE_RATE": turn / duration,
            "SPEED": length / duration,
            "DISPLACEMENT": length,
            "EDGE_TIME": (self.frame[edges.source] + self.frame[edges.target]) * self.calibration.t / 2,
            **{f"EDGE_{axis}_LOCATION": (start[:, n] + stop[:, n]) / 2 for n, axis in enumerate("XYZ")},
            "BRANCH": edges.kind,
        }

    def track_values(self, edges: Edges) -> Values:
        """The features of the tracks that `edges` make up: whole tracks, in order."""
        along = self.edge_values(edges)
        rows = np.union1d(edges.source, edges.target)
        rows = rows[np.lexsort((self.frame[rows], self.track_index[rows]))]
        index, first, counts = np.unique(self.track_index[rows], return_index=True, return_counts=True)
        last = first + counts - 1
        points = self._points(rows)
        reach = np.linalg.norm(points - np.repeat(points[first], counts, axis=0), axis=1)
        start, stop = (self.frame[rows[ends]] * float(self.calibration.t) for ends in (first, last))
        gap = self.frame[edges.target] - self.frame[edges.source] - 1
        forks, joins = (np.isin(rows, _repeated(ends)) for ends in (edges.source, edges.target))
        nfa = (
            self.table["track_log_nfa"].iloc[rows].to_numpy(float) if "track_log_nfa" in self.table else np.nan * reach
        )

        steps = pd.DataFrame({**along, "gap": gap, "skips": gap > 0}).groupby(self.track_index[edges.source])
        speed, total = steps["SPEED"], steps["DISPLACEMENT"].sum().to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            straight_speed = reach[last] / (stop - start)
            values: Mapping[str, Any] = {
                "TRACK_ID": self.track_ids[index],
                "TRACK_INDEX": index,
                "NUMBER_SPOTS": counts,
                "NUMBER_GAPS": steps["skips"].sum(),
                "NUMBER_SPLITS": np.add.reduceat(forks & ~joins, first, dtype=int),
                "NUMBER_MERGES": np.add.reduceat(joins & ~forks, first, dtype=int),
                "NUMBER_COMPLEX": np.add.reduceat(forks & joins, first, dtype=int),
                "LONGEST_GAP": steps["gap"].max(),
                "TRACK_DURATION": stop - start,
                "TRACK_START": start,
                "TRACK_STOP": stop,
                "TRACK_DISPLACEMENT": reach[last],
                **{f"TRACK_{a}_LOCATION": np.add.reduceat(points[:, n], first) / counts for n, a in enumerate("XYZ")},
                "TRACK_MEAN_SPEED": speed.mean(),
                "TRACK_MAX_SPEED": speed.max(),
                "TRACK_MIN_SPEED": speed.min(),
                "TRACK_MEDIAN_SPEED": speed.quantile(0.5, interpolation="higher"),
                "TRACK_STD_SPEED": speed.std(),
                "TRACK_MEAN_QUALITY": np.add.reduceat(self.quality[rows], first) / counts,
                "TOTAL_DISTANCE_TRAVELED": total,
                "MAX_DISTANCE_TRAVELED": np.maximum.reduceat(reach, first),
                "CONFINEMENT_RATIO": reach[last] / total,
                "MEAN_STRAIGHT_LINE_SPEED": straight_speed,
                "LINEARITY_OF_FORWARD_PROGRESSION": straight_speed / speed.mean().to_numpy(),
                "MEAN_DIRECTIONAL_CHANGE_RATE": steps["DIRECTIONAL_CHANGE_RATE"].mean(),
                "TRACK_LOG_NFA": np.fmin.reduceat(nfa, first),
            }
        return {key: np.asarray(column) for key, column in values.items()}


def _fits_java_int(column: pd.Series) -> bool:
    return not column.hasnans and bool(column.astype(float).abs().lt(2**31).all())


def _repeated(rows: Indices) -> Indices:
    values, counts = np.unique(rows, return_counts=True)
    return values[counts > 1]
