/* What a line makes of replies, of their absence, and of everything else on the wire. */
#include "line/cache.h"
#include "line/line_private.h"

#include <string.h>

#define LATE_AT_MOST SEC(10)   /* a later reply is not attributed to any request */
#define CLOSE_WITHIN MSEC(100) /* a device that closes after each reply does so this soon */
#define GREETING_WITHIN SEC(5)

enum {
    RECENT_NUMBERS = 64, /* a late reply may be for a transaction this far back */
    UNCOUNTED_MAX = 2,   /* at most this many transmissions of a step do not count as tries */
    OWED_MAX = 4,        /* a stop is doubted at most this many times */
};

static void note_symptom(struct line *line, enum symptom symptom)
{
    line->transmission.symptom = MAX(line->transmission.symptom, symptom);
}

/* Ends the latest transmission. Returns its job, or NULL if the job has left. */
static struct job *end_transmission(struct line *line, usec_t now)
{
    struct job *job = line->transmission.job;
    line->transmission.job = NULL;
    line->choose_at = LONG_AGO;
    load_add(&line->facts.load, line->exchange.began_at, now + line->exchange.serial.gap);
    if (job)
        queue_end_transmission(&line->queue, job, now - line->exchange.began_at);
    return job;
}

/* An existing entry is refreshed too, so the cache never lags behind what a client has seen. */
static bool wants_cache(const struct job *job)
{
    return job->max_age || cache_find(job->station->cache, &job->step, LONG_AGO, NULL);
}

static bool any_wants_cache(const struct job *job)
{
    const struct job *follower;
    TAILQ_FOREACH(follower, &job->followers, side) {
        if (wants_cache(follower))
            return true;
    }
    return wants_cache(job);
}

static void note_reported_loss(struct line *line, const struct job *job,
                               const struct message *reply, usec_t now)
{
    const struct transmission *transmission = &line->transmission;
    usec_t began_at = line->exchange.began_at;
    if (transmission->exploring)
        return;
    health_missed(&line->health, transmission->station, began_at);
    if (reply->form == FORM_PDU && pdu_exception_code(&reply->pdu) == EXCEPTION_NO_REPLY &&
        !line->config->protocol->serial)
        health_unanswered(&line->health, transmission->station);
    else
        health_reachable(transmission->station);
    silence_charge(&line->silence, transmission->wait, began_at, now);
    line_hold_up(line, began_at, job, now);
}

static void note_answer(struct line *line, const struct job *job, usec_t now)
{
    struct station *station = line->transmission.station;
    if (station->silent)
        silence_note_revival(&line->silence, now);
    health_answered(station);
    bool own_stop = job && job->is_own_stop;
    /* A reply that is taken after its timeout has lain unread while the loop was held up. */
    if (own_stop || line->exchange.overdue)
        line_hold_up(line, line->exchange.began_at, NULL, now);
    if (!own_stop && !line->transmission.exploring)
        silence_note_use(&line->silence, station, now);
}

/* Ends a waiting step for which line_abort() came while it was on the wire. */
static void end_if_aborted(struct line *line, struct job *job)
{
    if (job->verdict != FAILURE_NONE)
        queue_end_alone(&line->queue, job, job->transmissions ? FAILURE_NO_REPLY : job->verdict);
}

/*
 * Call this when the job's read has not reached the drive, or its reply was lost. Returns whether
 * a merge may be to blame. If so, the job is back at its own read, which is owed a transmission.
 */
static bool doubt_merge(struct job *job)
{
    bool is_new = job->transmissions == 1 && job_is_widened(job);
    if (!is_new || merges_excuse(&job->station->merges, job_location(job, job->sent)))
        return false;
    job->doubted = job->sent;
    job->sent = job->step.read.location.span;
    return true;
}

/*
 * Learns from the reply to a read that may be merged. If the reply cannot be cut, the members wait
 * for their own reads. Returns whether the reply ends the job's step.
 */
