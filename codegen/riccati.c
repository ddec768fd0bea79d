/* Factorises the QP's optimality system by a Riccati sweep that keeps the blocks sparse.
 *
 * Everything is built from one loop, which adds up rows of a dense panel. Panels are LANES-wide
 * multiples, so that loop is all vector instructions.
 */
#include <math.h>
#include <string.h>

#include "horizon.h"

enum { LANES = CITO_LANES };
typedef cito_lanes lanes;

/* For each step: a weight times a metric on its end node, given by its lower triangle; a dense
 * matrix on its controls; and the outer products of several blocks of rows over its end node,
 * the node before and its controls. */
typedef struct {
    cito_blocks metric;
    const double *weight, *on_controls;
    int count;
    const cito_blocks *rows;
} cito_curvature;

static int padded(int count) { return (count + LANES - 1) / LANES * LANES; }

/* out = keep out + factor (sum over the sparse row's entries of value times that panel row). */
static inline void combine(double *out, double keep, double factor, const int *index,
                           const double *value, int count, const double *panel, int stride,
                           int width)
{
    int at = 0;
#define CHUNKS(N)                                                              \
    for (; at + N * LANES <= width; at += N * LANES) {                         \
        lanes sum[N] = {{0}}, *to = (lanes *)(out + at);                       \
        for (int k = 0; k < count; k++) {                                      \
            const lanes *from = (const lanes *)(panel + index[k] * stride + at); \
            for (int c = 0; c < N; c++) sum[c] += value[k] * from[c];          \
        }                                                                      \
        for (int c = 0; c < N; c++)                                            \
            to[c] = keep != 0 ? keep * to[c] + factor * sum[c] : factor * sum[c]; \
    }
    CHUNKS(8) CHUNKS(6) CHUNKS(5) CHUNKS(4) CHUNKS(3) CHUNKS(2) CHUNKS(1)
#undef CHUNKS
    for (; at < width; at++) {
        double sum[2] = {0, 0};
        for (int k = 0; k < count; k++) sum[k & 1] += value[k] * panel[index[k] * stride + at];
        out[at] = (keep != 0 ? keep * out[at] : 0) + factor * (sum[0] + sum[1]);
    }
}

static void multiply_row(double *out, double keep, double factor, const cito_sparse *matrix,
                         int row, const double *panel, int stride, int width)
{
    int first = matrix->start[row];
    combine(out, keep, factor, matrix->column + first, matrix->value + first,
            matrix->start[row + 1] - first, panel, stride, width);
}

/* panel = (dR/dq)^-1 panel */
static void divide(const cito_jacobian *jacobian, int step, double *panel, int stride, int width)
{
    const int n = jacobian->lower.rows;
    const cito_sparse lower = cito_block(&jacobian->lower, step);
    const cito_sparse upper = cito_block(&jacobian->upper, step);
    const double *pivot = jacobian->pivot + (size_t)step * (size_t)n;
    for (int i = 0; i < n; i++)
        multiply_row(panel + i * stride, 1, -1, &lower, i, panel, stride, width);
    for (int i = n - 1; i >= 0; i--)
        multiply_row(panel + i * stride, pivot[i], -1, &upper, i, panel, stride, width);
}

/* to = factor from', in whole tiles; both are padded. */
static void transpose(double *restrict to, int to_stride, const double *restrict from,
                      int from_stride, int rows, int columns, double factor)
{
    for (int i = 0; i < rows; i += LANES)
        for (int j = 0; j < columns; j += LANES)
            for (int a = 0; a < LANES; a++)
                for (int b = 0; b < LANES; b++)
                    to[(j + a) * to_stride + i + b] = factor * from[(i + b) * from_stride + j + a];
}

static void add_transpose(double *matrix, int size)
{
    for (int i = 0; i < size; i += LANES)
        for (int j = 0; j <= i; j += LANES) {
            double sum[LANES * LANES], *low = matrix + i * size + j, *high = matrix + j * size + i;
            transpose(sum, LANES, high, size, LANES, LANES, 1);
            for (int a = 0; a < LANES; a++)
                for (int b = 0; b < LANES; b++)
                    low[a * size + b] = sum[a * LANES + b] += low[a * size + b];
            transpose(high, size, sum, LANES, LANES, LANES, 1);
        }
}

