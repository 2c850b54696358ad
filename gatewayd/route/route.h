/* Finds the drive for a client's request, applies the access rules, and hands it on. */
#pragma once

#include "drive/plant.h"
#include "route/rules.h"

struct block;

/* Owned by the listener, which keeps it in place until it is answered or cancelled. */
struct request {
    struct message message; /* as received, malformed or not */
    struct origin origin;   /* its texts stay valid as long as the request */

    /*
     * Runs once, possibly before route_submit() returns. It may free the request, but may not
     * submit another: a reload may be under way.
     */
    answer_fn *done;
    void *context;

    /* The router's; NULL while no request is under way. */
    struct task *task;
    struct block *block;
};

void route_submit(struct plant *plant, struct request *request);
/* `done` will not run. Harmless if nothing is under way. */
void route_cancel(struct request *request);
