/* Residuals and Jacobian blocks of a run of steps. */
#include <math.h>
#include <string.h>

#include "horizon.h"

enum { REGULAR, SOFT, SINGULAR };

cito_step cito_step_of(const cito_model *model, const cito_motion *motion, int step,
                       double *velocity)
{
    const double *previous = motion->configuration + (size_t)step * (size_t)model->size;
    const double *time = motion->time + step;
    cito_step result = {previous, step ? velocity : motion->velocity,
                        motion->control + (size_t)step * (size_t)model->controls,
                        motion->scale ? motion->scale + step * CITO_PARTS : NULL, time[1] - time[0]};
    for (int i = 0; step && i < model->size; i++)
        velocity[i] = (previous[i] - previous[i - model->size]) / (time[0] - time[-1]);
    return result;
}

void cito_residuals(const cito_model *model, const cito_motion *motion, double *residual,
                    double *potential, double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    for (int i = 0; i < motion->steps; i++) {
        cito_step step = cito_step_of(model, motion, i, work.vector);
        int status = cito_residual(model, &step, step.previous + model->size,
                                   residual + (size_t)i * (size_t)model->size, potential + i, memory);
        if (status != CITO_OK) potential[i] = INFINITY;
    }
}

/* Appends row `row` to a block: the entries from..to that are not zero. */
static int append(cito_blocks *blocks, int step, int row, const double *entry, int from, int to)
{
    int *start = blocks->start + (size_t)step * (size_t)(blocks->rows + 1);
    int *column = blocks->column + (size_t)step * (size_t)blocks->room;
    double *value = blocks->value + (size_t)step * (size_t)blocks->room;
    int count = row ? start[row] : (start[0] = 0);
    if (count + to - from > blocks->room) return 0;
    for (int j = from; j < to; j++) {
        column[count] = j;
        value[count] = entry[j];
        count += entry[j] != 0;
    }
    start[row + 1] = count;
    return 1;
}

static void transpose(const cito_blocks *from, cito_blocks *to, int step)
{
    cito_sparse source = cito_block(from, step);
    int *start = to->start + (size_t)step * (size_t)(to->rows + 1);
    size_t at = (size_t)step * (size_t)to->room;
    memset(start, 0, sizeof(int) * (size_t)(to->rows + 1));
    for (int k = 0; k < source.start[from->rows]; k++) start[source.column[k]]++;
    for (int j = 0; j < to->rows; j++) start[j + 1] += start[j];
    for (int i = from->rows - 1; i >= 0; i--)
        for (int k = source.start[i]; k < source.start[i + 1]; k++) {
            size_t place = at + (size_t)--start[source.column[k]];
            to->column[place] = i;
            to->value[place] = source.value[k];
        }
}

static int store_history(cito_work *work, const cito_motion *motion, int i, cito_blocks *history)
{
    const cito_model *model = work->model;
    const cito_sparse *mass = &model->mass;
    const int n = model->size;
    double dt = work->step.dt, ratio = i ? dt / (motion->time[i] - motion->time[i - 1]) : 0;
    double inertia = work->scale[CITO_INERTIA] / (dt * dt), *older = work->direction;
    int fits = 1;
    for (int j = 0; j < n && fits; j++) {
        double *row = work->coupling + (size_t)j * (size_t)n;
        for (int k = mass->start[j]; k < mass->start[j + 1]; k++)
            row[mass->column[k]] -= (1 + ratio) * inertia * mass->value[k];
        fits = append(history, i, j, row, 0, n);
    }
    for (int j = 0; j < n && fits; j++) {
        int from = mass->column[mass->start[j]], to = mass->column[mass->start[j + 1] - 1] + 1;
        memset(older + from, 0, sizeof(double) * (size_t)(to - from));
        for (int k = mass->start[j]; k < mass->start[j + 1]; k++)
            older[mass->column[k]] = ratio * inertia * mass->value[k];
        fits = append(history, i, n + j, older, from, to);
    }
    for (int j = 0; j < model->controls && fits; j++)
        fits = append(history, i, 2 * n + j, work->coupling + (size_t)(n + j) * (size_t)n, 0, n);
    return fits;
}

