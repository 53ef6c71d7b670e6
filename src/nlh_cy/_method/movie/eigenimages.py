"""In a tile, a few mixtures of frames stand above the noise. NLH runs on those alone."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from nlh_cy._core.passes import Floats, Origin, reference_corners
from nlh_cy._core.threads import Runner
from nlh_cy._planes.arithmetic import median
from .courses import refit_courses

Denoise = Callable[[Floats, Runner], Floats]  # for one plane with noise of σ = 1

# Pixels, for bands and for frames. Larger tiles find fainter mixtures, but hold more of them: a
# scene has few spectra, and a movie many cells.
_TILES = (64, 36)
_BINS = (2, 3)  # Mixtures are sought in bins, where smooth ones stand higher above the noise.
_GAP = 4  # mirrored lines between eigenimages that are denoised as one plane
_MOST_MIXTURES = 0.15  # of the frames. A tile with more has too little in common to be fitted.


def fit_eigenimages(
    changing: Floats, origin: Origin, denoise: Denoise, is_time: bool, runner: Runner
) -> tuple[Floats, Floats]:
    """Return the fit to frames with noise of σ = 1, and by pixel its mixtures over the frames."""
    sides = [min(_TILES[is_time], side) for side in changing.shape[1:]]
    corners = [
        reference_corners(start, whole - side, _TILES[is_time] * 3 // 4)
        for start, whole, side in zip(origin, changing.shape[1:], sides, strict=True)
    ]
    tiles = [np.s_[..., y : y + sides[0], x : x + sides[1]] for y, x in product(*corners)]
    taper = np.outer(*(np.hanning(side + 2)[1:-1] for side in sides)).astype(np.float32)
    fit, (ranks, totals) = np.zeros_like(changing), np.zeros((2, *changing.shape[1:]), np.float32)

    def tapered_fit(tile: tuple[Any, ...], own: Runner) -> tuple[Floats, int]:
        courses, images, rank = _fit_tile(changing[tile], denoise, is_time, own)
        return (courses @ (images * taper.ravel())).reshape(-1, *sides), rank

    for tile, (part, rank) in zip(tiles, runner.map(tapered_fit, tiles), strict=True):
        fit[tile] += part
        ranks[tile] += rank / len(changing) * taper
        totals[tile] += taper
    fit /= totals
    return fit, ranks / totals


def _fit_tile(
    tile: Floats, denoise: Denoise, is_time: bool, runner: Runner
) -> tuple[Floats, Floats, int]:
    """Time courses, images, and how many mixtures stand above the noise."""
    count, height, width = tile.shape
    frames = tile.reshape(count, -1)
    courses = _mixtures(tile, is_time)
    rank = courses.shape[1]
    if not rank or (is_time and rank > _MOST_MIXTURES * count):
        return courses[:, :0], frames[:0], rank
    mixed = (courses.T @ frames).reshape(rank, height, width)
    # Side by side they are one plane, which saves a call for each.
    strip = np.pad(mixed, ((0, 0), (_GAP, _GAP), (0, 0)), "reflect").reshape(-1, width)
    images = denoise(strip, runner).reshape(rank, -1, width)[:, _GAP:-_GAP].reshape(rank, -1)
    return *refit_courses(frames, courses, images), rank


def _mixtures(tile: Floats, is_time: bool) -> Floats:
    """Orthonormal mixtures of frames that lie above the Marchenko-Pastur edge of the noise."""
    (count, height, width), size = tile.shape, _BINS[is_time]
    down, across = (
        np.eye(side // size, dtype=np.float32).repeat(size, 0) for side in (height, width)
    )
    bins = (down.T @ (tile[:, : len(down), : len(across)] @ across)).reshape(count, -1) / size
    # Each bin's noise is taken from its steps in time, since the edge is sensitive to it.
    if is_time:
        variances = np.mean(np.diff(bins, axis=0) ** 2, axis=0) / 2
        bins /= np.sqrt(np.maximum(variances, median(variances)) + 1e-12)
    edge = np.sqrt(count) + np.sqrt(bins.shape[1])
    is_wide = count <= bins.shape[1]
    powers, vectors = np.linalg.eigh(bins @ bins.T if is_wide else bins.T @ bins)
    strong = powers > edge**2
    return vectors[:, strong] if is_wide else bins @ vectors[:, strong] / np.sqrt(powers[strong])
