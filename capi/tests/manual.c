/* The fragment of docs/c.md, which scripts/test-c.sh cuts out, with the names that it takes as given. */
#include <h2se.h>
#include <math.h>
#include <stdio.h>

enum { n = 100 };

/* The identity plus a matrix of ones. */
static int entries(int64_t row_count, const int64_t *rows, int64_t column_count,
                   const int64_t *columns, double *block, void *user) {
    (void)user;
    for (int64_t k = 0; k < row_count * column_count; k++)
        block[k] = 1 + (rows[k % row_count] == columns[k / row_count]);
    return 0;
}

int main(void) {
    static double points[3 * n], b[n], x[n];
    void *user = NULL;
    for (int i = 0; i < n; i++) points[3 * i] = i, b[i] = i + n * (n - 1) / 2;
#include "fragment.c"
    for (int i = 0; i < n; i++)
        if (!(fabs(x[i] - i) < 1e-3)) return 1;
    return 0;
}
