/* Closest points of two hulls, by the Gilbert-Johnson-Keerthi search. */
#include "pair_private.h"

enum { MAX_SUPPORTS = 200, MAX_STALLS = 4 };

static const double CURVED = 1e-6; /* of the distance: the search never ends on a curved surface */

/* A vertex of A and one of B: their difference, and A's, from A's translation. */
typedef struct {
    double difference[3], on_a[3];
} corner;

/* The point of a simplex that is nearest to the origin, as a mix of its corners. */
typedef struct {
    double squared, point[3], shares[4];
} nearest;

static inline void subtract(const double *a, const double *b, double *difference) {
    for (int i = 0; i < 3; i++) difference[i] = a[i] - b[i];
}

static inline void cross(const double *a, const double *b, double *product) {
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

/* Keeps scale * vector if it is the nearest point so far, with all shares zero. */
static inline int improves(nearest *best, const double *vector, double scale) {
    const double point[3] = {scale * vector[0], scale * vector[1], scale * vector[2]};
    const double squared = dot(point, point);
    if (!(squared < best->squared)) return 0;
    *best = (nearest){squared, {point[0], point[1], point[2]}, {0, 0, 0, 0}};
    return 1;
}

/* Here and below, cross products keep the direction accurate when the distance is small. */
static void try_edge(const corner *corners, int i, int j, nearest *best) {
    const double *a = corners[i].difference, *b = corners[j].difference;
    double edge[3], normal[3], across[3];
    subtract(b, a, edge);
    const double share_a = dot(b, edge), share_b = -dot(a, edge);
    if (share_a <= 0 || share_b <= 0) {
        const int end = share_b <= 0 ? i : j;
        if (improves(best, corners[end].difference, 1)) best->shares[end] = 1;
        return;
    }
    const double scale = 1 / (share_a + share_b);
    cross(a, edge, normal);
    cross(edge, normal, across);
    if (!improves(best, across, scale)) return;
    best->shares[i] = share_a * scale;
    best->shares[j] = share_b * scale;
}

/* Corner i is the newest, which the nearest point must involve. */
static void try_triangle(const corner *corners, int i, int j, int k, nearest *best) {
    const double *a = corners[i].difference;
    double ab[3], ac[3], normal[3], moment[3];
    subtract(corners[j].difference, a, ab);
    subtract(corners[k].difference, a, ac);
    cross(ab, ac, normal);
    const double area = dot(normal, normal), on_edge = -64 * DBL_EPSILON;
    if (area > 1e-26 * dot(ab, ab) * dot(ac, ac)) {
        cross(normal, a, moment);
        const double scale = 1 / area;
        const double share_b = -dot(moment, ac) * scale, share_c = dot(moment, ab) * scale;
        if (share_b >= on_edge && share_c >= on_edge && 1 - share_b - share_c >= on_edge) {
            if (!improves(best, normal, dot(normal, a) * scale)) return;
            best->shares[i] = fabs(1 - share_b - share_c) + DBL_MIN;
            best->shares[j] = fabs(share_b) + DBL_MIN;
            best->shares[k] = fabs(share_c) + DBL_MIN;
            return;
        }
    }
    try_edge(corners, i, j, best);
    try_edge(corners, i, k, best);
}

/* Tries the faces at the newest corner that the origin sees; none if it is inside. */
static void try_tetrahedron(const corner *corners, nearest *best) {
    const double *apex = corners[3].difference;
    double edges[3][3], normal[3];
    for (int j = 0; j < 3; j++) subtract(corners[j].difference, apex, edges[j]);
    const double size = dot(edges[0], edges[0]) * dot(edges[1], edges[1]) * dot(edges[2], edges[2]);
    for (int j = 0; j < 3; j++) {
        const int k = (j + 1) % 3;
        cross(edges[j], edges[k], normal);
        const double volume = dot(normal, edges[(j + 2) % 3]);
        if (volume * volume <= 1e-28 * size || volume * dot(normal, apex) >= 0)
            try_triangle(corners, 3, j, k, best);
    }
}

/* The corner that lies lowest along the direction. Returns the size of the terms in it. */
static double lowest_corner(const cito_pair *pair, const double *poses, const double *direction,
                            corner *lowest) {
    double local[3], point[3], on_b[3], size = 0;
    turn_back(poses, direction, local);
    support(&pair->a, local, -1, point);
    turn(poses, point, lowest->on_a);
    turn_back(poses + POSE, direction, local);
    support(&pair->b, local, 1, point);
    turn(poses + POSE, point, on_b);
    for (int i = 0; i < 3; i++) {
        lowest->difference[i] = lowest->on_a[i] - (on_b[i] + (poses[POSE + i] - poses[i]));
        size += fabs(lowest->on_a[i]) + fabs(on_b[i]) + fabs(lowest->difference[i]);
    }
    return size;
}

/* Drops the corners that have no share in the nearest point, and returns how many are left. */
static int keep_shared(corner *corners, int count, nearest *near) {
    int kept = 0;
    for (int j = 0; j < count; j++)
        if (near->shares[j] > 0) {
            corners[kept] = corners[j];
            near->shares[kept++] = near->shares[j];
        }
    return kept;
}

pair_closest cito_pair_closest(const cito_pair *pair, const double *poses, double enough) {
    pair_closest closest = {0, {0, 0, 0}, {0, 0, 0}};
    corner corners[4];
    const double share = pair->a.rounds || pair->b.rounds ? CURVED : 0;
    nearest near = {INFINITY, {0, 0, 0}, {0, 0, 0, 0}};
    subtract(poses, poses + POSE, near.point);
    if (!(dot(near.point, near.point) > 1e-100)) near.point[0] = 1;
    double distance = sqrt(dot(near.point, near.point)), rounding = 0;
    for (int round = 0, count = 0, stalls = 0; round < MAX_SUPPORTS; round++) {
        const double size = lowest_corner(pair, poses, near.point, corners + count);
        const double gap = dot(corners[count].difference, near.point) / distance;
        if (4 * DBL_EPSILON * size > rounding) rounding = 4 * DBL_EPSILON * size;
        if (gap > closest.gap && gap > rounding) {
            closest.gap = gap;
            for (int i = 0; i < 3; i++) closest.direction[i] = near.point[i] / distance;
            if (gap >= enough) return closest;
        }
        nearest next = {INFINITY, {0, 0, 0}, {0, 0, 0, 0}};
        if (count == 0 || distance - gap > rounding + share * distance) {
            if (count <= 1) try_edge(corners, count, 0, &next);
            else if (count == 2) try_triangle(corners, 2, 0, 1, &next);
            else try_tetrahedron(corners, &next);
        }
        stalls += !(next.squared < near.squared);
        if (next.squared == INFINITY || next.squared <= rounding * rounding) break;
        if (stalls > MAX_STALLS) break;
        near = next;
        distance = sqrt(near.squared);
        count = keep_shared(corners, count + 1, &near);
        for (int i = 0; i < 3; i++) {
            closest.middle[i] = -near.point[i] / 2;
            for (int j = 0; j < count; j++)
                closest.middle[i] += near.shares[j] * corners[j].on_a[i];
        }
    }
    return closest;
}

double cito_pair_distance(const cito_pair *pair, const double *poses, double *work) {
    (void)work;
    return cito_pair_closest(pair, poses, INFINITY).gap;
}

static int clear_along(const cito_pair *pair, const double *poses, const double *normal) {
    const double reach = cito_pair_reach(pair);
    corner lowest;
    lowest_corner(pair, poses, normal, &lowest);
    const double gap = dot(lowest.difference, normal);
    return gap > 0 && gap * gap > 1.001 * reach * reach * dot(normal, normal);
}

int cito_pair_clear(const cito_pair *pair, const double *poses, const double *later, double *hint,
                    int search) {
    double normal[3];
    turn(poses, hint, normal);
    if (clear_along(pair, poses, normal)) return !later || clear_along(pair, later, normal);
    if (!search) return 0;
    const pair_closest closest = cito_pair_closest(pair, poses, INFINITY);
    turn_back(poses, closest.direction, hint);
    return cito_pair_clear(pair, poses, later, hint, 0);
}
