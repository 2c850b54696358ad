/*
 * A job is a task's place in a line's queue. The job's owner allocates it, submits its steps one
 * after another, and keeps it alive until line_finish().
 */
#pragma once

#include "base/client_id.h"
#include "line/station.h"

#include <sys/queue.h>

enum rank {
    RANK_NORMAL,
    RANK_HIGH,
    RANK_URGENT, /* goes before all others, and uses up no other rank's turn */
    RANK_REPEAT, /* the fail-safe's repeated stops: one goes after each round of the clients */
    RANKS
};

/* One exchange of a job. */
struct step {
    struct message request;
    bool turn_only;       /* send nothing: report back when the job has the drive to itself */
    bool once;            /* never retried */
    bool writes;          /* may change something in the drive */
    bool unanswered;      /* no reply is due */
    bool shareable;       /* equal reads may share its reply, and the cache may give it */
    bool own_errors;      /* an error reply is not shared, since it leaves a cause in the drive */
    bool secret;          /* the trace hides its bytes */
    bool one_transaction; /* the drive serves one request at a time on a connection */
    bool cleans_up;       /* is still sent when the client has gone or its run is cancelled */
    bool long_functions, long_confirmation;
    unsigned tries_spent;   /* by earlier steps, with which this one shares `retries` */
    struct plain_read read; /* of a shareable step: which longer reads may serve it too */
};

TAILQ_HEAD(jobs, job);

struct job {
    /* The owner sets these. The members up to `last_round` must not change until line_finish(). */
    struct station *station;
    enum rank rank;      /* the line lowers it for a retry */
    bool writes;         /* the job keeps its order among the drive's writes */
    bool overtakes;      /* overtakes other jobs' writes and holds; is sent to an offline drive */
    bool exploring;      /* a scan: is sent to an offline drive, and counts no misses */
    bool is_poll;        /* no client waits for it, so each of its steps takes a new turn */
    bool is_own_stop;    /* the fail-safe's own stop, which no client asked for */
    unsigned stops_sent; /* how many own stops were sent before this one since the trip */
    bool last_round;     /* the gateway is ending, so the own stop waits as a first one does */
    bool stops;          /* the job stops a motor, so it is sent while the line winds down */
    bool never_expires;  /* the job does not fail for `max_wait`, a lost port or an offline drive */
    bool uses_other_drives; /* the client uses other drives too, on any line */
    bool has_timeout;       /* `timeout` is not the line's, and is never cut short */
    usec_t timeout;
    usec_t expires;    /* this step is not sent, or sent again, from then on; may be NEVER */
    usec_t not_before; /* the step waits until then, and leaves the line to others */
    usec_t max_age;    /* the oldest cached reply that will do; 0 for no caching */
    struct client_id client;

    /*
     * The line calls this before each transmission. Any result but FAILURE_NONE ends the step with
     * that failure. If the callback sets `withheld`, the step waits in its place for line_resume().
     * If it sets `goes_back` with a failure, the owner will repeat an earlier step and then this
     * one, so the request does not count as unanswered yet.
     */
    enum failure (*sending)(struct job *job);
    bool withheld, goes_back;
    /*
     * Reports that the job has been kept waiting since `from`, as by any drive that does not answer
     * or by the fail-safe's stops. Reported times may overlap. With `missed`, the job's own
     * transmission got no reply. The callback must not call into the line.
     */
    void (*held_up)(struct job *job, usec_t from, bool missed);
    /*
     * Reports the end of the step. `reply` is NULL unless the drive answered. A refusal is an
     * answer too, and comes with FAILURE_NONE. The job keeps its place until line_finish().
     */
    void (*done)(struct job *job, enum failure failure, const struct message *reply);
    void *owner; /* for these three callbacks */

    /* The line sets these. The owner zeroes them before the first step. */
    TAILQ_ENTRY(job) link; /* in the queue, in the order of arrival */
    TAILQ_ENTRY(job) side; /* among its leader's followers, or the jobs that are ending */
    LIST_ENTRY(job) alike; /* in the hash bucket of its shareable read; unset otherwise */
    uint64_t arrival;
    uint64_t turn; /* jobs that arrived before this go first: `arrival`, or later for a retry */
    enum job_state {
        JOB_NEW,
        JOB_WAITING,
        JOB_ON_WIRE,
        JOB_FOLLOWING, /* shares the reply to its leader's read */
        JOB_ENDING,    /* `verdict` is about to be reported */
        JOB_RESTING,   /* between two steps */
    } state;
    unsigned transmissions; /* how often this step has been sent */
    unsigned uncounted;     /* how many of those transmissions do not count against `retries` */
    bool started;           /* some step has been sent */
    bool probe;
    bool unmerged;         /* a merged read has failed it, so this step joins only equal reads */
    bool answered, cached; /* `reply` is set; `reply` is from the cache */
    usec_t deadline;       /* `max_wait` after its arrival, plus its own time on the wire */
    usec_t submitted_at, first_sent_at; /* both are of this step */
    usec_t read_at;    /* the drive made its reply no earlier than this; not set if `cached` */
    usec_t held_since; /* since when line_waits_for_silence() has delayed it, or NEVER */
    enum failure verdict;
    struct span sent;    /* what its transmissions read: the step's own span, or a merged one */
    struct span doubted; /* a merged read of this step that got no reply and may be to blame */
    struct job *leader;
    struct jobs followers;

    /* The owner sets `step`. It is near the end so that a walk of the queue touches less memory. */
    struct step step;
    struct message reply;
};

/* Whether the job reads more than its step asks for, on behalf of others. */
static inline bool job_is_widened(const struct job *job)
{
    return !span_equal(job->sent, job->step.read.location.span);
}

static inline struct location job_location(const struct job *job, struct span span)
{
    return (struct location){job->step.read.location.table, span};
}

/* Returns the request that the job puts on the wire. */
static inline struct message job_request(const struct job *job)
{
    return job_is_widened(job) ? pdu_message(location_read(job_location(job, job->sent)))
                               : job->step.request;
}
