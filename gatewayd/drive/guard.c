/* The one place where every write meets the fail-safe, whatever its protocol, function or view. */
#include "drive/task.h"

#include <string.h>

#define RUN_WAIT_MAX SEC(1)
#define CANCELLED "a later stop has cancelled this run"

/* What the message is to `drive`, which is the task's own or one that its broadcast reaches. */
static struct command command_for(const struct task *task, const struct drive *drive,
                                  const struct message *message)
{
    const struct drive_config *setup = &drive->setup;
    struct selection selection = drive->selection;
    struct selection written = selection_written(setup, message);
    selection_merge(&selection, &task->transfer.wanted);
    selection_merge(&selection, &written);
    bool selected = selection_has(&selection, SELECTOR_CHANNEL_NUMBER);
    return native_command(setup, message, drive->word,
                          selected ? selection.values[SELECTOR_CHANNEL_NUMBER] : -1);
}

static enum failure refuse(struct task *task, enum failure failure, const char *why)
{
    task->why = why;
    return failure;
}

static enum failure judge(struct task *task, const struct drive *drive, struct command command)
{
    bool incidental = task->transfer.flags & TRANSFER_INCIDENTAL;
    bool runs = command.meaning == MEANS_RUN;
    if ((runs || command.resets) && !incidental && !task->job.unasked &&
        !ip_blocks_contain(&drive->setup.controllers, &task->order.client))
        return refuse(task, FAILURE_DENIED, "only the drive's controllers may run or reset it");
    if (!runs)
        return FAILURE_NONE;
    if (task->order.no_runs && !incidental)
        return refuse(task, FAILURE_DENIED, "this can start the motor, so it needs --hold");
    if (failsafe_is_tripped(&drive->failsafe))
        return refuse(task, FAILURE_FAILSAFE,
                      "the fail-safe has tripped; write the fault reset with run off first");
    if (plant_is_closing(drive->plant))
        return refuse(task, FAILURE_FAILSAFE, "the gateway is shutting down");
    if (task->serial < drive->stop_serial)
        return refuse(task, FAILURE_BUSY, CANCELLED);
    return FAILURE_NONE;
}

static enum failure judge_all(struct task *task, const struct message *message)
{
    enum failure failure = FAILURE_NONE;
    for (struct drive *each = NULL; !failure && (each = plant_next_reached(task->drive, each));)
        failure = judge(task, each, command_for(task, each, message));
    return failure;
}

/* Whether the motor is watched, or is about to be. */
static bool needs_quick_stops(const struct drive *drive)
{
    const struct task *task;
    LIST_FOREACH(task, &drive->tasks, link) {
        if (task->runs && task->order.rules.watchdog)
            return true;
    }
    return failsafe_is_watching(&drive->failsafe);
}

/* Those of a broadcast learn of it when their turn comes. */
static void cancel_runs(struct drive *drive, uint64_t stop_serial)
{
    drive->stop_serial = MAX(drive->stop_serial, stop_serial);
    struct task *task;
    LIST_FOREACH(task, &drive->tasks, link) {
        if (task->runs && task->job.expires != NEVER) {
            task->why = CANCELLED;
            line_abort(drive->line, &task->job, FAILURE_BUSY);
        }
    }
}

/* A broadcast may start drives that have no section and that nobody has asked for yet. */
static bool presume_drives(struct task *task, const struct message *message)
{
    const struct config *config = plant_config(task->drive->plant);
    const struct line_config *line = task->drive->setup.line;
    bool complete = true;
    for (unsigned unit = 1; unit <= line->protocol->max_unit; unit++) {
        if (!line->routed[unit] || !line->undeclared[unit]->control_count)
            continue;
        struct drive_config setup = config_drive_at(config, line, (uint8_t)unit, 0);
        if (native_command(&setup, message, (struct word){0}, -1).meaning == MEANS_RUN)
            complete &= plant_drive(task->drive->plant, line, (uint8_t)unit, 0) != NULL;
    }
    return complete;
}

void guard_announce_plain(struct task *task, bool writes)
{
    if (task->announced)
        return;
    task->announced = true;
    task->job.writes = writes;
    if (task->order.hurry && needs_quick_stops(task->drive))
        task->job.rank = RANK_URGENT;
}

