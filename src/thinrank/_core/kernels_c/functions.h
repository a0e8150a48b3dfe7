/* Template: exp, log, sin and cos, to about an ulp and without branches.
 * Each polynomial interpolates its function at the Chebyshev points of the reduced range. */
#include "vector.h"

#define decay NAME(decay)
#define logarithm NAME(logarithm)
#define sine_cosine NAME(sine_cosine)

/* Adding this rounds a number to an integer, which the sum holds in its lowest bits. */
#define ROUNDER PER_TYPE(0x1.8p52, 0x1.8p23f)
/* Each leading part of a constant ends in zeros, so its product with an integer is exact. */
#define LN2_HIGH PER_TYPE(0x1.62e42ffp-1, 0x1.62e8p-1f)
#define LN2_LOW PER_TYPE(-0x1.718432a1b0e26p-35, -0x1.e8082ep-16f)
#define MAX_DECAY PER_TYPE(800.0, 125.0f) /* even s² exp(−s) is 0 here */
#define MAX_PHASE PER_TYPE(1.6e6, 1.2e4f) /* 2²⁰ or 2¹³ quarter turns */

/* factor · exp(−s), for 0 <= s <= MAX_DECAY and a result below 2. */
INLINE vec decay(vec s, vec factor) {
    static const real tail[] = PER_TYPE(
        LIST(0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039,
             0.0013888888917367081, 0.00019841269863171557, 2.4801521057868204e-05,
             2.7557268276905696e-06, 2.7620201591031547e-07, 2.5100472505694996e-08),
        LIST(0.5, 0.16666576, 0.041666552, 0.008363233, 0.001392625));
    const real offset = ROUNDER + (2 * BIAS - 1);
    vec rounded = offset - s * (real)1.4426950408889634, n = offset - rounded;
    vec t = n * LN2_HIGH - s + n * LN2_LOW;
    vec mantissa = factor * (1 + (t + t * t * POLYNOMIAL(t, tail)));
    /* u is the result in units of the smallest normal number. Arithmetic that underflows stalls
     * for a hundred cycles, so the units are restored on the bits: 1 + u holds the digits of a
     * subnormal result, and 2u those of a normal one. */
    vec u = mantissa * (vec)((bits)rounded << MANTISSA);
    return (vec)((bits)(u + at_least(u, 1)) - (bits)splat(1));
}

/* log x, for normal x > 0. */
INLINE vec logarithm(vec x) {
    static const real tail[] = PER_TYPE(
        LIST(0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
             0.18182889433757515, 0.15331711346672997, 0.14616576421644387),
        LIST(0.66666687, 0.39988777, 0.29580045));
    /* x = 2ⁿ (1 + f), with 1 + f between √½ and √2. */
    const bits one = (bits)splat(1);
    bits exponent = ((bits)x + (one - (bits)splat(0.7071067811865476))) >> MANTISSA;
    vec n = (vec)(exponent | (bits)splat(ROUNDER)) - (ROUNDER + BIAS);
    vec f = (vec)((bits)x + one - (exponent << MANTISSA)) - 1;
    /* log(1 + f) = 2 atanh s, and its leading term 2s is f − s f, where f is exact. */
    vec s = f * inverse(2 + f), z = s * s;
    return n * LN2_HIGH + (f - (s * (f - z * POLYNOMIAL(z, tail)) - n * LN2_LOW));
}

/* sin x and cos x, for |x| <= MAX_PHASE. */
INLINE void sine_cosine(vec x, vec *sine, vec *cosine) {
    static const real quarter_turn[] =
        PER_TYPE(LIST(0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69),
                 LIST(0x1.92p0, 0x1.fb4p-12, 0x1.444p-24, 0x1.68c234p-39));
    static const real odd[] = PER_TYPE(
        LIST(-0.16666666666666666, 0.008333333333330901, -0.00019841269836686008,
             2.7557316064986773e-06, -2.505112403138208e-08, 1.59175674789068e-10),
        LIST(-0.16666664, 0.008332743, -0.00019586882));
    static const real even[] = PER_TYPE(
        LIST(-0.5, 0.04166666666666664, -0.0013888888888880613, 2.4801587293566486e-05,
             -2.755731552232423e-07, 2.087587977508042e-09, -1.1367589022546392e-11),
        LIST(-0.5, 0.04166665, -0.0013887578, 2.4462444e-05));
    vec rounded = x * (real)0.6366197723675814 + ROUNDER, n = rounded - ROUNDER;
    for (int part = 0; part < PER_TYPE(3, 4); part++) x -= n * quarter_turn[part];
    vec z = x * x, s = x + x * z * POLYNOMIAL(z, odd), c = 1 + z * POLYNOMIAL(z, even);
    const int sign = PER_TYPE(63, 31);
    bits turns = (bits)rounded, is_odd = -(turns & 1);
    *sine = (vec)((bits)blend(is_odd, c, s) ^ turns >> 1 << sign);
    *cosine = (vec)((bits)blend(is_odd, s, c) ^ (turns + 1) >> 1 << sign);
}
