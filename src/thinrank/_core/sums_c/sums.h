/* Sums of squares of a column-major matrix. `kind` counts float32, float64, complex64, complex128. */
#include <stddef.h>

#define ADD_SQUARES(real, parts)                                        \
    for (ptrdiff_t j = 0; j < n; j++) {                                 \
        const real *column = (const real *)a + parts * j * lead;        \
        double sum = 0;                                                 \
        _Pragma("omp simd reduction(+ : sum)")                          \
        for (ptrdiff_t i = 0; i < m; i++) {                             \
            double re = scale * column[parts * i];                      \
            double im = scale * column[parts * i + parts - 1];          \
            double square = parts == 2 ? re * re + im * im : re * re;   \
            rows[i] += square;                                          \
            sum += square;                                              \
        }                                                               \
        cols[j] += sum;                                                 \
        total += sum;                                                   \
    }

static double tr_add_squares(int kind, const void *a, ptrdiff_t m, ptrdiff_t n, ptrdiff_t lead,
                             double scale, double *restrict rows, double *restrict cols)
{
    double total = 0;
    switch (kind) {
    case 0: ADD_SQUARES(float, 1) break;
    case 1: ADD_SQUARES(double, 1) break;
    case 2: ADD_SQUARES(float, 2) break;
    default: ADD_SQUARES(double, 2)
    }
    return total;
}
