#include "drive/write_check.h"

#include "drive/memory.h"

#include <stdio.h>

#define RUN_WAIT_MAX SEC(1)
#define STRAIGHT_AFTER MSEC(200) /* from a status to the run that rests on it */

static bool is_incidental(const struct write *write)
{
    return write->flags & TRANSFER_INCIDENTAL;
}

static struct command as_part_of_command(struct command command, unsigned flags, struct word last)
{
    command.may_reset |= (flags & TRANSFER_RESETS) != 0;
    if (flags & TRANSFER_OF_RUN) {
        command.resets = false;
        command.doubtful = true;
    } else if (flags & (TRANSFER_OF_STOP | TRANSFER_ENDS_STOP)) {
        command.touches = true;
        command.meaning = MEANS_STOP;
        command.continues = flags & TRANSFER_OF_STOP;
        command.doubtful = last.held & ~command.frees;
        command.resets |= (flags & TRANSFER_RESETS) != 0;
    }
    return command;
}

/* What the write is to `drive`, which is the task's own or one that its broadcast reaches. */
static struct command command_for(struct drive *drive, const struct write *write)
{
    const struct dialect *dialect = drive_dialect(drive);
    struct selection selection = *drive_selection(drive);
    struct selection written = selection_written(dialect, write->message);
    selection_merge(&selection, &write->selection);
    selection_merge(&selection, &written);
    bool selected = selection_has(&selection, SELECTOR_CHANNEL_NUMBER);
    struct command command =
        dialect_command(dialect, write->message, *drive_word(drive),
                        selected ? selection.values[SELECTOR_CHANNEL_NUMBER] : -1);
    return as_part_of_command(command, write->flags, *drive_word(drive));
}

static bool means_for_any(const struct task *task, const struct write *write, enum meaning meaning)
{
    for (struct drive *each = NULL; (each = drive_next_reached(task_drive(task), each));)
        if (command_for(each, write).meaning == meaning)
            return true;
    return false;
}

bool write_check_is_stop(const struct task *task, const struct write *write)
{
    return !(write->flags & TRANSFER_OF_RUN) && means_for_any(task, write, MEANS_STOP) &&
           !means_for_any(task, write, MEANS_RUN);
}

enum failure write_check_allows(struct task *task, const struct write *write)
{
    const struct order *order = task_order(task);
    for (struct drive *each = NULL; (each = drive_next_reached(task_drive(task), each));) {
        struct attempt attempt = {
            .command = command_for(each, write),
            .client = task_job(task)->is_own_stop ? NULL : &order->client,
            .receipt = &order->receipt,
            .incidental = is_incidental(write) && !(write->flags & TRANSFER_NOT_BY_ANYONE),
            .no_runs = order->no_runs,
        };
        if (write->flags & TRANSFER_OF_RUN)
            attempt.command.meaning = MEANS_RUN;
        struct verdict verdict = failsafe_check(drive_failsafe(each), &attempt);
        if (verdict.failure != FAILURE_NONE) {
            task_explain(task, verdict.why);
            return verdict.failure;
        }
    }
    return FAILURE_NONE;
}

static struct arming arming_for(const struct task *task, const struct drive *drive, uint16_t word)
{
    const struct order *order = task_order(task);
    struct arming arming = {
        .terms = {.controller = order->controller,
                  .watchdog = order->rules.watchdog,
                  .grace = order->rules.grace,
                  .on_loss = order->rules.on_loss,
                  .after_trip = order->rules.after_trip},
        .word = word,
        .heard_at = task_heard_at(task),
        .presumed = drive != task_drive(task) && !drive_config(drive)->name &&
                    drive_station(drive)->replied_at == LONG_AGO,
    };
    snprintf(arming.terms.fed_on, sizeof(arming.terms.fed_on), "%s", order->fed_on);
    return arming;
}

/* Has every drive that the write would arm saved as armed. Returns whether that has happened. */
static bool save_as_armed(const struct task *task, const struct write *write)
{
    const struct order *order = task_order(task);
    if (!order->rules.watchdog || is_incidental(write))
        return true;
    bool saved = true;
    for (struct drive *each = NULL; (each = drive_next_reached(task_drive(task), each));) {
        struct command command = command_for(each, write);
        if (command.meaning != MEANS_RUN)
            continue;
        struct arming arming = arming_for(task, each, command.word);
        arming.holds = command.holds;
        saved &= failsafe_save_armed(drive_failsafe(each), &arming, order->receipt.serial) ||
                 (drive_fsm(each)->state != FAILSAFE_IDLE && !command.holds);
    }
    return saved;
}

