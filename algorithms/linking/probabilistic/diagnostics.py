"""Reasons to distrust a linking. Each notice names what was seen, its likely cause and a remedy."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtr

from algorithms.core.arrays import Floats, Mask
from algorithms.core.results import Columns
from algorithms.linking.options import Links
from algorithms.linking.tables import successive_rows

# The shares lie well above those of the benchmarks' clean scenes.
_FEWEST = 30  # links or spots, for a share of them to mean anything
_MOST_FALSE = 0.15  # of the links between spots that are meaningful alone
_MOST_FALSE_IN_ALL = 0.2
_MOST_UNLINKED = 0.6  # of those spots
_MOST_GAPS = 0.4
_MOST_FAINT = 0.5
_MOST_SATELLITES = 0.02
_MOST_LIFETIME_CHANGE = 1.1
_ORDER_FRAMES, _ORDER_SPOTS = 400, 40_000  # the most that the test of order looks at
_ORDER_VOTERS = 80  # spots a frame
_ORDER_SCORES = 3.0, 4.3  # standard deviations: of several seams, and of one alone
# A break leaves less than this share of the usual links; and the chance of one in a movie that has none.
_BREAK_SHARE, _FALSE_BREAKS = 0.8, 0.002

_SLOWER = "Film at a higher frame rate, or label fewer particles."


def link_notices(spots: Columns, links: Links, satellites: int) -> Iterator[str]:
    """Yield notices if too many links are doubtful, missing, across gaps or between faint candidates."""
    source, target = successive_rows(links.track)
    sure, linked = _sure(spots), links.track >= 0
    plain = target[sure[source] & sure[target]]
    if len(plain) >= _FEWEST and (share := 1 - links.columns["link_probability"][plain].mean()) > _MOST_FALSE:
        yield (
            f"About {share:.0%} of the links between clear spots are expected to be wrong: the particles are too fast "
            f"or too dense for the frame rate. {_SLOWER} Until then, rely on the links of high link_probability."
        )
    # A detector may raise false spots up to its epsilon in each frame; none of them is this sure.
    certain = spots["log_nfa"] <= -2 if "log_nfa" in spots else sure
    objects = np.count_nonzero(certain) - satellites
    if objects >= _FEWEST and (share := 1 - linked[certain].sum() / objects) > _MOST_UNLINKED:
        yield (
            f"{share:.0%} of the clear spots are on no track: the particles are too fast or too dense for the frame "
            f"rate, or last only one frame, or the frames are out of order. Check the order of the frames. {_SLOWER}"
        )
    skips = spots["frame"][target] - spots["frame"][source] > 1
    if len(skips) >= _FEWEST and skips.mean() > _MOST_GAPS:
        yield (
            f"{skips.mean():.0%} of the links cross a gap: the frames are out of order or alternate between channels, "
            "or the particles are missed in many frames. Check the order of the frames, or expose for longer; "
            "max_gap=0 allows no gaps."
        )
    if len(target) < _FEWEST:
        return
    faint, false = 1 - sure[linked].mean(), 1 - links.columns["link_probability"][target]
    doubtful = false.mean() > _MOST_FALSE_IN_ALL and false[~(sure[source] & sure[target])].sum() > false.sum() / 2
    if faint > _MOST_FAINT or doubtful:
        yield (
            f"{faint:.0%} of the spots on tracks are faint candidates, which only their paths set apart from the "
            f"background, and about {false.mean():.0%} of all links are expected to be wrong. Look at the tracks on "
            "the movie. Expose for longer, or detect and then link to keep to clear spots."
        )


def lifetime_notices(spots: Columns, links: Links, returns: list[int], max_gap: int, bridged: bool) -> Iterator[str]:
    """Yield a notice if the mean lifetime depends on max_gap.

    `returns` lists the lengths of the gaps that more likely lie between two particles than within one's track.
    """
    if not returns or links.track.max() < 0:
        return
    source, target = successive_rows(links.track)
    tracks = np.count_nonzero(links.track >= 0) - len(source)
    frames, sign = tracks + (spots["frame"][target] - spots["frame"][source]).sum(), -1 if bridged else 1
    short, long = sorted([frames / tracks, (frames + sign * sum(returns)) / max(tracks - sign * len(returns), 1)])
    if long > _MOST_LIFETIME_CHANGE * short:
        yield (
            f"Lifetimes depend on max_gap: {len(returns)} times a spot comes back to the same place after a pause, and "
            "long pauses are as common as short ones. Rebinding and long blinks cannot be told apart. The mean "
            f"lifetime is about {short:.1f} frames if these are new particles, and {long:.1f} if they are blinks. "
            + (
                "They were taken for blinks: leave max_gap out to part them."
                if bridged
                else f"They were taken for new particles: give max_gap={max_gap} to join them."
            )
        )


def satellite_notices(spots: Columns, satellites: int) -> Iterator[str]:
    """Yield a notice if there are many satellites.

    `satellites` counts those that are meaningful spots by themselves.
    """
    if satellites > _MOST_SATELLITES * np.count_nonzero(_sure(spots)):
        yield (
            f"{satellites} spots lie close beside a brighter one far more often than chance would have it. They were "
            "taken for parts of it, such as a comet's tail or a blur, and not linked. If the objects are long, set "
            "the option elongated. If they are particles of their own, set satellites."
        )


def order_notices(spots: Columns) -> Iterator[str]:
    """Yield a notice if some frames differ unusually from the next, and much less from the one after that."""
    rows = np.flatnonzero(_sure(spots))[:_ORDER_SPOTS]
    frames, slot, counts = np.unique(spots["frame"][rows], return_inverse=True, return_counts=True)
    if len(frames) < 4:
        return
    points = np.column_stack([spots[axis][rows] for axis in "yx"])
    far = 2 * np.ptp(points) + 1  # frames lie this far apart, so that one tree serves them all
    tree = KDTree(np.column_stack([slot * far, points]), balanced_tree=False, compact_nodes=False)
    count = min(len(frames) - 2, _ORDER_FRAMES)
    voters = np.flatnonzero((slot < count) & (np.arange(len(slot)) % (counts[slot] // _ORDER_VOTERS + 1) == 0))
    near, later = (tree.query(np.column_stack([(slot[voters] + lag) * far, points[voters]]))[0] for lag in (1, 2))

    def total(values: Floats) -> np.ndarray:
        return np.bincount(slot[voters], values, count)

    votes = np.sign(near - later)
    score = total(votes) / np.sqrt(np.maximum(total(votes**2), 1))
    # Motion that turns back also brings the frame after next closer, but it does so as it slows down.
    jumps = np.diff(total(np.sqrt(near)) / np.bincount(slot[voters]), prepend=0) > 0
    lit = counts[1 : count + 1] > 0.7 * counts[2 : count + 2]
    seams = np.flatnonzero((score > _ORDER_SCORES[0]) & jumps & lit)
    if len(seams) > 2 + count / 200 or (score[seams] > _ORDER_SCORES[1]).any():
        yield (
            f"The frames seem out of order: in {len(seams)} places, first at frame {frames[seams[0]]}, the spots match "
            "those two frames later better than the next. Check how the files were sorted, that channels or slices "
            "were not taken for time points, and that the stage does not shake."
        )


def break_notices(spots: Columns, links: Links) -> Iterator[str]:
    """Yield a notice if, after some frames, far fewer tracks go on than usual, though the next frame is as full."""
    (frames, slot), sure = np.unique(spots["frame"], return_inverse=True), _sure(spots)
    source, target = successive_rows(links.track)
    onward = sure[source] & sure[target] & (frames[slot[target]] == frames[slot[source]] + 1)
    counts, linked = np.bincount(slot, sure), np.bincount(slot[source], onward, len(frames))[:-1]
    possible = np.minimum(counts[:-1], counts[1:]) * (np.diff(frames) == 1)
    if linked.sum() < _FEWEST:
        return
    usual = linked.sum() / possible.sum()
    few = bdtr(linked, possible.astype(np.int64), usual * _BREAK_SHARE) < _FALSE_BREAKS / len(possible)
    if len(breaks := frames[:-1][few]):
        yield (
            f"Many tracks break at once, first after frame {breaks[0]} ({len(breaks)} such frames in all): frames are "
            "out of order or missing there, or the stage or the focus jumped. Check how the files were sorted, or "
            "track the parts of the movie one by one."
        )


def _sure(spots: Columns) -> Mask:
    """Return whether each spot is meaningful by itself. One with no NFA is taken at its word."""
    return ~(spots["log_nfa"] > 0) if "log_nfa" in spots else np.ones(len(spots["frame"]), bool)
