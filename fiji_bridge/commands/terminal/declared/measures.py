"""A command for each entry of MEASURES, and `compare`."""

from algorithms.analysis.catalogue import MEASURES, Measure
from fiji_bridge.commands.compare_options import COMPARE_HELP, COMPARISON
from fiji_bridge.commands.parameters import DETECTION, LINKING, STACK_AXIS, THREADS, Parameter
from fiji_bridge.commands.reading import MOVIE_READING
from fiji_bridge.commands.terminal.declaration import RESULTS, SOURCE, TerminalCommand, once

_POINTS = Parameter("points", "Points", "path", None, "A file, of any format, for TABLE with the measure's columns.")
_SUMMARY = Parameter("summary", "Summary", "path", None, "A CSV file for one row a track, with the measure's columns.")
_ESTIMATES = Parameter("estimates", "Estimates", "path", None, "A CSV file for the numbers that sum it up.")
_NEEDS = {
    "": "",
    "movie": "",
    "regions": "\n\nREGIONS is a label image, or ImageJ's area ROIs (.roi or RoiSet.zip).",
    "second": "\n\nTABLE and SECOND hold the spots or tracks of the two channels.",
}


def _command(measure: Measure) -> TerminalCommand:
    own = f"A CSV file for the table of {measure.table.lower()}, or a .html report; give both to write both."
    source = [item for item in SOURCE if item.name != measure.needs]
    return TerminalCommand(
        measure.name,
        measure.help + _NEEDS[measure.needs],
        f"measures:{measure.name}",
        f"TABLE {measure.needs.upper()}",
        own if measure.table else RESULTS,
        once(
            *measure.parameters,
            *[_POINTS] * bool(measure.table),
            *[_ESTIMATES] * bool(measure.estimates),
            _SUMMARY,
            *source,
        ),
    )


COMMANDS = (
    *map(_command, MEASURES.values()),
    TerminalCommand(
        "compare",
        f"{COMPARE_HELP}\n\nSHEET is a CSV file with the columns movie, condition and replicate, or a folder of movies "
        "whose subfolders or names tell their conditions.",
        "measures:compare_movies",
        "SHEET",
        "The folder for the tables, the figure, the methods and the reports.",
        once(*COMPARISON, STACK_AXIS, *DETECTION, *LINKING, *MOVIE_READING, THREADS),
    ),
)
