/* The parts of the QP's Hessian, over the freedoms: costs' rows, contact's rows, and metrics.
 *
 * A row covers a step's end node, the node before it, and its controls. The Hessian is the sum of
 * the rows' outer products. Each function returns 0 if its blocks have too little room. */
#include <math.h>
#include <string.h>

#include "horizon.h"

enum { MOST_VARIABLES = 24, MOST_SWEEPS = 12 };

static const double NOISE = 1e-13;     /* of a row's largest entry: what cancelled on the way */
static const double NEGLIGIBLE = 1e-9; /* of a contact's largest eigenvalue */
static const double LEFT_OVER = 1e-5;  /* of the largest column of its Hessian */

/* One step's rows. work->row gathers the next, with each node's part padded. */
typedef struct {
    cito_work *work;
    cito_blocks *blocks;
    int step, count, fits;
} rows;

static rows begin_rows(cito_work *work, cito_blocks *blocks, int step)
{
    rows result = {work, blocks, step, 0, 1};
    blocks->start[(size_t)step * (size_t)(blocks->rows + 1)] = 0;
    memset(work->row, 0, sizeof(double) * (size_t)(2 * work->stride + work->model->controls));
    return result;
}

static void emit(rows *to)
{
    const int n = to->work->model->freedoms, m = to->work->model->controls, gap = to->work->stride;
    double *row = to->work->row, largest = 0, sum = 0;
    memmove(row + n, row + gap, sizeof(double) * (size_t)n);
    memmove(row + 2 * n, row + 2 * gap, sizeof(double) * (size_t)m);
    for (int k = 0; k < 2 * n + m; k++) {
        largest = fabs(row[k]) > largest ? fabs(row[k]) : largest;
        sum += row[k];
    }
    if (largest > 0 && isfinite(sum))
        to->fits = to->fits && to->count < to->blocks->rows &&
                   cito_append(to->blocks, to->step, to->count++, row, 0, 2 * n + m, NOISE * largest);
    memset(row, 0, sizeof(double) * (size_t)(2 * gap + m));
}

static int end_rows(rows *to)
{
    int *start = to->blocks->start + (size_t)to->step * (size_t)(to->blocks->rows + 1);
    for (int r = to->count; to->fits && r < to->blocks->rows; r++) start[r + 1] = start[r];
    return to->fits;
}

/* Restates rows that are given over the coordinates: one pattern, and `value` for each step.
 * A row that is not finite is left out, as that of a norm at zero is. */
int cito_restate_rows(const cito_model *model, const cito_motion *motion, int *taken, int count,
                      const int *start, const int *column, const double *value, cito_blocks *blocks,
                      double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    CITO_EACH_STEP(i, motion, taken) {
        rows to = begin_rows(&work, blocks, i);
        cito_chart_at(model, cito_node(model, motion, i + 1), &work.here.chart);
        cito_chart_at(model, cito_node(model, motion, i), &work.before.chart);
        for (int r = 0; r < count; r++) {
            for (int k = start[r]; k < start[r + 1]; k++) {
                const double entry = value[(size_t)i * (size_t)start[count] + (size_t)k];
                const int j = column[k], n = model->size;
                if (entry == 0) continue;
                if (j < n)
                    cito_add_slope(model, &work.here.chart, j, entry, work.row);
                else if (j < 2 * n)
                    cito_add_slope(model, &work.before.chart, j - n, entry, work.row + work.stride);
                else
                    work.row[2 * work.stride + j - 2 * n] += entry;
            }
            emit(&to);
        }
        if (!end_rows(&to)) return 0;
    }
    return 1;
}

/* The lower triangle, at each end node, of the metric that is diagonal in the coordinates. */
int cito_metrics(const cito_model *model, const cito_motion *motion, int *taken,
                 const double *diagonal, cito_blocks *blocks, double *memory)
{
    cito_work work;
    cito_carve(model, &work, memory);
    CITO_EACH_STEP(i, motion, taken) {
        cito_chart_at(model, cito_node(model, motion, i + 1), &work.here.chart);
        cito_clear(&work.factor, model->envelope);
        cito_tree_mass(&work, &work.here.chart, &work.here.chart, diagonal, 1, work.factor.entry);
        for (int j = 0; j < model->freedoms; j++)
            if (!cito_append(blocks, i, j, work.factor.entry + j * work.stride, model->envelope[j], j + 1, 0))
                return 0;
    }
    return 1;
}

static inline double dot(const double *a, const double *b, int n)
{
    double sum = 0;
    for (int k = 0; k < n; k++) sum += a[k] * b[k];
    return sum;
}

/* Jacobi's method. The rows of `vector` become the eigenvectors times the roots of their
 * eigenvalues; returns how many are positive. The matrix is used up. */
