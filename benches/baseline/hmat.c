/* The baseline of `make bench`: hmat-oss on the `laplace` matrix, with its best known settings.
 *
 *     hmat TRIANGLES.bin gmres|lu ones|random
 *
 * The file holds nine little-endian doubles for each triangle. `gmres` compresses to 1e-6 and
 * iterates to 1e-8, with a coarse single-precision Cholesky factor as preconditioner. `lu` makes an
 * H-LU at 1e-6 and solves once. The output is one JSON object. Its total is build + setup + solve;
 * timing the product and recomputing the residual are left out. Vectors are in the tree's order. */
#include <hmat/hmat.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "laplace.h"

enum { LEAF_SIZE = 64, MAX_ITERATIONS = 200, PRODUCT_RUNS = 5, EXACT_ROWS = 200 };
static const double COMPRESSION = 1e-6, ADMISSIBILITY = 3, RESIDUAL = 1e-8;
static const double COARSE_COMPRESSION = 3e-2, COARSE_ADMISSIBILITY = 10;

static int n;
static triangle *triangles;
static double *areas;
static hmat_cluster_tree_t *tree;

typedef struct {
    hmat_interface_t calls;
    hmat_matrix_t *handle;
} matrix;

typedef struct {
    int row, column;
} block_origin;

static void require(int condition, const char *otherwise) {
    if (condition) return;
    fprintf(stderr, "hmat: %s\n", otherwise);
    exit(1);
}

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    require(memory != NULL, "out of memory");
    return memory;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* getrusage would also count the parent's memory from before exec. */
static long peak_bytes(void) {
    FILE *status = fopen("/proc/self/status", "r");
    require(status != NULL, "cannot read /proc/self/status");
    char line[256];
    long kilobytes = 0;
    while (fgets(line, sizeof line, status)) sscanf(line, "VmHWM: %ld", &kilobytes);
    fclose(status);
    return 1024 * kilobytes;
}

static void read_triangles(const char *path) {
    FILE *file = fopen(path, "rb");
    require(file && !fseek(file, 0, SEEK_END), "cannot open the file of triangles");
    long bytes = ftell(file);
    require(bytes > 0 && bytes % sizeof(triangle) == 0, "the file does not hold whole triangles");
    n = (int)(bytes / sizeof(triangle));
    triangles = allocate(n, sizeof *triangles);
    rewind(file);
    require(fread(triangles, sizeof *triangles, n, file) == (size_t)n, "cannot read the triangles");
    fclose(file);
}

/* Builds the tree, and puts the triangles in its order so that blocks read memory in sequence. */
static void cluster(void) {
    hmat_settings_t settings;
    hmat_get_parameters(&settings);
    settings.compressionMinLeafSize = 0;
    settings.maxLeafSize = LEAF_SIZE;
    require(!hmat_set_parameters(&settings), "the settings were refused");

    vector *points = allocate(n, sizeof *points);
    for (int i = 0; i < n; i++) points[i] = centroid(&triangles[i]);
    hmat_clustering_algorithm_t *median = hmat_create_clustering_median();
    tree = hmat_create_cluster_tree(&points->x, 3, n,
                                    hmat_create_clustering_max_dof(median, LEAF_SIZE));
    require(tree != NULL, "clustering failed");
    const int *order = hmat_cluster_get_indices(tree);
    require(laplace_set(triangles, order, n), "out of memory");
    areas = allocate(n, sizeof *areas);
    for (int i = 0; i < n; i++) areas[i] = area(&triangles[order[i]]);
    free(points);
    free(triangles);
}

static void prepare(int row, int rows, int column, int columns, int *row_to_client,
                    int *row_to_tree, int *column_to_client, int *column_to_tree, void *context,
                    hmat_block_info_t *block) {
    (void)rows, (void)columns, (void)context;
    (void)row_to_client, (void)row_to_tree, (void)column_to_client, (void)column_to_tree;
    block_origin *origin = allocate(1, sizeof *origin);
    *origin = (block_origin){row, column};
    block->user_data = origin;
    block->release_user_data = free;
}

static void fill(void *data, int row, int rows, int column, int columns, void *block) {
    const block_origin *origin = data;
    laplace_fill(origin->row + row, rows, origin->column + column, columns, block);
}

