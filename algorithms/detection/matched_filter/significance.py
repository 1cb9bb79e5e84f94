"""Test spots against the null. A score is the normal deviate that is as rare where there is no spot.

The height test is the matched filter, the most sensitive on an even background. The sharpness test asks for a round
peak, and holds on textures, slopes and edges.
"""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels.vectors import (
    LANES,
    Vector,
    greater,
    largest,
    lesser,
    load,
    ramp,
    repeat,
    store,
    sums_of,
)
from algorithms.detection.matched_filter.background import absorbed
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import Band, Record, Weights, band_of, kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    DEPTH,
    ERROR,
    FITTED_VARIANCE,
    HEIGHT_SCORE,
    KIND,
    LEVEL,
    PLAIN_SCORE,
    RANK,
    REMOVED,
    SHARPNESS_SCORE,
    TESTED,
    VARIANCE,
    WIDTH,
    X,
    Y,
    Z,
    quadric,
)
from algorithms.detection.matched_filter.noise import at_level
from algorithms.detection.matched_filter.null import EXCESS, HEIGHT_EXCESS, SAMPLES, SKEWNESS, sharpness_of
from algorithms.detection.matched_filter.response import Filtered, Response
from algorithms.detection.matched_filter.template import AXIAL, DIRECTIONS, USUAL_SIGMA

SURE = 4.75  # from this score on it grows in step with the brightness, so that it ranks the spots


@kernel
def score_spots(
    spots: Floats,
    kind: int,
    template: Record,
    bands: Band,
    filtered: Filtered,
    noise: Record,
    texture: float,
    constants: Constants,
    least: float,
    room: Weights,
) -> None:
    """Raise the scores of the spots not TESTED that this template can judge, if they may reach `least`.

    A fitted spot is judged as if it alone were put back. Any other gets a first amplitude, errors and a rank.
    `texture` is as the user gave it, or -1.
    """
    (now, before, _, _, null), axial = filtered, band_of(bands, template, AXIAL)
    depth, tall, broad = now.height.shape
    left, others, local, arms = room, room[LANES:], room[2 * LANES :], room[3 * LANES :]
    given = (max(texture, 0.0) * template.unit_response) ** 2
    clipping, lopsided = _clipping_margin(noise, constants), template.sharpness_skewness / template.height_skewness
    for n in range(len(spots)):
        judged = spots[n, KIND] == kind or (template.judges_all and template.radius <= 2 * math.exp(spots[n, WIDTH]))
        if spots[n, TESTED] or not judged:
            continue
        fitted = spots[n, FITTED_VARIANCE] > 0
        z = min(max(int(spots[n, Z] + 0.5), 0), depth - 1)
        at_y, at_x = (spots[n, Y] + 0.5) / template.binning - 0.5, (spots[n, X] + 0.5) / template.binning - 0.5
        y, x = min(max(int(at_y + 0.5), 1), tall - 2), min(max(int(at_x + 0.5), 1), broad - 2)
        dy, dx = min(max(at_y - y, -1.0), 1.0), min(max(at_x - x, -1.0), 1.0)
        store(left, 0, _read(now, z, y, x, dy, dx))
        if fitted:
            _put_back(spots, n, template, axial, z, left)
        height, level = left[_HEIGHT], float(now.background[z, y, x])
        curvature, anisotropy = _curvatures(left, template.curvatures)
        sharpness = largest(sharpness_of(repeat(curvature), repeat(anisotropy), constants.anisotropy))

        # The null's variances here
        store(local, 0, _between(null, z, (at_y + 0.5) / template.block - 0.5, (at_x + 0.5) / template.block - 0.5))
        pixel, pixels_skewness, varied = at_level(noise, level)
        excess, wide, skewness = 1.0, 1.0, 0.0
        if texture < 0:
            excess, wide = max(local[EXCESS], 1.0), max(local[HEIGHT_EXCESS] - constants.unfitted, 1.0)
            skewness = constants.bumpy * local[SKEWNESS] / (1 + (local[SKEWNESS] / constants.crowded) ** 4)
        may_be_high = template.typical and height >= least * math.sqrt(template.height_variance * pixel * wide)
        if not may_be_high and sharpness < least * math.sqrt(template.sharpness_variance * pixel * excess):
            continue
        # The pixels' own skewness is known better, but tells less and less of a smoothed or bumpy image.
        pixels_skewness *= template.height_skewness / math.sqrt(math.sqrt(excess))
        skewness = min(max(skewness, pixels_skewness), 1.5 / (noise.saturation + 1e-9))  # a ceiling cuts a long tail

        # What the fit of the neighbours and of the background may have left
        store(others, 0, _read(before, z, y, x, dy, dx) - load(left, 0))
        light = max(others[_PICTURE], 0.0)
        height_variance = template.height_variance * pixel * wide + given
        sharpness_variance = template.sharpness_variance * pixel * excess + given
        bend, uneven = _curvatures(others, template.curvatures)
        misfit = constants.neighbours**2 * min(bend**2 + uneven**2 + max(others[_HEIGHT], 0.0) ** 2, 2 * light**2)
        slope = constants.slope if fitted else constants.seed_slope * max(template.radius / USUAL_SIGMA, 1.0)
        misfit += (slope * template.radius / template.binning) ** 2 * (left[_DY] ** 2 + left[_DX] ** 2)

        freedom = local[SAMPLES] * template.binning**2 / (2 * math.pi * template.radius**2)
        margin = 1 + (SURE * SURE + 1) / (4 * max(freedom, 1.0))  # Student's quantile over the normal one
        margin *= math.sqrt(1 + clipping**2 * max(1 - varied, 0.0))

        # A faint fibre, edge or ring lifts noise into peaks. A bright one has no round peaks, and costs no more
        # than a line one standard deviation beyond the noise would, or less where the null is rough.
        chance = constants.crest_chance * math.sqrt(height_variance)
        crest = constants.crest * _crest(now.height, z, y, x, template.rays, template.reach, chance, arms)
        sharpness -= min(crest, constants.crest * math.sqrt(template.sharpness_variance * pixel) / excess)

        deviation = margin * math.sqrt(sharpness_variance + misfit)
        # What is fitted leaves the null, so the tail of the pixels' noise must not be.
        lifted = 1 + (constants.seed - 1 / constants.seed) / 6 * max(pixels_skewness, 0.0)  # Cornish and Fisher
        spots[n, PLAIN_SCORE] = max(spots[n, PLAIN_SCORE], sharpness / deviation / lifted)
        deviation *= math.sqrt(1 + constants.texture_margin * (1 - 1 / excess))
        score = _normal(sharpness, deviation, skewness * lopsided, sharpness_variance)
        spots[n, SHARPNESS_SCORE] = max(spots[n, SHARPNESS_SCORE], score)
        if template.typical:
            score = _normal(height - crest, margin * math.sqrt(height_variance + misfit), skewness, height_variance)
            spots[n, HEIGHT_SCORE] = max(spots[n, HEIGHT_SCORE], score)

        if spots[n, KIND] == kind:  # the white noise that would disturb a fit as much as this background does
            spots[n, VARIANCE] = pixel * excess + given / (2 * template.height_variance)
        if not fitted:
            if spots[n, HEIGHT_SCORE] <= spots[n, SHARPNESS_SCORE]:
                height = max(curvature, min(height, 2 * curvature))
            spots[n, LEVEL], spots[n, RANK] = level, sharpness / template.radius**2  # a cluster loses to its members
            spots[n, AMPLITUDE] = max(height, 1e-30) / template.unit_response
            deviation = math.sqrt(spots[n, VARIANCE] * template.height_variance)
            spots[n, ERROR + AMPLITUDE] = deviation / template.unit_response
            # The Cramer-Rao bound of a faint Gaussian's position: sqrt(2) sigma over its SNR.
            error = math.sqrt(2) * spots[n, ERROR + AMPLITUDE] / spots[n, AMPLITUDE]
            spots[n, ERROR + Z] = error * math.exp(spots[n, DEPTH])
            spots[n, ERROR + Y] = spots[n, ERROR + X] = error * template.radius


