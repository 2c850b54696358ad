/* State shared by failsafe.c, which handles one drive, and set.c, which walks all drives. */
#pragma once

#include "failsafe/failsafe.h"
#include "failsafe/set.h"

struct failsafe_set {
    struct event_base *loop;
    struct store *store;
    void (*saved)(void *context);
    void *context;
    TAILQ_HEAD(, failsafe) listed; /* the fail-safes that have a record, oldest first */
    size_t count;
    SLIST_HEAD(, kept) kept; /* see failsafe_set_keep() */
    size_t kept_count;
    bool closing;
};

/* What the state files are to say of a drive. */
struct saved_as {
    enum failsafe_state state;
    struct terms terms;
    bool presumed;
    uint16_t held;
};

struct failsafe {
    struct failsafe_set *set;
    struct failsafe_drive *drive;
    struct fsm fsm;
    struct trip_facts trip;
    bool told_lapse; /* with `on_loss = none`, and its end is yet to be told */
    struct feed feed;
    struct stop_marks marks;
    struct motor_record record;
    struct timer *timer;
    usec_t wakes_at; /* when `timer` fires; often too early, since feeding does not move it */

    /*
     * The drive's latest request. It may have arrived after a run that is still waiting, and must
     * then feed the watchdog that the run starts.
     */
    struct client_id last_client;
    usec_t last_request_at;

    struct arming intent;
    uint64_t intent_serial; /* the serial of the run that `intent` is for; 0 for none */
    struct saved_as saved_as;
    uint64_t armed_change; /* the store's number for the change that saved the drive as armed */
    TAILQ_ENTRY(failsafe) link;

    bool owing; /* what line_owe_stop() was last told */
    usec_t owed_since;
    bool stop_under_way;
    usec_t next_stop_at;
    unsigned last_stops; /* how many more stops the drive gets while the gateway is ending */
};

/* Begins the shutdown. Unless `reason` is TRIP_NONE, an armed drive trips for that reason. */
void failsafe_close(struct failsafe *failsafe, enum trip reason);
