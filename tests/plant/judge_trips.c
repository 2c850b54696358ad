/*
 * The fail-safe trips when it must, and never when it must not.
 *
 * A controller's silence is reckoned twice: with all the waiting that may stop the watchdog taken
 * off, to say when a trip is due, and with only the waiting that surely does, to say when one is
 * allowed.
 */
#include "judges.h"

/* How soon a change is in `state_dir`, and how soon a save that failed has been repeated. */
#define SAVED_WITHIN (SEC(1) + MSEC(100))
#define DISK_RECOVERY SEC(10)

enum {
    GAPS_ONE_IN = 20,
    LOOK_AHEAD = 128 /* the requests of one connection that the gateway takes in */
};

/* Until when a drive that does not answer surely holds the request up. */
static usec_t held_until(const struct sim_request *request)
{
    const struct part *part = request->parts;
    if (request->count > 1 || !part->drive || part->deed == DEED_DEFINE)
        return 0;
    /* A run may be waiting for the state file, on a line that is idle after a shortened wait. */
    if (part->deed == DEED_RUN &&
        (site.disk_delays || clock_now() < site.disk_well_since + DISK_DELAY_MAX))
        return 0;
    return MAX(part->drive->missing_until, part->line->missing_until);
}

void trips_pass_time(usec_t from, usec_t to)
{
    struct sim_connection *connection;
    LIST_FOREACH(connection, &site.connections, link) {
        struct sim_request *first = connection->first;
        usec_t until = MIN(to, connection->last_byte_at + site.grace);
        if (first && site.grace)
            connection->waited_beyond += to - MAX(until, from);
        if (!first || until <= from)
            continue;
        connection->waited += until - from;
        if (site.process != PROCESS_RUNNING || !first->entered_at || connection->ended ||
            connection->last->dated != connection->last->arrived)
            continue;
        usec_t held = MAX(MIN(until, held_until(first)) - from, 0);
        /* The gap after each brief wait is nobody's fault, and many of them add up. */
        connection->held += held - held / GAPS_ONE_IN;
        if (first == connection->last && first->count == 1)
            first->stood += until - from - held;
    }
}

void trips_retract(const struct sim_line *line, usec_t wait)
{
    struct sim_connection *connection;
    LIST_FOREACH(connection, &site.connections, link) {
        const struct sim_request *first = connection->first;
        if (first && first->parts->line == line)
            connection->held -= wait;
    }
}

static usec_t most_silence(const struct sim_drive *drive, const struct sim_client *controller)
{
    const struct sim_request *fed = controller->last_received[drive->index];
    return clock_now() - fed->dated - (fed->connection->held - fed->held_mark) -
           (fed->parts->drive == drive ? fed->stood : 0);
}

static usec_t least_silence(const struct sim_drive *drive)
{
    const struct sim_request *fed = drive->controller->last_arrived[drive->index];
    usec_t fed_at = fed->client->bus ? fed->received_at : fed->arrived;
    return clock_now() - MAX(fed_at, site.started_at) -
           (fed->connection->waited - fed->waited_mark);
}

/* To be called before anything that ends a silence. */
static void note_lapse(struct sim_drive *drive)
{
    usec_t unanswered = clock_now() - drive->unanswered_since;
    if (drive->watchdog)
        drive->may_trip |=
            MAX(most_silence(drive, drive->controller), unanswered) >= drive->watchdog - LEEWAY;
    if (drive->takeover)
        drive->may_trip |= MAX(most_silence(drive, drive->former_controller), unanswered) >=
                           drive->former_watchdog - LEEWAY;
    if (drive->takeover && drive->takeover->connection->first != drive->takeover &&
        drive->unanswered_since == NEVER)
        drive->takeover = NULL;
}

bool trips_allows(struct sim_drive *drive)
{
    note_lapse(drive);
    return drive->may_trip;
}

