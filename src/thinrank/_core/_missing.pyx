"""Loops over matrices with missing entries.

Patterns are in compressed rows. Factors are row-major, in double precision, real or complex.
"""

cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from thinrank._core.panel cimport COMPLEX128, FLOAT64, Panel, panel

cdef extern from "missing_c/multipliers.h" nogil:
    void tr_update_multipliers(
        int kind, Py_ssize_t size, const void *m, const void *low, void *z, void *a,
        double bound, double ratio, double *sums,
    )

cdef extern from "missing_c/entries.h" nogil:
    void tr_subtract_dot(int parts, int k, const double *x, const double *y, double *out)

ctypedef void (*Gemm)(
    char *, char *, int *, int *, int *, void *, void *, int *, void *, int *, void *, void *, int *
) noexcept nogil
ctypedef void (*Posv)(char *, int *, int *, void *, int *, void *, int *, int *) noexcept nogil

cdef enum:
    CHUNK = 256  # rows of the design that are gathered at a time


cdef void *packed(array, int kind, Py_ssize_t rows, Py_ssize_t cols, bint writable) except? NULL:
    """Return the data of a row-major array, which must have the given kind and size."""
    cdef Panel p = panel(array.reshape(rows, cols), writable)
    if p.kind != kind or not array.flags.c_contiguous:
        raise ValueError("expected row-major arrays of one dtype")
    return p.data


cdef int double_kind(array) except -1:
    cdef int kind = panel(array).kind
    if kind != FLOAT64 and kind != COMPLEX128:
        raise TypeError("expected double precision")
    return kind


def update_multipliers(m, low, z, a, double bound, double ratio):
    """Overwrite z and a for the next step of robust PCA; see multipliers.h.

    Return the norms of the residual, of the change in the sparse part, and of the multipliers.
    """
    cdef int kind = panel(m).kind
    cdef Py_ssize_t rows = m.shape[0], cols = m.shape[1]
    cdef void *given = packed(m, kind, rows, cols, False)
    cdef void *fitted = packed(low, kind, rows, cols, False)
    cdef void *multipliers = packed(z, kind, rows, cols, True)
    cdef void *out = packed(a, kind, rows, cols, True)
    cdef double sums[3]
    with nogil:
        tr_update_multipliers(kind, rows * cols, given, fitted, multipliers, out, bound, ratio, sums)
    return bound * sqrt(sums[0]), bound * sqrt(sums[1]), bound * sqrt(sums[2])


def subtract_product(const Py_ssize_t[::1] starts, const int[::1] cols, values, left, right):
    """Subtract from the values the entries of left · rightᵀ at the pattern's positions."""
    cdef int kind = double_kind(right), k = right.shape[1], parts = 1 + (kind == COMPLEX128)
    cdef Py_ssize_t i, t, m = starts.shape[0] - 1, width = parts * k
    cdef double *x = <double *>packed(left, kind, m, k, False)
    cdef double *y = <double *>packed(right, kind, len(right), k, False)
    cdef double *out = <double *>packed(values, kind, cols.shape[0], 1, True)
    with nogil:
        for i in range(m):
            for t in range(starts[i], starts[i + 1]):
                tr_subtract_dot(parts, k, x + i * width, y + cols[t] * width, out + parts * t)


cdef struct Regression:
    int parts, k
    double ridge
    double *design
    double *shift
    double *block  # k + 1 by at most max(k, CHUNK): rows of the design, each above its value
    double *gram  # k + 1 by k + 1


cdef void gather(Regression *r, const int *cols, const double *values, int count) noexcept nogil:
    cdef Py_ssize_t t, p, width = r.parts * r.k
    cdef double *column
    for t in range(count):
        column = r.block + t * (width + r.parts)
        memcpy(column, r.design + cols[t] * width, width * sizeof(double))
        for p in range(r.parts):
            column[width + p] = values[t * r.parts + p] - r.shift[<Py_ssize_t>cols[t] * r.parts + p]


