#include "failsafe/store.h"

#include "base/hash.h"
#include "base/timer.h"
#include "base/worker.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define RETRY_AFTER SEC(1)
#define DURABLE_INTERVAL MSEC(250) /* spares a flash disk when motors start one after another */

/* One of the two state files. */
struct copy {
    struct store *store;
    bool durable;
    char path[PATH_MAX]; /* "" if there is no such file */
    struct worker *worker;
    struct timer *timer;
    bool writing;
    int failed;     /* the errno value of the latest write, or 0 */
    uint64_t tried; /* the latest change whose write has ended, even if it failed */
    usec_t next_at;
};

struct store {
    struct store_events events;
    enum keeping keeping;
    uint64_t changes;
    struct copy quick, durable;
};

/* One write of a file. It holds all that the worker thread needs, so the loop can go on. */
struct save {
    struct work_item item;
    struct copy *copy; /* the worker thread must not use this */
    bool durable;
    char path[PATH_MAX];
    struct state_records *records;
    uint64_t change;
    int error;
};

static uint32_t twin_of(const char *quick)
{
    return (uint32_t)hash_of(quick, strlen(quick)) | 1;
}

static void schedule(struct copy *copy)
{
    bool due = *copy->path && (copy->failed || copy->tried < copy->store->changes);
    if (due && !copy->writing)
        timer_set(copy->timer, MAX(copy->next_at, clock_now()));
}

static void note_outcome(struct copy *copy, uint64_t change, int error)
{
    if (error && !copy->failed)
        log_warning("cannot write the state file %s: %s; until it can be written, a restart%s "
                    "leaves running motors unwatched and forgets trips",
                    copy->path, strerror(error), copy->durable ? " of the machine" : "");
    else if (!error && copy->failed)
        log_info("the state file %s is up to date again", copy->path);
    copy->writing = false;
    copy->failed = error;
    copy->tried = change;
    if (error)
        copy->next_at = clock_now() + RETRY_AFTER;
    schedule(copy);
    copy->store->events.saved(copy->store->events.context);
}

static void write_file(struct work_item *item)
{
    struct save *save = CONTAINER_OF(item, struct save, item);
    save->error = state_file_write(save->path, save->records, save->durable);
}

static void discard(struct work_item *item)
{
    struct save *save = CONTAINER_OF(item, struct save, item);
    free(save->records);
    free(save);
}

static void on_written(struct work_item *item)
{
    struct save *save = CONTAINER_OF(item, struct save, item);
    note_outcome(save->copy, save->change, save->error);
    discard(item);
}

static void on_due(void *context)
{
    struct copy *copy = context;
    struct store *store = copy->store;
    if (!*copy->path)
        return;
    struct save *save = malloc(sizeof(*save));
    if (!save) {
        note_outcome(copy, store->changes, ENOMEM);
        return;
    }
    *save = (struct save){.item = {write_file, on_written, discard},
                          .copy = copy,
                          .durable = copy->durable,
                          .records = store->events.collect(store->events.context),
                          .change = store->changes};
    memcpy(save->path, copy->path, sizeof(save->path));
    if (save->records && copy->durable)
        save->records->twin = twin_of(store->quick.path);
    copy->next_at = clock_now() + (copy->durable ? DURABLE_INTERVAL : 0);
    copy->writing = true;
    if (save->records && worker_start(copy->worker, &save->item))
        return;
    discard(&save->item);
    note_outcome(copy, store->changes, ENOMEM);
}

static bool copy_init(struct copy *copy, struct store *store, struct event_base *loop)
{
    copy->store = store;
    copy->worker = worker_new(loop);
    copy->timer = timer_new(loop, on_due, copy);
    return copy->worker && copy->timer;
}

struct store *store_new(struct event_base *loop, enum keeping keeping, struct store_events events)
{
    struct store *store = calloc(1, sizeof(*store));
    if (!store)
        return NULL;
    store->events = events;
    store->keeping = keeping;
    store->durable.durable = true;
    if (copy_init(&store->quick, store, loop) && copy_init(&store->durable, store, loop))
        return store;
    store_free(store);
    return NULL;
}

void store_free(struct store *store)
{
    if (!store)
        return;
    worker_free(store->quick.worker);
    worker_free(store->durable.worker);
    timer_free(store->quick.timer);
    timer_free(store->durable.timer);
    free(store);
}

struct paths {
    char quick[PATH_MAX], durable[PATH_MAX];
};

static struct paths paths_of(const struct config *config, enum keeping keeping)
{
    struct paths paths = {0};
    if (keeping == KEEP_EVERYWHERE)
        snprintf(paths.quick, PATH_MAX, "%s.state", config->control_socket);
    if (keeping != KEEP_NOTHING && config->state_dir)
        snprintf(paths.durable, PATH_MAX, "%s/failsafe.state", config->state_dir);
    return paths;
}

void store_configure(struct store *store, const struct config *config)
{
    struct paths paths = paths_of(config, store->keeping);
    bool moved = strcmp(paths.durable, store->durable.path) != 0;
    memcpy(store->quick.path, paths.quick, PATH_MAX);
    memcpy(store->durable.path, paths.durable, PATH_MAX);
    if (moved && store->changes)
        store_touch(store);
}

static struct state_records *read_either(const char *quick, const char *durable, bool owned,
                                         bool *doubtful)
{
    struct state_records *records = *quick ? state_file_read(quick, owned) : NULL;
    struct state_records *lasting = *durable ? state_file_read(durable, owned && !records) : NULL;
    *doubtful = true;
    if (!records)
        return lasting;
    /* A gateway with another control socket has run since, so the quick file may be stale. */
    if (lasting && lasting->twin && lasting->twin != twin_of(quick))
        return state_records_join(records, lasting);
    *doubtful = false;
    free(lasting);
    return records;
}

struct state_records *store_load(struct store *store, bool *machine_restarted)
{
    struct state_records *records =
        read_either(store->quick.path, store->durable.path, true, machine_restarted);
    if (records) /* the other file may be behind */
        store_touch(store);
    return records;
}

bool store_knows_of_motors(const struct config *config)
{
    struct paths paths = paths_of(config, KEEP_EVERYWHERE);
    struct state_records *records = read_either(paths.quick, paths.durable, false, &(bool){false});
    bool found = false;
    for (size_t i = 0; records && i < records->count; i++)
        found |= fsm_watches_in(records->items[i].state);
    free(records);
    return found;
}

uint64_t store_touch(struct store *store)
{
    store->changes++;
    schedule(&store->quick);
    schedule(&store->durable);
    return store->changes;
}

static bool copy_has(const struct copy *copy, uint64_t change)
{
    return !*copy->path || copy->tried >= change;
}

bool store_is_saved(const struct store *store, uint64_t change)
{
    return store->quick.failed || copy_has(&store->quick, change);
}

bool store_is_settled(const struct store *store)
{
    return copy_has(&store->quick, store->changes) && copy_has(&store->durable, store->changes);
}

const char *store_failure(const struct store *store, int *error, bool *durable)
{
    const struct copy *copy = store->quick.failed ? &store->quick : &store->durable;
    *error = copy->failed;
    *durable = copy->durable;
    return copy->failed && *copy->path ? copy->path : NULL;
}
