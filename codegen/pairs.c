/* Finds the hull pairs that are near, and adds their contact and friction. */
#include <math.h>

#include "work.h"

static const double DEEPEST = 0.45; /* of a pair's reach: how near a step may go at once */
static const double SHRINK = 0.6;   /* and, when nearer, what part of the gap must be left */

int cito_pose_row(const cito_model *model, int index, int side)
{
    const int hull = model->pair[2 * cito_listed_pair(model, index) + side];
    return model->first_pose + 12 * model->hull_carrier[hull];
}

static cito_hull hull_at(const cito_model *model, int h)
{
    const int *start = model->hull_start + h;
    return (cito_hull){start[1] - start[0], model->vertex + 3 * start[0], model->hull_rounds[h],
                       model->hull_square + 9 * h, {0}};
}

cito_pair cito_pair_at(const cito_model *model, int index)
{
    const int listed = cito_listed_pair(model, index), *hulls = model->pair + 2 * listed;
    const double *p = model->pair_parameter + 6 * listed;
    cito_pair pair = {hull_at(model, hulls[0]), hull_at(model, hulls[1]),
                      p[0], p[1], p[2], p[3], p[4], p[5]};
    if (index != listed) cito_cell_at(model, index, &pair.b);
    return pair;
}

void cito_poses(const cito_work *work, int index, const double *feature, double *poses)
{
    for (int side = 0; side < 2; side++)
        for (int k = 0; k < 12; k++)
            poses[12 * side + k] = feature[cito_pose_row(work->model, index, side) + k];
}

void cito_rates(const cito_work *work, int index, const double *poses, double *rates)
{
    cito_poses(work, index, work->before.feature, rates);
    for (int k = 0; k < 24; k++) rates[k] = (poses[k] - rates[k]) / work->step.dt;
}

static void grow_box(const double *local, const double *pose, double *low, double *high)
{
    for (int k = 0; k < 3; k++) {
        double centre = pose[k], half = 0;
        for (int axis = 0; axis < 3; axis++) {
            centre += pose[3 + 3 * axis + k] * local[axis];
            half += fabs(pose[3 + 3 * axis + k]) * local[3 + axis];
        }
        if (!(centre - half >= low[k])) low[k] = centre - half;
        if (!(centre + half <= high[k])) high[k] = centre + half;
    }
}

static inline int apart(const double *a, const double *b, double reach)
{
    for (int k = 0; k < 3; k++)
        if (a[k] > b[3 + k] + reach || b[k] > a[3 + k] + reach) return 1;
    return 0;
}

/* Lists the pairs whose boxes come within `reach`, anywhere up to `length` along any `change`. */
static void find_near(cito_work *work, const double *feature, const double *change, double length,
                      double reach)
{
    const cito_model *model = work->model;
    double all[6] = {INFINITY, INFINITY, INFINITY, -INFINITY, -INFINITY, -INFINITY};
    for (int h = 0; h < model->moving_hulls; h++) {
        int row = model->first_pose + 12 * model->hull_carrier[h];
        double *box = work->box + 6 * h, moved[12];
        for (int k = 0; k < 3; k++) box[k] = INFINITY, box[3 + k] = -INFINITY;
        grow_box(model->hull_box + 6 * h, feature + row, box, box + 3);
        if (change) {
            for (int k = 0; k < 12; k++) moved[k] = feature[row + k] + length * change[row + k];
            grow_box(model->hull_box + 6 * h, moved, box, box + 3);
        }
        for (int k = 0; k < 3; k++) {
            if (box[k] < all[k]) all[k] = box[k];
            if (box[3 + k] > all[3 + k]) all[3 + k] = box[3 + k];
        }
    }
    work->near_count = work->crowded = 0;
    for (int b = 0; b < model->hulls; b++) {
        const double *box = work->box + 6 * (b < model->moving_hulls ? b : 0);
        const double *local = model->hull_box + 6 * b;
        double fixed[6];
        if (b >= model->moving_hulls) {
            for (int k = 0; k < 3; k++)
                fixed[k] = local[k] - local[3 + k], fixed[3 + k] = local[k] + local[3 + k];
            if (apart(all, box = fixed, reach)) continue;
        }
        for (int index = model->pair_start[b]; index < model->pair_start[b + 1]; index++) {
            const double *moving = work->box + 6 * model->pair[2 * index];
            if (apart(moving, box, reach)) continue;
            if (b < model->hulls - model->fields)
                work->near[work->near_count++] = index;
            else
                cito_find_cells(work, index, moving, reach);
        }
    }
}

void cito_find_near(cito_work *work, const double *feature, const double *change, double reach)
{
    find_near(work, feature, change, 1, reach);
}

/* Drops from the list the pairs that a plane keeps clear, anywhere along `change` if that is given.
 * The planes are remembered between calls; with `search`, those that have failed are renewed.
 * Cells of height fields have none, and stay. */
