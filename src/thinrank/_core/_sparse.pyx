"""A CSR or CSC matrix times a dense block, without the GIL."""

from thinrank._core.panel cimport FLOAT64, Panel, panel

cdef extern from "sparse_c/product.h" nogil:
    ctypedef struct tr_sparse_job:
        const void *starts
        const void *indices
        const void *values
        const void *x
        void *out
        Py_ssize_t first, last, width, x_lead, out_lead
        int kind, long_indices, scatter, normal
    int tr_best_isa()
    void tr_sparse_product(int isa, const tr_sparse_job *job)

cdef int BEST = tr_best_isa()


cdef const void *address(object array) except? NULL:
    if not (array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative):
        raise ValueError("expected contiguous, aligned, native data")
    return <const void *><size_t>array.ctypes.data


cdef void run(matrix, Py_ssize_t first, Py_ssize_t last, x, out, int isa, bint normal) except *:
    cdef Panel a = panel(x.T), b = panel(out.T, True)
    cdef tr_sparse_job job
    indices, starts = matrix.indices, matrix.indptr
    m, n = matrix.shape
    if a.flipped or b.flipped or not matrix.dtype == x.dtype == out.dtype:
        raise ValueError("expected row-major blocks of the matrix's dtype")
    if (a.cols, b.cols, a.rows) != (n, n if normal else m, b.rows):
        raise ValueError("the shapes of a product do not match")
    if not 0 <= first <= last < len(starts):
        raise IndexError("the range of a product is out of bounds")
    if indices.dtype != starts.dtype or indices.dtype.kind != "i" or indices.itemsize < 4:
        raise TypeError("expected 32-bit or 64-bit indices")
    job.starts, job.indices, job.values = address(starts), address(indices), address(matrix.data)
    job.x, job.out, job.x_lead, job.out_lead = a.data, b.data, a.lead, b.lead
    job.first, job.last, job.width, job.kind = first, last, a.rows, a.kind
    job.long_indices, job.scatter = indices.itemsize == 8, matrix.format == "csc"
    job.normal = normal
    if normal and (
        job.scatter or a.kind > FLOAT64 or a.rows * x.itemsize % 64 or not a.lead == b.lead == a.rows
    ):
        raise ValueError("expected a real CSR matrix, and contiguous rows of whole cache lines")
    with nogil:
        tr_sparse_product(min(isa, BEST), &job)


def add_product(matrix, first, last, x, out, int isa=2):
    """Add to out the product with x of the compressed rows, or columns, from first to last.

    The matrix must be well formed. x and out must be row-major and of its dtype.
    """
    run(matrix, first, last, x, out, isa, False)


def add_normal_product(matrix, first, last, x, out, int isa=2):
    """Add Bᵀ B x to out, where B is the rows from first to last of a real CSR matrix."""
    run(matrix, first, last, x, out, isa, True)
