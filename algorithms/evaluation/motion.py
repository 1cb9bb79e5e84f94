"""Simulated paths: particles that are born, diffuse, switch to and from directed motion, and end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from algorithms.core.arrays import Floats

_SHORTEST_TRACK = 4
_AXIAL_SHARE = 0.25  # cells are flat, so directed motion keeps close to the image plane


@dataclass(frozen=True)
class Motion:
    """Lengths are in pixels, and chances are for each frame."""

    diffusion: float  # standard deviation of a step, on each axis
    ending: float
    gaining: float = 0.0  # a velocity
    losing: float = 1.0
    speeds: tuple[float, float] = (0.0, 0.0)
    turning: float = 0.0  # standard deviation of the change in velocity, on each axis


def simulate_paths(
    motion: Motion, shape: tuple[int, ...], frames: int, count: int, rng: np.random.Generator, depth: float = 1.0
) -> pd.DataFrame:
    """Simulate tracks of about `count` particles a frame, with the `angle` of their velocity.

    A slice is `depth` pixels deep.

    A particle that ends or leaves the image is replaced at a uniform place, so births are uniform in space and time.
    """
    axes = ["z", "y", "x"][-len(shape) :]
    scale = np.array([depth, 1.0, 1.0][-len(shape) :])
    extent = (np.array(shape) - 1) * scale
    position, velocity = np.zeros((2, count, len(shape)))
    track, age = np.zeros((2, count), np.int64)
    born = np.ones(count, bool)
    made = 0
    rows = []
    for frame in range(frames):
        births = int(born.sum())
        position[born] = rng.random((births, len(shape))) * extent
        directed = rng.random((births, 1)) < motion.gaining / (motion.gaining + motion.losing)
        velocity[born] = _velocities(motion, births, len(shape), rng) * directed
        track[born], age[born] = made + np.arange(births), 1
        made += births
        angle = np.arctan2(velocity[:, -2], velocity[:, -1])
        rows.append(np.column_stack([np.full(count, frame), position / scale, track, angle]))

        moving, draw = velocity.any(axis=1), rng.random(count)
        gains = ~moving & (draw < motion.gaining)
        velocity[moving] += rng.normal(0, motion.turning, velocity[moving].shape)
        velocity[moving & (draw < motion.losing)] = 0
        velocity[gains] = _velocities(motion, int(gains.sum()), len(shape), rng)
        position += velocity + rng.normal(0, motion.diffusion, position.shape)
        born = (age >= _SHORTEST_TRACK) & (rng.random(count) < motion.ending)
        born |= ((position < 0) | (position > extent)).any(axis=1)
        age += 1
    table = pd.DataFrame(np.concatenate(rows), columns=["frame", *axes, "track", "angle"])
    table = table[table.groupby("track")["frame"].transform("size") >= min(_SHORTEST_TRACK, frames)]
    table = table.assign(frame=table["frame"].astype(np.int64), track=pd.factorize(table["track"], sort=True)[0])
    return table.reset_index(drop=True)


def _velocities(motion: Motion, count: int, axes: int, rng: np.random.Generator) -> Floats:
    direction = rng.normal(size=(count, axes)) * np.array([_AXIAL_SHARE, 1, 1][-axes:])
    return direction / np.linalg.norm(direction, axis=1, keepdims=True) * rng.uniform(*motion.speeds, (count, 1))
