"""Sums of squares along both axes in one pass."""

from thinrank._core.panel cimport Panel, panel

cdef extern from "sums_c/sums.h" nogil:
    int tr_best_isa()
    double tr_add_squares(
        int isa, int kind, const void *a, Py_ssize_t m, Py_ssize_t n, Py_ssize_t lead, double scale,
        double *rows, double *cols,
    )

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
