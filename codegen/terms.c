/* Loops over the terms, calling their generated kernels. */
#include <math.h>

#include "work.h"

enum { CURRENT, PREVIOUS, CONTROL, PARAMETER, BARRIER, CONTEXT, EXTRA, ARGUMENTS };

static const double DEEPEST = 0.45; /* of a barrier's width: how far in a step may go at once */
static const double SHRINK = 0.6;   /* and, when already in, what part of the slack must be left */

static int first_constraint(const cito_terms *terms, int t)
{
    return terms->first_constraint + t * (terms->equalities + terms->inequalities);
}

/* Evaluates every constraint, and its slope along `change`. */
static void constraints(const cito_model *model, const double *feature, const double *change,
                        double *value, double *slope)
{
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++) {
        if (!terms->equalities && !terms->inequalities) continue;
        for (int t = 0; t < terms->count; t++) {
            int f = terms->first_feature + t * terms->features, c = first_constraint(terms, t);
            const double *arguments[] = {feature + f, terms->parameter + t * terms->parameters,
                                         change ? change + f : NULL};
            double *results[] = {value ? value + c : NULL, slope ? slope + c : NULL};
            terms->constraints(arguments, results, NULL, NULL, 0);
        }
    }
}

void cito_locate(const cito_work *work, const double *configuration, cito_point *point)
{
    cito_features(work->model, configuration, 1, point->feature);
    constraints(work->model, point->feature, NULL, point->value, NULL);
}

/* Works out the features of work->direction, and the constraints' slopes along it. */
void cito_set_direction(cito_work *work)
{
    cito_features(work->model, work->direction, 0, work->change);
    constraints(work->model, work->here.feature, work->change, NULL, work->slope);
}

/* Whether an instance exerts no force, now or `length` along the direction. */
static inline int dormant(const cito_work *work, const cito_terms *terms, int t, double length)
{
    if (terms->role != CITO_PROXIMITY) return 0;
    for (int c = first_constraint(terms, t); c < first_constraint(terms, t + 1); c++) {
        const double *barrier = work->model->barrier + c * CITO_BARRIER_SIZE;
        double edge = barrier[CITO_WIDTH] - barrier[CITO_SHIFT], value = work->here.value[c];
        if (!(value >= edge && work->before.value[c] >= edge)) return 0;
        if (length > 0 && value + length * work->slope[c] < edge) return 0;
    }
    return 1;
}

static void gather(const cito_work *work, const cito_terms *terms, int t, const double **arguments)
{
    int f = terms->first_feature + t * terms->features, c = first_constraint(terms, t);
    for (int k = 0; k < terms->controls; k++) {
        int index = terms->control[t * terms->controls + k];
        work->local_control[k] = index < 0 ? 0 : work->step.control[index];
    }
    arguments[CURRENT] = work->here.feature + f;
    arguments[PREVIOUS] = work->before.feature + f;
    arguments[CONTROL] = work->local_control;
    arguments[PARAMETER] = terms->parameter + t * terms->parameters;
    arguments[BARRIER] = work->model->barrier + c * CITO_BARRIER_SIZE;
    arguments[CONTEXT] = work->context;
    arguments[EXTRA] = work->slack + c;
}

static void add_coupling(cito_work *work, const cito_terms *terms, int t, const double **arguments,
                         double *coupling)
{
    const cito_model *model = work->model;
    int count = terms->features, f = terms->first_feature + t * count;
    double *results[] = {work->local_matrix, work->local_by_control};
    terms->sensitivity(arguments, results, NULL, NULL, 0);
    cito_scatter_transposed(model, f, f, count, work->local_matrix, count, 1, coupling);
    for (int k = 0; k < terms->controls; k++) {
        int index = terms->control[t * terms->controls + k];
        if (index < 0) continue;
        double *row = coupling + (size_t)(model->size + index) * (size_t)model->size;
        cito_scatter_vector(model, f, count, work->local_by_control + k * count, 1, row);
    }
}

/* With a Hessian, the equalities' barriers are expanded about work->slack. */
void cito_add_terms(cito_work *work, int which, cito_sums *sums)
{
    const cito_model *model = work->model;
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++) {
        if (!(which & (terms->role == CITO_SMOOTH ? CITO_ONLY_SMOOTH : CITO_ONLY_STEEP))) continue;
        for (int t = 0; t < terms->count; t++) {
            if (dormant(work, terms, t, 0)) continue;
            int count = terms->features, f = terms->first_feature + t * count;
            const double *arguments[ARGUMENTS];
            double potential, *results[] = {&potential, work->local_gradient, work->local_matrix};
            gather(work, terms, t, arguments);
            (sums->hessian ? terms->hessian : terms->gradient)(arguments, results, NULL, NULL, 0);
            sums->potential += potential;
            cito_scatter_vector(model, f, count, work->local_gradient, 1, sums->residual);
            if (sums->hessian)
                cito_scatter_symmetric(model, f, f, count, results[2], count, 1, sums->hessian);
            if (sums->coupling && !terms->equalities)
                add_coupling(work, terms, t, arguments, sums->coupling);
        }
    }
}

/* The slope of the steep terms' energy, `length` along the direction; infinite past a barrier. */
double cito_terms_slope(cito_work *work, double length)
{
    const cito_model *model = work->model;
    double slope = 0;
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++) {
        if (terms->role == CITO_SMOOTH) continue;
        for (int t = 0; t < terms->count; t++) {
            if (dormant(work, terms, t, length)) continue;
            const double *arguments[ARGUMENTS];
            const double *change = work->change + terms->first_feature + t * terms->features;
            double potential, *results[] = {&potential, work->local_gradient};
            gather(work, terms, t, arguments);
            for (int k = 0; k < terms->features; k++)
                work->trial[k] = arguments[CURRENT][k] + length * change[k];
            arguments[CURRENT] = work->trial;
            terms->gradient(arguments, results, NULL, NULL, 0);
            if (!isfinite(potential)) return INFINITY;
            for (int k = 0; k < terms->features; k++) slope += work->local_gradient[k] * change[k];
        }
    }
    return slope;
}

/* How much of the direction the linearised inequalities allow, up to 1. */
double cito_terms_room(const cito_work *work)
{
    const cito_model *model = work->model;
    double length = 1;
    for (const cito_terms *terms = model->terms; terms < model->terms + model->groups; terms++) {
        if (!terms->inequalities) continue;
        for (int c = terms->first_constraint; c < first_constraint(terms, terms->count); c++) {
            const double *barrier = model->barrier + c * CITO_BARRIER_SIZE;
            double slack = work->here.value[c] + barrier[CITO_SHIFT];
            if (!(slack > 0)) return 0;
            double deepest = DEEPEST * barrier[CITO_WIDTH];
            double room = slack - (deepest < SHRINK * slack ? deepest : SHRINK * slack);
            if (room + length * work->slope[c] < 0) length = -room / work->slope[c];
        }
    }
    return length;
}
