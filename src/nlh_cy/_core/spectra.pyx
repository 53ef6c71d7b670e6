"""The energy of 8×8 blocks in bands of their cosine transform, for the noise estimate."""

from nlh_cy._core.job cimport Job

cdef enum:
    SIZE = 8


cdef inline void transform_columns(
    const float* basis, const float* source, Py_ssize_t pitch, float* target
) noexcept nogil:
    cdef float line[SIZE]
    cdef int u, y, x
    for u in range(SIZE):
        for x in range(SIZE):
            line[x] = 0
        for y in range(SIZE):
            for x in range(SIZE):
                line[x] += basis[u * SIZE + y] * source[y * pitch + x]
        for x in range(SIZE):
            target[x * SIZE + u] = line[x]


cdef class BlockSpectra(Job):
    """An item is one line of blocks. `bands` numbers each coefficient; 0 is the mean's alone."""

    cdef const float[:, :, ::1] tiles
    cdef const float[:, ::1] basis
    cdef const Py_ssize_t[::1] bands
    cdef float[:, :, :, ::1] energies
    cdef Py_ssize_t spacing

    def __init__(self, tiles, spacing, basis, bands, energies):
        """`energies` is zeros, by band, tile, line and column. Band 0 gets the block's mean."""
        self.tiles, self.spacing, self.basis, self.bands = tiles, spacing, basis, bands
        self.energies = energies
        self.size = energies.shape[1] * energies.shape[2]

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        cdef Py_ssize_t tile = item // self.energies.shape[2], line = item % self.energies.shape[2]
        cdef Py_ssize_t column, k
        cdef float half[SIZE * SIZE]
        cdef float block[SIZE * SIZE]
        cdef const float* corner
        for column in range(self.energies.shape[3]):
            corner = &self.tiles[tile, line * self.spacing, column * self.spacing]
            transform_columns(&self.basis[0, 0], corner, self.tiles.shape[2], half)
            transform_columns(&self.basis[0, 0], half, SIZE, block)
            self.energies[0, tile, line, column] = block[0] / SIZE
            for k in range(1, SIZE * SIZE):
                self.energies[self.bands[k], tile, line, column] += block[k] * block[k]