/* The drives whose watchdogs it feeds: on VABus/TCP and through an image, all that it runs. */
static struct sim_drive *fed_by(const struct sim_request *request, size_t *count)
{
    const struct part *part = request->parts;
    if (request->client->protocol->form == FORM_ACCESS) {
        *count = request->client->reach;
        return site.drives;
    }
    if (request->client->image) {
        *count = site.drive_count;
        return site.drives;
    }
    *count = part->drive ? 1 : part->line->drive_count;
    return part->drive ? part->drive : part->line->drives;
}

void trips_arrival(struct sim_request *request)
{
    size_t count = 0;
    request->connection->waited += request->connection->waited_beyond;
    request->connection->waited_beyond = 0;
    request->waited_mark = request->connection->waited;
    for (struct sim_drive *drive = fed_by(request, &count); count--; drive++)
        request->client->last_arrived[drive->index] = request;
}

static enum promise promise_not_to_trip(const struct sim_drive *drive, bool waiting)
{
    if (drive->controller->image)
        return PROMISE_SLOTS_SPARED;
    return waiting ? PROMISE_GRACE : PROMISE_NO_FALSE_TRIP;
}

static enum promise promise_to_trip(const struct sim_drive *drive)
{
    return drive->slot ? PROMISE_LOSS_NOT_HIDDEN : PROMISE_TRIP_IN_TIME;
}

static void feed(struct sim_drive *drive, struct sim_request *request)
{
    struct sim_request **fed = &request->client->last_received[drive->index];
    if (drive->controller == request->client) {
        note_lapse(drive);
        if (drive->armed && drive->running && !drive->may_trip)
            judge_test(promise_not_to_trip(drive, clock_now() - (*fed)->arrived > drive->watchdog),
                       true);
    }
    if (!*fed || request->serial > (*fed)->serial)
        *fed = request;
}

void trips_receipt(struct sim_request *request)
{
    size_t count = 0;
    request->held_mark = request->connection->held;
    size_t ahead = 0;
    for (const struct sim_request *each = request->connection->first; each && each != request;
         each = each->next)
        ahead++;
    /* A broadcast surely feeds only the watchdogs that it arms. */
    if ((!request->parts->drive && !request->client->image) || ahead >= LOOK_AHEAD)
        return;
    for (struct sim_drive *drive = fed_by(request, &count); count--; drive++)
        feed(drive, request);
}

void trips_entry(struct sim_request *request)
{
    if (!request->client->watchdog || request->client->image)
        return;
    for (const struct part *part = request->parts; part < request->parts + request->count; part++)
        for (struct sim_drive *drive = NULL;
             part->deed == DEED_RUN &&
             (drive = judges_next_reached(part->line, part->drive, drive));)
            drive->queued_run = request;
}

/* A controller that has left before its run took effect is lost, from that run on. */
static void forgo_credit(const struct sim_drive *drive, struct sim_request *run)
{
    struct sim_request **fed = &run->client->last_received[drive->index];
    if (!run->connection->ended || (*fed)->connection != run->connection)
        return;
    *fed = run;
    run->stood = 0;
    run->held_mark = run->connection->held;
}

static void note_run(struct sim_drive *drive, struct sim_request *run)
{
    struct sim_client *client = run->client;
    if (drive->own_stops)
        JUDGE(PROMISE_NO_RUN_AFTER_TRIP, !drive->tripped, "%s goes to %s, which has tripped",
              site_describe(run).text, drive->name);
    struct sim_request **fed = &client->last_received[drive->index];
    if (!*fed || run->serial > (*fed)->serial)
        *fed = run;
    if (!drive->armed || drive->controller != client) {
        drive->changed_at = clock_now();
        /* Until now there was no watchdog to stand still, so only a wait that goes on must count.
         */
        if (run != run->connection->last)
            run->stood = 0;
        forgo_credit(drive, run);
    }
    if (drive->watchdog && drive->controller != client) {
        drive->takeover = run;
        drive->taken_over_at = clock_now();
        drive->former_controller = drive->controller;
        drive->former_watchdog = drive->watchdog;
    }
    drive->controller = client;
    drive->watchdog = client->watchdog ? client->watchdog : drive->watchdog;
    drive->armed |= client->watchdog > 0;
    drive->may_be_watched |= drive->armed;
    drive->tripped = drive->may_trip = drive->must_trip = false;
    drive->own_stops = 0;
    drive->debt.since = 0;
}

