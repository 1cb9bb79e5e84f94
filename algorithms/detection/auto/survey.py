"""One look at a frame through one template, with the spots found so far taken out."""

from functools import cached_property
from statistics import NormalDist

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.auto.filters import weighted_sum
from algorithms.detection.auto.halos import halo_heights
from algorithms.detection.auto.null import WHITE, measure_excess
from algorithms.detection.auto.ordering import ranking
from algorithms.detection.auto.peaks import Peaks, Rings, find_peaks, measure_rings
from algorithms.detection.auto.ridges import lines_of
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.scoring import Light, Null, deviations, score_peaks
from algorithms.detection.auto.template import USUAL_SMOOTHNESS, Template

_MILD = 1.5  # without pits to prove a texture, the null's spread varies with the level by no more than this
_GRAINY = 1.4  # the least ratio of the brightest background's grain to the quietest's, in a texture
_PITS = 4
_PIT_SHARE = 1.5  # a texture's standard deviation is at most this many times the depth of its pits
_CALM = 1.7  # in white noise's variances: where the response is this quiet all around, there is no texture
_PLAIN = 4.0  # lower peaks there keep the floor: a linker needs its faint candidates spread evenly
_RING = 3.0  # in sigmas: where a peak's surroundings are read
_QUICK_SAMPLES, _GRAIN_SAMPLES, _CAREFUL_SAMPLES = 2000, 5000, 10000
_UNFITTED = np.empty((2, 0))

Window = tuple[slice, ...]