enum failure guard_announce(struct task *task, const struct message *message)
{
    struct job *job = &task->job;
    bool broadcast = task->drive->station->broadcast;
    job->expires = task->runs ? task->run_expires : NEVER;
    if (task->announced)
        return FAILURE_NONE;
    guard_announce_plain(task, native_writes(&task->setup, message));
    if (!job->writes)
        return FAILURE_NONE;
    if (broadcast && task->order.rules.watchdog && !presume_drives(task, message))
        return refuse(task, FAILURE_BUSY, "the gateway is out of memory");
    enum failure refusal = judge_all(task, message);
    if (refusal != FAILURE_NONE)
        return refusal;

    for (struct drive *each = NULL; (each = plant_next_reached(task->drive, each));) {
        enum meaning meaning = command_for(task, each, message).meaning;
        task->runs |= meaning == MEANS_RUN;
        /* A block's run enters the queue late, and would land behind a stop that came after it. */
        if (meaning == MEANS_RUN && task->serial < each->latest_stop)
            return refuse(task, FAILURE_BUSY, CANCELLED);
        if (meaning == MEANS_STOP)
            each->latest_stop = MAX(each->latest_stop, task->serial);
        if (meaning != MEANS_STOP || !needs_quick_stops(each))
            continue;
        cancel_runs(each, task->serial);
        /* A broadcast takes earlier writes along: it may mean anything to the other drives. */
        job->stops = !broadcast;
        job->rank = job->unasked && each->own_stops > 1 ? RANK_HIGH : RANK_URGENT;
    }
    usec_t watchdog = task->order.rules.watchdog;
    task->run_expires = task->order.began + (watchdog ? MIN(watchdog, RUN_WAIT_MAX) : RUN_WAIT_MAX);
    job->expires = task->runs ? task->run_expires : NEVER;
    return FAILURE_NONE;
}

static void arm(struct task *task, struct drive *drive)
{
    struct watch watch = {.controller = task->order.client,
                          .watchdog = task->order.rules.watchdog,
                          .on_loss = task->order.rules.on_loss};
    memcpy(watch.fed_on, task->fed_on, sizeof(watch.fed_on));
    if (drive->failsafe.state == FAILSAFE_IDLE)
        drive->presumed =
            drive != task->drive && !drive->setup.name && drive->station->replied_at == LONG_AGO;
    task->ran = true;
    watch_run(drive, &watch, task->order.arrived);
}

enum failure guard_sending(struct task *task)
{
    const struct step *step = &task->job.step;
    enum failure refusal = step->writes ? judge_all(task, &step->request) : FAILURE_NONE;
    if (!step->writes || refusal != FAILURE_NONE)
        return refusal;
    for (struct drive *each = NULL; (each = plant_next_reached(task->drive, each));) {
        struct command command = command_for(task, each, &step->request);
        if (each == task->drive)
            task->transfer.command = command;
        else
            each->broadcasts++;
        if (command.meaning != MEANS_NOTHING)
            each->word = (struct word){command.word, true};
        if (command.meaning == MEANS_RUN && !(task->transfer.flags & TRANSFER_INCIDENTAL))
            arm(task, each);
    }
    return FAILURE_NONE;
}

void guard_outcome(struct task *task, enum failure failure, const struct message *reply)
{
    struct drive *drive = task->drive;
    const struct job *job = &task->job;
    const struct ip *client = &task->order.client;
    struct command command = task->transfer.command;
    /* A gateway further down may speak for a drive that it has lost. */
    bool answered = reply && task->error.cause != CAUSE_UNREACHABLE;
    bool taken = answered && task->error.failure == FAILURE_NONE;
    bool lost = reply ? !answered
                      : failure != FAILURE_NONE && failure != FAILURE_DENIED &&
                            failure != FAILURE_FAILSAFE && (task->done || job->transmissions);
    if (command.meaning != MEANS_NOTHING && !taken)
        drive->word.known = false;

    if (answered && !job->cached) {
        drive->presumed = false;
        watch_event(drive, EVENT_ANSWERED, client, task->order.arrived);
    } else if (lost) {
        watch_event(drive, EVENT_UNANSWERED, client, task->order.arrived);
    }
    if (taken && command.meaning == MEANS_STOP)
        watch_event(drive, command.resets ? EVENT_RESET_TAKEN : EVENT_STOP_TAKEN, client, 0);
    else if (lost && job->stops)
        watch_event(drive, EVENT_STOP_LOST, client, clock_now());
}
