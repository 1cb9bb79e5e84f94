"""A command for each entry of MEASURES, and Compare Conditions."""

from dataclasses import replace

from algorithms.analysis.catalogue import MEASURES, Measure
from fiji_bridge.commands.compare_options import COMPARE_HELP, COMPARISON
from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.parameters import RESULT_CHANNEL, SAVE
from fiji_bridge.commands.parameters import DETECTION, LINKING, STACK_AXIS, THREADS, Parameter
from fiji_bridge.commands.reading import MOVIE_READING

_WORK = "fiji_bridge.commands.menu.work.measuring"


def _basic(name: str, label: str, help: str) -> Parameter:
    return Parameter(name, label, "path", None, help, advanced=False)


_NEEDS = {
    "regions": (
        replace(
            _basic("label_image", "Label image", "An open label image. With none, the ROI Manager's areas are taken."),
            kind="text",
        ),
        _basic("open", "Or from file", "A label image or a RoiSet to read instead."),
    ),
    "second": (
        replace(
            RESULT_CHANNEL,
            name="second_channel",
            label="Second channel",
            help="The channel to pair it with, which needs a result too. Left out, it is the only other that has one.",
        ),
    ),
}
_SAVE_TABLE = _basic("save_table", "Save its table as", "A CSV file for the measure's own table.")


def _command(measure: Measure) -> Command:
    inputs, outputs = _NEEDS.get(measure.needs, ()), [_SAVE_TABLE] * bool(measure.table)
    parameters = (RESULT_CHANNEL, *inputs, *measure.parameters, *outputs, replace(SAVE, label="Save the result as"))
    work = f"{_WORK}:measure"
    return Command(measure.name, measure.title, measure.help, parameters, work, "result", columns=measure.columns)


COMMANDS = (
    *map(_command, MEASURES.values()),
    Command(
        "compare",
        "Compare Conditions",
        COMPARE_HELP,
        (
            _basic("movie_folder", "Folder of movies", "Its subfolders, or the movies' names, tell the conditions."),
            _basic("open", "Or a sheet", "A CSV file with the columns movie, condition and replicate."),
            _basic("output_folder", "Folder for results", "Left out, it is the folder results, beside the movies."),
            *COMPARISON,
            *DETECTION,
            *LINKING,
            STACK_AXIS,
            *(item for item in MOVIE_READING if item.name in ("pixel_size", "voxel_depth", "frame_interval")),
            THREADS,
        ),
        f"{_WORK}:compare_movies",
    ),
)
