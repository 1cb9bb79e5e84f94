"""What a detector is given and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np

from algorithms.core.errors import InputError, check_choice, check_positive
from algorithms.core.frames import Frame
from algorithms.core.results import Columns

_ONLY_FOR = {
    "auto": ("sigma", "sigma_z", "gain", "noise", "texture", "elongated"),
    "paper": ("radii", "alpha", "local_sigma", "hiding"),
}


class Detector(Protocol):
    """A detector fitted to one movie. It can be pickled, and called from several threads at once."""

    @property
    def estimates(self) -> dict[str, Any]:
        """What was learnt from the movie, by name."""

    def __call__(self, frame: Frame) -> Columns:
        """The frame's spots: (z,) y, x, sigma, intensity, background, log_nfa and any further columns."""


@dataclass(frozen=True)
class DetectionOptions:
    """The options of `detect` that change its result. Making one checks them."""

    epsilon: float = 1.0
    method: str = "auto"
    dark: bool = False
    sigma: float | Sequence[float] | None = None
    sigma_z: float | None = None
    gain: float | None = None
    noise: float | None = None
    texture: float | None = None
    elongated: bool = False
    radii: float | Sequence[float] | None = None
    alpha: float = 2.0
    local_sigma: bool = True
    hiding: bool = True

    def __post_init__(self) -> None:
        check_choice("the detection method", self.method, tuple(_ONLY_FOR))
        for name in ("epsilon", "alpha"):
            object.__setattr__(self, name, check_positive(name, getattr(self, name)))
        if self.alpha <= 1:
            raise InputError(f"alpha must be above 1, so that the ring lies outside the disc, not {self.alpha!r}")
        for name in ("sigma", "radii"):
            if (value := getattr(self, name)) is not None:
                values = [check_positive(name, item) for item in np.atleast_1d(value).tolist() or [value]]
                object.__setattr__(self, name, sorted(set(values)))
        for name in ("sigma_z", "gain", "noise", "texture"):
            if (value := getattr(self, name)) is not None:
                zero = value == 0 and name in ("gain", "texture")
                object.__setattr__(self, name, 0.0 if zero else check_positive(name, value))
        defaults = {item.name: item.default for item in fields(self)}
        for method, names in _ONLY_FOR.items():
            for name in names:
                if method != self.method and getattr(self, name) != defaults[name]:
                    raise InputError(f'{name} is an option of the "{method}" detector, not of "{self.method}"')

    def settings(self) -> dict[str, Any]:
        """The options in force, for a result's record."""
        names = ("dark", *_ONLY_FOR[self.method])
        return {"detector": self.method, "epsilon": self.epsilon} | {name: getattr(self, name) for name in names}
