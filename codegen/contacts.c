/* What the hull pairs are doing, for results and messages. */
#include <math.h>

#include "horizon.h"

enum { NODE, PAIR, GAP, LOAD, SLIP, POINT, FORCE = POINT + 3, COLUMNS = FORCE + 3 };

static void describe(cito_work *work, int index, double *row)
{
    cito_pair pair = cito_pair_at(work->model, index);
    double poses[24], old[24], rates[24], gradient[24], normal[3], value, load, *grip = work->grip;
    cito_poses(work, index, work->here.feature, poses);
    cito_poses(work, index, work->before.feature, old);
    cito_rates(work, index, poses, rates);
    for (int k = LOAD; k < COLUMNS; k++) row[k] = 0;
    row[PAIR] = cito_listed_pair(work->model, index);
    row[GAP] = cito_pair_distance(&pair, poses, work->pair_work);
    if (cito_pair_grip(&pair, old, &value, grip, work->pair_work) == CITO_TOUCHING) {
        cito_grip_report(&pair, grip, rates, row + POINT, normal, &load, row + SLIP);
        if (cito_pair_friction(&pair, grip, rates, &value, gradient, NULL, NULL,
                               work->pair_work) == CITO_TOUCHING)
            for (int k = 0; k < 3; k++) row[FORCE + k] -= gradient[k];
    }
    if (cito_pair_grip(&pair, poses, &value, grip, work->pair_work) == CITO_TOUCHING) {
        cito_grip_report(&pair, grip, rates, row + POINT, normal, row + LOAD, row + SLIP);
        for (int k = 0; k < 3; k++) row[FORCE + k] += row[LOAD] * normal[k];
    }
}

/* A row for each pair that exerts a force at the end of a step. Returns how many there are, of
 * which the first `room` are written. */
int cito_contacts(const cito_model *model, const cito_motion *motion, int room, double *table,
                  double *memory)
{
    cito_work work;
    int count = 0;
    cito_carve(model, &work, memory);
    for (int i = 0; i < motion->steps; i++) {
        cito_step step = cito_step_of(model, motion, i, work.vector);
        cito_begin_step(&work, &step);
        cito_locate(&work, step.previous + model->size);
        for (int f = model->first_pose; f < model->features; f++)
            work.change[f] = work.before.feature[f] - work.here.feature[f];
        cito_find_near(&work, work.here.feature, work.change, model->reach);
        for (int k = 0; k < work.near_count; k++) {
            double spare[COLUMNS], *row = count < room ? table + (size_t)count * COLUMNS : spare;
            describe(&work, work.near[k], row);
            row[NODE] = i + 1;
            count += row[FORCE] != 0 || row[FORCE + 1] != 0 || row[FORCE + 2] != 0;
        }
    }
    return count;
}

/* The least distance of any pair at each node, and which pair it is. */
void cito_clearances(const cito_model *model, int nodes, const double *configuration,
                     double *distance, int *nearest, double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    for (int i = 0; i < nodes; i++) {
        cito_pose_features(model, configuration + (size_t)i * (size_t)model->size, 1, work.here.feature);
        distance[i] = INFINITY;
        nearest[i] = 0;
        for (double reach = model->reach; distance[i] > reach / 8 && reach < 1e15; reach *= 8) {
            cito_find_near(&work, work.here.feature, NULL, reach);
            for (int k = 0; k < work.near_count; k++) {
                cito_pair pair = cito_pair_at(model, work.near[k]);
                double poses[24];
                cito_poses(&work, work.near[k], work.here.feature, poses);
                double gap = cito_pair_distance(&pair, poses, work.pair_work);
                if (gap < distance[i])
                    distance[i] = gap, nearest[i] = cito_listed_pair(model, work.near[k]);
            }
        }
    }
}

/* For each step, a pair that crosses during it, or -1. */
void cito_crossings(const cito_model *model, const cito_motion *motion, double share, int *pair,
                    double *memory)
{
    for (int i = 0; i < motion->steps; i++) {
        const double *from = motion->configuration + (size_t)i * (size_t)model->size;
        pair[i] = cito_crossing(model, from, from + model->size, share, memory);
    }
}
