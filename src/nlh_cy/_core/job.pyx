"""Work that splits into independent items, and the one parallel loop that runs them."""

from cython.parallel cimport prange, threadid

from nlh_cy._core cimport cpu

HAS_OPENMP = bool(cpu.BUILT_WITH_OPENMP)
CPU_HAS = {"baseline": True, "avx2": cpu.cpu_has_avx2(), "avx512": cpu.cpu_has_avx512()}


cdef class Job:
    """`size` items, none of which writes where another one reads or writes."""

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        pass

    def run_parallel(self, Py_ssize_t start, Py_ssize_t stop, int threads):
        """Do the items from `start` to `stop` on OpenMP threads numbered below `threads`."""
        cdef Py_ssize_t item
        for item in prange(start, stop, nogil=True, num_threads=threads, schedule="dynamic"):
            work_without_denormals(self, item, threadid())

    def run_serial(self, Py_ssize_t start, Py_ssize_t stop, int thread):
        """Do the items from `start` to `stop` here, with the scratch memory of `thread`."""
        cdef Py_ssize_t item
        with nogil:
            for item in range(start, stop):
                work_without_denormals(self, item, thread)


cdef inline void work_without_denormals(Job job, Py_ssize_t item, int thread) noexcept nogil:
    cdef unsigned mode = cpu.flush_denormals()
    job.work(item, thread)
    cpu.restore_denormals(mode)
