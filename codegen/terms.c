/* Loops over the terms, calling their generated kernels. */
#include <math.h>

#include "work.h"

static const double DEEPEST = 0.45; /* of a barrier's width: how far in a step may go at once */
static const double SHRINK = 0.6;   /* and, when already in, what part of the slack must be left */

/* Whether an instance exerts no force, now or `length` along the direction. */
int cito_dormant(const cito_work *work, const cito_terms *terms, int t, double length)
{
    if (terms->role != CITO_PROXIMITY) return 0;
    for (int c = cito_first_constraint(terms, t); c < cito_first_constraint(terms, t + 1); c++) {
        const double *barrier = work->model->barrier + c * CITO_BARRIER_SIZE;
        double edge = barrier[CITO_WIDTH] - barrier[CITO_SHIFT], value = work->here.value[c];
        if (!(value >= edge && work->before.value[c] >= edge)) return 0;
        if (length > 0 && value + length * work->slope[c] < edge) return 0;
    }
    return 1;
}

void cito_gather(const cito_work *work, const cito_terms *terms, int t, const double **arguments)
{
    int f = terms->first_feature + t * terms->features, c = cito_first_constraint(terms, t);
    for (int k = 0; k < terms->controls; k++) {
        int index = terms->control[t * terms->controls + k];
        work->local_control[k] = index < 0 ? 0 : work->step.control[index];
    }
    arguments[CITO_CURRENT] = work->here.feature + f;
    arguments[CITO_PREVIOUS] = work->before.feature + f;
    arguments[CITO_CONTROL] = work->local_control;
    arguments[CITO_PARAMETER] = terms->parameter + t * terms->parameters;
    arguments[CITO_BARRIER] = work->model->barrier + c * CITO_BARRIER_SIZE;
    arguments[CITO_CONTEXT] = work->context;
    arguments[CITO_EXTRA] = work->slack + c;
}

static void add_coupling(cito_work *work, const cito_terms *terms, int t, const double **arguments,
                         double *coupling)
{
    const cito_model *model = work->model;
    int count = terms->features, f = terms->first_feature + t * count;
    double *results[] = {work->local_matrix, work->local_by_control};
    terms->sensitivity(arguments, results, NULL, NULL, 0);
    cito_scatter_transposed(work, f, f, count, work->local_matrix, count, 1, coupling);
    for (int k = 0; k < terms->controls; k++) {
        int index = terms->control[t * terms->controls + k];
        if (index < 0) continue;
        double *row = coupling + (size_t)(model->freedoms + index) * (size_t)work->stride;
        cito_scatter_row(model, &work->here.chart, f, count, work->local_by_control + k * count, 1, row);
    }
}

/* With a Hessian, the equalities' barriers are expanded about work->slack. */
void cito_add_terms(cito_work *work, int which, cito_sums *sums)
{
    CITO_EACH_AWAKE(work, terms, t) {
        if (!(which & (terms->role == CITO_SMOOTH ? CITO_ONLY_SMOOTH : CITO_ONLY_STEEP))) break;
        if (cito_dormant(work, terms, t, 0)) continue;
        int count = terms->features, f = terms->first_feature + t * count;
        const double *arguments[CITO_ARGUMENTS];
        double potential, *results[] = {&potential, work->local_gradient, work->local_matrix};
        cito_gather(work, terms, t, arguments);
        (sums->hessian ? terms->hessian : terms->gradient)(arguments, results, NULL, NULL, 0);
        sums->potential += potential;
        cito_scatter_vector(work->model, f, count, work->local_gradient, 1, sums->force);
        if (sums->hessian) cito_scatter_symmetric(work, f, f, count, results[2], count, 1, sums->hessian);
        if (sums->coupling && !terms->equalities) add_coupling(work, terms, t, arguments, sums->coupling);
    }
}

/* The slope of the steep terms' energy, `length` along the direction; infinite past a barrier. */
double cito_terms_slope(cito_work *work, double length)
{
    double slope = 0;
    CITO_EACH_AWAKE(work, terms, t) {
        if (terms->role == CITO_SMOOTH) break;
        if (cito_dormant(work, terms, t, length)) continue;
        const double *arguments[CITO_ARGUMENTS];
        const double *change = work->change + terms->first_feature + t * terms->features;
        double potential, *results[] = {&potential, work->local_gradient};
        cito_gather(work, terms, t, arguments);
        for (int k = 0; k < terms->features; k++)
            work->trial[k] = arguments[CITO_CURRENT][k] + length * change[k];
        arguments[CITO_CURRENT] = work->trial;
        terms->gradient(arguments, results, NULL, NULL, 0);
        if (!isfinite(potential)) return INFINITY;
        for (int k = 0; k < terms->features; k++) slope += work->local_gradient[k] * change[k];
    }
    return slope;
}

/* How much of the direction the linearised inequalities allow, up to 1. */
double cito_terms_room(const cito_work *work)
{
    double length = 1;
    CITO_EACH_AWAKE(work, terms, t) {
        if (!terms->inequalities) break;
        for (int c = cito_first_constraint(terms, t); c < cito_first_constraint(terms, t + 1); c++) {
            const double *barrier = work->model->barrier + c * CITO_BARRIER_SIZE;
            double slack = work->here.value[c] + barrier[CITO_SHIFT];
            if (!(slack > 0)) return 0;
            double deepest = DEEPEST * barrier[CITO_WIDTH];
            double room = slack - (deepest < SHRINK * slack ? deepest : SHRINK * slack);
            if (room + length * work->slope[c] < 0) length = -room / work->slope[c];
        }
    }
    return length;
}
