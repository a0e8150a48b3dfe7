"""The subsampled, signed Walsh–Hadamard transform of real columns."""

from libc.stdlib cimport free, malloc

cdef extern from "hadamard_c/hadamard.h" nogil:
    ctypedef struct tr_hadamard_job:
        const char *a
        Py_ssize_t m, n, down, across
        const signed char *signs
        const Py_ssize_t *picks
        Py_ssize_t count, padded
        char *out
        Py_ssize_t out_down, out_across
        double scale
        void *work
    int tr_best_isa()
    void tr_hadamard(int isa, int wide, const tr_hadamard_job *job)

cdef int BEST = tr_best_isa()


def transform(
    a, const signed char[::1] signs, const Py_ssize_t[::1] picks, double scale, out, int isa=2
):
    """Set out to the rows `picks` of scale · H · diag(signs) · a, with a padded to a power of two.

    H has entries ±1 in Sylvester's order. Both arrays may have any strides.
    """
    cdef tr_hadamard_job job
    cdef int wide = a.itemsize == 8
    cdef Py_ssize_t i
    cdef void *memory
    if a.dtype != out.dtype or a.dtype.char not in "fd" or not a.dtype.isnative:
        raise TypeError("expected real floating-point data of one dtype")
    if not (a.flags.aligned and out.flags.aligned and out.flags.writeable):
        raise ValueError("expected aligned arrays, and a writable result")
    job.m, job.n = a.shape
    job.count, job.padded = picks.shape[0], 1
    while job.padded < job.m:
        job.padded *= 2
    if signs.shape[0] != job.m or out.shape != (job.count, job.n) or not (job.m and job.count):
        raise ValueError("the shapes of a transform do not match")
    for i in range(job.count):
        if not 0 <= picks[i] < job.padded:
            raise IndexError("a row of the transform is out of range")
    job.a, job.out = <const char *><size_t>a.ctypes.data, <char *><size_t>out.ctypes.data
    job.down, job.across = a.strides
    job.out_down, job.out_across = out.strides
    job.signs, job.picks, job.scale = &signs[0], &picks[0], scale
    memory = malloc(64 * (job.padded + 1))
    if not memory:
        raise MemoryError()
    job.work = <void *>((<size_t>memory + 63) & ~(<size_t>63))
    with nogil:
        tr_hadamard(min(isa, BEST), wide, &job)
    free(memory)
