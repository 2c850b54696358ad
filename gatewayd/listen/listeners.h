/* All listeners of the running gateway, with their clients. */
#pragma once

#include "plant/plant.h"

struct listeners;

/* Takes over the sockets that systemd passed. Listens nowhere yet. NULL when out of memory. */
struct listeners *listeners_new(struct event_base *loop, struct plant *plant);
/* Closes every connection and cancels its request. Takes NULL too. */
void listeners_free(struct listeners *listeners);

/*
 * Configuring has two steps, so that a reload can fail without a trace. The first binds what is
 * new and loads certificates; if it returns false, `mistakes` says why and nothing has changed.
 * After true, either commit, which cannot fail, or abandon. Commit holds on to `config`.
 */
bool listeners_prepare(struct listeners *listeners, const struct config *config,
                       struct mistakes *mistakes);
/* Between the two steps: a listener that is ending gives up its port if it stands in the way. */
void listeners_yield(struct listeners *listeners, const struct endpoint *endpoint);
/*
 * Just before the commit, while their routes still exist: the clients go of listeners that end or
 * change their protocol.
 */
void listeners_dismiss(struct listeners *listeners);
void listeners_commit(struct listeners *listeners);
void listeners_abandon(struct listeners *listeners);

/* Where clients reach a running listener: its device, systemd's socket for it, or else `bind`. */
const char *listeners_address(const struct listeners *listeners,
                              const struct listen_config *listen);

/* A listener's answers in the present span of time and in the one before. Starts zeroed. */
struct recent_answers {
    int64_t span; /* the present one's number */
    unsigned all[2], errors[2];
    enum failure last_failure;
};

#define ANSWERS_SPAN SEC(15)

struct listener_facts {
    const struct listen_config *config;
    const char *address; /* see listeners_address() */
    uint64_t counters[LISTEN_COUNTERS];
    uint64_t failures[FAILURES]; /* of all its requests, routed or not */
    struct recent_answers recent;
    size_t client_count;
    const char *problem; /* why a serial listener's port is down, or "" */
};

struct client_facts {
    struct client_id id;
    uint16_t port;
    const char *role; /* NULL if it has none; valid UTF-8 */
    usec_t connected_at;
    usec_t active_at; /* its latest request, or LONG_AGO */
    uint64_t requests, errors;
};

/* In the order of the configuration. Valid until the loop runs again. */
size_t listeners_count(const struct listeners *listeners);
struct listener_facts listeners_facts(const struct listeners *listeners, size_t index);
void listeners_visit_clients(const struct listeners *listeners, size_t index,
                             void (*visit)(void *context, const struct client_facts *client),
                             void *context);
