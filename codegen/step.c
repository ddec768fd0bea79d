/* Newton's method for one time step.
 *
 * The equalities are stiff and curved, so their barriers are expanded about slack variables that
 * follow the linearised constraints, as in a primal-dual method: an iterate may leave their band.
 * Contact, friction and limits stay feasible, and the line search follows them exactly.
 * On a tree it follows the features' straight paths, from which the links then curve away.
 */
#include <math.h>
#include <string.h>

#include "work.h"

enum { MOST_ITERATIONS = 100, MOST_SEARCHES = 40, MOST_SHIFTS = 30, MOST_RETREATS = 12,
       BISECTIONS = 24 };

static const double FLAT_ENOUGH = 0.1;  /* of the first slope, where the line search stops */
static const double TRUSTED = 0.2;      /* of the way from a nearby solution to the prediction */
static const double WANDERING = 0.01;   /* of a coordinate: a step this long is far from done */
static const double ROUNDING = 2e-12;   /* of a coordinate, below which progress may end */

static double dot_product(const double *a, const double *b, int n)
{
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static void band(const cito_model *model, const double *barrier, double slack, double *force,
                 double *stiffness)
{
    const double *arguments[] = {&slack, barrier};
    double *results[] = {force, stiffness};
    model->band(arguments, results, NULL, NULL, 0);
}

/* The slack at which the barrier gives the force that its linearisation gives at `wanted`. */
static double follow(const cito_model *model, const double *barrier, double slack, double wanted)
{
    double width = barrier[CITO_WIDTH], force, stiffness, reached;
    int springy = barrier[CITO_STIFFNESS] > 0 && fabs(wanted) < 0.25 * width;
    if (springy || fabs(wanted - slack) < 0.01 * (width - fabs(slack))) return wanted;
    band(model, barrier, slack, &force, &stiffness);
    force += stiffness * (wanted - slack);
    double low = 0, high = fmin(fabs(wanted), width);
    if (barrier[CITO_STIFFNESS] == 0 && (high < fabs(slack) || fabs(slack) < 0.05 * width))
        return copysign(fmin(high, fmax(fabs(slack), 0.1 * width)), wanted);
    for (int k = 0; k < BISECTIONS; k++) {
        band(model, barrier, (low + high) / 2, &reached, &stiffness);
        *(reached > fabs(force) ? &high : &low) = (low + high) / 2;
    }
    return copysign(low, wanted);
}

/* Moves the slacks `length` of the way to the linearised equalities. With no length, returns
 * their largest distance from the true ones, as a part of the room left in the band. */
static double move_slacks(cito_work *work, double length)
{
    const cito_model *model = work->model;
    double mismatch = 0;
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++)
        for (int k = 0; k < terms->count * terms->equalities; k++) {
            int c = terms->first_constraint + k;
            const double *barrier = model->barrier + c * CITO_BARRIER_SIZE;
            double slack = work->slack[c], ahead = work->here.value[c] - slack;
            if (length == 0)
                mismatch = fmax(mismatch, fabs(ahead) / (barrier[CITO_WIDTH] - fabs(slack)));
            else
                work->slack[c] =
                    follow(model, barrier, slack, slack + length * (ahead + work->slope[c]));
        }
    return mismatch;
}

static void start_slacks(cito_work *work, const double *values)
{
    const cito_model *model = work->model;
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++)
        for (int k = 0; k < terms->count * terms->equalities; k++) {
            int c = terms->first_constraint + k;
            double width = model->barrier[c * CITO_BARRIER_SIZE + CITO_WIDTH];
            work->slack[c] = fabs(values[c]) < 0.95 * width ? values[c] : 0;
        }
}

/* How much of the way from `origin` to the prediction contact allows. With `ends_only`, pairs
 * that are clear at the prediction are not followed. */
static double room_towards(cito_work *work, const double *origin, const double *prediction,
                           int ends_only)
{
    cito_set_chord(work, origin, prediction);
    double length = cito_terms_room(work);
    length = fmin(length, cito_pairs_room(work, ends_only && length == 1));
    for (int k = 0; k < MOST_SEARCHES && length > 0 && length < 1; k++, length /= 2)
        if (isfinite(cito_terms_slope(work, length))) break;
    return length;
}

/* Sets out towards the prediction: from `nearby` if that keeps enough of the way, and otherwise
 * from the previous node. Starts the slacks from the same place, and returns the free length. */
static double set_out(cito_work *work, const double *prediction, const double *nearby)
{
    const double *origin = nearby;
    double length = nearby ? room_towards(work, nearby, prediction, 1) : 0;
    start_slacks(work, nearby ? work->here.value : work->before.value);
    if (!(length > TRUSTED)) length = room_towards(work, origin = work->step.previous, prediction, 0);
    memcpy(work->origin, origin, sizeof(double) * (size_t)work->model->size);
    cito_difference(work->model, prediction, origin, work->direction);
    return length;
}

/* Factorises the Hessian plus *damping times the inertia's, raising that until it is positive. */
static int factorise_positive(cito_work *work, double *damping)
{
    double inertia = 1 / (work->step.dt * work->step.dt);
    for (int k = 0; k < MOST_SHIFTS; k++, *damping = fmax(3 * *damping, 0.5)) {
        cito_copy(&work->factor, &work->hessian);
        if (*damping > 0) cito_add_mass(work, &work->factor, *damping * inertia, 0);
        if (!cito_factorise(&work->factor, 1)) return 1;
    }
    return 0;
}