static void keep_acting(cito_work *work, const double *feature, const double *change, int search)
{
    int count = 0;
    for (int k = 0; k < work->near_count; k++) {
        const int index = work->near[k];
        if (index >= work->model->pairs) {
            work->near[count++] = index;
            continue;
        }
        const cito_pair pair = cito_pair_at(work->model, index);
        double poses[24], later[24];
        cito_poses(work, index, feature, poses);
        if (change) cito_poses(work, index, change, later);
        for (int j = 0; change && j < 24; j++) later[j] += poses[j];
        if (!cito_pair_clear(&pair, poses, change ? later : NULL, work->hint + 3 * index, search))
            work->near[count++] = index;
    }
    work->near_count = count;
}

/* Lists the pairs that may act, anywhere along `change` if that is given. */
void cito_find_acting(cito_work *work, const double *feature, const double *change, int search)
{
    cito_find_near(work, feature, change, work->model->reach);
    keep_acting(work, feature, change, search);
}

/* Finds the loads at the previous node, which set this step's friction. */
int cito_find_grips(cito_work *work)
{
    work->grip_count = 0;
    if (!work->model->pairs || work->scale[CITO_DISSIPATION] == 0) return CITO_OK;
    cito_find_acting(work, work->before.feature, NULL, 1);
    for (int k = 0; k < work->near_count; k++) {
        if (work->crowded || work->grip_count == work->grip_room) return CITO_NO_ROOM;
        cito_pair pair = cito_pair_at(work->model, work->near[k]);
        double poses[24], value, *grip = work->grip + work->grip_size * (size_t)work->grip_count;
        if (pair.eta == 0) continue;
        cito_poses(work, work->near[k], work->before.feature, poses);
        if (cito_pair_grip(&pair, poses, &value, grip, work->pair_work) == CITO_TOUCHING)
            work->gripped[work->grip_count++] = work->near[k];
    }
    return CITO_OK;
}

static void scatter(const cito_work *work, int index, const double *gradient, double scale,
                    const double *hessian, double hessian_scale, cito_sums *sums)
{
    const cito_model *model = work->model;
    const cito_sparse *map = &model->feature;
    const int rows[2] = {cito_pose_row(model, index, 0), cito_pose_row(model, index, 1)};
    int least = model->size;
    for (int side = 0; side < 2; side++) {
        cito_scatter_vector(model, rows[side], 12, gradient + 12 * side, scale, sums->force);
        for (int k = map->start[rows[side]]; k < map->start[rows[side] + 12]; k++)
            if (map->column[k] < least) least = map->column[k];
    }
    if (!sums->hessian) return;
    for (int side = 0; side < 2; side++) {
        for (int k = map->start[rows[side]]; k < map->start[rows[side] + 12]; k++)
            cito_widen(sums->hessian, map->column[k], least);
        for (int other = 0; other <= side; other++)
            cito_scatter_symmetric(work, rows[side], rows[other], 12,
                                   hessian + 12 * (24 * side + other), 24, hessian_scale,
                                   sums->hessian);
    }
}

static int add_friction(cito_work *work, int slot, cito_sums *sums)
{
    const cito_model *model = work->model;
    int index = work->gripped[slot];
    cito_pair pair = cito_pair_at(model, index);
    double poses[24], rates[24], value, scale = work->scale[CITO_DISSIPATION], dt = work->step.dt;
    double *by_rates = sums->hessian ? work->local_matrix : NULL;
    double *by_poses = sums->coupling ? work->local_matrix + 576 : NULL;
    cito_poses(work, index, work->here.feature, poses);
    cito_rates(work, index, poses, rates);
    if (cito_pair_friction(&pair, work->grip + work->grip_size * (size_t)slot, rates, &value,
                           work->local_gradient, by_rates, by_poses,
                           work->pair_work) != CITO_TOUCHING)
        return CITO_NO_CONVERGENCE;
    scatter(work, index, work->local_gradient, scale, by_rates, scale / dt, sums);
    if (!by_poses || !by_rates) return CITO_OK;
    for (int k = 0; k < 576; k++) by_poses[k] -= by_rates[k] / dt;
    for (int side = 0; side < 2; side++)
        for (int other = 0; other < 2; other++)
            cito_scatter_transposed(work, cito_pose_row(model, index, side),
                                    cito_pose_row(model, index, other), 12,
                                    by_poses + 12 * (24 * side + other), 24, scale, sums->coupling);
    return CITO_OK;
}

