/* The element-wise part of one step of robust PCA, in one pass over `size` entries.
 *
 * z holds the multipliers Y / mu, and a the matrix whose singular values are thresholded. With
 * c = (m - low + z) clipped to `bound`, the sparse part is m - low + z - c, and is never stored: a
 * huge outlier then rounds nothing else. A NaN in m is a missing entry, which has no multiplier.
 */
#include <stddef.h>
#include <math.h>

#define STEP(real, parts)                                                            \
    {                                                                                \
        const real *restrict m = m_, *restrict low = low_;                           \
        real *restrict z = z_, *restrict a = a_;                                     \
        const real limit = bound, shrink = ratio, unit = 1 / bound;                  \
        _Pragma("omp simd reduction(+ : primal, dual, total)")                       \
        for (ptrdiff_t i = 0; i < parts * size; i += parts) {                        \
            real re = m[i] - low[i] + z[i], im = 0;                                  \
            if (parts == 1) {                                                        \
                re = re == re ? re : 0;                                              \
                re = re < limit ? re : limit;                                        \
                re = re > -limit ? re : -limit;                                      \
            } else {                                                                 \
                im = m[i + 1] - low[i + 1] + z[i + 1];                               \
                real length = hypot(re, im);                                         \
                if (length != length) re = im = 0;                                   \
                if (length > limit) re = re / length * limit, im = im / length * limit; \
            }                                                                        \
            PART(real, i, re)                                                        \
            if (parts == 2) PART(real, i + 1, im)                                    \
        }                                                                            \
    }

#define PART(real, i, c)                                                             \
    {                                                                                \
        real gap = c - z[i];                                                         \
        double p = gap * unit, d = (low[i] + c - a[i]) * unit, t = c * unit;         \
        primal += p * p, dual += d * d, total += t * t;                              \
        z[i] = shrink * c;                                                           \
        a[i] = low[i] + gap + z[i];                                                  \
    }

/* `kind` counts float32, float64, complex64, complex128. The sums are in units of `bound`. */
static void tr_update_multipliers(int kind, ptrdiff_t size, const void *m_, const void *low_,
                                  void *z_, void *a_, double bound, double ratio, double *sums)
{
    double primal = 0, dual = 0, total = 0;
    switch (kind) {
    case 0: STEP(float, 1) break;
    case 1: STEP(double, 1) break;
    case 2: STEP(float, 2) break;
    default: STEP(double, 2)
    }
    sums[0] = primal, sums[1] = dual, sums[2] = total;
}
