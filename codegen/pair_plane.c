/* The separating plane of two hulls, and the potential's derivatives. */
#include "pair_private.h"

enum { MAX_ITERATIONS = 300, MAX_HALVINGS = 200 };

size_t cito_grip_size(int vertices) {
    return (sizeof(pair_grip) + (size_t)vertices * sizeof(grip_vertex)) / sizeof(double);
}

size_t cito_pair_work_size(int vertices) {
    const size_t sliders = (size_t)vertices * sizeof(pair_slider) / sizeof(double);
    return sliders > cito_grip_size(vertices) ? sliders : cito_grip_size(vertices);
}

double cito_pair_reach(const cito_pair *pair) {
    return 2 * (pair->eps + pair->pad) / sqrt(1 - pair->eps);
}

/* Moves a vertex, if it is round, to where its ellipsoid is nearest to a plane. */
static inline void face_plane(const cito_pair *pair, const pair_grip *grip, const double *plane,
                              grip_vertex *vertex) {
    const double *middle = round_centre(pair, vertex);
    if (middle)
        round_touch(plane, grip->poses + pose_offset(vertex), vertex->side,
                    hull_of(pair, vertex)->square, middle, vertex->body, vertex->point,
                    vertex->body, vertex->point);
}

/* The unweighted potential at a plane. Its value is infinite unless the plane separates. */
static void plane_model(const cito_pair *pair, const pair_grip *grip, const double *plane,
                        double *model) {
    double sum[MODEL] = {0};
    for (int k = 0, count = (int)grip->count; k < count; k++) {
        const grip_vertex *vertex = grip->vertices + k;
        grip_vertex facing;
        double room;
        if (round_centre(pair, vertex)) {
            facing = *vertex;
            face_plane(pair, grip, plane, &facing);
            vertex = &facing;
        }
        clearance(plane, vertex->point, vertex->side, pair->pad, &room);
        if (!(room < pair->eps)) continue;
        vertex_model(plane, vertex->point, vertex->side, pair->pad, pair->eps, sum);
        if (vertex == &facing)
            round_model(plane, grip->poses + pose_offset(vertex), vertex->side,
                        hull_of(pair, vertex)->square, vertex->point, pair->pad, pair->eps, sum);
    }
    length_model(plane, sum + GRADIENT, pair->eps, sum);
    memcpy(model, sum, sizeof sum);
}

/* Puts every vertex in the grip, and the plane midway between the hulls. */
static void place_vertices(const cito_pair *pair, const double *poses, const pair_closest *closest,
                           pair_grip *grip) {
    double lowest[2] = {INFINITY, INFINITY}, length;
    const double across[4] = {closest->direction[0], closest->direction[1], closest->direction[2]};
    int count = 0;
    memcpy(grip->poses, poses, sizeof grip->poses);
    for (int h = 0; h < 2; h++) {
        const cito_hull *hull = h ? &pair->b : &pair->a;
        const double *pose = poses + h * POSE;
        double origin[3];
        for (int i = 0; i < 3; i++) origin[i] = (pose[i] - poses[i]) - closest->middle[i];
        for (int k = 0; k < hull->count; k++, count++) {
            grip_vertex *vertex = grip->vertices + count;
            double point[3];
            turn(pose, vertices_of(hull) + 3 * k, point);
            for (int i = 0; i < 3; i++) vertex->point[i] = point[i] += origin[i];
            memcpy(vertex->body, vertices_of(hull) + 3 * k, sizeof vertex->body);
            vertex->side = h ? -1 : 1;
            vertex->index = count;
            face_plane(pair, grip, across, vertex);
            const double height = vertex->side * dot(vertex->point, closest->direction);
            lowest[h] = height < lowest[h] ? height : lowest[h];
        }
    }
    grip->count = count;
    start_length(lowest[0] + lowest[1], pair->eps, pair->pad, &length);
    for (int i = 0; i < 3; i++) {
        grip->centre[i] = poses[i] + closest->middle[i];
        grip->plane[i] = length * closest->direction[i];
    }
    grip->plane[3] = length * (lowest[1] - lowest[0]) / 2;
}

/* Newton's method from the grip's plane. */
static int solve_plane(const cito_pair *pair, pair_grip *grip, double *value) {
    double model[MODEL], trial_model[MODEL], step[4], trial[4];
    plane_model(pair, grip, grip->plane, model);
    if (!(model[VALUE] < INFINITY)) return CITO_OVERLAPPING;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const double decrement = newton_step(model, step);
        *value = pair->weight * model[VALUE];
        if (decrement <= 1e-16 * model[VALUE]) {
            for (int i = 0; i < 4; i++) grip->plane[i] += step[i];
            return CITO_TOUCHING;
        }
        const int last = decrement <= model[NOISE];
        double fraction = 1;
        for (int halvings = 0;; halvings++, fraction /= 2) {
            if (halvings == MAX_HALVINGS) return CITO_PAIR_FAILED;
            for (int i = 0; i < 4; i++) trial[i] = grip->plane[i] + fraction * step[i];
            plane_model(pair, grip, trial, trial_model);
            if (descends(model, trial_model[VALUE], fraction * decrement)) break;
        }
        memcpy(grip->plane, trial, sizeof trial);
        memcpy(model, trial_model, sizeof model);
        if (last) return CITO_TOUCHING;
    }
    return CITO_PAIR_FAILED;
}

