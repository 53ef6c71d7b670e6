"""Denoise the slices of a stack, each alone and together with its neighbours, and blend the two.

A slab is a few slices whose cosine transform along the stack is filtered as channels that share
their groups. Still structure gathers in the first, where it stands far higher above the noise.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from nlh_cy._core.passes import Floats, Origin, cosine_basis
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur, cell_sizes, cell_sums, to_pixels
from nlh_cy.noise._color import mix
from nlh_cy.noise._curve import Doubles
from .filter import filter_planes
from .plan import Plan
from .plane import Even

# A slab's weight against the single slice, by the share of the detail that changes through it.
# Until the slices are unrelated some helps, because the two estimates err differently.
_SLAB_WEIGHT_BY_CHANGE = ([0.0, 0.35, 0.65, 0.75], [1.1, 0.55, 0.3, 0.05])
# The same by the correlation of the noise between slices, as in resampled or repeated frames.
_SLAB_WEIGHT_BY_CORRELATION = ([0.2, 0.5], [1.0, 0.0])
# The same by the noisiest slice's level over the quietest's.
_SLAB_WEIGHT_BY_LEVELS = ([1.4, 2.2], [1.0, 0.0])
_LEAST_DETAIL = 0.002  # Squared gradient, in σ², below which slices count as alike.
_SLAB_REACH = 6  # Cells over which those are measured. Less follows small movers, but flickers.

Slice = TypeVar("Slice", bound=Even)


@dataclass(frozen=True)
class _Slab:
    denoised: Floats  # by slice, component, line and column
    weight: Floats  # by line and column


def slices_needed(wanted: slice, depth: int, length: int) -> slice:
    """The slices of all the slabs that hold any of the wanted ones."""
    if wanted.start == wanted.stop:
        return wanted
    first, last = (_slabs_with(index, depth, length) for index in (wanted.start, wanted.stop - 1))
    return slice(first[0].start, last[-1].stop)


def denoise_slices(
    load: Callable[[int], Slice],
    wanted: range,
    depth: int,
    origin: Origin,
    spectra: Doubles,
    plan: Plan,
    runner: Runner,
) -> Iterator[tuple[Slice, Floats]]:
    """Yield each wanted slice with its denoised components, holding only a few at a time."""
    finest, spectra = spectra[0, -1], spectra * plan.strength
    for_slabs = replace(plan.recipe, white=plan.recipe.slab_white or plan.recipe.white)
    planes: dict[int, Slice] = {}
    slabs: dict[range, _Slab] = {}

    def denoise_slab(span: range) -> _Slab:
        noisy, basis = np.stack([planes[z].components for z in span]), cosine_basis(len(span))
        channels = mix(basis, noisy).reshape(-1, *noisy.shape[2:])
        # Overlapping slabs err more differently if their reference patches lie elsewhere.
        shifted = origin[0] + 2 * span.start, origin[1] + 2 * span.start
        levels = [level for z in span if (level := planes[z].level) is not None]
        level = np.sqrt(np.mean(np.square(levels), axis=0)) if levels else None
        tiled = np.tile(spectra, (len(span), 1))
        cleaned = filter_planes(channels, tiled, level, for_slabs, shifted, runner)
        denoised = mix(basis.T, cleaned.reshape(noisy.shape))
        weight = _slab_weight(noisy[:, 0], denoised[:, 0], finest, level)
        if level is not None:
            unequal = np.max(levels, axis=0) / np.maximum(np.min(levels, axis=0), 1e-6)
            weight *= np.interp(unequal, *_SLAB_WEIGHT_BY_LEVELS)
        return _Slab(denoised, weight)

    for index in runner.each(wanted):
        spans = _slabs_with(index, depth, plan.slab)
        with runner.part(0.02):
            planes = {z: planes.get(z) or load(z) for z in range(spans[0].start, spans[-1].stop)}
        if plan.slab > 1:
            slabs = {span: slabs[span] for span in spans if span in slabs}
            new = [span for span in spans if span not in slabs]
            with runner.part(len(new) / (len(new) + 0.5)):
                slabs |= {span: denoise_slab(span) for span in runner.each(new)}
        with runner.part(0.98):
            plane = planes[index]
            alone = filter_planes(
                plane.components, spectra, plane.level, plan.recipe, origin, runner
            )
        yield plane, _blend(alone, index, slabs)


def _slabs_with(index: int, depth: int, length: int) -> list[range]:
    """Slabs overlap by half, counted from the stack's first slice; the last one ends with it."""
    hop, last = (length + 1) // 2, depth - length
    starts = range(max(index - length + hop, 0) // hop * hop, min(index + 1, last), hop)
    return [range(start, start + length) for start in (*starts, last) if start <= index]


def _slab_weight(noisy: Floats, denoised: Floats, finest: float, level: Floats | None) -> Floats:
    """`finest` is the amplitude of the noise at the highest frequencies."""

    def local(first: Floats, second: Floats) -> Floats:
        products = np.einsum("zyx,zyx->yx", first, second) / len(first)
        return blur(cell_sums(products), _SLAB_REACH)

    sizes = blur(cell_sizes(noisy.shape[1:]), _SLAB_REACH)
    variances = sizes if level is None else blur(cell_sums(level**2), _SLAB_REACH) + 1e-12
    detail, changing = _LEAST_DETAIL * variances, np.zeros_like(sizes)
    for gradient in (
        np.diff(denoised, axis=1, append=denoised[:, -1:]),
        np.diff(denoised, append=denoised[..., -1:]),
    ):
        detail += local(gradient, gradient)
        gradient -= gradient.mean(axis=0)
        changing += local(gradient, gradient)
    # Still texture is shared by the slices too, but it leaves their differences as noisy as ever.
    fine = np.diff(np.diff(noisy, axis=1, append=noisy[:, -1:]), append=0)
    fine[..., -1] = 0
    steps = np.diff(fine, axis=0)
    expected = np.minimum(local(fine, fine), 4 * finest**2 * variances)
    correlation = 1 - local(steps, steps) / (2 * expected + 1e-12)
    weight = np.interp(changing / detail, *_SLAB_WEIGHT_BY_CHANGE)
    weight *= np.interp(correlation, *_SLAB_WEIGHT_BY_CORRELATION)
    return to_pixels(weight.astype(np.float32), noisy.shape[1:])


def _blend(alone: Floats, index: int, slabs: dict[range, _Slab]) -> Floats:
    """A slab counts most for its middle slices, which have neighbours on both sides."""
    shares = [math.sin(math.pi * (index - span.start + 0.5) / len(span)) for span in slabs]
    result = alone
    for share, (span, slab) in zip(shares, slabs.items(), strict=True):
        change = slab.denoised[index - span.start] - alone
        change *= share / sum(shares) * slab.weight
        result = result + change
    return result
