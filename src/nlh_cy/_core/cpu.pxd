from libc.stdint cimport int64_t, uint64_t

cdef extern from "cpu.h" nogil:
    const bint BUILT_WITH_OPENMP
    bint cpu_has_avx2()
    bint cpu_has_avx512()
    unsigned flush_denormals()
    void restore_denormals(unsigned mode)
    uint64_t clock_ticks()
    void pause_briefly()
    int64_t count_up(int64_t* counter)
