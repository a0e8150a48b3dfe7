"""The inner loops of pivoted QR: panels, greedy pivots, column swaps and Givens rotations."""

cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_MIN, FLT_MIN
from libc.string cimport memcpy, memset

from thinrank._core.panel cimport COMPLEX64, FLOAT32, FLOAT64, Panel, panel

ctypedef void (*Geqrt)(int *, int *, void *, int *, void *, int *, int *) noexcept nogil
ctypedef void (*Gemv)(
    char *, int *, int *, void *, void *, int *, void *, int *, void *, void *, int *
) noexcept nogil
ctypedef void (*Swap)(int *, void *, int *, void *, int *) noexcept nogil
ctypedef void (*Lartg)(void *, void *, void *, void *, void *) noexcept nogil
ctypedef void (*Rot)(int *, void *, int *, void *, int *, void *, void *) noexcept nogil

cdef Geqrt[4] GEQRT = [
    <Geqrt>lapack.sgeqrt3, <Geqrt>lapack.dgeqrt3, <Geqrt>lapack.cgeqrt3, <Geqrt>lapack.zgeqrt3
]
cdef Gemv[4] GEMV = [<Gemv>blas.sgemv, <Gemv>blas.dgemv, <Gemv>blas.cgemv, <Gemv>blas.zgemv]
cdef Swap[4] SWAP = [<Swap>blas.sswap, <Swap>blas.dswap, <Swap>blas.cswap, <Swap>blas.zswap]
cdef Lartg[4] LARTG = [
    <Lartg>lapack.slartg, <Lartg>lapack.dlartg, <Lartg>lapack.clartg, <Lartg>lapack.zlartg
]
cdef Rot[4] ROT = [<Rot>blas.srot, <Rot>blas.drot, <Rot>lapack.crot, <Rot>lapack.zrot]
cdef int[4] SIZE = [4, 8, 8, 16]
cdef float[6] NARROW = [-1, 0, 0, 0, 1, 0]
cdef double[6] WIDE = [-1, 0, 0, 0, 1, 0]

cdef struct Strided:  # the array as NumPy sees it, in either memory order
    char *data
    int rows, cols, down, across, kind


cdef Strided strided(array, bint writable=True) except *:
    cdef Panel p = panel(array, writable)
    if p.flipped:
        return Strided(<char *>p.data, p.cols, p.rows, p.lead, 1, p.kind)
    return Strided(<char *>p.data, p.rows, p.cols, 1, p.lead, p.kind)


