"""From a block to its changes: repeats are dropped, and the slices denoised."""

from dataclasses import replace

import numpy as np

from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import CELL
from nlh_cy._planes.masks import Mask
from nlh_cy._planes.repeats import distinct_lines
from .block import Block, Changes
from .plan import Group, Plan
from .plane import Plane
from .stack import denoise_slices
from .together import denoise_bands, denoise_movie


def denoise_block(block: Block, group: Group, plan: Plan, runner: Runner) -> Changes:
    if group.traits.repeats > 1:
        return _without_repeats(block, group, plan, runner)
    if group.basis is None:
        return denoise_bands(block, group, plan, runner)
    if plan.window:
        return denoise_movie(block, group, plan, runner)
    slices = denoise_slices(
        lambda index: Plane(block, index, group, plan, runner),
        block.wanted,
        block.depth,
        block.origin,
        group.spectra,
        plan,
        runner,
    )
    return (plane.changes(result, runner) for plane, result in slices)


def _without_repeats(block: Block, group: Group, plan: Plan, runner: Runner) -> Changes:
    planes = (plane for index in block.held for plane in block.read(index))
    kept = distinct_lines(planes, group.traits.repeats)
    (down, top), (across, left) = map(_on_cells, kept, block.origin)
    smaller = replace(
        block,
        read=lambda index: [plane[down][:, across] for plane in block.read(index)],
        origin=(top, left),
    )
    sources = np.ix_(*(np.maximum(np.cumsum(each) - 1, 0) for each in (down, across)))
    plain = replace(group, traits=replace(group.traits, repeats=1))
    for changes in denoise_block(smaller, plain, plan, runner):
        yield [change[sources] for change in changes]


def _on_cells(kept: Mask, start: int) -> tuple[Mask, int]:
    """Drop a few more lines, so that the rest start on a cell of the whole; and say where."""
    firsts = np.flatnonzero(kept)
    if not start or len(firsts) < 4 * CELL:
        return kept, 0
    # Exact for a whole factor, whichever line the first run ends on.
    place = int(np.ceil((start + firsts[1]) / np.diff(firsts[1:]).mean() - 1e-6)) - 1
    kept = kept.copy()
    kept[: firsts[-place % CELL]] = False
    return kept, place + -place % CELL