cdef int solve_shifted(Regression *r, int size, double *b) noexcept nogil:
    """Solve (gram + ridge) x = b in place. Rounding must not make the matrix indefinite."""
    cdef int i, info, one = 1, lead = r.k + 1
    cdef Posv posv = <Posv>lapack.dposv if r.parts == 1 else <Posv>lapack.zposv
    cdef double *entry
    for i in range(size):
        entry = r.gram + <Py_ssize_t>r.parts * i * (lead + 1)
        entry[0] += r.ridge + 16 * lead * DBL_EPSILON * entry[0]
    posv("L", &size, &one, r.gram, &lead, b, &lead, &info)
    return info


cdef int regress(
    Regression *r, const int *cols, const double *values, Py_ssize_t count, double *x
) noexcept nogil:
    """Solve one row, through the smaller of its two Gram matrices; both give the conjugate of x."""
    cdef Gemm gemm = <Gemm>blas.dgemm if r.parts == 1 else <Gemm>blas.zgemm
    cdef int i, info, size, single = 1, k = r.k, lead = r.k + 1
    cdef double one[2]
    cdef double zero[2]
    cdef double *b = r.gram + <Py_ssize_t>r.parts * k * lead
    cdef double *value
    cdef Py_ssize_t done = 0
    one[0], one[1], zero[0], zero[1] = 1, 0, 0, 0
    if count < k:
        size = <int>count
        gather(r, cols, values, size)
        gemm("C", "N", &size, &size, &k, one, r.block, &lead, r.block, &lead, zero, r.gram, &lead)
        for i in range(size):
            value = r.block + r.parts * (<Py_ssize_t>i * lead + k)
            b[r.parts * i] = value[0]
            if r.parts == 2:
                b[2 * i + 1] = -value[1]
        info = solve_shifted(r, size, b)
        gemm("N", "N", &k, &single, &size, one, r.block, &lead, b, &lead, zero, x, &k)
    else:
        while done < count:
            size = <int>min(count - done, CHUNK)
            gather(r, cols + done, values + r.parts * done, size)
            gemm(
                "N", "C", &lead, &lead, &size, one, r.block, &lead, r.block, &lead,
                &one[0] if done else &zero[0], r.gram, &lead,
            )
            done += size
        info = solve_shifted(r, k, b)
        memcpy(x, b, r.parts * k * sizeof(double))
    if r.parts == 2:
        for i in range(k):
            x[2 * i + 1] = -x[2 * i + 1]
    return info


def ridge_rows(
    const Py_ssize_t[::1] starts, const int[::1] cols, values, design, shift, double ridge, out
):
    """Set each row x of out to minimize ‖values − shift − design · x‖² + ridge ‖x‖² on its row."""
    cdef Regression r
    cdef int kind = double_kind(design), failed = 0
    cdef Py_ssize_t i, m = starts.shape[0] - 1, k = design.shape[1]
    r.parts, r.k, r.ridge = 1 + (kind == COMPLEX128), k, ridge
    r.design = <double *>packed(design, kind, len(design), k, False)
    r.shift = <double *>packed(shift, kind, len(design), 1, False)
    cdef double *y = <double *>packed(values, kind, cols.shape[0], 1, False)
    cdef double *x = <double *>packed(out, kind, m, k, True)
    if k == 0:
        return
    r.gram = <double *>malloc(r.parts * (k + 1) * (k + 1 + max(k, CHUNK)) * sizeof(double))
    if r.gram == NULL:
        raise MemoryError
    r.block = r.gram + r.parts * (k + 1) * (k + 1)
    with nogil:
        memset(x, 0, r.parts * m * k * sizeof(double))
        for i in range(m):
            if starts[i + 1] > starts[i]:
                failed |= regress(
                    &r, &cols[starts[i]], y + r.parts * starts[i], starts[i + 1] - starts[i],
                    x + r.parts * i * k,
                )
    free(r.gram)
    if failed:
        raise FloatingPointError("a regression on the observed entries is singular")
