"""A scene with known splits and merges, and the recall and precision of those found in it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from algorithms.core.errors import check_choice, check_count, check_positive
from algorithms.core.matching import best_pairs
from algorithms.core.results import Record, axes_of, with_record
from algorithms.evaluation.matching import near_pairs
from algorithms.evaluation.motion import Motion, simulate_paths
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from algorithms.evaluation.scenes import BACKGROUND, MOTIONS, PROFILES, Scene
from algorithms.evaluation.track_measures import LinkScore

_KINDS = ("split_from", "merges_into")
_SHORTEST_LIMB = 10  # frames
_BRIGHTNESS = (0.75, 1.25)  # of a single particle, over the one that has the stated SNR
_FAR = 10**9


def simulate_branching(
    name: str = "vesicles",
    *,
    snr: float = 7.0,
    count: int = 80,
    events: int = 20,
    frames: int = 40,
    size: int = 512,
    seed: int = 0,
) -> Scene:
    """Simulate `count` "vesicles" or "receptors" a frame, and beside them `events` splits and merges, in turn.

    In a merge two particles meet and go on as one that is as bright as both; a split is the same played backward.
    Each of the three limbs moves as the other particles do, and lasts for at least 10 frames.

    >>> truth = simulate_branching(count=2, events=2, size=128).truth
    >>> [truth.loc[truth[kind] >= 0, "track"].nunique() for kind in ("split_from", "merges_into")]
    [1, 1]
    """
    motion = MOTIONS[check_choice("the scene", name, ("vesicles", "receptors"))]
    peak = peak_for_snr(check_positive("snr", snr), BACKGROUND)
    shape = (check_count("size", size, least=64), size)
    check_count("frames", frames, least=2 * _SHORTEST_LIMB)
    rng = np.random.default_rng(check_count("seed", seed))
    truth = simulate_paths(motion, shape, frames, check_count("count", count), rng).drop(columns="angle")
    singles = truth["track"].nunique()
    parts = [truth.assign(brightness=rng.uniform(*_BRIGHTNESS, singles)[truth["track"]], split_from=-1, merges_into=-1)]
    for event in range(check_count("events", events)):
        parts.append(_event(motion, _KINDS[event % 2], singles + 2 * event, frames, size, rng))
    truth = pd.concat(parts).sort_values(["frame", "track"], ignore_index=True)
    pixels = np.empty((frames, *shape), np.uint16)
    for frame in range(frames):
        spots = truth[truth["frame"] == frame]
        positions, peaks = spots[["y", "x"]], peak * spots["brightness"].to_numpy()
        light = BACKGROUND + sum(
            render_spots(shape, positions, share * peaks, sigma) for share, sigma in PROFILES[name]
        )
        pixels[frame] = np.minimum(rng.poisson(light), np.iinfo(np.uint16).max)
    settings = {"scene": name, "snr": snr, "density": count, "events": events, "seed": seed}
    record = Record(settings=settings, shape=shape, frames=frames)
    return Scene(xr.DataArray(pixels, dims=("t", "y", "x")), with_record(truth, record))


def _event(motion: Motion, kind: str, track: int, frames: int, size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Simulate the trunk `track`, and the branch `track + 1` that joins or leaves it."""
    meeting = int(rng.integers(_SHORTEST_LIMB, frames - _SHORTEST_LIMB + 1))
    lasting = replace(motion, ending=0.0)
    paths = simulate_paths(lasting, (_FAR, _FAR), frames + 1, 3, rng)[["y", "x"]].to_numpy().reshape(-1, 3, 2)
    paths = paths - paths[0] + rng.uniform(0.1, 0.9, 2) * size
    first, second = rng.uniform(*_BRIGHTNESS, 2)
    limbs = []
    for limb, (step, brightness) in enumerate([(1, first + second), (-1, first), (-1, second)]):
        age = np.arange(_SHORTEST_LIMB - 1 + rng.geometric(motion.ending)) + (step < 0)
        age = age[(meeting + step * age >= 0) & (meeting + step * age < frames)]
        age = age[np.minimum.accumulate((np.abs(paths[age, limb] - (size - 1) / 2) <= (size - 1) / 2).all(axis=1))]
        frame = meeting + step * age if kind == "merges_into" else frames - 1 - meeting - step * age
        columns = {"frame": frame, "y": paths[age, limb, 0], "x": paths[age, limb, 1], "track": track + (limb == 2)}
        links = dict.fromkeys(_KINDS, -1) | {kind: track if limb == 2 else -1}
        limbs.append(pd.DataFrame(columns | {"brightness": brightness} | links))
    return pd.concat(limbs)


def branch_events(tracks: pd.DataFrame) -> pd.DataFrame:
    """List each split or merge: its kind, and the track, frame and position of the trunk's spot next to the fork.

    Two tracks that merge into the first spot of a third are one event, and likewise for a split.
    """
    events = []
    for kind, step in zip(_KINDS, (-1, 1), strict=True):
        timed = tracks.assign(time=step * tracks["frame"]).sort_values("time")
        ends = timed[timed[kind] >= 0].drop_duplicates("track", keep="last")
        ends = pd.DataFrame({"time": ends["time"], "track": ends[kind]})
        forks = pd.merge_asof(ends, timed, on="time", by="track", direction="forward", allow_exact_matches=False)
        events.append(forks.drop_duplicates(["track", "frame"])[["track", "frame", *axes_of(tracks)]].assign(kind=kind))
    return pd.concat(events, ignore_index=True)


def score_branches(truth: pd.DataFrame, found: pd.DataFrame, frames: int = 5, gate: float = 5.0) -> LinkScore:
    """Pair true and found events of one kind, one to one.

    The found fork must be within `gate` pixels of where the true trunk is in its frame. It must also be within `frames`
    of the true fork, or as close to the true branch: slow particles look like one long before they meet.
    """
    true, ours = branch_events(truth), branch_events(found)
    rows, forks, _ = near_pairs(truth, ours, gate)
    near = truth.iloc[rows].assign(found=forks, kind=ours["kind"].to_numpy()[forks])
    near["trunk"] = np.where(near["kind"] == "split_from", near["split_from"], near["merges_into"])
    events = true[["kind", "track"]].assign(true=true.index, fork=true["frame"])
    pairs = near.merge(events, on=["kind", "track"])
    beside_branch = pd.MultiIndex.from_frame(pairs[["found", "track"]]).isin(near.set_index(["found", "trunk"]).index)
    pairs = pairs[beside_branch | ((pairs["frame"] - pairs["fork"]).abs() <= frames)]
    right = len(best_pairs(pairs["true"].to_numpy(), pairs["found"].to_numpy(), np.ones(len(pairs))))
    return LinkScore(right / len(true) if len(true) else np.nan, right / len(ours) if len(ours) else np.nan)
