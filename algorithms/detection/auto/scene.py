"""A frame as the search understands it so far: the spots' light, what is left, and the noise of that."""

import numpy as np

from algorithms.core.arrays import Floats, Mask, Volume
from algorithms.detection.auto.background import Background
from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.gaussians import COLUMNS
from algorithms.detection.auto.noise import Noise, measure_noise
from algorithms.detection.auto.plan import Plan

_SMALLEST_REGION = 4096  # pixels: a smaller selection is too little to learn a null model from
_NOTHING = np.empty((0, 0, 0), np.float32)


class Scene:
    """The state that one frame's search changes. All is in the units of the cleaned frame."""

    def __init__(self, frame: Cleaned, plan: Plan) -> None:
        self.frame, self.textured = frame, plan.textured
        self.spots = np.empty((0, COLUMNS))
        self.model = self.background = _NOTHING
        self.residual = frame.volume
        self._levels: dict[Background, Volume] = {}
        self.measured_noise = frame.noise
        self._gain, self._deviation, self.texture = (
            None if value is None else value / abs(frame.unit) for value in (plan.gain, plan.noise, plan.texture)
        )
        self.region: Mask | None = plan.mask if plan.area >= _SMALLEST_REGION else None
        if frame.missing is not None:
            self.region = ~frame.missing if self.region is None else self.region & ~frame.missing
        ignored = [mask for mask in (frame.missing, frame.saturated) if mask is not None]
        self.ignored: Mask = np.logical_or.reduce(ignored) if ignored else np.empty((0, 0, 0), bool)  # by fits

    @property
    def noise(self) -> Noise:
        return self.measured_noise.fixed(self._gain, self._deviation)

    def levels(self, background: Background) -> Volume:
        """Of the residual, at the background's nodes."""
        if background not in self._levels:
            self._levels[background] = background.levels(self.residual)
        return self._levels[background]

    def take_out(self, spots: Floats, model: Volume, background: Volume) -> None:
        """Set the spots, their light and the background that they were fitted on; and with them the residual."""
        frame, first = self.frame, self.model is _NOTHING
        self.spots, self.model, self.background = spots, model, background
        self.residual = np.subtract(frame.volume, model, out=None if first else self.residual)
        self._levels.clear()
        if frame.saturated is not None:  # the light there may be anything above what was recorded
            np.maximum(self.residual, background, out=self.residual, where=frame.saturated)
        if frame.missing is not None:
            np.copyto(self.residual, frame.volume, where=frame.missing)
        if first:
            self.measured_noise = measure_noise(self.residual, frame.volume, frame.missing)
