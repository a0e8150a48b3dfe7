"""Gaussian elimination with complete pivoting, on a block that stays in cache."""

from libc.math cimport sqrt
from libc.stdlib cimport free, malloc

from thinrank._core.panel cimport COMPLEX64, FLOAT32, FLOAT64, Panel, panel

cdef extern from "eliminate_c/eliminate.h" nogil:
    int tr_best_isa()
    void tr_sweep(
        int isa, int kind, void *block, Py_ssize_t m, Py_ssize_t n, const void *lower,
        const void *upper, const void *weights, double *energy,
    )

ctypedef fused scalar:
    float
    double
    float complex
    double complex

cdef int ISA = tr_best_isa()

cdef struct Job:
    Py_ssize_t m, n, limit
    int kind
    void *row_weights
    double *col_weights
    double *energy
    double *history
    Py_ssize_t *rows
    Py_ssize_t *cols
    double stop, floor


cdef inline double square(scalar x) noexcept nogil:
    if scalar is float or scalar is double:
        return <double>x * x
    else:
        return <double>x.real * x.real + <double>x.imag * x.imag


cdef Py_ssize_t run(Job *job, scalar *e, scalar *lower, scalar *upper, scalar *l) noexcept nogil:
    cdef Py_ssize_t m = job.m, n = job.n, k = 0, i, j, row, col
    cdef double total, best, size
    cdef scalar inverse
    for i in range(2 * m + n):
        l[i] = 0
    for j in range(n):
        job.energy[j] = 1
    tr_sweep(ISA, job.kind, e, m, n, l, l, job.row_weights, job.energy)
    while True:
        total, best, col = 0, 0, 0
        for j in range(n):
            total += job.energy[j] * job.col_weights[j]
            if job.energy[j] > best:
                best, col = job.energy[j], j
        job.history[k] = sqrt(total)
        if k == job.limit or not job.history[k] > job.stop:
            return k
        best, row = 0, 0
        for i in range(m):
            size = square(e[i + col * m])
            if size > best:
                best, row = size, i
        if not sqrt(best) > job.floor:
            return k
        inverse = 1 / e[row + col * m]
        for i in range(m):
            l[i] = e[i + col * m] * inverse
        l[row] = 1
        for i in range(m):
            lower[i + k * m] = l[i]
            if not (scalar is float or scalar is double):
                l[m + i].real, l[m + i].imag = -l[i].imag, l[i].real
        for j in range(n):
            upper[j + k * n] = e[row + j * m] if job.energy[j] > 0 else 0
        job.rows[k], job.cols[k], job.energy[col] = row, col, 0
        tr_sweep(ISA, job.kind, e, m, n, l, upper + k * n, job.row_weights, job.energy)
        k += 1


def eliminate(
    block, lower, upper, row_weights, double[::1] col_weights, Py_ssize_t[:, ::1] pivots,
    double[::1] history, double stop, double floor,
):
    """Take pivots from `block`, which is destroyed, until its weighted norm is at most `stop`.

    The block, `lower` (m × limit) and `upper` (n × limit) are contiguous and column-major, and
    `row_weights` is one real column with an entry for each real number in a column of the block.
    Returns k such that block ≈ lower[:, :k] · upper[:, :k]ᵀ. `pivots` gets the rows and the
    columns, and `history` the weighted norm before each step and after the last.
    """
    cdef Panel e = panel(block, True), l = panel(lower, True), u = panel(upper, True)
    cdef Panel w = panel(row_weights)
    cdef Job job
    cdef Py_ssize_t k
    if (
        e.flipped or l.flipped or u.flipped or not e.kind == l.kind == u.kind
        or not e.rows == e.lead == l.rows == l.lead or not e.cols == u.rows == u.lead
        or not 0 < l.cols == u.cols == pivots.shape[1] == history.shape[0] - 1
        or pivots.shape[0] != 2 or col_weights.shape[0] != e.cols
        or w.flipped or w.kind != e.kind % 2 or w.rows != e.rows * (1 + e.kind // 2)
    ):
        raise ValueError("the arrays of an elimination do not match")
    job.m, job.n, job.limit, job.kind = e.rows, e.cols, l.cols, e.kind
    job.row_weights, job.col_weights, job.history = w.data, &col_weights[0], &history[0]
    job.rows, job.cols, job.stop, job.floor = &pivots[0, 0], &pivots[1, 0], stop, floor
    cdef double *work = <double *>malloc(sizeof(double) * (4 * job.m + 3 * job.n))
    if work == NULL:
        raise MemoryError
    job.energy = work + 4 * job.m + 2 * job.n
    with nogil:
        if e.kind == FLOAT32:
            k = run(&job, <float *>e.data, <float *>l.data, <float *>u.data, <float *>work)
        elif e.kind == FLOAT64:
            k = run(&job, <double *>e.data, <double *>l.data, <double *>u.data, work)
        elif e.kind == COMPLEX64:
            k = run(
                &job, <float complex *>e.data, <float complex *>l.data, <float complex *>u.data,
                <float complex *>work,
            )
        else:
            k = run(
                &job, <double complex *>e.data, <double complex *>l.data,
                <double complex *>u.data, <double complex *>work,
            )
    free(work)
    return k
