/*
 * A task carries out one order, and holds one job on the drive's line from start to end.
 *
 * A view gives the task its work through commands.h, signals.h, parameter.h or transfer.h, each of
 * which stands on those after it. Each takes a `done` that runs exactly once, possibly before the
 * call returns, and leaves the outcome in task_error(). A task that was cancelled and has no stop
 * to send calls nobody back: it ends in transfer.c, and takes along all that task_alloc() gave.
 */
#pragma once

#include "drive/drive.h"

struct task;

/*
 * Takes a copy of `order`. `done` runs once, and `*handle` names the task until just before that.
 * When out of memory, `done` has run already and NULL is returned.
 */
struct task *task_new(struct drive *drive, const struct order *order, struct task **handle,
                      answer_fn *done, void *context);
/* Zeroed memory that lasts as long as the task. Without any: NULL, and the task has an error. */
void *task_alloc(struct task *task, size_t size);

/* These end the task, which is then gone. The second replies with task_error(). */
void task_reply(struct task *task, struct message reply);
void task_reply_error(struct task *task);
void task_fail(struct task *task, struct error error);
/* The client gets task_error() now, while the task goes on without it to send its stop. */
void task_reply_early(struct task *task);
/*
 * The client is gone: `done` will not run, and the handle is cleared. What has not been sent is
 * dropped, unless it is a stop. Takes NULL too.
 */
void task_cancel(struct task *task);
bool task_has_client(const struct task *task);
/* Whether the task has neither a client nor a stop to send. */
bool task_is_abandoned(const struct task *task);

struct drive *task_drive(const struct task *task);
const struct order *task_order(const struct task *task);
struct job *task_job(struct task *task);
/* The drive's when the order came. A reload does not change them under a task. */
const struct drive_config *task_setup(const struct task *task);
const struct dialect *task_dialect(const struct task *task);

/* The outcome of the latest piece of work. Its failure is FAILURE_NONE if that went well. */
struct error task_error(const struct task *task);
bool task_has_failed(const struct task *task);
void task_set_error(struct task *task, struct error error);
/* `why` is a static text for the answer. */
void task_explain(struct task *task, const char *why);
/* What the task has yet to write is refused with `error`, unless it is a stop. */
void task_veto(struct task *task, struct error error);
struct error task_vetoed_with(const struct task *task);

/* What the task is for, once write_check.h has judged that. */
enum aim {
    AIM_UNKNOWN,
    AIM_RUN, /* its steps expire with the run, and a later stop cancels them */
    AIM_OTHER,
};

enum aim task_aim(const struct task *task);
void task_set_aim(struct task *task, enum aim aim);
/* A run has been sent, and the answer will say so. */
void task_note_run(struct task *task);

/* Notes that the task's client has sent another request at that time. */
void task_hear(struct task *task, usec_t at);
/* Returns when the client was last heard, which at first is when the order came. */
usec_t task_heard_at(const struct task *task);
/* Notes that the task has sent a command. */
void task_note_command(struct task *task);
/* Whether another task has sent the drive a command since this one began. */
bool task_was_passed(const struct task *task);
/* The commands that have been sent so far no longer count for task_was_passed(). */
void task_catch_up(struct task *task);
/* When the task last read the motor's status; LONG_AGO if a timeout came between its parts. */
void task_note_status(struct task *task, usec_t at);
usec_t task_status_at(const struct task *task);

/* Walks a drive's tasks, newest first. NULL starts the walk and ends it. */
struct task *task_next(struct drive *drive, const struct task *previous);
/* Whether the task has a client's stop to send. */
bool task_has_clients_stop(const struct task *task);
/* Whether any of the drive's tasks has. */
bool task_any_has_clients_stop(struct drive *drive);
/*
 * A stop cancels the drive's runs that arrived before it: those of other connections at once, and
 * those of its own connection only when it is `queued` on the line.
 */
void task_cancel_runs(struct drive *drive, const struct receipt *stop, bool queued);
/* Answers all of a drive's tasks with FAILURE_LINE_DOWN, since its line is being closed. */
void task_end_all(struct drive *drive);
