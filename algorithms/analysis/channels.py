"""`measure`: the intensity of each point in every channel."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from algorithms.analysis.catalogue import checked, documented
from algorithms.analysis.points import amended, check_on_image, checked_points, rows_by_frame, track_numbers
from algorithms.analysis.profiles import Profile, Spots, learn_profile, with_excess_noise
from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.frames import Frame, Frames, as_movie, piles_up
from algorithms.core.notices import notify, records_notices
from algorithms.core.progress import Progress, silent
from algorithms.core.results import axes_of, is_measured, record_of, with_record

_INTENSITY = re.compile(r"intensity_ch\d+")
_START_SIGMA = 1.5  # pixels or slices: where the fit starts if the table has no sigma
_OWN_WIDTH = 2.5  # standard errors from the typical width, beyond which a particle keeps its own
_SAMPLE_SPOTS = 1500  # at SNR 4 these fix the width to 0.3%
_SAMPLE_FRAMES = 50
_SAMPLE_PIXELS = 30_000_000
_OF_THE_TRACK = ("track", "track_log_nfa", "split_from", "merges_into", "channel")


@records_notices
@documented("measure")
def measure(
    table: pd.DataFrame,
    movie: Any,
    *,
    margin: int = 0,
    sigma: float | None = None,
    sigma_z: float | None = None,
    stack_axis: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Measure the summed intensity above the local background at each point, in every channel of the movie.

    Parameters
    ----------
    table
        Spots or tracks, with frame, (z,) y and x in the movie's pixels. Points that fill a gap are measured too.
    movie
        As for `detect`. It is read one frame at a time.
    {options}
    stack_axis, progress
        As for `detect`.

    Returns
    -------
    The table with intensity_ch1, intensity_ch1_error, intensity_ch2 and so on, in grey levels. Where there is no signal
    they scatter around zero. With `margin`, rows are added that have `interpolated` true, and in the column margin
    their distance in frames from the track: -1 just before it, 1 just after it.

    Examples
    --------
    >>> y, x = np.mgrid[:32, :32]
    >>> image = 10 + 500 * np.exp(-((y - 12) ** 2 + (x - 20) ** 2) / 8) / (8 * np.pi)
    >>> measure(pd.DataFrame({"frame": [0], "y": 12.0, "x": 20.0}), image, sigma=2)["intensity_ch1"].round().tolist()
    [500.0]
    """
    table = checked_points(table)
    margin, sigma, sigma_z = checked("measure", margin=margin, sigma=sigma, sigma_z=sigma_z)
    movie = as_movie(movie, stack_axis or ("z" if "z" in table and table["z"].any() else None))
    channels = [Frames(movie, index) for index in range(movie.sizes.get("c", 1))]
    shape, frames, record = channels[0].shape, len(channels[0]), record_of(table)
    if len(shape) == 3 and "z" not in table:
        raise InputError(f"the movie has {shape[0]} slices and the table no z: measure on a projection or one slice")
    if len(shape) == 2 and "z" in table and table["z"].any():
        raise InputError("the table has a z column, but the movie has no slices")
    check_on_image(table, shape, frames, "the movie")

    table = table.drop(columns=[name for name in table if _INTENSITY.match(str(name))])
    table = table[table["margin"].fillna(0) == 0].drop(columns="margin") if "margin" in table else table
    points = _Points(_with_margins(table, margin, frames) if margin else table, sigma, sigma_z)
    profiles = _profiles(points, channels, progress)
    flux, error = np.empty((2, len(channels), len(points.table)))
    saturated = np.zeros(len(channels), int)
    for frame, rows in points.rows.items():
        progress("Measuring", frame, frames)
        spots = points.spots(rows)
        for index, (channel, profile) in enumerate(zip(channels, profiles, strict=True)):
            volume = _volume(channel[frame])
            flux[index, rows], error[index, rows] = profile.measure(volume, spots)
            peaks = np.ravel_multi_index(tuple(np.rint(spots.centres).astype(int).T), volume.shape, mode="clip")
            saturated[index] += (volume.ravel()[peaks] >= _ceiling(volume, movie.dtype)).sum()
    progress("Measuring", frames, frames)

    columns: dict[str, Any] = {}
    estimates: dict[str, Any] = {}
    for index, profile in enumerate(profiles):
        name = f"ch{index + 1}"
        columns |= {f"intensity_{name}": flux[index], f"intensity_{name}_error": error[index]}
        estimates |= points.estimates(profile, name, len(shape))
        if saturated[index]:
            notify(f"{saturated[index]:,} points are saturated in channel {index + 1}: their intensity is too low.")
    if not (record.calibration.has_space or record.calibration.has_time):
        record = replace(record, calibration=channels[0].calibration)
    if axes_of(table) == list("zyx")[-len(shape) :]:
        record = replace(record, shape=shape, frames=frames)
    return with_record(points.table.assign(**columns), amended(record, {"margin": margin}, estimates))


