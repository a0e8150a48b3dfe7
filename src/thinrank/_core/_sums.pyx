"""Sums of squares, in one pass with other work."""

from thinrank._core.panel cimport Panel, panel

cdef extern from "sums_c/sums.h" nogil:
    int tr_best_isa()
    double tr_add_squares(
        int isa, int kind, const void *a, Py_ssize_t m, Py_ssize_t n, Py_ssize_t lead, double scale,
        double *rows, double *cols,
    )
    double tr_narrow(const double *a, Py_ssize_t n, double scale, float *out)

cdef int ISA = tr_best_isa()


def add_squares(a, double scale, double[::1] rows, double[::1] cols):
    """Add the squares of scale · a to the sums of its rows and columns; return their total."""
    cdef Panel p = panel(a)
    cdef double total
    if p.flipped:
        rows, cols = cols, rows
    if rows.shape[0] != p.rows or cols.shape[0] != p.cols:
        raise ValueError("the sums do not match the matrix")
    if p.rows == 0 or p.cols == 0:
        return 0.0
    with nogil:
        total = tr_add_squares(
            ISA, p.kind, p.data, p.rows, p.cols, p.lead, scale, &rows[0], &cols[0]
        )
    return total


def narrow(const double[:, ::1] a, double scale, float[:, ::1] out):
    """Round scale · a into `out`; return the sum of its squares before rounding."""
    cdef double total = 0
    cdef Py_ssize_t i
    if a.shape[0] != out.shape[0] or a.shape[1] != out.shape[1]:
        raise ValueError("the copy does not match the matrix")
    with nogil:
        for i in range(a.shape[0] if a.shape[1] else 0):
            total += tr_narrow(&a[i, 0], a.shape[1], scale, &out[i, 0])
    return total
