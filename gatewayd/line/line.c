#include "base/timer.h"
#include "line/cache.h"
#include "line/line_private.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A request is put off by this much so that the loop can read the port first. */
#define READ_FIRST MSEC(1)

static usec_t expiry_of(const struct job *job)
{
    return job->never_expires ? NEVER : MIN(job->expires, job->deadline);
}

/* Returns why a waiting job must fail now, or FAILURE_NONE. */
static enum failure reason_to_fail(const struct line *line, const struct job *job, usec_t now)
{
    const struct station *station = job->station;
    if (port_state(line->port) == PORT_DOWN && !job->never_expires)
        return FAILURE_LINE_DOWN;
    if (station->owed_stop && station->silent && !job->is_own_stop)
        return job->transmissions ? FAILURE_NO_REPLY : FAILURE_OFFLINE;
    if (!job->never_expires && silence_turns_away(&line->silence, job, now))
        return FAILURE_OFFLINE;
    /* FAILURE_BUSY tells the client that nothing was sent, so a sent step must not get it. */
    if (now >= expiry_of(job))
        return job->transmissions ? FAILURE_NO_REPLY : FAILURE_BUSY;
    return FAILURE_NONE;
}

static void recheck_waiting_jobs(struct line *line, usec_t now)
{
    line->recheck_at = NEVER;
    struct job *job;
    TAILQ_FOREACH(job, &line->queue.jobs, link) {
        if (job->state != JOB_WAITING)
            continue;
        enum failure failure = reason_to_fail(line, job, now);
        if (failure != FAILURE_NONE)
            queue_end(&line->queue, job, failure, NULL);
        else
            line->recheck_at = MIN(line->recheck_at, expiry_of(job));
    }
}

static void empty_caches(struct line *line, struct station *written, usec_t now)
{
    for (struct station *each = line->health.stations; written->broadcast && each;
         each = each->next)
        health_outdate(each, now);
    health_outdate(written, now);
}

static bool put_on_wire(struct line *line, usec_t now)
{
    if (port_send(line->port, line->exchange.sent, line->exchange.sent_length))
        return true;
    receive_loss(line, now);
    return false;
}

static void trace_sent(struct line *line, enum traffic traffic, usec_t now)
{
    line_trace(line, (struct trace_entry){.traffic = traffic,
                                          .at = now,
                                          .bytes = line->exchange.sent,
                                          .length = line->exchange.sent_length});
}

static void begin_transmission(struct line *line, const struct choice *choice, usec_t now)
{
    struct job *job = choice->job;
    bool unanswered = job->step.unanswered || job->station->broadcast;
    struct wait wait = silence_plan(&line->silence, job, now);
    exchange_sent(&line->exchange, unanswered ? 0 : wait.timeout, now);
    bool ambiguous =
        health_sent(&line->health, job, &line->exchange.call, now, line->exchange.ended_at);
    if (wait.counted)
        job->station->brief_waits =
            wait.at_least < job->timeout ? job->station->brief_waits + 1 : 0;
    line_count(line, LINE_TRANSMISSIONS, 1, now);
    line_count(line, LINE_RETRIES, job->transmissions > 0, now);
    if (!job->transmissions)
        job->first_sent_at = now;
    line_count(line, LINE_MERGED_READS, queue_begin_transmission(&line->queue, choice, now), now);
    if (job->step.writes)
        empty_caches(line, job->station, now);
    if (job->probe)
        line->recheck_at = now; /* other requests that waited to be the probe must now fail */

    usec_t spare = wait.timeout - wait.at_least;
    line->transmission = (struct transmission){
        .job = job,
        .station = job->station,
        .wait = wait,
        .yields_at = spare ? line->exchange.deadline - spare : NEVER,
        .symptom = SYMPTOM_SILENCE,
        .ambiguous = ambiguous,
        .secret = job->step.secret,
        .exploring = job->exploring,
        .confirms = job->step.writes && !job->stops,
        .resets = job->step.writes || job->step.one_transaction,
    };
    job->station->on_new_stream = !line->requests;
    line->requests += line->requests < 2;
    if (!job->station->rate_refused)
        trace_sent(line, TRAFFIC_REQUEST, now);
    if (unanswered) {
        line->transmission.job = NULL;
        load_add(&line->facts.load, now, line->exchange.resting_until);
        queue_end(&line->queue, job, FAILURE_NONE, NULL);
    }
}

/*
 * Readies the port for the station, and sends the request. If the adapter cannot do the drive's
 * rate, the request counts as sent and lost, so that the drive is treated like any silent one.
 */
