"""Denoise a region of a volume block by block, so that memory does not grow with its size."""

import math
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.threads import Runner
from nlh_cy._method.block import Block
from nlh_cy._method.leftover import Leftover
from nlh_cy._method.pipeline import denoise_block
from nlh_cy._method.plan import Group, Plan
from nlh_cy._method.stack import slices_needed
from nlh_cy._planes.bands import bands
from nlh_cy._planes.cells import CELL
from .units import Units
from .volume import Batch, Region, Volume, places, with_nan

# Larger blocks waste less on their margins, and take some 40 bytes a value.
_BLOCK_PIXELS = 4_500_000
_BLOCK_VALUES = 8_000_000
_LEAST_BLOCK_PIXELS = 256**2
SMALLEST_SIDE = 8  # Less than a patch holds nothing to compare.


def surroundings(region: Region, shape: tuple[int, ...], plan: Plan) -> Region:
    """The region with all that must be read to denoise it."""
    plane = [
        _with_margin(part, size, plan) for part, size in zip(region[-2:], shape[-2:], strict=True)
    ]
    stack = [slices_needed(region[-3], shape[-3], plan.slab)] if len(shape) > 2 else []
    return (*region[:-3], *stack, *plane)


def reach(shape: tuple[int, ...], plan: Plan) -> tuple[int, ...]:
    """How far, at most, the surroundings of any region extend along each axis."""
    margin = plan.margin + CELL - 1 if plan.groups else 0
    return (*(0,) * (len(shape) - 3), plan.slab - 1, margin, margin)[-len(shape) :]


def denoise_blocks(
    volume: Volume, region: Region, plan: Plan, units: Units, runner: Runner
) -> NDArray[Any]:
    """Return the region in the caller's layout. The volume holds its surroundings in memory."""
    sizes = [part.stop - part.start for part in region]
    result = np.empty(volume.with_channel(sizes, volume.channels), units.dtype)
    if not result.size:
        return result
    target = volume.window(result, region)
    groups = plan.groups if min(volume.shape[-2:]) >= SMALLEST_SIDE else ()
    filtered = {channel for group in groups for channel in group.channels}
    for channel in set(range(volume.channels)) - filtered:
        alone = volume.with_channel([slice(None)] * len(sizes), channel)
        units.write(result[alone], np.asarray(volume.cut(region))[alone])
    leftover = Leftover(plan.is_checked)
    batches = list(places(region[:-3]))
    for group in runner.each(groups, [1 + len(group.channels) for group in groups]):
        blocks = _split(region[-2:], len(group.channels) * plan.slab**2)
        for batch in runner.each(batches):
            for block in runner.each(blocks):
                _denoise_block(
                    volume,
                    target,
                    (*region[:-2], *block),
                    batch,
                    group,
                    plan,
                    units,
                    leftover,
                    runner,
                )
    leftover.report()
    return result


def _denoise_block(
    source: Volume,
    target: Volume,
    block: Region,
    batch: Batch,
    group: Group,
    plan: Plan,
    units: Units,
    leftover: Leftover,
    runner: Runner,
) -> None:
    """One group of channels in one stack."""
    is_stack = len(block) > 2
    *stack, lines, columns = surroundings(block, source.shape, plan)
    inner = (
        slice(block[-2].start - lines.start, block[-2].stop - lines.start),
        slice(block[-1].start - columns.start, block[-1].stop - columns.start),
    )

    def planes_of(volume: Volume, index: int) -> list[NDArray[Any]]:
        planes = volume.planes((*batch, index) if is_stack else (), lines, columns)
        return [planes[channel] for channel in group.channels]

    given = None if plan.sigmas is None else source.spread(plan.sigmas)
    wanted = range(block[-3].start, block[-3].stop) if is_stack else range(1)
    work = Block(
        read=lambda index: list(map(with_nan, planes_of(source, index))),
        held=range(stack[-1].start, stack[-1].stop) if is_stack else range(1),
        wanted=wanted,
        depth=source.depth,
        origin=(lines.start, columns.start),
        leftover=leftover,
        sigmas=partial(planes_of, given) if given else None,
    )
    for index, changes in zip(wanted, denoise_block(work, group, plan, runner), strict=True):
        results = target.planes((*batch, index) if is_stack else (), *block[-2:])
        parts = zip(group.channels, group.curves, planes_of(source, index), changes, strict=True)
        for channel, curve, plane, change in parts:
            pixels, change = np.asarray(plane)[inner], change[inner]
            with np.errstate(over="ignore"):
                for band in bands(change.shape):
                    correction = np.multiply(change[band], curve.overall, dtype=np.float64)
                    units.write(results[channel][band], pixels[band] + correction)


def _with_margin(part: slice, size: int, plan: Plan) -> slice:
    if not plan.groups:
        return part
    # Starting on a cell also lines up the levels of the pyramid.
    return slice(
        max(part.start - plan.margin, 0) // CELL * CELL,
        min(part.stop + plan.margin, size),
    )


def _split(plane: Region, values_per_pixel: int) -> list[Region]:
    pixels = max(min(_BLOCK_PIXELS, _BLOCK_VALUES // values_per_pixel), _LEAST_BLOCK_PIXELS)
    height, width = (part.stop - part.start for part in plane)
    down = max(round(height / max(math.sqrt(pixels), pixels / width)), 1)
    across = math.ceil(height / down * width / pixels)
    cuts = [
        [part.start + (part.stop - part.start) * k // count for k in range(count + 1)]
        for part, count in zip(plane, (down, across), strict=True)
    ]
    return list(product(*([slice(*ends) for ends in pairwise(each)] for each in cuts)))
