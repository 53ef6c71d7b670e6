"""The steps in order, tile by tile. This file is compiled once per SIMD level.

Nothing here checks its arguments: `passes.py` does, and is the only caller.
"""

from libc.math cimport sqrtf
from libc.stdint cimport uint64_t

from nlh_cy._core.aggregate cimport count_patches, gather, scatter, sum_squares, transpose_matrix
from nlh_cy._core.cosine cimport filter_cosine
from nlh_cy._core.grouping cimport find_rows, list_rows
from nlh_cy._core.haar cimport haar_across_patches, undo_haar_across_patches
from nlh_cy._core.job cimport Job
from nlh_cy._core.scratch cimport Scratch, Timer, lap, lay_out
from nlh_cy._core.search cimport KEY_OUTSIDE, find_patches
from nlh_cy._core.shape cimport Shape
from nlh_cy._core.shrink cimport average_rows, shrink_rows, weigh_rows
from nlh_cy._core.simd cimport LANES, add_floats, fill

import numpy as np

VECTOR_LANES = LANES

cdef enum:
    BAND = 32


def aligned(shape, allocate=np.zeros):
    """An array that starts on a cache line."""
    size = int(np.prod(shape))
    raw = allocate(size + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip:skip + size].reshape(shape)


def padded(table, pitch):
    """Pad the last axis to whole vectors."""
    result = aligned((*table.shape[:table.ndim - 1], pitch))
    result[...] = 1
    result[..., :table.shape[table.ndim - 1]] = table
    return result


