/* Walks a tree of links: places them, and finds the screws that move them.
 * The formulas are generated from cito_sym/symbolic/kinematics.py. */
#include <string.h>

#include "link_formulas.h"
#include "work.h"

static const double WORLD[12] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1};

static void read_frame(const cito_tree *tree, int link, const double *x, double *frame)
{
    const int *slot = tree->slot + 12 * (link < 0 ? 0 : link);
    if (link >= 0 && slot[2] >= 0) {
        memcpy(frame, x + slot[0], sizeof WORLD);
        return;
    }
    memcpy(frame, WORLD, sizeof WORLD);
    if (link < 0 || slot[0] < 0) return;
    frame[0] = x[slot[0]], frame[1] = x[slot[1]];
    frame[3] = frame[7] = x[slot[3]], frame[4] = x[slot[4]], frame[6] = -frame[4];
}

static void write_frame(const cito_tree *tree, int link, const double *frame, double *x)
{
    const int *slot = tree->slot + 12 * link;
    for (int k = 0; k < 12; k++)
        if (slot[k] >= 0) x[slot[k]] = frame[k];
}

/* Carries `base` along one hinge or slider. */
static void pass(const cito_tree *tree, int freedom, const double *x, double *base)
{
    const double *axis = tree->axis + 7 * freedom, moved = x[tree->coordinate[freedom]] - axis[6];
    if (tree->kind[freedom] == CITO_HINGE)
        link_hinged(base, axis, axis + 3, moved, base);
    else
        link_slid(base, axis, moved, base);
}

void cito_tree_chart(const cito_tree *tree, const double *x, cito_chart *chart)
{
    for (int l = tree->links - 1; l >= 0; l--) {
        double base[12], *frame = chart->frame + 12 * l;
        read_frame(tree, l, x, frame);
        read_frame(tree, tree->parent[l], x, base);
        chart->known[l] = 0;
        for (int f = tree->first[l + 1] - 1; f >= tree->first[l]; f--) {
            const double *axis = tree->axis + 7 * f;
            int swivel = tree->kind[f] == CITO_SWIVEL;
            if (tree->kind[f] == CITO_SLIDER)
                link_sliding_screw(base, axis, chart->screw + 6 * f);
            else
                link_turning_screw(swivel ? frame : base, axis, base, axis + 3, chart->screw + 6 * f);
            if (!swivel && f > tree->first[l]) pass(tree, f, x, base);
        }
    }
}

static int swivels(const cito_tree *tree, int link)
{
    return tree->first[link] < tree->first[link + 1] && tree->kind[tree->first[link]] == CITO_SWIVEL;
}

void cito_tree_move(const cito_model *model, const double *from, const double *direction,
                    double length, double *to)
{
    const cito_tree *tree = model->tree;
    memcpy(to, from, sizeof(double) * (size_t)model->size);
    for (int f = 0; direction && f < model->freedoms; f++)
        if (tree->coordinate[f] >= 0) to[tree->coordinate[f]] += length * direction[f];
    for (int l = tree->links - 1; l >= 0; l--) {
        const int first = tree->first[l], ball = swivels(tree, l);
        double frame[12], parent[12], old[12], turn[3] = {0, 0, 0};
        read_frame(tree, tree->parent[l], to, frame);
        for (int f = tree->first[l + 1] - 1; f >= first + 3 * ball; f--) pass(tree, f, to, frame);
        if (ball) {
            for (int k = 0; direction && k < 3; k++) turn[k] = length * direction[first + 2 - k];
            read_frame(tree, tree->parent[l], from, parent);
            read_frame(tree, l, from, old);
            link_swivelled(parent, old, turn, frame, tree->rest + 12 * l, tree->axis + 7 * first + 3,
                           frame);
        } else {
            link_carried(frame, tree->rest + 12 * l, frame);
        }
        write_frame(tree, l, frame, to);
    }
}

void cito_tree_difference(const cito_model *model, const double *to, const double *from,
                          double *direction)
{
    const cito_tree *tree = model->tree;
    for (int f = 0; f < model->freedoms; f++)
        if (tree->coordinate[f] >= 0) direction[f] = to[tree->coordinate[f]] - from[tree->coordinate[f]];
    for (int l = 0; l < tree->links; l++) {
        double frames[4][12], turn[3];
        if (!swivels(tree, l)) continue;
        for (int k = 0; k < 4; k++) read_frame(tree, k % 2 ? l : tree->parent[l], k < 2 ? to : from, frames[k]);
        link_turn(frames[0], frames[1], frames[2], frames[3], turn);
        for (int k = 0; k < 3; k++) direction[tree->first[l] + 2 - k] = turn[k];
    }
}

