"""The parameters that the terminal and the menu share: the algorithms' options, and those that only commands have.

This module imports nothing heavy: `contrario --help` loads it.
"""

from algorithms.core.options import DETECTION as DETECTION
from algorithms.core.options import EPSILON as EPSILON
from algorithms.core.options import LINKING as LINKING
from algorithms.core.options import SPOT_EPSILON as SPOT_EPSILON
from algorithms.core.options import STACK_AXIS as STACK_AXIS
from algorithms.core.options import THREADS as THREADS
from algorithms.core.parameters import AUTO as AUTO
from algorithms.core.parameters import Parameter as Parameter
from algorithms.core.parameters import arguments as arguments

CHANNEL = Parameter(
    "channel", "Channel", "integer", None, "The channel to search, counted from 1 as in Fiji.", least=1, advanced=False
)
DROP = Parameter(
    "drop", "Drop tracks above epsilon", "flag", False, "Unlink the tracks whose NFA is above epsilon.", advanced=False
)
FRAMES = Parameter(
    "frames",
    "Frames",
    "text",
    None,
    "The frames to search, counted from 1 as in Fiji: 5-20, or 5- for all from the fifth on.",
    "as in 5-20; blank for all",
    advanced=False,
)
FILTER = Parameter(
    "filter",
    "Filter",
    "text",
    None,
    "Keep only what meets these conditions, as in: intensity > 500, track.spots >= 10.",
)
