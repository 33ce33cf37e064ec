/* The integral in closed form: a logarithm for each edge, less the height times the solid angle.
 *
 * This file alone is built with -ffast-math, under which glibc offers vector forms of log and
 * atan2. Rounding grows as (distance / edge)^2 and is about 1e-10 at a thousand edges. */
#include "laplace.h"

#include <math.h>
#include <stdlib.h>

/* One array for each number of a panel, so that rows vectorise as well as columns. A vector takes
 * three. OUTWARD is each edge's unit normal in the plane, and NORMAL has twice the area as length. */
enum { CENTROID = 0, CORNER = 3, OUTWARD = 12, NORMAL = 21, EDGE = 24, PER_NORMAL = 27, FIELDS };
static double *table;
static long stride;

#define INLINE static inline __attribute__((always_inline))

INLINE vector minus(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE double dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE double length(vector a) { return sqrt(dot(a, a)); }

static vector cross(vector a, vector b) {
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static vector normal(const triangle *t) {
    return cross(minus(t->corner[1], t->corner[0]), minus(t->corner[2], t->corner[0]));
}

double area(const triangle *t) { return length(normal(t)) / 2; }

vector centroid(const triangle *t) {
    const vector *c = t->corner;
    return (vector){(c[0].x + c[1].x + c[2].x) / 3, (c[0].y + c[1].y + c[2].y) / 3,
                    (c[0].z + c[1].z + c[2].z) / 3};
}

INLINE double number(int field, long panel) { return table[field * stride + panel]; }

INLINE vector load(int field, long panel) {
    return (vector){number(field, panel), number(field + 1, panel), number(field + 2, panel)};
}

static void store(int field, long panel, vector v, double scale) {
    table[field * stride + panel] = v.x * scale;
    table[(field + 1) * stride + panel] = v.y * scale;
    table[(field + 2) * stride + panel] = v.z * scale;
}

int laplace_set(const triangle *triangles, const int *order, int count) {
    /* An odd number of cache lines keeps the arrays out of each other's cache sets. */
    stride = 8 * ((count / 8 + 1) | 1);
    table = malloc(FIELDS * stride * sizeof *table);
    for (long j = 0; table && j < count; j++) {
        const triangle *t = &triangles[order[j]];
        store(CENTROID, j, centroid(t), 1);
        store(NORMAL, j, normal(t), 1);
        table[PER_NORMAL * stride + j] = 1 / length(normal(t));
        for (int k = 0; k < 3; k++) {
            vector edge = minus(t->corner[(k + 1) % 3], t->corner[k]);
            vector outward = cross(edge, normal(t));
            store(CORNER + 3 * k, j, t->corner[k], 1);
            store(OUTWARD + 3 * k, j, outward, 1 / length(outward));
            table[(EDGE + k) * stride + j] = length(edge);
        }
    }
    return table != NULL;
}

/* `start` leads from x to the edge's first end, and `ends` is the sum of both ends' distances. */
INLINE double edge_term(int k, long j, vector start, double ends) {
    double edge = number(EDGE + k, j);
    return dot(start, load(OUTWARD + 3 * k, j)) * log((ends + edge) / (ends - edge));
}

INLINE double entry(long i, long j) {
    vector x = load(CENTROID, i), a = minus(load(CORNER, j), x);
    vector b = minus(load(CORNER + 3, j), x), c = minus(load(CORNER + 6, j), x);
    double ra = length(a), rb = length(b), rc = length(c), volume = dot(a, load(NORMAL, j));
    double spread = ra * rb * rc + ra * dot(b, c) + rb * dot(c, a) + rc * dot(a, b);
    double edges = edge_term(0, j, a, ra + rb) + edge_term(1, j, b, rb + rc) +
                   edge_term(2, j, c, rc + ra);
    /* A zero argument would send the vector atan2 down its slow path, for a term that is zero. */
    double angle = atan2(volume == 0 ? spread : volume, spread);
    return edges - 2 * volume * number(PER_NORMAL, j) * angle;
}

void laplace_fill(int row, int rows, int column, int columns, double *restrict block) {
    if (rows == 1) {
#pragma GCC ivdep
        for (long j = 0; j < columns; j++) block[j] = entry(row, column + j);
        return;
    }
    for (long j = 0; j < columns; j++) {
#pragma GCC ivdep
        for (long i = 0; i < rows; i++) block[j * rows + i] = entry(row + i, column + j);
    }
}
