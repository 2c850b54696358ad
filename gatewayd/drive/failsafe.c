#include "drive/failsafe.h"

const char *const FAILSAFE_STATE_NAMES[FAILSAFE_STATES] = {"idle", "armed", "stopping", "tripped"};

void failsafe_run(struct failsafe *failsafe, const struct watch *watch, usec_t at)
{
    bool armed = failsafe->state == FAILSAFE_ARMED;
    if (!armed && (!watch->watchdog || failsafe->state != FAILSAFE_IDLE))
        return;
    if (!armed || !ip_equal(&failsafe->watch.controller, &watch->controller)) {
        failsafe->heard_at = at;
        failsafe->unanswered_since = NEVER;
    }
    /* A route without a watchdog can take a watched motor over, but cannot end the watch. */
    struct watch former = failsafe->watch;
    failsafe->watch = *watch;
    if (!watch->watchdog) {
        failsafe->watch.watchdog = former.watchdog;
        failsafe->watch.on_loss = former.on_loss;
    }
    failsafe->state = FAILSAFE_ARMED;
    failsafe->heard_at = MAX(failsafe->heard_at, at);
    failsafe->lapsed = failsafe->lapsed && failsafe->watch.on_loss == ON_LOSS_NONE &&
                       failsafe->unanswered_since != NEVER;
}

static enum trip trip(struct failsafe *failsafe, enum trip reason)
{
    if (failsafe->state != FAILSAFE_ARMED || failsafe->lapsed)
        return TRIP_NONE;
    if (failsafe->watch.on_loss == ON_LOSS_NONE)
        failsafe->lapsed = true;
    else
        failsafe->state = FAILSAFE_STOPPING;
    return reason;
}

static void hear(struct failsafe *failsafe, enum failsafe_event event, usec_t at)
{
    if (event == EVENT_REQUEST)
        failsafe->heard_at = MAX(failsafe->heard_at, at);
    else if (event == EVENT_ANSWERED)
        failsafe->unanswered_since = NEVER;
    else
        failsafe->unanswered_since = MIN(failsafe->unanswered_since, at);
    /* A loss that is only logged is over when both ends are back. */
    if (event == EVENT_ANSWERED)
        failsafe->lapsed = false;
}

enum trip failsafe_handle(struct failsafe *failsafe, enum failsafe_event event,
                          const struct ip *client, usec_t at)
{
    switch (event) {
    case EVENT_REQUEST:
    case EVENT_ANSWERED:
    case EVENT_UNANSWERED:
        if (failsafe->state == FAILSAFE_ARMED && ip_equal(client, &failsafe->watch.controller))
            hear(failsafe, event, at);
        return TRIP_NONE;
    case EVENT_STOP_TAKEN:
        failsafe->state = failsafe_is_tripped(failsafe) ? FAILSAFE_TRIPPED : FAILSAFE_IDLE;
        return TRIP_NONE;
    case EVENT_RESET_TAKEN:
        failsafe->state = FAILSAFE_IDLE;
        return TRIP_NONE;
    case EVENT_STOP_LOST:
        return trip(failsafe, TRIP_STOP_UNANSWERED);
    case EVENT_SHUTDOWN:
        return trip(failsafe, TRIP_SHUTDOWN);
    default:
        if (at < failsafe_deadline(failsafe))
            return TRIP_NONE;
        return trip(failsafe, failsafe->unanswered_since < failsafe->heard_at
                                  ? TRIP_DRIVE_SILENT
                                  : TRIP_CONTROLLER_SILENT);
    }
}

usec_t failsafe_deadline(const struct failsafe *failsafe)
{
    if (failsafe->state != FAILSAFE_ARMED || failsafe->lapsed)
        return NEVER;
    return MIN(failsafe->heard_at, failsafe->unanswered_since) + failsafe->watch.watchdog;
}

bool failsafe_is_tripped(const struct failsafe *failsafe)
{
    return failsafe->state == FAILSAFE_STOPPING || failsafe->state == FAILSAFE_TRIPPED;
}

bool failsafe_is_watching(const struct failsafe *failsafe)
{
    return failsafe->state == FAILSAFE_ARMED || failsafe->state == FAILSAFE_STOPPING;
}
