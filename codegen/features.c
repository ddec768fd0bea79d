/* The chain rule between the freedoms and the features, which are affine in the configuration.
 * A local matrix has `count` rows and columns; entry (r, c) is local[r * stride + c]. */
#include <string.h>

#include "work.h"

/* `offset` is 1 for a configuration and 0 for its rate. */
void cito_features(const cito_model *model, int first, int count, const double *x, double offset,
                   double *feature)
{
    const cito_sparse map = model->feature;
    for (int r = first; r < first + count; r++) {
        double sum = offset * model->feature_offset[r];
        for (int k = map.start[r]; k < map.start[r + 1]; k++) sum += map.value[k] * x[map.column[k]];
        feature[r] = sum;
    }
}

void cito_pose_features(const cito_model *model, const double *x, double offset, double *feature)
{
    cito_features(model, model->first_pose, model->features - model->first_pose, x, offset, feature);
}

void cito_scatter_vector(const cito_model *model, int first, int count, const double *local,
                         double factor, double *force)
{
    const cito_sparse map = model->feature;
    for (int k = map.start[first]; k < map.start[first + count]; k++)
        force[map.column[k]] += factor * map.value[k] * local[model->feature_row[k] - first];
}

/* Adds `value` times the derivative of one coordinate to a row over the freedoms. */
void cito_add_slope(const cito_model *model, const cito_chart *chart, int coordinate, double value,
                    double *row)
{
    const int owner = model->tree ? model->tree->owner[coordinate] : -1 - coordinate;
    const int width = cito_padded(model->freedoms);
    if (owner < 0)
        row[-1 - owner] += value;
    else
        cito_add_row(row, value, cito_tree_tangent(model, chart, owner / 12) + owner % 12 * width, width);
}

void cito_scatter_row(const cito_model *model, const cito_chart *chart, int first, int count,
                      const double *local, double factor, double *row)
{
    const cito_sparse map = model->feature;
    for (int k = map.start[first]; k < map.start[first + count]; k++) {
        double value = factor * map.value[k] * local[model->feature_row[k] - first];
        if (value != 0) cito_add_slope(model, chart, map.column[k], value, row);
    }
}

/* Whether these features read only coordinates that are freedoms themselves. */
static int direct(const cito_model *model, int first, int count)
{
    const cito_sparse map = model->feature;
    for (int k = map.start[first]; model->tree && k < map.start[first + count]; k++)
        if (model->tree->owner[map.column[k]] >= 0) return 0;
    return 1;
}

static inline int freedom_of(const cito_model *model, int coordinate)
{
    return model->tree ? -1 - model->tree->owner[coordinate] : coordinate;
}

/* Lists the features that move, and writes their derivatives by the freedoms. */
static int slopes(const cito_work *work, const cito_chart *chart, int first, int count, int *which,
                  double *rows)
{
    const cito_sparse map = work->model->feature;
    int found = 0;
    for (int r = 0; r < count; r++) {
        if (map.start[first + r] == map.start[first + r + 1]) continue;
        double *row = memset(rows + found * work->stride, 0, sizeof(double) * (size_t)work->stride);
        for (int k = map.start[first + r]; k < map.start[first + r + 1]; k++)
            cito_add_slope(work->model, chart, map.column[k], map.value[k], row);
        which[found++] = r;
    }
    return found;
}

/* matrix += A' local B, where A and B are the derivatives of two runs of features. Entry (a, b)
 * of `local` is at a * by_a + b * by_b. */
static void add_product(const cito_work *work, const cito_chart *left, int first_left,
                        const cito_chart *right, int first_right, int count, const double *local,
                        int by_a, int by_b, double factor, double *matrix)
{
    const int width = work->stride, same = left == right && first_left == first_right;
    double *mixed = work->slopes, *a = mixed + width, *b = same ? a : a + count * width;
    int *of_a = work->moving, *of_b = same ? of_a : of_a + count;
    const int rows = slopes(work, left, first_left, count, of_a, a);
    const int columns = same ? rows : slopes(work, right, first_right, count, of_b, b);
    for (int r = 0; r < rows; r++) {
        memset(mixed, 0, sizeof(double) * (size_t)width);
        for (int c = 0; c < columns; c++)
            cito_add_row(mixed, factor * local[of_a[r] * by_a + of_b[c] * by_b], b + c * width, width);
        for (int i = 0; i < work->model->freedoms; i++)
            if (a[r * width + i] != 0) cito_add_row(matrix + i * width, a[r * width + i], mixed, width);
    }
}

/* Adds a block to the lower triangle, which must be wide enough. One off the diagonal brings its
 * transpose with it. */
void cito_scatter_symmetric(const cito_work *work, int first_row, int first_column, int count,
                            const double *local, int stride, double factor, cito_skyline *matrix)
{
    const cito_model *model = work->model;
    const cito_sparse map = model->feature;
    const cito_chart *chart = &work->here.chart;
    const int n = matrix->stride, from = map.start[first_column];
    double *restrict entry = matrix->entry;
    if (from == map.start[first_column + count] || map.start[first_row] == map.start[first_row + count])
        return;
    if (!direct(model, first_row, count) || !direct(model, first_column, count)) {
        add_product(work, chart, first_row, chart, first_column, count, local, stride, 1, factor, entry);
        if (first_row != first_column)
            add_product(work, chart, first_column, chart, first_row, count, local, 1, stride, factor, entry);
        return;
    }
    for (int a = map.start[first_row]; a < map.start[first_row + count]; a++) {
        const int i = freedom_of(model, map.column[a]), r = model->feature_row[a] - first_row;
        const int to = first_row == first_column ? a : map.start[first_column + count];
        const double weight = factor * map.value[a], *row = local + r * stride;
        for (int b = from; b < to; b++) {
            const int j = freedom_of(model, map.column[b]);
            const double value = weight * map.value[b] * row[model->feature_row[b] - first_column];
            entry[i > j ? i * n + j : j * n + i] += i == j ? 2 * value : value;
        }
        if (first_row == first_column) entry[i * n + i] += weight * map.value[a] * row[r];
    }
}

/* Adds the transpose of a block whose columns are features at the previous node. */
void cito_scatter_transposed(const cito_work *work, int first_row, int first_column, int count,
                             const double *local, int stride, double factor, double *matrix)
{
    const cito_model *model = work->model;
    const cito_sparse map = model->feature;
    if (!direct(model, first_row, count) || !direct(model, first_column, count)) {
        add_product(work, &work->before.chart, first_column, &work->here.chart, first_row, count,
                    local, 1, stride, factor, matrix);
        return;
    }
    for (int b = map.start[first_column]; b < map.start[first_column + count]; b++) {
        const double weight = factor * map.value[b];
        const double *column = local + (model->feature_row[b] - first_column);
        double *restrict row = matrix + (size_t)freedom_of(model, map.column[b]) * (size_t)work->stride;
        for (int a = map.start[first_row]; a < map.start[first_row + count]; a++)
            row[freedom_of(model, map.column[a])] +=
                weight * map.value[a] * column[(model->feature_row[a] - first_row) * stride];
    }
}
