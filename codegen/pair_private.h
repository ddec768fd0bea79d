/* What the hull pair's files share: the grip's layout and small dense algebra. */
#ifndef CITO_PAIR_PRIVATE_H
#define CITO_PAIR_PRIVATE_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "pair.h"
#include "pair_formulas.h"

enum { POSE = 12, POSES = 24 };

/* A Newton model in four unknowns, as the formulas' `sum` lays it out. */
enum { VALUE = 0, NOISE = 1, GRADIENT = 2, HESSIAN = 6, MODEL = 16 };

/* A corner, or the point of an ellipsoid that is nearest to the plane. */
typedef struct {
    double side;     /* +1 on hull A, -1 on hull B */
    double index;    /* among A's, then B's vertices */
    double body[3];  /* body frame */
    double point[3]; /* world axes, from the grip's centre */
    double load;
} grip_vertex;

/* Only doubles, so that it can live in the caller's array. */
typedef struct {
    double count;
    double centre[3]; /* load-weighted contact point */
    double plane[4];  /* its offset is measured from the centre */
    double poses[POSES];
    grip_vertex vertices[];
} pair_grip;

typedef struct {
    double gap;          /* between the hulls along `direction`; 0 if they intersect */
    double direction[3]; /* unit, from B to A */
    double middle[3];    /* between the closest points, from A's translation */
} pair_closest;

/* A loaded vertex in the friction problem. */
typedef struct {
    double velocity[3], slider[7], dual[3];
} pair_slider;

/* Finds the closest points, but stops at the first direction whose gap reaches `enough`. */
pair_closest cito_pair_closest(const cito_pair *pair, const double *poses, double enough);

/* The potential's mixed derivative coupling[4][24] by plane and poses, and shift[4][24], which is
 * minus d plane / d poses. Adds the Hessian at a fixed plane to `hessian` unless that is NULL. */
void cito_grip_stiffness(const cito_pair *pair, const pair_grip *grip, double *coupling,
                         double *shift, double *hessian);

/* Minimises the dissipation over the plane's motion[4], given the sliders' velocities. */
int cito_grip_slide(const cito_pair *pair, const pair_grip *grip, pair_slider *sliders,
                    double *motion, double *value);

/* Results by vertex, for any vertex velocities: the world-frame plane[4], the dissipation, and in
 * the loaded vertices' rows of forces[vertices][7] the two gradients and the load. */
int cito_grip_forces(const cito_pair *pair, const double *grip, const double *velocities,
                     double *plane, double *value, double *forces, double *work);

static inline double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* R x, for the matrix of a pose or of its rate. */
static inline void turn(const double *pose, const double *x, double *turned) {
    for (int i = 0; i < 3; i++)
        turned[i] = pose[3 + i] * x[0] + pose[6 + i] * x[1] + pose[9 + i] * x[2];
}

/* R^T direction. */
static inline void turn_back(const double *pose, const double *direction, double *local) {
    for (int j = 0; j < 3; j++) local[j] = dot(pose + 3 + 3 * j, direction);
}

static inline const double *vertices_of(const cito_hull *hull) {
    return hull->vertices ? hull->vertices : hull->own;
}

/* The point that lies furthest along sign * direction, in the body frame. */
static inline void support(const cito_hull *hull, const double *direction, double sign,
                           double *point) {
    const double along[3] = {sign * direction[0], sign * direction[1], sign * direction[2]};
    double arm[3] = {0, 0, 0}, reach = 0, furthest = -INFINITY;
    const double *vertices = vertices_of(hull);
    int best = 0;
    if (hull->rounds) round_arm(hull->square, along, arm, &reach);
    for (int k = 0; k < hull->count; k++) {
        const double height = dot(vertices + 3 * k, along) + (k < hull->rounds ? reach : 0);
        best = height > furthest ? k : best;
        furthest = height > furthest ? height : furthest;
    }
    for (int i = 0; i < 3; i++)
        point[i] = vertices[3 * best + i] + (best < hull->rounds ? arm[i] : 0);
}

static inline int pose_offset(const grip_vertex *vertex) { return vertex->side > 0 ? 0 : POSE; }

static inline const cito_hull *hull_of(const cito_pair *pair, const grip_vertex *vertex) {
    return vertex->side > 0 ? &pair->a : &pair->b;
}

/* The centre of a vertex's ellipsoid, in the body frame, or NULL for a corner. */
static inline const double *round_centre(const cito_pair *pair, const grip_vertex *vertex) {
    const cito_hull *hull = hull_of(pair, vertex);
    if (!hull->rounds) return NULL;
    const int index = (int)vertex->index - (vertex->side > 0 ? 0 : pair->a.count);
    return index < hull->rounds ? vertices_of(hull) + 3 * index : NULL;
}

/* Adds what follows from a round vertex's moving over its ellipsoid. by_body[3][rows] holds the
 * derivatives of `rows` results by that point. Result r's derivative by plane[k] is added to
 * by_plane[k * stride + r], and by the poses to by_poses[r][24] unless that is NULL. */
