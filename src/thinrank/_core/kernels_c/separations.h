/* Template: fill a tile with the separations of its points.
 * Differences come before scaling, so that they are exact for close points. */
#include "profiles.h"

#define place NAME(place)
#define point NAME(point)
#define pack NAME(pack)
#define pack_run NAME(pack_run)
#define add_term NAME(add_term)
#define packed_columns NAME(packed_columns)
#define packed_distances NAME(packed_distances)
#define packed_separations NAME(packed_separations)
#define pair_separation NAME(pair_separation)
#define pad NAME(pad)
#define pairwise_separations NAME(pairwise_separations)
#define product_separations NAME(product_separations)

INLINE ptrdiff_t place(const tr_points *set, ptrdiff_t i) {
    return set->index ? set->index[set->start + i] : set->start + i;
}
INLINE const real *point(const tr_points *set, ptrdiff_t i, ptrdiff_t dim) {
    return (const real *)set->points + place(set, i) * dim;
}

/* Repeat each column's last row, up to the pitch. */
OUTLINE void pad(real *columns, ptrdiff_t count, const tile *t) {
    if (t->rows == t->pitch) return;
    for (real *column = columns; column < columns + count * t->pitch; column += t->pitch)
        for (ptrdiff_t i = t->rows; i < t->pitch; i++) column[i] = column[t->rows - 1];
}

/* With `dim` known, the compiler turns this into vector shuffles. */
INLINE void pack_run(const real *from, int dim, const tile *t, real *restrict packed) {
    const ptrdiff_t rows = t->rows, pitch = t->pitch;
#ifdef __clang__
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
    for (ptrdiff_t i = 0; i < rows; i++)
        for (int k = 0; k < dim; k++) packed[k * pitch + i] = from[i * dim + k];
}

/* Gather the tile's row points, with one coordinate to a column of `packed`. */
OUTLINE void pack(const tr_points *x, ptrdiff_t dim, const tile *t, real *restrict packed) {
    switch (x->index ? 0 : dim) {
    case 1: pack_run(point(x, 0, 1), 1, t, packed); break;
    case 2: pack_run(point(x, 0, 2), 2, t, packed); break;
    case 3: pack_run(point(x, 0, 3), 3, t, packed); break;
    case 8: pack_run(point(x, 0, 8), 8, t, packed); break;
    default:
        for (ptrdiff_t i = 0; i < t->rows; i++) {
            const real *from = point(x, i, dim);
            for (ptrdiff_t k = 0; k < dim; k++) {
                KEEP_SCALAR;
                packed[k * t->pitch + i] = from[k];
            }
        }
    }
    pad(packed, dim, t);
}

INLINE vec add_term(vec sum, vec step, int manhattan) {
    return manhattan ? sum + magnitude(step) : sum + step * step;
}

/* Columns j to j + width − 1, with two vectors of rows for each held in registers. */
INLINE void packed_columns(const tr_kernel *kernel, const real *packed, const tr_points *y, tile *t,
                           ptrdiff_t j, int width, int manhattan, int weighted) {
    const ptrdiff_t dim = kernel->dim, pitch = t->pitch;
    const real factor = manhattan ? kernel->factor : kernel->factor * kernel->factor;
    const real *weights = kernel->weights, *ys[4];
    for (int c = 0; c < width; c++) ys[c] = point(y, j + c, dim);
    for (ptrdiff_t i = 0; i < pitch; i += 2 * LANES) {
        vec sums[4][2] = {0};
        ptrdiff_t k = 0;
        do {
            for (int half = 0; half < 2; half++) {
                vec xs = load(packed + k * pitch + i + half * LANES);
                for (int c = 0; c < width; c++) {
                    vec step = weighted ? (xs - ys[c][k]) * weights[k] : xs - ys[c][k];
                    sums[c][half] = add_term(sums[c][half], step, manhattan);
                }
            }
        } while (++k < dim);
        for (int c = 0; c < width; c++)
            for (int half = 0; half < 2; half++)
                store(t->re + (j + c) * pitch + i + half * LANES, sums[c][half] * factor);
    }
}

