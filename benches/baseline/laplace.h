/* The entries of the `laplace` matrix: the integral of 1/|x - y| over a flat triangle.
 *
 * Near the triangle it is in closed form. From 10 radii on it is Radon's seven-point rule of
 * degree 5, in eight lanes so that compilers vectorise it. */
#ifndef LAPLACE_H
#define LAPLACE_H

#include <math.h>

enum { LANES = 8 };

typedef struct {
    double x, y, z;
} vector;

typedef struct {
    vector corner[3];
} triangle;

/* What the far rule reads. */
typedef struct {
    double x[LANES], y[LANES], z[LANES];
    vector centroid;
    double area, near_squared;
} panel;

static vector minus(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
static vector times(vector a, double s) { return (vector){a.x * s, a.y * s, a.z * s}; }
static double dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static double length(vector a) { return sqrt(dot(a, a)); }

static vector cross(vector a, vector b) {
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static vector twice_area(const triangle *t) {
    return cross(minus(t->corner[1], t->corner[0]), minus(t->corner[2], t->corner[0]));
}

static vector centroid(const triangle *t) {
    const vector *c = t->corner;
    return (vector){(c[0].x + c[1].x + c[2].x) / 3, (c[0].y + c[1].y + c[2].y) / 3,
                    (c[0].z + c[1].z + c[2].z) / 3};
}

#define ROOT_15 3.872983346207417
#define OUTER ((155 - ROOT_15) / 1200)
#define INNER ((155 + ROOT_15) / 1200)
static const double weights[LANES] = {OUTER, OUTER, OUTER, INNER, INNER, INNER, 0.225, 0};

static panel make_panel(const triangle *t) {
    /* Each node lies on a line from the centroid through a corner, this far along it. */
    const double reach[] = {(1 + ROOT_15) / 7, (1 - ROOT_15) / 7, 0};
    panel p = {.centroid = centroid(t), .area = length(twice_area(t)) / 2};
    for (int k = 0; k < LANES; k++) {
        vector spoke = minus(t->corner[k % 3], p.centroid);
        p.x[k] = p.centroid.x + reach[k / 3] * spoke.x;
        p.y[k] = p.centroid.y + reach[k / 3] * spoke.y;
        p.z[k] = p.centroid.z + reach[k / 3] * spoke.z;
        p.near_squared = fmax(p.near_squared, 100 * dot(spoke, spoke));
    }
    return p;
}

/* A logarithm for each edge, less the height times the solid angle. */
static double closed_form(vector x, const triangle *t) {
    vector normal = twice_area(t), r[3];
    double doubled = length(normal), distance[3], sum = 0;
    normal = times(normal, 1 / doubled);
    for (int k = 0; k < 3; k++) distance[k] = length(r[k] = minus(t->corner[k], x));
    for (int k = 0; k < 3; k++) {
        int next = (k + 1) % 3;
        double edge = length(minus(r[next], r[k])), ends = distance[k] + distance[next];
        if (ends > edge)
            sum += dot(cross(r[k], r[next]), normal) / edge * log((ends + edge) / (ends - edge));
    }
    double height = fabs(dot(r[0], normal));
    if (height == 0) return sum;
    double below = distance[0] * distance[1] * distance[2] + distance[0] * dot(r[1], r[2]) +
                   distance[1] * dot(r[2], r[0]) + distance[2] * dot(r[0], r[1]);
    return sum - 2 * height * atan2(height * doubled, below);
}

static inline double integral(vector x, const panel *p, const triangle *t) {
    vector offset = minus(x, p->centroid);
    if (dot(offset, offset) < p->near_squared) return closed_form(x, t);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int k = 0; k < LANES; k++) {
        double dx = x.x - p->x[k], dy = x.y - p->y[k], dz = x.z - p->z[k];
        double squared = dx * dx + dy * dy + dz * dz;
        /* One Newton step takes a single-precision 1/r to 1e-14, for half the cost in double. */
        double inverse = 1 / sqrtf((float)squared);
        sum += weights[k] * inverse * (1.5 - 0.5 * squared * inverse * inverse);
    }
    return sum * p->area;
}

#endif
