/* Time ScaLAPACK's pivoted and unpivoted QR of a random n x n matrix.
 *
 * Usage: scalapack_qr n grid_rows grid_columns block. Prints the seconds of PDGEQPF and of PDGEQRF.
 */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

void Cblacs_get(int, int, int *);
void Cblacs_gridinit(int *, const char *, int, int);
void Cblacs_gridinfo(int, int *, int *, int *, int *);
int numroc_(int *, int *, int *, int *, int *);
void descinit_(int *, int *, int *, int *, int *, int *, int *, int *, int *, int *);
void pdgeqpf_(int *, int *, double *, int *, int *, int *, int *, double *, double *, int *, int *);
void pdgeqrf_(int *, int *, double *, int *, int *, int *, double *, double *, int *, int *);

static void require(int holds, const char *what)
{
    if (holds) return;
    fprintf(stderr, "scalapack_qr: %s\n", what);
    MPI_Abort(MPI_COMM_WORLD, 1);
}

int main(int argc, char **argv)
{
    MPI_Init(&argc, &argv);
    require(argc == 5, "expected n, grid_rows, grid_columns and block");
    int n = atoi(argv[1]), p = atoi(argv[2]), q = atoi(argv[3]), block = atoi(argv[4]);
    int context, i, j, zero = 0, one = 1, info, layout[9];
    Cblacs_get(-1, 0, &context);
    Cblacs_gridinit(&context, "Row", p, q);
    Cblacs_gridinfo(context, &p, &q, &i, &j);
    int rows = numroc_(&n, &block, &i, &zero, &p), cols = numroc_(&n, &block, &j, &zero, &q);
    int lead = rows > 1 ? rows : 1, room = (block + 8) * (2 * n + 2 * block);
    descinit_(layout, &n, &n, &block, &block, &zero, &zero, &context, &lead, &info);
    size_t size = (size_t)lead * cols;
    double *a = calloc(size + 1, sizeof *a), *tau = calloc(n, sizeof *tau);
    double *work = calloc(room, sizeof *work), best[2] = {1e300, 1e300};
    int *pivots = calloc(n + block, sizeof *pivots);
    require(!info && a && tau && work && pivots, "could not set the matrix up");

    for (int run = 0; run < 3; run++) { /* the far slower, pivoted routine gets one of the runs */
        int unpivoted = run % 2 == 0;
        srand48(i * q + j);
        for (size_t k = 0; k < size; k++) a[k] = drand48() - 0.5;
        MPI_Barrier(MPI_COMM_WORLD);
        double start = MPI_Wtime();
        if (unpivoted) pdgeqrf_(&n, &n, a, &one, &one, layout, tau, work, &room, &info);
        else pdgeqpf_(&n, &n, a, &one, &one, layout, pivots, tau, work, &room, &info);
        MPI_Barrier(MPI_COMM_WORLD);
        double seconds = MPI_Wtime() - start;
        require(!info, "the factorization failed");
        if (seconds < best[unpivoted]) best[unpivoted] = seconds;
    }
    if (i == 0 && j == 0) printf("%g %g\n", best[0], best[1]);
    MPI_Finalize();
    return 0;
}
