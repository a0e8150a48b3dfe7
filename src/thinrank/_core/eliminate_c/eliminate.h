/* One step of Gaussian elimination on a column-major block, fused with its column norms. */
#include <stddef.h>

#include "simd.h"

#if TR_X86
#include <xmmintrin.h>
#endif

/* Subtract l uᵀ from each live column, and leave the weighted sum of its squares in `energy`.
 * `weights` has one entry for each real number of a column. A column with no energy is dead. */
#define SWEEP(real, parts)                                                             \
    for (ptrdiff_t j = 0; j < n; j++) {                                                \
        if (!(energy[j] > 0)) continue;                                                \
        real *restrict e = (real *)block + parts * j * m;                              \
        const real *restrict l = lower, *restrict w = weights;                         \
        const real *restrict turned = l + 2 * m;                                       \
        const real re = ((const real *)upper)[parts * j];                              \
        const real im = ((const real *)upper)[parts * j + parts - 1];                  \
        real sum = 0;                                                                  \
        _Pragma("omp simd reduction(+ : sum)")                                         \
        for (ptrdiff_t i = 0; i < parts * m; i++) {                                    \
            real x = e[i] - l[i] * re;                                                 \
            if (parts == 2) x -= turned[i] * im;                                       \
            e[i] = x;                                                                  \
            sum += w[i] * x * x;                                                       \
        }                                                                              \
        energy[j] = sum;                                                               \
    }

#define SWEEP_PARAMETERS                                                               \
    int kind, void *block, ptrdiff_t m, ptrdiff_t n, const void *lower, const void *upper, \
        const void *weights, double *energy
#define SWEEP_ARGUMENTS kind, block, m, n, lower, upper, weights, energy

/* For complex data, `lower` holds l and then i·l, which keeps the loop free of shuffles. */
TR_INLINE void sweep_body(SWEEP_PARAMETERS) {
    switch (kind) {
    case 0: SWEEP(float, 1) break;
    case 1: SWEEP(double, 1) break;
    case 2: SWEEP(float, 2) break;
    default: SWEEP(double, 2)
    }
}

#if TR_X86
TR_TARGET_AVX512 static void sweep_avx512(SWEEP_PARAMETERS) { sweep_body(SWEEP_ARGUMENTS); }
TR_TARGET_AVX2 static void sweep_avx2(SWEEP_PARAMETERS) { sweep_body(SWEEP_ARGUMENTS); }
#endif
static void sweep_baseline(SWEEP_PARAMETERS) { sweep_body(SWEEP_ARGUMENTS); }

static void tr_sweep(int isa, SWEEP_PARAMETERS) {
#if TR_X86 /* The tails of a localized kernel are subnormal, and a hundred times slower. */
    unsigned int mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
#endif
    TR_PICK(sweep, isa)(SWEEP_ARGUMENTS);
#if TR_X86
    _mm_setcsr(mode);
#endif
}
