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
    for (int r = 0; r < count; r++) {
        double value = factor * local[r];
        for (int k = map.start[first + r]; k < map.start[first + r + 1]; k++)
            vector[map.column[k]] += map.value[k] * value;
    }
}

/* Adds what falls in the lower triangle, which must be wide enough. */
void cito_scatter_symmetric(const cito_model *model, int first_row, int first_column, int count,
                            const double *local, int stride, double factor, cito_skyline *matrix)
{
    const cito_sparse map = model->feature;
    const int *columns = map.start + first_column;
    for (int r = 0; r < count; r++)
        for (int a = map.start[first_row + r]; a < map.start[first_row + r + 1]; a++) {
            const int i = map.column[a];
            const double weight = factor * map.value[a];
            double *restrict row = matrix->entry + (size_t)i * (size_t)model->size;
            for (int c = 0; c < count; c++) {
                double value = weight * local[r * stride + c];
                if (value == 0) continue;
                for (int b = columns[c]; b < columns[c + 1] && map.column[b] <= i; b++)
                    row[map.column[b]] += value * map.value[b];
            }
        }
}

/* Adds the transpose to a dense square matrix. */
void cito_scatter_transposed(const cito_model *model, int first_row, int first_column, int count,
                             const double *local, int stride, double factor, double *matrix)
{
    const cito_sparse map = model->feature;
    const int *rows = map.start + first_row;
    for (int c = 0; c < count; c++)
        for (int b = map.start[first_column + c]; b < map.start[first_column + c + 1]; b++) {
            const double weight = factor * map.value[b];
            double *restrict row = matrix + (size_t)map.column[b] * (size_t)model->size;
            for (int r = 0; r < count; r++) {
                double value = weight * local[r * stride + c];
                if (value == 0) continue;
                for (int a = rows[r]; a < rows[r + 1]; a++) row[map.column[a]] += value * map.value[a];
            }
        }
}
