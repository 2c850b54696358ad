#include "event/keeper.h"

#include "base/timer.h"
#include "base/worker.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define RETRY_FIRST SEC(1)
#define THIN_RETRY SEC(60) /* each try may write megabytes */
#define WARNING_WINDOW SEC(3600)

enum {
    BATCH_MAX = 128 * 1024,
    WARNINGS_MAX = 3, /* in a window, for a disk that comes and goes */
};

enum step {
    STEP_OPEN,
    STEP_APPEND,
    STEP_THIN,
    STEP_SWAP,
};

/* One piece of work on the disk. It holds all that the worker thread needs. */
struct chore {
    struct work_item item;
    struct keeper *keeper; /* the worker thread must not use this */
    enum step step;
    char folder[PATH_MAX];
    int lock, error;
    struct archive_facts facts;
    struct archive_end end;
    struct archive_copy copy;
    char stream[STREAM_SIZE]; /* to be stored first, or "" */
    uint64_t last_id, lost;   /* of the lines; and the count in memory when they were taken */
    size_t length;
    char lines[];
};

struct keeper {
    struct keeper_events events;
    struct recent *recent;
    char folder[PATH_MAX];
    struct worker *writer, *thinner;
    struct timer *timer; /* for the next write; during one, for its being slow */
    int lock;            /* -1 until the archive is open */
    bool opening, writing, hurried, gave_up;
    char stream[STREAM_SIZE]; /* "" once it is stored */
    struct archive_end end;
    usec_t next_at, retry_after;

    bool thinning, has_copy;
    struct archive_copy copy;
    usec_t thins_at;
    int thin_error;

    char problem[EVENT_TEXT_SIZE];
    bool warned;
    struct log_limit warnings;
    uint64_t lost_told;
};

static bool has_work(const struct keeper *keeper)
{
    const struct recent *recent = keeper->recent;
    return keeper->lock < 0 || keeper->has_copy ||
           recent_after(recent, recent->saved) < recent->count;
}

static void schedule(struct keeper *keeper)
{
    if (!keeper->writing)
        timer_set(keeper->timer, has_work(keeper) ? MAX(keeper->next_at, clock_now()) : NEVER);
}

static void end_opening(struct keeper *keeper)
{
    if (keeper->opening) {
        keeper->opening = false;
        keeper->events.waited(keeper->events.context);
    }
}

static void note_problem(struct keeper *keeper, const char *why)
{
    snprintf(
        keeper->problem, sizeof(keeper->problem),
        "cannot store events in %.256s: %s; they wait in memory, and a restart would lose them",
        keeper->folder, why);
    if (!keeper->warned &&
        log_limit_pass(&keeper->warnings, WARNINGS_MAX, WARNING_WINDOW, clock_now())) {
        log_warning("%s", keeper->problem);
        keeper->warned = true;
    }
    end_opening(keeper);
}

static void note_recovery(struct keeper *keeper)
{
    uint64_t lost = keeper->recent->lost - keeper->lost_told;
    if (keeper->warned && lost)
        log_warning("events are stored again; %" PRIu64 " found no room in memory and are lost",
                    lost);
    else if (keeper->warned)
        log_info("events are stored again");
    keeper->lost_told = keeper->recent->lost;
    keeper->problem[0] = '\0';
    keeper->warned = false;
    keeper->retry_after = 0;
}

static void note_failure(struct keeper *keeper, int error)
{
    if (error == EFBIG && keeper->thin_error)
        error = keeper->thin_error;
    note_problem(keeper, error == EWOULDBLOCK ? "another gatewayd keeps its events there"
                         : error == EOVERFLOW ? ARCHIVE_FILE
                             " is larger than 32 MiB, so move it away"
                         : error == ESPIPE ? ARCHIVE_FILE " is no plain file"
                                           : strerror(error));
    keeper->retry_after = MIN(MAX(2 * keeper->retry_after, RETRY_FIRST), KEEPER_RETRY_MAX);
    keeper->next_at = clock_now() + keeper->retry_after;
    keeper->gave_up = keeper->hurried;
}

static void work(struct work_item *item)
{
    struct chore *chore = CONTAINER_OF(item, struct chore, item);
    const char *folder = chore->folder;
    if (chore->step == STEP_OPEN)
        chore->error = archive_open(folder, &chore->lock, &chore->facts);
    else if (chore->step == STEP_THIN)
        chore->error = archive_thin(folder, &chore->copy);
    else if (chore->step == STEP_SWAP)
        chore->error = archive_swap(folder, &chore->copy, &chore->end);
    else if (*chore->stream)
        chore->error = archive_name_stream(folder, chore->stream);
    if (chore->step == STEP_APPEND && !chore->error)
        chore->error = archive_append(folder, &chore->end, chore->lines, chore->length);
}

static void discard(struct work_item *item)
{
    struct chore *chore = CONTAINER_OF(item, struct chore, item);
    if (chore->lock >= 0)
        close(chore->lock);
    free(chore);
}

static void on_done(struct work_item *item);

/* With room for that many bytes of lines. NULL when out of memory. */
static struct chore *chore_new(struct keeper *keeper, enum step step, size_t room)
{
    struct chore *chore = malloc(sizeof(*chore) + room);
    if (!chore)
        return NULL;
    *chore = (struct chore){{work, on_done, discard}, keeper, step, .lock = -1, .end = keeper->end,
                            .copy = keeper->copy};
    memcpy(chore->folder, keeper->folder, sizeof(chore->folder));
    memcpy(chore->stream, keeper->stream, sizeof(chore->stream));
    return chore;
}