static int cholesky(double *root, const double *matrix, int stride, int m)
{
    for (int i = 0; i < m; i++)
        for (int j = 0; j <= i; j++) {
            double sum = matrix[i * stride + j];
            for (int k = 0; k < j; k++) sum -= root[i * m + k] * root[j * m + k];
            if (i == j && !(sum > 0 && isfinite(sum))) return 0;
            root[i * m + j] = i == j ? sqrt(sum) : sum / root[j * m + j];
        }
    return 1;
}

/* panel = root^-1 panel, or with `transposed`, root'^-1 panel. */
static void divide_by_root(const double *root, int m, int transposed, double *panel, int stride,
                           int width)
{
    for (int done = 0; done < m; done++) {
        int i = transposed ? m - 1 - done : done;
        double *restrict row = panel + i * stride, inverse = 1 / root[i * m + i];
        for (int k = transposed ? i + 1 : 0; k < (transposed ? m : i); k++) {
            double weight = transposed ? root[k * m + i] : root[i * m + k];
            for (int c = 0; c < width; c++) row[c] -= weight * panel[k * stride + c];
        }
        for (int c = 0; c < width; c++) row[c] *= inverse;
    }
}

/* Row j of `out` gains factor (column j of `left`)' right; `left` and `right` have m rows. */
static void add_products(double *out, int stride, int rows, double factor, const double *left,
                         int left_stride, const double *right, int m, int width, double *scratch)
{
    int *index = (int *)(scratch + m);
    for (int k = 0; k < m; k++) index[k] = k;
    for (int j = 0; j < rows; j++) {
        for (int k = 0; k < m; k++) scratch[k] = left[k * left_stride + j];
        combine(out + j * stride, 1, factor, index, scratch, m, right, stride, width);
    }
}

/* Adds a step's curvature to `value`, whose last rows and columns are for the controls. `dense`
 * is a row of zeros, and is left so. */
static void add_curvature(const cito_curvature *curvature, int step, int n, int m, double *value,
                          int stride, double *dense)
{
    const cito_sparse metric = cito_block(&curvature->metric, step);
    for (int i = 0; i < 2 * n; i++) memset(value + i * stride + 2 * n, 0, sizeof(double) * (size_t)m);
    for (int i = 0; i < m; i++)
        memcpy(value + (2 * n + i) * stride + 2 * n, curvature->on_controls + ((size_t)step * m + i) * m,
               sizeof(double) * (size_t)m);
    for (int i = 0; i < n; i++)
        for (int k = metric.start[i]; k < metric.start[i + 1]; k++) {
            const int j = metric.column[k];
            value[i * stride + j] += curvature->weight[step] * metric.value[k];
            if (j < i) value[j * stride + i] += curvature->weight[step] * metric.value[k];
        }
    for (const cito_blocks *blocks = curvature->rows; blocks < curvature->rows + curvature->count; blocks++) {
        const cito_sparse rows = cito_block(blocks, step);
        for (int r = 0; r < blocks->rows; r++) {
            const int first = rows.start[r], end = rows.start[r + 1];
            if (first == end) continue;
            const int from = rows.column[first] / LANES * LANES, to = padded(rows.column[end - 1] + 1);
            for (int k = first; k < end; k++) dense[rows.column[k]] = rows.value[k];
            for (int k = first; k < end; k++)
                cito_add_row(value + rows.column[k] * stride + from, rows.value[k], dense + from, to - from);
            for (int k = first; k < end; k++) dense[rows.column[k]] = 0;
        }
    }
}