cdef inline char *at(Strided *a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return a.data + (i * a.down + j * a.across) * SIZE[a.kind]


cdef inline bint is_narrow(int kind) noexcept nogil:
    return kind == FLOAT32 or kind == COMPLEX64


cdef void product(Strided *a, int cols, bint adjoint, void *x, void *y) noexcept nogil:
    """Set y = aᴴ x, or else y -= a x, with the leading columns of a column-major a."""
    cdef char op = c"N" if not adjoint else c"C" if a.kind > FLOAT64 else c"T"
    cdef int step = 1, alpha = 4 if adjoint else 0, beta = 2 if adjoint else 4
    cdef bint narrow = is_narrow(a.kind)
    GEMV[a.kind](
        &op, &a.rows, &cols, <void *>&NARROW[alpha] if narrow else <void *>&WIDE[alpha],
        a.data, &a.across, x, &step, <void *>&NARROW[beta] if narrow else <void *>&WIDE[beta],
        y, &step,
    )


cdef void normalize(void *x, int size, int kind) noexcept nogil:
    """Scale x to length one, or to zero if it is too short to have a direction."""
    cdef int step = 1, parts = size * (2 if kind > FLOAT64 else 1)
    cdef float narrow
    cdef double wide
    if is_narrow(kind):
        narrow = blas.snrm2(&parts, <float *>x, &step)
        narrow = 1 / narrow if narrow > FLT_MIN else 0
        blas.sscal(&parts, &narrow, <float *>x, &step)
    else:
        wide = blas.dnrm2(&parts, <double *>x, &step)
        wide = 1 / wide if wide > DBL_MIN else 0
        blas.dscal(&parts, &wide, <double *>x, &step)


cdef inline double square(void *x, Py_ssize_t i, double scale, int kind) noexcept nogil:
    cdef Py_ssize_t part, parts = 2 if kind > FLOAT64 else 1
    cdef double value, total = 0
    for part in range(parts * i, parts * (i + 1)):
        value = scale * ((<float *>x)[part] if is_narrow(kind) else (<double *>x)[part])
        total += value * value
    return total


def factor_panel(a, t):
    """Overwrite a tall, column-major a with R and reflectors V; fill t so that Q = I − V t Vᴴ."""
    cdef Strided x = strided(a), y = strided(t)
    cdef int info
    if x.down != 1 or y.down != 1 or x.kind != y.kind or not x.rows >= x.cols == y.rows == y.cols:
        raise ValueError("the shapes, orders or dtypes of a panel do not match")
    if x.cols:
        with nogil:
            GEQRT[x.kind](&x.rows, &x.cols, x.data, &x.across, y.data, &y.across, &info)


def greedy_steps(
    a, basis, int done, double[::1] squares, double scale, double floor, Py_ssize_t[::1] chosen
):
    """Extend `basis` from column `done` by the columns of `a` that lie farthest from its span.

    `squares` holds those squared distances for scale · a, and is kept up to date; a negative one
    marks a column that is taken. Steps after the first stop below `floor`. Fills `chosen` from
    position `done`, and returns the new number of columns.
    """
    cdef Strided w = strided(a, False), q = strided(basis)
    cdef int best, i, first = done
    cdef char *v
    if (
        w.down != 1 or q.down != 1 or w.kind != q.kind or w.rows != q.rows or done < 0
        or squares.shape[0] != w.cols or chosen.shape[0] != q.cols or not (w.rows and w.cols)
    ):
        raise ValueError("the shapes, orders or dtypes of a pivot search do not match")
    cdef void *work = PyMem_Malloc(<size_t>max(w.cols, q.cols) * SIZE[w.kind])
    if work == NULL:
        raise MemoryError
    with nogil:
        while done < q.cols:
            best = 0
            for i in range(w.cols):
                if squares[i] > squares[best]:
                    best = i
            if squares[best] < 0 or (done > first and squares[best] < floor):
                break
            v = at(&q, 0, done)
            memcpy(v, at(&w, 0, best), <size_t>w.rows * SIZE[w.kind])
            for i in range(2 if done else 0):  # Gram–Schmidt twice is orthogonal to rounding
                product(&q, done, True, v, work)
                product(&q, done, False, work, v)
            normalize(v, w.rows, w.kind)
            product(&w, w.cols, True, v, work)
            squares[best] = -1
            for i in range(w.cols):
                if squares[i] > 0:
                    squares[i] = max(squares[i] - square(work, i, scale, w.kind), 0.0)
            chosen[done] = best
            done += 1
    PyMem_Free(work)
    return done


def swap_columns(a, Py_ssize_t first, const Py_ssize_t[::1] partners):
    """Swap column first + i with column partners[i], for each i in turn."""
    cdef Strided x = strided(a)
    cdef Py_ssize_t i
    for i in range(partners.shape[0]):
        if not (0 <= partners[i] < x.cols and 0 <= first + i < x.cols):
            raise IndexError("a swap is outside the matrix")
    with nogil:
        for i in range(partners.shape[0]):
            if partners[i] != first + i:
                SWAP[x.kind](&x.rows, at(&x, 0, first + i), &x.down, at(&x, 0, partners[i]), &x.down)


def swap_neighbours(r, const Py_ssize_t[::1] places, turns):
    """Swap columns i and i + 1 of a trapezoidal r for each i in `places`, keeping it trapezoidal.

    The cosine and sine of each rotation of rows i and i + 1 go into a zeroed row of `turns`.
    """
    cdef Strided x = strided(r), g = strided(turns)
    cdef Py_ssize_t step, i
    cdef int size
    cdef double[2] length
    check_turns(&x, &g, places, min(x.rows, x.cols))
    with nogil:
        for step in range(places.shape[0]):
            i = places[step]
            size = i + 2
            SWAP[x.kind](&size, at(&x, 0, i), &x.down, at(&x, 0, i + 1), &x.down)
            LARTG[x.kind](at(&x, i, i), at(&x, i + 1, i), at(&g, step, 0), at(&g, step, 1), length)
            memcpy(at(&x, i, i), length, SIZE[x.kind])
            memset(at(&x, i + 1, i), 0, SIZE[x.kind])
            turn(&x, i, i + 1, &g, step)


def rotate_rows(a, const Py_ssize_t[::1] places, turns):
    """Rotate rows i and i + 1 for each i in `places`, by the cosines and sines in `turns`."""
    cdef Strided x = strided(a), g = strided(turns, False)
    cdef Py_ssize_t step
    check_turns(&x, &g, places, x.rows)
    with nogil:
        for step in range(places.shape[0]):
            turn(&x, places[step], 0, &g, step)


cdef void turn(Strided *x, Py_ssize_t i, int first, Strided *g, Py_ssize_t step) noexcept nogil:
    cdef int size = x.cols - first
    ROT[x.kind](
        &size, at(x, i, first), &x.across, at(x, i + 1, first), &x.across,
        at(g, step, 0), at(g, step, 1),
    )


cdef int check_turns(Strided *x, Strided *g, const Py_ssize_t[::1] places, int rows) except -1:
    cdef Py_ssize_t step
    if x.kind != g.kind or g.rows != places.shape[0] or g.cols != 2:
        raise ValueError("the rotations do not match the matrix")
    for step in range(places.shape[0]):
        if not 0 <= places[step] < rows - 1:
            raise IndexError("a rotation is outside the matrix")
    return 0
