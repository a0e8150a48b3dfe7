"""A NumPy matrix as BLAS sees it, read through the buffer protocol at negligible cost."""

from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.limits cimport INT_MAX

cdef enum:
    FLOAT32, FLOAT64, COMPLEX64, COMPLEX128

cdef struct Panel:
    void *data
    int rows, cols, lead  # of the column-major matrix in memory
    int kind
    bint flipped  # the array is the transpose of that matrix


cdef inline Panel panel(object array, bint writable=False) except *:
    """Describe `array`, which the caller keeps alive. It must have one unit stride."""
    cdef Py_buffer view
    cdef Panel p
    cdef Py_ssize_t m, n, down, across, size
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS if writable else PyBUF_RECORDS_RO)
    try:
        if view.ndim != 2:
            raise ValueError("expected a matrix")
        size = view.itemsize
        if view.format[0] == c"Z" and size <= 16:
            p.kind = COMPLEX64 if size == 8 else COMPLEX128
        elif view.format[0] == c"f" or view.format[0] == c"d":
            p.kind = FLOAT32 if size == 4 else FLOAT64
        else:
            raise TypeError("expected aligned, native floating-point data")
        m, n, down, across = view.shape[0], view.shape[1], view.strides[0], view.strides[1]
        p.data = view.buf
    finally:
        PyBuffer_Release(&view)
    p.flipped = not _column_major(m, n, down, across, size)
    if p.flipped:
        m, n, down, across = n, m, across, down
        if not _column_major(m, n, down, across, size):
            raise ValueError("expected a matrix with one unit stride")
    across = across // size if n > 1 and m > 0 else max(m, 1)
    if max(m, n, across) > INT_MAX:
        raise OverflowError("BLAS takes at most 2**31 - 1 rows or columns")
    p.rows, p.cols, p.lead = <int>m, <int>n, <int>across
    return p


cdef inline bint _column_major(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t down, Py_ssize_t across, Py_ssize_t size
) noexcept:
    if m == 0 or n == 0:
        return True
    return (m == 1 or down == size) and (n == 1 or (across >= m * size and across % size == 0))
