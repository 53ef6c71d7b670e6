"""Noise of so few photons that no area is flat: there the flattest are just the empty ones."""

import math

import numpy as np

from nlh_cy._core.differences import spike_sums
from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.cells import blur, cell_sums
from nlh_cy._planes.masks import filled
from ._areas import block_table, glimpse, ring_mean
from ._curve import Curve
from ._floor import TOP_RINGS
from ._traits import WIDEST_BLUR

_FEW = 1.0  # Photons a pixel. With more, a blur gains nothing, and the floor can be measured.
_CELL = 24


def count_photons(tiles: Floats, runner: Runner) -> tuple[Curve, float] | None:
    """The line of sparse photons and the blur that suits them; None for noise of another kind.

    The gain is measured twice: as the third cumulant over the second, and as the rise of the
    variance with the intensity. Hot pixels, beads and texture give one and not the other.
    """
    lines = tiles[:, :: 1 + tiles.size // 70_000]
    few = lines[..., ::3]
    if not (known := few[np.isfinite(few)]).size:
        return None
    rank = len(known) // 2000
    top = np.partition(known, -1 - rank)[-1 - rank]  # which only a hot pixel is far above
    ceiling = top + 2 * (top - known.min())
    count, squares, cubes = spike_sums(lines, ceiling)
    second, third = squares / (6 * count + 1), cubes / (6 * count + 1)
    if not (third > 0 and second**3 < 4 * _FEW * third**2):
        return None

    if second**3 > third**2 / 4:  # There are photons enough in a part.
        tiles = glimpse(tiles, 256)
    table = block_table(tiles := np.minimum(tiles, np.float32(ceiling)), runner)
    whole = np.isfinite(table[0])
    if whole.sum() < 100:
        return None
    sums, sizes = (
        blur(each, 8) for each in (np.where(whole, table[0], 0), whole.astype(np.float32))
    )
    # Sorted by its surroundings, a block's own noise does not bias its mean.
    order = np.argsort(sums[whole] / sizes[whole])
    means, variances = (each[whole][order] for each in (table[0], ring_mean(table[1:], TOP_RINGS)))
    count = len(order)
    dark, bright = slice(count // 5), slice(count // 2, None)
    span = float(means[bright].mean(dtype=float) - means[dark].mean(dtype=float))
    gain = (variances[bright].mean() - variances[dark].mean()) / span if span > 0 else 0.0
    variance = variances.mean()
    is_white = table[3][whole].mean() < 1.5 * variance
    if not (is_white and 0.4 < gain * second / third < 2.5 and variance < _FEW * gain**2):
        return None
    if _are_hot_pixels(tiles, np.minimum(lines, ceiling), gain):
        return None
    least = 1e-4 * gain**2  # A curve cannot start at no noise at all.
    start = float(means[dark].mean(dtype=float))
    floor = max(float(variances[dark].mean()) - gain * (start - _darkness(tiles, start)), least)
    start -= (variances[dark].mean() - floor) / gain
    sigmas = math.sqrt(floor), math.sqrt(floor + gain * span)
    curve = Curve("line", (float(start), float(start + span)), sigmas, math.sqrt(variance))
    return curve, _best_blur(tiles, variance)


def _are_hot_pixels(tiles: Floats, lines: Floats, gain: float) -> bool:
    """Spikes far above a noisy baseline are photons only if they gather where the light is."""
    spikes = np.diff(lines, 2)
    baseline = np.median(abs(spikes[np.isfinite(spikes)])) / 0.6745 / np.sqrt(6)
    if not 0 < 8 * baseline < gain:
        return False
    tall, wide = (side // _CELL * _CELL for side in tiles.shape[1:])
    is_spike = tiles[:, :tall, :wide] > np.nanmedian(tiles[:, ::4, ::4]) + 5 * baseline
    counts = cell_sums(is_spike.astype(np.float32), _CELL)
    return bool(counts.size and counts.var() < (1 + 4 * np.sqrt(2 / counts.size)) * counts.mean())


def _best_blur(tiles: Floats, variance: float) -> float:
    """The radius with the least error, by Stein's unbiased estimate of it."""
    from scipy.fft import dctn

    power = np.mean([dctn(filled(tile), norm="ortho", workers=1) ** 2 for tile in tiles], axis=0)
    radii, risks = np.geomspace(0.7, WIDEST_BLUR, 19), []
    for radius in radii:
        down, across = (
            np.exp(-((radius * np.pi * np.arange(n) / n) ** 2) / 2) for n in power.shape
        )
        lost = np.einsum("i,ij,j", down**2, power, across**2) - 2 * np.einsum(
            "i,ij,j", down, power, across
        )
        risks.append(lost + 2 * variance * down.sum() * across.sum())
    return float(radii[np.argmin(risks)])


def _darkness(tiles: Floats, dark_mean: float) -> float:
    """The value of a pixel without a photon, at most: the lower pixels are all empty."""
    few = tiles[:, :: 1 + tiles.size // 100_000]
    return min(float(np.nanquantile(few, 0.2)), dark_mean)
