"""dask arrays whose chunks are tiles of single slices, so that showing one computes no more."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

Region = tuple[slice, ...]

# Smaller tiles spend more of their time on margins. Only of a pyramid does napari ask for less
# than a whole slice.
_TILE = 1024
_PYRAMID_TILE = 512


def tile_shape(ndim: int, channel_axis: int | None, multiscale: bool) -> tuple[int, ...]:
    """A tile of one plane with all its channels, as dask's `chunks`."""
    side = _PYRAMID_TILE if multiscale else _TILE
    plane = [axis for axis in range(ndim) if axis != channel_axis][-2:]
    return tuple(-1 if k == channel_axis else side if k in plane else 1 for k in range(ndim))


def lazy_array(
    read: Callable[[Region], Any],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    chunks: tuple[int, ...],
) -> Any:
    """An array that calls `read` for each chunk that is wanted."""
    meta = np.empty((0,) * len(shape), dtype)
    return da.from_array(  # type: ignore[no-untyped-call]
        _Reader(read, shape, dtype), chunks, name=False, fancy=False, meta=meta
    )


@dataclass(frozen=True, eq=False)
class _Reader:
    read: Callable[[Region], Any]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[slice | int, ...]) -> NDArray[Any]:
        """dask may merge a later index into a chunk's, so `key` can hold numbers and steps."""
        region: list[slice] = []
        rest: list[slice | int] = []
        for size, part in zip(self.shape, (*key, *[slice(None)] * self.ndim), strict=False):
            taken = range(size)[part]
            if isinstance(taken, int):
                region.append(slice(taken, taken + 1))
                rest.append(0)
            else:
                region.append(slice(min(taken, default=0), max(taken, default=-1) + 1))
                rest.append(slice(None, None, taken.step))
        return np.asarray(self.read(tuple(region)))[tuple(rest)]
