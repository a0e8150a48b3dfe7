/* A compressed sparse matrix times a row-major block, added to a row-major result.
 *
 * For the entry in compressed line i with index j, CSR gathers: out[i] += value * x[j], and CSC
 * scatters: out[j] += value * x[i]. A normal product does one after the other for each row of a real
 * CSR matrix, a cache line of columns at a time, and so adds A'A x.
 * `kind` counts float32, float64, complex64, complex128.
 */
#include <stddef.h>
#include <stdint.h>

#include "simd.h"

typedef struct {
    const void *starts, *indices, *values, *x;
    void *out;
    ptrdiff_t first, last; /* the compressed lines to visit */
    ptrdiff_t width, x_lead, out_lead;
    int kind, long_indices, scatter, normal;
} tr_sparse_job;

#define TR_AHEAD 12 /* entries between the prefetch of a row and its use */
#define TR_AT(array, p) \
    (job.long_indices ? ((const int64_t *)job.array)[p] : ((const int32_t *)job.array)[p])

#define SPARSE_PRODUCT(name, real, parts)                                                         \
    TR_INLINE void name(const tr_sparse_job job) {                                                \
        const real *values = job.values, *x = job.x;                                              \
        real *out = job.out;                                                                      \
        const char *random = job.scatter ? job.out : job.x;                                       \
        ptrdiff_t size = parts * sizeof(real), end = TR_AT(starts, job.last);                     \
        ptrdiff_t stride = size * (job.scatter ? job.out_lead : job.x_lead);                      \
        for (ptrdiff_t i = job.first; i < job.last; i++)                                          \
            for (ptrdiff_t p = TR_AT(starts, i), stop = TR_AT(starts, i + 1); p < stop; p++) {    \
                ptrdiff_t j = TR_AT(indices, p);                                                  \
                const real *restrict from = x + parts * job.x_lead * (job.scatter ? i : j);       \
                real *restrict to = out + parts * job.out_lead * (job.scatter ? j : i);           \
                real re = values[parts * p], im = values[parts * p + parts - 1];                  \
                if (p + TR_AHEAD < end) {                                                         \
                    const char *soon = random + stride * TR_AT(indices, p + TR_AHEAD);            \
                    for (ptrdiff_t b = 0; b < size * job.width; b += 64)                          \
                        __builtin_prefetch(soon + b);                                             \
                }                                                                                 \
                _Pragma("omp simd") for (ptrdiff_t c = 0; c < job.width; c++) {                   \
                    if (parts == 1) {                                                             \
                        to[c] += re * from[c];                                                    \
                    } else {                                                                      \
                        to[2 * c] += re * from[2 * c] - im * from[2 * c + 1];                     \
                        to[2 * c + 1] += re * from[2 * c + 1] + im * from[2 * c];                 \
                    }                                                                             \
                }                                                                                 \
            }                                                                                     \
    }

SPARSE_PRODUCT(sparse_s, float, 1)
SPARSE_PRODUCT(sparse_d, double, 1)
SPARSE_PRODUCT(sparse_c, float, 2)
SPARSE_PRODUCT(sparse_z, double, 2)

#define NORMAL_PRODUCT(name, real)                                                                \
    typedef real name##_half __attribute__((vector_size(32), aligned(4), may_alias));             \
    TR_INLINE void name(const tr_sparse_job job) {                                                \
        const real *values = job.values;                                                          \
        ptrdiff_t end = TR_AT(starts, job.last), halves = job.width * sizeof(real) / 32;          \
        for (ptrdiff_t i = job.first; i < job.last; i++)                                          \
            for (ptrdiff_t h = 0; h < halves; h += 2) {                                           \
                const name##_half *x = (const name##_half *)job.x + h;                            \
                name##_half *out = (name##_half *)job.out + h, low = {0}, high = {0};             \
                ptrdiff_t start = TR_AT(starts, i), stop = TR_AT(starts, i + 1);                  \
                for (ptrdiff_t p = start; p < stop; p++) {                                        \
                    ptrdiff_t j = halves * TR_AT(indices, p);                                     \
                    if (p + 2 * TR_AHEAD < end)                                                   \
                        __builtin_prefetch(x + halves * TR_AT(indices, p + 2 * TR_AHEAD));        \
                    low += values[p] * x[j], high += values[p] * x[j + 1];                        \
                }                                                                                 \
                for (ptrdiff_t p = start; p < stop; p++) {                                        \
                    ptrdiff_t j = halves * TR_AT(indices, p);                                     \
                    real value = values[p];                                                       \
                    if (p + 2 * TR_AHEAD < end)                                                   \
                        __builtin_prefetch(out + halves * TR_AT(indices, p + 2 * TR_AHEAD), 1);   \
                    out[j] += value * low, out[j + 1] += value * high;                            \
                }                                                                                 \
            }                                                                                     \
    }

NORMAL_PRODUCT(normal_s, float)
NORMAL_PRODUCT(normal_d, double)

#define SPARSE_VERSION(target, name)                                  \
    target static void name(const tr_sparse_job *job) {               \
        switch (job->kind) {                                          \
        case 0: job->normal ? normal_s(*job) : sparse_s(*job); break; \
        case 1: job->normal ? normal_d(*job) : sparse_d(*job); break; \
        case 2: sparse_c(*job); break;                                \
        default: sparse_z(*job);                                      \
        }                                                             \
    }

#if TR_X86
SPARSE_VERSION(TR_TARGET_AVX2, sparse_avx2)
#define sparse_avx512 sparse_avx2 /* memory is the limit, and wider vectors straddle its lines */
#endif
SPARSE_VERSION(, sparse_baseline)

static void tr_sparse_product(int isa, const tr_sparse_job *job) { TR_PICK(sparse, isa)(job); }
