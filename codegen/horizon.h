/* Loops over a whole motion: residuals, Jacobian blocks, the Riccati sweep and the forward walk.
 *
 * Step i leads from node i to node i + 1. Its history w is node i, node i - 1 and its controls.
 */
#ifndef CITO_HORIZON_H
#define CITO_HORIZON_H

#include "work.h"

typedef struct {
    int steps;
    const double *time, *velocity; /* of each node; at the first */
    double *configuration, *control;
    const double *scale; /* CITO_PARTS for each step, or NULL */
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

static inline cito_sparse cito_block(const cito_blocks *blocks, int step)
{
    size_t at = (size_t)step * (size_t)blocks->room;
    cito_sparse block = {blocks->start + (size_t)step * (size_t)(blocks->rows + 1),
                         blocks->column + at, blocks->value + at};
    return block;
}

/* `velocity` is room for the rate at the step's first node. */
cito_step cito_step_of(const cito_model *model, const cito_motion *motion, int step,
                       double *velocity);

/* Sets x to -(dR/dq)^-1 (x + dR/dw w). */
void cito_respond(const cito_jacobian *jacobian, int step, const double *w, double *x);

#endif
