"""How particles move, shine, blink, start and end.

A step is slow diffusion, fast diffusion or directed motion, and these modes follow each other as a Markov chain. A
directed step repeats the one before it, up to a wobble. A spot that lies on no track is clutter.
"""

from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.linking.probabilistic.candidates import Candidates

SLOW, FAST, DIRECTED, ONWARD = range(4)
"""The modes. ONWARD is a directed step that keeps its velocity, where DIRECTED draws a new one."""

SPEED_UNIT, SPEED_STEP, SPEED_BINS = 0.5, 0.2, 48
SPEED_EDGES = SPEED_UNIT * np.sinh(SPEED_STEP * np.arange(SPEED_BINS + 1))

_FLICKER = 0.4  # the usual change of a particle's log brightness from one frame to the next
_JUMPS = 0.01  # the weight of larger changes, which are rarer by the ratio of the two brightnesses


class Model(NamedTuple):
    """Pairs of variances are along z, and along each of y and x."""

    spread: Floats  # (4, 2) variances a frame: of SLOW and FAST steps, of a new velocity (z only), of the wobble
    speeds: Floats  # (SPEED_BINS,) chances of the lateral speed of a new velocity
    heading: Floats  # (2,) the von Mises parameter of its direction, along y and x
    occupancy: Floats  # (3,) the share of the steps in each mode
    transition: Floats  # (3, 4) chances of the next step's mode
    gaps: Floats  # (levels, longest step) chances that the next spot is seen 1, 2... frames later
    level_transition: Floats  # (levels, levels) chances of the next spot's level
    real: Floats  # (levels,) the share of the spots that lie on tracks
    birth: Floats  # (levels,) the share of those that start a track
    death: Floats  # and that end one
    inflation: Floats  # (levels,) the variance of the localisation error, over what the spots state
    centres: Floats  # (levels,) about the log of their brightness


def first_guess(points: Candidates, real: Floats, centres: Floats, longest_step: int) -> Model:
    """Return a vague model, on the scale of the distance between spots."""
    spacing = points.spacing()
    scale = min(spacing, 60.0)
    spread = np.array([scale / 40, scale / 12, scale / 12, scale / 30])[:, None] ** 2 * np.ones(2)
    # Speeds of every order of size, up to where a step passes some thirty other spots.
    speeds = ((SPEED_EDGES[1:] > min(1.0, spacing / 10)) & (SPEED_EDGES[:-1] < 3 * spacing)).astype(float)
    transition = np.array([[0.85, 0.1, 0.05, 0], [0.1, 0.85, 0.05, 0], [0.05, 0.05, 0.03, 0.87]])
    gaps = np.arange(1, longest_step + 1) ** -3.0
    model = Model(
        spread=spread,
        speeds=speeds / speeds.sum(),
        heading=np.zeros(2),
        occupancy=np.full(3, 1 / 3),
        transition=transition,
        gaps=np.tile(gaps / gaps.sum(), (len(real), 1)),
        level_transition=np.empty((0, 0)),
        real=real,
        birth=np.full(len(real), 0.1),
        death=np.full(len(real), 0.1),
        inflation=np.ones(len(real)),
        centres=centres,
    )
    return with_shares(model, points, real)


def with_shares(model: Model, points: Candidates, real: Floats) -> Model:
    """Give the model these shares of real spots, and a brightness that changes little from spot to spot."""
    transition = likely_levels(real * level_counts(points, len(real)), model.centres)
    return model._replace(real=real, level_transition=transition)


def on_levels(model: Model, centres: Floats) -> Model:
    """Return the model for levels with other centres."""
    nearest = np.abs(centres[:, None] - model.centres).argmin(axis=1)
    transition = model.level_transition[nearest][:, nearest] / np.bincount(nearest)[nearest]
    own = {name: getattr(model, name)[nearest] for name in ("gaps", "real", "birth", "death", "inflation")}
    return model._replace(level_transition=transition / transition.sum(axis=1, keepdims=True), centres=centres, **own)


def level_counts(points: Candidates, levels: int) -> Floats:
    """Count the spots of each level. A little is added, so that no count is zero."""
    return np.bincount(points.level, minlength=levels).astype(float) + 0.1


def likely_levels(on_tracks: Floats, centres: Floats) -> Floats:
    """Chances of the next level before any link is known, given how many spots of each level lie on tracks."""
    apart = np.abs(centres[:, None] - centres)
    chances = (np.exp(-0.5 * (apart / _FLICKER) ** 2) + _JUMPS * np.exp(-apart)) * on_tracks
    return chances / chances.sum(axis=1, keepdims=True)


def with_errors(points: Candidates, model: Model) -> Candidates:
    """Return the candidates with the localisation errors that the model expects, in place of those that they state."""
    return points._replace(variance=points.variance * model.inflation[points.level, None])


def lifetime(points: Candidates, model: Model) -> float:
    """Return the mean number of spots on a track."""
    on_tracks = model.real * level_counts(points, len(model.real))
    return float(on_tracks.sum() / (on_tracks @ model.death))