/* Drops the vertices without load, and moves the centre to where the load acts. */
static void keep_loaded(const cito_pair *pair, pair_grip *grip) {
    double total = 0, shift[3] = {0, 0, 0};
    int kept = 0;
    for (int k = 0, count = (int)grip->count; k < count; k++) {
        grip_vertex *vertex = grip->vertices + k;
        double room, load;
        face_plane(pair, grip, grip->plane, vertex);
        clearance(grip->plane, vertex->point, vertex->side, pair->pad, &room);
        if (room >= pair->eps) continue;
        vertex_load(grip->plane, vertex->point, vertex->side, pair->pad, pair->eps, pair->weight,
                    &load);
        if (!(load > 0)) continue;
        total += load;
        for (int i = 0; i < 3; i++) shift[i] += load * vertex->point[i];
        grip->vertices[kept] = *vertex;
        grip->vertices[kept++].load = load;
    }
    grip->count = kept;
    for (int i = 0; kept && i < 3; i++) {
        shift[i] /= total;
        grip->centre[i] += shift[i];
        grip->plane[3] += grip->plane[i] * shift[i];
        for (int k = 0; k < kept; k++) grip->vertices[k].point[i] -= shift[i];
    }
}

int cito_pair_grip(const cito_pair *pair, const double *poses, double *value, double *storage,
                   double *work) {
    (void)work;
    pair_grip *grip = (pair_grip *)storage;
    const double reach = cito_pair_reach(pair);
    const pair_closest closest = cito_pair_closest(pair, poses, reach);
    int status = closest.gap >= reach ? CITO_APART : CITO_OVERLAPPING;
    if (closest.gap < reach && closest.gap > 2 * pair->pad) {
        place_vertices(pair, poses, &closest, grip);
        status = solve_plane(pair, grip, value);
    }
    if (status == CITO_TOUCHING) {
        keep_loaded(pair, grip);
        if (grip->count) return CITO_TOUCHING;
        status = CITO_APART;
    }
    grip->count = 0;
    *value = status == CITO_APART ? 0 : INFINITY;
    return status;
}

void cito_grip_stiffness(const cito_pair *pair, const pair_grip *grip, double *coupling,
                         double *shift, double *hessian) {
    double model[MODEL];
    memset(coupling, 0, 4 * POSES * sizeof *coupling);
    for (int k = 0; k < grip->count; k++) {
        const grip_vertex *vertex = grip->vertices + k;
        double by_point[9], by_plane[12];
        vertex_stiffness(grip->plane, vertex->point, vertex->side, pair->pad, pair->eps,
                         pair->weight, by_point, by_plane);
        lift_rows(vertex, 4, by_plane, coupling);
        if (hessian) lift_block(vertex, by_point, hessian);
        if (!round_centre(pair, vertex)) continue;
        const int offset = pose_offset(vertex);
        double by_body[3 * POSE];
        round_push(grip->plane, vertex->side, vertex->load, by_body);
        follow_round(pair, grip, vertex, POSE, by_body, coupling + offset, POSES,
                     hessian ? hessian + offset * POSES : NULL);
    }
    plane_model(pair, grip, grip->plane, model);
    for (int i = 0; i < MODEL; i++) model[i] *= pair->weight;
    memcpy(shift, coupling, 4 * POSES * sizeof *shift);
    solve_model(model, POSES, shift);
}

int cito_pair_potential(const cito_pair *pair, const double *poses, double *value,
                        double *gradient, double *hessian, double *work) {
    const pair_grip *grip = (const pair_grip *)work;
    const int status = cito_pair_grip(pair, poses, value, work, NULL);
    if (status != CITO_TOUCHING) return status;
    if (gradient) {
        memset(gradient, 0, POSES * sizeof *gradient);
        for (int k = 0; k < grip->count; k++) {
            const grip_vertex *vertex = grip->vertices + k;
            double by_point[3];
            vertex_gradient(grip->plane, vertex->side, vertex->load, by_point);
            lift_rows(vertex, 1, by_point, gradient);
        }
    }
    if (hessian) {
        double coupling[4 * POSES], shift[4 * POSES];
        memset(hessian, 0, POSES * POSES * sizeof *hessian);
        cito_grip_stiffness(pair, grip, coupling, shift, hessian);
        subtract_product(POSES, coupling, shift, hessian);
    }
    return status;
}
