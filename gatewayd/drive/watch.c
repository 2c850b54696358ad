/* What follows from the fail-safe's state: its log lines, its state file, and its stops. */
#include "drive/task.h"

#include <stdio.h>
#include <string.h>

#define STOP_INTERVAL SEC(1)

enum {
    PRESUMED_STOPS_MAX = 3
};

static uint16_t stop_word(const struct drive *drive)
{
    static const enum action ACTION_FOR[ON_LOSSES] = {ACTION_COAST, ACTION_STOP, ACTION_QUICK_STOP,
                                                      ACTION_STOP};
    const struct control *control = drive->setup.control;
    return control->words[ACTION_FOR[drive->failsafe.watch.on_loss]] |
           (drive->word.bits & (control->keep | control->reverse));
}

static void log_trip(const struct drive *drive, enum trip trip, usec_t now)
{
    const struct failsafe *failsafe = &drive->failsafe;
    const struct control *control = drive->setup.control;
    struct ip_text controller = ip_text(&failsafe->watch.controller);
    char reason[160];
    if (trip == TRIP_CONTROLLER_SILENT)
        snprintf(reason, sizeof(reason), "controller %s has been silent for %.2f s",
                 controller.text, in_seconds(now - failsafe->heard_at));
    else if (trip == TRIP_DRIVE_SILENT)
        snprintf(reason, sizeof(reason), "the drive has not answered controller %s for %.2f s",
                 controller.text, in_seconds(now - failsafe->unanswered_since));
    else
        snprintf(reason, sizeof(reason), "%s (controller %s, last heard %.2f s ago)",
                 trip == TRIP_SHUTDOWN ? "the gateway is shutting down" : "a stop went unanswered",
                 controller.text, in_seconds(now - failsafe->heard_at));

    if (failsafe->state == FAILSAFE_ARMED) {
        log_warning("drive %s: %s; on_loss = none, so the motor is left as it is", drive->name,
                    reason);
        return;
    }
    log_error("drive %s: fail-safe tripped: %s; sending %s (0x%04X); to reset, write 0x%04X to "
              "parameter %d, or a view's reset bit with run off",
              drive->name, reason, ON_LOSS_NAMES[failsafe->watch.on_loss], stop_word(drive),
              stop_word(drive) | control->reset,
              drive->setup.profile->signals[SIGNAL_CONTROL].parameter->number);
}

static bool same_terms(const struct watch *one, const struct watch *other)
{
    return ip_equal(&one->controller, &other->controller) && one->watchdog == other->watchdog &&
           one->on_loss == other->on_loss && strcmp(one->fed_on, other->fed_on) == 0;
}

static void follow_up(struct drive *drive, const struct failsafe *before)
{
    const struct failsafe *after = &drive->failsafe;
    if (after->state != before->state) {
        drive->listed = true;
        drive->own_stop_at = LONG_AGO;
        drive->own_stops = 0;
    }
    if (before->state == FAILSAFE_STOPPING && after->state != FAILSAFE_STOPPING &&
        drive->own_stop && drive->own_stop->job.state != JOB_RESTING)
        drive_cancel(drive->own_stop);
    if (after->state != before->state || !same_terms(&after->watch, &before->watch))
        plant_save(drive->plant);
    drive_schedule(drive);
}

void watch_run(struct drive *drive, const struct watch *watch, usec_t at)
{
    struct failsafe before = drive->failsafe;
    failsafe_run(&drive->failsafe, watch, at);
    follow_up(drive, &before);
}

void watch_event(struct drive *drive, enum failsafe_event event, const struct ip *client, usec_t at)
{
    if (drive->failsafe.state == FAILSAFE_IDLE)
        return;
    struct failsafe before = drive->failsafe;
    enum trip trip = failsafe_handle(&drive->failsafe, event, client, at);
    if (trip != TRIP_NONE) {
        drive->facts.counters[DRIVE_TRIPS]++;
        log_trip(drive, trip, at);
    }
    if (failsafe_is_tripped(&before) && drive->failsafe.state == FAILSAFE_IDLE)
        log_info("drive %s: %s has reset the fail-safe", drive->name, ip_text(client).text);
    follow_up(drive, &before);
}

static void send_stop(struct task *task)
{
    task->job.unasked = true;
    transfer(task, task->order.request, 0, task_reply_error);
}

static void on_stop_ended(void *context, const struct answer *answer)
{
    (void)answer;
    struct drive *drive = context;
    struct failsafe before = drive->failsafe;
    if (before.state == FAILSAFE_STOPPING && drive->presumed &&
        drive->own_stops >= PRESUMED_STOPS_MAX) {
        log_info("drive %s: it has never answered, so it is taken not to exist", drive->name);
        drive->failsafe.state = FAILSAFE_IDLE;
    }
    follow_up(drive, &before);
}

static bool owes_stop(const struct drive *drive)
{
    return drive->failsafe.state == FAILSAFE_STOPPING && !drive->own_stop;
}

void watch_tick(struct drive *drive, usec_t now)
{
    watch_event(drive, EVENT_TICK, NULL, now);
    if (!owes_stop(drive) || now < drive->own_stop_at)
        return;
    drive->own_stop_at = now + STOP_INTERVAL;
    drive->own_stops++;
    struct order order = {.request = native_word_write(&drive->setup, stop_word(drive)),
                          .arrived = now};
    task_start(drive, &order, &drive->own_stop, on_stop_ended, drive, send_stop);
}

usec_t watch_deadline(const struct drive *drive)
{
    return owes_stop(drive) ? drive->own_stop_at : failsafe_deadline(&drive->failsafe);
}
