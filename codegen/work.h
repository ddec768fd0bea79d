/* The scratch of one step, and what the files of the step solver share. */
#ifndef CITO_WORK_H
#define CITO_WORK_H

#include "lanes.h"
#include "model.h"
#include "pair.h"

enum { CITO_PANEL_ROWS = 4 };

/* The lower triangle of a symmetric matrix, in dense storage. Row i starts at column first[i].
 * A `whole` one is small: it is cleared and copied whole, and may be added to anywhere. */
typedef struct {
    int size, stride, whole, *first;
    double *entry, *panel; /* scratch for factorising: CITO_PANEL_ROWS x size */
} cito_skyline;

/* Where an evaluation adds its results. What is NULL is left out. `force` is over the coordinates,
 * and the matrices over the freedoms. `coupling` is the transposed derivative in the previous
 * node (the first rows) and the controls (the rows after). */
typedef struct {
    double potential, *force, *coupling;
    cito_skyline *hessian;
} cito_sums;

/* A tree at one configuration: its links' frames, its freedoms' screws, and for the links that are
 * `known`, their frames' derivatives by the freedoms. */
typedef struct {
    double *frame, *screw, *tangent;
    int *known;
} cito_chart;

/* Features, and the constraints' values there. Only those of terms that are awake are set. */
typedef struct {
    double *feature, *value;
    cito_chart chart;
} cito_point;

typedef struct {
    const cito_model *model;
    cito_step step;
    int stride;                             /* of the matrices over the freedoms */
    double context[2 + CITO_PARTS], *scale; /* dt, smoothing, then the scales */
    cito_point here, before;
    cito_chart older;
    double *target;                   /* where inertia alone would go */
    double *direction, *rate, *ahead; /* a search direction, its coordinates, and where they lead */
    double *change, *slope;           /* of each feature and constraint along it */
    double *earlier_change;           /* of the features along a direction at the previous node */
    double *slack;                    /* where each equality's barrier is expanded */
    double *wanted;                   /* the servo's controls, before their bounds */
    double *force, *smooth_force, *residual, *origin, *trial, *vector;
    double *local_control, *local_gradient, *local_matrix, *local_by_control;
    cito_skyline hessian, smooth, factor;
    double *coupling, *moments, *slopes, *row;
    int *moving, *awake, *awake_count;
    char *is_awake;
    double *box, *hint, *pair_work, *grip, *vertex_table;
    int *near, *gripped, near_count, near_room, grip_count, grip_room;
    int crowded; /* whether more cells of height fields were near than there is room to list */
    size_t grip_size;
} cito_work;

enum { CITO_ONLY_SMOOTH = 1, CITO_ONLY_STEEP = 2, CITO_ALL_TERMS = 3 };

static inline int cito_first_constraint(const cito_terms *terms, int t)
{
    return terms->first_constraint + t * (terms->equalities + terms->inequalities);
}

/* A loop over the instances `t` of each group `terms` that are awake. */
#define CITO_EACH_AWAKE(work, terms, t)                                                          \
    for (const cito_terms *terms = (work)->model->terms;                                         \
         terms < (work)->model->terms + (work)->model->groups; terms++)                          \
        for (int k_ = 0, t; k_ < (work)->awake_count[terms - (work)->model->terms] &&            \
                            (t = (work)->awake[terms->first_instance + k_], 1); k_++)

/* work.c */
size_t cito_carve(const cito_model *model, cito_work *work, double *memory);
void cito_begin_step(cito_work *work, const cito_step *step);
void cito_add_inertia(const cito_work *work, const double *current, cito_sums *sums);
void cito_balance(cito_work *work, cito_skyline *const *stiffened, int count);
int cito_assemble(cito_work *work, const double *current, cito_sums *sums);

/* skyline.c */
void cito_clear(cito_skyline *matrix, const int *first);
void cito_widen(cito_skyline *matrix, int row, int column);
void cito_cover(cito_skyline *matrix);
void cito_copy(cito_skyline *to, const cito_skyline *from);
double cito_quadratic_form(const cito_skyline *matrix, const double *x);
int cito_factorise(cito_skyline *matrix, int stop_at_negative);
void cito_back_substitute(const cito_skyline *factor, double *x);

/* coordinates.c. With no direction, cito_move only closes the joints; `to` may not be `from`.
 * cito_pull turns a force into a residual, and adds the stiffness that it gives to `count`
 * matrices. The masses are between the freedoms `here` and those at the same or an earlier node. */