/* Adds the curvature times a step in the nodes after the start and the controls, to the same. */
void cito_add_curved(const cito_curvature *curvature, int steps, int m, const double *nodes,
                     const double *controls, double *on_nodes, double *on_controls)
{
    const int n = curvature->metric.rows;
    for (int step = 0; step < steps; step++, nodes += n, on_nodes += n, controls += m, on_controls += m) {
        const cito_sparse metric = cito_block(&curvature->metric, step);
        for (int i = 0; i < n; i++)
            for (int k = metric.start[i]; k < metric.start[i + 1]; k++) {
                const int j = metric.column[k];
                on_nodes[i] += curvature->weight[step] * metric.value[k] * nodes[j];
                if (j < i) on_nodes[j] += curvature->weight[step] * metric.value[k] * nodes[i];
            }
        for (int k = 0; k < m * m; k++)
            on_controls[k / m] += curvature->on_controls[(size_t)step * m * m + k] * controls[k % m];
        for (const cito_blocks *blocks = curvature->rows; blocks < curvature->rows + curvature->count; blocks++) {
            const cito_sparse rows = cito_block(blocks, step);
            for (int r = 0; r < blocks->rows; r++) {
                double sum = 0;
                for (int k = rows.start[r]; k < rows.start[r + 1]; k++) {
                    const int j = rows.column[k];
                    sum += rows.value[k] * (j < n ? nodes[j] : j >= 2 * n ? controls[j - 2 * n] : step ? nodes[j - 2 * n] : 0);
                }
                for (int k = rows.start[r]; k < rows.start[r + 1]; k++) {
                    const int j = rows.column[k];
                    if (j >= 2 * n)
                        on_controls[j - 2 * n] += rows.value[k] * sum;
                    else if (j < n || step)
                        on_nodes[j < n ? j : j - 2 * n] += rows.value[k] * sum;
                }
            }
        }
    }
}

/* Doubles of zeroed, 64-byte aligned scratch that cito_riccati needs. */
size_t cito_riccati_size(int n, int m)
{
    size_t narrow = (size_t)padded(n), wide = (size_t)padded(2 * n + m);
    size_t both = narrow + (size_t)padded(n + m);
    return 2 * wide * wide + narrow * (both + narrow + 2 * wide) + (size_t)m * (wide + 2) + wide;
}

/* The gains (m x 2 n a step) and the Cholesky roots of the controls' Hessians (m x m a step).
 * Returns 0 if the reduced Hessian is not positive definite. */
int cito_riccati(const cito_jacobian *jacobian, int steps, const cito_curvature *curvature,
                 double *gain, double *root, double *memory)
{
    const int n = jacobian->lower.rows, history_size = jacobian->history.rows;
    const int m = history_size - 2 * n, narrow = padded(n), wide = padded(history_size);
    const int both = narrow + padded(n + m);
    double *value = memory, *next = value + wide * wide, *panel = next + wide * wide;
    double *square = panel + narrow * both, *tall = square + narrow * narrow;
    double *flat = tall + narrow * wide, *mixed = flat + narrow * wide, *dense = mixed + m * wide;
    double *scratch = dense + wide;
    for (int step = steps - 1; step >= 0; step--) {
        const cito_sparse history = cito_block(&jacobian->history, step);
        add_curvature(curvature, step, n, m, value, wide, dense);

        /* The end node's rows of the cost-to-go: with itself, the node before, and the controls. */
        for (int i = 0; i < n; i++) {
            double *row = panel + i * both;
            memcpy(row, value + i * wide, sizeof(double) * (size_t)n);
            memcpy(row + narrow, value + i * wide + n, sizeof(double) * (size_t)(n + m));
        }

        /* Eliminate that node. Half of each symmetric term is formed, then added to its transpose. */
        divide(jacobian, step, panel, both, both);
        transpose(square, narrow, panel, both, narrow, narrow, 1);
        divide(jacobian, step, square, narrow, narrow);
        for (int j = 0; j < history_size; j++)
            multiply_row(tall + j * narrow, 0, 1, &history, j, square, narrow, narrow);
        transpose(flat, wide, tall, narrow, wide, narrow, 0.5);
        for (int i = 0; i < n; i++) {
            const double *restrict cross = panel + i * both + narrow;
            for (int j = 0; j < n; j++) flat[i * wide + j] -= cross[j];
            for (int j = 0; j < m; j++) flat[i * wide + 2 * n + j] -= cross[n + j];
        }
        for (int j = 0; j < history_size; j++)
            multiply_row(next + j * wide, 0, 1, &history, j, flat, wide, wide);
        for (int i = 0; i < n; i++) {
            const double *restrict own = value + (n + i) * wide + n;
            for (int j = 0; j < n; j++) next[i * wide + j] += 0.5 * own[j];
            for (int j = 0; j < m; j++) next[i * wide + 2 * n + j] += own[n + j];
        }
        for (int i = 2 * n; i < history_size; i++)
            for (int j = 2 * n; j < history_size; j++) next[i * wide + j] += 0.5 * value[i * wide + j];

        /* Eliminate the controls. */
        double *this_root = root + (size_t)step * (size_t)(m * m);
        for (int i = 0; i < m; i++)
            for (int j = 0; j < history_size; j++)
                mixed[i * wide + j] = next[(2 * n + i) * wide + j] + next[j * wide + 2 * n + i];
        if (!cholesky(this_root, mixed + 2 * n, wide, m)) return 0;
        divide_by_root(this_root, m, 0, mixed, wide, wide);
        add_products(next, wide, 2 * n, -0.5, mixed, wide, mixed, m, padded(2 * n), scratch);
        divide_by_root(this_root, m, 1, mixed, wide, wide);
        for (int i = 0; i < m; i++)
            for (int j = 0; j < 2 * n; j++)
                gain[((size_t)step * m + i) * 2 * n + j] = -mixed[i * wide + j];
        add_transpose(next, wide);
        double *swap = value;
        value = next;
        next = swap;
    }
    return 1;
}

