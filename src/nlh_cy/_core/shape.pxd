# The sizes that every step of a pass shares.
#
# A group is held in two layouts. "Patches" has one patch after another, `patch_pitch` floats
# apart: a vector spans pixels. "Rows" is its transpose, `row_pitch` floats apart: a vector spans
# the patches. Both pitches are whole vectors, and the padding holds finite numbers.

cdef struct Shape:
    int patch_size              # the paper's sqrt(n)
    int pixels                  # n
    int patches_per_group       # m
    int rows_per_group          # q
    int row_step                # every so many rows, one leads a group
    int column_step             # rows are compared on every so many Haar coefficients
    int search_step             # patches are compared on every so many pixels each way
    bint rough_rows             # the nearest rows are chosen from the best of each bucket
    int radius                  # the search window is 2 * radius + 1 candidates wide
    Py_ssize_t patch_pitch
    Py_ssize_t row_pitch
    Py_ssize_t tile_pitch       # floats from one line of a tile to the next


cdef inline int index_mask_for(Py_ssize_t count) noexcept nogil:
    """The low bits that a key needs to tell `count` things apart."""
    cdef int mask = 0
    while mask < count - 1:
        mask = 2 * mask + 1
    return mask
