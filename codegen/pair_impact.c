/* The first time at which two hulls, moving in a straight line, come within a margin.
 *
 * Over an interval, let the direction move in a straight line too, between the closest directions
 * at its ends. The gap of each pair of vertices along it is a quadratic, which stays above its
 * three Bernstein coefficients: the gaps at the ends, and the crossed gap below. Since the
 * direction follows the hulls, those that turn together are cleared in a few intervals.
 */
#include "pair_private.h"

enum { MAX_INTERVALS = 2000 };

typedef struct {
    double poses[POSES];
    pair_closest closest;
} moment;

/* The least mean of one moment's vertex differences along the other's direction, and back. */
static double crossed_gap(const cito_pair *pair, const moment *early, const moment *late) {
    double gap = 0;
    for (int offset = 0; offset < POSES; offset += POSE) {
        const double side = offset ? -1 : 1;
        const double *first = early->poses + offset, *second = late->poses + offset;
        double local[3], other[3], point[3];
        turn_back(first, late->closest.direction, local);
        turn_back(second, early->closest.direction, other);
        for (int i = 0; i < 3; i++) local[i] += other[i];
        support(offset ? &pair->b : &pair->a, local, -side, point);
        gap += side * (dot(first, late->closest.direction) + dot(second, early->closest.direction) +
                       dot(local, point));
    }
    return gap / 2;
}

double cito_pair_impact(const cito_pair *pair, const double *from, const double *to,
                        double margin, double *work) {
    (void)work;
    moment early, late;
    for (int i = 0; i < POSES; i++)
        if (!isfinite(to[i])) return 0;
    memcpy(early.poses, from, sizeof early.poses);
    early.closest = cito_pair_closest(pair, from, INFINITY);
    if (early.closest.gap <= margin) return 0;
    memcpy(late.poses, to, sizeof late.poses);
    late.closest = early.closest;
    if (crossed_gap(pair, &late, &late) > margin) return 2;

    double clear = 0, hit = INFINITY, step = 1;
    for (int round = 0; round < MAX_INTERVALS && hit > 1.01 * clear && step > 1e-15; round++) {
        const double time = clear + step < 1 ? clear + step : 1;
        for (int i = 0; i < POSES; i++) late.poses[i] = from[i] + time * (to[i] - from[i]);
        late.closest = cito_pair_closest(pair, late.poses, INFINITY);
        step = (time - clear) / 2;
        if (late.closest.gap <= margin) {
            hit = time;
        } else if (crossed_gap(pair, &early, &late) > margin) {
            if (time == 1) return 2;
            clear = time;
            early = late;
            step = fmin(3 * step, (hit - clear) / 2);
        }
    }
    return clear;
}
