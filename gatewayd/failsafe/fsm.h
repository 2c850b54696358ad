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

/* Which client runs the motor, and the fail-safe settings that came with its latest run. */
struct terms {
    struct client_id controller;
    char fed_on[NAME_SIZE]; /* a listener where any telegram feeds the watchdog, or "" */
    usec_t watchdog, grace;
    enum on_loss on_loss;
    enum after_trip after_trip;
};

enum trip {
    TRIP_NONE,
    TRIP_CONTROLLER_SILENT,
    TRIP_DRIVE_SILENT,
    TRIP_STOP_UNANSWERED,
    TRIP_SHUTDOWN,
    TRIP_MACHINE_RESTART,
    TRIP_FAILED_START,
    TRIPS
};

extern const char *const TRIP_NAMES[TRIPS];

/* What is remembered of a trip, for people. All zero if it is not known. */
struct trip_facts {
    enum trip cause;
    usec_t date;    /* by the wall clock */
    usec_t silence; /* of the drive if that is the cause, and otherwise of the controller */
    enum trip_line {
        TRIP_LINE_UP,
        TRIP_LINE_DOWN,
        TRIP_LINE_SILENT, /* other drives on it have stopped answering too */
        TRIP_LINES
    } line;
    bool was_waiting; /* the controller still had a request under way when its grace ended */
};

/* An fsm starts zeroed, which is idle. Only fsm.c changes its members. */
struct fsm {
    enum failsafe_state state;
    struct terms terms; /* not valid while idle */
    bool presumed;      /* a broadcast armed the drive, which has never answered */

    usec_t armed_at;
    usec_t heard_at;         /* when the controller's latest request arrived */
    usec_t counts_from;      /* `heard_at`, plus the time for which the watchdog stood still */
    usec_t excused_until;    /* no time before this is excused a second time */
    usec_t unanswered_since; /* NEVER unless the controller has found the drive silent */
    bool lapsed;             /* `on_loss = none`: the loss has been reported */

    usec_t tripped_at;
    unsigned stops_sent; /* the gateway's own unacknowledged stops since the trip */
};

/*
 * Notes a run that arrived at `at`. The run arms an idle drive if `offered` has a watchdog, and
 * gives an armed drive the new terms.
 */
void fsm_run(struct fsm *fsm, const struct terms *offered, bool presumed, usec_t at, usec_t now);
/* Restores a saved state. The watchdog starts afresh. */
void fsm_restore(struct fsm *fsm, enum failsafe_state state, const struct terms *terms,
                 bool presumed, usec_t now);
/* Makes the fsm idle, from any state. */
void fsm_forget(struct fsm *fsm);

/*
 * Feeds the watchdog with a request from `at` if `client` is the controller. Returns whether it is.
 */
bool fsm_hear(struct fsm *fsm, const struct client_id *client, usec_t at);
/* Lets the watchdog stand still for that span. Spans must come in the order of their starts. */
void fsm_excuse(struct fsm *fsm, usec_t from, usec_t until);

/* Notes that a request of `client` found the drive silent, as the drive has been since `since`. */
void fsm_miss(struct fsm *fsm, const struct client_id *client, usec_t since);
/* Notes that the drive has answered `client`. NULL stands for an unknown client. */
void fsm_answer(struct fsm *fsm, const struct client_id *client);

/* A stop that the drive has acknowledged. */
struct stop {
    bool resets;
    bool by_controller; /* one of the drive's `controllers` asked for it */
    usec_t arrived;
};

void fsm_take_stop(struct fsm *fsm, struct stop stop);
/* Counts one of the gateway's own stops that was sent and not acknowledged. */
void fsm_count_stop(struct fsm *fsm);

/*
 * Trips an armed drive and returns `reason`, or TRIP_NONE if there was nothing to trip. With
 * `on_loss = none` the drive stays armed, and `reason` is returned once for each loss.
 */
enum trip fsm_trip(struct fsm *fsm, enum trip reason, usec_t now);
/* Returns when the watchdog runs out, or NEVER. `excusable` is time that may yet be excused. */
usec_t fsm_deadline(const struct fsm *fsm, usec_t excusable);
/* Calls fsm_trip() if fsm_deadline() has come. Returns the reason, or TRIP_NONE. */
enum trip fsm_tick(struct fsm *fsm, usec_t excusable, usec_t now);

/* The stop that a trip sends. */
enum action fsm_stop_action(const struct fsm *fsm);
/* Whether the drive is stopping or tripped, so that runs are refused. */
bool fsm_is_tripped(const struct fsm *fsm);
/* Whether the motor may be turning, with the gateway responsible for stopping it. */
bool fsm_is_watching(const struct fsm *fsm);
bool fsm_watches_in(enum failsafe_state state);
