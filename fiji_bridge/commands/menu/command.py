"""What a menu command is, and the parameters that several share. This module imports nothing heavy."""

from dataclasses import dataclass
from typing import Literal

from fiji_bridge.commands.parameters import Parameter

ROI_MANAGER = "ROI Manager"
RESULTS = "Results"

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
RESULT_CHANNEL = Parameter(
    "channel", "Channel", "integer", None, "The channel whose result is meant, from 1.", least=1, advanced=False
)


@dataclass(frozen=True)
class Command:
    """A menu entry. Its dialog, help page, macro options and recording are made from this.

    Attributes
    ----------
    work
        "module:function". The function takes a `Run`. A table of spots or tracks that it returns becomes the present
        result, and goes to the outputs among the parameters; with none of those, to where the last result went.
    needs
        What must be there before the dialog opens: an open image, or an earlier command's result.
    previews
        Whether the dialog can show the spots of the frame on show.
    columns
        The name and the meaning of each column that it adds, for its help page.
    dialog
        "module:function" of a dialog of its own, which is called as `dialog.ask` is.
    """

    name: str
    title: str
    help: str
    parameters: tuple[Parameter, ...]
    work: str
    needs: Literal["image", "result", None] = None
    previews: bool = False
    columns: tuple[tuple[str, str], ...] = ()
    dialog: str = "fiji_bridge.commands.menu.dialog:ask"

    @property
    def uses_image(self) -> bool:
        return self.needs is not None or any(item.name == "channel" for item in self.parameters)

    @property
    def label(self) -> str:
        return self.title + "..." * bool(self.parameters)
