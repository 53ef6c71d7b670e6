"""Whether channels are the colours of one scene, and their luma and chroma."""

from collections.abc import Sequence

import numpy as np

from .. import _tuning as tuning
from .._core.passes import Floats, cosine_basis
from ._areas import BLOCK


def looks_like_color(tiles: Floats, sigmas: Sequence[float]) -> bool:
    """Three channels that share their grain, or their detail and about their σ."""
    if len(tiles) != 3:
        return False
    height, width = (side // BLOCK * BLOCK for side in tiles.shape[2:])
    strips = np.sum([tiles[:, :, line:height:BLOCK, :width] for line in range(BLOCK)], axis=0)
    cells = np.sum([strips[..., column::BLOCK] for column in range(BLOCK)], axis=0)
    detail = np.hstack([np.diff(cells, axis=axis).reshape(3, -1) for axis in (2, 3)])
    grain = np.sign(np.diff(tiles[:, :, ::BLOCK])).reshape(3, -1)
    return _correlation(grain) > tuning.SHARED_GRAIN or (
        _correlation(detail) > tuning.SHARED_DETAIL
        and max(sigmas) <= tuning.WIDEST_NOISE_RATIO * min(sigmas)
    )


def _correlation(values: Floats) -> float:
    """That of the middle one of the three pairs, or 0 if it may be chance."""
    known = values[:, np.isfinite(values).all(axis=0)].astype(np.float64)
    known /= np.sqrt(np.sum(known**2, axis=1, keepdims=True)) + 1e-30
    middle = float(np.median(np.sum(known * np.roll(known, 1, axis=0), axis=1)))
    return middle if middle**2 * known.shape[1] > 9 else 0.0


def opponent_basis(sigmas: Sequence[float]) -> Floats:
    """An orthonormal basis, one component a row, for channels that have been divided by their σ.

    Grey detail lies wholly in the first component. With equal σ this is the usual opponent space.
    """
    basis = cosine_basis(len(sigmas)).astype(np.float64)
    grey = min(sigmas) / np.array(sigmas)
    # The reflection that takes the first row to grey, or its negative, takes the others along.
    normal = basis[0] + grey / np.sqrt(np.sum(grey**2))
    along = np.sum(basis * normal, axis=1, keepdims=True) / np.sum(normal**2)
    return np.asarray(2 * along * normal - basis, np.float32)


def mix(matrix: Floats, planes: Floats) -> Floats:
    """Multiply along the first axis. BLAS would start threads of its own."""
    if len(matrix) == 1:
        return planes
    return np.asarray(np.einsum("ij,j...->i...", matrix, planes))