static bool send_request(struct line *line, struct station *station, usec_t now)
{
    if (line->config->protocol->serial) {
        struct serial_config serial = health_serial(&line->health, station);
        station->rate_refused =
            !port_set_serial(line->port, &serial) && port_state(line->port) == PORT_UP;
        if (station->rate_refused)
            return true;
        exchange_switch(&line->exchange, &serial);
    }
    return put_on_wire(line, now);
}

static void transmit(struct line *line, const struct choice *choice, usec_t now)
{
    struct job *job = choice->job;
    queue_widen(&line->queue, job, now);
    const struct call call = {
        .envelope = {job->station->unit, job->station->node, ++line->transaction},
        .request = job_request(job),
        .strict = line->config->strict,
        .long_functions = job->step.long_functions,
        .long_confirmation = job->step.long_confirmation,
        .quirks = job->station->quirks | (line->config->direct ? QUIRK_ANY_UNIT : 0),
    };
    enum failure failure = reason_to_fail(line, job, now);
    if (failure != FAILURE_NONE || job->step.turn_only) {
        queue_end(&line->queue, job, failure, NULL);
        return;
    }
    failure = exchange_prepare(&line->exchange, &call) ? job->sending(job) : FAILURE_UNTRANSLATABLE;
    if (failure != FAILURE_NONE)
        queue_end_alone(&line->queue, job, failure);
    else if (job->withheld)
        return;
    else if (send_request(line, job->station, now))
        begin_transmission(line, choice, clock_now());
    else /* part of the frame may have gone out, so the step is not retried */
        queue_end(&line->queue, job, FAILURE_LINE_DOWN, NULL);
}

/* Returns when there may be something to send, or NEVER. */
static usec_t send_at(const struct line *line)
{
    if (port_state(line->port) != PORT_UP)
        return NEVER;
    if (line->exchange.closing_due)
        return exchange_free_at(&line->exchange);
    if (line->hushed || !line->queue.length)
        return NEVER;
    return MAX(exchange_free_at(&line->exchange), MAX(line->choose_at, line->closes_by));
}

/* If the loop was held up, a drive's pause may be over while its late reply still lies unread. */
static bool may_meet_late_reply(const struct line *line, const struct station *station)
{
    return station->paused_until > station->sent_at && port_has_unread(line->port);
}

/* No waiting job may go yet. Other clients' traffic is not the reason, so all count as held up. */
static void stand_idle(struct line *line, usec_t until, usec_t now)
{
    line->choose_at = until;
    struct job *job;
    TAILQ_FOREACH(job, &line->queue.jobs, link)
        job->held_since = MIN(job->held_since, now);
}

static usec_t switch_at(const struct line *line, const struct job *job)
{
    if (!job || !line->config->protocol->serial)
        return LONG_AGO;
    struct serial_config serial = health_serial(&line->health, job->station);
    return exchange_switch_at(&line->exchange, &serial);
}

static void send_next(struct line *line, usec_t now)
{
    if (line->exchange.length) {
        receive_findings(line, now, true); /* older bytes must not be taken for the next reply */
    } else if (line->exchange.closing_due) {
        exchange_close(&line->exchange, now);
        if (put_on_wire(line, now))
            trace_sent(line, TRAFFIC_CLOSING, now);
    } else {
        struct choice choice = queue_choose(&line->queue, &line->silence, now);
        if (choice.job && may_meet_late_reply(line, choice.job->station))
            line->choose_at = now + READ_FIRST;
        else if (now < switch_at(line, choice.job))
            line->choose_at = switch_at(line, choice.job);
        else if (choice.job)
            transmit(line, &choice, now);
        else
            stand_idle(line, choice.retry_at, now);
    }
}

/* Updates the drive's health after a failed step, whichever way the step was ended. */
static void note_verdict(struct line *line, const struct job *job)
{
    struct station *station = job->station;
    if (job->exploring || job->goes_back || job->verdict == FAILURE_NONE)
        return;
    if (job->verdict == FAILURE_LINE_DOWN) {
        health_missed(&line->health, station, clock_now());
    } else if (job->transmissions && station->timed_out) {
        health_unanswered(&line->health, station);
        line->recheck_at = LONG_AGO;
    }
}

/* Only this function calls `done`, at points where an owner may safely call into the line. */
static void report_ended(struct line *line)
{
    for (struct job *job; (job = queue_take_ended(&line->queue));) {
        note_verdict(line, job);
        if (job->held_since != NEVER)
            job->held_up(job, job->held_since, false);
        job->done(job, job->verdict, job->answered ? &job->reply : NULL);
    }
}

/* Returns when the wait for a reply must give way to another drive's job, or NEVER. */
static usec_t yield_at(const struct line *line)
{
    const struct transmission *transmission = &line->transmission;
    return line->exchange.awaiting && line->queue.length > transmission->station->jobs
               ? transmission->yields_at
               : NEVER;
}