/* Takes NULL too, and frees a chore that it cannot start. */
static bool chore_start(struct chore *chore, struct worker *worker)
{
    if (chore && worker_start(worker, &chore->item))
        return true;
    free(chore);
    return false;
}

static struct chore *take_batch(struct keeper *keeper)
{
    const struct recent *recent = keeper->recent;
    struct chore *chore = chore_new(keeper, STEP_APPEND, BATCH_MAX);
    if (!chore)
        return NULL;
    chore->lost = recent->lost;
    for (size_t i = recent_after(recent, recent->saved);
         i < recent->count && chore->length + RECORD_LINE_MAX <= BATCH_MAX; i++) {
        chore->length +=
            record_print(recent->records[i], RECORD_STORED, chore->lines + chore->length);
        chore->lines[chore->length++] = '\n';
        chore->last_id = recent->records[i]->head.id;
    }
    bool is_full = chore->length + RECORD_LINE_MAX > BATCH_MAX;
    keeper->next_at = clock_now() + (is_full || keeper->hurried ? 0 : KEEPER_INTERVAL);
    return chore;
}

static void on_opened(struct keeper *keeper, struct chore *chore)
{
    keeper->lock = chore->lock;
    chore->lock = -1;
    const char *stream = keeper->events.opened(keeper->events.context, &chore->facts);
    if (strcmp(stream, chore->facts.stream) != 0)
        memcpy(keeper->stream, stream, sizeof(keeper->stream));
    end_opening(keeper);
}

static void on_appended(struct keeper *keeper, const struct chore *chore)
{
    struct recent *recent = keeper->recent;
    recent->saved = chore->last_id;
    if (recent->lost != chore->lost) /* some of these very events may have left the memory */
        recent->whole_after = recent->saved;
    keeper->stream[0] = '\0';
    note_recovery(keeper);
}

static void on_thinned(struct keeper *keeper, const struct chore *chore)
{
    keeper->has_copy = chore->step == STEP_THIN && !chore->error;
    keeper->thinning = keeper->has_copy;
    keeper->copy = chore->copy;
    keeper->thin_error = chore->error;
    if (chore->error)
        keeper->thins_at = clock_now() + THIN_RETRY;
}

static void on_done(struct work_item *item)
{
    struct chore *chore = CONTAINER_OF(item, struct chore, item);
    struct keeper *keeper = chore->keeper;
    if (chore->step != STEP_THIN) {
        keeper->writing = false;
        keeper->end = chore->end;
    }
    if (chore->step == STEP_THIN || chore->step == STEP_SWAP)
        on_thinned(keeper, chore);
    else if (chore->error)
        note_failure(keeper, chore->error);
    else if (chore->step == STEP_OPEN)
        on_opened(keeper, chore);
    else
        on_appended(keeper, chore);
    if (chore->step == STEP_SWAP && !has_work(keeper))
        note_recovery(keeper); /* it may have been slow, and no append will follow */
    discard(item);

    if (!keeper->thinning && keeper->end.size >= ARCHIVE_THIN_AT && clock_now() >= keeper->thins_at)
        keeper->thinning = chore_start(chore_new(keeper, STEP_THIN, 0), keeper->thinner);
    schedule(keeper);
}

static void on_timer(void *context)
{
    struct keeper *keeper = context;
    if (keeper->writing) {
        note_problem(keeper, "the disk is too slow");
        return;
    }
    bool swaps = keeper->has_copy && !keeper->end.has_remnant;
    struct chore *chore = keeper->lock < 0 ? chore_new(keeper, STEP_OPEN, 0)
                          : swaps          ? chore_new(keeper, STEP_SWAP, 0)
                                           : take_batch(keeper);
    keeper->writing = chore_start(chore, keeper->writer);
    if (keeper->writing) {
        timer_set(keeper->timer, clock_now() + KEEPER_SLOW);
    } else {
        note_failure(keeper, ENOMEM);
        schedule(keeper);
    }
}

struct keeper *keeper_new(struct event_base *loop, const char *folder, struct recent *recent,
                          struct keeper_events events)
{
    struct keeper *keeper = malloc(sizeof(*keeper));
    if (!keeper)
        return NULL;
    *keeper = (struct keeper){events,
                              recent,
                              .writer = worker_new(loop),
                              .thinner = worker_new(loop),
                              .timer = timer_new(loop, on_timer, keeper),
                              .lock = -1,
                              .opening = true,
                              .lost_told = recent->lost};
    snprintf(keeper->folder, sizeof(keeper->folder), "%s", folder);
    if (!keeper->writer || !keeper->thinner || !keeper->timer) {
        keeper_free(keeper);
        return NULL;
    }
    schedule(keeper);
    return keeper;
}

void keeper_free(struct keeper *keeper)
{
    if (!keeper)
        return;
    worker_free(keeper->writer);
    worker_free(keeper->thinner);
    timer_free(keeper->timer);
    if (keeper->lock >= 0)
        close(keeper->lock);
    free(keeper);
}

void keeper_wake(struct keeper *keeper)
{
    schedule(keeper);
}

void keeper_hurry(struct keeper *keeper)
{
    keeper->hurried = true;
    keeper->next_at = LONG_AGO;
    schedule(keeper);
}

struct keeper_status keeper_status(const struct keeper *keeper)
{
    return (struct keeper_status){
        .is_opening = keeper->opening,
        .is_open = keeper->lock >= 0,
        .is_settled =
            keeper->gave_up || (!keeper->writing && !keeper->thinning && !has_work(keeper)),
        .problem = *keeper->problem ? keeper->problem : NULL,
    };
}
