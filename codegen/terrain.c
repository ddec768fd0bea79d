/* Finds the cells of a height field that are near a hull, and makes a prism of each half of one.
 *
 * A field's vertices are the corners of the box round it, and its grid holds depths below the top
 * of that box. Fields are the last hulls, so their pairs are the last too. An index from
 * model->pairs on stands for one of those pairs, and one triangle of its field.
 */
#include <math.h>

#include "work.h"

enum { ROWS, COLUMNS, FIRST_DEPTH };

static const double SIDEWAYS = 4; /* times the model's reach: the furthest that cells are sought */

typedef struct {
    const double *origin, *depth;
    double edge[3][3], length[3];
    int cells[2]; /* along x and y */
} field;

static field field_of(const cito_model *model, int pair)
{
    const int hull = model->pair[2 * pair + 1];
    const int *grid = model->grid + 3 * (hull - (model->hulls - model->fields));
    field f = {model->vertex + 3 * model->hull_start[hull], model->depth + grid[FIRST_DEPTH],
               {{0}}, {0}, {grid[COLUMNS] - 1, grid[ROWS] - 1}};
    for (int axis = 0; axis < 3; axis++) {
        for (int k = 0; k < 3; k++) {
            f.edge[axis][k] = f.origin[3 * (4 >> axis) + k] - f.origin[k];
            f.length[axis] += f.edge[axis][k] * f.edge[axis][k];
        }
        f.length[axis] = sqrt(f.length[axis]);
    }
    return f;
}

static int first_pair(const cito_model *model)
{
    return model->pair_start[model->hulls - model->fields];
}

int cito_listed_pair(const cito_model *model, int index)
{
    if (index < model->pairs) return index;
    return first_pair(model) + (index - model->pairs) % (model->pairs - first_pair(model));
}

void cito_cell_at(const cito_model *model, int index, cito_hull *prism)
{
    const field f = field_of(model, cito_listed_pair(model, index));
    const int triangle = (index - model->pairs) / (model->pairs - first_pair(model));
    const int column = triangle / 2 % f.cells[0], row = triangle / 2 / f.cells[0], half = triangle % 2;
    const int corners[3][2] = {{column, row}, {column + half, row + 1 - half}, {column + 1, row + 1}};
    prism->count = 6;
    prism->vertices = NULL;
    for (int c = 0; c < 3; c++) {
        const double x = (double)corners[c][0] / f.cells[0], y = (double)corners[c][1] / f.cells[1];
        const double z = 1 - f.depth[corners[c][1] * (f.cells[0] + 1) + corners[c][0]] / f.length[2];
        for (int k = 0; k < 3; k++) {
            prism->own[6 * c + k] = f.origin[k] + x * f.edge[0][k] + y * f.edge[1][k];
            prism->own[6 * c + 3 + k] = prism->own[6 * c + k] + z * f.edge[2][k];
        }
    }
}

static int cell_within(double place, int cells)
{
    return place >= cells ? cells - 1 : place > 0 ? (int)place : 0;
}

void cito_find_cells(cito_work *work, int pair, const double *box, double reach)
{
    const cito_model *model = work->model;
    const field f = field_of(model, pair);
    const int first = first_pair(model), width = f.cells[0] + 1;
    double low[3], high[3];
    int from[2], to[2];
    for (int axis = 0; axis < 3; axis++) {
        double centre = 0, half = 0;
        for (int k = 0; k < 3; k++) {
            centre += f.edge[axis][k] * ((box[k] + box[3 + k]) / 2 - f.origin[k]);
            half += fabs(f.edge[axis][k]) * (box[3 + k] - box[k]) / 2;
        }
        low[axis] = (centre - half) / f.length[axis], high[axis] = (centre + half) / f.length[axis];
        if (low[axis] > f.length[axis] + reach || high[axis] < -reach) return;
    }
    for (int axis = 0; axis < 2; axis++) {
        const double scale = f.cells[axis] / f.length[axis], side = fmin(reach, SIDEWAYS * model->reach);
        from[axis] = cell_within((low[axis] - side) * scale, f.cells[axis]);
        to[axis] = cell_within((high[axis] + side) * scale, f.cells[axis]);
    }
    const double deepest = f.length[2] - low[2] + reach;
    for (int row = from[1]; row <= to[1]; row++)
        for (int column = from[0]; column <= to[0]; column++) {
            const double *depth = f.depth + row * width + column;
            const int diagonal = !(depth[0] > deepest && depth[width + 1] > deepest);
            for (int half = 0; half < 2; half++) {
                if (!diagonal && depth[half ? 1 : width] > deepest) continue;
                if (work->near_count == work->near_room) {
                    work->crowded = 1;
                    return;
                }
                const int triangle = 2 * (row * f.cells[0] + column) + half;
                work->near[work->near_count++] =
                    model->pairs + triangle * (model->pairs - first) + (pair - first);
            }
        }
}
