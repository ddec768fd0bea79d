/* The chain rule between the configuration and the features, which are affine in it.
 * A local matrix has `count` rows and columns; entry (r, c) is local[r * stride + c]. */
#include "work.h"

/* `offset` is 1 for a configuration and 0 for a direction. */
void cito_features(const cito_model *model, const double *x, double offset, double *feature)
{
    const cito_sparse map = model->feature;
    for (int r = 0; r < model->features; r++) {
        double sum = offset * model->feature_offset[r];
        for (int k = map.start[r]; k < map.start[r + 1]; k++) sum += map.value[k] * x[map.column[k]];
        feature[r] = sum;
    }
}

void cito_scatter_vector(const cito_model *model, int first, int count, const double *local,
                         double factor, double *vector)
{
    const cito_sparse map = model->feature;
    for (int k = map.start[first]; k < map.start[first + count]; k++)
        vector[map.column[k]] += factor * map.value[k] * local[model->feature_row[k] - first];
}

/* Adds a block to the lower triangle, which must be wide enough. One off the diagonal brings its
 * transpose with it. */
void cito_scatter_symmetric(const cito_model *model, int first_row, int first_column, int count,
                            const double *local, int stride, double factor, cito_skyline *matrix)
{
    const cito_sparse map = model->feature;
    const int n = model->size, from = map.start[first_column];
    double *restrict entry = matrix->entry;
    for (int a = map.start[first_row]; a < map.start[first_row + count]; a++) {
        const int i = map.column[a], r = model->feature_row[a] - first_row;
        const int to = first_row == first_column ? a : map.start[first_column + count];
        const double weight = factor * map.value[a], *row = local + r * stride;
        for (int b = from; b < to; b++) {
            const int j = map.column[b];
            const double value = weight * map.value[b] * row[model->feature_row[b] - first_column];
            entry[i > j ? i * n + j : j * n + i] += i == j ? 2 * value : value;
        }
        if (first_row == first_column) entry[i * n + i] += weight * map.value[a] * row[r];
    }
}

/* Adds the transpose to a dense square matrix. */
void cito_scatter_transposed(const cito_model *model, int first_row, int first_column, int count,
                             const double *local, int stride, double factor, double *matrix)
{
    const cito_sparse map = model->feature;
    for (int b = map.start[first_column]; b < map.start[first_column + count]; b++) {
        const double weight = factor * map.value[b];
        const double *column = local + (model->feature_row[b] - first_column);
        double *restrict row = matrix + (size_t)map.column[b] * (size_t)model->size;
        for (int a = map.start[first_row]; a < map.start[first_row + count]; a++)
            row[map.column[a]] +=
                weight * map.value[a] * column[(model->feature_row[a] - first_row) * stride];
    }
}
