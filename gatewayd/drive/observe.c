#include "drive/observe.h"

#include "drive/observed.h"

#include <stdio.h>

/* Polls are not retried, so one lost frame is no silence. */
static bool is_silent(const struct drive *drive)
{
    const struct station *station = drive_station(drive);
    return station->presence == PRESENCE_OFFLINE ||
           (station->silent && (station->misses > 1 || !drive_config(drive)->poll));
}

static usec_t lost_at(const struct drive *drive)
{
    const struct line *line = drive_line(drive);
    if (is_silent(drive) || port_state(line_port(line)) == PORT_DOWN)
        return NEVER;
    return MAX(line_facts(line)->down_at + 1, drive_observed(drive)->silent_at);
}

static const char *offline_detail(const struct drive *drive)
{
    const struct station *station = drive_station(drive);
    if (station->symptom > SYMPTOM_SILENCE)
        return station->symptom == SYMPTOM_LATE ? "its replies come after the timeout"
                                                : "bytes come back, but no reply";
    return line_facts(drive_line(drive))->counted_at[LINE_REPLIES] > station->missed_since
               ? "other drives on the line answer"
               : "no other drive on the line has answered since";
}

static void tell_presence(struct drive *drive, struct observed *observed)
{
    const struct station *station = drive_station(drive);
    char text[64 + NAME_SIZE] = "online";
    struct plant_event event = {EVENT_ONLINE, LEVEL_INFO, .text = text};
    if (station->presence == observed->presence)
        return;
    observed->presence = station->presence;
    if (station->presence == PRESENCE_OFFLINE) {
        snprintf(text, sizeof(text), "offline, unit %d on line %s does not answer", station->unit,
                 drive_config(drive)->line->name);
        event = (struct plant_event){EVENT_OFFLINE, LEVEL_WARNING, .text = text,
                                     .detail = offline_detail(drive)};
    }
    teller_tell(observed->teller, QUOTA_PRESENCE, event);
}

void observe_station(struct drive *drive)
{
    struct observed *observed = drive_observed(drive);
    if (is_silent(drive)) {
        if (observed->silent_at < drive_station(drive)->replied_at)
            teller_note_change(observed->teller);
        observed->silent_at = MAX(observed->silent_at, drive_station(drive)->replied_at + 1);
    }
    if (drive_is_listed(drive))
        tell_presence(drive, observed);
}

void observe_values(struct drive *drive)
{
    if (!drive_is_listed(drive) || !drive_config(drive)->control)
        return;
    /* That it is back comes before what it says. */
    observe_station(drive);
    motor_watch_look(drive_observed(drive)->watch, drive_motor_sources(drive), lost_at(drive),
                     clock_now());
}

static void note_write(struct drive *drive, const struct journal_entry *entry,
                       struct command command)
{
    struct observed *observed = drive_observed(drive);
    usec_t now = clock_now();
    /* What leads up to a run, such as the word that readies a state machine, is no stop. */
    bool is_step = entry->is_of_run && command.meaning != MEANS_RUN;
    command.meaning = is_step ? MEANS_NOTHING : command.meaning;
    struct written written = {drive_config(drive), drive_dialect(drive), command, entry, is_step};
    write_log_add(&observed->write_log, observed->teller, &written, now);
    if (entry->error.failure == FAILURE_NONE)
        motor_watch_command(observed->watch, command.meaning, now);
}

void observe_write(struct drive *drive, const struct journal_entry *entry)
{
    note_write(drive, entry, entry->command);
    /* Whoever asks why a motor has stopped looks at its own drive's events. */
    for (struct drive *each = NULL;
         entry->was_broadcast && (each = drive_next_reached(drive, each));) {
        struct command command =
            dialect_command(drive_dialect(each), entry->request, *drive_word(each), -1);
        if (command.touches && drive_is_listed(each))
            note_write(each, entry, command);
    }
}

void observe_end(const struct drive *drive)
{
    motor_watch_flush(drive_observed(drive)->watch);
    teller_flush(drive_observed(drive)->teller);
}

struct motor_facts observed_motor(const struct drive *drive, usec_t now)
{
    return motor_watch_motor(drive_observed(drive)->watch, drive_motor_sources(drive),
                             lost_at(drive), now);
}

usec_t observed_since(const struct drive *drive, usec_t now)
{
    return MAX(lost_at(drive), now - MOTOR_FRESH_FOR + 1);
}