void cito_chart_at(const cito_model *model, const double *x, cito_chart *chart);
void cito_move(const cito_model *model, const double *from, const double *direction, double length,
               double *to);
void cito_difference(const cito_model *model, const double *to, const double *from,
                     double *direction);
void cito_rate(const cito_work *work, const cito_chart *chart, const double *direction, double *rate);
void cito_pull(const cito_work *work, const cito_chart *chart, const double *force,
               double *residual, cito_skyline *const *stiffened, int count);
void cito_add_mass(const cito_work *work, cito_skyline *matrix, double factor, double diagonal);
void cito_add_lagged_mass(const cito_work *work, const cito_chart *earlier, double factor,
                          double *matrix);

/* tree.c: the same on a tree. With one chart for both, cito_tree_mass fills the lower triangle. */
void cito_tree_chart(const cito_tree *tree, const double *x, cito_chart *chart);
void cito_tree_move(const cito_model *model, const double *from, const double *direction,
                    double length, double *to);
void cito_tree_difference(const cito_model *model, const double *to, const double *from,
                          double *direction);
void cito_tree_rate(const cito_work *work, const cito_chart *chart, const double *direction,
                    double *rate);
const double *cito_tree_tangent(const cito_model *model, const cito_chart *chart, int link);
void cito_tree_pull(const cito_work *work, const cito_chart *chart, const double *force,
                    double *residual, cito_skyline *const *stiffened, int count);
void cito_tree_mass(const cito_work *work, const cito_chart *rows, const cito_chart *columns,
                    const double *mass, double factor, double *matrix);

/* features.c */
void cito_features(const cito_model *model, int first, int count, const double *x, double offset,
                   double *feature);
void cito_pose_features(const cito_model *model, const double *x, double offset, double *feature);
void cito_scatter_vector(const cito_model *model, int first, int count, const double *local,
                         double factor, double *force);
void cito_add_slope(const cito_model *model, const cito_chart *chart, int coordinate, double value,
                    double *row);
void cito_scatter_row(const cito_model *model, const cito_chart *chart, int first, int count,
                      const double *local, double factor, double *row);
void cito_scatter_symmetric(const cito_work *work, int first_row, int first_column, int count,
                            const double *local, int stride, double factor, cito_skyline *matrix);
void cito_scatter_transposed(const cito_work *work, int first_row, int first_column, int count,
                             const double *local, int stride, double factor, double *matrix);

/* awake.c */
void cito_locate_previous(cito_work *work);
void cito_locate(cito_work *work, const double *x);
void cito_set_rate(cito_work *work, const double *rate);
void cito_set_direction(cito_work *work, const double *x);
void cito_set_chord(cito_work *work, const double *origin, const double *end);

/* servo.c */
void cito_set_servo(cito_work *work, const double *current);
void cito_add_servo(const cito_work *work, cito_skyline *hessian);
double cito_servo_slope(const cito_work *work, double length);

/* terms.c */
enum { CITO_CURRENT, CITO_PREVIOUS, CITO_CONTROL, CITO_PARAMETER, CITO_BARRIER, CITO_CONTEXT,
       CITO_EXTRA, CITO_ARGUMENTS };
int cito_dormant(const cito_work *work, const cito_terms *terms, int t, double length);
void cito_gather(const cito_work *work, const cito_terms *terms, int t, const double **arguments);
void cito_add_terms(cito_work *work, int which, cito_sums *sums);
double cito_terms_slope(cito_work *work, double length);
double cito_terms_room(const cito_work *work);

/* terrain.c */
int cito_listed_pair(const cito_model *model, int index);
void cito_cell_at(const cito_model *model, int index, cito_hull *prism);
void cito_find_cells(cito_work *work, int pair, const double *box, double reach);

/* pairs.c */
void cito_find_near(cito_work *work, const double *feature, const double *change, double reach);
void cito_find_acting(cito_work *work, const double *feature, const double *change, int search);
cito_pair cito_pair_at(const cito_model *model, int index);
int cito_pose_row(const cito_model *model, int index, int side);
void cito_poses(const cito_work *work, int index, const double *feature, double *poses);
void cito_rates(const cito_work *work, int index, const double *poses, double *rates);
int cito_find_grips(cito_work *work);
int cito_add_pairs(cito_work *work, cito_sums *sums);
double cito_pairs_slope(cito_work *work, double length);
double cito_pairs_room(cito_work *work, int only_if_blocked);

#endif
