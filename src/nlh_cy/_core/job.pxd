cdef class Job:
    cdef readonly Py_ssize_t size

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil
