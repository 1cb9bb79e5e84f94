"""Write a movie as an ImageJ hyperstack, one plane at a time."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr
from numpy.typing import NDArray

from algorithms.core.calibration import Calibration
from algorithms.core.progress import Progress, silent
from fiji_bridge.formats.movies.tiff.metadata import FRAME_TIMES
from fiji_bridge.formats.units import converted, display_unit, plain_unit

_IMAGEJ_TYPES = (np.uint8, np.uint16, np.int16, np.float32)
_CLASSIC_TIFF_BYTES = 2**32 - 2**25


def write_hyperstack(movie: xr.DataArray, calibration: Calibration, path: Path, progress: Progress = silent) -> None:
    """Write an ImageJ TIFF.

    Pixels of a type that ImageJ lacks are saved as the smallest type that holds them, or else as float32.
    """
    dtype = np.dtype(next((kind for kind in _IMAGEJ_TYPES if np.can_cast(movie.dtype, kind)), np.float32))
    shape = tuple(movie.sizes.get(axis, 1) for axis in "tzcyx")
    count = math.prod(shape[:3])

    def planes() -> Iterator[NDArray[Any]]:
        for done, index in enumerate(np.ndindex(shape[:3])):
            progress("Saving the movie", done, count)
            plane = movie.variable.isel(dict(zip("tzc", index, strict=True)), missing_dims="ignore").values
            with np.errstate(over="ignore"):
                converted = plane.astype(dtype, copy=False)
            yield converted

    header: dict[str, Any] = {"axes": "TZCYX"}
    if calibration.has_space or (calibration.x, calibration.y, calibration.z) != (1, 1, 1):
        header |= {"unit": plain_unit(calibration.space_unit), "spacing": calibration.z}
    if calibration.has_time:
        header |= {"finterval": calibration.t, "tunit": display_unit(plain_unit(calibration.time_unit))}
    if calibration.times:  # ImageJ has no field for them
        seconds = (converted(time, calibration.time_unit, "s") for time in calibration.time_of(range(shape[0])))
        header["Info"] = f"{FRAME_TIMES} = {' '.join(map(str, seconds))}"
    # Past 4 GB, ImageJ's own files index only their first plane. Each index entry takes under 256 bytes.
    large = count * (math.prod(shape[3:]) * dtype.itemsize + 256) > _CLASSIC_TIFF_BYTES
    with tifffile.TiffWriter(path, imagej=True) as writer:
        writer.write(
            planes(),
            shape=shape,
            dtype=dtype,
            photometric="minisblack",
            resolution=(1 / calibration.x, 1 / calibration.y),
            metadata=header,
            truncate=large,
        )