static void report_and_schedule(struct line *line)
{
    report_ended(line);
    if (!line->queue.length)
        line->recheck_at = NEVER;
    timer_set(line->timer, MIN(MIN(exchange_deadline(&line->exchange), yield_at(line)),
                               MIN(line->recheck_at, send_at(line))));
}

static void on_timer(void *context)
{
    struct line *line = context;
    usec_t now = clock_now();
    if (now >= yield_at(line)) {
        exchange_give_up_at(&line->exchange, now);
        line->transmission.yields_at = NEVER;
    }
    receive_findings(line, now, false);
    if (now >= line->recheck_at)
        recheck_waiting_jobs(line, now);
    /* Ended steps are reported before each choice, so that a job's next step can take part. */
    for (report_ended(line); now >= send_at(line); report_ended(line))
        send_next(line, now);
    report_and_schedule(line);
}

static void on_received(void *context, const uint8_t *bytes, size_t length, usec_t at)
{
    struct line *line = context;
    for (size_t taken = 0; taken < length && port_state(line->port) == PORT_UP;) {
        taken += exchange_receive(&line->exchange, bytes + taken, length - taken, at);
        receive_findings(line, at, line->config->protocol->datagrams);
    }
    report_and_schedule(line);
}

static void on_changed(void *context)
{
    struct line *line = context;
    usec_t now = clock_now();
    if (port_state(line->port) == PORT_DOWN)
        line->facts.down_at = now;
    receive_loss(line, now);
    report_and_schedule(line);
}

struct label {
    char text[sizeof("line ") + NAME_SIZE];
};

static struct label label_of(const struct line_config *config)
{
    struct label label;
    snprintf(label.text, sizeof(label.text), "line %s", config->name);
    return label;
}

struct line *line_new(struct event_base *loop, struct history *history,
                      const struct line_config *config)
{
    struct line *line = calloc(1, sizeof(*line));
    if (!line)
        return NULL;
    line->config = line->health.config = config;
    queue_init(&line->queue);
    silence_init(&line->silence, &line->health);
    for (size_t i = 0; i < LINE_COUNTERS; i++)
        line->facts.counted_at[i] = LONG_AGO;
    line->facts.greeted_at = line->facts.down_at = LONG_AGO;
    line->history = history;

    struct label label = label_of(config);
    struct port_events events = {on_received, on_changed, line, line_announce};
    line->timer = timer_new(loop, on_timer, line);
    line->port = config->host ? port_new_network(loop, label.text, config, events)
                              : port_new_serial(loop, label.text, &config->serial, events);
    if (!line->timer || !line->port) {
        line_free(line);
        return NULL;
    }
    receive_loss(line, clock_now());
    return line;
}

void line_free(struct line *line)
{
    while (!LIST_EMPTY(&line->taps)) {
        struct tap *tap = LIST_FIRST(&line->taps);
        line_remove_tap(tap);
        tap->closed(tap);
    }
    if (line->port)
        port_free(line->port);
    timer_free(line->timer);
    health_free(&line->health);
    free(line);
}

bool line_can_keep(const struct line *line, const struct line_config *config)
{
    return line->config->protocol == config->protocol && line_same_port(line->config, config);
}

void line_configure(struct line *line, const struct line_config *config)
{
    line->config = line->health.config = config;
    exchange_configure(&line->exchange, config);
    port_rename(line->port, label_of(config).text);
    port_configure(line->port, config);
    for (struct station *each = line->health.stations; each; each = each->next)
        each->merges = (struct merges){0};
}

struct station *line_station(struct line *line, uint8_t unit, uint8_t node, bool broadcast)
{
    struct station *station = health_find(&line->health, unit, node, broadcast);
    return station ? station : health_add(&line->health, unit, node, broadcast);
}

void line_set_manner(struct line *line, struct station *station, unsigned quirks,
                     const struct serial_config *rate)
{
    /* The new quirk says that what looked like an echo was the drive's reply. */
    if (quirks & ~station->quirks & (QUIRK_ANY_CONFIRMATION | QUIRK_RAW) &&
        station->symptom == SYMPTOM_ECHO)
        exchange_doubt_echo(&line->exchange);
    health_set_manner(&line->health, station, quirks, rate);
}

void line_note_refusal(struct station *station, const struct message *request)
{
    if (request->form == FORM_PDU && pdu_is_misshapen(&request->pdu))
        station->misshapen_at = clock_now();
}

usec_t line_missed_at(const struct line *line)
{
    return line->health.missed_since;
}

/* A queued write bypasses the cache, since the reads behind the write must see its effect. */
usec_t line_cache_from(const struct line *line, const struct station *station)
{
    return station->writers || line->queue.broadcasts ? NEVER : station->changed_at + 1;
}

