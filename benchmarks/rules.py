"""The special rules of the default detector, and how each is switched off.

The detector has no switches. A rule goes by another value of a constant, or by another text in a function's source.
"""

import inspect
from collections.abc import Callable
from typing import Any

from algorithms.detection.matched_filter import (
    background,
    detector,
    fitting,
    noise,
    null,
    pipeline,
    preparation,
    significance,
    sizes,
)

Change = dict[str, float] | tuple[Callable[..., Any], str, str]

_NEVER = 1e6
RULES: dict[str, Change] = {
    # Preparing the pixels
    "hot pixels": (preparation._clean, "mend_hot_pixels(volume, noise[0])", "0"),
    "hot pixels in the mean": (detector.fit_detector, "find_hot_pixels(sample, options.dark)", "None"),
    "stripes": (preparation.prepare, "(stripes and", "(False and"),
    "padding": (preparation.prepare, "find_padding(raw, border)", "None"),
    "saturation": (preparation.prepare, "piles_up(raw, ceiling, dark)", "False"),
    # The null
    "outlying tiles": (noise.fit_curves, "_OUTLIER * variance / count", "1e300"),
    "sparse skewness": (noise.fit_curves, "min(sparse - skewness, 0.0)", "0"),
    "skewness as gain": (noise.fit_curves, "prior * asymmetry", "0"),
    "no trench": (background._sharpen, "max(row[x] - across * bend, floor)", "row[x] - across * bend"),
    "alike blocks": {"similar_height": _NEVER, "similar_sharpness": _NEVER},
    "bends": (null._sum_blocks, "(1 - 1 / rough) ** 2", "1.0"),
    "bumpy": {"bumpy": 0.0},
    "crowded": {"crowded": _NEVER},
    "flat": {"flat": 0.0},
    "ceiling": (preparation.prepare, "at_ceiling / (count - at_floor)", "0"),
    # The tests
    "anisotropy": {"anisotropy": 0.0},
    "texture_margin": {"texture_margin": 0.0},
    "unfitted": {"unfitted": 0.0},
    "crest": {"crest": 0.0},
    "neighbours": {"neighbours": 0.0},
    "slope": {"slope": 0.0, "seed_slope": 0.0},
    "pixels' skewness": (significance.score_spots, "max(skewness, pixels_skewness)", "skewness"),
    "fading skewness": (significance.score_spots, "math.sqrt(math.sqrt(excess))", "1"),
    "narrow peaks": (significance._normal, "(1 + skewness / 3)", "1"),
    "few samples": (significance.score_spots, "(4 * max(freedom, 1.0))", "1e300"),
    # The fit
    "skewed seed": (significance.score_spots, " / lifted)", ")"),
    "wide seed": (pipeline._look, "(2 - template.judges_all)", "1"),
    "further rounds": {"settled": _NEVER},
    "splits": {"split_gain": _NEVER},
    "splits in groups": (fitting._settle, " / math.sqrt(size)", ""),
    "splits of misfits": (fitting._settle, "needed + misfit", "needed"),
    "change of kind": (pipeline._fit, "distance > math.log(ALIKE)", "False"),
    "widest": (pipeline._report, "spot[WIDTH] <= widest", "True"),
    # Learning the sizes
    "other sizes": (sizes.Sizes.applied_to, "ratio**2 > ALIKE", "False"),
    "finest filter": (sizes.Sizes.applied_to, "else _FINEST", "else 0.0"),
    "most votes": (sizes.learn_sizes, "len(sample)), _MOST_VOTES)", "len(sample)), 1e9)"),
    "start's pull": (sizes._moved, "_START_VOTES", "0"),
    "faint bias": (sizes._without_prior, "_FAINT_BIAS", "0"),
    "learnt spread": (sizes._spread, "len(deviations) < 5", "True"),
    "learnt separation": (sizes._separation, "len(spots) < 5", "True"),
    "learnt smoothness": (sizes.learn_sizes, "_best_smoothness(results[0])", "USUAL_SMOOTHNESS"),
}


def apply(change: Change) -> None:
    """Change the detector for the rest of this process. A kernel must not have been compiled yet."""
    if isinstance(change, dict):
        detector.CONSTANTS = detector.CONSTANTS._replace(**change)
    else:
        function = getattr(change[0], "py_func", change[0])
        function.__code__ = rewritten(function, *change[1:]).__code__


def rewritten(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    """Return the function with `new` for each `old` in its source."""
    source, defined = inspect.getsource(function), {}
    if old not in source:
        raise ValueError(f"{function.__name__} no longer holds {old}")
    source = source[source.index("def ") :].replace(old, new)
    exec(source, function.__globals__, defined)
    return defined[function.__name__]