static int jacobi(double *matrix, int n, double *vector)
{
    double size = 0, largest = 0;
    int count = 0;
    for (int k = 0; k < n * n; k++) size += matrix[k] * matrix[k], vector[k] = k % (n + 1) == 0;
    if (!(size > 0 && isfinite(size))) return 0;
    for (int sweep = 0, turned = 1; turned && sweep < MOST_SWEEPS; sweep++) {
        turned = 0;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                const double off = matrix[p * n + q], half = (matrix[q * n + q] - matrix[p * n + p]) / 2;
                if (off * off <= 1e-20 * size) continue;
                const double t = off / (half + copysign(sqrt(half * half + off * off), half));
                const double c = 1 / sqrt(1 + t * t), s = t * c;
                double *const targets[] = {matrix, vector, matrix};
                for (int pass = 0; pass < 3; pass++)
                    for (int k = 0; k < n; k++) {
                        double *a = targets[pass] + (pass < 2 ? p * n + k : k * n + p);
                        double *b = targets[pass] + (pass < 2 ? q * n + k : k * n + q), old = *a;
                        *a = c * old - s * *b, *b = s * old + c * *b;
                    }
                turned = 1;
            }
    }
    for (int k = 0; k < n; k++) largest = fmax(largest, fabs(matrix[k * n + k]));
    for (int k = 0; k < n; k++) {
        if (!(matrix[k * n + k] > NEGLIGIBLE * largest)) continue;
        const double root = sqrt(matrix[k * n + k]);
        for (int j = 0; j < n; j++) vector[count * n + j] = root * vector[k * n + j];
        count++;
    }
    return count;
}

/* The same for a matrix of low rank, as a contact's is, within the span of its largest columns. */
static int positive_part(double *matrix, int n, double *vector)
{
    double rest[MOST_VARIABLES * MOST_VARIABLES], basis[MOST_VARIABLES * MOST_VARIABLES], first = 0;
    int rank = 0;
    if (n <= 4) return jacobi(matrix, n, vector);
    memcpy(rest, matrix, sizeof(double) * (size_t)(n * n));
    for (; rank < n; rank++) {
        double most = 0, *unit = basis + rank * n;
        for (int j = 0; j < n; j++) {
            const double size = dot(rest + j * n, rest + j * n, n);
            if (size > most) most = size, memcpy(unit, rest + j * n, sizeof(double) * (size_t)n);
        }
        if (!rank) first = most;
        if (!(most > LEFT_OVER * LEFT_OVER * first)) break;
        for (int k = 0; k < n; k++) unit[k] /= sqrt(most);
        for (int j = 0; j < n; j++) {
            const double along = dot(unit, rest + j * n, n);
            for (int k = 0; k < n; k++) rest[j * n + k] -= along * unit[k];
        }
    }
    for (int a = 0; a < rank; a++) {
        for (int k = 0; k < n; k++) vector[k] = dot(matrix + k * n, basis + a * n, n);
        for (int b = 0; b < rank; b++) rest[a * rank + b] = dot(vector, basis + b * n, n);
    }
    const int count = jacobi(rest, rank, matrix);
    memset(vector, 0, sizeof(double) * (size_t)(count * n));
    for (int r = 0; r < count; r++)
        for (int a = 0; a < rank; a++)
            for (int k = 0; k < n; k++) vector[r * n + k] += matrix[r * rank + a] * basis[a * n + k];
    return count;
}

/* A kind's kernel for its curvature. It gives a row for each inequality, and the dissipation's
 * Hessian in `count` variables: features' changes over the step, then the previous features. */
typedef struct {
    cito_kernel kernel;
    int count;
    const int *variable;
} cito_term_curvature;

static void add_term(rows *to, const cito_terms *terms, int t, const cito_term_curvature *of)
{
    cito_work *work = to->work;
    const int size = terms->features, f = terms->first_feature + t * size;
    const double *arguments[CITO_ARGUMENTS];
    double hessian[MOST_VARIABLES * MOST_VARIABLES], vector[MOST_VARIABLES * MOST_VARIABLES];
    double *results[] = {work->local_matrix, hessian}, *now = work->trial, *earlier = work->local_gradient;
    cito_gather(work, terms, t, arguments);
    arguments[CITO_EXTRA] = work->change + f;
    of->kernel(arguments, results, NULL, NULL, 0);
    for (int c = 0; c < terms->inequalities; c++) {
        cito_scatter_row(work->model, &work->here.chart, f, size, results[0] + c * size, 1, work->row);
        emit(to);
    }
    for (int r = 0, count = positive_part(hessian, of->count, vector); r < count; r++) {
        for (int k = 0; k < size; k++) now[k] = earlier[k] = 0;
        for (int k = 0; k < of->count; k++) {
            const int v = of->variable[k];
            if (v < size) now[v] += vector[r * of->count + k];
            earlier[v % size] += v < size ? -vector[r * of->count + k] : vector[r * of->count + k];
        }
        cito_scatter_row(work->model, &work->here.chart, f, size, now, 1, work->row);
        cito_scatter_row(work->model, &work->before.chart, f, size, earlier, 1, work->row + work->stride);
        emit(to);
    }
}

