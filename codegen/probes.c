/* The hull pairs' forces and distances with their derivatives, for the costs that read them.
 *
 * Each loop writes rows that begin with a step and a pair. It returns how many rows there are, of
 * which the first `room` are written. Derivatives are by the pair's 24 pose numbers.
 */
#include "horizon.h"
#include "pair_private.h"

enum { STEP, PAIR, RESULT };
/* The force on hull A; the potential's gradient; then, if asked for, the force's derivatives by
 * the step's end and by its beginning, and the potential's Hessian. */
enum { FORCE = RESULT, PUSH = FORCE + 3, BY_END = PUSH + POSES, BY_BEGINNING = BY_END + 3 * POSES,
       STIFFNESS = BY_BEGINNING + 3 * POSES, TOUCH_COLUMNS = STIFFNESS + POSES * POSES };
enum { GAP = RESULT, SLOPE, GAP_COLUMNS = SLOPE + POSES };
enum { MOST_ROUNDS = 60 };

static const double WIDEST_EPS = 0.2;

static int touch(cito_work *work, int index, int friction, int slopes, double *row)
{
    const cito_pair pair = cito_pair_at(work->model, index);
    double poses[POSES], old[POSES], rates[POSES], drag[POSES], value;
    double *by_rates = slopes ? work->local_matrix : NULL;
    double *by_poses = slopes ? work->local_matrix + POSES * POSES : NULL;
    cito_poses(work, index, work->here.feature, poses);
    const int pushes = cito_pair_potential(&pair, poses, &value, row + PUSH,
                                           slopes ? row + STIFFNESS : NULL,
                                           work->pair_work) == CITO_TOUCHING;
    for (int k = 0; k < 3; k++) row[FORCE + k] = -row[PUSH + k];
    for (int k = 0; slopes && k < 3 * POSES; k++) row[BY_END + k] = -row[STIFFNESS + k];
    if (!friction) return pushes;
    cito_poses(work, index, work->before.feature, old);
    cito_rates(work, index, poses, rates);
    if (cito_pair_grip(&pair, old, &value, work->grip, work->pair_work) != CITO_TOUCHING ||
        cito_pair_friction(&pair, work->grip, rates, &value, drag, by_rates, by_poses,
                           work->pair_work) != CITO_TOUCHING)
        return pushes;
    for (int k = 0; k < 3; k++) row[FORCE + k] -= drag[k];
    for (int k = 0; slopes && k < 3 * POSES; k++) {
        row[BY_END + k] -= by_rates[k] / work->step.dt;
        row[BY_BEGINNING + k] = by_rates[k] / work->step.dt - by_poses[k];
    }
    return 1;
}

/* A row for each pair that exerts a force. Without `friction`, only normal forces count. */
int cito_touches(const cito_model *model, const cito_motion *motion, int friction, int slopes,
                 int room, double *table, double *memory)
{
    const size_t width = slopes ? TOUCH_COLUMNS : BY_END;
    cito_work work;
    int count = 0;
    cito_carve(model, &work, memory);
    for (int i = 0; i < motion->steps; i++) {
        work.step.dt = motion->time[i + 1] - motion->time[i];
        cito_pose_features(model, cito_node(model, motion, i), 1, work.before.feature);
        cito_pose_features(model, cito_node(model, motion, i + 1), 1, work.here.feature);
        for (int f = model->first_pose; f < model->features; f++)
            work.change[f] = work.before.feature[f] - work.here.feature[f];
        cito_find_near(&work, work.here.feature, friction ? work.change : NULL, model->reach);
        for (int k = 0; k < work.near_count; k++) {
            double spare[TOUCH_COLUMNS], *row = count < room ? table + (size_t)count * width : spare;
            memset(row, 0, width * sizeof *row);
            row[STEP] = i, row[PAIR] = cito_listed_pair(model, work.near[k]);
            count += touch(&work, work.near[k], friction, slopes, row);
        }
    }
    return count;
}

/* A distance with no kinks: twice the pad at which the pair's potential is what two corners give
 * half way into a barrier of width eps. Newton's method finds it. Hulls that overlap have none. */
static void smooth_gap(cito_pair pair, const double *poses, double distance, double eps,
                       double *row, double *work)
{
    const pair_grip *grip = (const pair_grip *)work;
    const double shrink = sqrt(1 - eps), level = 4 / eps;
    double value, gradient[POSES];
    pair.eps = eps, pair.weight = 1, pair.pad = (distance * shrink - eps) / 2;
    row[GAP] = distance;
    for (int round = 0; distance > 0 && round < MOST_ROUNDS; round++) {
        double by_pad = 0;
        if (cito_pair_potential(&pair, poses, &value, gradient, NULL, work) != CITO_TOUCHING) return;
        for (int k = 0; k < grip->count; k++) by_pad += grip->vertices[k].load;
        by_pad /= sqrt(dot(grip->plane, grip->plane));
        const double step = log(level / value) * value / by_pad;
        pair.pad += fmax(fmin(step, eps / 8), -eps / 8);
        row[GAP] = (2 * pair.pad + eps) / shrink;
        for (int k = 0; k < POSES; k++) row[SLOPE + k] = -2 * gradient[k] / (by_pad * shrink);
        if (fabs(step) < 1e-10 * eps) return;
    }
}

static double distance_of(const cito_work *work, int index, double enough, cito_pair *pair,
                          double *poses)
{
    *pair = cito_pair_at(work->model, index);
    cito_poses(work, index, work->here.feature, poses);
    return cito_pair_closest(pair, poses, enough).gap;
}

/* A row for each pair that is within `window` of the nearest thing. That may be something else,
 * whose distance at each step's end is `ceiling`. */
int cito_gaps(const cito_model *model, const cito_motion *motion, const double *ceiling,
              double smoothing, double window, int room, double *table, double *memory)
{
    cito_model wide = *model;
    cito_work work;
    cito_pair pair;
    double poses[POSES];
    int count = 0;
    cito_carve(&wide, &work, memory);
    for (int i = 0; i < motion->steps; i++) {
        double least = fmax(ceiling[i], 0);
        cito_pose_features(model, cito_node(model, motion, i + 1), 1, work.here.feature);
        for (wide.reach = window + smoothing;; wide.reach = fmin(2 * wide.reach, least + window)) {
            cito_find_near(&work, work.here.feature, NULL, wide.reach);
            for (int k = 0; k < work.near_count; k++)
                least = fmin(least, distance_of(&work, work.near[k], least, &pair, poses));
            if (wide.reach >= least + window || wide.reach > 1e15 || work.crowded) break;
        }
        for (int k = 0; k < work.near_count; k++) {
            const double distance = distance_of(&work, work.near[k], least + window, &pair, poses);
            if (!(distance < least + window) || count++ >= room) continue;
            double *row = table + (size_t)(count - 1) * GAP_COLUMNS;
            memset(row, 0, GAP_COLUMNS * sizeof *row);
            row[STEP] = i, row[PAIR] = cito_listed_pair(model, work.near[k]);
            smooth_gap(pair, poses, distance, fmin(smoothing / 2, WIDEST_EPS), row, work.pair_work);
        }
    }
    return count;
}
