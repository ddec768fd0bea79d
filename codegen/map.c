/* Calls a generated function once for each node. */

typedef int (*kernel)(const double **, double **, long long *, double *, int);

/* `array` lists the inputs and then the outputs, and is used up; `size` is each one's row. */
void cito_map(kernel function, int nodes, int inputs, int arrays, double **array, const int *size)
{
    for (int node = 0; node < nodes; node++) {
        function((const double **)array, array + inputs, 0, 0, 0);
        for (int k = 0; k < arrays; k++) array[k] += size[k];
    }
}
