/* The scratch of one step, and what the files of the step solver share. */
#ifndef CITO_WORK_H
#define CITO_WORK_H

#include "model.h"
#include "pair.h"

enum { CITO_PANEL_ROWS = 4 };

/* The lower triangle of a symmetric matrix, in dense storage. Row i starts at column first[i]. */
typedef struct {
    int size, *first;
    double *entry, *panel; /* scratch for factorising: CITO_PANEL_ROWS x size */
} cito_skyline;

/* Where an evaluation adds its results. What is NULL is left out. `coupling` is the transposed
 * derivative in the previous configuration (size rows) and the controls (the rows after). */
typedef struct {
    double potential, *residual, *coupling;
    cito_skyline *hessian;
} cito_sums;

/* Features, and the constraints' values there. */
typedef struct {
    double *feature, *value;
} cito_point;

typedef struct {
    const cito_model *model;
    cito_step step;
    double context[2 + CITO_PARTS], *scale; /* dt, smoothing, then the scales */
    cito_point here, before;
    double *target;               /* where inertia alone would go */
    double *direction, *change;   /* a search direction, and its features */
    double *slope;                /* of each constraint along it */
    double *slack;                /* where each equality's barrier is expanded */
    double *residual, *smooth_residual, *trial, *vector;
    double *local_control, *local_gradient, *local_matrix, *local_by_control;
    cito_skyline hessian, smooth, factor;
    double *coupling;
    double *box, *pair_work, *grip;
    int *near, *gripped, near_count, grip_count, grip_room;
    size_t grip_size;
} cito_work;

enum { CITO_ONLY_SMOOTH = 1, CITO_ONLY_STEEP = 2, CITO_ALL_TERMS = 3 };

/* work.c */
size_t cito_carve(const cito_model *model, cito_work *work, double *memory);
void cito_begin_step(cito_work *work, const cito_step *step);
void cito_add_inertia(const cito_work *work, const double *current, cito_sums *sums);
int cito_assemble(cito_work *work, const double *current, cito_sums *sums);

/* skyline.c */
void cito_clear(cito_skyline *matrix, const int *first);
void cito_widen(cito_skyline *matrix, int row, int column);
void cito_copy(cito_skyline *to, const cito_skyline *from);
void cito_add_mass(cito_skyline *matrix, const cito_sparse *mass, double factor, double diagonal);
double cito_quadratic_form(const cito_skyline *matrix, const double *x);
int cito_factorise(cito_skyline *matrix, int stop_at_negative);
void cito_back_substitute(const cito_skyline *factor, double *x);

/* features.c */
void cito_features(const cito_model *model, const double *x, double offset, double *feature);
void cito_scatter_vector(const cito_model *model, int first, int count, const double *local,
                         double factor, double *vector);
void cito_scatter_symmetric(const cito_model *model, int first_row, int first_column, int count,
                            const double *local, int stride, double factor, cito_skyline *matrix);
void cito_scatter_transposed(const cito_model *model, int first_row, int first_column, int count,
                             const double *local, int stride, double factor, double *matrix);

/* terms.c */
void cito_locate(const cito_work *work, const double *configuration, cito_point *point);
void cito_set_direction(cito_work *work);
void cito_add_terms(cito_work *work, int which, cito_sums *sums);
double cito_terms_slope(cito_work *work, double length);
double cito_terms_room(const cito_work *work);

/* pairs.c */
void cito_find_near(cito_work *work, const double *feature, const double *change, double reach);
cito_pair cito_pair_at(const cito_model *model, int index);
void cito_poses(const cito_work *work, int index, const double *feature, double *poses);
void cito_rates(const cito_work *work, int index, const double *poses, double *rates);
int cito_find_grips(cito_work *work);
int cito_add_pairs(cito_work *work, cito_sums *sums);
double cito_pairs_slope(cito_work *work, double length);
double cito_pairs_room(cito_work *work, int only_if_blocked);

#endif
