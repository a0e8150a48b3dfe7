/* Rows of the Walsh-Hadamard transform of a real matrix whose rows are signed and padded with zeros.
 *
 * A cache line of columns is transformed at a time, so that every butterfly is one vector operation.
 */
#include <stddef.h>

#include "simd.h"

typedef struct {
    const char *a; /* m x n, with strides in bytes */
    ptrdiff_t m, n, down, across;
    const signed char *signs; /* m */
    const ptrdiff_t *picks;   /* the rows of the transform to keep */
    ptrdiff_t count, padded;  /* how many they are; a power of two, at least m */
    char *out;                /* count x n */
    ptrdiff_t out_down, out_across;
    double scale;
    void *work; /* `padded` cache lines, aligned */
} tr_hadamard_job;

#define TR_CACHED_LINES 256 /* the early levels are finished while these stay in the first cache */

#define HADAMARD(real)                                                                            \
    typedef real real##_line __attribute__((vector_size(64), may_alias));                         \
                                                                                                  \
    /* The levels with strides from `h` up to size / 2, two at a time. */                         \
    TR_INLINE void real##_levels(real##_line *x, ptrdiff_t size, ptrdiff_t h) {                   \
        for (; 4 * h <= size; h *= 4)                                                             \
            for (ptrdiff_t start = 0; start < size; start += 4 * h)                               \
                for (real##_line *p = x + start; p < x + start + h; p++) {                        \
                    real##_line a = p[0] + p[h], b = p[0] - p[h];                                 \
                    real##_line c = p[2 * h] + p[3 * h], d = p[2 * h] - p[3 * h];                 \
                    p[0] = a + c, p[h] = b + d, p[2 * h] = a - c, p[3 * h] = b - d;               \
                }                                                                                 \
        if (h < size)                                                                             \
            for (real##_line *p = x; p < x + h; p++) {                                            \
                real##_line a = p[0], b = p[h];                                                   \
                p[0] = a + b, p[h] = a - b;                                                       \
            }                                                                                     \
    }                                                                                             \
                                                                                                  \
    TR_INLINE void real##_body(const tr_hadamard_job job) {                                       \
        enum { LANES = 64 / sizeof(real) };                                                       \
        real##_line *x = job.work;                                                                \
        ptrdiff_t chunk = job.padded < TR_CACHED_LINES ? job.padded : TR_CACHED_LINES;            \
        for (ptrdiff_t first = 0; first < job.n; first += LANES) {                                \
            ptrdiff_t width = job.n - first < LANES ? job.n - first : LANES;                      \
            for (ptrdiff_t start = 0; start < job.padded; start += chunk) {                       \
                ptrdiff_t stop = start + chunk < job.m ? start + chunk : job.m;                   \
                const char *a = job.a + first * job.across;                                       \
                if (width < LANES || stop < start + chunk) memset(x + start, 0, 64 * chunk);      \
                if (job.across == sizeof(real) && width == LANES)                                 \
                    for (ptrdiff_t i = start; i < stop; i++) {                                    \
                        __builtin_prefetch(a + (i + 16) * job.down + 63);                         \
                        memcpy(x + i, a + i * job.down, 64);                                      \
                    }                                                                             \
                else                                                                              \
                    for (ptrdiff_t j = 0; j < width; j++)                                         \
                        for (ptrdiff_t i = start; i < stop; i++)                                  \
                            ((real *)(x + i))[j] =                                                \
                                *(const real *)(a + i * job.down + j * job.across);               \
                for (ptrdiff_t i = start; i < stop; i++) x[i] *= (real)(job.scale * job.signs[i]); \
                if (start < job.m) real##_levels(x + start, chunk, 1);                            \
            }                                                                                     \
            real##_levels(x, job.padded, chunk);                                                  \
            for (ptrdiff_t i = 0; i < job.count; i++)                                             \
                for (ptrdiff_t j = 0; j < width; j++)                                             \
                    *(real *)(job.out + i * job.out_down + (first + j) * job.out_across) =        \
                        ((real *)(x + job.picks[i]))[j];                                          \
        }                                                                                         \
    }

HADAMARD(float)
HADAMARD(double)

#define HADAMARD_VERSION(target, name)                                \
    target static void name(int wide, const tr_hadamard_job *job) {   \
        if (wide) double_body(*job);                                  \
        else float_body(*job);                                        \
    }

#if TR_X86
HADAMARD_VERSION(TR_TARGET_AVX512, hadamard_avx512)
HADAMARD_VERSION(TR_TARGET_AVX2, hadamard_avx2)
#endif
HADAMARD_VERSION(, hadamard_baseline)

static void tr_hadamard(int isa, int wide, const tr_hadamard_job *job) {
    TR_PICK(hadamard, isa)(wide, job);
}
