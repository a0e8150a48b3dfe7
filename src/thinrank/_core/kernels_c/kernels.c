/* Compile the template for each instruction set, and dispatch to it. */
#include "kernels.h"

#include <float.h>
#include <stdint.h>

#include "simd.h"

#if TR_X86
#include <immintrin.h>

#define BYTES 64
#define TARGET TR_TARGET_AVX512
#define ISA avx512
#include "instances.h"

#define BYTES 32
#define TARGET TR_TARGET_AVX2
#define ISA avx2
#include "instances.h"
#endif

#define BYTES 16
#define TARGET
#define ISA baseline
#include "instances.h"

int tr_kernel_block(int isa, const tr_kernel *kernel, tr_points x, tr_points y, void *out,
                    ptrdiff_t row_step, ptrdiff_t col_step, int from_products) {
    if (x.count == 0 || y.count == 0) return 1;
    if (kernel->is_double)
        return TR_PICK(block_double, isa)(*kernel, x, y, out, row_step, col_step, from_products);
    return TR_PICK(block_float, isa)(*kernel, x, y, out, row_step, col_step, from_products);
}

int tr_kernel_pairs(int isa, const tr_kernel *kernel, tr_points x, tr_points y, void *out) {
    if (kernel->is_double) return TR_PICK(pairs_double, isa)(kernel, x, y, out);
    return TR_PICK(pairs_float, isa)(kernel, x, y, out);
}
