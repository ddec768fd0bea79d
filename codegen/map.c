/* Loops over the nodes: of a generated function, and of a sparse product. */

typedef int (*kernel)(const double **, double **, long long *, double *, int);

/* `array` lists the inputs and then the outputs, and is used up; `size` is each one's row. */
void cito_map(kernel function, int nodes, int inputs, int arrays, double **array, const int *size)
{
    for (int node = 0; node < nodes; node++) {
        function((const double **)array, array + inputs, 0, 0, 0);
        for (int k = 0; k < arrays; k++) array[k] += size[k];
    }
}

/* Adds a sparse product at each node. Entry k on the left meets the entries term[2 t] on the
 * right, and adds to the entries term[2 t + 1] of the result, for t from start[k] to start[k + 1].
 * The widths are how far each array moves on from node to node. */
void cito_multiply(int nodes, int left_width, int right_width, int width, const int *start,
                   const int *term, const double *left, const double *right, double *result)
{
    for (int node = 0; node < nodes; node++, left += left_width, right += right_width, result += width)
        for (int k = 0; k < left_width; k++) {
            const double factor = left[k];
            if (factor == 0) continue;
            for (int t = start[k]; t < start[k + 1]; t++)
                result[term[2 * t + 1]] += factor * right[term[2 * t]];
        }
}
