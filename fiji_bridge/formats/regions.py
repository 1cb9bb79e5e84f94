"""`read_regions`: a label image, or ImageJ's area ROIs drawn as one."""

import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from algorithms.analysis.points import searched_frames
from algorithms.core.arrays import Floats, Mask
from algorithms.core.errors import InputError
from algorithms.core.frames import as_movie
from algorithms.core.notices import notify, records_notices
from algorithms.core.results import record_of
from fiji_bridge.formats.atomic import FilePath
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.movies.lazy import lazy_movie
from fiji_bridge.formats.tables.rois.reader import AREA_TYPES, rois_in

_Patch = tuple[tuple[slice, slice], Mask]


@records_notices
def read_regions(path: FilePath, like: Any) -> xr.DataArray:
    """Open cells or other regions, for `assign_regions` and `region_summary`.

    Parameters
    ----------
    path
        A label image that `read_movie` can open, or ImageJ's area ROIs: a .roi file or a RoiSet.zip. Those are
        numbered from 1 in their order, and those of one name are one region.
    like
        The movie, or a table of its spots, which tells the image's size.

    Returns
    -------
    A lazy label image.
    """
    source, sizes = Path(path).expanduser(), _sizes(like)
    with reading(path):
        rois = _read_rois(source)
    if rois is not None:
        return labels_of_rois(rois, like)
    return read_movie(source, stack_axis="z" if "z" in sizes else "t")


def _read_rois(path: Path) -> list[ImagejRoi] | None:
    """Return the ROIs of a file, or None if it is of another kind."""
    try:
        if path.suffix.lower() == ".roi":
            return [ImagejRoi.frombytes(path.read_bytes())]
        if path.suffix.lower() != ".zip":
            return None
        with zipfile.ZipFile(path) as archive:
            return rois_in(archive) or None
    except (ValueError, TypeError, struct.error, zipfile.BadZipFile) as error:
        raise InputError(f"it does not hold ImageJ's ROIs ({error})") from error


def _sizes(like: Any) -> dict[str, int]:
    """Return the sizes along t, z, y and x that are known. An axis of one plane is left out."""
    if isinstance(like, pd.DataFrame):
        shape = record_of(like).shape or ()
        sizes = {"t": record_of(like).frames or searched_frames(like).stop}
        sizes |= dict(zip("zyx"[3 - len(shape) :], shape, strict=True)) or ({"z": 2} if "z" in like else {})
    else:
        sizes = {str(axis): size for axis, size in as_movie(like).sizes.items() if axis != "c"}
    return {axis: size for axis, size in sizes.items() if size > 1}


@records_notices
def labels_of_rois(rois: Sequence[ImagejRoi], like: Any) -> xr.DataArray:
    """Draw the areas among the ROIs as a label image. Where they overlap, the smaller one wins."""
    sizes, areas = _sizes(like), [roi for roi in rois if roi.roitype in AREA_TYPES]
    if "y" not in sizes:
        raise InputError("ROIs need the image's size, which the table does not hold: name the movie")
    if not areas:
        raise InputError("there is no area among the ROIs: outline each cell and add it to the ROI Manager")
    numbers, names = pd.factorize(np.array([roi.name or f"ROI {n}" for n, roi in enumerate(areas, 1)], object))
    shape = (sizes["y"], sizes["x"])
    patches = [_patch(roi, shape) for roi in areas]
    places = {axis: own for axis in "tz" if (own := _places(areas, axis, sizes)) is not None}
    largest_first = np.argsort([-mask.sum() for _, mask in patches], kind="stable")

    def draw(index: tuple[int, ...], covered: set[int] | None = None) -> NDArray[Any]:
        plane, here = np.zeros(shape, np.int32), np.ones(len(areas), bool)
        for own, place in zip(places.values(), index, strict=True):
            here &= (own < 0) | (own == place)
        for row in largest_first[here[largest_first]]:
            box, mask = patches[row]
            if covered is not None:
                covered |= set(np.unique(plane[box][mask]).tolist()) - {0, numbers[row] + 1}
            plane[box][mask] = numbers[row] + 1
        return plane

    covered: set[int] = set()
    for index in set(zip(*(own.clip(0).tolist() for own in places.values()), strict=True)) or {()}:
        draw(index, covered)
    if covered:
        notify(f"Smaller areas overlap {len(covered)} of the regions. A shared pixel counts for the smaller area only.")
    if outside := sum(not mask.any() for _, mask in patches):
        notify(f"{outside} of the areas hold no pixel of the image, and are left out.")
    labels = lazy_movie(draw, {axis: sizes[axis] for axis in (*places, "y", "x")}, np.int32)
    return labels.assign_attrs(names=names.tolist())


