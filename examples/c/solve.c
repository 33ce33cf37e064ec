/* Solves a system whose entries come from a callback, and checks the answer against those entries.
 *
 *     cc solve.c $(pkg-config --cflags --libs h2se) -lm
 */
#include <h2se.h>
#include <math.h>
#include <stdio.h>

enum { N = 400 };

static double entry(const double *points, int64_t i, int64_t j) {
    double distance = hypot(points[2 * i] - points[2 * j], points[2 * i + 1] - points[2 * j + 1]);
    return 1 / (0.01 + distance);
}

static int entries(int64_t row_count, const int64_t *rows, int64_t column_count,
                   const int64_t *columns, double *block, void *points) {
    for (int64_t j = 0; j < column_count; j++)
        for (int64_t i = 0; i < row_count; i++) *block++ = entry(points, rows[i], columns[j]);
    return 0;
}

int main(void) {
    static double points[2 * N], b[N], x[N];
    for (int i = 0; i < N; i++) {
        points[2 * i] = cos(0.015 * i);
        points[2 * i + 1] = sin(0.015 * i);
    }
    /* The right-hand side for which x[j] = sin j. */
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) b[i] += entry(points, i, j) * sin(j);

    h2se_kernel *kernel = NULL;
    h2se_solver *solver = NULL;
    int failed = h2se_kernel_from_entries(N, 2, points, entries, points, H2SE_SYMMETRIC, &kernel) ||
                 h2se_solver_create(kernel, "method=multilevel compression-tol=1e-8", &solver) ||
                 h2se_solve(solver, N, 1, b, x, NULL);
    if (*h2se_message()) fprintf(stderr, "%s\n", h2se_message());
    h2se_solver_free(solver);
    h2se_kernel_free(kernel);
    if (failed) return 1;

    double error = 0;
    for (int j = 0; j < N; j++) error = hypot(error, x[j] - sin(j));
    printf("h2se %s: the error is %.1e\n", h2se_version(), error);
    return error < 1e-5 ? 0 : 1;
}
