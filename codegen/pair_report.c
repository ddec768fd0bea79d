/* A grip's results in the form that reports need. */
#include "pair_private.h"

void cito_grip_report(const cito_pair *pair, const double *storage, const double *rates,
                      double *point, double *normal, double *load, double *slip) {
    (void)pair;
    const pair_grip *grip = (const pair_grip *)storage;
    double speed = 0;
    *load = 0;
    for (int i = 0; i < 3; i++) point[i] = normal[i] = 0;
    if (grip->count) {
        memcpy(point, grip->centre, sizeof grip->centre);
        contact_slip(grip->plane, point, grip->poses, rates ? rates : grip->poses, normal, &speed);
    }
    for (int k = 0; k < grip->count && grip->vertices[k].side > 0; k++)
        *load += grip->vertices[k].load;
    if (rates) *slip = speed;
}

int cito_grip_forces(const cito_pair *pair, const double *storage, const double *velocities,
                     double *plane, double *value, double *forces, double *work) {
    const pair_grip *grip = (const pair_grip *)storage;
    pair_slider *sliders = (pair_slider *)work;
    double motion[4];
    memcpy(plane, grip->plane, sizeof grip->plane);
    plane[3] -= dot(plane, grip->centre);
    for (int k = 0; k < grip->count; k++)
        memcpy(sliders[k].velocity, velocities + 3 * (int)grip->vertices[k].index,
               sizeof sliders[k].velocity);
    if (cito_grip_slide(pair, grip, sliders, motion, value) != CITO_TOUCHING)
        return CITO_PAIR_FAILED;
    for (int k = 0; k < grip->count; k++) {
        const grip_vertex *vertex = grip->vertices + k;
        double *row = forces + 7 * (int)vertex->index;
        vertex_gradient(grip->plane, vertex->side, vertex->load, row);
        slip_gradient(grip->plane, sliders[k].slider, motion, pair->mu, row + 3);
        row[6] = vertex->load;
    }
    return CITO_TOUCHING;
}
