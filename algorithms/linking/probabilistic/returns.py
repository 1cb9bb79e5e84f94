"""Tell a particle that blinks from a new one that comes to the same place.

Places and times cannot tell any one gap's cause, but the lengths of all gaps can. Blinks and missed detections become
rarer as they become longer, while a site is as likely to be taken again after ten frames as after two.
"""

import numpy as np

from algorithms.core.arrays import Floats

_DECAYS = np.array([0.05, 0.2, 0.4, 0.6, 0.78])  # from one length of gap to the next: blinks of 1 to 4.5 frames
_FEWEST_LENGTHS = 6
_ROUNDS = 400
_LEAST_GAIN = 4.5  # in log likelihood: three standard deviations


def blink_shares(counts: np.ndarray) -> Floats:
    """Given the number of gaps of 1, 2... frames, estimate for each length the share that one particle accounts for."""
    if len(counts) < _FEWEST_LENGTHS or counts.sum() < 2 * _LEAST_GAIN or counts[_FEWEST_LENGTHS - 1 :].sum() < 2:
        return np.ones(len(counts))
    shapes = np.append(_DECAYS, 1) ** np.arange(len(counts))[:, None]
    (_, without), (weights, likelihood) = _fit(shapes[:, :-1], counts), _fit(shapes, counts)
    if likelihood - without < _LEAST_GAIN:
        return np.ones(len(counts))
    return 1 - weights[-1] / (shapes @ weights + 1e-12)


def _fit(shapes: Floats, counts: Floats) -> tuple[Floats, float]:
    """Return the weights of the shapes and their Poisson log likelihood, by EM."""
    shares = shapes / shapes.sum(axis=0)
    weights = np.full(shapes.shape[1], counts.sum() / shapes.shape[1])
    for _ in range(_ROUNDS):
        weights *= counts / (shares @ weights + 1e-12) @ shares
    expected = shares @ weights + 1e-12
    return weights / shapes.sum(axis=0), float(counts @ np.log(expected) - expected.sum())
