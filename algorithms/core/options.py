"""Each option of `detect`, `link` and `track`, declared once.

Their signatures, docstrings and checks, the terminal's flags, Fiji's dialogs and macro options, and the manual's tables
are all made from here. After a change, `python -m fiji_bridge.commands.manual` writes docs/options.md anew.

This module imports nothing heavy: `contrario --help` loads it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypedDict, TypeVar

from algorithms.core.errors import InputError
from algorithms.core.parameters import AUTO, Parameter, declared, option

EPSILON = Parameter(
    "epsilon",
    "Epsilon",
    "number",
    1.0,
    "False alarms accepted in pure noise: spots a frame when detecting, tracks a movie when linking. "
    "Raising it finds fainter spots and shorter tracks, and more false ones.",
    unit="false alarms",
    above=0,
    advanced=False,
)
STACK_AXIS = Parameter(
    "stack_axis",
    "Stack axis",
    "choice",
    None,
    "What the only axis of a stack is: t for time, z for depth. A stack with no time axis is taken as time.",
    choices=("t", "z"),
)
SPOT_EPSILON = Parameter(
    "spot_epsilon",
    "Epsilon for spots",
    "number",
    None,
    "When tracking: the false spots accepted in a frame of pure noise, if other than epsilon.",
    unit="false spots a frame",
    above=0,
)
THREADS = Parameter("threads", "Threads", "integer", None, "Cores to use. The result does not depend on it.", least=1)


# fmt: off
class DetectorKeywords(TypedDict, total=False):
    dark: Annotated[bool, option(
        "Dark spots", "flag", False,
        "Find dark spots on a bright background.")]
    elongated: Annotated[bool, option(
        "Elongated spots", "flag", False,
        "Test oriented shapes too, and report length, width and angle.", only_for=AUTO)]
    sigma: Annotated[float | Sequence[float] | None, option(
        "Spot sigma", "numbers", None,
        "The spots' Gaussian width. Give several for mixed sizes.", "pixels", above=0, only_for=AUTO)]
    sigma_z: Annotated[float | None, option(
        "Spot sigma in z", "number", None,
        "The spots' Gaussian depth.", "slices", above=0, only_for=AUTO)]
    gain: Annotated[float | None, option(
        "Gain", "number", None,
        "The noise's variance gained for each grey level.", "grey levels", least=0, only_for=AUTO)]
    noise: Annotated[float | None, option(
        "Noise", "number", None,
        "The noise's standard deviation at the background's level.", "grey levels", above=0, only_for=AUTO)]
    texture: Annotated[float | None, option(
        "Texture", "number", None,
        "The standard deviation of the background's bumps, as the height of a spot; 0 for none.",
        "grey levels", least=0, only_for=AUTO)]
    radii: Annotated[float | Sequence[float] | None, option(
        "Disc radii", "numbers", None,
        "Paper's detector: the discs' radii.", "pixels", above=0, only_for="paper")]
    alpha: Annotated[float, option(
        "Ring ratio", "number", 2.0,
        "Paper's detector: the ring's outer radius over the disc's.", above=1, only_for="paper")]
    local_sigma: Annotated[bool, option(
        "Local noise", "flag", True,
        "Paper's detector: measure the noise at each place, not once a frame.", only_for="paper")]
    hiding: Annotated[bool, option(
        "Hiding", "flag", True,
        "Paper's detector: hide the spots found and search again beside them.", only_for="paper")]


class LinkerKeywords(TypedDict, total=False):
    max_gap: Annotated[int | None, option(
        "Longest gap", "integer", None,
        "The frames that a track may skip. Left out, it is 0 for ASTRE, and the default linker bridges up to 10 "
        "unless the gaps look like new particles at old sites.",
        "frames", least=0)]
    max_speed: Annotated[float | None, option(
        "Top speed", "number", None,
        "A bound on each step.", "pixels a frame", above=0)]
    branches: Annotated[bool, option(
        "Splits and merges", "flag", False,
        "Report tracks that split or merge, in the columns split_from and merges_into.")]
    satellites: Annotated[bool, option(
        "Track satellites", "flag", False,
        "Also track the dim spots that crowd around brighter ones. They are otherwise taken for parts of those, "
        "such as a comet's tail.", only_for=AUTO)]
    chunk: Annotated[int | None, option(
        "Chunk length", "integer", None,
        "CUTASTRE: the length of a chunk.", "frames", least=4, only_for="cutastre")]
    overlap: Annotated[int | None, option(
        "Chunk overlap", "integer", None,
        "CUTASTRE: what two chunks share.", "frames", least=2, only_for="cutastre")]
# fmt: on


class TrackKeywords(DetectorKeywords, LinkerKeywords):
    pass


DETECTION = (
    Parameter(
        "detector",
        "Detector",
        "choice",
        AUTO,
        "The default detector, or the disc and ring of Dimiccoli, Jacob and Moisan's paper.",
        choices=(AUTO, "paper"),
    ),
    *declared(DetectorKeywords),
)
LINKING = (
    Parameter(
        "linker",
        "Linker",
        "choice",
        AUTO,
        "The default linker, ASTRE (Primet and Moisan) or CUTASTRE (Abergel and Moisan).",
        choices=(AUTO, "astre", "cutastre"),
    ),
    *declared(LinkerKeywords),
)


def as_method(stage: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """DETECTION or LINKING as `detect` and `link` take them: there the choice that comes first is called `method`."""
    return (replace(stage[0], name="method"), *stage[1:])


def options_of(stage: Sequence[Parameter], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `track`'s keywords that belong to DETECTION, or to LINKING."""
    return {item.name: keywords[item.name] for item in stage if item.name in keywords}


@dataclass(frozen=True)
class Options:
    """The values of one stage's options, which `with_fields` adds as attributes. Making one checks them."""

    stage: ClassVar[Sequence[Parameter]]
    epsilon: float = EPSILON.default
    method: str = AUTO

    if TYPE_CHECKING:

        def __init__(self, epsilon: float = ..., method: str = ..., **options: Any) -> None: ...

        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self) -> None:
        for item in (EPSILON, *as_method(self.stage)):
            value = item.check(getattr(self, item.name))
            object.__setattr__(self, item.name, value)
            if value != item.default and not self._has(item):
                owner = f'the "{item.only_for}" {self.stage[0].name}'
                raise InputError(f'{item.name} is an option of {owner}, not of "{self.method}"')

    def _has(self, parameter: Parameter) -> bool:
        return parameter.only_for in ("", self.method)

    def settings(self) -> dict[str, Any]:
        """Return the options in force, for a result's record."""
        own = {item.name: getattr(self, item.name) for item in self.stage[1:] if self._has(item)}
        return {self.stage[0].name: self.method, "epsilon": self.epsilon} | own


Stage = TypeVar("Stage", bound=Options)


def with_fields(stage: Sequence[Parameter]) -> Callable[[type[Stage]], type[Stage]]:
    """Make a subclass of `Options` a dataclass with a field for each option of DETECTION or LINKING."""

    def decorate(cls: type[Stage]) -> type[Stage]:
        cls.stage = stage
        cls.__annotations__ = {item.name: Any for item in stage[1:]}
        for item in stage[1:]:
            setattr(cls, item.name, item.default)
        return dataclass(frozen=True, kw_only=True)(cls)

    return decorate
