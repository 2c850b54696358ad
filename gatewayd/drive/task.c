#include "drive/task.h"

#include "drive/clients.h"

#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>

#define OUT_OF_MEMORY "the gateway is out of memory"

/* Bounds on one drive's kept stops: those whose clients have gone, or have had their error. */
enum {
    EQUAL_KEPT_MAX = 2, /* the first and the last, for other writes may lie between them */
    KEPT_MAX = 32,
};

struct allocation {
    struct allocation *next;
    alignas(max_align_t) char bytes[];
};

struct task {
    struct drive *drive;
    LIST_ENTRY(task) link;
    const struct config *config; /* held, since the next two point into it */
    struct drive_config setup;
    struct dialect dialect;
    struct order order; /* its `fed_on` points at the copy below */
    char fed_on[NAME_SIZE];

    struct task **handle;
    answer_fn *done; /* NULL once the task has no client */
    void *context;

    enum aim aim;
    bool ran;
    usec_t heard_at, status_at;
    unsigned commands; /* what the word's `writes` is if no other task has sent one */
    unsigned commands_sent;
    struct error error, veto;
    const char *why;
    struct allocation *allocations;
    struct job job;
};

static void prepare_job(struct task *task)
{
    const struct order *order = &task->order;
    struct job *job = &task->job;
    job->station = drive_station(task->drive);
    job->rank = order->rules.high_priority ? RANK_HIGH : RANK_NORMAL;
    job->exploring = order->exploring;
    job->is_poll = order->is_poll;
    job->timeout = order->timeout ? order->timeout : task->setup.timeout;
    job->has_timeout = order->timeout || task->setup.has_timeout;
    job->max_age = order->rules.cache;
    job->client = order->client;
    if (!order->caller)
        return;
    usec_t now = clock_now();
    job->uses_other_drives = caller_uses_other_drives(order->caller, job->station, now);
    caller_begin_wait(order->caller, order->receipt.serial, drive_line(task->drive), job,
                      failsafe_feed(drive_failsafe(task->drive)), now);
}

struct task *task_new(struct drive *drive, const struct order *order, struct task **handle,
                      answer_fn *done, void *context)
{
    struct task *task = calloc(1, sizeof(*task));
    *handle = task;
    if (!task) {
        struct answer answer = answer_error(&order->request, error_of(FAILURE_BUSY));
        answer.why = OUT_OF_MEMORY;
        journal_count_failure(drive_journal(drive), answer.failure);
        done(context, &answer);
        return NULL;
    }
    task->drive = drive;
    task->config = config_hold(drive_whole_config(drive));
    task->setup = *drive_config(drive);
    task->dialect = *drive_dialect(drive);
    task->order = *order;
    rules_hold(&order->rules);
    if (order->fed_on)
        snprintf(task->fed_on, sizeof(task->fed_on), "%s", order->fed_on);
    task->order.fed_on = task->fed_on;
    task->heard_at = order->receipt.earliest;
    task->commands = drive_word(drive)->writes;
    task->handle = handle;
    task->done = done;
    task->context = context;
    LIST_INSERT_HEAD(&drive_tasks(drive)->all, task, link);
    prepare_job(task);
    return task;
}

void *task_alloc(struct task *task, size_t size)
{
    struct allocation *allocation = calloc(1, sizeof(*allocation) + size);
    if (!allocation) {
        task->error = error_of(FAILURE_BUSY);
        task->why = OUT_OF_MEMORY;
        return NULL;
    }
    allocation->next = task->allocations;
    task->allocations = allocation;
    return allocation->bytes;
}

static void task_free(struct task *task)
{
    /* A run that was never sent must not leave its drives saved as armed. */
    for (struct drive *each = NULL;
         task->job.writes && (each = drive_next_reached(task->drive, each));)
        failsafe_unsave_armed(drive_failsafe(each), task->order.receipt.serial);
    line_finish(drive_line(task->drive), &task->job);
    LIST_REMOVE(task, link);
    for (struct allocation *each = task->allocations, *next; each; each = next) {
        next = each->next;
        free(each);
    }
    rules_release(&task->order.rules);
    config_release(task->config);
    free(task);
}

static void part_from_client(struct task *task)
{
    if (task->order.caller)
        caller_end_wait(task->order.caller, &task->job, clock_now());
    if (task->done)
        *task->handle = NULL;
    task->order.caller = NULL;
    task->done = NULL;
}

/* The client can read the cause of its last error later, whatever other clients ask meanwhile. */
static void keep_cause(struct task *task)
{
    if (!task->error.has_cause || !(task->setup.profile->error_cause || task->order.keeps_cause))
        return;
    struct client_state *state = clients_get(drive_clients(task->drive), &task->order.client);
    if (state)
        state->cause = task->error.cause;
}

static struct answer make_answer(struct task *task, struct message reply)
{
    if (task_has_failed(task) && !task->job.is_own_stop) {
        keep_cause(task);
        if (task->done && !task->job.exploring && !task->job.is_poll)
            journal_count_failure(drive_journal(task->drive), task->error.failure);
    }
    return (struct answer){reply, task->error.failure, task->why, task->ran, task->commands_sent};
}

static struct message error_reply(const struct task *task)
{
    return answer_error(&task->order.request, task->error).reply;
}

