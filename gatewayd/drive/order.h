/* A client's request once its drive is known, and the answer that it gets. */
#pragma once

#include "base/counters.h"
#include "config/config.h"

struct order {
    struct message request; /* a parameter access is in the drive's own numbers, or the view's */
    struct rules rules;
    struct ip client;
    /* A listener on which any telegram of the controller feeds the watchdog, or NULL. */
    const char *fed_on;
    usec_t arrived;
    bool hurry;     /* a stop follows it, as in a block write */
    bool no_runs;   /* refuse it if it could turn the motor */
    bool exploring; /* a scan: sent once, to an offline drive too, and silence is not counted */
    usec_t timeout; /* 0 for the drive's */
};

struct answer {
    struct message reply; /* in the form of the request, errors included */
    enum failure failure;
    const char *why; /* a static text that says more than the failure does, or NULL */
    bool ran;        /* a run was sent, whether or not it was answered */
};

typedef void answer_fn(void *context, const struct answer *answer);

/* The answer of section "Errors" in docs/translation.md for a failure of the gateway's own. */
struct answer answer_failure(const struct message *request, enum failure failure);
