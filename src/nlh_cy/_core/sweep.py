"""Sweeps over planes. This is the only caller of `sweeps.pyx`, and checks all that it relies on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import sweeps
from .passes import Floats, Origin, reference_corners
from .threads import Runner

BLOCK = 8
SPACING = BLOCK // 2
WARP_CELL = 16
_WIDEST_VECTOR = 16
_TAPS = np.arange(-3, 5)


def block_energies(tiles: Floats, sets: NDArray[np.intp], runner: Runner) -> Floats:
    """By set, tile, line and column of the blocks: the sum over each set of coefficients.

    Set 0 is the first coefficient alone, and gets the block's mean. A missing pixel gives NaN.
    """
    if sets.shape != (BLOCK**2,) or not 0 <= sets.min() <= sets.max() < BLOCK**2:
        raise ValueError("Each coefficient of a block must have a set.")
    counts = [max((side - BLOCK) // SPACING + 1, 0) for side in tiles.shape[1:]]
    table = np.zeros((sets.max() + 1, len(tiles), *counts), np.float32)
    job = sweeps.BlockSpectra(np.ascontiguousarray(tiles, np.float32), sets, table)
    runner.run(job, 0, job.size)
    return table


def sliding_cosine(
    noisy: Floats,
    pilot: Floats,
    sigmas: NDArray[np.floating[Any]],
    origin: Origin,
    runner: Runner,
) -> Floats:
    """Wiener-filter planes, by line, column and plane, given σ at a block's 64 frequencies."""
    height, width, count = noisy.shape
    if min(height, width) < BLOCK or pilot.shape != noisy.shape:
        raise ValueError("The planes must hold a block, and the pilot must have their shape.")

    def whole_vectors(planes: Floats) -> Floats:
        missing = -count % _WIDEST_VECTOR
        padded = np.pad(planes, ((0, 0), (0, 0), (0, missing))) if missing else planes
        return np.ascontiguousarray(padded, np.float32)

    noisy, pilot = whole_vectors(noisy), whole_vectors(pilot)
    variances = np.broadcast_to(sigmas, BLOCK**2).astype(np.float32) ** 2
    grid = map(reference_corners, origin, (height - BLOCK, width - BLOCK), (SPACING, SPACING))
    sums, weights = np.zeros((2, *noisy.shape), np.float32)
    job = sweeps.SlidingCosine(noisy, pilot, variances, *grid, sums, weights)
    runner.run(job, 0, job.size)
    sums /= weights
    return np.asarray(sums[..., :count])


def warp(plane: Floats, shifts: NDArray[np.floating[Any]], runner: Runner) -> Floats:
    """Return, for each cell, the plane at its pixels plus its shift, by Lanczos interpolation.

    `shifts` is by axis, line and column of the cells. The plane is mirrored beyond its edges.
    """
    whole = np.floor(shifts)
    offsets = _TAPS - (shifts - whole)[..., None]
    taps = np.sinc(offsets) * np.sinc(offsets / 4)
    taps /= taps.sum(axis=-1, keepdims=True)
    corners = WARP_CELL * np.indices(shifts.shape[1:]) + whole.astype(np.intp) + _TAPS[0]
    before = np.maximum(-corners.min(axis=(1, 2)), 0)
    after = np.maximum(corners.max(axis=(1, 2)) + WARP_CELL + len(_TAPS) - plane.shape, 0)
    source = np.pad(plane, np.transpose([before, after]), "symmetric")
    target = np.empty(np.multiply(shifts.shape[1:], WARP_CELL), np.float32)
    corners = np.ascontiguousarray(corners + before[:, None, None], np.intp)
    job = sweeps.Warp(
        np.ascontiguousarray(source), corners, np.ascontiguousarray(taps, np.float32), target
    )
    runner.run(job, 0, job.size)
    return target
