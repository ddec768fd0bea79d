/* Friction through the moving plane, and its derivatives. */
#include "pair_private.h"

enum { MAX_ITERATIONS = 200, MAX_HALVINGS = 200 };

static void motion_model(const cito_pair *pair, const pair_grip *grip, const pair_slider *sliders,
                         const double *motion, double *model) {
    double sum[MODEL] = {0};
    damper_model(grip->plane, grip->centre, motion, pair->eps_damp, sum);
    for (int k = 0, count = (int)grip->count; k < count; k++)
        slip_model(sliders[k].slider, motion, sliders[k].dual, pair->mu, sum);
    memcpy(model, sum, sizeof sum);
}

/* A primal-dual Newton method, from the motion that is best if every vertex sticks. */
int cito_grip_slide(const cito_pair *pair, const pair_grip *grip, pair_slider *sliders,
                    double *motion, double *value) {
    const int count = (int)grip->count;
    double model[MODEL] = {0}, trial_model[MODEL], step[4], trial[4] = {0};
    damper_model(grip->plane, grip->centre, trial, pair->eps_damp, model);
    for (int k = 0; k < count; k++) {
        const grip_vertex *vertex = grip->vertices + k;
        vertex_slider(grip->plane, vertex->point, sliders[k].velocity, vertex->load, pair->eta,
                      sliders[k].slider);
        stick_model(sliders[k].slider, pair->mu, model);
        memset(sliders[k].dual, 0, sizeof sliders[k].dual);
    }
    newton_step(model, motion);
    motion_model(pair, grip, sliders, motion, model);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const double decrement = newton_step(model, step);
        if (decrement <= 1e-22 * model[VALUE] + model[NOISE]) {
            for (int i = 0; i < 4; i++) motion[i] += step[i];
            *value = model[VALUE];
            return CITO_TOUCHING;
        }
        for (int k = 0; k < count; k++)
            slip_dual(sliders[k].slider, motion, step, sliders[k].dual, pair->mu, sliders[k].dual);
        double fraction = 1;
        for (int halvings = 0;; halvings++, fraction /= 2) {
            if (halvings == MAX_HALVINGS) return CITO_PAIR_FAILED;
            for (int i = 0; i < 4; i++) trial[i] = motion[i] + fraction * step[i];
            motion_model(pair, grip, sliders, trial, trial_model);
            if (descends(model, trial_model[VALUE], fraction * decrement)) break;
        }
        memcpy(motion, trial, sizeof trial);
        memcpy(model, trial_model, sizeof model);
    }
    return CITO_PAIR_FAILED;
}

/* The gradient's Jacobian by the poses with the motion held, added to by_poses, and that of the
 * motion's own optimality condition, in balance[4][24]. Both follow the plane. */
static void follow_poses(const cito_pair *pair, const pair_grip *grip, const pair_slider *sliders,
                         const double *rates, const double *motion, double *balance,
                         double *by_poses) {
    double by_plane[4 * POSES] = {0}, balance_by_plane[16], coupling[4 * POSES], shift[4 * POSES];
    memset(balance, 0, 4 * POSES * sizeof *balance);
    damper_shift(grip->plane, grip->centre, motion, pair->eps_damp, balance_by_plane);
    for (int k = 0; k < grip->count; k++) {
        const grip_vertex *vertex = grip->vertices + k;
        double force_by_point[9], force_by_plane[12], point_to_balance[12], term[16];
        slip_shift(grip->plane, vertex->point, vertex->side, sliders[k].velocity, motion,
                   pair->pad, pair->eps, pair->weight, pair->eta, pair->mu, force_by_point,
                   force_by_plane, point_to_balance, term);
        lift_block(vertex, force_by_point, by_poses);
        lift_rows(vertex, 4, force_by_plane, by_plane);
        lift_rows(vertex, 4, point_to_balance, balance);
        for (int i = 0; i < 16; i++) balance_by_plane[i] += term[i];
        if (!round_centre(pair, vertex)) continue;
        const int offset = pose_offset(vertex);
        double force_by_body[3 * POSE], balance_by_body[12];
        round_slip(grip->plane, grip->poses + offset, rates + offset, vertex->body, vertex->point,
                   vertex->load, motion, pair->eta, pair->mu, force_by_body, balance_by_body);
        follow_round(pair, grip, vertex, POSE, force_by_body, by_plane + offset, POSES,
                     by_poses + offset * POSES);
        follow_round(pair, grip, vertex, 4, balance_by_body, balance_by_plane, 4, balance);
    }
    cito_grip_stiffness(pair, grip, coupling, shift, NULL);
    subtract_product(POSES, by_plane, shift, by_poses);
    subtract_product(4, balance_by_plane, shift, balance);
}

/* Adds the Jacobians that are asked for, eliminating the motion by its Schur complement. */
static void differentiate(const cito_pair *pair, const pair_grip *grip, const pair_slider *sliders,
                          const double *rates, const double *motion, double *by_rates,
                          double *by_poses) {
    double model[MODEL] = {0}, coupling[4 * POSES] = {0}, response[4 * POSES], balance[4 * POSES];
    damper_model(grip->plane, grip->centre, motion, pair->eps_damp, model);
    for (int k = 0; k < grip->count; k++) {
        double by_velocity[9], by_motion[12];
        slip_damping(grip->plane, sliders[k].slider, motion, pair->mu, by_velocity, by_motion,
                     model);
        lift_rows(grip->vertices + k, 4, by_motion, coupling);
        if (by_rates) lift_block(grip->vertices + k, by_velocity, by_rates);
    }
    memcpy(response, coupling, sizeof response);
    solve_model(model, POSES, response);
    if (by_rates) subtract_product(POSES, response, coupling, by_rates);
    if (by_poses) {
        follow_poses(pair, grip, sliders, rates, motion, balance, by_poses);
        subtract_product(POSES, response, balance, by_poses);
    }
}

int cito_pair_friction(const cito_pair *pair, const double *storage, const double *rates,
                       double *value, double *gradient, double *by_rates, double *by_poses,
                       double *work) {
    const pair_grip *grip = (const pair_grip *)storage;
    pair_slider *sliders = (pair_slider *)work;
    double motion[4];
    *value = 0;
    if (gradient) memset(gradient, 0, POSES * sizeof *gradient);
    if (by_rates) memset(by_rates, 0, POSES * POSES * sizeof *by_rates);
    if (by_poses) memset(by_poses, 0, POSES * POSES * sizeof *by_poses);
    if (!grip->count || !pair->eta) return CITO_TOUCHING;
    for (int k = 0; k < grip->count; k++) {
        const double *rate = rates + pose_offset(grip->vertices + k);
        turn(rate, grip->vertices[k].body, sliders[k].velocity);
        for (int i = 0; i < 3; i++) sliders[k].velocity[i] += rate[i];
    }
    if (cito_grip_slide(pair, grip, sliders, motion, value) != CITO_TOUCHING) {
        *value = INFINITY;
        return CITO_PAIR_FAILED;
    }
    for (int k = 0; gradient && k < grip->count; k++) {
        double by_velocity[3];
        slip_gradient(grip->plane, sliders[k].slider, motion, pair->mu, by_velocity);
        lift_rows(grip->vertices + k, 1, by_velocity, gradient);
    }
    if (by_rates || by_poses) differentiate(pair, grip, sliders, rates, motion, by_rates, by_poses);
    return CITO_TOUCHING;
}
