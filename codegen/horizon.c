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
                        motion->scale ? motion->scale + step * CITO_PARTS : NULL, time[1] - time[0],
                        motion->help ? motion->help + (size_t)step * (size_t)model->freedoms : NULL, NULL,
                        time[1]};
    const double frequency = step ? 1 / (time[0] - time[-1]) : 0;
    for (int i = 0; step && i < model->size; i++)
        velocity[i] = (previous[i] - previous[i - model->size]) * frequency;
    return result;
}

int cito_residuals(const cito_model *model, const cito_motion *motion, int *taken,
                    double *residual, double *potential, double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    CITO_EACH_STEP(i, motion, taken) {
        cito_step step = cito_step_of(model, motion, i, work.vector);
        int status = cito_residual(model, &step, step.previous + model->size,
                                   residual + (size_t)i * (size_t)model->freedoms, potential + i, memory);
        if (status != CITO_OK) potential[i] = INFINITY;
    }
    return 1;
}

int cito_append(cito_blocks *blocks, int step, int row, const double *entry, int from, int to,
                double least)
{
    int *start = blocks->start + (size_t)step * (size_t)(blocks->rows + 1);
    int *column = blocks->column + (size_t)step * (size_t)blocks->room;
    double *value = blocks->value + (size_t)step * (size_t)blocks->room;
    int count = row ? start[row] : (start[0] = 0);
    if (count + to - from > blocks->room) return 0;
    for (int j = from; j < to; j++) {
        column[count] = j;
        value[count] = entry[j];
        count += !(fabs(entry[j]) <= least);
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

/* Appends rows of work->coupling to the history, and clears them for their next use. */
static int store(cito_work *work, int from, int count, cito_blocks *history, int step, int first)
{
    int fits = 1;
    double *rows = work->coupling + (size_t)from * (size_t)work->stride;
    for (int j = 0; j < count && fits; j++)
        fits = cito_append(history, step, first + j, rows + (size_t)j * (size_t)work->stride, 0,
                           work->model->freedoms, 0);
    memset(rows, 0, sizeof(double) * (size_t)count * (size_t)work->stride);
    return fits;
}

static int store_history(cito_work *work, const cito_motion *motion, int i, cito_blocks *history)
{
    const cito_model *model = work->model;
    const int n = model->freedoms;
    double dt = work->step.dt, ratio = i ? dt / (motion->time[i] - motion->time[i - 1]) : 0;
    double inertia = work->scale[CITO_INERTIA] / (dt * dt);
    cito_add_lagged_mass(work, &work->before.chart, -(1 + ratio) * inertia, work->coupling);
    if (!store(work, 0, n, history, i, 0)) return 0;
    cito_chart_at(model, cito_node(model, motion, i ? i - 1 : 0), &work->older);
    cito_add_lagged_mass(work, &work->older, ratio * inertia, work->coupling);
    return store(work, 0, n, history, i, n) && store(work, n, model->controls, history, i, 2 * n);
}

/* How many eigenvalues of the Hessian, plus `mass` M + `diagonal` I, are not positive. */
static int negatives(cito_work *work, double mass, double diagonal, int stop_at_negative)
{
    cito_copy(&work->factor, &work->hessian);
    cito_add_mass(work, &work->factor, mass, diagonal);
    return cito_factorise(&work->factor, stop_at_negative);
}

/* SINGULAR: a singular value is below `threshold`. SOFT: in some direction the stiffness is below
 * `buckling` times the inertia's. */
static int regularity(cito_work *work, double threshold, double buckling)
{
    double mass = -buckling / (work->step.dt * work->step.dt);
    if (!negatives(work, mass, -threshold, 1)) return REGULAR;
    if (negatives(work, 0, -threshold, 0) != negatives(work, 0, threshold, 0)) return SINGULAR;
    return negatives(work, mass, 0, 1) ? SOFT : REGULAR;
}

/* Returns 0 if a block has too little room. `condition` may be NULL. */
int cito_linearise(const cito_model *model, const cito_motion *motion, int *taken,
                   cito_jacobian *jacobian, double threshold, double buckling, int *condition,
                   double *memory)
{
    const size_t n = (size_t)model->freedoms;
    cito_work work;
    cito_carve(model, &work, memory);
    memset(work.coupling, 0, sizeof(double) * (size_t)work.stride * (n + (size_t)model->controls));
    CITO_EACH_STEP(i, motion, taken) {
        cito_step step = cito_step_of(model, motion, i, work.vector);
        cito_sums sums = {0, NULL, work.coupling, &work.hessian};
        cito_begin_step(&work, &step);
        cito_assemble(&work, step.previous + model->size, &sums);
        if (!store_history(&work, motion, i, &jacobian->history)) return 0;
        if (condition) condition[i] = regularity(&work, threshold, buckling);
        negatives(&work, 0, 0, 0);
        for (int j = 0; j < model->freedoms; j++) {
            const double *row = work.hessian.entry + j * work.stride;
            const double *factor = work.factor.entry + j * work.stride;
            if (!cito_append(&jacobian->hessian, i, j, row, work.hessian.first[j], j + 1, 0)) return 0;
            if (!cito_append(&jacobian->lower, i, j, factor, work.factor.first[j], j, 0)) return 0;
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

/* Adds J' multipliers to a gradient over the nodes after the start, and the controls. */
void cito_add_reactions(const cito_jacobian *jacobian, int steps, const double *multiplier,
                        double *on_nodes, double *on_controls)
{
    const int n = jacobian->lower.rows, m = jacobian->history.rows - 2 * n;
    for (int step = 0; step < steps; step++, multiplier += n, on_nodes += n, on_controls += m) {
        const cito_sparse hessian = cito_block(&jacobian->hessian, step);
        const cito_sparse history = cito_block(&jacobian->history, step);
        for (int i = 0; i < n; i++) {
            on_nodes[i] += row_product(&hessian, i, multiplier);
            for (int k = hessian.start[i]; k < hessian.start[i + 1]; k++)
                if (hessian.column[k] < i) on_nodes[hessian.column[k]] += hessian.value[k] * multiplier[i];
            if (step > 0) on_nodes[i - n] += row_product(&history, i, multiplier);
            if (step > 1) on_nodes[i - 2 * n] += row_product(&history, n + i, multiplier);
        }
        for (int j = 0; j < m; j++) on_controls[j] += row_product(&history, 2 * n + j, multiplier);
    }
}