static bool settle_merge(struct line *line, struct job *job, const struct message *reply,
                         usec_t now)
{
    struct merges *merges = &job->station->merges;
    struct location sent = job_location(job, job->sent);
    bool widened = job_is_widened(job);
    if (!sent.span.count)
        return true;
    if (merge_can_cut(sent, reply)) {
        if (widened)
            merges_note_answered(merges, sent);
        else if (job->doubted.count)
            merges_note_ignored(merges, job_location(job, job->doubted));
        return true;
    }

    bool merged = queue_release_parts(job) || widened;
    line->recheck_at = now;
    if (message_reports_loss(reply)) {
        /* The exception says nothing about the addresses, so it is right for the job's own too. */
        if (!doubt_merge(job)) {
            job->sent = job->step.read.location.span;
            return true;
        }
    } else if (merged && pdu_exception_code(&reply->pdu) != EXCEPTION_BUSY) {
        merges_note_refused(merges, sent);
    }
    if (!widened)
        return true;
    queue_start_over(job);
    job->deadline = MAX(job->deadline, now + follow_up_wait(&line->health, job));
    end_if_aborted(line, job);
    return false;
}

/* A raw reply may start like the exception of a gateway that has lost the drive. */
static bool reports_loss(const struct call *call, const struct message *reply)
{
    return message_reports_loss(reply) &&
           (!(call->quirks & QUIRK_RAW) || pdu_refuses(&reply->pdu, &call->request.pdu));
}

/* A request that is sent just before the peer closes is lost, so the close is waited for. */
static void note_stream_reply(struct line *line, usec_t now)
{
    const struct exchange *exchange = &line->exchange;
    line->replies += line->replies < 2;
    line->replied_at = now;
    line->closes_early &= line->replies == 1;
    line->closes_by = line->closes_early ? now + CLOSE_WITHIN : LONG_AGO;
    line->facts.lacks_echo = !exchange->echoes && !line->config->serial.echo;
}

static void note_owed_confirmation(struct station *station, usec_t now)
{
    unsigned owed = now > station->owed_until ? 0 : station->owed_confirmations;
    station->owed_confirmations = MIN(owed + 1, OWED_MAX);
    station->owed_until = now + MAX(LATE_AT_MOST, 4 * station->timeout);
}

/*
 * An odd confirmation does not tell which write it is for. After a run that went unanswered it may
 * be that run's, however late, and after any write it may be that one's double. Neither must disarm
 * the motor. Returns whether the stop goes again.
 */
static bool doubt_stop(struct line *line, struct job *job, const struct finding *finding,
                       usec_t now)
{
    struct station *station = job->station;
    bool is_owed = station->owed_confirmations && now <= station->owed_until;
    if (!job->stops || !finding->odd_confirmation ||
        !(is_owed || (job->overtakes && job->transmissions == 1)))
        return false;
    station->owed_confirmations -= is_owed;
    if (is_owed)
        health_pause(&line->health, station);
    job->uncounted++;
    job->deadline = MAX(job->deadline, now + follow_up_wait(&line->health, job));
    queue_retry(&line->queue, job, false);
    end_if_aborted(line, job);
    return true;
}

static void on_reply(struct line *line, const struct finding *finding, usec_t now)
{
    const struct message *reply = &finding->reply;
    struct station *station = line->transmission.station;
    struct job *job = end_transmission(line, now);
    line_count(line, LINE_REPLIES, 1, now);
    line_note_reply(line);
    health_replied(&line->health, station, finding->length, now);
    histogram_add(&station->reply_times, now - line->exchange.began_at);
    note_stream_reply(line, now);
    if (reports_loss(&line->exchange.call, reply))
        note_reported_loss(line, job, reply, now);
    else
        note_answer(line, job, now);
    if (!job || doubt_stop(line, job, finding, now) || !settle_merge(line, job, reply, now))
        return;

    job->read_at = job->first_sent_at - (line->transmission.ambiguous ? 2 * job->timeout : 0);
    if (message_is_error(reply)) {
        if (job->step.own_errors)
            queue_release_followers(job);
        line->recheck_at = now;
    } else if (job->step.shareable && line->transmission.ambiguous) {
        cache_empty(&station->cache); /* the reply's age is not known */
    } else if (job->step.shareable && any_wants_cache(job)) {
        cache_store(&station->cache, job, reply);
    }
    queue_end(&line->queue, job, FAILURE_NONE, reply);
}

