/* Which drives of a line answer, and how much of the line the others may take. Pure. */
#pragma once

#include "line/job.h"

/* Starts zeroed. */
struct health {
    struct station *stations; /* at most one for each address */
    usec_t next_probe_at;
    bool all_silent; /* no transmission has been answered since `silent_since` */
    usec_t silent_since;
};

/* NULL if it has not been made. */
struct station *health_find(const struct health *health, uint8_t unit, uint8_t node,
                            bool broadcast);
/* NULL when out of memory. */
struct station *health_add(struct health *health, uint8_t unit, uint8_t node, bool broadcast);
void health_free(struct health *health);

/* False if the job must fail at once, because its drive is offline and no probe is due. */
bool health_admits(const struct health *health, const struct job *job, usec_t now);

/* The job's request is on the wire as `call`. Its `transmissions` do not count this one yet. */
void health_sent(struct health *health, struct job *job, const struct call *call, usec_t began_at,
                 usec_t ended_at);
void health_replied(struct health *health, struct station *station, usec_t took, usec_t now);
/* The latest transmission to `station` got no reply within `timeout`. */
void health_timed_out(struct health *health, struct station *station, usec_t timeout,
                      enum symptom symptom);
/* A request has had all its transmissions. With `offline_after` of them in a row, it is offline. */
void health_unanswered(struct health *health, struct station *station, unsigned offline_after,
                       usec_t timeout, usec_t now);
/* The drive answered a request. */
void health_answered(struct station *station);

/* Call after a timeout. True, once in a long while, if every drive has been silent that long. */
bool health_suspects_port(struct health *health, usec_t now);
