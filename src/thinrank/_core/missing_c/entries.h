/* Inner products of short contiguous vectors, real or complex, with no conjugation. */

static inline void tr_subtract_dot(int parts, int k, const double *x, const double *y, double *out)
{
    double re = 0, im = 0;
    if (parts == 1) {
        _Pragma("omp simd reduction(+ : re)")
        for (int i = 0; i < k; i++) re += x[i] * y[i];
    } else {
        for (int i = 0; i < 2 * k; i += 2) {
            re += x[i] * y[i] - x[i + 1] * y[i + 1];
            im += x[i] * y[i + 1] + x[i + 1] * y[i];
        }
        out[1] -= im;
    }
    out[0] -= re;
}
