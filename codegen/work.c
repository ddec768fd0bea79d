/* Lays out the scratch, and sums the parts of a step's residual. */
#include <math.h>
#include <string.h>

#include "work.h"

enum { MOST_NEAR_CELLS = 65536, MOST_GRIPPED_CELLS = 2048 }; /* halves of cells of height fields */

static double *take(double *memory, size_t *used, size_t count)
{
    double *start = memory ? memory + *used : NULL;
    *used += (count + 8) / 8 * 8;
    return start;
}

static int larger(int a, int b) { return a > b ? a : b; }

static void carve_chart(const cito_model *model, cito_chart *chart, int tangents, double *memory,
                        size_t *used)
{
    const size_t links = model->tree ? (size_t)model->tree->links : 0;
    chart->frame = take(memory, used, 12 * links);
    chart->screw = take(memory, used, links ? 6 * (size_t)model->freedoms : 0);
    chart->known = (int *)take(memory, used, links / 2);
    chart->tangent = take(memory, used, 12 * links * (size_t)(tangents * cito_padded(model->freedoms)));
}

size_t cito_carve(const cito_model *model, cito_work *work, double *memory)
{
    size_t used = 0, n = (size_t)model->size, d = (size_t)model->freedoms;
    int local = 24, controls = 0, vertices = 0, bounds = 48;
    for (int g = 0; g < model->groups; g++) {
        local = larger(local, model->terms[g].features);
        bounds = larger(bounds, model->terms[g].inequalities);
        controls = larger(controls, model->terms[g].controls);
    }
    for (int h = 0; h < model->hulls; h++)
        vertices = larger(vertices, 2 * (model->hull_start[h + 1] - model->hull_start[h]));
    work->model = model;
    work->stride = model->tree ? cito_padded(model->freedoms) : model->size;
    work->scale = work->context + 2;
    work->grip_size = cito_grip_size(vertices);
    work->grip_room = 256 + 32 * model->moving_hulls;
    if (work->grip_room > model->pairs) work->grip_room = model->pairs;
    work->grip_room += model->fields ? MOST_GRIPPED_CELLS : 0;
    work->near_room = model->pairs + (model->fields ? MOST_NEAR_CELLS : 0);
    work->near_count = work->grip_count = 0;

    const size_t stride = (size_t)work->stride;
    double **vectors[] = {&work->target,   &work->direction, &work->rate,
                          &work->ahead,    &work->force,     &work->smooth_force,
                          &work->residual, &work->origin,    &work->vector};
    double **features[] = {&work->here.feature, &work->before.feature, &work->change,
                           &work->earlier_change};
    double **values[] = {&work->here.value, &work->before.value, &work->slope, &work->slack};
    cito_skyline *matrices[] = {&work->hessian, &work->smooth, &work->factor};
    for (int k = 0; k < 9; k++) *vectors[k] = take(memory, &used, n);
    for (int k = 0; k < 4; k++) *features[k] = take(memory, &used, (size_t)model->features);
    for (int k = 0; k < 4; k++) *values[k] = take(memory, &used, (size_t)model->constraints);
    work->trial = take(memory, &used, (size_t)local);
    work->local_control = take(memory, &used, (size_t)controls);
    work->local_gradient = take(memory, &used, (size_t)local);
    work->local_matrix = take(memory, &used, (size_t)larger(2 * local, bounds) * (size_t)local);
    work->local_by_control = take(memory, &used, (size_t)local * (size_t)controls);
    work->awake = (int *)take(memory, &used, (size_t)model->instances / 2);
    work->awake_count = (int *)take(memory, &used, (size_t)model->groups / 2);
    work->is_awake = (char *)take(memory, &used, (size_t)model->instances / 8);
    work->wanted = take(memory, &used, (size_t)model->controls);
    work->row = take(memory, &used, 2 * stride + (size_t)model->controls);
    work->moving = (int *)take(memory, &used, (size_t)local);
    work->slopes = take(memory, &used, model->tree ? (2 * (size_t)local + 1) * stride : 0);
    work->moments = take(memory, &used, model->tree ? 16 * (size_t)model->tree->links : 0);
    carve_chart(model, &work->here.chart, 1, memory, &used);
    carve_chart(model, &work->before.chart, 1, memory, &used);
    carve_chart(model, &work->older, 0, memory, &used);
    work->vertex_table = take(memory, &used, (size_t)vertices * CITO_VERTEX_COLUMNS);
    work->box = take(memory, &used, 6 * (size_t)model->moving_hulls);
    work->hint = take(memory, &used, 3 * (size_t)model->pairs);
    work->near = (int *)take(memory, &used, (size_t)work->near_room / 2);
    work->gripped = (int *)take(memory, &used, (size_t)work->grip_room / 2);
    work->pair_work = take(memory, &used, cito_pair_work_size(vertices));
    work->grip = take(memory, &used, work->grip_size * (size_t)work->grip_room);
    for (int k = 0; k < 3; k++) {
        matrices[k]->size = model->freedoms;
        matrices[k]->stride = work->stride;
        matrices[k]->whole = model->tree != NULL;
        matrices[k]->first = (int *)take(memory, &used, d / 2);
        matrices[k]->panel = take(memory, &used, CITO_PANEL_ROWS * d);
        matrices[k]->entry = take(memory, &used, d * stride);
    }
    work->coupling = take(memory, &used, stride * (d + (size_t)model->controls));
    return used;
}

