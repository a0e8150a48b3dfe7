/* Sums of squares of a column-major matrix. `kind` counts float32, float64, complex64, complex128. */
#include <stddef.h>

#include "simd.h"

#define SQUARE(x, parts)                                                                      \
    (parts == 2 ? scale * (x)[2 * i] * (scale * (x)[2 * i]) +                                 \
                      scale * (x)[2 * i + 1] * (scale * (x)[2 * i + 1])                       \
                : scale * (x)[i] * (scale * (x)[i]))

/* Four columns at a time: their sums are independent, and they share one update of the rows. */
#define ADD_SQUARES(real, parts)                                                              \
    for (; j + 4 <= n; j += 4) {                                                              \
        const real *c0 = (const real *)a + parts * j * lead, *c1 = c0 + parts * lead;         \
        const real *c2 = c1 + parts * lead, *c3 = c2 + parts * lead;                          \
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;                                                \
        _Pragma("omp simd reduction(+ : s0, s1, s2, s3)")                                     \
        for (ptrdiff_t i = 0; i < m; i++) {                                                   \
            double q0 = SQUARE(c0, parts), q1 = SQUARE(c1, parts);                            \
            double q2 = SQUARE(c2, parts), q3 = SQUARE(c3, parts);                            \
            rows[i] += (q0 + q1) + (q2 + q3);                                                 \
            s0 += q0, s1 += q1, s2 += q2, s3 += q3;                                           \
        }                                                                                     \
        cols[j] += s0, cols[j + 1] += s1, cols[j + 2] += s2, cols[j + 3] += s3;               \
        total += (s0 + s1) + (s2 + s3);                                                       \
    }                                                                                         \
    for (; j < n; j++) {                                                                      \
        const real *column = (const real *)a + parts * j * lead;                              \
        double sum = 0;                                                                       \
        _Pragma("omp simd reduction(+ : sum)")                                                \
        for (ptrdiff_t i = 0; i < m; i++) {                                                   \
            double square = SQUARE(column, parts);                                            \
            rows[i] += square;                                                                \
            sum += square;                                                                    \
        }                                                                                     \
        cols[j] += sum;                                                                       \
        total += sum;                                                                         \
    }

#define SUMS_PARAMETERS                                                                       \
    int kind, const void *a, ptrdiff_t m, ptrdiff_t n, ptrdiff_t lead, double scale,          \
        double *restrict rows, double *restrict cols
#define SUMS_ARGUMENTS kind, a, m, n, lead, scale, rows, cols

TR_INLINE double sums_body(SUMS_PARAMETERS) {
    double total = 0;
    ptrdiff_t j = 0;
    switch (kind) {
    case 0: ADD_SQUARES(float, 1) break;
    case 1: ADD_SQUARES(double, 1) break;
    case 2: ADD_SQUARES(float, 2) break;
    default: ADD_SQUARES(double, 2)
    }
    return total;
}

#if TR_X86
TR_TARGET_AVX512 static double sums_avx512(SUMS_PARAMETERS) { return sums_body(SUMS_ARGUMENTS); }
TR_TARGET_AVX2 static double sums_avx2(SUMS_PARAMETERS) { return sums_body(SUMS_ARGUMENTS); }
#endif
static double sums_baseline(SUMS_PARAMETERS) { return sums_body(SUMS_ARGUMENTS); }

static double tr_add_squares(int isa, SUMS_PARAMETERS) { return TR_PICK(sums, isa)(SUMS_ARGUMENTS); }

/* Round scale * a to single precision, and sum its squares on the way. Memory sets the pace. */
static double tr_narrow(const double *restrict a, ptrdiff_t n, double scale, float *restrict out) {
    double total = 0;
    _Pragma("omp simd simdlen(8) reduction(+ : total)")
    for (ptrdiff_t i = 0; i < n; i++) {
        double value = scale * a[i];
        out[i] = (float)value;
        total += value * value;
    }
    return total;
}
