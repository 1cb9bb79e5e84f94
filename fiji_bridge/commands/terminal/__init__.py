"""The terminal's commands: their arguments and parameters, and the function that does each one's work.

A module in `declared/` adds its commands to these. This module imports nothing heavy: `contrario --help` loads it.
"""

from importlib import import_module
from pkgutil import iter_modules

from fiji_bridge.commands.parameters import DROP, EPSILON, FILTER, LINKING, SPOT_EPSILON, Parameter
from fiji_bridge.commands.reading import TABLE_READING
from fiji_bridge.commands.terminal import declared
from fiji_bridge.commands.terminal.declaration import RESULTS, SEARCH, SOURCE, TerminalCommand, once

_FIJI = Parameter(
    "fiji", "Fiji", "path", None, "Fiji's folder. Otherwise CONTRARIO_FIJI, the usual places, then an embedded ImageJ."
)
_FORMATS = Parameter(
    "formats", "Formats", "text", None, 'What to write in an output folder: "csv xml" for track, "csv" for detect.'
)
_MAPS = Parameter(
    "maps", "Maps", "path", None, "A TIFF file for the first frame's background, local noise and score, as channels."
)
_BATCH = (
    "With a folder as the output, take each of several files and each of their positions, go on past a bad one, skip "
    "those already done, and write summary.csv."
)
SCENE = (
    Parameter("snr", "SNR", "number", 4.0, "A spot's height over the square root of its peak.", above=0),
    Parameter("density", "Density", "text", "low", "low, mid, high, or a number of particles a frame."),
    Parameter("frames", "Frames", "integer", None, "The movie's length: 16 for grids, else 40.", least=1),
    Parameter("size", "Size", "integer", 512, "The image's side.", "pixels", least=16),
    Parameter("seed", "Seed", "integer", 0, "The same seed gives the same movie.", least=0),
)

COMMANDS = (
    TerminalCommand(
        "track",
        f"Find the particles of a movie and follow them.\n\n{_BATCH}",
        "batch:track_movies",
        "MOVIES...",
        RESULTS + " Or one folder.",
        (*SEARCH, SPOT_EPSILON, *LINKING, FILTER, _FORMATS, _MAPS),
    ),
    TerminalCommand(
        "detect",
        f"Find the spots in an image, or in each frame of a movie.\n\n{_BATCH}",
        "batch:detect_in_movies",
        "MOVIES...",
        RESULTS + " Or one folder.",
        (*SEARCH, FILTER, _FORMATS, _MAPS),
    ),
    TerminalCommand(
        "link",
        "Join the spots of a table, TrackMate file or ROI set into tracks.",
        "jobs:link_spots",
        "SPOTS",
        RESULTS,
        once(EPSILON, *LINKING, FILTER, *SOURCE),
    ),
    TerminalCommand(
        "rate",
        "Give an NFA to each track that another tool found.",
        "jobs:rate_found_tracks",
        "TRACKS",
        RESULTS,
        once(DROP, EPSILON, FILTER, *SOURCE),
    ),
    TerminalCommand(
        "analyse",
        "Measure each track: speed, straightness, diffusion and more.",
        "jobs:analyse_tracks",
        "TRACKS",
        "A CSV file for one row a track.",
        (
            Parameter("msd", "MSD", "path", None, "A CSV file for each track's mean squared displacements."),
            Parameter("drift", "Drift", "path", None, "A CSV file for the stage's drift, in pixels."),
            Parameter("remove_drift", "Remove drift", "flag", False, "Subtract the drift before measuring."),
            FILTER,
            *TABLE_READING,
        ),
    ),
    TerminalCommand(
        "score",
        "Score spots or tracks against the truth.",
        "simulation:score_result",
        "TRUTH FOUND",
        parameters=(
            Parameter(
                "tolerance", "Tolerance", "number", 4.0, "How far a spot may be from the truth.", "pixels", above=0
            ),
            Parameter("gate", "Gate", "number", 5.0, "How far a track may be from the truth.", "pixels", above=0),
            *TABLE_READING,
        ),
    ),
    TerminalCommand(
        "simulate",
        "Simulate a movie with known truth.\n\nSCENE is vesicles, receptors, viruses (3D), comets, A, B or C.",
        "simulation:simulate_scene",
        "SCENE",
        "The TIFF file to write.",
        (*SCENE, Parameter("truth", "Truth", "path", None, "A file for the truth. The default is MOVIE_truth.csv.")),
    ),
    TerminalCommand(
        "demo",
        "Simulate a movie, track it, score it, and write every output.\n\nFOLDER is contrario-demo unless given.",
        "simulation:demo",
        "[FOLDER]",
    ),
    TerminalCommand(
        "fiji",
        "Open Fiji, or an embedded ImageJ, with the Contrario menu.",
        "fiji:fiji",
        "[MOVIE]",
        parameters=(_FIJI,),
    ),
    TerminalCommand(
        "macro", "Run an ImageJ macro that uses Contrario's commands.", "fiji:macro", "FILE [ARG]", parameters=(_FIJI,)
    ),
    TerminalCommand(
        "install",
        "Add the Contrario menu to a Fiji or ImageJ that is started by double-click.",
        "fiji:install",
        "FIJI_FOLDER",
        parameters=(Parameter("remove", "Remove", "flag", False, "Take the menu out again."),),
    ),
    *(
        command
        for module in iter_modules(declared.__path__, f"{declared.__name__}.")
        for command in import_module(module.name).COMMANDS
    ),
)
