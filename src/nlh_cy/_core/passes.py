"""One pass over an image. This is the kernels' only caller, and checks all that they rely on."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import kernels
from .job import Job, Joined
from .threads import Runner

Floats = NDArray[np.float32]
Origin = tuple[int, int]
# By cell of 8×8 pixels: how often the references there may be halved, 0 to 2.
Plain = NDArray[np.int8]

LARGEST_PATCH = 32
LARGEST_RADIUS = 64
LARGEST_GROUP = 128
WIDEST_VECTOR: int = kernels.MOST_LANES
ROW_COUNTS = (1, 2, 4, 8, 16)
_COSINE_PATCHES = (8, 12)
_TILE_SIDE = 112  # Pixels. Smaller tiles fit the cache better, but load more margin.
# Multiply-adds, at some 10¹⁰ a second. They bound the wait for progress and for Ctrl-C.
_TILE_COST = 2e8
_BATCH_COST = 1e9
_BATCH_BYTES = 4e6
_EVEN, _NOWHERE = np.ones((1, 1), np.float32), np.zeros((1, 1), np.int8)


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
    search_step: int = 1  # 2 compares patches on the sums of 2×2 pixels
    rough_rows: bool = False  # near rows will do in place of the nearest, in groups of 4 and 8
    keep: float = 0.0  # the share of the last estimate that stays in this one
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
            and self.search_step in (1, 2)
            and self.patch_size % self.search_step == 0
            and not (self.rough_rows and self.patch_size < 4)
        ):
            raise ValueError(f"The core cannot run {self}.")

    @property
    def smallest_side(self) -> int:
        """Even a corner of an image this large has enough patches for a group."""
        return self.patch_size + math.isqrt(self.patches_per_group - 1)

    def cost(self, channels: int = 1) -> float:
        """Multiply-adds, roughly, per reference patch."""
        pixels = self.patch_size**2
        search = (2 * self.radius + 1) ** 2 * (pixels / self.search_step**2 + 16)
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


@dataclass(frozen=True, eq=False)
class Limits:
    """The thresholds, or the Wiener filter's σ, of a step, as the kernels take them."""

    step: Step
    haar: Floats
    cosine: Floats
    flat_spans: Floats

    @classmethod
    def of(
        cls,
        step: Step,
        channels: int,
        haar: NDArray[Any],
        cosine: NDArray[Any],
        flat_spans: ArrayLike = 0,
    ) -> Self:
        """The limits are those of one orthonormal coefficient.

        `haar` is by channel, row and column of the group, and `cosine` by channel and frequency.
        Where a channel's estimate lies within its `flat_spans` in a group, that gets its mean.
        """
        spans = np.full(channels, flat_spans, np.float32)
        if spans.any() and step.patch_size % 4:
            raise ValueError("Only patches that fill whole vectors can be tested for flatness.")
        rows, columns, power = step.rows_per_group, step.patches_per_group, 1 + step.wiener
        # The kernel does not normalise its Haar transform across rows.
        spanned = np.array([rows, *(2 * (k & -k) for k in range(1, rows))])
        padded = kernels.aligned((channels, rows, max(columns, WIDEST_VECTOR)))
        padded[...] = 1
        padded[..., :columns] = (haar * np.sqrt(spanned)[:, None]) ** power
        cosine = np.broadcast_to(cosine, (channels, step.patch_size**2)) ** power
        return cls(step, padded, np.ascontiguousarray(cosine, np.float32), spans)


