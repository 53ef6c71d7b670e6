"""Work that splits into independent items, and the parallel loops that run them."""

from cython.parallel cimport parallel, prange, threadid
from libc.stdint cimport int64_t

from nlh_cy._core cimport cpu

HAS_OPENMP = bool(cpu.BUILT_WITH_OPENMP)
CPU_HAS = {"baseline": True, "avx2": cpu.cpu_has_avx2(), "avx512": cpu.cpu_has_avx512()}

cdef enum:
    MOST_SHARES = 256
    MOST_PAUSES = 4000  # some 80 µs

# Only a hint: whether a thread has come back from a job and not yet started the next.
cdef volatile bint is_gil_taken[1]


cdef struct Share:
    int64_t next, stop
    int64_t apart[6]    # Each has a cache line of its own.


cdef class Job:
    """`size` items, none of which writes where another one reads or writes."""

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        pass

    def run_parallel(self, Py_ssize_t start, Py_ssize_t stop, int threads):
        """Do the items from `start` to `stop` on OpenMP threads numbered below `threads`.

        Each thread starts on a share of its own, which its cache holds from the last job. `prange`
        would make all wait until the last has woken, which takes as long as many a job.
        """
        cdef Share shares[MOST_SHARES]
        cdef int count = min(threads, MOST_SHARES), k
        for k in range(count):
            shares[k].next = start + (stop - start) * k // count
            shares[k].stop = start + (stop - start) * (k + 1) // count
        with nogil, parallel(num_threads=count):
            do_shares(self, shares, count, threadid())

    def run_serial(self, Py_ssize_t start, Py_ssize_t stop, int thread):
        """Do the items from `start` to `stop` here, with the scratch memory of `thread`."""
        cdef Py_ssize_t item
        with nogil:
            is_gil_taken[0] = False
            for item in range(start, stop):
                do_item(self, item, thread)
            wait_for_gil()


cdef class Joined(Job):
    """Some items of a job, and then all of a lighter one, which keeps the last threads busy."""

    cdef Job first, second
    cdef Py_ssize_t start, count

    def __init__(self, Job first not None, start, stop, Job second not None):
        self.first, self.start, self.count, self.second = first, start, stop - start, second
        self.size = self.count + second.size

    cdef void work(self, Py_ssize_t item, int thread) noexcept nogil:
        if item < self.count:
            self.first.work(self.start + item, thread)
        else:
            self.second.work(item - self.count, thread)

    def run_parallel(self, Py_ssize_t start, Py_ssize_t stop, int threads):
        """In order, so that the light items come last."""
        cdef Py_ssize_t item
        for item in prange(start, stop, nogil=True, num_threads=threads, schedule="dynamic"):
            do_item(self, item, threadid())


cdef void do_shares(Job job, Share* shares, int count, int thread) noexcept nogil:
    """Do the thread's own share, and then help with the others."""
    cdef Share* share
    cdef Py_ssize_t item
    cdef int k
    for k in range(count):
        share = shares + (thread + k) % count
        item = cpu.count_up(&share.next)
        while item < share.stop:
            do_item(job, item, thread)
            item = cpu.count_up(&share.next)


cdef void wait_for_gil() noexcept nogil:
    """Between two jobs a thread holds the GIL for less time than another would need to wake."""
    cdef int _
    for _ in range(MOST_PAUSES):
        if not is_gil_taken[0]:
            break
        cpu.pause_briefly()
    is_gil_taken[0] = True


cdef inline void do_item(Job job, Py_ssize_t item, int thread) noexcept nogil:
    cdef unsigned mode = cpu.flush_denormals()
    if job.keeps_denormals:
        cpu.restore_denormals(mode)
    job.work(item, thread)
    cpu.restore_denormals(mode)