void cito_tree_rate(const cito_work *work, const cito_chart *chart, const double *direction,
                    double *rate)
{
    const cito_tree *tree = work->model->tree;
    for (int l = tree->links - 1; l >= 0; l--) {
        double *twist = work->moments + 6 * l, change[12];
        for (int k = 0; k < 6; k++)
            twist[k] = tree->parent[l] < 0 ? 0 : work->moments[6 * tree->parent[l] + k];
        for (int f = tree->first[l]; f < tree->first[l + 1]; f++) {
            for (int k = 0; k < 6; k++) twist[k] += direction[f] * chart->screw[6 * f + k];
            if (tree->coordinate[f] >= 0) rate[tree->coordinate[f]] = direction[f];
        }
        link_rate(twist, chart->frame + 12 * l, change);
        write_frame(tree, l, change, rate);
    }
}

const double *cito_tree_tangent(const cito_model *model, const cito_chart *chart, int link)
{
    const cito_tree *tree = model->tree;
    const int width = cito_padded(model->freedoms);
    double *rows = chart->tangent + (size_t)(12 * link) * (size_t)width, change[12];
    if (chart->known[link]) return rows;
    memset(rows, 0, sizeof(double) * 12 * (size_t)width);
    for (int f = tree->nearest[link]; f >= 0; f = tree->above[f]) {
        link_rate(chart->screw + 6 * f, chart->frame + 12 * link, change);
        for (int k = 0; k < 12; k++) rows[k * width + f] = change[k];
    }
    chart->known[link] = 1;
    return rows;
}

static inline double power(const double *screw, const double *wrench)
{
    return (screw[0] * wrench[0] + screw[1] * wrench[1] + screw[2] * wrench[2]) +
           (screw[3] * wrench[3] + screw[4] * wrench[4] + screw[5] * wrench[5]);
}

void cito_tree_pull(const cito_work *work, const cito_chart *chart, const double *force,
                    double *residual, cito_skyline *const *stiffened, int count)
{
    const cito_tree *tree = work->model->tree;
    memset(work->moments, 0, sizeof(double) * 12 * (size_t)tree->links);
    for (int l = 0; l < tree->links; l++) {
        const int *slot = tree->slot + 12 * l;
        double *moments = work->moments + 12 * l, own[12], wrench[6], change[6];
        for (int k = 0; k < 12; k++) own[k] = slot[k] < 0 ? 0 : force[slot[k]];
        link_force_moments(own, chart->frame + 12 * l, moments);
        link_wrench(moments, wrench);
        for (int f = tree->first[l]; f < tree->first[l + 1]; f++) {
            residual[f] = power(chart->screw + 6 * f, wrench);
            if (tree->coordinate[f] >= 0) residual[f] += force[tree->coordinate[f]];
            if (!count) continue;
            link_load_stiffness(chart->screw + 6 * f, moments, change);
            for (int a = f; a >= 0; a = tree->above[a]) {
                double value = power(chart->screw + 6 * a, change);
                for (int k = 0; k < count; k++) stiffened[k]->entry[a * stiffened[k]->stride + f] += value;
            }
        }
        for (int k = 0; tree->parent[l] >= 0 && k < 12; k++)
            work->moments[12 * tree->parent[l] + k] += moments[k];
    }
}

void cito_tree_mass(const cito_work *work, const cito_chart *rows, const cito_chart *columns,
                    const double *mass, double factor, double *matrix)
{
    const cito_tree *tree = work->model->tree;
    const int width = cito_padded(work->model->freedoms);
    memset(work->moments, 0, sizeof(double) * 16 * (size_t)tree->links);
    for (int l = 0; l < tree->links; l++) {
        const int *slot = tree->slot + 12 * l;
        double *moments = work->moments + 16 * l, masses[4], wrench[6];
        for (int k = 0; k < 4; k++) masses[k] = slot[3 * k] < 0 ? 0 : factor * mass[slot[3 * k]];
        link_mass_moments(rows->frame + 12 * l, columns->frame + 12 * l, masses, moments);
        for (int f = tree->first[l]; f < tree->first[l + 1]; f++) {
            if (tree->coordinate[f] >= 0) matrix[f * width + f] += factor * mass[tree->coordinate[f]];
            link_other_momentum(columns->screw + 6 * f, moments, wrench);
            for (int a = f; a >= 0; a = tree->above[a])
                matrix[a * width + f] += power(rows->screw + 6 * a, wrench);
            if (rows == columns) continue;
            link_momentum(rows->screw + 6 * f, moments, wrench);
            for (int a = tree->above[f]; a >= 0; a = tree->above[a])
                matrix[f * width + a] += power(columns->screw + 6 * a, wrench);
        }
        for (int k = 0; tree->parent[l] >= 0 && k < 16; k++)
            work->moments[16 * tree->parent[l] + k] += moments[k];
    }
}