def _volume(frame: Frame) -> Frame:
    return frame[None] if frame.ndim == 2 else frame


def _ceiling(volume: Frame, dtype: np.dtype) -> float:
    """Return the grey level at which a frame is saturated. A camera may stop short of its type's limit, as at 4095."""
    highest = float(np.fmax.reduce(volume, axis=None))
    if piles_up(volume, highest):
        return highest
    return np.iinfo(dtype).max if dtype.kind in "iu" else np.inf


def _evenly_spaced(total: int, wanted: int) -> Indices:
    """Choose at least one of `total` items, evenly."""
    count = min(max(wanted, 1), total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _with_margins(tracks: pd.DataFrame, margin: int, frames: int) -> pd.DataFrame:
    if "track" not in tracks:
        raise InputError("a margin is measured before and after tracks, and the table has none: link the spots first")
    tracks = tracks.assign(margin=0, interpolated=~is_measured(tracks))
    linked = tracks[track_numbers(tracks) >= 0].sort_values("frame", kind="stable")
    kept = [name for name in ("frame", *axes_of(tracks), *_OF_THE_TRACK) if name in tracks]
    parts = [tracks]
    for end, sign in (("first", -1), ("last", 1)):
        ends = linked.drop_duplicates("track", keep=end)[kept].reset_index(drop=True)
        steps = sign * np.tile(np.arange(1, min(margin, frames) + 1), len(ends))
        added = ends.loc[ends.index.repeat(min(margin, frames))]
        added = added.assign(frame=added["frame"] + steps, margin=steps, interpolated=True)
        parts.append(added[added["frame"].between(0, frames - 1)])
    joined = pd.concat([part for part in parts if len(part) or part is tracks])
    return joined.sort_values("frame", kind="stable", ignore_index=True)


class _Points:
    """A table's points as the photometry takes them."""

    def __init__(self, table: pd.DataFrame, sigma: float | None, sigma_z: float | None) -> None:
        self.table = table
        self.rows = dict(rows_by_frame(table["frame"].to_numpy()))
        self.centres = table.reindex(columns=list("zyx"), fill_value=0.0).to_numpy(float)
        self.emits = table["margin"].to_numpy() == 0 if "margin" in table else np.ones(len(table), bool)
        self.measured = is_measured(table)
        track = track_numbers(table)
        self.particle = np.where(track >= 0, track, -1 - np.arange(len(table)))
        self.knows_width = sigma is not None or "sigma" in table
        self.free = (sigma_z is None, sigma is None)
        depth, width = self._sigma("sigma_z", "z_error", sigma_z), self._sigma("sigma", "x_error", sigma)
        self.sigmas = np.column_stack([depth, width, width])

    def _sigma(self, name: str, error: str, given: float | None) -> Floats:
        """Give each particle one width, drawn toward the typical one as far as noise explains the difference.

        The noise of each frame's fit then stays out of the intensities. A width is about as uncertain as a position.
        """
        if given is not None or name not in self.table:
            return np.full(len(self.table), given or _START_SIGMA)
        numbers = self.table.reindex(columns=[name, error]).apply(pd.to_numeric, errors="coerce").astype(float)
        own = numbers[name].where(np.isfinite(numbers[name]) & (numbers[name] > 0))
        if own.isna().all():
            return np.full(len(self.table), _START_SIGMA)
        logs, relative_error = np.log(own).groupby(self.particle), (numbers[error] / own).groupby(self.particle)
        noise = (np.pi / 2 * relative_error.transform("median") ** 2 / logs.transform("count")).fillna(0)
        typical = np.log(own.median())
        offset = (logs.transform("median") - typical).fillna(0)
        # The true spread is that of all particles, or a particle's own where it clearly differs from the rest.
        spread = np.maximum((offset**2 - noise).median(), offset**2 - _OWN_WIDTH**2 * noise).clip(lower=0)
        return np.exp(typical + offset * spread / (spread + noise + 1e-12)).to_numpy()

    def spots(self, rows: Indices) -> Spots:
        return Spots(self.centres[rows], self.sigmas[rows], self.emits[rows], self.particle[rows])

    def sample(self, pixels: int) -> dict[int, Spots]:
        """Return the measured spots of some frames from all over the movie."""
        frames = np.unique(self.table["frame"].to_numpy()[self.measured])
        enough = np.ceil(_SAMPLE_SPOTS * len(frames) / self.measured.sum())
        count = int(min(enough, _SAMPLE_FRAMES, _SAMPLE_PIXELS // pixels))
        chosen = frames[_evenly_spaced(len(frames), count)].tolist()
        return {frame: self.spots(self.rows[frame][self.measured[self.rows[frame]]]) for frame in chosen}

    def estimates(self, profile: Profile, name: str, dimensions: int) -> dict[str, Any]:
        if not len(self.table):
            return {}
        depth, width, _ = (np.median(self.sigmas, axis=0) * profile.scale).tolist()
        found = {f"sigma_{name}": width} | ({f"sigma_z_{name}": depth} if dimensions == 3 else {})
        return found | ({f"shift_{name}": profile.shift[-dimensions:].tolist()} if profile.shift.any() else {})


def _profiles(points: _Points, channels: Sequence[Frames], progress: Progress) -> list[Profile]:
    """Learn each channel's profile. One in which the spots do not show takes the width of the clearest."""
    if not points.measured.any():
        return [Profile()] * len(channels)
    spots = points.sample(int(np.prod(channels[0].shape)))

    def sample(index: int) -> list[tuple[Frame, Spots]]:
        progress("Learning the spots' shape", index, len(channels))
        parts = []
        for frame, item in spots.items():
            strips = list(item.strips(_volume(channels[index][frame])))
            wanted = math.ceil(len(strips) * _SAMPLE_SPOTS / len(spots) / len(item.centres))
            chosen = [strips[place] for place in _evenly_spaced(len(strips), wanted)]
            parts += [(strip.volume.copy(), strip.spots) for strip in chosen]
        return parts

    profiles = [learn_profile(sample(index), *points.free) for index in range(len(channels))]
    clearest = max(profiles, key=lambda profile: profile.strength)
    if not clearest.seen and not points.knows_width:
        notify(f"No channel shows spots at these points, so their sigma is taken as {_START_SIGMA} pixels. Set sigma.")
    for index, profile in enumerate(profiles):
        if np.abs(profile.shift).max() > 0.5:
            moved = ", ".join(f"{step:.2f}" for step in profile.shift[-len(channels[0].shape) :])
            notify(f"Channel {index + 1} is shifted from the points by ({moved}) pixels, and is measured there.")
        profiles[index] = with_excess_noise(
            profile if profile.seen else replace(profile, scale=clearest.scale), sample(index)
        )
    progress("Learning the spots' shape", len(channels), len(channels))
    return profiles