/* Carries `width` linear costs, best one or a multiple of LANES, back through the first `steps` steps.
 * `on_nodes` (n x width a step, or NULL for zero) becomes the dynamics' multipliers, and
 * `on_controls` (m x width a step) becomes root^-1 times the gradient left on the controls.
 * `memory` is 3 n width + 2 m zeroed doubles. */
void cito_sweep_back(const cito_jacobian *jacobian, int steps, const double *gain,
                     const double *root, int width, double *on_nodes, double *on_controls,
                     double *memory)
{
    const int n = jacobian->lower.rows, m = jacobian->history.rows - 2 * n;
    const size_t block = (size_t)n * (size_t)width;
    double *costate = memory, *multiplier = costate + 2 * block, *scratch = multiplier + block;
    for (int step = steps - 1; step >= 0; step--) {
        const cito_sparse history = cito_block(&jacobian->history, step);
        double *control = on_controls + (size_t)step * (size_t)(m * width);
        for (size_t k = 0; k < block; k++) {
            multiplier[k] = -costate[k] - (on_nodes ? on_nodes[step * block + k] : 0);
            costate[k] = costate[block + k];
        }
        divide(jacobian, step, multiplier, width, width);
        if (on_nodes) memcpy(on_nodes + step * block, multiplier, sizeof(double) * block);
        for (int j = 0; j < 2 * n; j++)
            multiply_row(costate + j * width, j < n, 1, &history, j, multiplier, width, width);
        for (int j = 0; j < m; j++)
            multiply_row(control + j * width, 1, 1, &history, 2 * n + j, multiplier, width, width);
        add_products(costate, width, 2 * n, 1, gain + (size_t)step * (size_t)(2 * n * m), 2 * n,
                     control, m, width, scratch);
        divide_by_root(root + (size_t)step * (size_t)(m * m), m, 0, control, width, width);
    }
}

/* Follows the linearised dynamics under feedback. `nodes` holds the residuals on entry and
 * `controls` a column from cito_sweep_back; they become the step. `w` is 2 n + m zeroed doubles. */
void cito_sweep_forward(const cito_jacobian *jacobian, int steps, const double *gain,
                        const double *root, double *nodes, double *controls, double *w)
{
    const size_t n = (size_t)jacobian->lower.rows, m = (size_t)jacobian->history.rows - 2 * n;
    for (size_t step = 0; step < (size_t)steps; step++) {
        double *u = controls + step * m;
        divide_by_root(root + step * m * m, (int)m, 1, u, 1, 1);
        for (size_t j = 0; j < m; j++) {
            const double *row = gain + (step * m + j) * 2 * n;
            double newer = 0, older = 0;
            for (size_t k = 0; k < n; k++) newer += row[k] * w[k], older += row[n + k] * w[n + k];
            w[2 * n + j] = u[j] = newer + older - u[j];
        }
        cito_respond(jacobian, (int)step, w, nodes + step * n);
        memcpy(w + n, w, sizeof(double) * n);
        memcpy(w, nodes + step * n, sizeof(double) * n);
    }
}
