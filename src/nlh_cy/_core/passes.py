"""One pass over an image. This is the kernels' only caller, and checks all that they rely on."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import kernels
from .threads import Runner

Floats = NDArray[np.float32]
Origin = tuple[int, int]

LARGEST_PATCH = 32
LARGEST_RADIUS = 64
LARGEST_GROUP = 128
ROW_COUNTS = (1, 2, 4, 8, 16)
_COSINE_PATCHES = (8, 12)
_TILE_SIDE = 96  # Pixels. Smaller tiles fit the cache better, but load more margin.
# Multiply-adds, at some 10¹⁰ a second. They bound the wait for progress and for Ctrl-C.
_TILE_COST = 2e8
_BATCH_COST = 1e9
_BATCH_BYTES = 6e6


@dataclass(frozen=True, kw_only=True)
class Step:
    """The geometry and the kind of one pass.

    A "mix" is the share of the last estimate in an image; the rest is the noisy image.
    """

    wiener: bool
    patch_size: int
    patches_per_group: int
    rows_per_group: int
    radius: int
    spacing: int  # between reference patches
    phase: int = 0  # of the reference patches, so that passes do not share their seams
    row_step: int = 1  # every so many rows, one leads a group
    column_step: int = 1  # rows are compared on every so many Haar coefficients
    patch_mix: float = 0.0  # in the image on which patches are compared
    row_mix: float = 0.0  # in the image on which rows are compared
    input_mix: float = 0.0  # in the image that is filtered
    cosine_weight: float = 0.0  # of the cosine estimate, against 1 for the Haar estimate

    def __post_init__(self) -> None:
        group = self.patches_per_group
        if not (
            2 <= self.patch_size <= LARGEST_PATCH
            and 1 <= self.radius <= LARGEST_RADIUS
            and 1 <= self.spacing <= self.patch_size
            and 1 <= self.column_step <= group <= min(LARGEST_GROUP, (self.radius + 1) ** 2)
            and group.bit_count() == 1
            and self.rows_per_group in ROW_COUNTS
            and self.rows_per_group <= self.patch_size**2
            and 1 <= self.row_step <= self.patch_size
            and (self.patch_size in _COSINE_PATCHES if self.cosine_weight else self.row_step == 1)
            and self.cosine_weight >= 0
        ):
            raise ValueError(f"The core cannot run {self}.")

    @property
    def smallest_side(self) -> int:
        """Even a corner of an image this large has enough patches for a group."""
        return self.patch_size + math.isqrt(self.patches_per_group - 1)

    def cost(self, channels: int = 1) -> float:
        """Multiply-adds, roughly, per reference patch."""
        pixels = self.patch_size**2
        search = (2 * self.radius + 1) ** 2 * (pixels + 16)
        grouping = pixels**2 * (self.patches_per_group / self.column_step + 8) / self.row_step
        per_value = 40 + 16 * self.rows_per_group / self.row_step + 60 * bool(self.cosine_weight)
        return search + grouping + channels * pixels * self.patches_per_group * per_value


@cache
def cosine_basis(size: int) -> Floats:
    """The orthonormal DCT-II, one basis function a row."""
    frequency, position = np.indices((size, size))
    basis = np.cos(np.pi * frequency * (position + 0.5) / size) * np.sqrt(2 / size)
    basis[0] /= np.sqrt(2)
    return np.asarray(basis, np.float32)


def filter_pass(
    noisy: Floats,
    estimate: Floats,
    step: Step,
    haar_limits: NDArray[np.floating[Any]],
    cosine_limits: NDArray[np.floating[Any]],
    origin: Origin,
    runner: Runner,
    level: Floats | None = None,
) -> Floats:
    """Return the next estimate of finite planes, by channel, line and column.

    Channel 0 guides the grouping. A limit is the threshold, or the Wiener filter's σ, of one
    orthonormal coefficient: `haar_limits` by channel, row and column of the group, and
    `cosine_limits` by channel and frequency. `origin` is the planes' place in the image.
    `level` is a plane of factors on the limits; a group takes that in the middle of its reference.
    """
    channels, height, width = noisy.shape
    if estimate.shape != noisy.shape:
        raise ValueError("The estimate must have the shape of the noisy planes.")
    noisy, estimate = (_large_enough(planes, step) for planes in (noisy, estimate))
    rows, columns = step.rows_per_group, step.patches_per_group
    # The kernel does not normalise its Haar transform across rows.
    spanned = np.array([rows, *(2 * (k & -k) for k in range(1, rows))])
    haar = np.broadcast_to(haar_limits, (channels, rows, columns)) * np.sqrt(spanned)[:, None]
    cosine = np.broadcast_to(cosine_limits, (channels, step.patch_size**2))
    if step.wiener:
        haar, cosine = haar**2, cosine**2

    per_tile = _references_per_tile(step, channels)
    grid = _grid(noisy, step, origin)
    job = kernels.Pass(noisy, estimate, step, *grid, per_tile, runner.threads)
    tile_bytes = 4 * (channels + 1) * (per_tile * step.spacing + 2 * step.radius + 32) ** 2
    per_thread = min(_BATCH_COST / (step.cost(channels) * per_tile**2), _BATCH_BYTES / tile_bytes)
    batch = min(runner.threads * math.ceil(per_thread), job.size)
    job.prepare(step, haar, cosine, _factors(level, grid, step), batch)
    totals = np.zeros((channels + 1, *noisy.shape[1:]), np.float32)
    for start in runner.each(range(0, job.size, batch)):
        stop = min(start + batch, job.size)
        runner.run(job, start, stop)
        merge = kernels.Merge(job, start, stop, totals)
        runner.run(merge, 0, merge.size)
    # No count is zero: the reference patches cover the image, and each is in its own group.
    totals[:-1] /= totals[-1]
    return totals[:-1, :height, :width]


def survey_groups(plane: Floats, step: Step, runner: Runner) -> Floats:
    """Return each group's σ by the paper's equation 3, by line and column of its reference."""
    if step.rows_per_group < 2 or min(plane.shape) < step.smallest_side:
        raise ValueError("The plane and the groups are too small for a survey.")
    planes = _large_enough(plane[None], step)
    lines, columns = _grid(planes, step, (0, 0))
    per_tile = _references_per_tile(step, 1)
    job = kernels.Survey(planes, planes, step, lines, columns, per_tile, runner.threads)
    sigmas = np.zeros((len(lines), len(columns)), np.float32)
    job.write_to(sigmas.reshape(-1))
    batch = runner.threads * math.ceil(_BATCH_COST / (step.cost() * per_tile**2))
    for start in runner.each(range(0, job.size, batch)):
        runner.run(job, start, min(start + batch, job.size))
    return sigmas


def _factors(level: Floats | None, grid: list[NDArray[np.intp]], step: Step) -> Floats:
    if level is None:
        return np.ones(len(grid[0]) * len(grid[1]), np.float32)
    for axis, corners in enumerate(grid):
        level = level.take(corners + step.patch_size // 2, axis, mode="clip")
    # A limit may be infinite, and 0 × ∞ must not come about.
    return np.asarray(level.ravel().clip(1e-6, 1e9) ** (1 + step.wiener), np.float32)


def _large_enough(planes: Floats, step: Step) -> Floats:
    if min(planes.shape[1:]) < step.smallest_side:
        missing = [(0, max(step.smallest_side - side, 0)) for side in planes.shape[1:]]
        planes = np.pad(planes, [(0, 0), *missing], "symmetric")
    return np.ascontiguousarray(planes, np.float32)


def _references_per_tile(step: Step, channels: int) -> int:
    return max(min(_TILE_SIDE // step.spacing, int(math.sqrt(_TILE_COST / step.cost(channels)))), 1)


def _grid(planes: Floats, step: Step, origin: Origin) -> list[NDArray[np.intp]]:
    return [
        reference_corners(start - step.phase, side - step.patch_size, step.spacing)
        for start, side in zip(origin, planes.shape[1:], strict=True)
    ]


def reference_corners(start: int, last: int, spacing: int) -> NDArray[np.intp]:
    """A grid along one axis that is the same in any part of an image, plus that part's edges."""
    return np.array(sorted({0, *range(-start % spacing, last, spacing), last}), np.intp)
