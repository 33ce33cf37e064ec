/* The `laplace` matrix: entry (i, j) is the integral of 1/|x - y| over triangle j, with x at the
 * centroid of triangle i. */
#ifndef LAPLACE_H
#define LAPLACE_H

typedef struct {
    double x, y, z;
} vector;

typedef struct {
    vector corner[3];
} triangle;

vector centroid(const triangle *t);
double area(const triangle *t);

/* Sets the matrix to that of the triangles in the given order. Returns 0 if memory runs out. */
int laplace_set(const triangle *triangles, const int *order, int count);

/* Writes a block of the matrix, column by column. */
void laplace_fill(int row, int rows, int column, int columns, double *block);

#endif
