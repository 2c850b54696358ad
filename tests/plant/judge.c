/* Keeps the verdict and the account of the lines, and passes each event to its judges. */
#include "judges.h"

#define SWEEP MSEC(100)
#define FIXED_T35 1750 /* above 19200 baud */

const char *const PROMISE_NAMES[PROMISES] = {
    [PROMISE_ANSWER_IN_TIME] = "every request is answered in time",
    [PROMISE_RIGHT_ANSWER] = "no answer is wrong",
    [PROMISE_NO_FALSE_FAILURE] = "a healthy drive is not called unreachable",
    [PROMISE_NO_FALSE_TRIP] = "a healthy motor with a live controller never trips",
    [PROMISE_GRACE] = "waiting for the gateway is not silence",
    [PROMISE_TRIP_IN_TIME] = "a lost controller's motor gets its stop in time",
    [PROMISE_STOPPED_AT_LAST] = "no watched motor is left running",
    [PROMISE_STOP_SENT] = "a received stop is sent",
    [PROMISE_STOP_FIRST] = "a stop for an armed drive comes first",
    [PROMISE_SHUTDOWN_STOPS] = "a shutdown stops every armed drive",
    [PROMISE_NO_OLD_RUN] = "no old run is sent",
    [PROMISE_NO_RUN_AFTER_STOP] = "no run follows a later stop",
    [PROMISE_NO_RUN_AFTER_TRIP] = "no run follows a trip",
    [PROMISE_ONLY_RUNS_START] = "only a run starts a motor",
    [PROMISE_DIRECTION] = "a negative reference starts a motor in reverse",
    [PROMISE_EDGE] = "an image starts no motor without an edge",
    [PROMISE_NO_STOP_SKIPPED] = "an image skips no stop and no reset",
    [PROMISE_VALID_IS_FRESH] = "a valid value is the drive's, and not stale",
    [PROMISE_SLOTS_SPARED] = "a healthy slot stays valid and does not trip",
    [PROMISE_SLOTS_SERVED] = "a healthy slot gets its commands",
    [PROMISE_LOSS_NOT_HIDDEN] = "polls do not hide a lost PLC",
    [PROMISE_NOTHING_UNASKED] = "nothing is sent unasked",
    [PROMISE_ONE_AT_A_TIME] = "one transaction at a time",
    [PROMISE_SILENCE] = "never less silence than t3.5",
    [PROMISE_LIVELINESS] = "the gateway starts, ends and never spins",
};

static struct verdict verdict;
static usec_t accounted_at;
static struct timer *sweeper;

bool judge_test(enum promise promise, bool kept)
{
    verdict.tested[promise]++;
    verdict.broken[promise] += !kept;
    if (!kept)
        TELL(TELL_EVENTS, "BROKEN: %s", PROMISE_NAMES[promise]);
    return kept;
}

void judge_time(void)
{
    usec_t now = clock_now();
    if (now == accounted_at)
        return;
    trips_pass_time(accounted_at, now);
    if (site.process == PROCESS_FROZEN)
        site.frozen_for += now - accounted_at;
    accounted_at = now;
}

static void sweep(void *context)
{
    (void)context;
    judge_time();
    trips_sweep();
    spared_sweep();
    timer_set(sweeper, clock_now() + SWEEP);
}

void judge_begin(void)
{
    verdict = (struct verdict){0};
    accounted_at = clock_now();
    commands_begin();
    sweeper = world_timer(sweep, NULL);
    timer_soon(sweeper);
}

struct verdict judge_end(void)
{
    return verdict;
}

/* Clients */

/* A connection's requests enter the line's queue one after another. */
static void admit_first(struct sim_connection *connection)
{
    struct sim_request *request = connection->first;
    if (!request || !request->received_at || request->entered_at)
        return;
    request->entered_at = clock_now();
    answers_entry(request);
    commands_entry(request);
    images_entry(request);
    spared_entry(request);
    trips_entry(request);
}

void judge_arrival(struct sim_request *request)
{
    judge_time();
    struct sim_connection *connection = request->connection;
    request->arrived = connection->last_byte_at = clock_now();
    if (connection->last)
        connection->last->next = request;
    connection->last = request;
    if (!connection->first)
        connection->first = request;
    for (struct part *part = request->parts; part < request->parts + request->count; part++)
        part->writes_before = part->drive ? part->drive->writes : 0;
    trips_arrival(request);
}

void judge_receipt(struct sim_request *request, usec_t dated)
{
    judge_time();
    request->dated = dated;
    request->received_at = clock_now();
    trips_receipt(request);
    commands_receipt(request);
    admit_first(request->connection);
}