def filter_pass(
    noisy: Floats,
    estimate: Floats,
    limits: Limits,
    origin: Origin,
    runner: Runner,
    level: Floats | None = None,
    plain: Plain | None = None,
) -> Floats:
    """Return the next estimate of finite planes, by channel, line and column.

    Channel 0 guides the grouping. `origin` is the planes' place in the image.
    `level` is a plane of factors on the limits; a group takes that in the middle of its reference.
    Where the planes are `plain`, fewer references do.
    """
    (channels, height, width), step = noisy.shape, limits.step
    level, plain = _EVEN if level is None else level, _NOWHERE if plain is None else plain
    if (
        estimate.shape != noisy.shape
        or len(limits.haar) != channels
        or 0 in (level.size, plain.size)
    ):
        raise ValueError("The estimate, the limits and the maps must match the noisy planes.")
    noisy, estimate = _large_enough(noisy, step), _large_enough(estimate, step)
    period = 2 * step.spacing
    phases = (origin[0] - step.phase) % period, (origin[1] - step.phase) % period
    grid, per_tile, per_thread = _tiling(step, noisy.shape, phases)
    job = kernels.Pass(noisy, estimate, step, *grid, per_tile, runner.threads)
    batch = runner.threads * per_thread
    # A batch is merged while the next one runs.
    job.prepare(
        step,
        (limits.haar, limits.cosine, limits.flat_spans),
        level,
        plain,
        phases,
        min(2 * batch, job.size),
    )
    sums, counts, merge = np.empty_like(noisy), np.empty_like(noisy[0]), Job()
    for start in runner.each(range(0, job.size, batch)):
        stop = min(start + batch, job.size)
        runner.run(Joined(job, start, stop, merge))
        merge = kernels.Merge(job, start, stop, sums, counts, step.keep)
    runner.run(merge)
    return sums[:, :height, :width]


def survey_groups(plane: Floats, step: Step, runner: Runner) -> Floats:
    """Return each group's σ by the paper's equation 3, by line and column of its reference."""
    if step.rows_per_group < 2 or min(plane.shape) < step.smallest_side:
        raise ValueError("The plane and the groups are too small for a survey.")
    planes = _large_enough(plane[None], step)
    (lines, columns), per_tile, per_thread = _tiling(step, planes.shape, (-step.phase,) * 2)
    job = kernels.Survey(planes, planes, step, lines, columns, per_tile, runner.threads)
    sigmas = np.zeros((len(lines), len(columns)), np.float32)
    job.write_to(sigmas.reshape(-1))
    batch = runner.threads * per_thread
    for start in runner.each(range(0, job.size, batch)):
        runner.run(job, start, min(start + batch, job.size))
    return sigmas


def _large_enough(planes: Floats, step: Step) -> Floats:
    if min(planes.shape[1:]) < step.smallest_side:
        missing = [(0, max(step.smallest_side - side, 0)) for side in planes.shape[1:]]
        planes = np.pad(planes, [(0, 0), *missing], "symmetric")
    return np.ascontiguousarray(planes, np.float32)


@lru_cache(128)
def _tiling(
    step: Step, shape: tuple[int, ...], phases: tuple[int, ...]
) -> tuple[list[NDArray[np.intp]], int, int]:
    """The references' corners by axis, their number along a tile, and a thread's tiles a batch."""
    grid = [
        reference_corners(phase, side - step.patch_size, step.spacing)
        for phase, side in zip(phases, shape[1:], strict=True)
    ]
    cost, across = step.cost(shape[0]), max(map(len, grid))
    per_tile = max(min(_TILE_SIDE // step.spacing, int(math.sqrt(_TILE_COST / cost))), 1)
    # The last tiles are half as wide, so that the threads end together.
    tiles = math.ceil(across / per_tile + 0.5) - 0.5 if across > 1.25 * per_tile else 1
    per_tile = math.ceil(across / tiles)
    tile_bytes = 4 * (shape[0] + 1) * (per_tile * step.spacing + 2 * step.radius + 32) ** 2
    return (
        grid,
        per_tile,
        math.ceil(min(_BATCH_COST / cost / per_tile**2, _BATCH_BYTES / tile_bytes)),
    )


def reference_corners(start: int, last: int, spacing: int) -> NDArray[np.intp]:
    """A grid along one axis that is the same in any part of an image, plus that part's edges."""
    return np.array(sorted({0, *range(-start % spacing, last, spacing), last}), np.intp)