@kernel
def _clipping_margin(noise: Record, constants: Constants) -> float:
    """Clipping hides correlated noise, and leaves the tips of its bumps. Return by how much, if no pixel varies.

    Sparse photons clump less than such tips, and objects on an empty field more. A ceiling cuts tips and spots alike.
    """
    clumping = (noise.clumping / constants.clumped) ** 2
    margin = constants.flat * (clumping * math.exp(1 - clumping)) ** 0.75
    return float(margin + noise.saturation * (min(constants.flat * clumping, 2.0) - margin))


# What is read around a spot: the height, and the value and the derivatives of the blurred picture.
_HEIGHT, _PICTURE, _DY, _DX, _DYY, _DYX, _DXX = range(7)


@kernel
def _read(response: Response, z: int, y: int, x: int, dy: float, dx: float) -> Vector:
    """Read the parts of the response at (dy, dx) from a pixel, by the parabola through the nine around it."""
    (heights, background), at = response, ramp(-1)
    middle, slope, bend = at == 0, at / 2, 3 * at * at - 2  # weights along a row
    along, side = middle + dx * (slope + dx / 2 * bend), dy / 2 * middle
    up, down = load(heights, (z, y - 1, x - 1), 3), load(heights, (z, y + 1, x - 1), 3)
    here = load(heights, (z, y, x - 1), 3)
    height = here * along + side * (down - up + dy * (up + down - 2 * here))
    up, down = up + load(background, (z, y - 1, x - 1), 3), down + load(background, (z, y + 1, x - 1), 3)
    here += load(background, (z, y, x - 1), 3)
    rise, curve = down - up, up + down - 2 * here
    yy, yx, xx, value = curve * middle, rise * slope / 2, here * bend, here * along + side * (rise + dy * curve)
    by_y, by_x = rise * middle / 2 + dy * yy + dx * yx, here * slope + dx * xx + dy * yx
    return sums_of((height, value, by_y, by_x, yy, yx, xx, repeat(0)))


