/* Shared by line.c, which decides what is sent, and receive.c, which deals with what returns. */
#pragma once

#include "line/health.h"
#include "line/line.h"
#include "line/queue.h"

struct line {
    const struct line_config *config;
    struct port *port;
    struct timer *timer;
    struct queue queue;
    struct health health;
    struct exchange exchange;
    struct line_facts facts;
    LIST_HEAD(, tap) taps;

    /* The latest transmission. Its job is NULL once that has ended or left. */
    struct flight {
        struct job *job;
        struct station *station;
        usec_t timeout;
        enum symptom symptom;
        bool secret;
    } flight;

    uint16_t transaction;
    bool was_up;
    usec_t sweep_at;  /* no waiting job needs to be ended before then */
    usec_t choose_at; /* and none may go before then */
};

void line_count(struct line *line, enum line_counter counter, size_t amount, usec_t now);
void line_trace(struct line *line, struct trace_entry entry);

/* Acts on all that has happened on the wire by `now`. See exchange_next() for `flush`. */
void receive_findings(struct line *line, usec_t now, bool flush);
/* The stream is gone, with whatever was on it. */
void receive_loss(struct line *line, usec_t now);
