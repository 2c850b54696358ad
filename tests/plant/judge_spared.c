/*
 * A slot's trouble spares the others, and polls do not hide a lost PLC from its drives.
 *
 * A wait counts only while the slot's drive is well and its line has time. Writes, slow replies and
 * other clients' requests take that time. So does silence, but only as much as docs/lines.md
 * allows.
 */
#include "brands.h"
#include "judges.h"

#define FIRST_SILENCE SEC(2)
#define FURTHER_SILENCE MSEC(600)
#define POLL_SLACK MSEC(150)
#define COMMAND_SLACK SEC(1)
#define PATIENCE SEC(2) /* with a starter that has no watchdog */
#define POLLS_REST SEC(60)

enum {
    AGILE_POLL_READS = 5,
    PLAIN_POLL_READS = 2,
    READ_BYTES = 32, /* of a request, its reply and their gaps */
    /* Reads of the status that were under way, or go with a command that was written before. */
    LAST_READS_MAX = 2 * TRANSMISSIONS_MAX,
};

/* The lines' accounts */

static usec_t exchange_time(const struct sim_drive *drive)
{
    return drive->delay + MSEC(2) +
           site_wire_time(drive->line, drive->line->protocol == &PROTOCOL_MODBUS_ASCII
                                           ? 2 * READ_BYTES
                                           : READ_BYTES);
}

/* How long it takes to read all that is polled on the line. */
static usec_t round_time(const struct sim_line *line)
{
    usec_t sum = 0;
    for (const struct sim_drive *drive = line->drives; drive < line->drives + line->drive_count;
         drive++)
        if (drive->slot)
            sum += exchange_time(drive) * (drive->brand  ? brands_poll_reads(drive)
                                           : line->agile ? AGILE_POLL_READS
                                                         : PLAIN_POLL_READS);
    return sum;
}

static void settle(struct sim_line *line)
{
    usec_t until = MIN(clock_now(), line->spending_until);
    if (line->spending && until > line->spending_since)
        *line->spending += until - line->spending_since;
    line->spending_since = clock_now();
}

struct wait spared_wait(const struct sim_drive *drive)
{
    settle(drive->line);
    return (struct wait){clock_now(), drive->line->busy, drive->line->lost};
}

static usec_t silence_allowed(const struct sim_line *line, usec_t since)
{
    usec_t sum = FIRST_SILENCE - FURTHER_SILENCE;
    for (const struct sim_drive *drive = line->drives; drive < line->drives + line->drive_count;
         drive++)
        sum += drive->paused_until > since ? FURTHER_SILENCE : 0;
    return sum;
}

/* A reload that replaces a line first waits out its late replies. */
static bool is_undisturbed(const struct sim_drive *drive, usec_t since)
{
    const struct sim_line *line = drive->line;
    return site.process == PROCESS_RUNNING &&
           !(line->changed && clock_now() < site.reloaded_at + MAX_WAIT) &&
           MAX(MAX(drive->well_since, drive->paused_until), site.steady_since) <= since;
}

/* Starts the wait again if it has been disturbed. */
static usec_t time_had(const struct sim_drive *drive, struct wait *wait)
{
    struct wait now = spared_wait(drive);
    if (!is_undisturbed(drive, wait->since))
        *wait = now;
    return now.since - wait->since - (now.busy - wait->busy) -
           MIN(now.lost - wait->lost, silence_allowed(drive->line, wait->since));
}

/* Lost starters */

/* How long the polls of a motor that the gateway will not stop should have rested by now. */
static usec_t rest_of(const struct sim_slot *slot)
{
    const struct sim_request *latest =
        slot->starter ? slot->starter->last_arrived[slot->drive->index] : NULL;
    return latest ? clock_now() - latest->arrived - PATIENCE : -1;
}

static bool must_rest(const struct sim_slot *slot)
{
    return slot->drive->running && slot->starter && slot->starter->image &&
           slot->image->plc_count == 1 && rest_of(slot) > LEEWAY &&
           rest_of(slot) < POLLS_REST - MAX_WAIT;
}

static bool may_rest(const struct sim_slot *slot)
{
    bool rests = slot->starter && !slot->starter->image;
    for (size_t i = 0; i < IMAGE_PLCS_MAX && !slot->drive->armed; i++) {
        const struct sim_client *plc = &site.clients[i];
        const struct sim_request *fed = plc->last_received[slot->drive->index];
        rests |= plc->image == slot->image && fed && (slot->unstopped || slot->run_stands) &&
                 clock_now() - fed->dated >
                     MIN(plc->watchdog ? plc->watchdog : NEVER, PATIENCE) - POLL_SLACK;
    }
    return rests;
}

static void note_starter(struct sim_drive *drive, const struct transmission *transmission)
{
    struct sim_slot *slot = drive->slot;
    const struct part *part = transmission->part;
    if (part && part->deed == DEED_RUN)
        slot->starter = part->request->client->watchdog ? NULL : part->request->client;
    if (transmission->order->sense != SENSE_STATUS || transmission->fate != FATE_PROMPT)
        return;
    slot->hiding = must_rest(slot) && !drive->watchdog ? slot->hiding + 1 : 0;
    if (slot->hiding == LAST_READS_MAX + 1)
        JUDGE(PROMISE_LOSS_NOT_HIDDEN, false, "%s is still read %.3f s after %s was lost",
              drive->name, in_seconds(rest_of(slot) + PATIENCE), slot->starter->name);
}

/* Events */

/* The gateway refuses to turn a motor round when it is unsure of its control word. */
static void excuse_turning(struct sim_slot *slot)
{
    for (size_t i = 0; i < IMAGE_PLCS_MAX && slot->drive->brand; i++)
        if (slot->written[i].reference && brands_must_turn(slot->drive, slot->written[i].reference))
            slot->reference_wait.since = 0;
}

