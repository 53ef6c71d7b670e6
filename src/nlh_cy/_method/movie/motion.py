"""Drift and shake: find them by tile, take them out, and put them back."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nlh_cy._core.passes import Floats, Origin
from nlh_cy._core.sweep import WARP_CELL, warp
from nlh_cy._core.threads import Runner
from nlh_cy._planes.arithmetic import median
from nlh_cy._planes.cells import cell_sums
from nlh_cy._planes.masks import Mask

_BIN = 2
_NODES_APART = 48  # Pixels; each looks twice as wide. Closer ones follow more, and less surely.
_REACH = 16  # pixels that a frame may lie off the mean
_ROUNDS = 4  # at most
_SETTLED = 0.1  # Pixels, RMS. After a round that moves the frames by less, the next adds little.
_RECOGNISED = 4.5  # σ of the correlation. Noise reaches it in one frame in a thousand.
_UNEXPLAINED = 0.5  # of the change, at most. Slices of a volume match a little when shifted, too.
_WORTH_FOLLOWING = 0.3  # Pixels, RMS. Less is a further eigenimage or two, and no more.


@dataclass(frozen=True)
class Motion:
    """Aligned frames are larger than the originals, by a rim that holds what moved out of view."""

    shifts: NDArray[np.float64]  # by frame, axis, and line and column of the aligned frames' cells
    shape: tuple[int, ...]  # of an original frame
    rim: Origin  # above and to the left of it

    @classmethod
    def find(cls, frames: Floats, origin: Origin, runner: Runner) -> Self | None:
        shape = frames.shape[1:]
        if min(shape) < 2 * _REACH:
            return None
        binned = cell_sums(frames, _BIN, runner)[:, : shape[0] // _BIN, : shape[1] // _BIN]
        nodes = [_nodes(start, side) for start, side in zip(origin, shape, strict=True)]

        def follow(corners: tuple[int, ...], _: Runner) -> NDArray[np.float64] | None:
            top, left = (corner // _BIN for corner in corners)
            side = 2 * _NODES_APART // _BIN
            return _follow(binned[:, top : top + side, left : left + side])

        found = list(runner.map(follow, list(product(*nodes))))
        if not any(each is not None and each.any() for each in found):
            return None
        rim = (_REACH + origin[0] % WARP_CELL, _REACH + origin[1] % WARP_CELL)
        down, across = map(_shares, nodes, shape, rim)
        known = np.reshape([each is not None for each in found], (len(nodes[0]), -1))
        shifts = np.array([np.zeros((len(frames), 2)) if each is None else each for each in found])
        shifts = np.moveaxis(shifts.reshape(*known.shape, -1, 2), (0, 1), (2, 3))
        return cls(down @ shifts @ across.T / (down @ known @ across.T + 1e-9), shape, rim)

    def align(self, frames: Floats, runner: Runner) -> Floats:
        rim = np.reshape(self.rim, (2, 1, 1))
        aligned = np.empty(
            (len(frames), *np.multiply(self.shifts.shape[2:], WARP_CELL)), np.float32
        )
        for index in runner.each(range(len(frames))):
            aligned[index] = warp(frames[index], self.shifts[index] - rim, runner)
        return aligned

    def seen(self, index: int) -> Mask:
        """The pixels of an aligned frame that lie within the original."""
        inside = []
        for axis, (side, rim) in enumerate(zip(self.shape, self.rim, strict=True)):
            shifts = self.shifts[index, axis].round().astype(np.int32) - rim
            places = shifts.repeat(WARP_CELL, 0).repeat(WARP_CELL, 1)
            places += np.arange(places.shape[axis], dtype=np.int32).reshape(-1, *[1] * (1 - axis))
            inside.append((places >= 0) & (places < side))
        return np.asarray(inside[0] & inside[1])

    def put_back(self, aligned: Floats, index: int, runner: Runner) -> Floats:
        (top, left), (height, width) = self.rim, self.shape
        return warp(aligned, -self.shifts[index], runner)[top : top + height, left : left + width]


def _nodes(start: int, side: int) -> list[int]:
    """The first pixels of the nodes' views, on the whole image's grid."""
    last = max(side - 2 * _NODES_APART, 0)
    return sorted({0, *range(-start % _NODES_APART, last, _NODES_APART), last})


def _shares(nodes: list[int], side: int, rim: int) -> NDArray[np.float64]:
    """How much each node counts in each cell. Beside one that saw nothing, the next ones count."""
    centres = np.add(nodes, min(_NODES_APART, side / 2))
    cells = np.arange(0, rim + side + _REACH, WARP_CELL) + WARP_CELL / 2 - rim
    linear = np.transpose([np.interp(cells, centres, each) for each in np.eye(len(nodes))])
    return np.asarray(linear + 1e-3 * (abs(cells[:, None] - centres) < 2 * _NODES_APART))


def _follow(views: Floats) -> NDArray[np.float64] | None:
    """Each view's shift from their mean: zeros if they stand still, None if they show nothing."""
    from scipy.fft import ifft, irfft, rfft2

    count, *shape = views.shape
    taper = np.outer(*(np.minimum(3 * np.hanning(side + 2)[1:-1], 1) for side in shape))
    spectra = rfft2((views - views.mean(axis=(1, 2), keepdims=True)) * taper.astype(np.float32))
    down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    # The taper and any flashes lie at low frequencies, and would hold the frames in place.
    band = np.minimum((down**2 + across**2) / 0.12**2, 1).astype(np.float32)
    reach = _REACH // _BIN
    steps = np.arange(-reach, reach + 1)
    shifts, aligned = np.zeros((count, 2)), spectra
    misfits = []
    for attempt in range(_ROUNDS):
        mean = aligned.mean(axis=0)
        variance = np.mean(abs(aligned - mean) ** 2, axis=0)
        noise = median(variance)
        weights = band * np.maximum(1 - 2 * noise / count / (abs(mean) ** 2 + 1e-20), 0)
        misfits.append(np.sum(band * (variance - noise)))
        # Without the frame itself, whose noise would match where it already lies.
        others = (count * mean - aligned) * (weights / (count - 1))
        lines = ifft(spectra * others.conj(), axis=1, overwrite_x=True)[:, steps]
        matches = irfft(lines, shape[1])[..., steps]
        chance = np.sqrt(2 * noise * np.sum(abs(mean * weights) ** 2)) / np.prod(shape) + 1e-20
        peaks = matches.max(axis=(1, 2))
        is_recognised = peaks > _RECOGNISED * chance
        if np.mean(is_recognised) < (0.5 if attempt else 0.1):
            return None
        earlier = shifts
        shifts = np.where(is_recognised[:, None], _peak_places(matches) - reach, 0)
        shifts -= shifts.mean(axis=0)
        gain = np.mean(peaks - matches[:, reach, reach]) / chance
        if _BIN * np.sqrt(np.mean(shifts**2)) < _WORTH_FOLLOWING or gain < (1 if attempt else 0.3):
            return np.zeros((count, 2))
        if attempt + 1 == _ROUNDS or _BIN * np.sqrt(np.mean((shifts - earlier) ** 2)) < _SETTLED:
            break
        turns: Any = 2j * np.pi * shifts.T[..., None, None]
        aligned = spectra * np.exp(turns[0] * down).astype(spectra.dtype)
        aligned *= np.exp(turns[1] * across).astype(spectra.dtype)
    return _BIN * shifts if misfits[-1] < _UNEXPLAINED * misfits[0] else np.zeros((count, 2))


def _peak_places(matches: Floats) -> NDArray[np.float64]:
    """The top of a parabola through the best match and its neighbours, along each axis."""
    frames, inner = np.arange(len(matches)), matches[:, 1:-1, 1:-1]
    y, x = np.add(
        np.unravel_index(inner.reshape(len(inner), -1).argmax(axis=1), inner.shape[1:]), 1
    )
    places = []
    for whole, (dy, dx) in (y, (1, 0)), (x, (0, 1)):
        before, top, after = (matches[frames, y + k * dy, x + k * dx] for k in (-1, 0, 1))
        places.append(
            whole + ((after - before) / (2 * (2 * top - before - after) + 1e-20)).clip(-1, 1)
        )
    return np.transpose(places)
