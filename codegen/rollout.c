/* Rolls the dynamics out in time under feedback, solving each step. */
#include <math.h>
#include <string.h>

#include "horizon.h"

/* A target motion, and what steers towards it. All but the target may be NULL. */
typedef struct {
    const double *configuration, *control;
    const double *nearby;          /* a solved motion close to the target */
    const double *gain;            /* for each step, controls x 2 freedoms */
    const int *sensed;             /* for each step, the two nodes that its gain reads */
    const cito_jacobian *jacobian; /* predicts how an error carries on */
    const double *servo;           /* for each step, its servo's gains; it needs the Jacobian */
    int holding;                   /* whether the servo aims at the target, not the prediction */
} cito_policy;

/* lower <= u <= upper, and matrix u <= bound. */
typedef struct {
    int rows;
    const double *lower, *upper, *matrix, *bound;
} cito_control_set;

/* Clips u to its bounds, then draws it back towards the admissible `anchor` as far as needed. */
static void admit(const cito_control_set *set, int m, const double *anchor, double *u)
{
    double part = 1;
    for (int j = 0; j < m; j++) u[j] = fmin(fmax(u[j], set->lower[j]), set->upper[j]);
    for (int r = 0; r < set->rows; r++) {
        double room = set->bound[r], push = 0;
        for (int j = 0; j < m; j++) {
            room -= set->matrix[r * m + j] * anchor[j];
            push += set->matrix[r * m + j] * (u[j] - anchor[j]);
        }
        if (push > 0 && part * push > room) part = fmax(room, 0) / push;
    }
    for (int j = 0; part < 1 && j < m; j++) u[j] = anchor[j] + part * (u[j] - anchor[j]);
}

static void errors(const cito_model *model, const cito_motion *motion, const cito_policy *policy,
                   int newer, int older, double *w)
{
    const int nodes[2] = {newer, older};
    for (int k = 0; k < 2; k++) {
        size_t at = (size_t)(nodes[k] > 0 ? nodes[k] : 0) * (size_t)model->size;
        cito_difference(model, motion->configuration + at, policy->configuration + at,
                        w + k * model->freedoms);
    }
}

static void steer(const cito_model *model, const cito_motion *motion, const cito_policy *policy,
                  const cito_control_set *set, int i, double *w)
{
    const size_t n = (size_t)model->freedoms, m = (size_t)model->controls;
    double *u = memcpy(motion->control + i * m, policy->control + i * m, sizeof(double) * m);
    if (policy->gain) {
        if (policy->sensed)
            errors(model, motion, policy, policy->sensed[2 * i], policy->sensed[2 * i + 1], w);
        else
            errors(model, motion, policy, i, i - 1, w);
        for (size_t j = 0; j < m; j++)
            for (size_t k = 0; k < 2 * n; k++) u[j] += policy->gain[(i * m + j) * 2 * n + k] * w[k];
    }
    admit(set, model->controls, policy->control + i * m, u);
}

static void predict(const cito_model *model, const cito_motion *motion, const cito_policy *policy,
                    const cito_step *step, int i, double *w, double *next)
{
    const size_t n = (size_t)model->freedoms, m = (size_t)model->controls;
    double *error = w + 2 * n + m;
    if (!policy->configuration) {
        for (int j = 0; j < model->size; j++) w[j] = step->previous[j] + step->dt * step->velocity[j];
        cito_move(model, w, NULL, 0, next);
        return;
    }
    errors(model, motion, policy, i, i - 1, w);
    if (policy->jacobian && !policy->holding) {
        for (size_t j = 0; j < m; j++) w[2 * n + j] = step->control[j] - policy->control[i * m + j];
        cito_respond(policy->jacobian, i, w, memset(error, 0, sizeof(double) * n));
    } else {
        double ratio = i ? step->dt / (motion->time[i] - motion->time[i - 1]) : 0;
        for (size_t j = 0; j < n; j++) error[j] = w[j] + ratio * (w[j] - w[n + j]);
    }
    cito_move(model, policy->configuration + (size_t)(i + 1) * (size_t)model->size, error, 1, next);
}

/* Fills the motion in, and returns how many steps were solved. It stops early if another thread
 * sets *cancelled, or if it has a Jacobian and strays too far for that to mean anything.
 * `scratch` holds 4 size + controls doubles. */
int cito_rollout(const cito_model *model, const cito_motion *motion, const cito_policy *policy,
              const cito_control_set *set, double tolerance, const volatile int *cancelled,
              int *iterations, double *scratch, double *memory)
{
    const size_t n = (size_t)model->size, m = (size_t)model->controls;
    for (int i = 0; i < motion->steps; i++) {
        double *next = motion->configuration + (i + 1) * n;
        cito_step step = cito_step_of(model, motion, i, scratch);
        steer(model, motion, policy, set, i, scratch + n);
        predict(model, motion, policy, &step, i, scratch + n, next);
        const double *nearby = policy->nearby ? policy->nearby + (i + 1) * n : NULL;
        cito_servo servo;
        if (policy->servo && !set->rows) {
            double *control = motion->control + i * m, *aim = scratch + n, *base = aim + n;
            servo = (cito_servo){cito_block(&policy->jacobian->history, i),
                                 memcpy(aim, policy->holding ? policy->configuration + (i + 1) * n : next, sizeof(double) * n),
                                 memcpy(base, control, sizeof(double) * m),
                                 policy->servo + i * m, set->lower, set->upper, control};
            servo.drive.start += 2 * model->freedoms;
            step.servo = &servo;
        }
        if (*cancelled) return i;
        if (cito_solve_step(model, &step, next, nearby, tolerance, iterations, memory)) return i;
        for (size_t j = 0; policy->jacobian && j < n; j++)
            if (fabs(next[j] - policy->configuration[(i + 1) * n + j]) / 2 > model->stride[j]) return i;
    }
    return motion->steps;
}
