"""Movies and spectral bands: fit all together, and where that falls short, use slabs or slices."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from nlh_cy._core.blas import one_blas_thread
from nlh_cy._core.passes import Floats, Origin
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import CELL
from nlh_cy._planes.masks import Mask
from nlh_cy.noise._curve import Doubles
from nlh_cy.noise._stabilise import typical_value
from .block import Block, Changes
from .movie.frames import Frames
from .movie.motion import Motion
from .plan import Group, Plan
from .plane import Even, Plane
from .stack import denoise_slices

_RIM = 16  # pixels around the places that need slabs; their share has faded out before


def denoise_movie(block: Block, group: Group, plan: Plan, runner: Runner) -> Changes:
    """The block holds one whole window of the movie."""
    few = [block.read(index) for index in block.held[:: len(block.held) // 3]]
    block = replace(
        block, pedestals=[typical_value(np.array(each)) for each in zip(*few, strict=True)]
    )

    def load(index: int, own: Runner) -> Plane:
        return Plane(block, index, group, plan, own)

    with runner.part(0.1):
        noisy, level = _gathered(runner.map(load, block.held), len(block.held))
    with runner.part(0.9):
        denoised, alone = _denoise(
            noisy, level, block.wanted, block.origin, group.spectra, plan, True, runner
        )
    del noisy  # Loading a frame again costs less than holding them all.
    yield from runner.map(
        lambda index, own: load(index, own).changes(denoised[index], own, alone), block.wanted
    )


def _gathered(slices: Iterator[Even], count: int) -> tuple[Floats, Floats | None]:
    """The components, by component and slice, and the levels. No slice is held twice."""
    first = next(slices)
    noisy = np.empty((len(first.components), count, *first.components.shape[1:]), np.float32)
    level = None if first.level is None else np.empty_like(noisy[0])
    for index, each in enumerate(chain([first], slices)):
        noisy[:, index] = each.components
        if level is not None:
            level[index] = each.level
    return noisy, level


def denoise_bands(block: Block, group: Group, plan: Plan, runner: Runner) -> Changes:
    spectra = np.sqrt(np.mean(group.spectra**2, axis=0, keepdims=True))
    for index in runner.each(block.wanted):
        with runner.part(0.1):
            plane = Plane(block, index, group, plan, runner)
        bands = plane.components
        level = None if plane.level is None else np.broadcast_to(plane.level, bands.shape)
        with runner.part(0.9):
            apart = replace(plan, slab=1)
            denoised, alone = _denoise(
                bands[None], level, range(len(bands)), block.origin, spectra, apart, False, runner
            )
        yield plane.changes(denoised[:, 0], runner, alone)


def _denoise(
    noisy: Floats,
    level: Floats | None,
    wanted: range,
    origin: Origin,
    spectra: Doubles,
    plan: Plan,
    is_time: bool,
    runner: Runner,
) -> tuple[Floats, Floats]:
    """All slices' components, of which the wanted are final, and the slabs' share in them."""
    with one_blas_thread, runner.part(0.6):
        with runner.part(0.1):
            motion = Motion.find(noisy[0], origin, runner) if is_time else None
        fits = [
            Frames(spectra[k], plan.strength, level, plan.recipe, origin, motion, is_time).denoise(
                noisy[k], runner
            )
            for k in runner.each(range(len(noisy)))
        ]
    denoised = np.stack([fit for fit, _ in fits], axis=1) if len(fits) > 1 else fits[0][0][:, None]
    alone = 1 - np.min([weight for _, weight in fits], axis=0)
    if alone.any():
        lines, columns = _around(alone > 0, _RIM)

        def load(index: int) -> Even:
            return Even(
                noisy[:, index, lines, columns],
                None if level is None else level[index, lines, columns],
            )

        corner = origin[0] + lines.start, origin[1] + columns.start
        results = denoise_slices(load, wanted, noisy.shape[1], corner, spectra, plan, runner)
        for index, (_, result) in zip(wanted, results, strict=True):
            part = denoised[index, :, lines, columns]
            part += alone[lines, columns] * (result - part)
    return denoised, alone


def _around(mask: Mask, pixels: int) -> list[slice]:
    """The box that holds the mask and a margin, starting on a cell."""
    ends = (np.flatnonzero(mask.any(axis=1 - axis))[[0, -1]].tolist() for axis in (0, 1))
    return [slice(max(first - pixels, 0) // CELL * CELL, last + 1 + pixels) for first, last in ends]
