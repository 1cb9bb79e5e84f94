"""What was learnt of the motion, for a result's record. Lengths are in pixels and times in frames."""

import numpy as np

from algorithms.linking.probabilistic.inference import Inference
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, SPEED_EDGES


def summarise(inference: Inference, links: int) -> dict[str, float]:
    """One window's estimates, and the number of links that they rest on."""
    model, shifts = inference.fit
    diffusive = model.occupancy[[SLOW, FAST]] / model.occupancy[[SLOW, FAST]].sum()
    on_tracks = np.bincount(inference.points.level, 1 - inference.posterior.clutter, len(model.real)) + 1e-9
    frames = on_tracks @ model.gaps @ np.arange(1, model.gaps.shape[1] + 1) / on_tracks.sum()
    steps = np.sqrt(diffusive @ model.spread[[SLOW, FAST]])
    return {
        "links": links,
        "step": steps[1],
        **({"step_z": steps[0]} if inference.points.deep else {}),
        "directed_share": model.occupancy[DIRECTED],
        "directed_speed": model.speeds @ (SPEED_EDGES[1:] + SPEED_EDGES[:-1]) / 2,
        "directed_start_rate": diffusive @ model.transition[[SLOW, FAST], DIRECTED],
        "directed_stop_rate": 1 - model.transition[DIRECTED, [DIRECTED, ONWARD]].sum(),
        "birth_rate": model.birth / frames,
        "death_rate": model.death / frames,
        "missed_share": 1 - 1 / frames,
        "drift_speed": float(np.linalg.norm(shifts.sum(axis=0))) / max(len(shifts) - 1, 1),
    }


def combined(summaries: list[dict[str, float]]) -> dict[str, float]:
    """The windows' estimates, averaged over their links."""
    links = [summary["links"] for summary in summaries]
    names = [name for name in summaries[0] if name != "links"]
    return {name: float(f"{np.average([part[name] for part in summaries], weights=links):.3g}") for name in names}
