#include "failsafe/fsm.h"

enum {
    PRESUMED_STOPS_MAX = 3
};

const char *const FAILSAFE_STATE_NAMES[FAILSAFE_STATES] = {"idle", "armed", "stopping", "tripped"};
const char *const TRIP_NAMES[TRIPS] = {
    [TRIP_NONE] = "unknown",
    [TRIP_CONTROLLER_SILENT] = "controller_silent",
    [TRIP_DRIVE_SILENT] = "drive_silent",
    [TRIP_STOP_UNANSWERED] = "stop_unanswered",
    [TRIP_SHUTDOWN] = "shutdown",
    [TRIP_MACHINE_RESTART] = "machine_restart",
    [TRIP_FAILED_START] = "failed_start",
};

void fsm_restore(struct fsm *fsm, enum failsafe_state state, const struct terms *terms,
                 bool presumed, usec_t now)
{
    *fsm = (struct fsm){
        .state = state,
        .terms = *terms,
        .presumed = presumed,
        .armed_at = now,
        .heard_at = now,
        .counts_from = now,
        .excused_until = now,
        .unanswered_since = NEVER,
        .tripped_at = LONG_AGO,
    };
}

void fsm_forget(struct fsm *fsm)
{
    fsm->state = FAILSAFE_IDLE;
}

void fsm_run(struct fsm *fsm, const struct terms *offered, bool presumed, usec_t at, usec_t now)
{
    bool armed = fsm->state == FAILSAFE_ARMED;
    if (!armed && (!offered->watchdog || fsm->state != FAILSAFE_IDLE))
        return;
    /* A route without a watchdog can take an armed drive over, but cannot end its watchdog. */
    struct terms terms = *offered;
    if (!offered->watchdog) {
        terms.watchdog = fsm->terms.watchdog;
        terms.grace = fsm->terms.grace;
        terms.on_loss = fsm->terms.on_loss;
        terms.after_trip = fsm->terms.after_trip;
    }
    if (!armed || !client_id_equal(&fsm->terms.controller, &terms.controller)) {
        fsm_restore(fsm, FAILSAFE_ARMED, &terms, armed ? fsm->presumed : presumed, at);
        fsm->armed_at = now;
    }
    fsm->terms = terms;
    fsm_hear(fsm, &terms.controller, at);
    fsm->lapsed &= terms.on_loss == ON_LOSS_NONE && fsm->unanswered_since != NEVER;
}

static bool is_controller(const struct fsm *fsm, const struct client_id *client)
{
    return fsm->state == FAILSAFE_ARMED && client_id_equal(client, &fsm->terms.controller);
}

bool fsm_hear(struct fsm *fsm, const struct client_id *client, usec_t at)
{
    if (!is_controller(fsm, client))
        return false;
    fsm->heard_at = MAX(fsm->heard_at, at);
    fsm->counts_from = MAX(fsm->counts_from, at);
    fsm->excused_until = MAX(fsm->excused_until, at);
    return true;
}

void fsm_excuse(struct fsm *fsm, usec_t from, usec_t until)
{
    from = MAX(from, fsm->excused_until);
    if (until <= from)
        return;
    fsm->counts_from += until - from;
    fsm->excused_until = until;
}

void fsm_miss(struct fsm *fsm, const struct client_id *client, usec_t since)
{
    if (is_controller(fsm, client))
        fsm->unanswered_since = MAX(since, fsm->armed_at);
}

void fsm_answer(struct fsm *fsm, const struct client_id *client)
{
    fsm->unanswered_since = NEVER;
    fsm->presumed = false;
    /* With `on_loss = none`, a loss is over once the drive answers the controller again. */
    if (client && is_controller(fsm, client))
        fsm->lapsed = false;
}

static bool ends_trip(const struct fsm *fsm, struct stop stop)
{
    enum after_trip after_trip = fsm->terms.after_trip;
    if (after_trip == AFTER_TRIP_RESUME)
        return true;
    /* A stop or reset that arrived before the trip cannot be meant to acknowledge it. */
    if (stop.arrived < fsm->tripped_at)
        return false;
    return stop.resets || (after_trip == AFTER_TRIP_STOP && stop.by_controller);
}

void fsm_take_stop(struct fsm *fsm, struct stop stop)
{
    bool holds = fsm_is_tripped(fsm) && !ends_trip(fsm, stop);
    fsm->state = holds ? FAILSAFE_TRIPPED : FAILSAFE_IDLE;
}

void fsm_count_stop(struct fsm *fsm)
{
    if (fsm->state != FAILSAFE_STOPPING)
        return;
    fsm->stops_sent += fsm->stops_sent < UINT32_MAX;
    if (fsm->presumed && fsm->stops_sent >= PRESUMED_STOPS_MAX)
        fsm->state = FAILSAFE_IDLE;
}

enum trip fsm_trip(struct fsm *fsm, enum trip reason, usec_t now)
{
    if (fsm->state != FAILSAFE_ARMED || fsm->lapsed)
        return TRIP_NONE;
    if (fsm->terms.on_loss == ON_LOSS_NONE) {
        fsm->lapsed = true;
        return reason;
    }
    fsm->state = FAILSAFE_STOPPING;
    fsm->tripped_at = now;
    /* A client wanted this motor stopped, so a run that a PLC repeats must not restart it. */
    if (reason == TRIP_STOP_UNANSWERED && fsm->terms.after_trip == AFTER_TRIP_RESUME)
        fsm->terms.after_trip = AFTER_TRIP_RESET;
    return reason;
}

usec_t fsm_deadline(const struct fsm *fsm, usec_t excusable)
{
    if (fsm->state != FAILSAFE_ARMED || fsm->lapsed)
        return NEVER;
    return MIN(fsm->counts_from + excusable, fsm->unanswered_since) + fsm->terms.watchdog;
}

enum trip fsm_tick(struct fsm *fsm, usec_t excusable, usec_t now)
{
    if (now < fsm_deadline(fsm, excusable))
        return TRIP_NONE;
    bool by_drive = fsm->unanswered_since <= fsm->counts_from + excusable;
    return fsm_trip(fsm, by_drive ? TRIP_DRIVE_SILENT : TRIP_CONTROLLER_SILENT, now);
}

enum action fsm_stop_action(const struct fsm *fsm)
{
    static const enum action ACTION_FOR[ON_LOSSES] = {ACTION_COAST, ACTION_STOP, ACTION_QUICK_STOP,
                                                      ACTION_STOP};
    return ACTION_FOR[fsm->terms.on_loss];
}

bool fsm_is_tripped(const struct fsm *fsm)
{
    return fsm->state == FAILSAFE_STOPPING || fsm->state == FAILSAFE_TRIPPED;
}

bool fsm_watches_in(enum failsafe_state state)
{
    return state == FAILSAFE_ARMED || state == FAILSAFE_STOPPING;
}

bool fsm_is_watching(const struct fsm *fsm)
{
    return fsm_watches_in(fsm->state);
}
