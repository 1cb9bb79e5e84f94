"""Each measure, declared once. Its terminal command, its entry in Fiji's menu and its macro options come from here.

To add one, write its function and put an entry in MEASURES. This module imports nothing heavy: `contrario --help` loads
it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from algorithms import analysis
from algorithms.core.options import EPSILON
from algorithms.core.parameters import Arguments, Parameter, Result, takes
from algorithms.core.progress import Progress

if TYPE_CHECKING:
    from pandas import DataFrame


class Outcome(NamedTuple):
    """What a measure's command gives."""

    message: str
    points: "DataFrame"
    """The table that was measured, with the measure's columns and record. The report is made from it."""
    table: "DataFrame | None" = None
    """The measure's own table, if it has one."""


@dataclass(frozen=True)
class Measure:
    name: str  # of the terminal's command
    title: str  # in Fiji's menu
    help: str
    run: Callable[..., Outcome]  # called with the table, then the input that it needs, a progress callback and options
    needs: str = ""  # beside the table: "movie", "regions" or "second", which is another table
    table: str = ""  # the title of its own table
    parameters: tuple[Parameter, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()  # the name and meaning of each that it adds, for Fiji's help
    estimates: tuple[str, ...] = ()  # the keys of its record that sum it up
    plot: tuple[str, str] | None = None  # the columns of its own table that Fiji plots, as x and y

    def summed_up(self, outcome: Outcome) -> "DataFrame":
        """Return the estimates as a table of one row."""
        from pandas import DataFrame

        return DataFrame([{name: outcome.points.attrs["estimates"][name] for name in self.estimates}])


def _channels(table: "DataFrame", movie: Any, progress: Progress, **options: Any) -> Outcome:
    points = analysis.measure(table, movie, progress=progress, **options)
    return Outcome(f"Measured {len(points):,} points in every channel", points)


def _regions(table: "DataFrame", regions: Any, progress: Progress, **options: Any) -> Outcome:
    rows = analysis.region_summary(table, regions, progress=progress, **options)
    message = f"{rows['spots'].sum():,} spots lie in {rows['region'].nunique():,} regions"
    return Outcome(message, analysis.assign_regions(table, regions, progress=progress), rows)


def _colocalise(table: "DataFrame", second: "DataFrame", progress: Progress, **options: Any) -> Outcome:
    from algorithms.analysis.colocalisation import with_partners

    table = table.reset_index(drop=True)
    pairs = analysis.colocalise(table, second.reset_index(drop=True), **options)
    message = (
        "{pairs:,} pairs of {of}. Share of the first with a partner: {share:.3f} +/- {share_error:.3f}, "
        "with log10 NFA {colocalisation_log_nfa:.1f}"
    ).format(pairs=len(pairs), of=pairs.attrs["settings"]["colocalised"], **pairs.attrs["estimates"])
    return Outcome(message, with_partners(table, pairs), pairs)


def _survival(table: "DataFrame", progress: Progress, **options: Any) -> Outcome:
    curve = analysis.survival(table, **options)
    points = table.copy(deep=False)
    points.attrs = curve.attrs
    message = (
        "Mean lifetime {mean_lifetime:.4g} {lifetime_unit}, from {tracks_ended:,} tracks that end and "
        "{tracks_censored:,} that are censored"
    ).format(**curve.attrs["estimates"])
    return Outcome(message, points, curve)


def _runs(table: "DataFrame", progress: Progress, **options: Any) -> Outcome:
    rows = analysis.runs(table, **options)
    found = (rows["state"] == "run").sum()
    return Outcome(f"{found:,} runs and {len(rows) - found:,} pauses", analysis.motion_states(table, **options), rows)


# fmt: off
MEASURES = {measure.name: measure for measure in (
    Measure(
        "measure", "Measure Channels",
        "Measure the intensity above the local background at each point, in every channel.",
        _channels, needs="movie", parameters=(
            Parameter("margin", "Frames before and after", "integer", 0,
                      "Also measure this many frames before and after each track, where it began and where it ended.",
                      "frames", least=0, advanced=False),
            Parameter("sigma", "Spot sigma", "number", None,
                      "The spots' Gaussian width. Left out, it is fitted in each channel.", "pixels", above=0),
            Parameter("sigma_z", "Spot sigma in z", "number", None,
                      "The spots' Gaussian depth. Left out, it is fitted in each channel.", "slices", above=0),
        ), columns=(
            ("intensity_ch1", "The summed intensity above the local background in channel 1, and so on"),
            ("intensity_ch1_error", "Its standard error"),
            ("margin", "Frames before (negative) or after the track; 0 within it"),
        )),
    Measure(
        "regions", "Count in Regions",
        "Count the spots and tracks in each cell or other region, and give its area and density.",
        _regions, needs="regions", table="Regions", parameters=(
            Parameter("per_frame", "A row for each frame", "flag", False,
                      "Give a row for each region in each frame.", advanced=False),
        ), columns=(
            ("region", "The label of the cell, or the ROI's number; 0 for none"),
            ("count", "A region's mean number of spots in a frame"),
            ("density", "The count over the region's area, or over its volume where it has slices"),
        )),
    Measure(
        "colocalise", "Colocalise",
        "Pair the spots or tracks of two channels, and estimate the share that is truly paired.",
        _colocalise, needs="second", table="Pairs", parameters=(
            replace(EPSILON, unit="false pairs",
                    help="The pairs accepted, on average, between channels that have nothing to do with each other."),
            Parameter("of", "Pair", "choice", None,
                      "What to pair: spots, or tracks that move together. Left out, tracks if both tables have them.",
                      choices=("spots", "tracks"), advanced=False),
            Parameter("shift", "Shift of the second", "numbers", None,
                      "What the optics add to the second channel's positions along (z,) y and x; 0 for nothing. "
                      "Left out, it is estimated, up to 2.5 times the greatest distance.", "pixels"),
            Parameter("max_distance", "Greatest distance", "number", None,
                      "The greatest distance between partners. What is smooth on this scale counts as crowding. Left "
                      "out, it is 4 times the spots' sigma.", "pixels", above=0),
        ), columns=(
            ("first, second", "A pair's two tracks, or the rows of its two spots, from 0"),
            ("probability", "That the two are partners, and did not meet by chance"),
            ("colocalised", "1 for a spot or track that is in a pair"),
            ("share", "The share of the first that have a partner, with chance meetings taken off"),
        ), estimates=(
            "share", "share_error", "second_share", "colocalisation_log_nfa", "chance_pairs", "first_count",
            "second_count",
        )),
    Measure(
        "survival", "Survival Curve",
        "Estimate how long tracks last, allowing for the movie's ends and borders and for bleaching.",
        _survival, table="Survival", parameters=(
            Parameter("bleaching_rate", "Bleaching rate", "number", 0.0,
                      "The rate at which a particle bleaches, from a control.", "a unit of time, or a frame",
                      least=0, advanced=False),
            Parameter("min_frames", "Shortest track", "integer", None,
                      "Count only tracks of at least this length. Left out, it is the shortest that there is.",
                      "frames", least=1),
            Parameter("from_start", "Count from the movie's start", "flag", False,
                      "Take particles that are there when the movie starts as born then, as after a wash or a pulse."),
        ), columns=(
            ("observed", "The share of the tracks that outlast this time: Kaplan and Meier's estimate"),
            ("survival", "The same, corrected for bleaching"),
            ("off_rate", "The rate of the one exponential that fits best, less bleaching"),
        ), estimates=(
            "mean_lifetime", "median_lifetime", "off_rate", "lifetime_unit", "tracks_ended", "tracks_censored",
        ), plot=("time", "survival")),
    Measure(
        "runs", "Find Runs",
        "List each track's runs of directed motion, and the pauses between them.",
        _runs, table="Runs", parameters=(
            Parameter("min_steps", "Shortest run", "integer", 2,
                      "The fewest directed steps in a row that make a run.", "steps", least=1, advanced=False),
        ), columns=(
            ("directed", "1 where the step that arrives at a point belongs to a run"),
            ("cut", "1 for a run that reaches an end of its track, and so may have been longer"),
        )),
)}
# fmt: on


def checked(measure: str, **options: Any) -> list[Any]:
    """Return the values of a measure's options in their plain form, or raise an error that names the bad one."""
    declared = {item.name: item for item in MEASURES[measure].parameters}
    return [declared[name].check(value) for name, value in options.items()]


def documented(measure: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Describe a measure's options where a function's docstring says {options}."""
    return takes(*MEASURES[measure].parameters)