static void check_own_stop(struct sim_drive *drive, bool may_be_retry)
{
    note_lapse(drive);
    bool shuts_down = site.process == PROCESS_ENDING && !site.keep_on_shutdown;
    if (drive->own_stops++)
        return;
    if (drive->running && !drive->may_trip && !shuts_down) {
        const struct sim_request *fed = drive->controller->last_received[drive->index];
        bool waiting = drive->watchdog && clock_now() - fed->arrived >= drive->watchdog;
        JUDGE(promise_not_to_trip(drive, waiting), false,
              "%s gets a stop; its watchdog has run for at most %.3f s since %s, %.3f s ago",
              drive->name, in_seconds(most_silence(drive, drive->controller)),
              site_describe(fed).text, in_seconds(clock_now() - fed->arrived));
    }
    if (drive->armed) {
        drive->tripped |= !may_be_retry;
        drive->changed_at = clock_now();
    }
}

static void check_debt(struct sim_drive *drive, bool paid)
{
    bool overdue = clock_now() > judges_deadline(drive, &drive->debt);
    if (!paid && !overdue)
        return;
    JUDGE(promise_to_trip(drive), !overdue, "%s was due to trip %.3f s ago", drive->name,
          in_seconds(clock_now() - drive->debt.since));
    drive->debt.since = 0;
    drive->armed &= paid; /* so that it is told once */
}

void trips_doubt(struct sim_drive *drive)
{
    if (!drive->refusing)
        return;
    drive->armed = drive->refusing = false;
    drive->may_trip = true;
}

/* It takes no watched motor over, if the gateway learns of the refusal. It arms an idle drive. */
static void note_refused_run(struct sim_drive *drive, const struct transmission *transmission)
{
    struct sim_client *client = transmission->part->request->client;
    drive->refusing = true;
    if (transmission->fate != FATE_PROMPT || (!drive->armed && client->watchdog))
        trips_doubt(drive);
    if (drive->armed || !client->watchdog)
        return;
    drive->controller = drive->controller ? drive->controller : client;
    drive->watchdog = MIN(drive->watchdog ? drive->watchdog : NEVER, client->watchdog);
    drive->may_be_watched = true;
}

void trips_transmission(const struct transmission *transmission)
{
    const struct part *part = transmission->part;
    for (struct sim_drive *drive = NULL;
         (drive = judges_next_reached(transmission->line, transmission->drive, drive));) {
        if (transmission->own_stop) {
            if (drive->debt.since)
                check_debt(drive, true);
            else if (drive->armed && drive->running && !drive->own_stops)
                judge_test(promise_to_trip(drive), true);
            check_own_stop(drive, transmission->order->may_be_retry);
        } else if (part && part->refused) {
            note_refused_run(drive, transmission);
        } else if (part && part->deed == DEED_RUN) {
            note_run(drive, part->request);
        } else if (part && deed_stops(part->deed) && transmission->drive) {
            drive->may_trip |= transmission->fate != FATE_PROMPT;
            /* A client's stop has the drive's turn, and its own late-reply pause if it is lost. */
            drive->debt.since = 0;
        }
    }
}

void trips_taken(struct sim_drive *drive, const struct part *part)
{
    if (part && !deed_stops(part->deed))
        return;
    note_lapse(drive);
    if (part && part->drive && !drive->may_trip && site.process != PROCESS_ENDING)
        drive->may_be_watched = false;
    drive->armed = false;
    drive->debt.since = 0;
    if (site.after_trip == RELEASE_RESUME ||
        (part && (part->deed == DEED_RESET || site.after_trip == RELEASE_STOP)))
        drive->tripped = false;
}

