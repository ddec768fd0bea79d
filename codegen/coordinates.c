/* What differs between maximal and joint coordinates, apart from features.c.
 *
 * A configuration has `size` numbers, and a direction has `freedoms`. With no tree they are the
 * same numbers. With one, a direction turns the joints, and the links follow. */
#include <string.h>

#include "work.h"

void cito_chart_at(const cito_model *model, const double *x, cito_chart *chart)
{
    if (model->tree) cito_tree_chart(model->tree, x, chart);
}

void cito_move(const cito_model *model, const double *from, const double *direction, double length,
               double *to)
{
    if (model->tree)
        cito_tree_move(model, from, direction, length, to);
    else
        for (int i = 0; i < model->size; i++) to[i] = from[i] + (direction ? length * direction[i] : 0);
}

void cito_difference(const cito_model *model, const double *to, const double *from,
                     double *direction)
{
    if (model->tree)
        cito_tree_difference(model, to, from, direction);
    else
        for (int i = 0; i < model->size; i++) direction[i] = to[i] - from[i];
}

void cito_rate(const cito_work *work, const cito_chart *chart, const double *direction, double *rate)
{
    if (work->model->tree)
        cito_tree_rate(work, chart, direction, rate);
    else
        memcpy(rate, direction, sizeof(double) * (size_t)work->model->size);
}

void cito_pull(const cito_work *work, const cito_chart *chart, const double *force,
               double *residual, cito_skyline *const *stiffened, int count)
{
    if (work->model->tree)
        cito_tree_pull(work, chart, force, residual, stiffened, count);
    else
        memcpy(residual, force, sizeof(double) * (size_t)work->model->size);
}

void cito_add_mass(const cito_work *work, cito_skyline *matrix, double factor, double diagonal)
{
    const cito_model *model = work->model;
    const cito_sparse *mass = &model->mass;
    const cito_chart *chart = &work->here.chart;
    if (model->tree && factor != 0) cito_tree_mass(work, chart, chart, mass->value, factor, matrix->entry);
    for (int i = 0; i < matrix->size; i++) {
        double *row = matrix->entry + (size_t)i * (size_t)matrix->stride;
        row[i] += diagonal;
        if (model->tree) continue;
        for (int k = mass->start[i]; k < mass->start[i + 1] && mass->column[k] <= i; k++)
            row[mass->column[k]] += factor * mass->value[k];
    }
}

void cito_add_lagged_mass(const cito_work *work, const cito_chart *earlier, double factor,
                          double *matrix)
{
    const cito_model *model = work->model;
    const cito_sparse *mass = &model->mass;
    if (model->tree)
        cito_tree_mass(work, earlier, &work->here.chart, mass->value, factor, matrix);
    else
        for (int i = 0; i < model->size; i++)
            for (int k = mass->start[i]; k < mass->start[i + 1]; k++)
                matrix[(size_t)i * (size_t)work->stride + (size_t)mass->column[k]] += factor * mass->value[k];
}