def _places(areas: Sequence[ImagejRoi], axis: str, sizes: dict[str, int]) -> NDArray[np.int64] | None:
    """Return each area's frame or slice (-1 for all), or None if they hold throughout.

    The ROI Manager stamps an area with the plane that was on show, so a position alone does not mean that it changes.
    """
    if axis not in sizes:
        return None
    if "t" in sizes and "z" in sizes:
        own = np.array([roi.t_position if axis == "t" else roi.z_position for roi in areas]) - 1
    else:
        own = np.array([max(roi.t_position, roi.z_position) or max(roi.position, 0) for roi in areas]) - 1
    planes, noun = len(set(own[own >= 0].tolist())), "frame" if axis == "t" else "slice"
    repeated = pd.Series(own).groupby([roi.name for roi in areas]).nunique().drop("", errors="ignore").max() > 1
    if planes > 1 and (repeated or planes > sizes[axis] / 2):
        notify(f"The areas lie in {planes} of the {sizes[axis]} {noun}s, and each is taken to hold only in its own.")
        return own
    if planes > 1:
        notify(f"The areas were drawn in {planes} different {noun}s, and each is taken to hold in all {sizes[axis]}.")
    return None


def _patch(roi: ImagejRoi, shape: tuple[int, int]) -> _Patch:
    """Return the pixels whose centres lie in the area, as ImageJ counts them: a box, and a mask within it."""
    from matplotlib.path import Path as Outline

    top, bottom = np.clip([roi.top - 1, roi.bottom + 1], 0, shape[0])
    left, right = np.clip([roi.left - 1, roi.right + 1], 0, shape[1])
    y, x = np.mgrid[top:bottom, left:right] + 0.5
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL) and not roi.composite:
        half_y, half_x = max(roi.bottom - roi.top, 1) / 2, max(roi.right - roi.left, 1) / 2
        corner = np.inf if roi.roitype == ROI_TYPE.OVAL else max(roi.rounded_rect_arc_size / 2, 1e-9)
        beyond = [
            np.maximum(np.abs(along - start - half) - half + min(corner, half), 0) / min(corner, half)
            for along, start, half in ((y, roi.top, half_y), (x, roi.left, half_x))
        ]
        mask = np.hypot(*beyond) <= 1
    else:
        mask = np.zeros(y.shape, bool)
        centres = np.column_stack([x.ravel() - 1e-6, y.ravel() - 1e-9])  # off any edge that runs through a centre
        for outline in _outlines(roi):
            mask ^= Outline(outline).contains_points(centres).reshape(y.shape)
    return (slice(top, bottom), slice(left, right)), mask


def _outlines(roi: ImagejRoi) -> list[Floats]:
    outlines = [np.asarray(part, float) for part in roi.coordinates(multi=True) if len(part) > 2]
    if outlines and roi.options & ROI_OPTIONS.SPLINE_FIT:  # the file holds only the spline's knots
        from scipy.interpolate import CubicSpline

        knots = np.vstack([outlines[0], outlines[0][:1]])
        along = np.r_[0, np.cumsum(np.sqrt(np.linalg.norm(np.diff(knots, axis=0), axis=1)) + 1e-3)]
        return [CubicSpline(along, knots, bc_type="periodic")(np.linspace(0, along[-1], 20 * len(knots)))]
    return outlines
