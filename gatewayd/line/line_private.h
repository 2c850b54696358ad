/*
 * The state of a line. line.c decides what is sent, receive.c handles what comes back, and
 * observers.c reports both.
 */
#pragma once

#include "line/health.h"
#include "line/line.h"
#include "line/queue.h"

#define FOLLOW_UP_WAIT MSEC(20)

/* A job's next step has at least this long to get on the wire, even after `max_wait`. */
static inline usec_t follow_up_wait(const struct health *health, const struct job *job)
{
    return MAX(health->config->serial.gap, health_serial(health, job->station).gap) +
           FOLLOW_UP_WAIT;
}

struct line {
    const struct line_config *config;
    struct history *history;
    struct port *port;
    struct timer *timer;
    struct queue queue;
    struct health health;
    struct silence silence;
    struct exchange exchange;
    struct line_facts facts;
    LIST_HEAD(, tap) taps;

    /* The latest transmission. `job` is NULL once the transmission is over or the job has left. */
    struct transmission {
        struct job *job;
        struct station *station;
        struct wait wait;
        usec_t yields_at; /* the wait may be cut short for other jobs from then on; or NEVER */
        enum symptom symptom;
        bool ambiguous; /* its reply may be that of an earlier transmission */
        bool disturbed; /* noise or another drive's late reply came meanwhile */
        bool secret, exploring;
        bool confirms; /* it is a write, but no stop */
        bool resets;   /* on TCP, a timeout must reset the connection */
    } transmission;

    /* The wait for this station was cut short. Its reply may collide with others until then. */
    const struct station *overlapping;
    usec_t overlap_until;

    /* The stream that is open. */
    usec_t opened_at, replied_at;
    unsigned requests, replies; /* on it; both stop counting at 2 */
    usec_t closes_by;           /* the peer is expected to close it by then, or LONG_AGO */
    bool closes_early; /* the peer closed the stream before this one right after its only reply */

    uint16_t transaction;
    unsigned epoch;
    enum port_state port_was;
    usec_t recheck_at; /* no waiting job needs to be failed before then */
    usec_t choose_at;  /* no waiting job may be sent before then */
    bool told_silence;
    bool hushed; /* see line_hush() */
};

void line_count(struct line *line, enum line_counter counter, size_t amount, usec_t now);
/* Adds an event for a line that has gone down or come up. It fits `announce` of port_events. */
void line_announce(void *line, bool is_up, const char *text);
/* These two announce that the line as a whole has stopped answering, or answers again. */
void line_note_timeout(struct line *line, const struct station *station, usec_t now);
void line_note_reply(struct line *line);
void line_trace(struct line *line, struct trace_entry entry);
/*
 * Whether the job must wait for a late-reply pause, a new connection or a line that winds down. The
 * pause of a job that must go before it counts too.
 */
bool line_waits_for_silence(const struct line *line, struct job *job, usec_t now);
/*
 * Tells every queued job that it has been held up since `from`. `missed` is the job whose own
 * transmission got no reply, or NULL.
 */
void line_hold_up(struct line *line, usec_t from, const struct job *missed, usec_t now);

/* Acts on all that has happened on the wire by `now`. See exchange_next() for `flush`. */
void receive_findings(struct line *line, usec_t now, bool flush);
/* Call this when the port changes state. The exchange under way fails, and caches are emptied. */
void receive_loss(struct line *line, usec_t now);