int cito_add_pairs(cito_work *work, cito_sums *sums)
{
    const cito_model *model = work->model;
    double scale = work->scale[CITO_POTENTIAL];
    int status = CITO_OK;
    if (!model->pairs) return status;
    cito_find_acting(work, work->here.feature, NULL, 0);
    if (work->crowded) return CITO_NO_ROOM;
    for (int k = 0; k < work->near_count; k++) {
        cito_pair pair = cito_pair_at(model, work->near[k]);
        double poses[24], value, *hessian = sums->hessian ? work->local_matrix : NULL;
        cito_poses(work, work->near[k], work->here.feature, poses);
        if (cito_pair_potential(&pair, poses, &value, work->local_gradient, hessian,
                                work->pair_work) == CITO_TOUCHING)
            scatter(work, work->near[k], work->local_gradient, scale, hessian, scale, sums);
        sums->potential += value;
    }
    for (int slot = 0; slot < work->grip_count; slot++)
        if (add_friction(work, slot, sums) != CITO_OK) status = CITO_NO_CONVERGENCE;
    return status;
}

static void poses_along(const cito_work *work, int index, double length, double *poses,
                        double *change)
{
    cito_poses(work, index, work->here.feature, poses);
    cito_poses(work, index, work->change, change);
    for (int k = 0; k < 24; k++) poses[k] += length * change[k];
}

/* The slope of the pairs' energy along the direction. cito_pairs_room() lists the near ones. */
double cito_pairs_slope(cito_work *work, double length)
{
    double slope = 0, poses[24], change[24], rates[24], gradient[24], value;
    for (int k = 0; k < work->near_count; k++) {
        cito_pair pair = cito_pair_at(work->model, work->near[k]);
        poses_along(work, work->near[k], length, poses, change);
        int status = cito_pair_potential(&pair, poses, &value, gradient, NULL, work->pair_work);
        if (status == CITO_APART) continue;
        if (status != CITO_TOUCHING) return INFINITY;
        for (int j = 0; j < 24; j++) slope += gradient[j] * change[j];
    }
    for (int slot = 0; slot < work->grip_count; slot++) {
        cito_pair pair = cito_pair_at(work->model, work->gripped[slot]);
        poses_along(work, work->gripped[slot], length, poses, change);
        cito_rates(work, work->gripped[slot], poses, rates);
        if (cito_pair_friction(&pair, work->grip + work->grip_size * (size_t)slot, rates, &value,
                               gradient, NULL, NULL, work->pair_work) != CITO_TOUCHING)
            return INFINITY;
        for (int j = 0; j < 24; j++) slope += gradient[j] * change[j];
    }
    return slope;
}

/* How much of the direction is free of impacts, up to 1. With `only_if_blocked`, a pair that
 * is clear at the far end is not followed on the way. */
double cito_pairs_room(cito_work *work, int only_if_blocked)
{
    double length = 1, from[24], to[24], change[24];
    if (!work->model->pairs) return length;
    do
        find_near(work, work->here.feature, work->change, length, work->model->reach);
    while (work->crowded && (length /= 2) > 1e-9);
    keep_acting(work, work->here.feature, work->change, 0);
    for (int k = 0; k < work->near_count; k++) {
        cito_pair pair = cito_pair_at(work->model, work->near[k]);
        cito_poses(work, work->near[k], work->here.feature, from);
        poses_along(work, work->near[k], length, to, change);
        double margin = fmin(DEEPEST * cito_pair_reach(&pair),
                             SHRINK * cito_pair_distance(&pair, from, work->pair_work));
        if (only_if_blocked && cito_pair_distance(&pair, to, work->pair_work) > margin / 2) continue;
        double reached = cito_pair_impact(&pair, from, to, margin, work->pair_work);
        if (reached < 1) {
            length *= reached;
            if (only_if_blocked) return cito_pairs_room(work, 0);
        }
    }
    return length;
}

int cito_crossing(const cito_model *model, const double *from, const double *to, double share,
                  double *memory)
{
    cito_work work;
    double start[24], end[24], change[24];
    if (!model->pairs) return -1;
    cito_carve(model, &work, memory);
    for (int i = 0; i < model->size; i++) work.rate[i] = to[i] - from[i];
    cito_pose_features(model, from, 1, work.here.feature);
    cito_pose_features(model, work.rate, 0, work.change);
    cito_find_near(&work, work.here.feature, work.change, share * model->reach);
    if (work.crowded) return cito_listed_pair(model, work.near[work.near_count - 1]);
    for (int k = 0; k < work.near_count; k++) {
        cito_pair pair = cito_pair_at(model, work.near[k]);
        cito_poses(&work, work.near[k], work.here.feature, start);
        poses_along(&work, work.near[k], 1, end, change);
        const double reach = cito_pair_reach(&pair), least = 1e-4 * reach;
        if (cito_pair_impact(&pair, start, end, fmax(share * reach, least), work.pair_work) > 1)
            continue;
        const double gap = fmin(cito_pair_distance(&pair, start, work.pair_work),
                                cito_pair_distance(&pair, end, work.pair_work));
        if (cito_pair_impact(&pair, start, end, fmax(share * fmin(gap, reach), least),
                             work.pair_work) <= 1)
            return cito_listed_pair(model, work.near[k]);
    }
    return -1;
}