class Survey:
    """The filter's response, and the null model that turns its heights into scores.

    A `careful` survey measures the null on more samples. One that is `textured` looks for a texture; before any spot
    is taken out, a crowd of them may pass for one.
    """

    def __init__(self, template: Template, scene: Scene, *, careful: bool, textured: bool) -> None:
        self.template, self._noise = template, scene.noise
        self._levels = scene.levels(template.background)
        self.surface = template.background.surface(self._levels)
        self.follow(scene)
        self._texture_is_given = scene.texture is not None
        self.roughness = 1.0  # the response's greatest measured spread, over that of white noise
        if scene.texture is not None:
            self._excess = WHITE._replace(texture=scene.texture * template.unit_response)
            return
        samples = _CAREFUL_SAMPLES if careful else _QUICK_SAMPLES
        excess = measure_excess(template, self.response, self.surface, scene.measured_noise, scene.region, samples)
        self.roughness = float(excess.factors.max())
        if textured and excess.factors.max() > _MILD * excess.factors.min():
            self._excess = excess.capped(1.0)
            depth = self._pit_depth(scene.region)
            depth = depth if depth and self._is_grainy(scene) else 0.0
            if depth or scene.textured:
                self._excess = excess._replace(texture=min(excess.texture, _PIT_SHARE * depth or excess.texture))
                return
        self._excess = excess.capped(_MILD)

    def follow(self, scene: Scene) -> None:
        """Filter the scene's residual as it is now. The background and the null stay as they were."""
        signal = scene.residual - self.surface
        if scene.frame.missing is not None:
            signal[scene.frame.missing] = 0
        self.response = self.template.respond(signal)
        self._known, self._light = scene.spots, Light(scene.model, self.template.weights)

    def deviates(self, window: Window = ()) -> Floats:
        """The response, in standard deviations of white noise."""
        variances = self._noise.variance(self.surface[window]) * self.template.white_variance
        return self.response[window] / np.sqrt(variances)

    def spread(self, counted: Mask, window: Window = (), tail: float = 0.25) -> float:
        """The deviates' standard deviation, judged as a normal law's from the quantiles that cut off each `tail`."""
        deviates = self.deviates(window)[counted[window]]
        if not len(deviates):
            return 1.0
        low, high = np.quantile(deviates, (tail, 1 - tail))
        return float(high - low) / (2 * NormalDist().inv_cdf(1 - tail))

    @property
    def _has_measured_texture(self) -> bool:
        return bool(self._excess.texture) and not self._texture_is_given

    @cached_property
    def _calm(self) -> Mask:
        """The background's nodes that the texture does not reach."""
        return self.template.background.levels((self.deviates() ** 2).astype(np.float32)) < _CALM

    def _is_grainy(self, scene: Scene) -> bool:
        """Whether the brightest background is rougher than the quietest even away from its edges."""
        picture = self.response + self.surface
        flat = np.arange(0, picture.size, picture.size // _GRAIN_SAMPLES // 2 * 2 + 1)
        flat = flat if scene.region is None else flat[scene.region.ravel()[flat]]
        flat = flat[ranking(self.surface.ravel()[flat].astype(float))]
        rings = self.rings(np.column_stack(np.unravel_index(flat, picture.shape)), picture)
        noise = np.sqrt(scene.measured_noise.variance(self.surface.ravel()[flat]))
        grain, spreads = np.abs(picture.ravel()[flat] - rings.mean) / noise, []
        for rows in np.split(np.arange(len(flat)), (np.array([0.25, 0.5, 0.75, 0.9]) * len(flat)).astype(int)):
            level = rows[np.argsort(rings.slope[rows])[: len(rows) // 3 + 1]]
            spreads.append(np.median(grain[level]) if len(level) else np.inf)
        return bool(spreads[-1] > _GRAINY * min(spreads))

    def _pit_depth(self, region: Mask | None) -> float:
        """How deep the few deepest round pits are, if noise cannot explain them; otherwise 0.

        A texture has pits as well as bumps. Edges, ridges and isolated spots have none.
        """
        scores = np.arange(3.0, 7.0, 0.1)
        least = scores[self.template.log_expected_peaks(scores, 1.0) > -1].max(initial=scores[0])
        pits = find_peaks(
            -self.response, deviations(self._null(), self._levels, least), self.template.background.nearest
        )
        if len(pits.pixels) < _PITS:
            return 0.0
        rings, at = self.rings(pits.pixels), tuple(pits.pixels.T)
        depths = rings.trough + pits.heights
        noise = self._excess.factors.min() * np.sqrt(
            self._noise.variance(self.surface[at]) * self.template.white_variance
        )
        real = (depths > (least - 1) * noise) & (depths > 0.3 * (rings.crest + pits.heights))
        real[real] = depths[real] > [0.3 * weighted_sum(*self._light, *pixel) for pixel in pits.pixels[real].tolist()]
        if region is not None:
            real &= region[at]
        return float(np.sort(depths[real])[-_PITS]) if real.sum() >= _PITS else 0.0

    @property
    def texture(self) -> float:
        """The standard deviation of the texture, as the height of a spot."""
        return self._excess.texture / self.template.unit_response

    @texture.setter
    def texture(self, height: float) -> None:
        self._excess = self._excess._replace(texture=height * self.template.unit_response)

    def _null(self, *, calm: bool = False) -> Null:
        noise, template = self._noise, self.template
        curve = noise.levels, noise.variances, noise.gain, template.white_skewness * noise.asymmetry
        margin = 2 * round(USUAL_SMOOTHNESS * template.radius)
        excess = self._excess.capped(1.0) if calm else self._excess
        return Null(*curve, *excess, template.white_variance, template.slice_coverage, margin)

    def peaks(self, least: float) -> Peaks:
        """The maxima whose score may reach `least`."""
        floors = deviations(self._null(), self._levels, 0.9 * least)
        if self._has_measured_texture:
            lower = deviations(self._null(calm=True), self._levels, 0.9 * max(least, _PLAIN))
            np.minimum(floors, lower, out=floors, where=self._calm)
        return find_peaks(self.response, floors, self.template.background.nearest)

    def rings(self, pixels: Indices, volume: Volume | None = None) -> Rings:
        """Read the response, or another volume, around the pixels."""
        template, volume = self.template, self.response if volume is None else volume
        return measure_rings(volume, pixels, _RING * template.sigma, _RING * template.length, template.angle)

    def are_summits(self, pixels: Indices) -> Mask:
        """Whether the blurred frame, spots and background included, falls away on every side of the pixels."""
        picture = self.response + self.surface + self.template.respond(self._light.model)
        rings = self.rings(pixels, picture)
        return picture[tuple(pixels.T)] > rings.mean + np.sqrt(2 * rings.slope)

    def scores(
        self, spots: Floats, pixels: Indices, heights: Floats, rings: Rings, *, final: bool, own: Floats = _UNFITTED
    ) -> Floats:
        """Each peak's score, and the variance that its fit should assume. A `final` score judges the surroundings."""
        template, halos = self.template, np.empty(0)
        if final:
            halos = halo_heights(self.response, self._light, template.radius, self._known, spots)
        lines = lines_of(self.response, template.sigma, template.length, template.angle)
        peaks = self.surface, self._light, pixels, heights, own, rings, lines, halos
        result = score_peaks(self._null(), *peaks)
        if self._has_measured_texture:
            (z, y, x), (rows, columns) = pixels.T, template.background.nearest
            if (calm := self._calm[z, rows[y], columns[x]]).any():
                freed = score_peaks(self._null(calm=True), *peaks)
                np.copyto(result, freed, where=calm & (freed[0] >= _PLAIN))
        return result