/* A diag(1/area), which is nearly symmetric. hmat-oss asks for doubles in either precision. */
static void fill_symmetric(void *data, int row, int rows, int column, int columns, void *block) {
    fill(data, row, rows, column, columns, block);
    const double *first = &areas[((const block_origin *)data)->column + column];
    double *out = block;
    for (int j = 0; j < columns; j++) {
        double scale = 1 / first[j];
        for (int i = 0; i < rows; i++) *out++ *= scale;
    }
}

static matrix assemble(int coarse) {
    double tolerance = coarse ? COARSE_COMPRESSION : COMPRESSION;
    matrix a;
    hmat_init_default_interface(&a.calls, coarse ? HMAT_SIMPLE_PRECISION : HMAT_DOUBLE_PRECISION);
    require(!a.calls.init(), "the library did not start");
    a.handle = a.calls.create_empty_hmatrix_admissibility(
        tree, tree, coarse,
        hmat_create_admissibility_standard(coarse ? COARSE_ADMISSIBILITY : ADMISSIBILITY));
    /* Otherwise recompression stays at 1e-4, whatever ACA is asked for. */
    a.calls.set_low_rank_epsilon(a.handle, tolerance);
    hmat_assemble_context_t context;
    hmat_assemble_context_init(&context);
    context.compression = hmat_create_compression_aca_plus(tolerance);
    context.prepare = prepare;
    context.block_compute = coarse ? fill_symmetric : fill;
    context.lower_symmetric = coarse;
    context.progress = NULL;
    require(!a.calls.assemble_generic(a.handle, &context), "assembly failed");
    return a;
}

static void factorise(matrix *a, hmat_factorization_t kind) {
    hmat_factorization_context_t context = {.factorization = kind, .progress = NULL};
    require(!a->calls.factorize_generic(a->handle, &context), "the factorisation failed");
}

static size_t stored_bytes(matrix *a) {
    hmat_info_t info;
    a->calls.get_info(a->handle, &info);
    int single = a->calls.value_type == HMAT_SIMPLE_PRECISION;
    return info.compressed_size * (single ? sizeof(float) : sizeof(double));
}

static void multiply(matrix *a, double *x, double *y) {
    double one = 1, zero = 0;
    require(!a->calls.gemm_dense('N', 'N', 'L', &one, a->handle, x, &zero, y, 1), "a product failed");
}

static double product_seconds(matrix *a, double *x) {
    double *y = allocate(n, sizeof *y), best = INFINITY;
    for (int run = 0; run < PRODUCT_RUNS; run++) {
        double start = now();
        multiply(a, x, y);
        best = fmin(best, now() - start);
    }
    free(y);
    return best;
}

