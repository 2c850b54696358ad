/* Finds the drive for a client's request, applies the access rules, and hands it on. */
#pragma once

#include "drive/plant.h"

struct block;

/* Owned by the listener, which keeps it in place until it is answered or cancelled. */
struct request {
    struct message message; /* as received, malformed or not */
    uint8_t unit;           /* or the SYS byte, as received */
    struct ip client;
    const char *listener; /* its name; this and `role` stay valid as long as the request */
    const char *role;     /* from the client's certificate, or NULL */

    /* Runs once, possibly before route_submit() returns. It may reuse or free the request. */
    answer_fn *done;
    void *context;

    /* The router's; NULL while no request is under way. */
    struct task *task;
    struct block *block;
};

void route_submit(struct plant *plant, struct request *request);
/* `done` will not run. Harmless if nothing is under way. */
void route_cancel(struct request *request);

/* NULL if no route takes it. A serial master hears nothing then. */
const struct route_config *route_find(const struct config *config, const struct request *request);