void spared_entry(const struct sim_request *request)
{
    const struct part *part = request->parts;
    if (site.image_count && part->drive && part->deed == DEED_READ)
        part->line->busy += exchange_time(part->drive);
}

void spared_transmission(const struct transmission *transmission)
{
    struct sim_line *line = transmission->line;
    struct sim_drive *drive = transmission->drive;
    if (!site.image_count)
        return;
    settle(line);
    if (drive && drive->slot && transmission->order->sense == SENSE_STATUS)
        excuse_turning(drive->slot);
    /*
     * Nothing shortens a client's wait for a drive that has never answered, nor any wait for one
     * whose late frame has just ended its silence.
     */
    bool is_unbounded =
        !drive || !drive->slot || drive->came_late ||
        (drive->slot->status_at < site.started_at && transmission->order->sense != SENSE_STATUS);
    if (drive && transmission->fate == FATE_PROMPT)
        line->spending = NULL;
    else
        line->spending =
            is_unbounded || transmission->fate == FATE_SLOW ? &line->busy : &line->lost;
    line->spending_until = clock_now() + judges_exchange_time(line);
    /* A command may need a read too. */
    if (drive && transmission->order->access.write)
        line->busy += 2 * exchange_time(drive);
    for (drive = NULL; (drive = judges_next_reached(line, transmission->drive, drive));)
        if (drive->slot)
            note_starter(drive, transmission);
}

static usec_t poll_of(const struct sim_slot *slot)
{
    return slot->poll ? slot->poll : slot->image->poll;
}

void spared_status(struct sim_slot *slot, bool valid)
{
    const struct sim_drive *drive = slot->drive;
    if (valid || !slot->poll_wait.since)
        return;
    slot->run_wait.since = 0;
    usec_t had = time_had(drive, &slot->poll_wait);
    /* A reset holds its drive through the waits that the profile prescribes. */
    usec_t held =
        drive->brand && slot->took_reset_at >= slot->poll_wait.since ? brands_waits(drive) : 0;
    if (had <= poll_of(slot) + round_time(drive->line) + POLL_SLACK + held)
        return;
    JUDGE(PROMISE_SLOTS_SPARED, false, "%s is not valid; its line has had %.3f s of %.3f s for it",
          drive->name, in_seconds(had), in_seconds(clock_now() - slot->poll_wait.since));
    slot->poll_wait.since = 0;
}

static void check_command(struct sim_slot *slot, struct wait *wait, const char *what)
{
    const struct sim_drive *drive = slot->drive;
    if (!wait->since)
        return;
    /* A run waits for the state file, and takes the room of other commands meanwhile. */
    if (site.disk_delays || clock_now() < site.disk_well_since + DISK_DELAY_MAX)
        *wait = spared_wait(drive);
    usec_t had = time_had(drive, wait);
    if (had <= COMMAND_SLACK ||
        had <= COMMAND_SLACK + round_time(drive->line) + (drive->brand ? brands_waits(drive) : 0))
        return;
    JUDGE(PROMISE_SLOTS_SERVED, false, "%s lacks its %s; its line has had %.3f s of %.3f s for it",
          drive->name, what, in_seconds(had), in_seconds(clock_now() - wait->since));
    wait->since = 0;
}

/* Whatever lets the gateway drop a run. */
static bool may_drop_run(const struct sim_slot *slot)
{
    const struct sim_drive *drive = slot->drive;
    const struct sim_request *fed = slot->image->plc->last_received[drive->index];
    usec_t since = slot->run_wait.since;
    return !is_undisturbed(drive, since - slot->image->stale) || clock_now() >= since + MAX_WAIT ||
           slot->stale_at >= since || commands_owes_stop(drive) || slot->other_stop_at >= since ||
           site.disk_delays || since < site.disk_well_since + DISK_DELAY_MAX ||
           (fed->client->watchdog && clock_now() - fed->dated >= fed->client->watchdog / 2);
}

void spared_sweep(void)
{
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++) {
        struct sim_slot *slot = drive->slot;
        if (!slot)
            continue;
        if (clock_now() + POLL_SLACK + exchange_time(drive) >= slot->status_at + slot->image->stale)
            slot->stale_at = clock_now() + POLL_SLACK;
        excuse_turning(slot);
        if (may_rest(slot))
            slot->poll_wait = spared_wait(drive);
        /* A reference that a freeze has outlasted waits for a reply, and so rests with the polls.
         */
        if (may_rest(slot) && slot->reference_wait.since && slot->status_at <= site.steady_since)
            slot->reference_wait = spared_wait(drive);
        if (slot->run_wait.since && may_drop_run(slot))
            slot->run_wait.since = 0;
        if (!slot->owed_stops && !slot->owes_reset)
            slot->stop_wait.since = 0;
        check_command(slot, &slot->stop_wait, "stop");
        check_command(slot, &slot->run_wait, "run");
        check_command(slot, &slot->reference_wait, "reference");
    }
}

/* Every drive has been found again, and is polled unless its starter is lost. */
void spared_calm(void)
{
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++) {
        const struct sim_slot *slot = drive->slot;
        if (slot && must_rest(slot) && !drive->watchdog && slot->hiding <= LAST_READS_MAX)
            judge_test(PROMISE_LOSS_NOT_HIDDEN, true);
        else if (slot && !may_rest(slot))
            JUDGE(PROMISE_SLOTS_SPARED,
                  clock_now() - slot->status_at <=
                      poll_of(slot) + round_time(drive->line) + POLL_SLACK,
                  "%s was last polled %.3f s ago", drive->name,
                  in_seconds(clock_now() - slot->status_at));
    }
}
