"""Denoise a dask array lazily: each chunk is a region, read with its surroundings."""

from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ._blocks import denoise_blocks, reach
from ._plan import Plan
from ._threads import Runner
from ._units import Units
from ._volume import Volume

# Chunks are merged until they are this many times their overlap; it bounds the wasted work.
_CHUNK_PER_OVERLAP = 2


def denoise_lazily(volume: Volume, plan: Plan, units: Units, workers: int | None) -> Any:
    """dask has its own threads or processes, so a chunk takes one unless `workers` says more."""
    image = volume.array
    if not image.size:
        return image.astype(units.dtype)
    depths = reach(volume.shape, plan)
    chunks = [
        _merged(sizes, _CHUNK_PER_OVERLAP * depth, depth)
        for sizes, depth in zip(volume.without_channel(image.chunks), depths, strict=True)
    ]
    depths = tuple(depth * (len(sizes) > 1) for sizes, depth in zip(chunks, depths, strict=True))
    whole_channels = volume.with_channel(chunks, (volume.channels,))
    windows = da.overlap.overlap(  # type: ignore[no-untyped-call]
        image.rechunk(whole_channels),
        dict(enumerate(volume.with_channel(depths, 0))),
        boundary="none",
        allow_rechunk=False,
    )
    parts = [[slice(*ends) for ends in pairwise([0, *accumulate(sizes)])] for sizes in chunks]
    outline = volume.window(None, volume.everything)
    result = windows.map_blocks(
        partial(_denoise_chunk, outline, parts, depths, plan, units, workers or 1),
        chunks=whole_channels,
        meta=np.empty((0,) * image.ndim, units.dtype),
        token="denoise_nlh",
    )
    return result.rechunk(image.chunks)


def _merged(sizes: tuple[int, ...], aim: int, least: int) -> tuple[int, ...]:
    """Join neighbouring chunks up to the `aim`. Only the last may be smaller, down to `least`."""
    merged = [0]
    for size in filter(None, sizes):
        if merged[-1] >= max(aim, 1):
            merged.append(0)
        merged[-1] += size
    if len(merged) > 1 and merged[-1] < least:
        merged[-2:] = [sum(merged[-2:])]
    return tuple(merged)


def _denoise_chunk(
    outline: Volume,
    parts: list[list[slice]],
    depths: tuple[int, ...],
    plan: Plan,
    units: Units,
    workers: int,
    window: NDArray[Any],
    block_id: tuple[int, ...] = (),
) -> NDArray[Any]:
    indices = outline.without_channel(block_id)
    region = tuple(along[index] for along, index in zip(parts, indices, strict=True))
    held = tuple(
        slice(max(part.start - depth, 0), None) for part, depth in zip(region, depths, strict=True)
    )
    with Runner(workers) as runner:
        return denoise_blocks(outline.window(np.asarray(window), held), region, plan, units, runner)