usec_t write_check_run_expiry(const struct receipt *receipt, usec_t watchdog)
{
    return receipt->earliest + (watchdog ? MIN(watchdog, RUN_WAIT_MAX) : RUN_WAIT_MAX);
}

static usec_t run_expiry(const struct order *order)
{
    return order->run_expires ? order->run_expires
                              : write_check_run_expiry(&order->receipt, order->rules.watchdog);
}

/* An image's run may wait for longer, but not beyond its client's watchdog. */
static bool is_too_old(const struct task *task)
{
    const struct order *order = task_order(task);
    usec_t now = clock_now();
    return now >= run_expiry(order) ||
           (order->rules.watchdog && now >= task_heard_at(task) + order->rules.watchdog);
}

/*
 * Whether the status on which a repeated run rests is too old, so that the motor may have stopped
 * by itself since. The first write must follow it at once, and the rest of the list gets longer.
 */
static bool has_outlived_status(struct task *task, const struct write *write)
{
    const unsigned first = TRANSFER_HOLD | TRANSFER_NOT_BY_ANYONE;
    usec_t from = task_status_at(task);
    usec_t now = clock_now();
    return now >= from + RUN_WAIT_MAX ||
           ((write->flags & first) == first &&
            now >= MAX(from, task_job(task)->not_before) + STRAIGHT_AFTER);
}

usec_t write_check_expiry(const struct task *task)
{
    return task_aim(task) == AIM_RUN ? run_expiry(task_order(task)) : NEVER;
}

void write_check_announce_plain(struct task *task, bool writes)
{
    if (task_aim(task) != AIM_UNKNOWN)
        return;
    task_set_aim(task, AIM_OTHER);
    task_job(task)->writes = writes;
    if (task_order(task)->hurry && failsafe_is_watching(drive_failsafe(task_drive(task))))
        task_job(task)->rank = RANK_URGENT;
}

/* A PLC may write an idle drive's stop in every cycle, so only a watched motor's goes first. */
static void announce_stop(struct task *task, const struct write *write)
{
    struct job *job = task_job(task);
    job->stops = true;
    for (struct drive *each = NULL; (each = drive_next_reached(task_drive(task), each));) {
        if (command_for(each, write).meaning != MEANS_STOP)
            continue;
        job->overtakes |=
            failsafe_is_watching(drive_failsafe(each)) && !task_order(task)->is_refresh;
        task_cancel_runs(each, &task_order(task)->receipt, true);
    }
    if (job->overtakes && !job->is_own_stop)
        job->rank = RANK_URGENT;
}

enum failure write_check_announce(struct task *task, const struct write *write)
{
    if (task_aim(task) != AIM_UNKNOWN)
        return FAILURE_NONE;
    bool writes = dialect_writes(task_dialect(task), write->message);
    write_check_announce_plain(task, writes);
    enum failure refusal = writes ? write_check_allows(task, write) : FAILURE_NONE;
    if (!writes || refusal != FAILURE_NONE)
        return refusal;

    if (write->flags & TRANSFER_OF_RUN || means_for_any(task, write, MEANS_RUN)) {
        task_set_aim(task, AIM_RUN);
        task_job(task)->stops = false;
        /* Saving starts now, so that it is usually done when the run has its turn. */
        if (clock_now() < write_check_expiry(task))
            save_as_armed(task, write);
    } else if (means_for_any(task, write, MEANS_STOP)) {
        announce_stop(task, write);
    }
    return FAILURE_NONE;
}

static void arm(const struct task *task, struct drive *drive, uint16_t word)
{
    struct arming arming = arming_for(task, drive, word);
    failsafe_run(drive_failsafe(drive), &arming, order_requester(task_order(task)));
    if (drive_fsm(drive)->state != FAILSAFE_IDLE)
        drive_list(drive);
}

static void note_sent(struct task *task, struct drive *drive, struct command command,
                      bool incidental)
{
    bool by_broadcast = drive != task_drive(task);
    struct word *word = drive_word(drive);
    if (by_broadcast)
        drive_bus_counters(drive)->broadcasts++;
    if (!command.touches)
        return;
    *word = word_after_sending(*word, command);
    task_note_command(task);
    word->known &= !(by_broadcast && command.mask);
    if (command.meaning != MEANS_RUN || incidental)
        return;
    task_note_run(task);
    /* An armed drive changes hands only in write_check_run_ended(), since it may refuse the run. */
    if (by_broadcast || drive_fsm(drive)->state == FAILSAFE_IDLE)
        arm(task, drive, command.word);
}

