"""The constants that were chosen on data. `python -m benchmarks.ablation` shows what each one earns."""

from typing import NamedTuple


class Constants(NamedTuple):
    """All are floats, so that a kernel takes any other values without being compiled again."""

    # The null
    similar_height: float = 3.0  # a block with this many times another's variance is another kind of place
    similar_sharpness: float = 50.0  # the same for sharpness, whose estimates scatter more
    bumpy: float = 0.67  # the share of the skewness of the curvature around a place that its null is given
    crowded: float = 1.3  # textures are less skewed than this, and crowds of spots more: that share is halved here
    flat: float = 7.5  # clipping hides noise: the margin where no pixel varies
    clumped: float = 0.29  # how much the tips of blurred noise clump. There that margin is given in full

    # The sharpness test
    anisotropy: float = 0.6  # the share of a peak's anisotropy that is taken off its curvature
    texture_margin: float = 0.55  # what a texture's heavy tails add to the variance

    # The height test
    unfitted: float = 0.15  # the excess variance that white noise shows, with the faint spots that are left in it

    # Both tests
    crest: float = 2.5  # a line through a peak costs it this many times the line's height beyond the noise
    crest_chance: float = 1.25  # in standard deviations: a line in noise is seldom higher
    neighbours: float = 0.17  # the standard error of other spots' fitted light, as a share of it
    slope: float = 0.09  # the same for the background, as a share of its rise over one sigma
    seed_slope: float = 0.26  # the same before the fit, which would take up some of the slope

    # The fit
    settled: float = 0.13  # a smaller change in the null, or in the number of spots, calls for no new round or fit
    seed: float = 3.7  # in standard deviations: fainter peaks are not fitted
    split_gain: float = 12.0  # in chi-square: noise splits about two single spots in a thousand at this