struct sim_request *judge_answer(struct sim_connection *connection, const uint8_t *bytes,
                                 size_t length)
{
    judge_time();
    struct sim_request *request = connection->first;
    if (!request || !request->entered_at) {
        JUDGE(PROMISE_RIGHT_ANSWER, false, "%s awaits no answer", connection->client->name);
        return NULL;
    }
    answers_check(request, bytes, length);
    connection->first = request->next;
    admit_first(connection);
    return request;
}

void judge_abandonment(struct sim_connection *connection)
{
    judge_time();
    if (connection->first && connection->first->entered_at)
        answers_check_wait(connection->first);
    for (struct sim_request *each = connection->first;
         connection->client->image && each && each->received_at; each = each->next)
        images_abandonment(each);
    connection->first = NULL;
}

/* Lines */

usec_t judges_exchange_time(const struct sim_line *line)
{
    size_t reply = site.image_count ? LONG_FRAME_MAX : SHORT_FRAME_MAX;
    usec_t stall = line->protocol == &PROTOCOL_MODBUS_ASCII ? ASCII_STALL : STALL;
    return TIMEOUT + site_wire_time(line, SHORT_FRAME_MAX + reply) + stall + LEEWAY;
}

struct sim_drive *judges_next_reached(const struct sim_line *line, struct sim_drive *drive,
                                      struct sim_drive *former)
{
    if (drive)
        return former ? NULL : drive;
    /* The broadcasts mean nothing to a drive with a brand. */
    for (drive = former ? former + 1 : line->drives; drive < line->drives + line->drive_count;
         drive++)
        if (!drive->brand)
            return drive;
    return NULL;
}

/* How long the line has been busy with stops that may go ahead of another stop. */
static usec_t stops_took(const struct sim_line *line)
{
    return line->stops_took + MIN(clock_now(), line->stop_until) - line->sent_at;
}

struct debt judges_debt(const struct sim_drive *drive)
{
    return (struct debt){clock_now(), drive->paused_until, stops_took(drive->line)};
}

usec_t judges_deadline(const struct sim_drive *drive, const struct debt *debt)
{
    const struct sim_line *line = drive->line;
    if (line->up_since == NEVER || site.process == PROCESS_FROZEN)
        return NEVER;
    usec_t free_at = MAX(MAX(debt->since, debt->paused_until), line->up_since);
    free_at = MAX(free_at, site.steady_since);
    /* Another request may get on the wire in the very turn of the loop that takes up the stop. */
    if (drive->paused_at == debt->since)
        free_at = MAX(free_at, drive->paused_until);
    return free_at + judges_exchange_time(line) + stops_took(line) - debt->stops_mark;
}

void judge_bytes(struct sim_line *line, size_t length)
{
    usec_t now = clock_now();
    usec_t t35 = line->baud > 19200 ? FIXED_T35 : site_wire_time(line, 7) / 2;
    if (line->baud)
        JUDGE(PROMISE_SILENCE, now >= line->quiet_since + t35, "line %s was quiet for %.3f ms",
              line->name, 1e3 * in_seconds(now - line->quiet_since));
    JUDGE(PROMISE_ONE_AT_A_TIME, now >= line->awaited_until, "line %s still awaits a reply",
          line->name);
    line->quiet_since = now + site_wire_time(line, length);
    if (!line->coming_count)
        line->in_step_since = MIN(line->in_step_since, now);
}

static void note_fate(const struct transmission *transmission)
{
    struct sim_line *line = transmission->line;
    struct sim_drive *drive = transmission->drive;
    usec_t now = clock_now();
    usec_t pause_ends = transmission->ends + 2 * TIMEOUT + LEEWAY;
    bool missing = transmission->fate == FATE_MISSING;
    drive->unanswered_since = MIN(drive->unanswered_since, now);
    drive->came_late = false;
    if (transmission->fate != FATE_PROMPT)
        drive->well_since = NEVER;
    /* Inside a pause a reply may be the former transmission's, and this one's is still to come. */
    if (transmission->fate != FATE_PROMPT || now < drive->paused_until) {
        drive->paused_until = pause_ends;
        drive->paused_at = now;
    }
    drive->missing_until = missing ? pause_ends - LEEWAY : 0;
    line->missing_until = missing ? transmission->ends + TIMEOUT : 0;

    line->awaited = drive;
    /* No wait is shorter than a prompt reply takes. An Agile's module takes one request. */
    if (!line->baud && line->agile)
        line->awaited_until = NEVER;
    else if (transmission->fate == FATE_PROMPT)
        line->awaited_until = transmission->ends + TIMEOUT;
}

