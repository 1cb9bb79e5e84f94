"""The parameters that only the menu has. This module imports nothing heavy."""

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
TRACK = Parameter(
    "track", "Track", "integer", None, "Its number. Left out, it is the track last clicked.", least=0, advanced=False
)
MAPS = Parameter(
    "maps",
    "Show the detector's maps",
    "flag",
    False,
    "Open what the detector takes for the background and the noise in the frame on show, and each pixel's score.",
    advanced=False,
)
PLOTS = Parameter("plots", "Plot intensity and MSD", "flag", True, "Open the two plots.", advanced=False)
KYMOGRAPH = Parameter("kymograph", "Kymograph", "flag", True, "Show the movie along the track's path.", advanced=False)