INLINE void packed_distances(const tr_kernel *kernel, const real *packed, const tr_points *y,
                             tile *t, int manhattan, int weighted) {
    ptrdiff_t j = 0;
    for (; j + 4 <= t->cols; j += 4)
        packed_columns(kernel, packed, y, t, j, 4, manhattan, weighted);
    for (; j < t->cols; j++) packed_columns(kernel, packed, y, t, j, 1, manhattan, weighted);
}

OUTLINE void packed_separations(const tr_kernel *kernel, const real *packed, const tr_points *y,
                                tile *t) {
    if (IS_CAUCHY(kernel->profile)) {
        const real sign = kernel->factor;
        for (ptrdiff_t j = 0, pitch = t->pitch; j < t->cols; j++) {
            for (ptrdiff_t k = 0; k < kernel->dim; k++) {
                real *to = (k ? t->im : t->re) + j * pitch, other = point(y, j, kernel->dim)[k];
                for (ptrdiff_t i = 0; i < pitch; i += LANES)
                    store(to + i, (load(packed + k * pitch + i) - other) * sign);
            }
        }
    } else if (kernel->profile == TR_LAPLACIAN) {
        if (kernel->weights) packed_distances(kernel, packed, y, t, 1, 1);
        else packed_distances(kernel, packed, y, t, 1, 0);
    } else {
        if (kernel->weights) packed_distances(kernel, packed, y, t, 0, 1);
        else packed_distances(kernel, packed, y, t, 0, 0);
    }
}

/* One pair, into position `at` of the tile, with vectors that run along the coordinates. */
OUTLINE void pair_separation(const tr_kernel *kernel, const real *x, const real *y, tile *t,
                             ptrdiff_t at) {
    const real *weights = kernel->weights, factor = kernel->factor;
    if (IS_CAUCHY(kernel->profile)) {
        t->re[at] = (x[0] - y[0]) * factor;
        t->im[at] = kernel->dim == 2 ? (x[1] - y[1]) * factor : 0;
        return;
    }
    const int manhattan = kernel->profile == TR_LAPLACIAN;
    vec sums[2] = {0};
    ptrdiff_t k = 0;
    while (k + 2 * LANES <= kernel->dim) {
        for (int half = 0; half < 2; half++, k += LANES) {
            vec step = load(x + k) - load(y + k);
            sums[half] = add_term(sums[half], weights ? step * load(weights + k) : step, manhattan);
        }
    }
    real sum = k ? total(sums[0] + sums[1]) : 0;
    for (; k < kernel->dim; k++) {
        KEEP_SCALAR;
        real step = weights ? (x[k] - y[k]) * weights[k] : x[k] - y[k];
        sum += manhattan ? PER_TYPE(__builtin_fabs, __builtin_fabsf)(step) : step * step;
    }
    t->re[at] = sum * (real)(manhattan ? kernel->factor : kernel->factor * kernel->factor);
}

TARGET static void pairwise_separations(const tr_kernel *kernel, const tr_points *x,
                                        const tr_points *y, tile *t) {
    for (ptrdiff_t i = 0; i < t->rows; i++)
        for (ptrdiff_t j = 0; j < t->cols; j++)
            pair_separation(kernel, point(x, i, kernel->dim), point(y, j, kernel->dim), t,
                            j * t->pitch + i);
    pad(t->re, t->cols, t);
}

/* r² = ‖x‖² + ‖y‖² − 2 x·y, or the direct sum where that overflows or cancels over 3 bits. */
TARGET static void product_separations(const tr_kernel *kernel, const tr_points *x,
                                       const tr_points *y, tile *t, const real *products,
                                       ptrdiff_t row_step, ptrdiff_t col_step) {
    const real *x_norms = x->norms, *y_norms = y->norms;
    for (ptrdiff_t j = 0; j < t->cols; j++) {
        const real y_norm = y_norms[place(y, j)];
        for (ptrdiff_t i = 0; i < t->rows; i++) {
            real norms = x_norms[place(x, i)] + y_norm;
            real square = norms - 2 * products[i * row_step + j * col_step];
            if (__builtin_expect(square > norms / 8, 1))
                t->re[j * t->pitch + i] = square;
            else
                pair_separation(kernel, point(x, i, kernel->dim), point(y, j, kernel->dim), t,
                                j * t->pitch + i);
        }
    }
    pad(t->re, t->cols, t);
}