static bool may_send_twice(const struct line_config *config, const struct job *job)
{
    return job->is_own_stop || (!job->step.once && (config->retry_writes || !job->step.writes));
}

static bool has_tries_left(const struct line_config *config, const struct job *job)
{
    return !job->is_own_stop && !job->probe && !job->exploring &&
           job->step.tries_spent + job->transmissions - job->uncounted <= config->retries;
}

/*
 * Retries the step, or ends it with `failure`. A `blameless` transmission is not counted as a try.
 */
static void try_again(struct line *line, struct job *job, enum failure failure, bool blameless)
{
    /* The other members of a merged read lose no try: they wait on as if they had not joined. */
    queue_release_parts(job);
    if (doubt_merge(job)) {
        queue_retry(&line->queue, job, false); /* the late-reply pause lets other drives go first */
        end_if_aborted(line, job);
        return;
    }
    bool uncounted = blameless && job->step.tries_spent + job->uncounted < UNCOUNTED_MAX;
    if (!may_send_twice(line->config, job) || !(uncounted || has_tries_left(line->config, job))) {
        queue_end(&line->queue, job, failure, NULL);
        return;
    }
    job->uncounted += uncounted;
    queue_retry(&line->queue, job, !uncounted && failure == FAILURE_NO_REPLY);
    end_if_aborted(line, job);
}

/* Whether another drive's reply, whose wait was cut short, may have garbled this exchange. */
static bool met_late_reply(const struct line *line)
{
    return line->transmission.disturbed && line->overlapping != line->transmission.station &&
           line->exchange.began_at < line->overlap_until;
}

/* The request's own bytes count only if nothing else came, since they may be a confirmation. */
static void seek_cure(struct line *line, usec_t now)
{
    const struct exchange *exchange = &line->exchange;
    struct station *station = line->transmission.station;
    enum symptom symptom = line->transmission.symptom;
    size_t echo = exchange->sent_length;
    if (exchange->heard_length < echo || memcmp(exchange->heard, exchange->sent, echo) != 0 ||
        symptom == SYMPTOM_ECHO)
        echo = 0;
    size_t length = symptom == SYMPTOM_SILENCE ? 0 : exchange->heard_length - echo;
    station->cure =
        cure_find(line->config->protocol, &exchange->call, exchange->heard + echo, length);
    if (symptom == SYMPTOM_ECHO && station->cure.quirks != QUIRK_ANY_CONFIRMATION)
        station->cure = (struct cure){0};
    /* What may have been a mere echo is forgotten with the drive's next reply. */
    station->cure_at = symptom == SYMPTOM_ECHO && !line->facts.lacks_echo ? LONG_AGO : now;
}

static void on_no_reply(struct line *line, enum failure failure, usec_t now)
{
    const struct transmission *transmission = &line->transmission;
    struct station *station = transmission->station;
    usec_t began_at = line->exchange.began_at;
    struct job *job = end_transmission(line, now);
    bool hung_up = failure == FAILURE_LINE_DOWN && line->config->host; /* no reply can follow */
    bool collided = failure == FAILURE_NO_REPLY && met_late_reply(line);
    bool outrun = hung_up && line->closes_early; /* the close was on its way already */
    if (!collided && !hung_up)
        seek_cure(line, now);
    if (transmission->confirms && !line->config->protocol->numbered)
        note_owed_confirmation(station, now);
    if (collided)
        health_pause(&line->health, station);
    else if (!hung_up)
        health_timed_out(&line->health, station, transmission->symptom,
                         exchange_timeout_lateness(&line->exchange, now), now);
    if (!collided && !transmission->exploring)
        health_missed(&line->health, station, began_at);
    if (failure == FAILURE_NO_REPLY)
        line_note_timeout(line, station, now);
    if (failure == FAILURE_NO_REPLY && now < station->sent_at + station->timeout) {
        line->overlapping = station;
        line->overlap_until = station->sent_at + station->timeout;
    }
    silence_charge(&line->silence, transmission->wait, began_at, now);
    line_hold_up(line, began_at, collided ? NULL : job, now);
    line->recheck_at = now;
    if (job)
        try_again(line, job, failure, collided || outrun || (hung_up && job->is_own_stop));
}

