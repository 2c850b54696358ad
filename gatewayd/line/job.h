/* A job is the exchanges that answer one request. Its owner submits them one after another. */
#pragma once

#include "base/ip.h"
#include "line/station.h"

#include <sys/queue.h>

enum rank {
    RANK_NORMAL,
    RANK_HIGH,
    RANK_URGENT, /* before all else, and not counted as a turn */
};

/* One exchange of a job. */
struct step {
    struct message request;
    bool turn_only;  /* send nothing: report back when the job has the drive to itself */
    bool once;       /* never retried */
    bool writes;     /* may change something in the drive */
    bool unanswered; /* no reply is due */
    bool shareable;  /* equal reads may share its reply, and the cache may give it */
    bool own_errors; /* but an error leaves a cause in the drive, and is not shared */
    bool secret;     /* the trace hides its bytes */
    bool long_functions;
};

TAILQ_HEAD(jobs, job);

struct job {
    /* Set by the owner. Those up to `stops` stay as they are until line_finish(). */
    struct station *station;
    enum rank rank;
    bool writes;    /* it keeps its order among the drive's writes */
    bool stops;     /* passes other jobs' writes and holds, and is tried on an offline drive */
    bool exploring; /* tried on an offline drive, and its silence says nothing about the drive */
    bool unasked;   /* the gateway's own */
    usec_t timeout;
    usec_t expires; /* this step is not sent, or sent again, from then on; may be NEVER */
    usec_t max_age; /* of a cached reply; 0 for none */
    struct ip client;

    /* Asked before each transmission. Anything but FAILURE_NONE ends the step with that. */
    enum failure (*sending)(struct job *job);
    /*
     * The step is over. `reply` is NULL unless the drive answered, which is FAILURE_NONE even
     * if it refused. The job keeps its place until line_finish().
     */
    void (*done)(struct job *job, enum failure failure, const struct message *reply);

    /* The line's; zeroed at first. */
    TAILQ_ENTRY(job) link; /* in the order of arrival */
    TAILQ_ENTRY(job) side; /* among its leader's riders, or the jobs that are ending */
    LIST_ENTRY(job) alike; /* among the reads that may be equal to its step; unset if none */
    uint64_t arrival;
    enum job_state {
        JOB_NEW,
        JOB_WAITING,
        JOB_ON_WIRE,
        JOB_RIDING,  /* waits for its leader's reply */
        JOB_ENDING,  /* `verdict` is about to be reported */
        JOB_RESTING, /* between two steps */
    } state;
    unsigned transmissions; /* of this step */
    bool started;           /* some step has been sent */
    bool probe;
    bool answered, cached; /* `reply` is set; it is from the cache */
    usec_t deadline, first_sent_at;
    enum failure verdict;
    struct job *leader;
    struct jobs riders;

    struct step step; /* the owner's; last, so that a walk of the queue touches little memory */
    struct message reply;
};
