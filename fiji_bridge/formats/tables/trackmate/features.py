"""The spot, edge and track features that a TrackMate file declares."""

from typing import NamedTuple

GAP_POINT = "GapPoint"
"""Our own element for a point that fills a gap. As a Spot, it would be a detection to TrackMate, and hide the gap."""


class Feature(NamedTuple):
    name: str
    short: str
    dimension: str = "NONE"
    whole: bool = False


SPOT_FEATURES = {
    "QUALITY": Feature("Quality", "Quality", "QUALITY"),
    **{f"POSITION_{axis}": Feature(axis, axis, "POSITION") for axis in "XYZ"},
    "POSITION_T": Feature("T", "T", "TIME"),
    "FRAME": Feature("Frame", "Frame", whole=True),
    "RADIUS": Feature("Radius", "R", "LENGTH"),
    "VISIBILITY": Feature("Visibility", "Visibility", whole=True),
}
EDGE_FEATURES = {
    "SPOT_SOURCE_ID": Feature("Source spot ID", "Source ID", whole=True),
    "SPOT_TARGET_ID": Feature("Target spot ID", "Target ID", whole=True),
    "LINK_COST": Feature("Edge cost", "Cost", "COST"),
    "DIRECTIONAL_CHANGE_RATE": Feature("Directional change rate", "\u03b3 rate", "ANGLE_RATE"),
    "SPEED": Feature("Speed", "Speed", "VELOCITY"),
    "DISPLACEMENT": Feature("Displacement", "Disp.", "LENGTH"),
    "EDGE_TIME": Feature("Edge time", "Edge T", "TIME"),
    **{f"EDGE_{axis}_LOCATION": Feature(f"Edge {axis}", f"Edge {axis}", "POSITION") for axis in "XYZ"},
    "BRANCH": Feature("Branch (1 split, 2 merge)", "Branch", whole=True),
}
TRACK_FEATURES = {
    "TRACK_ID": Feature("Track ID", "ID", whole=True),
    "TRACK_INDEX": Feature("Track index", "Index", whole=True),
    "NUMBER_SPOTS": Feature("Number of spots in track", "N spots", whole=True),
    "NUMBER_GAPS": Feature("Number of gaps", "N gaps", whole=True),
    "NUMBER_SPLITS": Feature("Number of split events", "N splits", whole=True),
    "NUMBER_MERGES": Feature("Number of merge events", "N merges", whole=True),
    "NUMBER_COMPLEX": Feature("Number of complex points", "N complex", whole=True),
    "LONGEST_GAP": Feature("Longest gap", "Lgst gap", whole=True),
    "TRACK_DURATION": Feature("Track duration", "Duration", "TIME"),
    "TRACK_START": Feature("Track start", "Track start", "TIME"),
    "TRACK_STOP": Feature("Track stop", "Track stop", "TIME"),
    "TRACK_DISPLACEMENT": Feature("Track displacement", "Track disp.", "LENGTH"),
    **{f"TRACK_{axis}_LOCATION": Feature(f"Track mean {axis}", f"Track {axis}", "POSITION") for axis in "XYZ"},
    **{
        f"TRACK_{name.upper()}_SPEED": Feature(f"Track {name} speed", f"{name.title()} speed", "VELOCITY")
        for name in ("mean", "max", "min", "median", "std")
    },
    "TRACK_MEAN_QUALITY": Feature("Track mean quality", "Mean Q", "QUALITY"),
    "TOTAL_DISTANCE_TRAVELED": Feature("Total distance traveled", "Total dist.", "LENGTH"),
    "MAX_DISTANCE_TRAVELED": Feature("Max distance traveled", "Max dist.", "LENGTH"),
    "CONFINEMENT_RATIO": Feature("Confinement ratio", "Cfn. ratio"),
    "MEAN_STRAIGHT_LINE_SPEED": Feature("Mean straight line speed", "Mn. v. line", "VELOCITY"),
    "LINEARITY_OF_FORWARD_PROGRESSION": Feature("Linearity of forward progression", "Fwd. progr."),
    "MEAN_DIRECTIONAL_CHANGE_RATE": Feature("Mean directional change rate", "Mn. \u03b3 rate", "ANGLE_RATE"),
    "TRACK_LOG_NFA": Feature("Track log10 NFA", "Track log NFA"),
}


OWN_FEATURES = {
    "log_nfa": ("LOG_NFA", Feature("Spot log10 NFA", "log NFA")),
    "intensity": ("INTENSITY", Feature("Intensity", "Intensity", "INTENSITY")),
    "background": ("BACKGROUND", Feature("Background", "Background", "INTENSITY")),
    "angle": ("ANGLE", Feature("Angle", "Angle", "ANGLE")),
    "track": ("TRACK_NUMBER", Feature("Track number", "Track no.", whole=True)),
    "track_log_nfa": ("SPOT_TRACK_LOG_NFA", Feature("Log10 NFA of the spot's track", "Track log NFA")),
}
LINK_FEATURES = {
    "track_log_nfa": ("EDGE_TRACK_LOG_NFA", Feature("Log10 NFA of the link's track", "Track log NFA")),
    "link_probability": ("LINK_PROBABILITY", Feature("Link probability", "P link")),
    "directed_probability": ("DIRECTED_PROBABILITY", Feature("Probability of directed motion", "P directed")),
}
"""Columns that tell of the link that arrives at a spot, and so are features of edges too."""
OWN_KEYS = {column: key for column, (key, _) in OWN_FEATURES.items()}
