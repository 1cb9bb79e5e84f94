"""One look at a frame through one template, with the spots found so far taken out."""

import numpy as np

from algorithms.detection.auto.filters import Floats, Indices, Mask, Volume, ranking
from algorithms.detection.auto.halos import halo_heights
from algorithms.detection.auto.null import WHITE, measure_excess, normal_score, response_skewness
from algorithms.detection.auto.peaks import Peaks, Rings, find_peaks, measure_rings
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.template import Template

_MILD = 1.5  # without pits to prove a texture, the null's spread varies with the level by no more than this
_GRAINY = 1.4  # the least ratio of the brightest background's grain to the quietest's, in a texture
_PITS = 4
_PIT_SHARE = 1.5  # a texture's standard deviation is at most this many times the depth of its pits
_TEXTURE_FREEDOM = 20  # a texture is stronger in some places than others, so its tail is Student's
_TEXTURE_IN_FITS = 0.5  # of its variance; a fit's pedestal and neighbours take up the rest
_RING = 3.0  # in sigmas: where a peak's surroundings are read
_PEDESTAL = 1.1  # in standard deviations: a ring or a halo up to this height is noise
_ROUGHNESS, _SLOPE = 1.3, 0.1  # the weights of a ring's variances in the local null
_GLARE = 0.15  # the standard error of a neighbour's fitted light or of an extrapolation, as a share of it
_TABLE = 256
_QUICK_SAMPLES, _GRAIN_SAMPLES, _CAREFUL_SAMPLES = 2000, 5000, 10000