static void add_poses(rows *to, int index, int previous, const double *local, double factor)
{
    cito_work *work = to->work;
    for (int side = 0; side < 2; side++)
        cito_scatter_row(work->model, previous ? &work->before.chart : &work->here.chart,
                         cito_pose_row(work->model, index, side), 12, local + 12 * side, factor,
                         work->row + previous * work->stride);
}

/* The loaded vertices of the pairs at one of the step's nodes. `pushed` holds the multipliers'
 * features at that node. At the previous node, they also set the step's friction. */
static void add_vertices(rows *to, int previous, const double *pushed, cito_kernel kernel)
{
    cito_work *work = to->work;
    const double *features = previous ? work->before.feature : work->here.feature, dt = work->step.dt;
    cito_find_acting(work, features, NULL, 1);
    for (int k = 0; k < work->near_count; k++) {
        const int index = work->near[k];
        const cito_pair pair = cito_pair_at(work->model, index);
        const double settings[] = {pair.eps, pair.weight, pair.eta, pair.mu, dt};
        double poses[24], rates[24], push[24], drag[24], value;
        cito_poses(work, index, work->here.feature, poses);
        cito_rates(work, index, poses, rates);
        cito_poses(work, index, features, poses);
        if (cito_pair_grip(&pair, poses, &value, work->grip, work->pair_work) != CITO_TOUCHING) continue;
        cito_poses(work, index, pushed, push);
        cito_poses(work, index, work->change, drag);
        const int count = cito_grip_vertices(&pair, work->grip, rates, work->vertex_table, work->pair_work);
        for (int v = 0; v < count; v++) {
            const double *state = work->vertex_table + v * CITO_VERTEX_COLUMNS, *slope = state + 4;
            double pull[4], normal, hessian[16], vector[16], moving[24];
            for (int j = 0; j < 4; j++) pull[j] = dot(slope + 24 * j, j < 3 ? drag : push, 24);
            const double *arguments[] = {state, settings, pull};
            double *results[] = {&normal, hessian};
            kernel(arguments, results, NULL, NULL, 0);
            if (normal > 0) add_poses(to, index, previous, slope + 72, normal), emit(to);
            for (int r = 0, found = previous ? positive_part(hessian, 4, vector) : 0; r < found; r++) {
                const double *e = vector + 4 * r;
                for (int j = 0; j < 24; j++) moving[j] = e[0] * slope[j] + e[1] * slope[24 + j] + e[2] * slope[48 + j];
                add_poses(to, index, 0, moving, 1);
                for (int j = 0; j < 24; j++) moving[j] = e[3] * slope[72 + j] - moving[j];
                add_poses(to, index, 1, moving, 1);
                emit(to);
            }
        }
    }
}

/* The curvature that barriers and friction give the Lagrangian, made convex contact by contact.
 * `pull` holds each step's multipliers, as a rate of the coordinates. */
int cito_contact_rows(const cito_model *model, const cito_motion *motion, int *taken,
                      const double *pull, const cito_term_curvature *of_terms, cito_kernel of_vertex,
                      cito_blocks *blocks, double *memory)
{
    const size_t n = (size_t)model->size;
    cito_work work;
    cito_carve(model, &work, memory);
    CITO_EACH_STEP(i, motion, taken) {
        const cito_step step = cito_step_of(model, motion, i, work.vector);
        rows to = begin_rows(&work, blocks, i);
        cito_begin_step(&work, &step);
        cito_locate(&work, step.previous + n);
        cito_chart_at(model, step.previous + n, &work.here.chart);
        cito_chart_at(model, step.previous, &work.before.chart);
        cito_set_rate(&work, pull + (size_t)i * n);
        CITO_EACH_AWAKE(&work, terms, t)
            if (terms->role != CITO_SMOOTH && !cito_dormant(&work, terms, t, 0))
                add_term(&to, terms, t, of_terms + (terms - model->terms));
        if (model->pairs) {
            double *earlier = work.earlier_change;
            cito_pose_features(model, pull + (size_t)(i ? i - 1 : 0) * n, 0, earlier);
            add_vertices(&to, 1, earlier, of_vertex);
            if (i == motion->steps - 1) add_vertices(&to, 0, work.change, of_vertex);
        }
        if (!end_rows(&to)) return 0;
    }
    return 1;
}