void trips_reply(struct sim_drive *drive, bool prompt)
{
    drive->refusing = false;
    if (drive->takeover)
        forgo_credit(drive, drive->takeover);
    /* A frame that nobody awaits is known to be whole only by the silence after it. */
    if (!prompt && drive->watchdog)
        drive->may_trip |=
            clock_now() + STALL + LEEWAY - drive->unanswered_since >= drive->watchdog;
    note_lapse(drive);
}

void trips_sweep(void)
{
    if (site.process != PROCESS_RUNNING)
        return;
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++) {
        if (drive->takeover)
            note_lapse(drive);
        if (!drive->armed || !drive->running || drive->own_stops)
            continue;
        if (drive->debt.since)
            check_debt(drive, false);
        else if (drive->must_trip || least_silence(drive) >= drive->watchdog + LEEWAY)
            drive->debt = judges_debt(drive);
    }
}

void judge_shutdown(void)
{
    judge_time();
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++)
        drive->armed_at_shutdown = drive->armed;
}

static void check_shutdown(const struct sim_drive *drive)
{
    if (!site.keep_on_shutdown && drive->armed_at_shutdown &&
        drive->line->up_since <= site.ending_since)
        JUDGE(PROMISE_SHUTDOWN_STOPS, !drive->armed || drive->stop_sent_at >= site.ending_since,
              "%s has had no stop", drive->name);
}

/* A drive is saved as armed before its run is sent, and the next process cannot tell if it was. */
static void doubt_queued_run(struct sim_drive *drive, bool disk_is_well)
{
    struct sim_request *run = drive->queued_run;
    drive->queued_run = NULL;
    if (!run || drive->armed ||
        (disk_is_well &&
         clock_now() - run->entered_at - site.frozen_for >= RUN_AGE_MAX + SAVED_WITHIN))
        return;
    struct sim_request **fed = &run->client->last_received[drive->index];
    *fed = *fed ? *fed : run;
    drive->controller = drive->controller ? drive->controller : run->client;
    drive->watchdog = MIN(drive->watchdog ? drive->watchdog : NEVER, run->client->watchdog);
    drive->may_trip = true;
}

void trips_ending(enum ending ending)
{
    usec_t now = clock_now();
    bool disk_is_well = !site.disk_failures && !site.disk_delays &&
                        now - site.disk_well_since - site.frozen_for >= DISK_RECOVERY;
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++) {
        trips_doubt(drive);
        if (ending == ENDING_ORDERLY)
            check_shutdown(drive);
        else
            doubt_queued_run(drive, disk_is_well);
        bool saved = now - drive->changed_at - site.frozen_for >= SAVED_WITHIN;
        bool lost = ending == ENDING_POWER_CUT && !(site.state_dir && saved);
        /* Only an arming is saved before it takes effect. */
        if (!disk_is_well || lost || (ending != ENDING_ORDERLY && !saved))
            drive->tripped = false;
        /* After a takeover that was not saved, either client may be the controller. */
        bool shared =
            ending != ENDING_ORDERLY &&
            (drive->takeover || now - drive->taken_over_at - site.frozen_for < SAVED_WITHIN);
        if (!disk_is_well || lost || (shared && ending == ENDING_CRASH))
            drive->armed = false;
        drive->may_trip |= shared;
        drive->may_be_watched |= drive->watchdog && (ending != ENDING_ORDERLY || !disk_is_well);
        drive->must_trip |= ending == ENDING_POWER_CUT;
        drive->may_trip |= !disk_is_well || ending == ENDING_POWER_CUT ||
                           (site.process == PROCESS_ENDING && !site.keep_on_shutdown);
        drive->debt.since = 0;
    }
}

void trips_calm(void)
{
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++)
        if (drive->watchdog)
            JUDGE(PROMISE_STOPPED_AT_LAST, !drive->armed || !drive->running, "%s still runs",
                  drive->name);
}
