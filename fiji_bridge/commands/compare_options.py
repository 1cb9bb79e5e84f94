"""The parameters of `compare`, which the terminal and the menu share. This module imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from algorithms.analysis.catalogue import MEASURES
from fiji_bridge.commands.parameters import CHANNEL, EPSILON, Parameter

_PASSED_ON = ("margin", "shift", "max_distance", "bleaching_rate")
COMPARE_HELP = "Track and measure every movie of an experiment, compare its conditions, and draw the figure."
COMPARISON = (
    replace(CHANNEL, help="The channel to track, counted from 1. Left out, it is the first."),
    Parameter(
        "second_channel",
        "Colocalise with channel",
        "integer",
        None,
        "The channel to colocalise it with. Left out, it is the other of two. Give the tracked one for none.",
        least=1,
        advanced=False,
    ),
    EPSILON,
    *(item for name in MEASURES for item in MEASURES[name].parameters if item.name in _PASSED_ON),
    Parameter("panels", "Panels", "text", None, 'The measures that the figure shows, as in "diffusion msd share".'),
)


def counted_from_zero(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a command's values with the channels and the position counted as `compare` counts them."""
    counted = ("channel", "second_channel", "position")
    return dict(values) | {name: values[name] - 1 for name in counted if values.get(name)}
