"""Sums over the differences along the lines of tiles, for checks that every blind call makes.

A difference with a missing pixel does not count.
"""

from libc.math cimport fabsf

import numpy as np


def count_jumps(array, float limit):
    """How many neighbours differ by more than the limit."""
    cdef const float[:, :, :] tiles = with_whole_lines(array)
    cdef Py_ssize_t tile, y, x, total = 0
    cdef const float* line
    for tile in range(tiles.shape[0]):
        for y in range(tiles.shape[1]):
            line = &tiles[tile, y, 0]
            for x in range(tiles.shape[2] - 1):
                total += fabsf(line[x + 1] - line[x]) > limit
    return total


def spike_sums(array, float ceiling):
    """The count, the squares and the cubes of twice a pixel less its two neighbours.

    Pixels above the ceiling count as that.
    """
    cdef const float[:, :, :] tiles = with_whole_lines(array)
    cdef Py_ssize_t tile, y, x, count = 0, width = tiles.shape[2]
    cdef const float* line
    cdef float spike
    # The compiler vectorises sums by column, and loops with one choice each.
    by_column = np.zeros((4, width + 1), np.float32)
    cdef float[:, ::1] sums = by_column
    cdef float* capped = &sums[2, 0]
    cdef float* spikes = &sums[3, 0]
    for tile in range(tiles.shape[0]):
        for y in range(tiles.shape[1]):
            line = &tiles[tile, y, 0]
            for x in range(width):
                capped[x] = ceiling if ceiling < line[x] else line[x]
            for x in range(width - 2):
                spike = 2 * capped[x + 1] - capped[x] - capped[x + 2]
                count += spike == spike
                spikes[x] = spike if spike == spike else 0
            for x in range(width - 2):
                sums[0, x] += spikes[x] * spikes[x]
                sums[1, x] += spikes[x] * spikes[x] * spikes[x]
    return [count, *by_column[:2].sum(1, float).tolist()]


cdef with_whole_lines(array):
    return array if array.strides[2] == sizeof(float) else np.ascontiguousarray(array)
