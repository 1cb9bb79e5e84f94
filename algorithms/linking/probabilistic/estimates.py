"""What was learnt of the motion, for a result's record. Lengths are in pixels and times in frames."""

import numpy as np

from algorithms.linking.probabilistic.decoding import Chosen
from algorithms.linking.probabilistic.drift import steps_between
from algorithms.linking.probabilistic.inference import Inference
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW


def summarise(inference: Inference, chosen: Chosen) -> dict[str, float]:
    """Return one window's estimates, and the number of links that they rest on."""
    model, shifts = inference.fit
    diffusive = model.occupancy[[SLOW, FAST]] / model.occupancy[[SLOW, FAST]].sum()
    on_tracks = np.bincount(inference.points.level, 1 - inference.posterior.clutter, len(model.real)) + 1e-9
    frames = on_tracks @ model.gaps @ np.arange(1, model.gaps.shape[1] + 1) / on_tracks.sum()
    steps = np.sqrt(diffusive @ model.spread[[SLOW, FAST]])
    return {
        "links": len(chosen.source) + 1e-9,
        "step": steps[1],
        **({"step_z": steps[0]} if inference.points.deep else {}),
        "directed_share": model.occupancy[DIRECTED],
        "directed_speed": _directed_speed(inference, chosen),
        "directed_start_rate": diffusive @ model.transition[[SLOW, FAST], DIRECTED],
        "directed_stop_rate": 1 - model.transition[DIRECTED, [DIRECTED, ONWARD]].sum(),
        "birth_rate": on_tracks @ model.birth / on_tracks.sum() / frames,
        "death_rate": on_tracks @ model.death / on_tracks.sum() / frames,
        "missed_share": 1 - 1 / frames,
        "drift_speed": float(np.linalg.norm(shifts.sum(axis=0))) / max(len(shifts) - 1, 1),
    }


def _directed_speed(inference: Inference, chosen: Chosen) -> float:
    """Return the mean speed of the links that are more likely directed than not; 0 if there is none."""
    points, (source, target, *_) = inference.points, chosen.take(chosen.directed > 0.5)
    lengths = np.linalg.norm(steps_between(points, inference.fit.shifts, source, target), axis=1)
    return float(lengths.sum() / max((points.time[target] - points.time[source]).sum(), 1))


def combined(summaries: list[dict[str, float]]) -> dict[str, float]:
    """Return the windows' estimates, averaged over their links."""
    combination = {}
    for name in [name for name in summaries[0] if name != "links"]:
        values = np.array([part[name] for part in summaries])
        weights = np.array([part["links"] for part in summaries])
        if name == "directed_speed":
            weights *= np.array([part["directed_share"] for part in summaries]) * (values > 0) + 1e-12
        combination[name] = float(f"{np.average(values, weights=weights):.3g}")
    return combination