enum failure write_check_sending(struct task *task, const struct write *write,
                                 struct command *command)
{
    struct job *job = task_job(task);
    enum failure refusal = job->stops ? FAILURE_NONE : task_vetoed_with(task).failure;
    if (refusal == FAILURE_NONE)
        refusal = write_check_allows(task, write);
    if (refusal != FAILURE_NONE)
        return refusal;
    /* A reload may have given a kept stop's drive a profile in which that write is a run. */
    if (job->stops && job->never_expires && means_for_any(task, write, MEANS_RUN))
        return FAILURE_BUSY;
    /* What only repeats a run, or turns it round, must not undo a stop that has overtaken it. */
    bool repeats_run = is_incidental(write) && means_for_any(task, write, MEANS_RUN);
    if ((repeats_run || task_order(task)->is_refresh) && task_was_passed(task))
        return FAILURE_BUSY;
    if (repeats_run && has_outlived_status(task, write))
        return FAILURE_BUSY;
    /* The line has let an announced run expire, but a task may come to a run after other work. */
    if (is_too_old(task) && !is_incidental(write) && means_for_any(task, write, MEANS_RUN))
        return FAILURE_BUSY;
    job->withheld = !save_as_armed(task, write);
    for (struct drive *each = NULL;
         !job->withheld && (each = drive_next_reached(task_drive(task), each));) {
        struct command its_command = command_for(each, write);
        if (each == task_drive(task))
            *command = its_command;
        note_sent(task, each, its_command, is_incidental(write));
    }
    return FAILURE_NONE;
}

static bool was_taken(const struct task *task, enum reach reach)
{
    return reach == REACH_ANSWERED && !task_has_failed(task);
}

void write_check_run_ended(struct task *task, const struct write *write, struct command command,
                           enum reach reach)
{
    struct drive *drive = task_drive(task);
    struct word *word = drive_word(drive);
    if (!command.touches)
        return;
    if (was_taken(task, reach))
        *word = word_after_reply(*word, command);
    else if (command.mask)
        word->known = false;
    bool refused = reach == REACH_ANSWERED && task_has_failed(task);
    /* A run that the drive has refused is not held, and must not hold up its stops. */
    if (refused && command.holds && pdu_examine(&write->message->pdu, false).written.count == 1)
        word->held &= (uint16_t)~command.holds;
    if (command.meaning == MEANS_RUN && !is_incidental(write) && !refused &&
        drive_fsm(drive)->state == FAILSAFE_ARMED)
        arm(task, drive, command.word);
}

void write_check_stop_ended(struct task *task, struct command command, bool is_stop,
                            enum reach reach)
{
    const struct order *order = task_order(task);
    const struct job *job = task_job(task);
    struct drive *drive = task_drive(task);
    struct failsafe *failsafe = drive_failsafe(drive);
    bool clients_stop = is_stop && !job->is_own_stop;
    bool taken = was_taken(task, reach);
    /* A reset that is a write of its own counts once the drive has taken a stop. */
    bool resets_after_stop = command.resets && command.meaning == MEANS_NOTHING &&
                             drive_fsm(drive)->state == FAILSAFE_TRIPPED;
    if (taken && command.continues)
        return;
    if (taken && ((command.meaning == MEANS_STOP && !command.doubtful) || resets_after_stop)) {
        /* The client of a kept stop has had an error, so that stop must not end a trip later. */
        bool may_end_trip = !job->is_own_stop && !job->never_expires;
        struct stop stop = {
            .resets = may_end_trip && command.resets,
            .by_controller = may_end_trip && is_stop &&
                             client_id_is_in(&drive_config(drive)->controllers, &order->client),
            .arrived = order->receipt.latest,
        };
        failsafe_stop_taken(failsafe, stop, job->is_own_stop ? NULL : &order->client);
    } else if (job->is_own_stop && job->transmissions && job->stops) {
        failsafe_own_stop_unanswered(failsafe, job->first_sent_at);
    } else if (clients_stop && reach == REACH_LOST) {
        failsafe_client_stop_unanswered(failsafe);
    }
}
