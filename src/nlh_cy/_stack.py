"""Denoise the slices of a stack, each alone and together with its neighbours, and blend the two.

A slab is a few slices whose cosine transform along the stack is filtered as channels that share
their groups. Still structure gathers in the first, where it stands far higher above the noise.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ._core.passes import Floats, Origin, cosine_basis
from ._filter import filter_planes
from ._plan import Group, Plan
from ._plane import Plane
from ._threads import Runner
from .noise._color import mix


def slices_needed(wanted: slice, depth: int, length: int) -> slice:
    """The slices of all the slabs that hold any of the wanted ones."""
    if wanted.start == wanted.stop:
        return wanted
    first, last = (_slabs_with(index, depth, length) for index in (wanted.start, wanted.stop - 1))
    return slice(first[0].start, last[-1].stop)


def _slabs_with(index: int, depth: int, length: int) -> list[range]:
    """Slabs overlap by half, counted from the stack's first slice; the last one ends with it."""
    hop, last = (length + 1) // 2, depth - length
    starts = range(max(index - length + hop, 0) // hop * hop, min(index + 1, last), hop)
    return [range(start, start + length) for start in (*starts, last) if start <= index]


def denoise_slices(
    load: Callable[[int], Plane],
    wanted: range,
    depth: int,
    origin: Origin,
    group: Group,
    plan: Plan,
    runner: Runner,
) -> Iterator[tuple[int, Plane, Floats]]:
    """Yield each wanted slice with its denoised components, holding only a few at a time."""
    spectra = group.spectra * plan.strength
    planes: dict[int, Plane] = {}
    filtered: dict[range, Floats] = {}

    def filter_slab(slab: range) -> Floats:
        basis = cosine_basis(len(slab))
        stacked = mix(basis, np.stack([planes[index].components for index in slab]))
        flat = stacked.reshape(-1, *stacked.shape[2:])
        result = filter_planes(flat, np.tile(spectra, (len(slab), 1)), plan.recipe, origin, runner)
        return mix(basis.T, result.reshape(stacked.shape))

    for index in runner.each(wanted):
        slabs = _slabs_with(index, depth, plan.slab)
        for part in runner.each(
            ["load", "slabs", "alone", "store"], [1, 20 * (plan.slab > 1), 20, 1]
        ):
            if part == "load":
                planes = {
                    z: planes.get(z) or load(z) for z in range(slabs[0].start, slabs[-1].stop)
                }
            elif part == "slabs" and plan.slab > 1:
                filtered = {
                    slab: filtered[slab] if slab in filtered else filter_slab(slab)
                    for slab in runner.each(slabs)
                }
            elif part == "alone":
                result = filter_planes(
                    planes[index].components, spectra, plan.recipe, origin, runner
                )
            elif part == "store":
                if filtered:
                    result = 0.3 * result + 0.7 * np.mean(
                        [r[index - s.start] for s, r in filtered.items()], axis=0
                    )
                yield index, planes[index], result