@kernel
def _put_back(spots: Floats, n: int, template: Record, axial: Band, z: int, parts: Weights) -> None:
    """Add to the parts what `_read` would give at the centre of spot n, in a frame that held nothing else."""
    zz, yy, yx, xx = quadric(spots, n)
    area = 1 / (yy * xx - yx * yx / 4)
    blur = template.covariance
    yy, yx, xx = xx * area + blur[0, 0], -yx / 2 * area + blur[0, 1], yy * area + blur[1, 1]
    spread, height = math.sqrt(yy * xx - yx * yx), 0.0
    slices, weights = axial
    for k in range(slices.shape[1]):
        if weights[z, k]:
            height += weights[z, k] * math.exp(-0.5 * zz * (slices[z, k] - spots[n, Z]) ** 2)
    height *= spots[n, AMPLITUDE] * math.sqrt(area) / spread
    parts[_PICTURE] += height
    parts[_HEIGHT] += height * (1 - spots[n, REMOVED] * absorbed(template.smoothing, spread) ** 2)  # else it is there
    # A second difference sees a Gaussian as wider by a quarter of a squared pixel.
    yy, xx = yy + template.binning**2 / 4, xx + template.binning**2 / 4
    scale = height * template.binning**2 / (yy * xx - yx * yx)
    parts[_DYY], parts[_DYX], parts[_DXX] = parts[_DYY] - scale * xx, parts[_DYX] + scale * yx, parts[_DXX] - scale * yy


@kernel
def _curvatures(parts: Weights, matrix: Floats) -> tuple[float, float]:
    """Return minus the Laplacian, and the difference between the principal curvatures."""
    yy, yx, xx = parts[_DYY], parts[_DYX], parts[_DXX]
    first = matrix[1, 0] * yy + matrix[1, 1] * yx + matrix[1, 2] * xx
    second = matrix[2, 0] * yy + matrix[2, 1] * yx + matrix[2, 2] * xx
    return matrix[0, 0] * yy + matrix[0, 1] * yx + matrix[0, 2] * xx, math.sqrt(first * first + second * second)


@kernel
def _crest(heights: Volume, z: int, y: int, x: int, rays: Indices, reach: int, chance: float, arms: Weights) -> float:
    """Return how far above `chance` the highest line through a pixel lies. Its lower arm counts.

    It may bend there by an eighth of a turn, as a ring of defocus does.
    """
    _, tall, broad = heights.shape
    inside = reach <= y < tall - reach and reach <= x < broad - reach
    for k in range(len(rays) if inside else 0):
        arms[k] = heights[np.uint64(z), np.uint64(y + rays[k, 0]), np.uint64(x + rays[k, 1])]
    for k in range(0 if inside else len(rays)):
        row, column = np.uint64(y + rays[k, 0]), np.uint64(x + rays[k, 1])
        if row >= np.uint64(tall) or column >= np.uint64(broad):  # the line may go on out there
            row, column = np.uint64(y - rays[k, 0]), np.uint64(x - rays[k, 1])
        arms[k] = heights[z, row, column] if row < np.uint64(tall) and column < np.uint64(broad) else 0
    highest = repeat(chance)
    for k in range(0, DIRECTIONS, LANES):  # twice around, so that no index wraps
        store(arms, k, (load(arms, k) + load(arms, DIRECTIONS + k)) / 2)
        store(arms, DIRECTIONS + k, load(arms, k))
    for k in range(0, DIRECTIONS, LANES):
        for other in range(k + 3 * DIRECTIONS // 8, k + DIRECTIONS // 2 + 1):
            highest = greater(highest, lesser(load(arms, k), load(arms, other)))
    return max(largest(highest) - chance, 0.0)


@kernel
def _between(null: Volume, z: int, y: float, x: float) -> Vector:
    """Interpolate the fields of a slice linearly."""
    y, x = min(max(y, 0.0), null.shape[1] - 1.0), min(max(x, 0.0), null.shape[2] - 1.0)
    top, left, bottom, right = int(y), int(x), math.ceil(y), math.ceil(x)
    upper = (left + 1 - x) * load(null, (z, top, left, 0)) + (x - left) * load(null, (z, top, right, 0))
    lower = (left + 1 - x) * load(null, (z, bottom, left, 0)) + (x - left) * load(null, (z, bottom, right, 0))
    return upper + (y - top) * (lower - upper)


@kernel
def _normal(value: float, deviation: float, skewness: float, plain_variance: float) -> float:
    """Return the normal deviate as rare as this value of a gamma variable (Wilson and Hilferty, 1931).

    Beyond SURE it is linear in the value, at a slope that the noise alone sets.
    """
    skewness = max(skewness, 1e-4)
    # A skewed field has narrower peaks than a Gaussian one, and so more of them: a third more skewness makes up for it.
    skewness = min(skewness * (1 + skewness / 3), 3 * SURE)  # beyond that the approximation turns back
    sure = deviation * 2 / skewness * ((1 + (SURE - skewness / 6) * skewness / 6) ** 3 - 1)
    if value > sure:
        return SURE + (value - sure) / math.sqrt(plain_variance)
    return 6 / skewness * ((1 + max(value, 0.0) / deviation * skewness / 2) ** (1 / 3) - 1) + skewness / 6
