"""Notice a cloudy background: one that changes over a few spot widths, too fast for the usual estimate to follow."""

from dataclasses import replace

import numpy as np

from algorithms.detection.auto.gaussians import SCORE
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.search import Found
from algorithms.detection.auto.shapes import BRIGHT_SCORE
from algorithms.detection.auto.survey import Survey
from algorithms.detection.auto.template import CLOUDY_SMOOTHNESS

_GAIN = 1.2  # in the height of the faintest spot that can be found
_MOST_LEFT = 3.0  # in spreads of white noise: what stays rougher is as fine as the spots, and so a texture
_SAMPLE = np.s_[:, ::3, ::3]


def for_clouds(plan: Plan) -> Plan:
    """The plan whose background follows the frame more closely. Its filters all but reach the bound."""
    templates = tuple(replace(template, smoothness=CLOUDY_SMOOTHNESS) for template in plan.templates)
    return replace(plan, templates=templates, textured=False, faint=False, caution=2.0)


def is_cloudy(plan: Plan, found: Found) -> bool:
    """Whether a closer background leaves little but noise, and shows clearly fainter spots. Bright ones need none."""
    usual, scores = found.survey, found.spots[found.log_nfa <= 0, SCORE]
    if usual.roughness < _GAIN or 4 * np.count_nonzero(scores < BRIGHT_SCORE) < len(scores):
        return False
    closer = Survey(replace(usual.template, smoothness=CLOUDY_SMOOTHNESS), found.scene, careful=False, textured=False)
    counted = plan.counted(found.scene.frame.missing)
    before, after = (survey.spread(counted, _SAMPLE, tail=0.1) for survey in (usual, closer))
    return after < _MOST_LEFT and before * _white_height(usual) > _GAIN * after * _white_height(closer)


def _white_height(survey: Survey) -> float:
    """Of a spot whose response is one standard deviation of unit white noise."""
    return float(np.sqrt(survey.template.white_variance)) / survey.template.unit_response
