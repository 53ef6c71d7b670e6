"""All that is settled before the first pixel is filtered; the same for every part of an image."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy.noise._color import opponent_basis
from nlh_cy.noise._curve import Doubles
from nlh_cy.noise._model import NoiseModel
from nlh_cy.noise._stabilise import Stabiliser
from .filter import margin
from .recipes import Recipe

_STRONGEST = 1e4  # Nothing is left to remove long before this, and squares stay within float32.


@dataclass(frozen=True)
class Group:
    """Channels that are filtered together."""

    channels: tuple[int, ...]
    stabilisers: tuple[Stabiliser, ...]
    basis: Floats  # from the stabilised channels to the components
    spectra: Doubles  # of the components' noise, as measured


@dataclass(frozen=True)
class Plan:
    groups: tuple[Group, ...]  # Channels in none of them come back unchanged.
    recipe: Recipe
    strength: float
    slab: int  # How many slices are filtered together; 1 keeps them apart.

    @classmethod
    def of(
        cls, noise: NoiseModel, channels: str, recipe: Recipe, strength: float, slab: int
    ) -> Self:
        """`channels` overrides how the model read the channels, unless it is "auto"."""
        noisy = [index for index, sigma in enumerate(noise.sigma) if sigma]
        if not (noisy and strength):
            return cls((), recipe, 0.0, 1)
        spectra = np.array(noise._spectra)
        if channels not in ("auto", noise.channels):
            spectra[noisy] = np.sqrt(np.mean(spectra[noisy] ** 2, axis=0))
        is_color = (noise.channels if channels == "auto" else channels) == "color"
        groups = tuple(
            Group(
                tuple(members),
                tuple(Stabiliser(noise._curves[index], min(strength, 1) ** 2) for index in members),
                opponent_basis(noise.sigma[members].tolist()),
                spectra[members],
            )
            for members in ([noisy] if is_color else [[index] for index in noisy])
        )
        return cls(groups, recipe, min(strength, _STRONGEST), slab)

    @cached_property
    def margin(self) -> int:
        """Pixels around a part of a plane, beyond which the rest has next to no say in it."""
        return max((margin(group.spectra, self.recipe) for group in self.groups), default=0)
