# Where an array's values lie, without the cost of making a memoryview.

from cpython.buffer cimport (
    PyBUF_FORMAT, PyBUF_STRIDES, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer,
)
from libc.string cimport strcmp


cdef struct Planes:
    # Floats, of which the planes and the pixels of a line follow each other without a gap.
    float* start
    Py_ssize_t count, height, width
    Py_ssize_t pitch    # between lines, in floats


cdef inline void* address_of(array) except? NULL:
    """Valid while the array lives."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start


cdef inline float* next_cache_line(void* start) noexcept nogil:
    """Up to 16 floats on. A wide vector that straddles two lines takes twice as long."""
    return <float*>(<char*>start + 64 - <size_t>start % 64)


cdef inline aligned_floats(tuple shape):
    """An empty array that starts on a cache line."""
    from numpy import empty

    cdef Py_ssize_t size = 1
    for side in shape:
        size *= side
    raw = empty(size + 16, "f")
    cdef float* start = <float*>address_of(raw)
    cdef Py_ssize_t skip = next_cache_line(start) - start
    return raw[skip:skip + size].reshape(shape)


cdef inline Planes planes_of(array, int flags=PyBUF_STRIDES) except *:
    """The last two axes are the plane. Only a single one may have gaps between its lines."""
    cdef Py_buffer view
    cdef Planes planes
    cdef int axis
    PyObject_GetBuffer(array, &view, flags | PyBUF_STRIDES | PyBUF_FORMAT)
    try:
        if view.ndim < 2 or strcmp(view.format, "f"):
            raise ValueError("The planes must hold aligned floats.")
        planes.start, planes.count = <float*>view.buf, 1
        planes.height, planes.width = view.shape[view.ndim - 2], view.shape[view.ndim - 1]
        for axis in range(view.ndim - 2):
            planes.count *= view.shape[axis]
        if PyBuffer_IsContiguous(&view, b"C"):
            planes.pitch = planes.width
        elif view.ndim == 2 and (view.strides[1] == sizeof(float) or planes.width == 1):
            planes.pitch = view.strides[0] // <Py_ssize_t>sizeof(float)
        else:
            raise ValueError("The planes must be contiguous.")
    finally:
        PyBuffer_Release(&view)
    return planes


cdef inline float* line_at(const Planes* planes, Py_ssize_t plane, Py_ssize_t y) noexcept nogil:
    return planes.start + (plane * planes.height + y) * planes.pitch
