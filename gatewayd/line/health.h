/*
 * Tracks which drives of a line answer, how fast, and whose late reply may still come. Pure: no I/O
 * and no clock.
 */
#pragma once

#include "config/config.h"
#include "line/job.h"

/* The struct starts zeroed, except for `config`. It owns its stations until health_free(). */
struct health {
    const struct line_config *config;
    struct station *stations; /* at most one for each address */
    usec_t paused_until;      /* when the last of the stations' late-reply pauses ends */
    bool all_silent;          /* no transmission has been answered since `silent_since` */
    usec_t silent_since;
    usec_t missed_since; /* no station's run of misses began later */
    bool has_odd;        /* health_is_odd() holds for some station, or once did */
};

/* Returns NULL if no such station has been added. */
struct station *health_find(const struct health *health, uint8_t unit, uint8_t node,
                            bool broadcast);
/* Returns the new station, or NULL when out of memory. */
struct station *health_add(struct health *health, uint8_t unit, uint8_t node, bool broadcast);
void health_free(struct health *health);

/* Gives the station its quirks, and its own rate unless that is NULL. */
void health_set_manner(struct health *health, struct station *station, unsigned quirks,
                       const struct serial_config *rate);
/* Whether the station's replies can be known only with its own call in hand. */
bool health_is_odd(const struct station *station);
/* Returns the port's settings for an exchange with the station. */
struct serial_config health_serial(const struct health *health, const struct station *station);

/* What was read of the drive until now must not stand in for a read any more. */
void health_outdate(struct station *station, usec_t now);

/* Whether the job's next transmission would be a probe of an offline drive. */
bool health_would_probe(const struct job *job);
/* Returns the longest delay among the drive's latest replies, or 0 if it has never answered. */
usec_t health_longest_delay(const struct station *station);

/*
 * Notes that the job's request is on the wire as `call`. `job->transmissions` must not count this
 * transmission yet. Returns whether the next reply could belong to an earlier transmission.
 */
bool health_sent(struct health *health, struct job *job, const struct call *call, usec_t began_at,
                 usec_t ended_at);
/* Starts or prolongs the late-reply pause, since the latest transmission may still be answered. */
void health_pause(struct health *health, struct station *station);
/*
 * Notes that the drive did not answer its latest transmission in time, and starts the pause. The
 * loop has noticed that `late_by` after it could have.
 */
void health_timed_out(struct health *health, struct station *station, enum symptom symptom,
                      usec_t late_by, usec_t now);
/* Counts a miss: a transmission got no reply, or a step found the line down, at `since`. */
void health_missed(struct health *health, struct station *station, usec_t since);
/* Counts a wholly unanswered request. `offline_after` of them in a row make the drive offline. */
void health_unanswered(const struct health *health, struct station *station);

/*
 * Notes a timely reply of `length` bytes that ended at `now`. The reply may come from another
 * gateway that reports the drive as lost, so this call does not mark the drive as online.
 */
void health_replied(struct health *health, struct station *station, size_t length, usec_t now);
/* Marks the station as online: its requests get replies, if only from another gateway. */
void health_reachable(struct station *station);
/* Marks the station as online and clears its misses, since the drive itself has answered. */
void health_answered(struct station *station);
/*
 * Notes a reply that ended after the line had stopped waiting for it. With `after_retry`, the reply
 * belongs to a transmission before the latest one.
 */
void health_replied_late(struct health *health, struct station *station, size_t length,
                         bool after_retry, usec_t now);

/*
 * Call this after each timeout. Returns true, at most once in 30 s, if no drive has answered for
 * that long. The adapter may then have stopped receiving.
 */
bool health_suspects_port(struct health *health, usec_t now);
