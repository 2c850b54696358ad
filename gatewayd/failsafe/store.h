/*
 * Keeps the two state files up to date, from worker threads. The quick one, beside the control
 * socket, survives a crash of the daemon. The durable one, in `state_dir`, survives a restart of
 * the machine. Changes that come together are saved in one write.
 */
#pragma once

#include "failsafe/state_file.h"

struct event_base;
struct store;

/* Both callbacks run from the loop, never inside a call to the store. */
struct store_events {
    struct state_records *(*collect)(void *context); /* the store frees the result; may be NULL */
    void (*saved)(void *context);                    /* store_is_saved() may have a new answer */
    void *context;
};

/* Which files are this gateway's to read and write. */
enum keeping {
    KEEP_NOTHING,
    KEEP_IN_STATE_DIR,
    KEEP_EVERYWHERE,
};

/* Returns NULL when out of memory or descriptors. */
struct store *store_new(struct event_base *loop, enum keeping keeping, struct store_events events);
/* Changes that have not been written are lost. Takes NULL too. */
void store_free(struct store *store);
/* Sets the files' paths. Call this before any other use, and after each reload. */
void store_configure(struct store *store, const struct config *config);

/*
 * Returns the saved records, for free(), or NULL. The call blocks, so use it only at the start.
 * `machine_restarted` is set if the quick file could not be used, or may be stale.
 */
struct state_records *store_load(struct store *store, bool *machine_restarted);

/* Whether the state files of `config` list a motor that may be turning. The call blocks. */
bool store_knows_of_motors(const struct config *config);

/* Schedules a write of both files. Returns the number of this change, for store_is_saved(). */
uint64_t store_touch(struct store *store);
/* Whether the quick file has that change. Also true if it is not kept or cannot be written. */
bool store_is_saved(const struct store *store, uint64_t change);
/* Whether a write of the latest change has succeeded or failed for each file. */
bool store_is_settled(const struct store *store);
/* The path of a state file whose latest write has failed, with the errno value; or NULL. */
const char *store_failure(const struct store *store, int *error, bool *durable);
