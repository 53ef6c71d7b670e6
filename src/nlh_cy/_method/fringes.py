"""Give fringes back the contrast that shrinkage took from them."""

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._planes.cells import blur, cell_sizes, cell_sums, to_pixels

_REACH = 4  # Cells; a σ of 11 pixels. Less follows the scene more closely, and restores noise.


def lost_fringes(change: Floats, waves: tuple[tuple[float, ...], ...]) -> Floats:
    """What undoes a change at each of a few frequencies, with the phase that it has locally."""
    lost, sizes = np.zeros_like(change), cell_sizes(change.shape, _REACH)
    for wave in waves:
        down, across = (
            np.exp(2j * np.pi * f * np.arange(n)).astype(np.complex64)
            for f, n in zip(wave, change.shape, strict=True)
        )
        phasor, left = np.outer(down, across), change + lost
        for carrier in phasor.real, phasor.imag:
            lost -= (
                2
                * carrier
                * to_pixels(blur(cell_sums(left * carrier), _REACH) / sizes, change.shape)
            )
    return lost