cdef class Groups(Job):
    """Forms the groups of each reference patch. An item is a square of reference patches."""

    cdef Shape shape
    cdef const float[:, :, ::1] noisy, estimate
    cdef const Py_ssize_t[::1] lines, columns
    cdef const int[::1] window_offsets
    cdef float[:, ::1] arenas
    cdef uint64_t[:, ::1] ticks
    cdef Py_ssize_t channels, per_tile, tiles_across, side, plane
    cdef float patch_mix, row_mix
    cdef bint timed

    def __init__(self, noisy, estimate, step, lines, columns, per_tile, threads):
        cdef Scratch scratch
        cdef int unit = max(LANES, 8)
        self.noisy, self.estimate, self.lines, self.columns = noisy, estimate, lines, columns
        self.channels = len(noisy)
        self.patch_mix, self.row_mix = step.patch_mix, step.row_mix
        self.per_tile = per_tile
        self.tiles_across = (len(columns) + per_tile - 1) // per_tile
        self.size = self.tiles_across * ((len(lines) + per_tile - 1) // per_tile)
        self.side = (per_tile - 1) * step.spacing + step.patch_size + 2 * step.radius
        self.shape = Shape(
            patch_size=step.patch_size,
            pixels=step.patch_size**2,
            patches_per_group=step.patches_per_group,
            rows_per_group=step.rows_per_group,
            row_step=step.row_step,
            column_step=step.column_step,
            search_step=step.search_step,
            rough_rows=step.rough_rows,
            radius=step.radius,
            patch_pitch=(step.patch_size**2 + unit - 1) // unit * unit,
            row_pitch=(step.patches_per_group + LANES - 1) // LANES * LANES,
            # An odd number of cache lines, so that a column spreads over all the cache's sets.
            tile_pitch=((self.side + 15) // 16 | 1) * 16,
        )
        self.plane = self.shape.tile_pitch * self.side
        span = np.arange(-step.radius, step.radius + 1, dtype=np.intc)
        self.window_offsets = (span[:, None] * <int>self.shape.tile_pitch + span).ravel()
        self.arenas = aligned(
            (threads, lay_out(&scratch, &self.shape, self.plane, self.channels, NULL))
        )

    def time_steps(self):
        """Return the array in which each thread will add up its clock ticks, step by step."""
        ticks = np.zeros((len(self.arenas), <int>Timer.LAST_LAP + 1), np.uint64)
        self.ticks, self.timed = ticks, True
        return ticks[:, :<int>Timer.LAST_LAP]

    cdef inline Py_ssize_t top_of(self, Py_ssize_t item) noexcept nogil:
        return self.lines[item // self.tiles_across * self.per_tile] - self.shape.radius

    cdef inline Py_ssize_t left_of(self, Py_ssize_t item) noexcept nogil:
        return self.columns[item % self.tiles_across * self.per_tile] - self.shape.radius

    cdef void load_mix(
        self, Py_ssize_t item, Py_ssize_t channel, float mix, float level, float* tile
    ) noexcept nogil:
        """Load `mix` of the estimate and the rest of the noisy image, less a level."""
        cdef Py_ssize_t top = self.top_of(item), left = self.left_of(item), y, x
        cdef Py_ssize_t first = max(left, 0), stop = min(left + self.side, self.noisy.shape[2])
        cdef const float* noisy
        cdef const float* estimate
        cdef float* line
        for y in range(max(top, 0), min(top + self.side, self.noisy.shape[1])):
            noisy = &self.noisy[channel, y, first]
            estimate = &self.estimate[channel, y, first]
            line = tile + (y - top) * self.shape.tile_pitch + first - left
            for x in range(stop - first):
                line[x] = noisy[x] + mix * (estimate[x] - noisy[x]) - level

    cdef void load_tile(self, Scratch* scratch, Py_ssize_t item) noexcept nogil:
        cdef Shape shape = self.shape
        cdef Py_ssize_t top = self.top_of(item), left = self.left_of(item), y, x
        cdef Py_ssize_t last_top = self.noisy.shape[1] - shape.patch_size - top
        cdef Py_ssize_t last_left = self.noisy.shape[2] - shape.patch_size - left
        cdef float* line
        # The search subtracts large sums, which a level would rob of their precision.
        cdef float level = self.estimate[0, top + shape.radius, left + shape.radius]
        fill(scratch.patch_guide, self.plane, 0)
        self.load_mix(item, 0, self.patch_mix, level, scratch.patch_guide)
        self.load_mix(item, 0, self.row_mix, 0, scratch.row_guide)
        if shape.search_step > 1:
            sum_squares(&shape, scratch.patch_guide, self.plane, shape.search_step, 1)
        for x in range(self.plane):
            scratch.half_norms[x] = <float>0.5 * scratch.patch_guide[x] * scratch.patch_guide[x]
        sum_squares(
            &shape, scratch.half_norms, self.plane, shape.patch_size // shape.search_step,
            shape.search_step,
        )
        for y in range(self.side):
            line = scratch.half_norms + y * shape.tile_pitch
            for x in range(-left if -top <= y <= last_top else shape.tile_pitch):
                line[x] = KEY_OUTSIDE
            for x in range(last_left + 1, shape.tile_pitch):
                line[x] = KEY_OUTSIDE

    cdef void load_group(self, Scratch* scratch, float* tile) noexcept nogil:
        cdef Shape shape = self.shape
        gather(&shape, tile, scratch.offsets, scratch.patches)
        haar_across_patches(&shape, scratch.patches)
        lap(scratch, Timer.TRANSFORM)

    cdef void find_groups(self, Scratch* scratch, Py_ssize_t at) noexcept nogil:
        """Leaves the row guide's group in `scratch.patches`, and the rows' keys."""
        cdef Shape shape = self.shape
        find_patches(
            &shape, scratch.patch_guide + at, scratch.half_norms + at, &self.window_offsets[0],
            scratch.keys, scratch.spare, scratch.offsets,
        )
        lap(scratch, Timer.SEARCH)
        self.load_group(scratch, scratch.row_guide + at)
        find_rows(&shape, scratch.patches, scratch.spare, scratch.keys)

    cdef bint is_wanted(self, Py_ssize_t reference) noexcept nogil:
        return True

    cdef void use_groups(
        self, Scratch* scratch, Py_ssize_t item, Py_ssize_t at, Py_ssize_t reference
    ) noexcept nogil:
        pass

    cdef void finish_tile(self, Scratch* scratch, Py_ssize_t item) noexcept nogil:
        pass

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        cdef Scratch scratch
        cdef Py_ssize_t first_line = item // self.tiles_across * self.per_tile
        cdef Py_ssize_t first_column = item % self.tiles_across * self.per_tile
        cdef Py_ssize_t top = self.top_of(item), left = self.left_of(item), i, j, at
        lay_out(&scratch, &self.shape, self.plane, self.channels, &self.arenas[thread, 0])
        scratch.ticks = &self.ticks[thread, 0] if self.timed else NULL
        lap(&scratch, Timer.LAST_LAP)
        self.load_tile(&scratch, item)
        lap(&scratch, Timer.TILES)
        for i in range(first_line, min(first_line + self.per_tile, self.lines.shape[0])):
            for j in range(first_column, min(first_column + self.per_tile, self.columns.shape[0])):
                at = (self.lines[i] - top) * self.shape.tile_pitch + self.columns[j] - left
                if self.is_wanted(i * self.columns.shape[0] + j):
                    self.find_groups(&scratch, at)
                    self.use_groups(&scratch, item, at, i * self.columns.shape[0] + j)
        self.finish_tile(&scratch, item)
        lap(&scratch, Timer.TILES)


cdef class Survey(Groups):
    """Measures the noise of each group by equation 3."""

    cdef float[::1] sigmas

    def write_to(self, sigmas):
        self.sigmas = sigmas

    cdef void use_groups(
        self, Scratch* scratch, Py_ssize_t item, Py_ssize_t at, Py_ssize_t reference
    ) noexcept nogil:
        cdef Py_ssize_t rows = self.shape.pixels, others = self.shape.rows_per_group - 1, k, row
        cdef float distance = 0, key
        for k in range(others):
            for row in range(rows):
                key = scratch.keys[k * self.shape.patch_pitch + row]
                distance += sqrtf(max(2 * key, 0) / self.shape.patches_per_group)
        self.sigmas[reference] = distance / (others * rows)


cdef class Pass(Groups):
    """Filters each group. A tile adds into a buffer of its own, which `Merge` then collects."""

    cdef const float[:, :, ::1] limits
    cdef const float[:, ::1] cosine_limits
    cdef const float[::1] levels
    cdef float[:, ::1] buffers
    cdef float input_mix, cosine_weight
    cdef bint wiener

    def prepare(self, step, limits, cosine_limits, levels, buffers):
        """`levels` has a factor on the limits for each reference patch, or 0 to leave it out."""
        self.levels = levels
        self.input_mix, self.wiener = step.input_mix, step.wiener
        self.cosine_weight = step.cosine_weight * step.rows_per_group / step.row_step
        self.limits = padded(limits, self.shape.row_pitch)
        self.cosine_limits = np.ascontiguousarray(cosine_limits, np.float32)
        # The channels' sums, the counts, and the zeros that summing the counts runs into.
        overhang = step.patch_size * self.shape.tile_pitch
        self.buffers = aligned((buffers, (self.channels + 1) * self.plane + overhang), np.empty)

    cdef bint is_wanted(self, Py_ssize_t reference) noexcept nogil:
        return self.levels[reference] > 0

    cdef inline float* buffer_of(self, Py_ssize_t item) noexcept nogil:
        return &self.buffers[item % self.buffers.shape[0], 0]

    cdef void load_tile(self, Scratch* scratch, Py_ssize_t item) noexcept nogil:
        cdef Py_ssize_t c
        Groups.load_tile(self, scratch, item)
        for c in range(self.channels):
            self.load_mix(item, c, self.input_mix, 0, scratch.noisy + c * self.plane)
            if self.wiener:
                self.load_mix(item, c, 1, 0, scratch.pilot + c * self.plane)
        fill(self.buffer_of(item), self.buffers.shape[1], 0)

    cdef void load_rows(self, Scratch* scratch, float* tile, float* rows) noexcept nogil:
        """Given no tile, take the group that is loaded."""
        if tile != NULL:
            self.load_group(scratch, tile)
        transpose_matrix(scratch.patches, self.shape.row_pitch, self.shape.patch_pitch, rows)
        lap(scratch, Timer.TRANSFORM)

    cdef void filter_rows(self, Scratch* scratch, Py_ssize_t c, float level) noexcept nogil:
        cdef Shape shape = self.shape
        cdef float* noisy = scratch.noisy_rows
        cdef float* pilot = scratch.pilot_rows if self.wiener else NULL
        cdef const float* limits = &self.limits[c, 0, 0]
        if self.cosine_weight:
            filter_cosine(
                &shape, noisy, pilot, &self.cosine_limits[c, 0], level, self.cosine_weight,
                scratch.spare, scratch.sums,
            )
            lap(scratch, Timer.COSINE)
        else:
            fill(scratch.sums, shape.pixels * shape.row_pitch, 0)
        if self.wiener:
            shrink_rows(&shape, noisy, pilot, scratch.similar, limits, level, scratch.sums, True)
        else:
            shrink_rows(&shape, noisy, pilot, scratch.similar, limits, level, scratch.sums, False)
        average_rows(&shape, scratch.row_weights, scratch.sums)
        lap(scratch, Timer.SHRINKAGE)

    cdef void add_rows(self, Scratch* scratch, float* tile) noexcept nogil:
        cdef Shape shape = self.shape
        transpose_matrix(scratch.sums, shape.patch_pitch, shape.row_pitch, scratch.patches)
        undo_haar_across_patches(&shape, scratch.patches)
        lap(scratch, Timer.TRANSFORM)
        scatter(&shape, scratch.patches, scratch.offsets, tile)
        lap(scratch, Timer.AGGREGATION)

    cdef void use_groups(
        self, Scratch* scratch, Py_ssize_t item, Py_ssize_t at, Py_ssize_t reference
    ) noexcept nogil:
        cdef Shape shape = self.shape
        cdef float* sums = self.buffer_of(item) + at
        cdef float* pilot
        cdef Py_ssize_t c
        list_rows(&shape, scratch.keys, scratch.similar)
        weigh_rows(&shape, scratch.similar, self.cosine_weight, scratch.row_weights)
        lap(scratch, Timer.GROUPING)
        for c in range(self.channels):
            if self.wiener:
                # The row guide lacks only its level, which no filter looks at.
                pilot = scratch.pilot + c * self.plane + at
                if c == 0 and self.row_mix == 1:
                    pilot = NULL
                self.load_rows(scratch, pilot, scratch.pilot_rows)
            self.load_rows(scratch, scratch.noisy + c * self.plane + at, scratch.noisy_rows)
            self.filter_rows(scratch, c, self.levels[reference])
            self.add_rows(scratch, sums + c * self.plane)
        count_patches(&shape, scratch.offsets, sums + self.channels * self.plane)

    cdef void finish_tile(self, Scratch* scratch, Py_ssize_t item) noexcept nogil:
        cdef float* counts = self.buffer_of(item) + self.channels * self.plane
        sum_squares(&self.shape, counts, self.plane, self.shape.patch_size, 1)


cdef class Merge(Job):
    """Adds a pass's finished tiles to the channels' sums and to the counts after them.

    An item is a band of lines. Each takes the tiles in order, so no sum depends on the threads.
    """

    cdef Pass tiles
    cdef Py_ssize_t start, stop, first_line
    cdef float[:, :, ::1] totals

    def __init__(self, Pass tiles, start, stop, totals):
        self.tiles, self.start, self.stop, self.totals = tiles, start, stop, totals
        self.first_line = max(tiles.top_of(start), 0)
        self.size = (tiles.top_of(stop - 1) + tiles.side - self.first_line) // BAND + 1

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        cdef Py_ssize_t first = self.first_line + item * BAND, side = self.tiles.side
        cdef Py_ssize_t stop = min(first + BAND, self.totals.shape[1]), tile, top, left, c, y
        cdef const float* source
        for tile in range(self.start, self.stop):
            top, left = self.tiles.top_of(tile), self.tiles.left_of(tile)
            for c in range(self.totals.shape[0]):
                source = self.tiles.buffer_of(tile) + c * self.tiles.plane + max(-left, 0)
                for y in range(max(top, first), min(top + side, stop)):
                    add_floats(
                        &self.totals[c, y, max(left, 0)],
                        source + (y - top) * self.tiles.shape.tile_pitch,
                        <int>(min(left + side, self.totals.shape[2]) - max(left, 0)),
                    )


cdef class Average(Job):
    """Divides the sums by the counts. Where no patch came to lie, the last estimate stays."""

    cdef float[:, :, ::1] totals
    cdef const float[:, :, ::1] estimate
    cdef float keep

    def __init__(self, totals, estimate, keep):
        self.totals, self.estimate, self.keep = totals, estimate, keep
        self.size = (estimate.shape[1] + BAND - 1) // BAND

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        cdef Py_ssize_t channels = self.estimate.shape[0], c, y, x
        cdef float share = 1 - self.keep
        cdef float* sums
        cdef const float* counts
        cdef const float* last
        for y in range(item * BAND, min((item + 1) * BAND, self.estimate.shape[1])):
            counts = &self.totals[channels, y, 0]
            for c in range(channels):
                sums, last = &self.totals[c, y, 0], &self.estimate[c, y, 0]
                for x in range(self.estimate.shape[2]):
                    sums[x] = last[x] + share * (sums[x] - counts[x] * last[x]) / (
                        counts[x] + <float>1e-12
                    )
