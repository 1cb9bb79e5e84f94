"""The commands of Fiji's menu. Macro options are their parameters' names.

`dispatch` runs one: it gets the values from `dialogs/` or `macro_options`, calls the function in `work/`, and hands the
result to `outputs/`. Commands see ImageJ only through `host.Host`, and need no JVM in their process.

A module in `declared/` adds its commands to these. This module imports nothing heavy: the server loads it at its start.
"""

from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

from fiji_bridge.commands.menu import declared
from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.parameters import (
    KYMOGRAPH,
    MAPS,
    OPEN,
    OVERLAY,
    PLOTS,
    RESULT_CHANNEL,
    ROIS,
    SAVE,
    SOURCE,
    TABLES,
    TRACK,
    TRACKMATE,
    TRAIL,
    UNITS,
)
from fiji_bridge.commands.parameters import (
    CHANNEL,
    DETECTION,
    DROP,
    EPSILON,
    FILTER,
    FRAMES,
    LINKING,
    SPOT_EPSILON,
    STACK_AXIS,
    THREADS,
)
from fiji_bridge.commands.reading import TABLE_LAYOUT

MENU = "Contrario"


_HERE = "fiji_bridge.commands.menu"
_OUTPUTS = (ROIS, TABLES, OVERLAY, TRACKMATE, SAVE)
_PLACEMENT = (
    UNITS,
    *TABLE_LAYOUT,
    replace(CHANNEL, help="The channel that the points belong to, counted from 1.", advanced=True),
    STACK_AXIS,
    FILTER,
    TRAIL,
)
_FALSE_SPOTS = replace(EPSILON, unit="false spots a frame")
_FALSE_TRACKS = replace(EPSILON, unit="false tracks a movie")
_SEARCH = (CHANNEL, _FALSE_TRACKS, FRAMES, *_OUTPUTS, MAPS, *DETECTION)

_FINDING = (
    Command(
        "detect",
        "Detect Spots",
        "Finds the spots in every frame. An area selection restricts the search.",
        (CHANNEL, _FALSE_SPOTS, FRAMES, *_OUTPUTS, MAPS, *DETECTION, STACK_AXIS, FILTER, THREADS),
        f"{_HERE}.work.finding:detect",
        needs="image",
        previews=True,
    ),
    Command(
        "link",
        "Link Spots",
        "Joins spots into tracks, whichever tool found them. An area selection keeps the spots inside it.",
        (SOURCE, OPEN, _FALSE_TRACKS, *_OUTPUTS, *LINKING, *_PLACEMENT),
        f"{_HERE}.work.finding:link",
    ),
    Command(
        "track",
        "Track Particles",
        "Detects and links. It also follows particles too faint for any one frame, which the preview leaves out.",
        (*_SEARCH, SPOT_EPSILON, *LINKING, STACK_AXIS, FILTER, TRAIL, THREADS),
        f"{_HERE}.work.finding:track",
        needs="image",
        previews=True,
    ),
    Command(
        "rate",
        "Rate Tracks",
        "Gives an NFA to each track of TrackMate or another tool. A track above epsilon may well be chance.",
        (replace(SOURCE, label="Tracks from"), OPEN, _FALSE_TRACKS, DROP, *_OUTPUTS, *_PLACEMENT),
        f"{_HERE}.work.finding:rate",
    ),
)
_EXPLORING = (
    Command(
        "filter",
        "Filter Results",
        "Keeps the spots and tracks between two bounds in any column. Choose a column, then drag the bounds on its "
        "histogram. Columns of tracks begin with track. A blank filter brings everything back.",
        (RESULT_CHANNEL, replace(FILTER, advanced=False)),
        f"{_HERE}.work.filtering:apply",
        needs="result",
        dialog=f"{_HERE}.work.filtering:ask",
    ),
    Command(
        "show",
        "Show Track",
        "Marks one track, and opens its plots and its kymograph. A double click on a track or on its row does too.",
        (RESULT_CHANNEL, TRACK, PLOTS, KYMOGRAPH),
        f"{_HERE}.work.exploring:show_track",
        needs="result",
    ),
    Command(
        "export",
        "Export Results",
        "Saves the present result, as filtered. The end of the file's name chooses the format.",
        (RESULT_CHANNEL, SAVE, TRACKMATE),
        f"{_HERE}.work.exporting:export",
        needs="result",
    ),
)

_PRACTICE = Command(
    "practice",
    "Open Practice Cell",
    "Opens a simulated movie to try the commands on.",
    (),
    f"{_HERE}.work.practice:open_cell",
)
_DECLARED = [
    command
    for module in iter_modules(declared.__path__, f"{declared.__name__}.")
    for command in import_module(module.name).COMMANDS
]

COMMANDS = {command.name: command for command in (*_FINDING, *_EXPLORING, *_DECLARED, _PRACTICE)}

SERVICES = {
    "choose_point": f"{_HERE}.work.exploring:choose_point",
    "choose_row": f"{_HERE}.work.exploring:choose_row",
    "trackmate_detect": f"{_HERE}.trackmate.wizard:detect",
    "trackmate_link": f"{_HERE}.trackmate.wizard:link",
    "trackmate_options": f"{_HERE}.trackmate.wizard:ask_options",
}
"""What Java asks for with no menu entry. Each function takes the Host and Java's request."""
