/* A four-pole motor for 50 Hz behind a drive's ramps. Pure. */
#pragma once

#include "base/clock.h"

#include <stdbool.h>

enum drive_mode {
    MODE_OFF, /* no voltage */
    MODE_RUN,
    MODE_STOP, /* ramps down, then switches off */
    MODE_QUICK_STOP,
};

struct motor {
    enum drive_mode mode;
    double hz, target_hz;
    usec_t ramp; /* from 0 to 50 Hz */
    usec_t at;
    unsigned starts; /* how often it has entered MODE_RUN, which shows a start between two looks */
};

/* Moves the motor on to `now`. */
void motor_advance(struct motor *motor, usec_t now);
/* A stop does not switch a motor on. `target_hz` counts for MODE_RUN only. */
void motor_command(struct motor *motor, enum drive_mode mode, double target_hz);

bool motor_is_on(const struct motor *motor);
bool motor_is_at_target(const struct motor *motor);
double motor_rpm(const struct motor *motor);
double motor_amps(const struct motor *motor);