static void forget_stream(struct line *line, usec_t now)
{
    line->opened_at = now;
    line->requests = line->replies = 0;
    line->closes_by = LONG_AGO;
    line->epoch++;
    exchange_reset(&line->exchange, line->config, now);
}

static void reopen(struct line *line, usec_t now)
{
    port_reopen(line->port);
    line_count(line, LINE_REOPENS, 1, now);
    line->port_was = PORT_OPENING;
    forget_stream(line, now);
}

static void on_timeout(struct line *line, usec_t now)
{
    const struct protocol *protocol = line->config->protocol;
    line_count(line, LINE_TIMEOUTS, 1, now);
    on_no_reply(line, FAILURE_NO_REPLY, now);
    /*
     * On TCP, a late reply without a transaction number would be taken for the next request's. A
     * new connection prevents that, and keeps the kernel from delivering an old write later.
     */
    if (!protocol->serial && (!protocol->numbered || line->transmission.resets)) {
        reopen(line, now);
    } else if (!line->transmission.exploring && health_suspects_port(&line->health, now)) {
        log_debug("line %s: no drive answers; reopening it in case the adapter has gone deaf",
                  line->config->name);
        reopen(line, now);
    }
}

static bool may_reply_late(const struct station *station, usec_t now)
{
    return station->paused_until >= station->sent_at && now - station->sent_at <= LATE_AT_MOST;
}

static bool is_late_reply(const struct line *line, const struct station *station,
                          const struct finding *finding, usec_t now)
{
    if (!may_reply_late(station, now))
        return false;
    struct call call = station->last_call;
    if ((uint16_t)(call.envelope.transaction - finding->envelope.transaction) < RECENT_NUMBERS)
        call.envelope.transaction = finding->envelope.transaction; /* each retry has a new number */
    struct message reply;
    struct sighting seen =
        line->config->protocol->scan_reply(&call, finding->bytes, finding->length, true, &reply);
    return seen.sight == SIGHT_WANTED && !reports_loss(&call, &reply);
}

/* Returns the station whose latest request this frame answers too late, or NULL. */
static struct station *late_sender(struct line *line, const struct finding *finding, usec_t now)
{
    struct station *station =
        health_find(&line->health, finding->envelope.unit, finding->envelope.node, false);
    if (station && is_late_reply(line, station, finding, now))
        return station;
    for (station = line->health.stations; station; station = station->next)
        if (station->last_call.quirks & QUIRK_ANY_UNIT &&
            is_late_reply(line, station, finding, now))
            return station;
    return NULL;
}

/* A write's confirmation can equal its request, so a late reply may also look like a request. */
static void on_stray_frame(struct line *line, const struct finding *finding, usec_t now)
{
    struct station *late = late_sender(line, finding, now);
    bool is_request = finding->traffic == TRAFFIC_FOREIGN_REQUEST;
    line->transmission.disturbed = true;
    if (!late) {
        line_count(line, is_request ? LINE_FOREIGN_REQUESTS : LINE_STRAY_FRAMES, 1, now);
        note_symptom(line, is_request ? SYMPTOM_OTHER_MASTER : SYMPTOM_WRONG_REPLY);
        return;
    }
    line_count(line, LINE_LATE_REPLIES, 1, now);
    if (late->silent && now < late->sent_at + late->timeout)
        silence_note_revival(&line->silence, now);
    bool after_retry = line->config->protocol->numbered &&
                       finding->envelope.transaction != late->last_call.envelope.transaction;
    health_replied_late(&line->health, late, finding->length, after_retry, now);
    line->choose_at = LONG_AGO;
}

