"""The columns that hold a length, which a table has in pixels and TrackMate in calibrated units."""

from algorithms.core.calibration import Calibration

LENGTH_AXES = {"sigma": "x", "length": "x", "width": "x", "radius": "x", "sigma_z": "z"}
LENGTH_AXES |= {f"{axis}_error": axis for axis in "zyx"} | {"fit_error": "x", "fit_error_z": "z"}
"""Each column, with the axis whose step scales it."""


def length_scale(column: str, calibration: Calibration) -> float:
    """Return the factor from pixels to calibrated units: 1 for a column that holds no length."""
    return float(getattr(calibration, LENGTH_AXES[column])) if column in LENGTH_AXES else 1.0