class Survey:
    """The filter's response, and the null model that turns its heights into scores.

    A `careful` survey measures the null on more samples. One that is `textured` looks for a texture; before any spot
    is taken out, a crowd of them may pass for one.
    """

    def __init__(self, template: Template, scene: Scene, *, careful: bool, textured: bool) -> None:
        self.template, self._noise = template, scene.noise
        self._levels = template.background.levels(scene.residual)
        self.surface = template.background.surface(self._levels)
        signal = scene.residual - self.surface
        if scene.frame.missing is not None:
            signal[scene.frame.missing] = 0
        self.response = template.respond(signal)
        self._known = scene.spots
        self._glare = None if scene.model is None else template.respond(scene.model)
        if scene.texture is not None:
            self._excess = WHITE._replace(texture=scene.texture * template.unit_response)
            return
        samples = _CAREFUL_SAMPLES if careful else _QUICK_SAMPLES
        excess = measure_excess(template, self.response, self.surface, scene.measured_noise, scene.region, samples)
        if textured and excess.factors.max() > _MILD * excess.factors.min() and self._is_grainy(scene):
            self._excess = excess.capped(1.0)
            if depth := self._pit_depth(scene.region):
                self._excess = excess._replace(texture=min(excess.texture, _PIT_SHARE * depth))
                return
        self._excess = excess.capped(_MILD)

    def take_out(self, spots: Floats, change: Volume) -> None:
        """Follow a change in the spots' light that is too small to matter to the background and the null."""
        blurred = self.template.respond(change)
        self.response -= blurred
        self._known, self._glare = spots, blurred if self._glare is None else np.add(self._glare, blurred, out=blurred)

    def forget_texture(self) -> None:
        self._excess = self._excess.capped(_MILD)

    def _is_grainy(self, scene: Scene) -> bool:
        """Whether the brightest background is rougher than the quietest even away from its edges."""
        picture = self.response + self.surface
        flat = np.arange(0, picture.size, picture.size // _GRAIN_SAMPLES // 2 * 2 + 1)
        flat = flat if scene.region is None else flat[scene.region.ravel()[flat]]
        flat = flat[ranking(self.surface.ravel()[flat])]
        rings = self.rings(np.column_stack(np.unravel_index(flat, picture.shape)), picture)
        deviations = np.sqrt(scene.measured_noise.variance(self.surface.ravel()[flat]))
        grain, spreads = np.abs(picture.ravel()[flat] - rings.mean) / deviations, []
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
        pits = find_peaks(-self.response, least * self._deviations(), self.template.background.nearest)
        rings, at = self.rings(pits.pixels), tuple(pits.pixels.T)
        depths = rings.trough + pits.heights
        noise = np.sqrt(self.pixel_variance(self.surface[at]) * self.template.white_variance)
        real = (depths > (least - 1) * noise) & (depths > 0.3 * (rings.crest + pits.heights))
        if self._glare is not None:
            real &= depths > 0.3 * self._glare[at]
        if region is not None:
            real &= region[at]
        return float(np.sort(depths[real])[-_PITS]) if real.sum() >= _PITS else 0.0

    @property
    def texture(self) -> float:
        """The standard deviation of the texture, as the height of a spot."""
        return self._excess.texture / self.template.unit_response

    @property
    def correlation(self) -> float:
        """The response's standard deviation over that of white noise, where the background is quietest."""
        return float(self._excess.factors.min())

    def pixel_variance(self, level: Volume) -> Floats:
        """The variance of the white noise that would disturb the response as much as this background does."""
        return self._noise.variance(level) * np.interp(level, self._excess.levels, self._excess.factors) ** 2

    def fit_variance(self, pixels: Indices) -> Floats:
        """The variance of the pixels that a fit at these places should assume."""
        texture = self._excess.texture**2 / self.template.white_variance
        return np.maximum(self.pixel_variance(self.surface[tuple(pixels.T)]), _TEXTURE_IN_FITS * texture)

    def _deviations(self) -> Floats:
        """The response's standard deviation at the background's nodes, from a table of levels."""
        lowest, highest = self._levels.min(), self._levels.max()
        step = (highest - lowest) / (_TABLE - 1) + np.float32(1e-30)
        table = np.sqrt(self.pixel_variance(lowest + step * np.arange(_TABLE)) * self.template.white_variance)
        table[:-1] = np.minimum(table[:-1], table[1:])
        deviations = table.take(((self._levels - lowest) / step).astype(np.int64), mode="clip")
        return np.maximum(deviations * np.sqrt(self.template.slice_coverage)[:, None, None], self._excess.texture)

    def peaks(self, least: float) -> Peaks:
        """The maxima whose score may reach `least`."""
        return find_peaks(self.response, 0.9 * least * self._deviations(), self.template.background.nearest)

    def rings(self, pixels: Indices, volume: Volume | None = None) -> Rings:
        template = self.template
        return measure_rings(
            self.response if volume is None else volume,
            pixels,
            _RING * template.sigma,
            _RING * template.length,
            template.angle,
        )

    def _extrapolated(self, pixels: Indices) -> Floats:
        """Near the border, how far the background has been carried down along its slope. Elsewhere 0."""
        last = np.array(self.surface.shape) - 1
        margin = np.minimum(np.array([0, 2, 2]) * round(self.template.background.sigma), last // 2)
        inward = np.clip(pixels, margin, last - margin)
        return np.maximum(self.surface[tuple(inward.T)] - self.surface[tuple(pixels.T)], 0).astype(float)

    def scores(
        self,
        spots: Floats,
        pixels: Indices,
        heights: Floats,
        rings: Rings | None,
        own_glare: Floats | float = 0.0,
        absorbed: Floats | float = 0.0,
    ) -> Floats:
        """Heights in standard deviations of a normal null: the least of what noise, texture and neighbours allow."""
        at, template = tuple(pixels.T), self.template
        level, coverage = self.surface[at] + absorbed, template.slice_coverage[pixels[:, 0]]
        glare = 0.0 if self._glare is None else np.maximum(self._glare[at] - own_glare, 0)
        variance = (self.pixel_variance(level) + self._noise.gain * glare) * template.white_variance * coverage
        rival = (_GLARE * glare) ** 2
        if rings is not None:
            rival = np.maximum(rival, _ROUGHNESS * (rings.roughness + _SLOPE * rings.slope) - variance)
            rival = np.maximum(rival, (_GLARE * self._extrapolated(pixels)) ** 2)
            # Surroundings that stand higher than noise explains are a pedestal, such as the bright side of an edge.
            pedestal = np.maximum(rings.mean, _PEDESTAL * np.sqrt(variance))
            if self._glare is not None:
                halos = halo_heights(self.response, self._glare, template.radius, self._known, spots)
                pedestal = np.maximum(pedestal, halos)
            heights = heights - (pedestal - _PEDESTAL**2 * variance / pedestal)
        heights = np.maximum(heights, 0)
        skewness = response_skewness(template, self._noise, self._noise.variance(level) * coverage)
        scores = np.minimum(normal_score(heights / np.sqrt(variance), skewness), heights / np.sqrt(rival + 1e-30))
        if texture := self._excess.texture:
            scores = np.minimum(
                scores, np.sqrt(_TEXTURE_FREEDOM * np.log1p((heights / texture) ** 2 / _TEXTURE_FREEDOM))
            )
        return scores
