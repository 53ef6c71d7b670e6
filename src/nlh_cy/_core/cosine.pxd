# A second estimate of a group: shrinkage in the cosine transform of its patches.
#
# Grouping rows ignores where a pixel lies in its patch. This estimate uses only that, so the two
# err differently, and it can follow the spectrum of correlated noise.

from nlh_cy._core.shape cimport Shape
from nlh_cy._core.shrink cimport wiener_filter
from nlh_cy._core.simd cimport LANES, load, splat, store, vec, zero_below

cdef enum:
    LARGEST_COSINE_PATCH = 12


cdef inline void cosine(vec* line, const float* basis, int size) noexcept nogil:
    """Even basis functions are symmetric and odd ones antisymmetric, which halves the work."""
    cdef vec folded[2][LARGEST_COSINE_PATCH]
    cdef int u, x
    for x in range(size // 2):
        folded[0][x] = line[x] + line[size - 1 - x]
        folded[1][x] = line[x] - line[size - 1 - x]
    for u in range(size):
        line[u] = folded[u & 1][0] * splat(basis[u * size])
        for x in range(1, size // 2):
            line[u] = line[u] + folded[u & 1][x] * splat(basis[u * size + x])


cdef inline void undo_cosine(vec* line, const float* basis, int size) noexcept nogil:
    cdef vec folded[2][LARGEST_COSINE_PATCH]
    cdef int u, x
    for x in range(size // 2):
        folded[0][x] = line[0] * splat(basis[x])
        folded[1][x] = line[1] * splat(basis[size + x])
        for u in range(2, size):
            folded[u & 1][x] = folded[u & 1][x] + line[u] * splat(basis[u * size + x])
    for x in range(size // 2):
        line[x] = folded[0][x] + folded[1][x]
        line[size - 1 - x] = folded[0][x] - folded[1][x]


cdef inline void load_line(
    vec* line, const float* source, Py_ssize_t pitch, int size
) noexcept nogil:
    cdef int k
    for k in range(size):
        line[k] = load(source + k * pitch)


cdef inline void store_line(
    float* target, Py_ssize_t pitch, const vec* line, int size
) noexcept nogil:
    cdef int k
    for k in range(size):
        store(target + k * pitch, line[k])


cdef inline void transform_lines(
    const float* rows, Py_ssize_t pitch, const float* basis, float* columns, int size
) noexcept nogil:
    cdef vec line[LARGEST_COSINE_PATCH]
    cdef Py_ssize_t y
    for y in range(size):
        load_line(line, rows + y * size * pitch, pitch, size)
        cosine(line, basis, size)
        store_line(columns + y * LANES, size * LANES, line, size)


cdef inline void filter_lanes(
    const float* noisy, const float* pilot, Py_ssize_t pitch, const float* basis,
    const float* limits, float weight, float* spare, float* estimate, int size,
) noexcept nogil:
    """Filter LANES patches, one in each lane. Without a pilot, by a hard threshold."""
    cdef vec line[LARGEST_COSINE_PATCH]
    cdef vec expected[LARGEST_COSINE_PATCH]
    cdef float* spare_pilot = spare + size * size * LANES
    cdef const float* limit
    cdef Py_ssize_t y, x, gap = size * pitch
    cdef int k
    transform_lines(noisy, pitch, basis, spare, size)
    if pilot != NULL:
        transform_lines(pilot, pitch, basis, spare_pilot, size)
    for x in range(size):
        load_line(line, spare + x * size * LANES, LANES, size)
        cosine(line, basis, size)
        limit = limits + x * pitch
        if pilot != NULL:
            load_line(expected, spare_pilot + x * size * LANES, LANES, size)
            cosine(expected, basis, size)
            for k in range(size):
                line[k] = wiener_filter(line[k], expected[k], load(limit + k * gap))
        else:
            for k in range(size):
                line[k] = zero_below(line[k], load(limit + k * gap))
        undo_cosine(line, basis, size)
        store_line(spare + x * size * LANES, LANES, line, size)
    for y in range(size):
        load_line(line, spare + y * LANES, size * LANES, size)
        undo_cosine(line, basis, size)
        for k in range(size):
            line[k] = line[k] * splat(weight)
        store_line(estimate + y * size * pitch, pitch, line, size)


cdef inline void filter_cosine(
    const Shape* shape, const float* noisy, const float* pilot, const float* basis,
    const float* limits, float weight, float* spare, float* estimate,
) noexcept nogil:
    """Write `weight` times the `estimate`. Patches are 8 or 12 pixels wide.

    All are in the rows layout, `limits` with a frequency in the place of each pixel.
    """
    cdef Py_ssize_t pitch = shape.row_pitch, _
    for _ in range(pitch // LANES):
        if shape.patch_size == 8:
            filter_lanes(noisy, pilot, pitch, basis, limits, weight, spare, estimate, 8)
        else:
            filter_lanes(noisy, pilot, pitch, basis, limits, weight, spare, estimate, 12)
        noisy += LANES
        limits += LANES
        estimate += LANES
        if pilot != NULL:
            pilot += LANES
