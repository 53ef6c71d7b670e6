"""One plane of a group of channels, on its way into the filter and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.bands import bands
from nlh_cy._planes.cells import blur, cell_sizes, cell_sums, to_pixels
from nlh_cy._planes.masks import Mask, fill_missing, flat_areas
from nlh_cy.noise._color import mix
from nlh_cy.noise._spectrum import is_correlated
from nlh_cy.noise._stabilise import Stabiliser
from .plan import Group, Plan
from .spots import lost_spots

_MEAN_REACH = 6  # Cells; a σ of 14 pixels. Less keeps smaller regions' means, with more noise.


@dataclass(frozen=True)
class _Channel:
    pixels: NDArray[Any]  # the caller's
    steps: Floats  # the same in units of the noise, and finite
    untouched: Mask | None  # missing and flat pixels, if there are any

    def spare(self, change: Floats) -> Floats:
        """Clear a change, in place, at the untouched pixels."""
        if self.untouched is not None:
            change[self.untouched] = 0
        return change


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
        self, denoised: Floats, part: tuple[slice, slice]
    ) -> Iterator[tuple[int, Any, NDArray[Any]]]:
        """Yield a channel, a band of the part, and there the caller's pixels plus a correction."""
        even = mix(self._group.basis.T, denoised)
        for index in self._runner.each(range(len(even))):
            channel, stabiliser = self._channels[index], self._group.stabilisers[index]
            change = stabiliser.inverse(even[index], self._runner) - channel.steps
            channel.spare(change)
            # Correlated noise would come back with the spots.
            if self._plan.recipe.restores_spots and not is_correlated(self._group.spectra):
                change += channel.spare(lost_spots(change, even[index], self._plan.strength))
            if self._plan.recipe.keeps_means:
                change += channel.spare(_lost_means(change, channel.untouched))
            change, pixels = change[part], channel.pixels[part]
            for band in bands(change.shape):
                with np.errstate(over="ignore"):
                    correction = np.multiply(change[band], stabiliser.unit, dtype=np.float64)
                    restored = pixels[band] + correction
                yield self._group.channels[index], band, restored


def _prepare(pixels: NDArray[Any], stabiliser: Stabiliser) -> _Channel:
    steps = stabiliser.steps(pixels)
    untouched = flat_areas(pixels)
    if (missing := np.isnan(steps)).any():
        fill_missing(steps, missing)
        untouched |= missing
    return _Channel(pixels, steps, untouched if untouched.any() else None)


def _lost_means(change: Floats, untouched: Mask | None) -> Floats:
    """The smooth field that makes a change sum to zero, locally and overall, where it applies."""
    sizes = cell_sizes(change.shape) if untouched is None else cell_sums(np.float32(1) - untouched)
    # The blur is symmetric, so dividing before it hands each cell's sum out exactly.
    shares = cell_sums(change)
    shares /= np.maximum(blur(sizes, _MEAN_REACH), 1e-3)
    return to_pixels(-blur(shares, _MEAN_REACH), change.shape)
