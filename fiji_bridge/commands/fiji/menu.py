"""The commands of the menu and their parameters. Macro options are the parameters' names."""

from dataclasses import dataclass, replace

from fiji_bridge.commands.parameters import CHANNEL, DETECTION, DROP, EPSILON, LINKING, STACK_AXIS, THREADS, Parameter

MENU = "Contrario"
ROI_MANAGER = "ROI Manager"
RESULTS = "Results"

SOURCE = Parameter(
    "source",
    "Spots from",
    "text",
    None,
    f"A table's title, or {ROI_MANAGER}. Left out, it is the {RESULTS} table if that has rows, else the {ROI_MANAGER}.",
    advanced=False,
)
OPEN = Parameter(
    "open", "Or from file", "path", None, "A TrackMate XML, a CSV table or a RoiSet to read instead.", advanced=False
)
UNITS = Parameter(
    "units",
    "Table's units",
    "choice",
    None,
    "Whether a table's X and Y are in pixels, or in the image's calibrated units.",
    choices=("pixels", "calibrated"),
)
ROIS = Parameter("rois", "Add to ROI Manager", "flag", True, "Add the spots as points.", advanced=False)
TABLES = Parameter(
    "tables", "Show tables", "flag", True, f"Show the spots in {RESULTS}, and the tracks in Tracks.", advanced=False
)
OVERLAY = Parameter("overlay", "Draw overlay", "flag", True, "Circle the spots and draw the trails.", advanced=False)
TRACKMATE = Parameter("trackmate", "Open in TrackMate", "flag", False, "Open the result in TrackMate.", advanced=False)
SAVE = Parameter(
    "save",
    "Save as",
    "path",
    None,
    "A file to write: .csv, .xml for TrackMate, .zip for ROIs or .html for a report. Separate several with semicolons.",
    advanced=False,
)
TRAIL = Parameter("trail", "Trail length", "integer", 20, "How far back the overlay's trails go.", "frames", least=0)
PREVIEW = Parameter(
    "preview", "Preview", "flag", False, "Circle the spots of the frame on show, and count them.", advanced=False
)

_OUTPUTS = (ROIS, TABLES, OVERLAY, TRACKMATE, SAVE)
_PLACEMENT = (
    UNITS,
    replace(CHANNEL, help="The channel that the points belong to, counted from 1.", advanced=True),
    STACK_AXIS,
    TRAIL,
)


@dataclass(frozen=True)
class Command:
    name: str
    title: str
    help: str
    parameters: tuple[Parameter, ...]

    @property
    def label(self) -> str:
        return f"{self.title}..."

    @property
    def searches(self) -> bool:
        """Whether it reads pixels, and not a table."""
        return OPEN not in self.parameters


def _epsilon(unit: str) -> Parameter:
    return replace(EPSILON, unit=unit)


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "detect",
            "Detect Spots",
            "Finds the spots in every frame. An area selection restricts the search.",
            (CHANNEL, _epsilon("false spots a frame"), *_OUTPUTS, *DETECTION, STACK_AXIS, THREADS),
        ),
        Command(
            "link",
            "Link Spots",
            "Joins spots into tracks, whichever tool found them. An area selection keeps the spots inside it.",
            (SOURCE, OPEN, _epsilon("false tracks a movie"), *_OUTPUTS, *LINKING, *_PLACEMENT),
        ),
        Command(
            "track",
            "Track Particles",
            "Detects and links. It also follows particles too faint for any one frame, which the preview leaves out.",
            (CHANNEL, _epsilon("false tracks a movie"), *_OUTPUTS, *DETECTION, *LINKING, STACK_AXIS, TRAIL, THREADS),
        ),
        Command(
            "rate",
            "Rate Tracks",
            "Gives an NFA to each track of TrackMate or another tool. A track above epsilon may well be chance.",
            (
                replace(SOURCE, label="Tracks from"),
                OPEN,
                _epsilon("false tracks a movie"),
                DROP,
                *_OUTPUTS,
                *_PLACEMENT,
            ),
        ),
    )
}
