"""A CSR or CSC matrix times a dense block, without the GIL."""

from thinrank._core.panel cimport Panel, panel

cdef extern from "sparse_c/product.h" nogil:
    ctypedef struct tr_sparse_job:
        const void *starts
        const void *indices
        const void *values
        const void *x
        void *out
        Py_ssize_t first, last, width, x_lead, out_lead
        int kind, long_indices, scatter
    int tr_best_isa()
    void tr_sparse_product(int isa, const tr_sparse_job *job)

cdef int BEST = tr_best_isa()


cdef const void *address(object array) except? NULL:
    if not (array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative):
        raise ValueError("expected contiguous, aligned, native data")
    return <const void *><size_t>array.ctypes.data


def add_product(matrix, Py_ssize_t first, Py_ssize_t last, x, out, int isa=2):
    """Add to out the product with x of the compressed rows, or columns, from first to last.

    The matrix must be well formed. x and out must be row-major and of its dtype.
    """
    cdef Panel a = panel(x.T), b = panel(out.T, True)
    cdef tr_sparse_job job
    indices, starts = matrix.indices, matrix.indptr
    if a.flipped or b.flipped or not matrix.dtype == x.dtype == out.dtype:
        raise ValueError("expected row-major blocks of the matrix's dtype")
    if matrix.shape != (b.cols, a.cols) or a.rows != b.rows or not 0 <= first <= last < len(starts):
        raise ValueError("the shapes of a product do not match")
    if indices.dtype != starts.dtype or indices.dtype.kind != "i" or indices.itemsize < 4:
        raise TypeError("expected 32-bit or 64-bit indices")
    job.starts, job.indices, job.values = address(starts), address(indices), address(matrix.data)
    job.x, job.out, job.x_lead, job.out_lead = a.data, b.data, a.lead, b.lead
    job.first, job.last, job.width, job.kind = first, last, a.rows, a.kind
    job.long_indices, job.scatter = indices.itemsize == 8, matrix.format == "csc"
    with nogil:
        tr_sparse_product(min(isa, BEST), &job)