size_t cito_memory_size(const cito_model *model)
{
    cito_work work;
    return cito_carve(model, &work, NULL);
}

void cito_begin_step(cito_work *work, const cito_step *step)
{
    work->step = *step;
    work->context[0] = step->dt;
    work->context[1] = work->model->smoothing;
    for (int k = 0; k < CITO_PARTS; k++) work->scale[k] = step->scale ? step->scale[k] : 1;
    for (int i = 0; i < work->model->size; i++)
        work->target[i] = step->previous[i] + step->dt * step->velocity[i];
    cito_locate_previous(work);
}

void cito_add_inertia(const cito_work *work, const double *current, cito_sums *sums)
{
    const cito_model *model = work->model;
    const cito_sparse *mass = &model->mass;
    double scale = work->scale[CITO_INERTIA], factor = scale / (work->step.dt * work->step.dt);
    for (int i = 0; i < model->size; i++) {
        double sum = 0;
        for (int k = mass->start[i]; k < mass->start[i + 1]; k++)
            sum += mass->value[k] * (current[mass->column[k]] - work->target[mass->column[k]]);
        sums->force[i] = factor * sum - scale * model->gravity[i];
    }
    if (sums->hessian) {
        cito_clear(sums->hessian, model->envelope);
        cito_add_mass(work, sums->hessian, factor, 0);
    }
}

/* Turns work->force into work->residual, and completes `count` Hessians, the whole one first. */
void cito_balance(cito_work *work, cito_skyline *const *stiffened, int count)
{
    cito_pull(work, &work->here.chart, work->force, work->residual, stiffened, count);
    for (int i = 0; work->step.help && i < work->model->freedoms; i++)
        work->residual[i] -= work->step.help[i];
    if (count) cito_cover(stiffened[0]);
}

/* The exact residual at `current`, in work->residual, and whichever derivatives `sums` asks for. */
int cito_assemble(cito_work *work, const double *current, cito_sums *sums)
{
    int status = cito_find_grips(work);
    cito_locate(work, current);
    cito_chart_at(work->model, current, &work->here.chart);
    if (sums->coupling) cito_chart_at(work->model, work->step.previous, &work->before.chart);
    memcpy(work->slack, work->here.value, sizeof(double) * (size_t)work->model->constraints);
    sums->potential = 0;
    sums->force = work->force;
    cito_add_inertia(work, current, sums);
    cito_add_terms(work, CITO_ALL_TERMS, sums);
    int pairs = cito_add_pairs(work, sums);
    cito_balance(work, &sums->hessian, sums->hessian != NULL);
    if (status == CITO_OK) status = pairs;
    return status == CITO_OK && !isfinite(sums->potential) ? CITO_INFEASIBLE : status;
}

int cito_residual(const cito_model *model, const cito_step *step, const double *current,
                  double *residual, double *potential, double *memory)
{
    cito_work work;
    cito_sums sums = {0, NULL, NULL, NULL};
    cito_carve(model, &work, memory);
    cito_begin_step(&work, step);
    int status = cito_assemble(&work, current, &sums);
    memcpy(residual, work.residual, sizeof(double) * (size_t)model->freedoms);
    *potential = sums.potential;
    return status;
}
