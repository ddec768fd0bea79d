/* Separating-plane contact and friction between two convex hulls.
 *
 * A pose is 12 doubles: a translation t, then the three columns of any matrix R, which put a
 * body-frame vertex x at t + R x. `poses` is hull A's pose, then hull B's, and `rates` is their
 * time derivative. Matrices are row-major. Nothing is allocated and no state is kept: `work` is
 * the caller's scratch, and calls with separate scratch may run at the same time.
 */
#ifndef CITO_PAIR_H
#define CITO_PAIR_H

#include <stddef.h>

typedef struct {
    int count;
    const double *vertices; /* count x 3, body frame */
    int rounds;             /* this many of the first vertices are the centres of ellipsoids, */
    const double *square;   /* each {centre + S^(1/2) w : |w| <= 1} for this 3 x 3 matrix S */
    double own[18];         /* the vertices, if `vertices` is NULL: those of a small passing hull */
} cito_hull;

typedef struct {
    cito_hull a, b;
    double eps;      /* barrier width, m, below 1 */
    double pad;      /* margin around each hull, m */
    double weight;   /* multiplies the whole potential, hence the loads */
    double eta;      /* friction coefficient */
    double mu;       /* friction smoothing speed, m/s */
    double eps_damp; /* damper on the plane's own motion */
} cito_pair;

enum { CITO_APART, CITO_TOUCHING, CITO_OVERLAPPING, CITO_PAIR_FAILED };

/* Doubles of scratch for a pair with that many vertices in all. */
size_t cito_pair_work_size(int vertices);

/* Doubles that the grip of such a pair takes. */
size_t cito_grip_size(int vertices);

/* The distance from which the potential is zero. */
double cito_pair_reach(const cito_pair *pair);

/* The distance between the hulls, or 0 if they intersect. */
double cito_pair_distance(const cito_pair *pair, const double *poses, double *work);

/* Whether a plane keeps the hulls beyond their reach, at `poses` and all the straight way to
 * `later` unless that is NULL. hint[3] is the plane's normal in A's frame, and may hold anything;
 * with `search`, a hint that fails is replaced by the best one. */
int cito_pair_clear(const cito_pair *pair, const double *poses, const double *later, double *hint,
                    int search);

/* The potential: 0 when apart, INFINITY when overlapping or failed. gradient[24] and
 * hessian[24 * 24] may be NULL, and are written only if the result is CITO_TOUCHING. */
int cito_pair_potential(const cito_pair *pair, const double *poses, double *value,
                        double *gradient, double *hessian, double *work);

/* Solves the plane at the previous step's poses, and stores in `grip` all that friction needs.
 * The result and *value are those of cito_pair_potential. A grip may be copied; it holds no
 * load unless the result is CITO_TOUCHING. */
int cito_pair_grip(const cito_pair *pair, const double *poses, double *value, double *grip,
                   double *work);

/* The dissipation D, gradient[24] = dD / d rates, by_rates[24 * 24] = d gradient / d rates and
 * by_poses[24 * 24] = d gradient / d previous poses. The last three may be NULL.
 * Returns CITO_TOUCHING or CITO_PAIR_FAILED. */
int cito_pair_friction(const cito_pair *pair, const double *grip, const double *rates,
                       double *value, double *gradient, double *by_rates, double *by_poses,
                       double *work);

/* The load-weighted contact point[3], the unit normal[3] towards A, the sum of A's loads and,
 * if `rates` is not NULL, the tangential speed of A relative to B at that point. */
void cito_grip_report(const cito_pair *pair, const double *grip, const double *rates,
                      double *point, double *normal, double *load, double *slip);

/* Returns how many vertices bear a load and, unless `table` is NULL, writes a row for each: its
 * slip[3] and its clearance from the plane, then d slip / d rates and d clearance / d poses. */
enum { CITO_VERTEX_COLUMNS = 4 + 4 * 24 };
int cito_grip_vertices(const cito_pair *pair, const double *grip, const double *rates,
                       double *table, double *work);

/* With poses moving in a straight line, the first fraction in [0, 1] at which the distance falls
 * to `margin`, slightly early; 0 if it starts there, and 2 if it never does. */
double cito_pair_impact(const cito_pair *pair, const double *from, const double *to,
                        double margin, double *work);

#endif
