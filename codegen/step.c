/* Newton's method for one time step.
 *
 * The equalities are stiff and curved, so their barriers are expanded about slack variables that
 * follow the linearised constraints, as in a primal-dual method: an iterate may leave their band.
 * Contact, friction and limits stay feasible, and the line search follows them exactly.
 */
#include <math.h>
#include <string.h>

#include "work.h"

enum { MOST_ITERATIONS = 100, MOST_SEARCHES = 40, MOST_SHIFTS = 30, BISECTIONS = 24 };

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
    for (int c = 0; c < work->model->constraints; c++) {
        double width = work->model->barrier[c * CITO_BARRIER_SIZE + CITO_WIDTH];
        work->slack[c] = fabs(values[c]) < 0.95 * width ? values[c] : 0;
    }
}

/* How much of the way from `origin` to the prediction contact allows. The way is left in
 * work->direction. With `ends_only`, pairs that are clear at the prediction are not followed. */
static double room_towards(cito_work *work, const double *origin, const double *prediction,
                           int ends_only)
{
    const cito_model *model = work->model;
    cito_point there = {work->change, work->slope};
    for (int i = 0; i < model->size; i++) work->direction[i] = prediction[i] - origin[i];
    cito_locate(work, origin, &work->here);
    cito_locate(work, prediction, &there);
    for (int c = 0; c < model->constraints; c++) work->slope[c] -= work->here.value[c];
    for (int f = 0; f < model->features; f++) work->change[f] -= work->here.feature[f];
    double length = cito_terms_room(work);
    length = fmin(length, cito_pairs_room(work, ends_only && length == 1));
    for (int k = 0; k < MOST_SEARCHES && length > 0 && length < 1; k++, length /= 2)
        if (isfinite(cito_terms_slope(work, length))) break;
    return length;
}

/* Draws the prediction back until it is feasible: towards `nearby` if that keeps enough of it,
 * and otherwise towards the previous node. Starts the slacks from the same place. */
static void start_feasibly(cito_work *work, double *current, const double *nearby)
{
    const double *origin = nearby;
    double length = nearby ? room_towards(work, nearby, current, 1) : 0;
    start_slacks(work, nearby ? work->here.value : work->before.value);
    if (!(length > TRUSTED)) length = room_towards(work, origin = work->step.previous, current, 0);
    for (int i = 0; length < 1 && i < work->model->size; i++)
        current[i] = origin[i] + length * work->direction[i];
}

/* Factorises the Hessian plus *damping times the inertia's, raising that until it is positive. */
static int factorise_positive(cito_work *work, double *damping)
{
    double inertia = 1 / (work->step.dt * work->step.dt);
    for (int k = 0; k < MOST_SHIFTS; k++, *damping = fmax(3 * *damping, 0.5)) {
        cito_copy(&work->factor, &work->hessian);
        if (*damping > 0) cito_add_mass(&work->factor, &work->model->mass, *damping * inertia, 0);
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
    double first = dot_product(work->residual, work->direction, model->size);
    double linear = dot_product(work->smooth_residual, work->direction, model->size);
    double curvature = cito_quadratic_form(&work->smooth, work->direction);
    double high = fmin(cito_terms_room(work), cito_pairs_room(work, 0));
    for (int i = 0; i < model->size; i++)
        if (high * fabs(work->direction[i]) > model->stride[i])
            high = model->stride[i] / fabs(work->direction[i]);
    double low = 0, length = high, low_slope = first, high_slope = 0;
    for (int k = 0; k < MOST_SEARCHES; k++) {
        double slope = linear + length * curvature + cito_terms_slope(work, length);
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
    cito_sums sums = {0, work->smooth_residual, NULL, &work->smooth};
    cito_locate(work, current, &work->here);
    cito_add_inertia(work, current, &sums);
    cito_add_terms(work, CITO_ONLY_SMOOTH, &sums);
    cito_copy(sums.hessian = &work->hessian, &work->smooth);
    sums.residual = memcpy(work->residual, sums.residual, sizeof(double) * (size_t)model->size);
    cito_add_terms(work, CITO_ONLY_STEEP, &sums);
    int status = cito_add_pairs(work, &sums);
    return isfinite(sums.potential) ? status : CITO_INFEASIBLE;
}

static int newton(cito_work *work, double *current, double tolerance, int *iterations)
{
    const int n = work->model->size;
    double last_norm = INFINITY, moved = INFINITY, damping = 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        int status = expand(work, current);
        if (status != CITO_OK) return status;
        double norm = 0;
        for (int i = 0; i < n; i++) norm += fabs(work->direction[i] = -work->residual[i]);
        if (!isfinite(norm)) return CITO_INFEASIBLE;
        int finished = norm <= tolerance || (moved < ROUNDING && norm > last_norm / 2);
        if (finished && move_slacks(work, 0) < 1e-5) return CITO_OK;

        ++*iterations;
        if (!factorise_positive(work, &damping)) return CITO_NO_CONVERGENCE;
        cito_back_substitute(&work->factor, work->direction);
        cito_set_direction(work);
        double moved_before = moved;
        moved = 0;
        for (int i = 0; i < n; i++)
            moved = fmax(moved, fabs(work->direction[i]) / (1 + fabs(current[i])));
        double length = moved < 1e3 * ROUNDING ? 1 : search(work);
        if (!(length > 0)) return CITO_NO_CONVERGENCE;
        move_slacks(work, length);
        for (int i = 0; i < n; i++) current[i] += length * work->direction[i];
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
    start_feasibly(&work, current, nearby);
    status = newton(&work, current, tolerance, iterations);
    if (status == CITO_OK) return status;
    memcpy(current, step->previous, sizeof(double) * (size_t)model->size);
    start_slacks(&work, work.before.value);
    return newton(&work, current, tolerance, iterations);
}
