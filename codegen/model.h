/* A model as tables, and the functions that evaluate and solve one time step of it.
 *
 * Matrices are row-major. Nothing is allocated and no state is kept: `memory` is the caller's
 * scratch of cito_memory_size() doubles, and calls with separate scratch may run at the same time.
 */
#ifndef CITO_MODEL_H
#define CITO_MODEL_H

#include <stddef.h>

typedef int (*cito_kernel)(const double **, double **, long long *, double *, int);

/* A sparse matrix, by rows. */
typedef struct {
    const int *start, *column;
    const double *value;
} cito_sparse;

enum { CITO_SMOOTH, CITO_STEEP, CITO_PROXIMITY };
enum { CITO_WIDTH, CITO_WEIGHT, CITO_STIFFNESS, CITO_SHIFT, CITO_BARRIER_SIZE = 5 };

/* Every instance of one kind of term. The counts after `count` are for one instance. */
typedef struct {
    int count, features, parameters, controls, equalities, inequalities, role;
    int first_instance, first_feature, first_constraint;
    const double *parameter;
    const int *control; /* -1 for none */
    int runs;           /* of instances with guards on the same four coordinates; see awake.c */
    const int *run_start, *run_column;
    const double *run_box, *guard;
    cito_kernel constraints, gradient, hessian, sensitivity;
    int map_rows, map_columns; /* of a height map to look up; see symbolic/height_map.py */
    const double *map, *map_settings;
    cito_kernel map_expansion;
} cito_terms;

enum { CITO_HINGE, CITO_SLIDER, CITO_SWIVEL };

/* Links and freedoms, children first. The fields are those of cito_sym/symbolic/tree.py, and: */
typedef struct {
    int links;
    const int *parent, *slot, *first, *kind, *coordinate;
    const int *nearest, *above; /* the first freedom on the way to the world from a link, or one */
    const int *owner;           /* of each coordinate: its place in `slot`, or -1 - its freedom */
    const double *rest, *axis;
} cito_tree;

/* With a tree, the mass is diagonal and every entry of its diagonal is stored. */
typedef struct {
    int size, freedoms, controls, features, constraints, groups, instances;
    const cito_tree *tree; /* NULL in maximal coordinates, where all coordinates are freedoms */
    int first_pose, hulls, moving_hulls, pairs, fields;
    double smoothing;
    cito_sparse mass, feature;
    const double *feature_offset, *gravity, *stride, *barrier;
    const int *feature_row; /* of each entry of `feature` */
    const int *envelope; /* the first column that the terms reach in each row of the Hessian */
    const cito_terms *terms;
    cito_kernel band; /* force and stiffness of an equality's barrier */
    const int *hull_carrier, *hull_start, *pair_start, *pair;
    const double *vertex, *hull_box; /* box: centre and half extents in the carrier's frame */
    const double *pair_parameter;
    const int *hull_rounds;    /* with hull_square, as in cito_hull */
    const double *hull_square; /* 3 x 3 for each hull */
    const int *grid;           /* of each height field: its rows, its columns and its first depth */
    const double *depth;
    double reach; /* the greatest distance at which a pair acts */
} cito_model;

/* Factors on the parts of the residual; the clamps act through them. */
enum { CITO_INERTIA, CITO_POTENTIAL, CITO_WORK, CITO_DISSIPATION, CITO_PARTS };

/* control = base + gain (drive . (end of the step - aim)), within its bounds. A row of `drive` is
 * the residual's derivative in one control. */
typedef struct {
    cito_sparse drive;
    const double *aim, *base, *gain, *lower, *upper;
    double *control;
} cito_servo;

/* The step that leaves `previous` with `velocity`. `scale` may be NULL for all ones, and `help`,
 * a further force on the freedoms, for none. */
typedef struct {
    const double *previous, *velocity, *control, *scale;
    double dt;
    const double *help;
    const cito_servo *servo; /* sets `control` while the step is solved; or NULL */
    double time;             /* at its end; only a height map reads it */
} cito_step;

enum { CITO_OK, CITO_NO_CONVERGENCE, CITO_INFEASIBLE, CITO_NO_ROOM };

size_t cito_memory_size(const cito_model *model);

/* The residual of the step that ends at `current`, and the potential there. */
int cito_residual(const cito_model *model, const cito_step *step, const double *current,
                  double *residual, double *potential, double *memory);

/* Solves the step until the residual's l1 norm is below `tolerance`, or down to rounding.
 * `current` holds a prediction on entry. With `nearby` NULL the bodies reach it, or stop short,
 * without passing through each other; otherwise `nearby` is a solution of a similar step. */
int cito_solve_step(const cito_model *model, const cito_step *step, double *current,
                    const double *nearby, double tolerance, int *iterations, double *memory);

/* The first pair that touches on the straight way between two configurations, or -1. It counts
 * as touching within `share` of its gaps at both ends and of its reach. */
int cito_crossing(const cito_model *model, const double *from, const double *to, double share,
                  double *memory);

#endif
