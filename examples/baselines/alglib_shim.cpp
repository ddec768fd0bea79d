// ALGLIB's MinNLC SQP behind one C function.
#include <libalglib/optimization.h>

#include <algorithm>

// Fills the objective, the equalities and the inequalities (<= 0), and their Jacobian, whose rows
// lie `stride` apart. A result other than zero stops the solver.
using Evaluate = int (*)(const double *x, double *values, double *jacobian, int stride);

namespace {

struct Context {
    Evaluate evaluate;
    alglib::minnlcstate state;
};

void forward(const alglib::real_1d_array &x, alglib::real_1d_array &values,
             alglib::real_2d_array &jacobian, void *pointer) {
    auto *context = static_cast<Context *>(pointer);
    if (context->evaluate(x.getcontent(), values.getcontent(), jacobian[0], jacobian.getstride()))
        alglib::minnlcrequesttermination(context->state);
}

alglib::real_1d_array copied(int size, const double *values) {
    alglib::real_1d_array array;
    array.setcontent(size, values);
    return array;
}

}  // namespace

// Improves x in place. Returns ALGLIB's termination type, or 0 if it threw.
extern "C" int minimise(int size, int equalities, int inequalities, double *x, const double *lower,
                        const double *upper, const double *scale, double least_step,
                        Evaluate evaluate) {
    try {
        Context context{evaluate, {}};
        alglib::minnlccreate(size, copied(size, x), context.state);
        alglib::minnlcsetalgosqp(context.state);
        alglib::minnlcsetbc(context.state, copied(size, lower), copied(size, upper));
        alglib::minnlcsetnlc(context.state, equalities, inequalities);
        alglib::minnlcsetscale(context.state, copied(size, scale));
        alglib::minnlcsetcond(context.state, least_step, 0);
        alglib::minnlcoptimize(context.state, forward, nullptr, &context);
        alglib::real_1d_array result;
        alglib::minnlcreport report;
        alglib::minnlcresults(context.state, result, report);
        if (report.terminationtype > 0) std::copy_n(result.getcontent(), size, x);
        return static_cast<int>(report.terminationtype);
    } catch (const alglib::ap_error &) {
        return 0;
    }
}
