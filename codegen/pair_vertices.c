/* Each loaded vertex's slip and clearance, and how they follow the hulls through the plane. */
#include "pair_private.h"

/* rows[3][24] = d slip / d rates, given response[4][24] = -d motion / d rates. */
static void slip_rows(const grip_vertex *vertex, const double *by_velocity, const double *by_motion,
                      const double *response, double *rows) {
    lift_rows(vertex, 3, by_velocity, rows);
    subtract_product(3, by_motion, response, rows);
}

int cito_grip_vertices(const cito_pair *pair, const double *storage, const double *rates,
                       double *table, double *work) {
    const pair_grip *grip = (const pair_grip *)storage;
    const int count = (int)grip->count;
    pair_slider *sliders = (pair_slider *)work;
    double motion[4], value, model[MODEL] = {0}, response[4 * POSES] = {0};
    double coupling[4 * POSES], shift[4 * POSES];
    if (!table) return count;
    for (int k = 0; k < count; k++) {
        const double *rate = rates + pose_offset(grip->vertices + k);
        turn(rate, grip->vertices[k].body, sliders[k].velocity);
        for (int i = 0; i < 3; i++) sliders[k].velocity[i] += rate[i];
    }
    if (cito_grip_slide(pair, grip, sliders, motion, &value) != CITO_TOUCHING) return 0;
    damper_model(grip->plane, grip->centre, motion, pair->eps_damp, model);
    for (int k = 0; k < count; k++) {
        double by_velocity[9], by_motion[12];
        slip_damping(grip->plane, sliders[k].slider, motion, pair->mu, by_velocity, by_motion,
                     model);
        lift_rows(grip->vertices + k, 4, by_motion, response);
    }
    solve_model(model, POSES, response);
    cito_grip_stiffness(pair, grip, coupling, shift, NULL);
    memset(table, 0, sizeof *table * CITO_VERTEX_COLUMNS * (size_t)count);
    for (int k = 0; k < count; k++, table += CITO_VERTEX_COLUMNS) {
        const grip_vertex *vertex = grip->vertices + k;
        double by_velocity[9], by_motion[12], by_point[3], by_plane[4];
        vertex_state(grip->plane, vertex->point, vertex->side, pair->pad, sliders[k].slider, motion,
                     table, by_velocity, by_motion, by_point, by_plane);
        slip_rows(vertex, by_velocity, by_motion, response, table + 4);
        lift_rows(vertex, 1, by_point, table + 4 + 3 * POSES);
        subtract_product(1, by_plane, shift, table + 4 + 3 * POSES);
    }
    return count;
}
