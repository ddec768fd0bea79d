/* A servo that acts within a step: each control answers how far the step ends from an aim.
 *
 * Feedback on earlier nodes is only right while the contacts are as planned. When a foot slips or
 * lands early, it slams the light limb about. This servo is implicit, so it is stable at any
 * stiffness, and it does nothing where the step goes as predicted. */
#include "work.h"

static double along(const cito_sparse *drive, int control, const double *direction)
{
    double sum = 0;
    for (int k = drive->start[control]; k < drive->start[control + 1]; k++)
        sum += drive->value[k] * direction[drive->column[k]];
    return sum;
}

static double clipped(const cito_servo *servo, int j, double value)
{
    return value < servo->lower[j] ? servo->lower[j] : value > servo->upper[j] ? servo->upper[j] : value;
}

/* Sets the controls for a step that ends at `current`. */
void cito_set_servo(cito_work *work, const double *current)
{
    const cito_servo *servo = work->step.servo;
    if (!servo) return;
    cito_difference(work->model, current, servo->aim, work->vector);
    for (int j = 0; j < work->model->controls; j++) {
        work->wanted[j] = servo->base[j] + servo->gain[j] * along(&servo->drive, j, work->vector);
        servo->control[j] = clipped(servo, j, work->wanted[j]);
    }
}

void cito_add_servo(const cito_work *work, cito_skyline *hessian)
{
    const cito_servo *servo = work->step.servo;
    for (int j = 0; servo && j < work->model->controls; j++) {
        const cito_sparse *drive = &servo->drive;
        if (servo->control[j] != work->wanted[j]) continue;
        for (int a = drive->start[j]; a < drive->start[j + 1]; a++) {
            double *row = hessian->entry + (size_t)drive->column[a] * (size_t)hessian->stride;
            cito_widen(hessian, drive->column[a], drive->column[drive->start[j]]);
            for (int b = drive->start[j]; b <= a; b++)
                row[drive->column[b]] += servo->gain[j] * drive->value[a] * drive->value[b];
        }
    }
}

/* What the controls' change adds to the energy's slope, `length` along the direction. */
double cito_servo_slope(const cito_work *work, double length)
{
    const cito_servo *servo = work->step.servo;
    double slope = 0;
    for (int j = 0; servo && j < work->model->controls; j++) {
        const double rate = along(&servo->drive, j, work->direction);
        slope += rate * (clipped(servo, j, work->wanted[j] + length * servo->gain[j] * rate) - servo->control[j]);
    }
    return slope;
}
