/* Symmetric matrices that store each row from its first entry on, and their LDL' factors. */
#include <math.h>
#include <string.h>

#include "work.h"

enum { ROWS = CITO_PANEL_ROWS };

static double *row_of(const cito_skyline *matrix, int row)
{
    return matrix->entry + (size_t)row * (size_t)matrix->stride;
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

static inline void add_scaled(double *restrict sum, double factor, const double *restrict x)
{
#if defined(__GNUC__) && defined(__AVX__)
    typedef double lanes __attribute__((vector_size(8 * ROWS), aligned(8), may_alias));
    *(lanes *)sum += factor * *(const lanes *)x;
#else
    for (int r = 0; r < ROWS; r++) sum[r] += factor * x[r];
#endif
}

void cito_clear(cito_skyline *matrix, const int *first)
{
    memcpy(matrix->first, first, sizeof(int) * (size_t)matrix->size);
    if (matrix->whole) memset(matrix->entry, 0, sizeof(double) * (size_t)(matrix->size * matrix->stride));
    for (int i = 0; !matrix->whole && i < matrix->size; i++)
        memset(row_of(matrix, i) + first[i], 0, sizeof(double) * (size_t)(i + 1 - first[i]));
}

void cito_widen(cito_skyline *matrix, int row, int column)
{
    while (!matrix->whole && matrix->first[row] > column) row_of(matrix, row)[--matrix->first[row]] = 0;
}

/* Widens a whole matrix to all that has been added to it. */
void cito_cover(cito_skyline *matrix)
{
    for (int i = 0; matrix->whole && i < matrix->size; i++)
        for (int j = 0; j < matrix->first[i]; j++)
            if (row_of(matrix, i)[j] != 0) matrix->first[i] = j;
}

void cito_copy(cito_skyline *to, const cito_skyline *from)
{
    memcpy(to->first, from->first, sizeof(int) * (size_t)from->size);
    if (from->whole) memcpy(to->entry, from->entry, sizeof(double) * (size_t)(from->size * from->stride));
    for (int i = 0; !from->whole && i < from->size; i++) {
        size_t bytes = sizeof(double) * (size_t)(i + 1 - from->first[i]);
        memcpy(row_of(to, i) + from->first[i], row_of(from, i) + from->first[i], bytes);
    }
}

double cito_quadratic_form(const cito_skyline *matrix, const double *x)
{
    double sum = 0;
    for (int i = 0; i < matrix->size; i++) {
        const double *row = row_of(matrix, i);
        sum += x[i] * (2 * inner(row, x, matrix->whole ? 0 : matrix->first[i], i) + row[i] * x[i]);
    }
    return sum;
}

/* Eliminates the columns before `top` from the ROWS rows that begin there, side by side. */
static void eliminate(cito_skyline *matrix, int top, int rows)
{
    double(*panel)[ROWS] = (double(*)[ROWS])matrix->panel, corner[ROWS][ROWS] = {{0}};
    int first = top;
    for (int r = 0; r < rows; r++)
        if (matrix->first[top + r] < first) first = matrix->first[top + r];
    memset(panel + first, 0, sizeof *panel * (size_t)(top - first));
    for (int r = 0; r < rows; r++)
        for (int j = matrix->first[top + r]; j < top; j++) panel[j][r] = row_of(matrix, top + r)[j];
    for (int j = first; j < top; j++) {
        const double *row = row_of(matrix, j);
        double even[ROWS] = {0}, odd[ROWS] = {0};
        int k = matrix->first[j] > first ? matrix->first[j] : first;
        if ((j - k) & 1) add_scaled(even, row[k], panel[k]), k++;
        for (; k < j; k += 2) add_scaled(even, row[k], panel[k]), add_scaled(odd, row[k + 1], panel[k + 1]);
        add_scaled(even, 1, odd);
        add_scaled(panel[j], -1, even);
    }
    for (int j = first; j < top; j++)
        for (int r = 0; r < rows; r++) {
            double entry = panel[j][r] * row_of(matrix, j)[j];
            add_scaled(corner[r], entry, panel[j]);
            row_of(matrix, top + r)[j] = entry;
        }
    for (int r = 0; r < rows; r++)
        for (int c = 0; c <= r; c++)
            if (top + c >= matrix->first[top + r]) row_of(matrix, top + r)[top + c] -= corner[r][c];
}

/* Overwrites the matrix with L, and 1 / D on its diagonal. Returns how many pivots, and so
 * eigenvalues, are not positive. */
int cito_factorise(cito_skyline *matrix, int stop_at_negative)
{
    int negative = 0;
    for (int i = 0, top = 0; i < matrix->size; i++) {
        if (i % ROWS == 0) top = i, eliminate(matrix, top, matrix->size - i < ROWS ? matrix->size - i : ROWS);
        double *row = row_of(matrix, i), pivot = row[i];
        int first = matrix->first[i] > top ? matrix->first[i] : top;
        for (int j = first + 1; j < i; j++)
            for (int k = matrix->first[j] > first ? matrix->first[j] : first; k < j; k++)
                row[j] -= row[k] * row_of(matrix, j)[k];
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
