/* MUMPS behind an opaque handle, since its structure changes between versions.
 *
 * Controls and results are numbered from 1, as in its manual. Complex values are pairs of doubles.
 */

#include <dmumps_c.h>
#include <stdint.h>
#include <stdlib.h>
#include <zmumps_c.h>

_Static_assert(sizeof(MUMPS_INT) == sizeof(int32_t), "h2se needs a MUMPS with 32-bit indices");

typedef struct {
    int is_complex;
    union {
        DMUMPS_STRUC_C d;
        ZMUMPS_STRUC_C z;
    };
} h2se_mumps;

#define GET(m, field) ((m)->is_complex ? (m)->z.field : (m)->d.field)
#define SET(m, field, value) \
    ((m)->is_complex ? (void)((m)->z.field = (value)) : (void)((m)->d.field = (value)))

/* An unsymmetric instance in which the host works too; NULL without memory. Job -1 starts it. */
h2se_mumps *h2se_mumps_new(int is_complex, int32_t fortran_communicator) {
    h2se_mumps *m = calloc(1, sizeof *m);
    if (m) {
        m->is_complex = is_complex;
        SET(m, par, 1);
        SET(m, sym, 0);
        SET(m, comm_fortran, fortran_communicator);
    }
    return m;
}

/* Frees the handle alone. Job -2 frees what MUMPS holds. */
void h2se_mumps_free(h2se_mumps *m) { free(m); }

/* Collective. Returns INFOG(1), which is negative on every rank if any has failed. */
int32_t h2se_mumps_run(h2se_mumps *m, int32_t job) {
    SET(m, job, job);
    if (m->is_complex) {
        zmumps_c(&m->z);
    } else {
        dmumps_c(&m->d);
    }
    return GET(m, infog[0]);
}

/* This rank's entries, and on the host each unknown's place in the elimination, or NULL. */
void h2se_mumps_set_matrix(h2se_mumps *m, int32_t size, int64_t count, int32_t *rows,
                           int32_t *columns, void *values, int32_t *places) {
    SET(m, n, size);
    SET(m, nnz_loc, count);
    SET(m, irn_loc, rows);
    SET(m, jcn_loc, columns);
    SET(m, a_loc, values);
    SET(m, perm_in, places);
}

/* Whole columns on the host, which job 3 overwrites with the solutions. */
void h2se_mumps_set_columns(h2se_mumps *m, int32_t count, void *values) {
    SET(m, nrhs, count);
    SET(m, lrhs, GET(m, n));
    SET(m, rhs, values);
}

void h2se_mumps_set_icntl(h2se_mumps *m, int k, int32_t value) { SET(m, icntl[k - 1], value); }
void h2se_mumps_set_cntl(h2se_mumps *m, int k, double value) { SET(m, cntl[k - 1], value); }
int32_t h2se_mumps_info(const h2se_mumps *m, int k) { return GET(m, info[k - 1]); }
int32_t h2se_mumps_infog(const h2se_mumps *m, int k) { return GET(m, infog[k - 1]); }
double h2se_mumps_rinfog(const h2se_mumps *m, int k) { return GET(m, rinfog[k - 1]); }
