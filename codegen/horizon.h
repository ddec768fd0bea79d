/* Loops over a whole motion: residuals, Jacobian blocks, the Riccati sweep and the rollout.
 *
 * Step i leads from node i to node i + 1. Its history w is node i, node i - 1 and its controls.
 * Loops that take `taken` may run on several threads, which share the steps out through it.
 */
#ifndef CITO_HORIZON_H
#define CITO_HORIZON_H

#include "work.h"

typedef struct {
    int steps;
    const double *time, *velocity; /* of each node; at the first */
    double *configuration, *control;
    const double *scale; /* CITO_PARTS for each step, or NULL */
    const double *help;  /* a force on the freedoms for each step, or NULL */
} cito_motion;

/* One sparse matrix for each step, with room for `room` entries. */
typedef struct {
    int rows, room, *start, *column;
    double *value;
} cito_blocks;

/* The lower triangle of dR/dq; (dR/dw)'; and dR/dq = L D L', as L and L' without their
 * diagonals, and 1 / D. */
typedef struct {
    cito_blocks hessian, history, lower, upper;
    double *pivot;
} cito_jacobian;

#define CITO_EACH_STEP(i, motion, taken) \
    for (int i; (i = __atomic_fetch_add(taken, 1, __ATOMIC_RELAXED)) < (motion)->steps;)

static inline cito_sparse cito_block(const cito_blocks *blocks, int step)
{
    size_t at = (size_t)step * (size_t)blocks->room;
    cito_sparse block = {blocks->start + (size_t)step * (size_t)(blocks->rows + 1),
                         blocks->column + at, blocks->value + at};
    return block;
}

static inline double *cito_node(const cito_model *model, const cito_motion *motion, int node)
{
    return motion->configuration + (size_t)node * (size_t)model->size;
}

/* `velocity` is room for the rate at the step's first node. */
cito_step cito_step_of(const cito_model *model, const cito_motion *motion, int step,
                       double *velocity);

/* Appends row `row` to a block: the entries from..to that exceed `least` in size, or are NaN.
 * Returns 0 if there is no room. */
int cito_append(cito_blocks *blocks, int step, int row, const double *entry, int from, int to,
                double least);

/* Sets x to -(dR/dq)^-1 (x + dR/dw w). */
void cito_respond(const cito_jacobian *jacobian, int step, const double *w, double *x);

#endif
