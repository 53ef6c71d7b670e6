cdef class Taps:
    cdef const Py_ssize_t* first
    cdef const float* weights
    cdef tuple owners   # of those two
    cdef Py_ssize_t size, results, count   # It reads `size` values, and `count` for each result.