/* No one energy falls from iterate to iterate, so long steps can cycle. Damping ends that. */
static double next_damping(double damping, int iteration, double moved, double moved_before)
{
    if (iteration >= 3 && moved > 0.8 * moved_before && moved > WANDERING)
        return fmax(3 * damping, 1);
    return damping > 0.125 ? 0.4 * damping : 0;
}

/* A step length at which the slope has mostly gone, with the smooth terms as a parabola. */
static double search(cito_work *work)
{
    const cito_model *model = work->model;
    double first = dot_product(work->residual, work->direction, model->freedoms);
    double linear = dot_product(work->smooth_force, work->rate, model->size);
    if (work->step.help) linear -= dot_product(work->step.help, work->direction, model->freedoms);
    double curvature = cito_quadratic_form(&work->smooth, work->direction);
    double high = fmin(cito_terms_room(work), cito_pairs_room(work, 0));
    for (int i = 0; i < model->size; i++)
        if (high * fabs(work->rate[i]) > model->stride[i]) high = model->stride[i] / fabs(work->rate[i]);
    double low = 0, length = high, low_slope = first, high_slope = 0;
    for (int k = 0; k < MOST_SEARCHES; k++) {
        double slope = linear + length * curvature + cito_servo_slope(work, length) +
                       cito_terms_slope(work, length);
        if (isfinite(slope)) slope += cito_pairs_slope(work, length);
        if (fabs(slope) <= -FLAT_ENOUGH * first || (k == 0 && slope < 0)) return length;
        if (slope < 0)
            low = length, low_slope = slope;
        else
            high = length, high_slope = slope;
        double part = isfinite(high_slope) ? low_slope / (low_slope - high_slope) : 0.5;
        length = low + (high - low) * fmin(fmax(part, 0.25), 0.75);
    }
    return low;
}

static int expand(cito_work *work, const double *current)
{
    const cito_model *model = work->model;
    cito_skyline *const hessians[] = {&work->hessian, &work->smooth};
    cito_sums sums = {0, work->smooth_force, NULL, &work->smooth};
    cito_locate(work, current);
    cito_chart_at(model, current, &work->here.chart);
    cito_set_servo(work, current);
    cito_add_inertia(work, current, &sums);
    cito_add_terms(work, CITO_ONLY_SMOOTH, &sums);
    cito_copy(sums.hessian = &work->hessian, &work->smooth);
    sums.force = memcpy(work->force, sums.force, sizeof(double) * (size_t)model->size);
    cito_add_terms(work, CITO_ONLY_STEEP, &sums);
    int status = cito_add_pairs(work, &sums);
    cito_add_servo(work, &work->hessian);
    cito_balance(work, hessians, 2);
    return isfinite(sums.potential) ? status : CITO_INFEASIBLE;
}

/* Moves from work->origin along the direction, less far if the links curve into something. */
static int advance(cito_work *work, double length, double *current)
{
    for (int k = 0;; k++, length /= 2) {
        cito_move(work->model, work->origin, work->direction, length, current);
        int status = expand(work, current);
        if (status != CITO_INFEASIBLE || !work->model->tree || k == MOST_RETREATS) return status;
    }
}

/* Starts with a move of this length from work->origin. */
static int newton(cito_work *work, double length, double *current, double tolerance, int *iterations)
{
    const int n = work->model->size;
    double last_norm = INFINITY, moved = INFINITY, damping = 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        int status = advance(work, length, current);
        if (status != CITO_OK) return status;
        double norm = 0;
        for (int i = 0; i < work->model->freedoms; i++) norm += fabs(work->direction[i] = -work->residual[i]);
        if (!isfinite(norm)) return CITO_INFEASIBLE;
        int finished = norm <= tolerance || (moved < ROUNDING && norm > last_norm / 2);
        if (finished && move_slacks(work, 0) < 1e-5) return CITO_OK;

        ++*iterations;
        if (!factorise_positive(work, &damping)) return CITO_NO_CONVERGENCE;
        cito_back_substitute(&work->factor, work->direction);
        cito_set_direction(work, current);
        double moved_before = moved;
        moved = 0;
        for (int i = 0; i < n; i++) {
            double size = 1 + fabs(current[i]);
            if (fabs(work->rate[i]) > moved * size) moved = fabs(work->rate[i]) / size;
        }
        length = moved < 1e3 * ROUNDING ? 1 : search(work);
        if (!(length > 0)) return CITO_NO_CONVERGENCE;
        move_slacks(work, length);
        memcpy(work->origin, current, sizeof(double) * (size_t)n);
        damping = next_damping(damping, iteration, moved, moved_before);
        last_norm = norm;
    }
    return CITO_NO_CONVERGENCE;
}

int cito_solve_step(const cito_model *model, const cito_step *step, double *current,
                    const double *nearby, double tolerance, int *iterations, double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    cito_begin_step(&work, step);
    int status = cito_find_grips(&work);
    if (status != CITO_OK) return status;
    status = newton(&work, set_out(&work, current, nearby), current, tolerance, iterations);
    if (status == CITO_OK) return status;
    return newton(&work, set_out(&work, step->previous, NULL), current, tolerance, iterations);
}