void judge_transmission(const struct transmission *transmission)
{
    judge_time();
    struct sim_line *line = transmission->line;
    if (transmission->own_stop &&
        (commands_owes_stop(transmission->drive) || images_may_have_lost_stop(transmission->drive)))
        transmission->drive->may_trip = true;
    commands_transmission(transmission);
    trips_transmission(transmission);
    images_transmission(transmission);
    spared_transmission(transmission);

    bool urgent = transmission->part && deed_stops(transmission->part->deed);
    if (transmission->own_stop) {
        /* A start and a shutdown each begin a first round. */
        struct sim_drive *drive = transmission->drive;
        urgent =
            drive->own_stops == 1 || drive->own_stop_at < MAX(site.started_at, site.ending_since);
        drive->own_stop_at = clock_now();
    }
    line->stops_took = stops_took(line);
    line->sent_at = clock_now();
    line->stop_until = clock_now() + (urgent ? judges_exchange_time(line) : 0);
    line->missing_until = 0;
    if (transmission->drive)
        note_fate(transmission);
}

void judge_command(struct sim_drive *drive, const struct part *part)
{
    commands_taken(drive, part);
    trips_taken(drive, part);
}

void judge_clearing(struct sim_drive *drive)
{
    drive->tripped = false;
}

void judge_reply(struct sim_line *line, const struct frame *frame)
{
    judge_time();
    struct sim_drive *drive = frame->drive;
    line->quiet_since = MAX(line->quiet_since, frame->ends);
    /* A late reply to an equal request is as good as the one that is awaited. */
    if (drive == line->awaited)
        line->awaited_until = 0;
    if (frame->garbled) {
        trips_doubt(drive);
        drive->well_since = NEVER;
        return;
    }
    if (drive == line->awaited &&
        clock_now() < line->missing_until + judges_exchange_time(line) - TIMEOUT)
        trips_retract(line, clock_now() - line->sent_at);
    /* A new process cannot tell whose request a reply from before the crash answers. */
    if (!frame->prompt && line->in_step_since == NEVER)
        return;
    trips_reply(drive, frame->prompt);
    drive->came_late = !frame->prompt;
    if (frame->prompt) {
        images_reply(drive, frame->part);
        drive->well_since = MIN(drive->well_since, clock_now());
        line->stop_until = MIN(line->stop_until, clock_now() + LEEWAY);
    }
    /* By its number, a late reply is none to the request that is awaited and will time out. */
    bool still_missing =
        line->protocol->numbered && drive == line->awaited && clock_now() < line->missing_until;
    drive->unanswered_since = still_missing ? line->sent_at : NEVER;
    drive->missing_until = 0;
    if (drive == line->awaited)
        line->missing_until = 0;
}

/* The gateway cannot tell whether an exchange that was under way has ended. */
static void interrupt(struct sim_line *line, usec_t pause_ends)
{
    line->awaited_until = line->missing_until = 0;
    for (struct sim_drive *drive = line->drives; drive < line->drives + line->drive_count;
         drive++) {
        trips_doubt(drive);
        if (drive->unanswered_since != NEVER) {
            drive->paused_until = MAX(drive->paused_until, pause_ends);
            bool stopping = drive->stop_sent_at >= drive->unanswered_since;
            drive->may_trip |= stopping;
            drive->may_be_watched |= stopping && drive->watchdog;
        }
        drive->well_since = NEVER;
        drive->missing_until = 0;
    }
}

void judge_stream(struct sim_line *line, bool up)
{
    judge_time();
    line->up_since = up ? clock_now() : NEVER;
    if (up || line->master)
        return;
    interrupt(line, clock_now() + 2 * TIMEOUT + LEEWAY);
    for (struct sim_drive *drive = line->drives; drive < line->drives + line->drive_count; drive++)
        drive->unanswered_since = MIN(drive->unanswered_since, clock_now());
}

/* The process */

void judge_interruption(void)
{
    judge_time();
    for (size_t i = 0; i < site.line_count; i++)
        interrupt(&site.lines[i], clock_now() + 2 * TIMEOUT + LEEWAY);
}

void judge_ending(enum ending ending)
{
    judge_time();
    commands_ending(ending);
    images_ending(ending);
    trips_ending(ending);
    for (size_t i = 0; i < site.drive_count; i++)
        site.drives[i].sign = 0;
    for (size_t i = 0; ending != ENDING_ORDERLY && i < site.line_count; i++)
        if (site.lines[i].coming_count)
            site.lines[i].in_step_since = NEVER;
}

void judge_calm(void)
{
    struct sim_connection *connection;
    LIST_FOREACH(connection, &site.connections, link)
        judge_abandonment(connection);
    commands_calm();
    trips_calm();
    images_calm();
    spared_calm();
}
