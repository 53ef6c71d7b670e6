"""One plane of a group of channels, on its way into the filter and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _tuning as tuning
from ._bands import bands
from ._cells import blur, cell_sizes, cell_sums, to_pixels
from ._core.passes import Floats
from ._masks import Mask, fill_missing, flat_areas
from ._plan import Group, Plan
from ._spots import lost_spots
from ._threads import Runner
from ._units import Units
from .noise._color import mix
from .noise._spectrum import is_correlated
from .noise._stabilise import Stabiliser


@dataclass(frozen=True)
class _Channel:
    pixels: NDArray[Any]  # the caller's
    steps: Floats  # the same in units of the noise, and finite
    untouched: Mask | None  # missing and flat pixels, if there are any


class Plane:
    """Holds the stabilised `components`, and turns their denoised form into intensities."""

    def __init__(
        self, pixels: Sequence[NDArray[Any]], group: Group, plan: Plan, runner: Runner
    ) -> None:
        self._group, self._plan, self._runner = group, plan, runner
        self._channels = []
        even = []
        for index in runner.each(range(len(pixels))):
            stabiliser = group.stabilisers[index]
            self._channels.append(_prepare(pixels[index], stabiliser))
            even.append(stabiliser.forward(self._channels[index].steps, runner))
        self.components = mix(group.basis, np.stack(even)) if len(even) > 1 else even[0][None]

    def restore(
        self,
        denoised: Floats,
        part: tuple[slice, slice],
        targets: Sequence[NDArray[Any]],
        units: Units,
    ) -> None:
        """Write part of each channel: the caller's pixels plus a correction."""
        even = mix(self._group.basis.T, denoised)
        for index in self._runner.each(range(len(even))):
            channel, stabiliser = self._channels[index], self._group.stabilisers[index]
            change = stabiliser.inverse(even[index], self._runner) - channel.steps
            if channel.untouched is not None:
                change[channel.untouched] = 0
            # Correlated noise would come back with the spots.
            if self._plan.recipe.restores_spots and not is_correlated(self._group.spectra):
                change += lost_spots(change, even[index], self._plan.strength)
            if self._plan.recipe.keeps_means:
                change += _lost_means(change, channel.untouched)
            if channel.untouched is not None:
                change[channel.untouched] = 0
            change, pixels = change[part], channel.pixels[part]
            with np.errstate(over="ignore"):
                for band in bands(change.shape):
                    correction = np.multiply(change[band], stabiliser.unit, dtype=np.float64)
                    units.write(targets[index][band], pixels[band] + correction)


def _prepare(pixels: NDArray[Any], stabiliser: Stabiliser) -> _Channel:
    steps = stabiliser.steps(pixels)
    untouched = flat_areas(pixels)
    if (missing := np.isnan(steps)).any():
        fill_missing(steps, missing)
        untouched |= missing
    return _Channel(pixels, steps, untouched if untouched.any() else None)


def _lost_means(change: Floats, untouched: Mask | None) -> Floats:
    """The smooth field that makes a change sum to zero, locally and overall, where it applies."""
    if untouched is None:
        sizes = cell_sizes(change.shape)
    else:
        sizes, change = cell_sums((~untouched).astype(np.float32)), np.where(untouched, 0, change)
    # The blur is symmetric, so dividing before it hands each cell's sum out exactly.
    shares = cell_sums(change)
    shares /= np.maximum(blur(sizes, tuning.MEAN_REACH), 1e-3)
    return to_pixels(-blur(shares, tuning.MEAN_REACH), change.shape)
