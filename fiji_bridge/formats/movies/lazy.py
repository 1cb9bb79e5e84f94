"""A movie whose planes are read only when they are indexed."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

PlaneReader = Callable[[tuple[int, ...]], NDArray[Any]]


class _Planes(BackendArray):
    def __init__(self, read_plane: PlaneReader, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.read_plane = read_plane
        self.shape = shape
        self.dtype = np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        picks = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        result = np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        ranges = [pick if isinstance(pick, range) else [pick] for pick in picks]
        planes = result.reshape(int(np.prod([len(part) for part in ranges[:-2]])), *map(len, ranges[-2:]))
        for plane, index in zip(planes, itertools.product(*ranges[:-2]), strict=True):
            plane[...] = self.read_plane(index)[key[-2:]].reshape(plane.shape)
        return result


def lazy_movie(read_plane: PlaneReader, sizes: Mapping[str, int], dtype: DTypeLike) -> xr.DataArray:
    """Make a movie of `sizes`, which end with y and x. `read_plane` gets the indices along the other axes.

    Unlike a Dask array's, the cost of reading one frame does not grow with the movie's length.
    """
    planes = _Planes(read_plane, tuple(sizes.values()), dtype)
    return xr.DataArray(xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(planes)))
