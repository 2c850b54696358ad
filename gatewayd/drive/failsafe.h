/* The fail-safe of one drive, as a pure state machine. docs/fail-safe.md has its diagram. */
#pragma once

#include "config/config.h"

enum failsafe_state {
    FAILSAFE_IDLE,
    FAILSAFE_ARMED,
    FAILSAFE_STOPPING, /* tripped, and the drive has not acknowledged a stop yet */
    FAILSAFE_TRIPPED,
    FAILSAFE_STATES
};

extern const char *const FAILSAFE_STATE_NAMES[FAILSAFE_STATES];

/* Who runs the motor, and on what terms. */
struct watch {
    struct ip controller;
    char fed_on[NAME_SIZE]; /* see struct order; "" for none */
    usec_t watchdog;
    enum on_loss on_loss;
};

enum trip {
    TRIP_NONE,
    TRIP_CONTROLLER_SILENT,
    TRIP_DRIVE_SILENT,
    TRIP_STOP_UNANSWERED,
    TRIP_SHUTDOWN,
};

/* Starts zeroed. */
struct failsafe {
    enum failsafe_state state;
    struct watch watch;      /* unless idle */
    usec_t heard_at;         /* the controller's latest request */
    usec_t unanswered_since; /* NEVER while the drive answers the controller */
    bool lapsed;             /* `on_loss = none`: the loss has been reported */
};

enum failsafe_event {
    EVENT_REQUEST,    /* from `client`, at `at` */
    EVENT_ANSWERED,   /* the drive answered `client` */
    EVENT_UNANSWERED, /* it did not answer the request that `client` made at `at` */
    EVENT_STOP_TAKEN,
    EVENT_RESET_TAKEN, /* a stop with the fault reset */
    EVENT_STOP_LOST,
    EVENT_TICK, /* it is `at` now */
    EVENT_SHUTDOWN,
};

/* A run that was asked for at `at` is about to be sent. */
void failsafe_run(struct failsafe *failsafe, const struct watch *watch, usec_t at);
/* Returns why it trips, if it does. */
enum trip failsafe_handle(struct failsafe *failsafe, enum failsafe_event event,
                          const struct ip *client, usec_t at);

/* When EVENT_TICK would trip it, or NEVER. */
usec_t failsafe_deadline(const struct failsafe *failsafe);
/* Runs are refused. */
bool failsafe_is_tripped(const struct failsafe *failsafe);
/* The motor may be turning, and the gateway answers for stopping it. */
bool failsafe_is_watching(const struct failsafe *failsafe);
