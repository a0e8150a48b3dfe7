"""A large real matrix times a few columns, without packing and without the GIL."""

from thinrank._core.panel cimport FLOAT64, Panel, panel

cdef extern from "thin_c/thin.h" nogil:
    ctypedef struct tr_thin_job:
        const void *a
        const void *x
        void *out
        Py_ssize_t m, n, lead, width
        int row_major, wide
    int tr_best_isa()
    void tr_thin_product(int isa, const tr_thin_job *job)

cdef int BEST = tr_best_isa()


def is_vectorized():
    """Tell whether this processor has the wide vectors with which the routine beats BLAS."""
    return BEST > 0


def add_product(a, x, out, int isa=2):
    """Add a · x to out. Both x and out are C-contiguous, with rows of whole cache lines."""
    cdef Panel p = panel(a), q = panel(x), r = panel(out, True)
    cdef tr_thin_job job
    if not (p.kind == q.kind == r.kind <= FLOAT64 and x.flags.c_contiguous and out.flags.c_contiguous):
        raise ValueError("expected real arrays of one dtype, and row-major blocks")
    job.m, job.n = a.shape
    job.width = x.shape[1]
    if len(x) != job.n or out.shape != (job.m, job.width) or job.width * x.itemsize % 64:
        raise ValueError("the shapes of a product do not match")
    job.a, job.x, job.out, job.lead = p.data, q.data, r.data, p.lead
    job.row_major, job.wide = p.flipped, p.kind == FLOAT64
    with nogil:
        tr_thin_product(min(isa, BEST), &job)