/* How many eigenvalues of the Hessian, plus `mass` M + `diagonal` I, are not positive. */
static int negatives(cito_work *work, double mass, double diagonal, int stop_at_negative)
{
    cito_copy(&work->factor, &work->hessian);
    cito_add_mass(&work->factor, &work->model->mass, mass, diagonal);
    return cito_factorise(&work->factor, stop_at_negative);
}

/* SINGULAR: a singular value is below `threshold`. SOFT: in some direction the stiffness is below
 * `softness` times the inertia's. */
static int regularity(cito_work *work, double threshold, double softness)
{
    double mass = -softness / (work->step.dt * work->step.dt);
    if (!negatives(work, mass, -threshold, 1)) return REGULAR;
    if (negatives(work, 0, -threshold, 0) != negatives(work, 0, threshold, 0)) return SINGULAR;
    return negatives(work, mass, 0, 1) ? SOFT : REGULAR;
}

/* Threads share the steps out through *taken. Returns 0 if a block has too little room.
 * `condition` may be NULL. */
int cito_linearise(const cito_model *model, const cito_motion *motion, int *taken,
                   cito_jacobian *jacobian, double threshold, double softness, int *condition,
                   double *memory)
{
    const size_t n = (size_t)model->size;
    cito_work work;
    cito_carve(model, &work, memory);
    for (int i; (i = __atomic_fetch_add(taken, 1, __ATOMIC_RELAXED)) < motion->steps;) {
        cito_step step = cito_step_of(model, motion, i, work.vector);
        cito_sums sums = {0, work.residual, work.coupling, &work.hessian};
        memset(work.coupling, 0, sizeof(double) * n * (n + (size_t)model->controls));
        cito_begin_step(&work, &step);
        cito_assemble(&work, step.previous + n, &sums);
        if (!store_history(&work, motion, i, &jacobian->history)) return 0;
        if (condition) condition[i] = regularity(&work, threshold, softness);
        negatives(&work, 0, 0, 0);
        for (int j = 0; j < model->size; j++) {
            const double *row = work.hessian.entry + j * n, *factor = work.factor.entry + j * n;
            if (!append(&jacobian->hessian, i, j, row, work.hessian.first[j], j + 1)) return 0;
            if (!append(&jacobian->lower, i, j, factor, work.factor.first[j], j)) return 0;
            jacobian->pivot[i * n + j] = factor[j];
        }
        transpose(&jacobian->lower, &jacobian->upper, i);
    }
    return 1;
}

static inline double row_product(const cito_sparse *matrix, int row, const double *x)
{
    double even = 0, odd = 0;
    int k = matrix->start[row];
    for (; k + 1 < matrix->start[row + 1]; k += 2) {
        even += matrix->value[k] * x[matrix->column[k]];
        odd += matrix->value[k + 1] * x[matrix->column[k + 1]];
    }
    if (k < matrix->start[row + 1]) even += matrix->value[k] * x[matrix->column[k]];
    return even + odd;
}

void cito_respond(const cito_jacobian *jacobian, int step, const double *w, double *x)
{
    const int n = jacobian->lower.rows;
    const cito_sparse history = cito_block(&jacobian->history, step);
    const cito_sparse lower = cito_block(&jacobian->lower, step);
    const cito_sparse upper = cito_block(&jacobian->upper, step);
    const double *pivot = jacobian->pivot + (size_t)step * (size_t)n;
    for (int j = 0; j < jacobian->history.rows; j++)
        for (int k = history.start[j]; k < history.start[j + 1]; k++)
            x[history.column[k]] += history.value[k] * w[j];
    for (int i = 0; i < n; i++) x[i] -= row_product(&lower, i, x);
    for (int i = n - 1; i >= 0; i--) x[i] = -pivot[i] * x[i] - row_product(&upper, i, x);
}
