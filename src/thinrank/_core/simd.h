/* Run-time choice of instruction set, for every compiled routine.
 *
 * Nothing is built with -march. A routine is compiled once per instruction set, under that set's
 * target attribute, and a version is picked when it is called:
 *
 *     TR_INLINE void body(...) { ... }
 *     #if TR_X86
 *     TR_TARGET_AVX512 static void run_avx512(...) { body(...); }
 *     TR_TARGET_AVX2 static void run_avx2(...) { body(...); }
 *     #endif
 *     static void run_baseline(...) { body(...); }
 *
 *     TR_PICK(run, isa)(...);
 *
 * where `isa` is at most tr_best_isa(). Ask for that once, when the module loads, and let tests
 * lower it so that they cover every version. Vectors are 64, 32 and 16 bytes wide. The baseline
 * must use no intrinsics: it is the only version on ARM.
 *
 * kernels_c/instances.h shows how to compile one template that depends on the vector width.
 */
#ifndef THINRANK_SIMD_H
#define THINRANK_SIMD_H

#include <stdlib.h>
#include <string.h>

#define TR_BASELINE 0
#define TR_AVX2 1
#define TR_AVX512 2

#ifndef TR_X86 /* -DTR_X86=0 builds what other processors get */
#ifdef __x86_64__
#define TR_X86 1
#else
#define TR_X86 0
#endif
#endif

#define TR_INLINE static inline __attribute__((always_inline))

#if TR_X86
#define TR_TARGET_AVX2 __attribute__((target("avx2,fma")))
#define TR_TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma")))
#define TR_PICK(name, isa) \
    ((isa) == TR_AVX512 ? name##_avx512 : (isa) == TR_AVX2 ? name##_avx2 : name##_baseline)
#else
#define TR_PICK(name, isa) ((void)(isa), name##_baseline)
#endif

/* The widest set that both the processor and the operating system support. */
static inline int tr_supported_isa(void) {
#if TR_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return TR_BASELINE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return TR_AVX512;
    return TR_AVX2;
#else
    return TR_BASELINE;
#endif
}

/* The same, capped by the environment variable THINRANK_ISA = avx512, avx2 or baseline. */
static inline int tr_best_isa(void) {
    const char *cap = getenv("THINRANK_ISA");
    int isa = tr_supported_isa();
    if (cap && strcmp(cap, "baseline") == 0) return TR_BASELINE;
    if (cap && strcmp(cap, "avx2") == 0 && isa > TR_AVX2) return TR_AVX2;
    return isa;
}

#endif
