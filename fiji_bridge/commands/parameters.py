"""Every parameter's name, type, default, unit, range and help. Flags, dialog fields and macro options come from here.

This module imports nothing heavy: `contrario --help` loads it.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from algorithms.core.errors import InputError

AUTO = "auto"
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TRUTH |= {"1.0": True, "0.0": False}  # a macro's variables hold true and false as numbers


@dataclass(frozen=True)
class Parameter:
    """One parameter. A default of None is shown as "auto", and means that the value is estimated."""

    name: str
    label: str
    kind: Literal["number", "numbers", "integer", "flag", "choice", "text", "path"]
    default: Any
    help: str
    unit: str = ""
    above: float | None = None
    least: float | None = None
    choices: tuple[str, ...] = ()
    advanced: bool = True

    def parse(self, text: str) -> Any:
        """The value that `text` spells, or an error that names the parameter."""
        word = text.strip()
        if self.kind in ("text", "path"):
            return text or self.default
        if self.default is None and word.lower() in (AUTO, ""):
            return None
        if self.kind == "flag":
            if word.lower() not in _TRUTH:
                raise InputError(f"{self.name} must be true or false, not {text!r}")
            return _TRUTH[word.lower()]
        if self.kind == "choice":
            if word.lower() not in self.choices:
                raise InputError(f"{self.name} must be one of {', '.join(self.choices)}, not {text!r}")
            return word.lower()
        if self.kind == "numbers":
            return [self._number(part) for part in word.replace(";", " ").split() or [word]]
        return self._number(word)

    def _number(self, word: str) -> float:
        whole = self.kind == "integer"
        try:
            # A comma is a decimal mark, as typed in much of the world. Lists are separated by spaces or semicolons.
            value = float(word.replace(",", ".") if word.count(",") == 1 and not _thousands(word) else word)
        except ValueError:
            value = math.nan
        too_low = (self.above is not None and value <= self.above) or (self.least is not None and value < self.least)
        if not math.isfinite(value) or too_low or (whole and value != int(value)):
            wanted = {"integer": "a whole number", "numbers": "numbers, separated by spaces,"}.get(
                self.kind, "a number"
            )
            wanted += f" above {self.above:g}" if self.above is not None else ""
            wanted += f" of at least {self.least:g}" if self.least is not None else ""
            raise InputError(f"{self.name} must be {wanted}{' or auto' * (self.default is None)}, not {word!r}")
        return int(value) if whole else value

    def spell(self, value: Any) -> str:
        """The text that `parse` reads back as `value`."""
        if value is None:
            return "" if self.kind in ("text", "path") else AUTO
        if self.kind == "flag":
            return str(bool(value)).lower()
        if self.kind in ("number", "numbers"):
            return " ".join(
                repr(float(item)).removesuffix(".0") for item in (value if self.kind == "numbers" else [value])
            )
        return str(value)


def _thousands(word: str) -> bool:
    """Whether the comma may separate thousands, as in 1,000. Such a number is refused, not guessed."""
    before, after = word.split(",")
    return len(after) == 3 and before.strip("0") != ""


EPSILON = Parameter(
    "epsilon",
    "Epsilon",
    "number",
    1.0,
    "False alarms accepted in pure noise: spots a frame when detecting, tracks a movie when linking.",
    unit="false alarms",
    above=0,
    advanced=False,
)
CHANNEL = Parameter(
    "channel", "Channel", "integer", None, "The channel to search, counted from 1 as in Fiji.", least=1, advanced=False
)
STACK_AXIS = Parameter(
    "stack_axis",
    "Stack axis",
    "choice",
    None,
    "What the only axis of a stack is: t for time, z for depth. A stack with no time axis is taken as time.",
    choices=("t", "z"),
)
DROP = Parameter(
    "drop", "Drop tracks above epsilon", "flag", False, "Unlink the tracks whose NFA is above epsilon.", advanced=False
)
THREADS = Parameter("threads", "Threads", "integer", None, "Cores to use. The result does not depend on it.", least=1)

DETECTION = (
    Parameter(
        "detector",
        "Detector",
        "choice",
        AUTO,
        "The default detector, or the paper's disc and ring.",
        choices=(AUTO, "paper"),
    ),
    Parameter("dark", "Dark spots", "flag", False, "Find dark spots on a bright background."),
    Parameter(
        "elongated", "Elongated spots", "flag", False, "Test oriented shapes too, and report length, width and angle."
    ),
    Parameter(
        "sigma",
        "Spot sigma",
        "numbers",
        None,
        "The spots' Gaussian width. Give several, separated by spaces, for mixed sizes.",
        unit="pixels",
        above=0,
    ),
    Parameter("sigma_z", "Spot sigma in z", "number", None, "The spots' Gaussian depth.", unit="slices", above=0),
    Parameter(
        "gain", "Gain", "number", None, "The noise's variance gained for each grey level.", unit="grey levels", least=0
    ),
    Parameter(
        "noise",
        "Noise",
        "number",
        None,
        "The noise's standard deviation at the background's level.",
        unit="grey levels",
        above=0,
    ),
    Parameter(
        "texture",
        "Texture",
        "number",
        None,
        "The standard deviation of the background's bumps, as the height of a spot; 0 for none.",
        unit="grey levels",
        least=0,
    ),
    Parameter("radii", "Disc radii", "numbers", None, "Paper's detector: the discs' radii.", unit="pixels", above=0),
    Parameter("alpha", "Ring ratio", "number", 2.0, "Paper's detector: outer radius over inner radius.", above=1),
    Parameter(
        "local_sigma",
        "Local noise",
        "flag",
        True,
        "Paper's detector: measure the noise at each place, not once a frame.",
    ),
    Parameter("hiding", "Hiding", "flag", True, "Paper's detector: hide the spots found and search again beside them."),
)

LINKING = (
    Parameter(
        "linker",
        "Linker",
        "choice",
        AUTO,
        "The default linker, or ASTRE or CUTASTRE as in the paper.",
        choices=(AUTO, "astre", "cutastre"),
    ),
    Parameter("max_gap", "Longest gap", "integer", None, "The frames that a track may skip.", unit="frames", least=0),
    Parameter("max_speed", "Top speed", "number", None, "A bound on each step.", unit="pixels a frame", above=0),
    Parameter("branches", "Splits and merges", "flag", False, "Report tracks that split or merge."),
    Parameter("chunk", "Chunk length", "integer", None, "CUTASTRE: the length of a chunk.", unit="frames", least=4),
    Parameter("overlap", "Chunk overlap", "integer", None, "CUTASTRE: what two chunks share.", unit="frames", least=2),
)


def arguments(parameters: Iterable[Parameter], values: Mapping[str, Any], method: str = "") -> dict[str, Any]:
    """Keyword arguments for `detect`, `link` or `track`. The parameter named `method` is passed as `method=`."""
    return {"method" if item.name == method else item.name: values[item.name] for item in parameters}
