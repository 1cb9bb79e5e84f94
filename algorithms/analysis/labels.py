"""A label image, checked against the table that it is to divide, and read one frame at a time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from algorithms.analysis.points import check_on_image, searched_frames
from algorithms.core.arrays import Indices
from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError
from algorithms.core.frames import as_movie
from algorithms.core.notices import notify
from algorithms.core.results import record_of

_MOST_COLOURS = 4  # a stack of more was saved as channels by mistake, as tifffile does by default
_MASK_VALUE = 255  # of ImageJ's binary images


class Labels:
    """The labels of each frame, as (y, x) or (z, y, x). `frames` are those in which spots were sought."""

    def __init__(self, regions: Any, table: pd.DataFrame) -> None:
        if isinstance(regions, str) or hasattr(regions, "__fspath__"):
            raise InputError("the regions must be a label image, not a path: open it with contrario.read_regions")
        record = record_of(table)
        if isinstance(regions, xr.DataArray) and regions.dims == ("c", "y", "x") and len(regions) > _MOST_COLOURS:
            notify(f"The label image's {len(regions)} channels are taken as the movie's frames or slices.")
            regions = regions.drop_vars("c", errors="ignore").rename(c="z")
        image = as_movie(regions, _stack_axis(regions, table)).squeeze(drop=True)
        if "c" in image.dims:
            raise InputError(f"the label image has {image.sizes['c']} channels or colours: save the labels as numbers")
        if "z" in image.dims and "z" not in table:
            raise InputError("the label image has slices, but the table has no z")
        self._pixels, self.names = image.variable, list(image.attrs.get("names", ()))
        self.axes = [axis for axis in "zyx" if axis in image.dims]
        self.changing = "t" in image.dims
        self.frames = searched_frames(table, image.sizes.get("t"))
        shape = tuple(image.sizes[axis] for axis in self.axes)
        check_on_image(table, shape, image.sizes.get("t"), "the label image")
        if self.changing and record.frames not in (None, image.sizes["t"]):
            raise InputError(f"the label image has {image.sizes['t']} frames, but the movie has {record.frames}")
        self._steps = record.calibration
        if not self._steps.has_space and calibration_of(image).has_space:
            notify("The table has no pixel size, so areas are in pixels, although the label image has one.")

    def __getitem__(self, frame: int) -> Indices:
        pixels = self._pixels.isel(t=frame, missing_dims="ignore").values
        is_mask = pixels.dtype.kind == "b" or ((pixels == 0) | (pixels == _MASK_VALUE)).all()
        if is_mask and not self.changing:
            parts, count = ndimage.label(pixels, np.ones((3,) * pixels.ndim))
            if count > 1:
                notify(f"The regions are a binary mask: each of its {count:,} separate parts is taken as one.")
                return parts.astype(np.int64)
        pixels = np.nan_to_num(pixels) if pixels.dtype.kind == "f" else pixels
        if pixels.min() < 0 or (pixels.dtype.kind == "f" and ((pixels % 1).any() or pixels.max() > 2**53)):
            raise InputError("a label image holds whole numbers, with 0 outside the regions: this one does not")
        return pixels.astype(np.int64)

    def sizes(self, image: Indices) -> pd.DataFrame:
        """Return each region's area and, with slices, its volume. The area is then that of its outline from above."""
        x, y, z = (getattr(self._steps, axis) if self._steps.has_space else 1.0 for axis in "xyz")
        sizes = {"area": _counts(image) * float(x * y)}
        if image.ndim == 3:
            columns = np.sort(image, axis=0)
            columns[1:][columns[1:] == columns[:-1]] = 0
            sizes = {"area": _counts(columns) * float(x * y), "volume": sizes["area"] * z}
        return pd.DataFrame(sizes).rename_axis("region")


def _counts(image: Indices) -> pd.Series:
    return pd.Series(image[image > 0]).value_counts().sort_index()


def _stack_axis(regions: Any, table: pd.DataFrame) -> str | None:
    """Return what the only stack axis of a label image is, "t" or "z". Its file often has it wrong."""
    sizes = [size for size in np.shape(regions) if size > 1]
    record = record_of(table)
    if len(sizes) != 3 or "z" not in table:
        return "t" if len(sizes) == 3 else None
    depth = record.shape[0] if record.shape and len(record.shape) == 3 else None
    if (sizes[0] == depth) != (sizes[0] == record.frames):
        return "z" if sizes[0] == depth else "t"
    return "t" if isinstance(regions, xr.DataArray) and regions.sizes.get("t", 1) > 1 and table["frame"].any() else "z"
