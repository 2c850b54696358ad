#include "sim/motor.h"

#include <math.h>

static const double RATED_HZ = 50;
static const double RPM_PER_HZ = 30;
static const double QUICK_FACTOR = 4;
static const double IDLE_AMPS = 1.5;
static const double AMPS_PER_HZ = 0.05;

void motor_advance(struct motor *motor, usec_t now)
{
    double step =
        motor->ramp ? RATED_HZ * (double)(now - motor->at) / (double)motor->ramp : INFINITY;
    double distance = motor->target_hz - motor->hz;
    if (motor->mode == MODE_QUICK_STOP)
        step *= QUICK_FACTOR;
    motor->at = now;
    motor->hz = fabs(distance) <= step ? motor->target_hz : motor->hz + copysign(step, distance);
    if (motor->mode != MODE_RUN && motor->hz == 0)
        motor->mode = MODE_OFF;
}

void motor_command(struct motor *motor, enum drive_mode mode, double target_hz)
{
    motor->starts += mode == MODE_RUN && motor->mode != MODE_RUN;
    if (mode == MODE_RUN || motor_is_on(motor))
        motor->mode = mode;
    motor->target_hz = mode == MODE_RUN ? target_hz : 0;
    if (mode == MODE_OFF)
        motor->hz = 0;
    motor_advance(motor, motor->at);
}

bool motor_is_on(const struct motor *motor)
{
    return motor->mode != MODE_OFF;
}

bool motor_is_at_target(const struct motor *motor)
{
    return motor->mode == MODE_RUN && motor->hz == motor->target_hz;
}

double motor_rpm(const struct motor *motor)
{
    return RPM_PER_HZ * motor->hz;
}

double motor_amps(const struct motor *motor)
{
    return motor_is_on(motor) ? IDLE_AMPS + AMPS_PER_HZ * fabs(motor->hz) : 0;
}