static void on_noise(struct line *line, const struct finding *finding, usec_t now)
{
    line_count(line, LINE_STRAY_BYTES, finding->length, now);
    note_symptom(line, SYMPTOM_GARBAGE);
    line->transmission.disturbed = true;
    if (line->config->host && !line->config->protocol->datagrams && !line->replies &&
        line->requests < 2 && now - line->opened_at <= GREETING_WITHIN) {
        line->facts.greeted_at = now;
        line->facts.greeting_delay =
            line->exchange.heard_at - line->opened_at + line->config->connect_delay;
    }
    if (!finding->broken)
        return;
    if (line->exchange.awaiting)
        on_no_reply(line, FAILURE_NO_REPLY, now);
    reopen(line, now);
}

static void act_on(struct line *line, const struct finding *finding, usec_t now)
{
    switch (finding->traffic) {
    case TRAFFIC_REPLY:
        on_reply(line, finding, now);
        break;
    case TRAFFIC_TIMEOUT:
        on_timeout(line, now);
        break;
    case TRAFFIC_STRAY_REPLY:
    case TRAFFIC_FOREIGN_REQUEST:
        on_stray_frame(line, finding, now);
        break;
    case TRAFFIC_ECHO:
        if (!line->config->serial.echo) {
            line_count(line, LINE_ECHOES, 1, now);
            note_symptom(line, SYMPTOM_ECHO);
        }
        break;
    default:
        on_noise(line, finding, now);
    }
}

static void list_odd_calls(const struct line *line, usec_t now, struct odd_calls *odd)
{
    odd->count = 0;
    if (!line->health.has_odd || line->config->protocol->numbered)
        return;
    for (const struct station *each = line->health.stations; each; each = each->next)
        if (health_is_odd(each) && may_reply_late(each, now) && odd->count < COUNT_OF(odd->calls))
            odd->calls[odd->count++] = &each->last_call;
}

void receive_findings(struct line *line, usec_t now, bool flush)
{
    struct finding finding;
    struct odd_calls odd;
    list_odd_calls(line, now, &odd);
    while (exchange_next(&line->exchange, &odd, now, flush, &finding)) {
        line_trace(line, (struct trace_entry){
                             .traffic = finding.traffic,
                             .at = now,
                             .bytes = finding.bytes,
                             .length = finding.length,
                             .reply = finding.traffic == TRAFFIC_REPLY ? &finding.reply : NULL,
                         });
        act_on(line, &finding, now);
    }
}

void receive_loss(struct line *line, usec_t now)
{
    const struct protocol *protocol = line->config->protocol;
    /* A reply that ends by silence is whole when the peer has closed. */
    if (line->exchange.awaiting && !protocol->serial && !protocol->framed &&
        now < line->exchange.deadline)
        receive_findings(line, now, true);
    if (line->replies && !protocol->serial && !protocol->datagrams)
        line->closes_early = line->replies == 1 && now <= line->replied_at + CLOSE_WITHIN;
    if (line->exchange.awaiting)
        on_no_reply(line, FAILURE_LINE_DOWN, now);
    for (struct station *station = line->health.stations; station; station = station->next)
        health_outdate(station, now);
    enum port_state state = port_state(line->port);
    if (line->port_was == PORT_UP)
        line_count(line, LINE_REOPENS, 1, now);
    if (line->port_was == PORT_DOWN && state != PORT_DOWN)
        silence_note_revival(&line->silence, now);
    if (state == PORT_OPENING)
        line_hold_up(line, now, NULL, now);
    line->port_was = state;
    line->recheck_at = now;
    line->choose_at = LONG_AGO;
    forget_stream(line, now);
}
