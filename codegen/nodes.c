/* Loops that apply the coordinates' operations at every node. */
#include "horizon.h"

/* `direction` may be NULL, to only close the joints. */
void cito_moves(const cito_model *model, int nodes, const double *from, const double *direction,
                double *to)
{
    const size_t n = (size_t)model->size, d = (size_t)model->freedoms;
    for (size_t i = 0; i < (size_t)nodes; i++)
        cito_move(model, from + i * n, direction ? direction + i * d : NULL, 1, to + i * n);
}

/* `count` directions at each node, as rates of the coordinates. */
void cito_node_rates(const cito_model *model, int nodes, const double *x, int count,
                     const double *direction, double *rate, double *memory)
{
    const size_t n = (size_t)model->size, d = (size_t)model->freedoms;
    cito_work work;
    cito_carve(model, &work, memory);
    for (size_t i = 0; i < (size_t)nodes; i++) {
        cito_chart_at(model, x + i * n, &work.here.chart);
        for (size_t k = i * (size_t)count; k < (i + 1) * (size_t)count; k++)
            cito_rate(&work, &work.here.chart, direction + k * d, rate + k * n);
    }
}

/* `count` forces on the coordinates at each node, as forces on the freedoms. */
void cito_node_pulls(const cito_model *model, int nodes, const double *x, int count,
                     const double *force, double *residual, double *memory)
{
    const size_t n = (size_t)model->size, d = (size_t)model->freedoms;
    cito_work work;
    cito_carve(model, &work, memory);
    for (size_t i = 0; i < (size_t)nodes; i++) {
        cito_chart_at(model, x + i * n, &work.here.chart);
        for (size_t k = i * (size_t)count; k < (i + 1) * (size_t)count; k++)
            cito_pull(&work, &work.here.chart, force + k * n, residual + k * d, NULL, 0);
    }
}