static inline void follow_round(const cito_pair *pair, const pair_grip *grip,
                                const grip_vertex *vertex, int rows, const double *by_body,
                                double *by_plane, int stride, double *by_poses) {
    const int offset = pose_offset(vertex);
    double plane_to_body[12], pose_to_body[3 * POSE];
    round_shift(grip->plane, grip->poses + offset, vertex->side, hull_of(pair, vertex)->square,
                plane_to_body, pose_to_body);
    for (int r = 0; r < rows; r++) {
        const double row[3] = {by_body[r], by_body[rows + r], by_body[2 * rows + r]};
        for (int k = 0; k < 4; k++) by_plane[k * stride + r] += dot(row, plane_to_body + 3 * k);
        for (int k = 0; by_poses && k < POSE; k++)
            by_poses[r * POSES + offset + k] += dot(row, pose_to_body + 3 * k);
    }
}

/* Adds derivatives by a vertex, rows[count][3], to those by the poses, lifted[count][24]. */
static inline void lift_rows(const grip_vertex *vertex, int count, const double *restrict rows,
                             double *restrict lifted) {
    const double x = vertex->body[0], y = vertex->body[1], z = vertex->body[2];
    lifted += pose_offset(vertex);
    for (int r = 0; r < count; r++, rows += 3, lifted += POSES) {
        const double a = rows[0], b = rows[1], c = rows[2];
        const double row[POSE] = {a,     b,     c,     x * a, x * b, x * c,
                                  y * a, y * b, y * c, z * a, z * b, z * c};
        for (int i = 0; i < POSE; i++) lifted[i] += row[i];
    }
}

/* Adds a vertex's 3 x 3 Jacobian, stored by columns, to a 24 x 24 matrix. */
static inline void lift_block(const grip_vertex *vertex, const double *restrict block,
                              double *restrict matrix) {
    const double x = vertex->body[0], y = vertex->body[1], z = vertex->body[2];
    const double lever[4] = {1, x, y, z};
    matrix += pose_offset(vertex) * (POSES + 1);
    for (int r = 0; r < 3; r++) {
        const double a = block[r], b = block[3 + r], c = block[6 + r];
        const double row[POSE] = {a,     b,     c,     x * a, x * b, x * c,
                                  y * a, y * b, y * c, z * a, z * b, z * c};
        for (int j = 0; j < 4; j++)
            for (int i = 0; i < POSE; i++) matrix[(3 * j + r) * POSES + i] += lever[j] * row[i];
    }
}

/* matrix[rows][24] -= left[4][rows]^T right[4][24]. */
static inline void subtract_product(int rows, const double *restrict left,
                                    const double *restrict right, double *restrict matrix) {
    for (int r = 0; r < rows; r++) {
        const double a = left[r], b = left[rows + r], c = left[2 * rows + r];
        const double d = left[3 * rows + r];
        for (int i = 0; i < POSES; i++)
            matrix[r * POSES + i] -= a * right[i] + b * right[POSES + i] +
                                     c * right[2 * POSES + i] + d * right[3 * POSES + i];
    }
}

static inline double inverse_pivot(double pivot, double diagonal) {
    const double least = 4 * DBL_EPSILON * diagonal;
    return least > DBL_MIN ? 1 / (pivot > least ? pivot : least) : 0;
}

/* Overwrites x[4][columns] with H^-1 x, for a model's Hessian H, by LDL with floored pivots. */
static inline void solve_model(const double *restrict model, int columns, double *restrict x) {
    const double *h = model + HESSIAN;
    const double d0 = inverse_pivot(h[0], h[0]);
    const double l10 = h[1] * d0, l20 = h[3] * d0, l30 = h[6] * d0;
    const double d1 = inverse_pivot(h[2] - l10 * h[1], h[2]);
    const double h21 = h[4] - l20 * h[1], h31 = h[7] - l30 * h[1];
    const double l21 = h21 * d1, l31 = h31 * d1;
    const double d2 = inverse_pivot(h[5] - l20 * h[3] - l21 * h21, h[5]);
    const double h32 = h[8] - l30 * h[3] - l31 * h21, l32 = h32 * d2;
    const double d3 = inverse_pivot(h[9] - l30 * h[6] - l31 * h31 - l32 * h32, h[9]);
    for (int i = 0; i < columns; i++) {
        const double y0 = x[i], y1 = x[columns + i] - l10 * y0;
        const double y2 = x[2 * columns + i] - l20 * y0 - l21 * y1;
        const double x3 = (x[3 * columns + i] - l30 * y0 - l31 * y1 - l32 * y2) * d3;
        const double x2 = y2 * d2 - l32 * x3, x1 = y1 * d1 - l21 * x2 - l31 * x3;
        x[i] = y0 * d0 - l10 * x1 - l20 * x2 - l30 * x3;
        x[columns + i] = x1;
        x[2 * columns + i] = x2;
        x[3 * columns + i] = x3;
    }
}

/* Writes Newton's step[4] and returns the squared decrement. */
static inline double newton_step(const double *model, double *step) {
    const double *gradient = model + GRADIENT;
    for (int i = 0; i < 4; i++) step[i] = -gradient[i];
    solve_model(model, 1, step);
    return -(dot(gradient, step) + gradient[3] * step[3]);
}

/* Armijo's test, with slack for rounding in the value. */
static inline int descends(const double *model, double value, double predicted) {
    const double slack = 4 * sqrt(model[NOISE] * model[VALUE]) + 16 * DBL_EPSILON * model[VALUE];
    return value <= model[VALUE] - 1e-4 * predicted + slack;
}

#endif
