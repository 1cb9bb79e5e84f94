"""How a terminal command is declared, and the options that several share. This module imports nothing heavy."""

from dataclasses import dataclass

from fiji_bridge.commands.parameters import CHANNEL, DETECTION, EPSILON, FRAMES, STACK_AXIS, THREADS, Parameter
from fiji_bridge.commands.reading import MOVIE_READING, TABLE_READING


@dataclass(frozen=True)
class TerminalCommand:
    name: str
    help: str
    work: str  # "module:function", in this package. It gets the values by name and a progress callback
    arguments: str = ""  # as in a usage line: NAME, [NAME] or NAME...
    outputs: str = ""  # the help of -o, for a command that needs it
    parameters: tuple[Parameter, ...] = ()


def once(*parameters: Parameter) -> tuple[Parameter, ...]:
    """Return the parameters, without repeats."""
    return tuple({parameter.name: parameter for parameter in parameters}.values())


RESULTS = (
    "A file to write; give several to write several. The suffix chooses the format: .csv, .xml (TrackMate), "
    ".zip (ImageJ ROIs), .html (report), .simple.xml, .isbi.xml, .geff, .parquet, .spoton.csv, .saspt.csv, "
    ".extrack.csv, .napari.csv or .napari-tracks.csv."
)
MASK = Parameter("mask", "Mask", "path", None, "An image that is not zero where spots are to be searched.")
_SCHEDULER = Parameter("scheduler", "Scheduler", "text", None, "The address of a Dask scheduler to run on.")
SEARCH = once(EPSILON, CHANNEL, STACK_AXIS, FRAMES, MASK, *DETECTION, *MOVIE_READING, THREADS, _SCHEDULER)
SOURCE = (
    Parameter("movie", "Movie", "path", None, "The movie that the spots are from, for its size and calibration."),
    Parameter(
        "shape",
        "Shape",
        "numbers",
        None,
        'The image\'s size where there is no movie: "HEIGHT WIDTH".',
        "pixels",
        above=0,
    ),
    CHANNEL,
    STACK_AXIS,
    *TABLE_READING,
    *MOVIE_READING,
)