static bool find_cached(const struct line *line, const struct job *job, usec_t now,
                        struct message *reply)
{
    return job->max_age && job->step.shareable && line_cache_from(line, job->station) != NEVER &&
           cache_find(job->station->cache, &job->step, now - job->max_age, reply);
}

static void wake(struct line *line)
{
    line->choose_at = LONG_AGO;
    timer_soon(line->timer);
}

void line_submit(struct line *line, struct job *job, bool hold)
{
    usec_t now = clock_now();
    struct station *station = job->station;
    const struct line_config *config = line->config;
    job->deadline = job->state == JOB_NEW
                        ? now + config->max_wait
                        : MAX(job->deadline, now + follow_up_wait(&line->health, job));
    job->deadline += MAX(job->not_before - now, 0);
    queue_enter(&line->queue, job, hold);
    line->facts.queue_depth = line->queue.length;
    job->submitted_at = now;
    job->held_since = job->not_before > now || line_waits_for_silence(line, job, now) ? now : NEVER;
    if (!job->exploring && !job->is_own_stop) {
        station->asked_at = now;
        silence_note_use(&line->silence, station, now);
    }

    struct message cached;
    enum failure failure = reason_to_fail(line, job, now);
    if (failure != FAILURE_NONE) {
        queue_end(&line->queue, job, failure, NULL);
    } else if (find_cached(line, job, now, &cached)) {
        job->cached = true;
        line_count(line, LINE_CACHED_READS, 1, now);
        queue_end(&line->queue, job, FAILURE_NONE, &cached);
    }
    /* A stop that overtakes takes an offline drive's probe, so waiting requests can fail now. */
    line->recheck_at = MIN(line->recheck_at, job->overtakes ? now : expiry_of(job));
    wake(line);
}

void line_abort(struct line *line, struct job *job, enum failure failure)
{
    if (job->state == JOB_ON_WIRE)
        job->verdict = failure;
    else if (job->state == JOB_WAITING || job->state == JOB_FOLLOWING)
        queue_end_alone(&line->queue, job, failure);
    wake(line);
}

void line_finish(struct line *line, struct job *job)
{
    struct job *successor = queue_leave(&line->queue, job);
    line->facts.queue_depth = line->queue.length;
    if (line->transmission.job == job)
        line->transmission.job = successor;
    wake(line);
}

void line_resume(struct line *line)
{
    struct job *job;
    TAILQ_FOREACH(job, &line->queue.jobs, link) {
        if (job->withheld)
            wake(line);
        job->withheld = false;
    }
}

usec_t line_held_since(const struct line *line, const struct job *job)
{
    if (job->state == JOB_NEW)
        return NEVER;
    const struct exchange *exchange = &line->exchange;
    return MIN(job->held_since,
               exchange->awaiting ? MAX(job->submitted_at, exchange->began_at) : NEVER);
}

void line_owe_stop(struct line *line, struct station *station, bool owed)
{
    station->owed_stop = owed;
    line->recheck_at = LONG_AGO;
    wake(line);
}

unsigned line_epoch(const struct line *line)
{
    return line->epoch;
}

bool line_hangs_up(const struct line *line)
{
    return line->closes_early;
}

static bool has_stops_to_send(const struct line *line)
{
    const struct job *job = TAILQ_FIRST(&line->queue.jobs);
    while (job && (!job->stops || job->is_own_stop))
        job = TAILQ_NEXT(job, link);
    return job && port_state(line->port) != PORT_DOWN;
}

void line_wind_down(struct line *line, bool winding)
{
    if (line->queue.only_stops == winding)
        return;
    line->queue.only_stops = winding;
    line->hushed = false;
    line_hold_up(line, clock_now(), NULL, clock_now());
    wake(line);
}

usec_t line_quiet_at(const struct line *line)
{
    if (line->exchange.awaiting || line->exchange.closing_due || has_stops_to_send(line))
        return NEVER;
    bool can_mistake = !line->config->protocol->numbered && port_state(line->port) != PORT_DOWN;
    return MAX(line->exchange.resting_until, can_mistake ? line->health.paused_until : LONG_AGO);
}

usec_t line_hush(struct line *line)
{
    const struct exchange *exchange = &line->exchange;
    line->hushed = line->queue.only_stops;
    if (!line->hushed)
        return LONG_AGO;
    return exchange->awaiting || exchange->closing_due ? NEVER : exchange->resting_until;
}

const struct line_config *line_config(const struct line *line)
{
    return line->config;
}

const struct line_facts *line_facts(const struct line *line)
{
    return &line->facts;
}

const struct port *line_port(const struct line *line)
{
    return line->port;
}
