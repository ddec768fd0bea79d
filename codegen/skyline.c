/* Symmetric matrices that store each row from its first entry on, and their LDL' factors. */
#include <math.h>
#include <string.h>

#include "work.h"

static double *row_of(const cito_skyline *matrix, int row)
{
    return matrix->entry + (size_t)row * (size_t)matrix->size;
}

/* Four partial sums, so that the compiler may use vector instructions. */
static inline double inner(const double *a, const double *b, int from, int to)
{
    double part[4] = {0, 0, 0, 0}, rest = 0;
    int k = from;
    for (; k + 4 <= to; k += 4)
        for (int lane = 0; lane < 4; lane++) part[lane] += a[k + lane] * b[k + lane];
    for (; k < to; k++) rest += a[k] * b[k];
    return (part[0] + part[2]) + (part[1] + part[3]) + rest;
}

void cito_clear(cito_skyline *matrix, const int *first)
{
    for (int i = 0; i < matrix->size; i++) {
        matrix->first[i] = first[i];
        memset(row_of(matrix, i) + first[i], 0, sizeof(double) * (size_t)(i + 1 - first[i]));
    }
}

void cito_widen(cito_skyline *matrix, int row, int column)
{
    while (matrix->first[row] > column) row_of(matrix, row)[--matrix->first[row]] = 0;
}

void cito_copy(cito_skyline *to, const cito_skyline *from)
{
    for (int i = 0; i < from->size; i++) {
        int first = to->first[i] = from->first[i];
        size_t bytes = sizeof(double) * (size_t)(i + 1 - first);
        memcpy(row_of(to, i) + first, row_of(from, i) + first, bytes);
    }
}

/* Adds factor M + diagonal I. */
void cito_add_mass(cito_skyline *matrix, const cito_sparse *mass, double factor, double diagonal)
{
    for (int i = 0; i < matrix->size; i++) {
        double *row = row_of(matrix, i);
        for (int k = mass->start[i]; k < mass->start[i + 1] && mass->column[k] <= i; k++)
            row[mass->column[k]] += factor * mass->value[k];
        row[i] += diagonal;
    }
}

double cito_quadratic_form(const cito_skyline *matrix, const double *x)
{
    double sum = 0;
    for (int i = 0; i < matrix->size; i++) {
        const double *row = row_of(matrix, i);
        sum += x[i] * (2 * inner(row, x, matrix->first[i], i) + row[i] * x[i]);
    }
    return sum;
}

/* Overwrites the matrix with L, and 1 / D on its diagonal. Returns how many pivots, and so
 * eigenvalues, are not positive. */
int cito_factorise(cito_skyline *matrix, int stop_at_negative)
{
    int negative = 0;
    for (int i = 0; i < matrix->size; i++) {
        double *row = row_of(matrix, i), pivot = row[i];
        int first = matrix->first[i];
        while (first < i && row[first] == 0) first++;
        matrix->first[i] = first;
        for (int j = first + 1; j < i; j++) {
            int other = matrix->first[j];
            row[j] -= inner(row, row_of(matrix, j), other > first ? other : first, j);
        }
        for (int j = first; j < i; j++) {
            double scaled = row[j] * row_of(matrix, j)[j];
            pivot -= scaled * row[j];
            row[j] = scaled;
        }
        if (!(pivot > 0)) {
            negative++;
            if (stop_at_negative) return negative;
            if (!(pivot < 0)) pivot = -1e-100;
        }
        row[i] = 1 / pivot;
    }
    return negative;
}

void cito_back_substitute(const cito_skyline *factor, double *x)
{
    for (int i = 0; i < factor->size; i++) x[i] -= inner(row_of(factor, i), x, factor->first[i], i);
    for (int i = 0; i < factor->size; i++) x[i] *= row_of(factor, i)[i];
    for (int i = factor->size - 1; i > 0; i--) {
        const double *row = row_of(factor, i), value = x[i];
        for (int j = factor->first[i]; j < i; j++) x[j] -= row[j] * value;
    }
}