static double inner(const double *x, const double *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

static void add_multiple(double *y, double factor, const double *x) {
    for (int i = 0; i < n; i++) y[i] += factor * x[i];
}

static double *precondition(matrix *factors, const double *r) {
    float *work = allocate(n, sizeof *work);
    double *z = allocate(n, sizeof *z);
    for (int i = 0; i < n; i++) work[i] = (float)r[i];
    require(!factors->calls.solve_dense(factors->handle, work, 1), "the preconditioner failed");
    for (int i = 0; i < n; i++) z[i] = work[i] / areas[i];
    free(work);
    return z;
}

/* GMRES from x = 0. It is flexible, as a single-precision solve is not quite linear. */
static int gmres(matrix *a, matrix *factors, const double *b, double *x) {
    static double h[MAX_ITERATIONS][MAX_ITERATIONS + 1], g[MAX_ITERATIONS + 1];
    static double cosine[MAX_ITERATIONS], sine[MAX_ITERATIONS];
    double *v[MAX_ITERATIONS + 1], *z[MAX_ITERATIONS], size = g[0] = sqrt(inner(b, b));
    add_multiple(v[0] = allocate(n, sizeof *x), 1 / size, b);
    int k = 0;
    for (; !(fabs(g[k]) <= RESIDUAL * size); k++) {
        require(k < MAX_ITERATIONS, "GMRES did not converge");
        double *w = v[k + 1] = allocate(n, sizeof *w), *column = h[k];
        multiply(a, z[k] = precondition(factors, v[k]), w);
        for (int i = 0; i <= k; i++) add_multiple(w, -(column[i] = inner(v[i], w)), v[i]);
        double rest = sqrt(inner(w, w));
        for (int i = 0; i < n; i++) w[i] /= rest;
        for (int i = 0; i < k; i++) {
            double upper = cosine[i] * column[i] + sine[i] * column[i + 1];
            column[i + 1] = cosine[i] * column[i + 1] - sine[i] * column[i];
            column[i] = upper;
        }
        double diagonal = hypot(column[k], rest);
        cosine[k] = column[k] / diagonal;
        sine[k] = rest / diagonal;
        column[k] = diagonal;
        g[k + 1] = -sine[k] * g[k];
        g[k] *= cosine[k];
    }
    for (int j = k - 1; j >= 0; j--) {
        g[j] /= h[j][j];
        for (int i = 0; i < j; i++) g[i] -= h[j][i] * g[j];
        add_multiple(x, g[j], z[j]);
    }
    return k;
}

static double compressed_residual(matrix *a, double *x, const double *b) {
    double *r = allocate(n, sizeof *r);
    multiply(a, x, r);
    add_multiple(r, -1, b);
    double residual = sqrt(inner(r, r) / inner(b, b));
    free(r);
    return residual;
}

/* On evenly spaced rows of the exact matrix, because an H-LU overwrites the compressed one. */
static double exact_residual(const double *x, const double *b) {
    double error = 0, size = 0, *row = allocate(n, sizeof *row);
    for (int i = 0; i < n; i += 1 + n / EXACT_ROWS) {
        laplace_fill(i, 1, 0, n, row);
        double r = b[i] - inner(row, x);
        error += r * r;
        size += b[i] * b[i];
    }
    free(row);
    return sqrt(error / size);
}

static double *right_hand_side(int random) {
    double *b = allocate(n, sizeof *b);
    srand48(1);
    for (int i = 0; i < n; i++) b[i] = random ? 2 * drand48() - 1 : 1;
    return b;
}

int main(int count, char **arguments) {
    const char *usage = "usage: hmat TRIANGLES.bin gmres|lu ones|random";
    require(count == 4, usage);
    int direct = !strcmp(arguments[2], "lu"), random = !strcmp(arguments[3], "random");
    require(direct || !strcmp(arguments[2], "gmres"), usage);
    require(random || !strcmp(arguments[3], "ones"), usage);
    read_triangles(arguments[1]);
    double *b = right_hand_side(random), *x = allocate(n, sizeof *x);

    double start = now();
    cluster();
    matrix a = assemble(0);
    double build = now() - start, product = product_seconds(&a, b);
    size_t operator_bytes = stored_bytes(&a);

    start = now();
    matrix factors = direct ? a : assemble(1);
    factorise(&factors, direct ? hmat_factorization_lu : hmat_factorization_llt);
    double setup = now() - start;

    start = now();
    int iterations = 0;
    if (direct)
        require(!a.calls.solve_dense(a.handle, memcpy(x, b, n * sizeof *x), 1), "the solve failed");
    else
        iterations = gmres(&a, &factors, b, x);
    double solve = now() - start;

    double exact = exact_residual(x, b);
    double residual = direct ? exact : compressed_residual(&a, x, b), charge = 0;
    for (int i = 0; i < n; i++) charge += x[i] * areas[i];
    require(isfinite(residual) && isfinite(charge), "the solution is not finite");
    printf("{\"n\": %d, \"build_seconds\": %.6g, \"product_seconds\": %.6g, "
           "\"setup_seconds\": %.6g, \"solve_seconds\": %.6g, \"total_seconds\": %.6g, "
           "\"iterations\": %d, \"residual\": %.3e, \"exact_residual\": %.3e, "
           "\"operator_bytes\": %zu, "
           "\"factor_bytes\": %zu, \"peak_bytes\": %ld, \"charge\": %.10g}\n",
           n, build, product, setup, solve, build + setup + solve, iterations, residual, exact,
           operator_bytes, stored_bytes(&factors), peak_bytes(), charge);
    return 0;
}
