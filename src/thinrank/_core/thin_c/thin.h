/* out += a x for a large real matrix a and a few columns x, reading a once and where it lies.
 *
 * BLAS first copies a into packed panels, which for so few columns costs as much as the arithmetic.
 * Here a tile of out stays in registers, and entries of a are broadcast straight from memory.
 * x and out are row-major, and their width is a whole number of cache lines.
 */
#include <stddef.h>

#include "simd.h"

typedef struct {
    const void *a, *x;
    void *out;
    ptrdiff_t m, n, lead, width; /* a is m x n, and x is n x width */
    int row_major, wide;
} tr_thin_job;

#define TR_ROW_DEPTH 2048 /* terms summed at a time along rows: that much of x stays in cache */
#define TR_COLUMN_DEPTH 32 /* and across columns: each is a stream that must be prefetched */
#define TR_UNROLL _Pragma("GCC unroll 12")

/* A tile is ROWS rows of `vectors` vectors; 2 * ROWS + 3 registers must exist. */
#define THIN_PRODUCT(name, target, real, BYTES, ROWS)                                             \
    typedef real name##_vector __attribute__((vector_size(BYTES), aligned(4), may_alias));        \
                                                                                                  \
    target TR_INLINE void name##_tile(const int rows, const int vectors, const int row_major,     \
                                      const real *a, ptrdiff_t lead, ptrdiff_t depth,             \
                                      const real *x, real *out, ptrdiff_t width) {                \
        name##_vector sums[ROWS][2];                                                              \
        TR_UNROLL for (int i = 0; i < rows; i++)                                                  \
            for (int v = 0; v < vectors; v++) sums[i][v] = (name##_vector){0};                    \
        for (ptrdiff_t k = 0; k < depth; k++, x += width, a += row_major ? 1 : lead) {            \
            if (row_major) __builtin_prefetch((const char *)(a + (k & 15) % ROWS * lead) + 320);  \
            else __builtin_prefetch((const char *)a + 256), __builtin_prefetch((const char *)a + 304); \
            TR_UNROLL for (int i = 0; i < rows; i++)                                              \
                for (int v = 0; v < vectors; v++)                                                 \
                    sums[i][v] += a[row_major ? i * lead : i] * ((const name##_vector *)x)[v];    \
        }                                                                                         \
        TR_UNROLL for (int i = 0; i < rows; i++)                                                  \
            for (int v = 0; v < vectors; v++) ((name##_vector *)(out + i * width))[v] += sums[i][v]; \
    }                                                                                             \
                                                                                                  \
    target TR_INLINE void name##_rows(const int rows, const int row_major, const real *a,         \
                                      ptrdiff_t lead, ptrdiff_t depth, const real *x, real *out,  \
                                      ptrdiff_t width) {                                          \
        const ptrdiff_t lanes = BYTES / sizeof(real);                                             \
        ptrdiff_t j = 0;                                                                          \
        for (; j + 2 * lanes <= width; j += 2 * lanes)                                            \
            name##_tile(rows, 2, row_major, a, lead, depth, x + j, out + j, width);               \
        if (BYTES == 64 && j < width)                                                             \
            name##_tile(rows, 1, row_major, a, lead, depth, x + j, out + j, width);               \
    }                                                                                             \
                                                                                                  \
    target TR_INLINE void name##_all(const int row_major, const tr_thin_job job) {                \
        ptrdiff_t most = row_major ? TR_ROW_DEPTH : TR_COLUMN_DEPTH;                              \
        ptrdiff_t down = row_major ? job.lead : 1, across = row_major ? 1 : job.lead;             \
        for (ptrdiff_t k = 0; k < job.n; k += most) {                                             \
            ptrdiff_t depth = job.n - k < most ? job.n - k : most, i = 0;                         \
            const real *a = (const real *)job.a + k * across;                                     \
            const real *x = (const real *)job.x + k * job.width;                                  \
            real *out = job.out;                                                                  \
            for (; i + ROWS <= job.m; i += ROWS)                                                  \
                name##_rows(ROWS, row_major, a + i * down, job.lead, depth, x,                    \
                            out + i * job.width, job.width);                                      \
            for (; i < job.m; i++)                                                                \
                name##_rows(1, row_major, a + i * down, job.lead, depth, x, out + i * job.width,  \
                            job.width);                                                           \
        }                                                                                         \
    }                                                                                             \
                                                                                                  \
    target static void name(const tr_thin_job *job) {                                             \
        if (job->row_major) name##_all(1, *job);                                                  \
        else name##_all(0, *job);                                                                 \
    }

#if TR_X86
THIN_PRODUCT(thin_float_avx512, TR_TARGET_AVX512, float, 64, 8)
THIN_PRODUCT(thin_double_avx512, TR_TARGET_AVX512, double, 64, 8)
THIN_PRODUCT(thin_float_avx2, TR_TARGET_AVX2, float, 32, 6)
THIN_PRODUCT(thin_double_avx2, TR_TARGET_AVX2, double, 32, 6)
#endif
THIN_PRODUCT(thin_float_baseline, , float, 16, 4)
THIN_PRODUCT(thin_double_baseline, , double, 16, 4)

static void tr_thin_product(int isa, const tr_thin_job *job) {
    if (job->wide) TR_PICK(thin_double, isa)(job);
    else TR_PICK(thin_float, isa)(job);
}
