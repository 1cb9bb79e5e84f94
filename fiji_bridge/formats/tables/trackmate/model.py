"""The values of a table's TrackMate features. TrackMate computes none when it loads a file."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algorithms.analysis.points import track_numbers
from algorithms.analysis.track_measures import feature_dimension, track_features
from algorithms.core.arrays import Floats, Indices
from algorithms.core.calibration import Calibration
from algorithms.core.results import axes_of, is_measured, record_of
from fiji_bridge.formats.tables.lengths import LENGTH_AXES, length_scale
from fiji_bridge.formats.tables.lineage import Edges, components, edges_of
from fiji_bridge.formats.tables.records import calibrated_columns
from fiji_bridge.formats.tables.trackmate.features import (
    EDGE_FEATURES,
    LINK_FEATURES,
    OWN_FEATURES,
    SPOT_FEATURES,
    TRACK_FEATURES,
    Feature,
)

Values = dict[str, NDArray[Any]]
_DEFAULT_RADIUS = 2.5  # pixels


class Model:
    """A table as TrackMate sees it. A spot's ID is its row; tracks that branches join are one track.

    The points that fill gaps have no edges: an edge leaps over them.
    """

    def __init__(self, table: pd.DataFrame, calibration: Calibration) -> None:
        self.table, self.calibration = table, calibration
        self.frame = table["frame"].to_numpy(np.int64)
        self.measured = is_measured(table)
        self._position = {axis: table[axis].to_numpy() for axis in axes_of(table)}
        self.quality = self._quality()
        self.radius = self._radius()
        self.keys, self.spot_features = self._column_features()
        self.edges, self.track_index, self.track_ids = self._tracks(self._measured_edges())
        self._previous = np.full(len(table), -1)  # the spot that leads to each, where just one does
        self._previous[self.edges.target] = self.edges.source
        self._previous[_repeated(self.edges.target)] = -1
        self._link_keys = {key: name for name, (key, _) in LINK_FEATURES.items() if name in self.keys}
        self.edge_features = EDGE_FEATURES | dict(LINK_FEATURES[name] for name in self._link_keys.values())

    def _measured_edges(self) -> Edges:
        rows = np.flatnonzero(self.measured)
        edges = edges_of(self.table.filter(["frame", "track", "split_from", "merges_into"]).iloc[rows])
        return Edges(rows[edges.source], rows[edges.target], edges.kind)

    @cached_property
    def _track_measures(self) -> pd.DataFrame:
        """Our own measures of each track, in the order of `track_ids`. Branches have those of their first track."""
        measures = track_features(self.table)
        first = np.unique(self.track_index, return_index=True)[1][-len(self.track_ids) :][: len(self.track_ids)]
        return measures.reindex(track_numbers(self.table)[first])

    @property
    def track_features(self) -> dict[str, Feature]:
        labels = {name: name.replace("_", " ").capitalize() for name in self._track_measures}
        return TRACK_FEATURES | {
            f"TRACK_{name.upper()}": Feature(label, label, feature_dimension(name)) for name, label in labels.items()
        }

    def _quality(self) -> Floats:
        for column, sign in (("quality", 1), ("log_nfa", -1)):
            if column in self.table and self.table[column].dtype.kind in "iuf":
                return np.nan_to_num(sign * self.table[column].to_numpy(float, na_value=np.nan), posinf=1e9, neginf=0)
        return np.ones(len(self.table))

    def _radius(self) -> Floats:
        # TrackMate's detectors look for a Gaussian of sigma = radius / sqrt(dimensions).
        for column, factor in (("radius", 1.0), ("sigma", np.sqrt(len(self._position)))):
            if column in self.table and self.table[column].dtype.kind in "iuf":
                radius = factor * self.table[column].to_numpy(float, na_value=np.nan)
                if (known := np.isfinite(radius) & (radius > 0)).any():
                    return np.where(known, radius, np.median(radius[known])) * self.calibration.x
        return np.full(len(self.table), _DEFAULT_RADIUS * self.calibration.x)

    def _column_features(self) -> tuple[dict[str, str], dict[str, Feature]]:
        """Return the feature key of each further numeric column, and every spot feature's declaration."""
        derived = {"frame", "z", "y", "x", "quality", "radius"} | calibrated_columns(record_of(self.table))
        keys, features = {}, dict(SPOT_FEATURES)
        for column, dtype in self.table.dtypes.items():
            if column in derived or dtype.kind not in "biuf":
                continue
            label = column.replace("_", " ").capitalize() if column.islower() else column
            whole = dtype.kind != "f" and column not in LENGTH_AXES and _fits_java_int(self.table[column])
            dimension = (
                "LENGTH" if column in LENGTH_AXES else "INTENSITY" if column.startswith("intensity_ch") else "NONE"
            )
            generic = Feature(label, label, dimension, whole)
            key, feature = OWN_FEATURES.get(column, (re.sub(r"[^A-Z0-9]", "_", column.upper()), generic))
            while key in features or key in ("ID", "ROI_N_POINTS", *EDGE_FEATURES, *TRACK_FEATURES) or key[:1] < "A":
                key = f"SPOT_{key}"
            keys[column], features[key] = key, feature
        return keys, features

    def _tracks(self, edges: Edges) -> tuple[Edges, Indices, Indices]:
        """Return the edges by track, each row's track index (-1 for none), and each track's lowest number, its ID."""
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

    def _coordinate(self, axis: str, rows: Indices) -> Floats:
        if axis not in self._position:
            return np.zeros(len(rows))
        return self._position[axis][rows].astype(float) * getattr(self.calibration, axis)

    def _time(self, rows: Indices) -> Floats:
        return self.calibration.time_of(self.frame[rows])

    def _points(self, rows: Indices) -> Floats:
        return np.column_stack([self._coordinate(axis, rows) for axis in "xyz"])

    def spot_values(self, rows: Indices) -> Values:
        values: Values = {"QUALITY": self.quality[rows]}
        values |= {f"POSITION_{axis.upper()}": self._coordinate(axis, rows) for axis in "xyz"}
        values |= {"POSITION_T": self._time(rows), "FRAME": self.frame[rows]}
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
        previous = self._previous[edges.source]
        step, heading = stop - start, np.where(previous[:, None] >= 0, start - self._points(previous), np.nan)
        length = np.linalg.norm(step, axis=1)
        duration = self._time(edges.target) - self._time(edges.source)
        turn = np.arctan2(np.linalg.norm(np.cross(heading, step), axis=1), (heading * step).sum(axis=1))
        return {
            "SPOT_SOURCE_ID": edges.source,
            "SPOT_TARGET_ID": edges.target,
            "LINK_COST": length**2,  # as TrackMate's own trackers have it
            "DIRECTIONAL_CHANGE_RATE": turn / duration,
            "SPEED": length / duration,
            "DISPLACEMENT": length,
            "EDGE_TIME": (self._time(edges.source) + self._time(edges.target)) / 2,
            **{f"EDGE_{axis}_LOCATION": (start[:, n] + stop[:, n]) / 2 for n, axis in enumerate("XYZ")},
            "BRANCH": edges.kind,
            **{
                key: self.table[name].iloc[edges.target].to_numpy(float, na_value=np.nan)
                for key, name in self._link_keys.items()
            },
        }

    def track_values(self, edges: Edges, along: Values) -> Values:
        """Return the features of the tracks that `edges` make up: whole tracks, in order.

        `along` is their `edge_values`.
        """
        rows = pd.unique(np.r_[edges.source, edges.target])
        rows = rows[np.lexsort((rows, self.frame[rows], self.track_index[rows]))]
        index, first, counts = np.unique(self.track_index[rows], return_index=True, return_counts=True)
        last = first + counts - 1
        points = self._points(rows)
        reach = np.linalg.norm(points - np.repeat(points[first], counts, axis=0), axis=1)
        start, stop = (self._time(rows[ends]) for ends in (first, last))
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
                **{f"TRACK_{name}".upper(): column.iloc[index] for name, column in self._track_measures.items()},
            }
        return {key: np.asarray(column) for key, column in values.items()}


def _fits_java_int(column: pd.Series) -> bool:
    return not column.hasnans and bool(column.astype(float).abs().lt(2**31).all())


def _repeated(rows: Indices) -> Indices:
    values, counts = np.unique(rows, return_counts=True)
    return values[counts > 1]
