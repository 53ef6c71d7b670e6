"""The energy of 8×8 blocks in rings of their cosine transform, for the noise estimate."""

from nlh_cy._core.dct cimport transform_square
from nlh_cy._core.job cimport Job
from nlh_cy._core.simd cimport LANES, add_to, fill, load, transpose

cdef enum:
    SIZE = 8
    SPACING = 4


cdef class BlockSpectra(Job):
    """An item is one line of half-overlapping blocks."""

    cdef const float[:, :, ::1] tiles
    cdef const Py_ssize_t[::1] rings
    cdef float[:, :, :, ::1] table

    def __init__(self, tiles, rings, table):
        """`table` is by ring, tile, line and column. `rings` gives that of each coefficient.

        Ring 0 is the first coefficient alone, and gets the block's mean in place of an energy.
        """
        self.tiles, self.rings, self.table = tiles, rings, table
        self.size = table.shape[1] * table.shape[2]

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        cdef Py_ssize_t tile = item // self.table.shape[2], line = item % self.table.shape[2]
        cdef Py_ssize_t columns = self.table.shape[3], first = 0, count, lane, ring
        cdef float blocks[SIZE * SIZE * LANES]
        cdef float sums[SIZE * SIZE * LANES]
        cdef const float* corner
        while first < columns:
            count = min(columns - first, LANES)
            corner = &self.tiles[tile, line * SPACING, first * SPACING]
            load_blocks(corner, self.tiles.shape[2], count, blocks)
            transform_square(blocks, LANES, blocks, SIZE)
            fill(sums, self.table.shape[0] * LANES, 0)
            sum_rings(blocks, &self.rings[0], sums)
            for lane in range(count):
                self.table[0, tile, line, first + lane] = blocks[lane] / SIZE
                for ring in range(1, self.table.shape[0]):
                    self.table[ring, tile, line, first + lane] = sums[ring * LANES + lane]
            first += count


cdef inline void load_blocks(
    const float* corner, Py_ssize_t pitch, Py_ssize_t count, float* blocks
) noexcept nogil:
    """One block in each lane. Lanes past `count` repeat the last block."""
    cdef Py_ssize_t _, x, lane
    for _ in range(SIZE):
        if count == LANES and LANES <= SIZE:
            for x in range(SIZE // LANES):
                transpose(blocks + x * LANES * LANES, LANES, corner + x * LANES, SPACING)
        else:
            for x in range(SIZE):
                for lane in range(LANES):
                    blocks[x * LANES + lane] = corner[min(lane, count - 1) * SPACING + x]
        corner += pitch
        blocks += SIZE * LANES


cdef inline void sum_rings(
    const float* spectra, const Py_ssize_t* rings, float* sums
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(1, SIZE * SIZE):
        add_to(sums + rings[k] * LANES, load(spectra + k * LANES) * load(spectra + k * LANES))
