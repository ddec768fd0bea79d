/* Evaluates the features and constraints of the terms that may act, and lets the others sleep.
 *
 * An instance whose one inequality is affine has a guard: that function of four coordinates. It
 * wakes when its guard enters the barrier, and stays awake for the rest of the step. Runs of
 * guards on the same coordinates are bounded together, as a box bounds a body's vertices. */
#include <math.h>
#include <string.h>

#include "work.h"

/* Finds the cell beneath a point, and writes the place and the map's expansion after the point. */
static void look_up(const cito_terms *terms, double time, double *feature)
{
    const int last[] = {terms->map_rows - 4, terms->map_columns - 4};
    double cell[2], patch[32], *results[] = {feature + 5};
    const double *arguments[] = {feature, cell, patch, terms->map_settings, &time};
    for (int k = 0; k < 2; k++) {
        const double place = (feature[k] - terms->map_settings[k]) / terms->map_settings[2];
        cell[k] = place > last[k] ? last[k] : place > 0 ? (int)place : 0;
        feature[3 + k] = feature[k];
    }
    const double *corner = terms->map + 2 * ((int)cell[0] * terms->map_columns + (int)cell[1]);
    for (int k = 0; k < 4; k++) memcpy(patch + 8 * k, corner + 2 * k * terms->map_columns, sizeof patch / 4);
    terms->map_expansion(arguments, results, NULL, NULL, 0);
}

static void evaluate(const cito_work *work, const cito_terms *terms, int t, const double *x,
                     cito_point *point)
{
    const int f = terms->first_feature + t * terms->features;
    const double *arguments[] = {point->feature + f, terms->parameter + t * terms->parameters, NULL};
    double *results[] = {point->value + cito_first_constraint(terms, t), NULL};
    cito_features(work->model, f, terms->features, x, 1, point->feature);
    if (terms->map)
        look_up(terms, work->step.time - (point == &work->before) * work->step.dt, point->feature + f);
    if (terms->equalities || terms->inequalities) terms->constraints(arguments, results, NULL, NULL, 0);
}

static void rouse(cito_work *work, int group, int t)
{
    const cito_terms *terms = work->model->terms + group;
    work->awake[terms->first_instance + work->awake_count[group]++] = t;
    work->is_awake[terms->first_instance + t] = 1;
    evaluate(work, terms, t, work->step.previous, &work->before);
}

/* Wakes whatever acts at x, and returns whether there was any. */
static int wake(cito_work *work, const double *x)
{
    const cito_model *model = work->model;
    int woken = 0;
    for (int g = 0; g < model->groups; g++) {
        const cito_terms *terms = model->terms + g;
        for (int run = 0; run < terms->runs; run++) {
            const double *box = terms->run_box + 9 * run;
            double at[4], least = box[8];
            for (int k = 0; k < 4; k++) {
                at[k] = x[terms->run_column[4 * run + k]];
                least += box[k] * at[k] - box[4 + k] * fabs(at[k]);
            }
            for (int t = terms->run_start[run]; !(least >= 0) && t < terms->run_start[run + 1]; t++) {
                const double *guard = terms->guard + 5 * t;
                double slack = guard[4];
                for (int k = 0; k < 4; k++) slack += guard[k] * at[k];
                if (!(slack >= 0) && !work->is_awake[terms->first_instance + t]) rouse(work, g, t), woken = 1;
            }
        }
    }
    return woken;
}

void cito_locate_previous(cito_work *work)
{
    const cito_model *model = work->model;
    memset(work->is_awake, 0, (size_t)model->instances);
    for (int g = 0; g < model->groups; g++) {
        work->awake_count[g] = 0;
        for (int t = 0; !model->terms[g].runs && t < model->terms[g].count; t++) rouse(work, g, t);
    }
    wake(work, work->step.previous);
    cito_pose_features(model, work->step.previous, 1, work->before.feature);
}

static void evaluate_all(cito_work *work, const double *x, cito_point *point)
{
    CITO_EACH_AWAKE(work, terms, t) evaluate(work, terms, t, x, point);
    cito_pose_features(work->model, x, 1, point->feature);
}

void cito_locate(cito_work *work, const double *x)
{
    wake(work, x);
    evaluate_all(work, x, &work->here);
}

void cito_set_rate(cito_work *work, const double *rate)
{
    const cito_model *model = work->model;
    CITO_EACH_AWAKE(work, terms, t) {
        const int f = terms->first_feature + t * terms->features;
        const double *arguments[] = {work->here.feature + f, terms->parameter + t * terms->parameters,
                                     work->change + f};
        double *results[] = {NULL, work->slope + cito_first_constraint(terms, t)};
        if (terms->role == CITO_SMOOTH && !terms->equalities) continue;
        cito_features(model, f, terms->features, rate, 0, work->change);
        if (terms->equalities || terms->inequalities) terms->constraints(arguments, results, NULL, NULL, 0);
    }
    cito_pose_features(model, rate, 0, work->change);
}

/* Works out where work->direction leads from x, at which `here` must stand. */
void cito_set_direction(cito_work *work, const double *x)
{
    cito_rate(work, &work->here.chart, work->direction, work->rate);
    for (int i = 0; i < work->model->size; i++) work->ahead[i] = x[i] + work->rate[i];
    if (wake(work, work->ahead)) evaluate_all(work, x, &work->here);
    cito_set_rate(work, work->rate);
}

/* Puts `here` at the origin, with the straight way to the end as its change and slopes. */
void cito_set_chord(cito_work *work, const double *origin, const double *end)
{
    const cito_model *model = work->model;
    cito_point there = {.feature = work->change, .value = work->slope};
    wake(work, end);
    cito_locate(work, origin);
    evaluate_all(work, end, &there);
    CITO_EACH_AWAKE(work, terms, t) {
        const int first = terms->first_feature + t * terms->features;
        for (int f = first; f < first + terms->features; f++) work->change[f] -= work->here.feature[f];
        for (int c = cito_first_constraint(terms, t); c < cito_first_constraint(terms, t + 1); c++)
            work->slope[c] -= work->here.value[c];
    }
    for (int f = model->first_pose; f < model->features; f++) work->change[f] -= work->here.feature[f];
}