void task_reply(struct task *task, struct message reply)
{
    struct answer answer = make_answer(task, reply);
    answer_fn *done = task->done;
    void *context = task->context;
    part_from_client(task);
    task_free(task);
    if (done)
        done(context, &answer);
}

void task_reply_error(struct task *task)
{
    task_reply(task, error_reply(task));
}

void task_fail(struct task *task, struct error error)
{
    task->error = error;
    task_reply_error(task);
}

static bool is_same_order(const struct order *one, const struct order *other)
{
    return one->rules.view == other->rules.view && one->rules.file == other->rules.file &&
           message_equal(&one->request, &other->request);
}

/*
 * Drops one kept stop if there are more than `max`, counting only those that equal `like` unless
 * that is NULL. The oldest may be on the wire and the newest decides, so the second oldest goes.
 */
static void bound_kept_stops(struct drive *drive, const struct order *like, size_t max)
{
    struct task *oldest = NULL;
    struct task *second = NULL;
    size_t count = 0;
    for (struct task *task = NULL; (task = task_next(drive, task));) {
        if (task->done || !task->job.stops || (like && !is_same_order(&task->order, like)))
            continue;
        second = oldest;
        oldest = task;
        count++;
    }
    if (count <= max || !second)
        return;
    second->job.stops = false;
    line_abort(drive_line(drive), &second->job, FAILURE_BUSY);
}

static void keep_stop(struct task *task)
{
    bound_kept_stops(task->drive, &task->order, EQUAL_KEPT_MAX);
    bound_kept_stops(task->drive, NULL, KEPT_MAX);
}

void task_reply_early(struct task *task)
{
    struct answer answer = make_answer(task, error_reply(task));
    answer_fn *done = task->done;
    void *context = task->context;
    part_from_client(task);
    keep_stop(task);
    if (done)
        done(context, &answer);
}

void task_cancel(struct task *task)
{
    if (!task)
        return;
    part_from_client(task);
    task->job.stops = task_has_clients_stop(task);
    if (task->job.stops)
        keep_stop(task);
    else if (!task->job.step.cleans_up)
        line_abort(drive_line(task->drive), &task->job, FAILURE_BUSY);
}

bool task_has_client(const struct task *task)
{
    return task->done != NULL;
}

bool task_is_abandoned(const struct task *task)
{
    return !task->done && !task->job.stops;
}

struct drive *task_drive(const struct task *task)
{
    return task->drive;
}

const struct order *task_order(const struct task *task)
{
    return &task->order;
}

struct job *task_job(struct task *task)
{
    return &task->job;
}

const struct drive_config *task_setup(const struct task *task)
{
    return &task->setup;
}

const struct dialect *task_dialect(const struct task *task)
{
    return &task->dialect;
}

struct error task_error(const struct task *task)
{
    return task->error;
}

bool task_has_failed(const struct task *task)
{
    return task->error.failure != FAILURE_NONE;
}

void task_set_error(struct task *task, struct error error)
{
    task->error = error;
}

void task_explain(struct task *task, const char *why)
{
    task->why = why;
}

void task_veto(struct task *task, struct error error)
{
    task->veto = error;
}

struct error task_vetoed_with(const struct task *task)
{
    return task->veto;
}

enum aim task_aim(const struct task *task)
{
    return task->aim;
}

void task_set_aim(struct task *task, enum aim aim)
{
    task->aim = aim;
}

void task_note_run(struct task *task)
{
    task->ran = true;
}

void task_hear(struct task *task, usec_t at)
{
    task->heard_at = MAX(task->heard_at, at);
}

usec_t task_heard_at(const struct task *task)
{
    return task->heard_at;
}

void task_note_command(struct task *task)
{
    task->commands++;
    task->commands_sent++;
}

void task_catch_up(struct task *task)
{
    task->commands = drive_word(task->drive)->writes;
}

bool task_was_passed(const struct task *task)
{
    return task->commands != drive_word(task->drive)->writes;
}

void task_note_status(struct task *task, usec_t at)
{
    task->status_at = at;
}

usec_t task_status_at(const struct task *task)
{
    return task->status_at;
}

struct task *task_next(struct drive *drive, const struct task *previous)
{
    return previous ? LIST_NEXT(previous, link) : LIST_FIRST(&drive_tasks(drive)->all);
}

bool task_has_clients_stop(const struct task *task)
{
    return task->job.stops && !task->job.is_own_stop;
}

bool task_any_has_clients_stop(struct drive *drive)
{
    const struct task *task = task_next(drive, NULL);
    while (task && !task_has_clients_stop(task))
        task = task_next(drive, task);
    return task != NULL;
}

/* A broadcast's run is no task of this drive. It is refused when its turn comes. */
void task_cancel_runs(struct drive *drive, const struct receipt *stop, bool queued)
{
    struct failsafe *failsafe = drive_failsafe(drive);
    failsafe_mark_stop(failsafe, stop, queued);
    for (struct task *task = NULL; (task = task_next(drive, task));) {
        if (task->aim == AIM_RUN && !task->job.step.cleans_up &&
            failsafe_cancels(failsafe, &task->order.receipt)) {
            task->why = VERDICT_CANCELLED.why;
            line_abort(drive_line(drive), &task->job, VERDICT_CANCELLED.failure);
        }
    }
}

void task_end_all(struct drive *drive)
{
    for (struct task *task; (task = task_next(drive, NULL));) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a task that ends leaves the list */
        task_fail(task, error_of(FAILURE_LINE_DOWN));
    }
}
