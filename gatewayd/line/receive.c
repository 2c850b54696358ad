/* What a line makes of replies, of their absence, and of everything else on the wire. */
#include "line/cache.h"
#include "line/line_private.h"

#define LATE_AT_MOST SEC(10) /* a reply after that is not put down to any request */

static void note_symptom(struct line *line, enum symptom symptom)
{
    line->flight.symptom = MAX(line->flight.symptom, symptom);
}

/* Ends the flight, and returns its job if that is still there. */
static struct job *land(struct line *line, usec_t now)
{
    struct job *job = line->flight.job;
    line->flight.job = NULL;
    line->choose_at = LONG_AGO;
    load_add(&line->facts.load, line->exchange.began_at, now + line->config->serial.gap);
    return job;
}

static void note_unanswered(struct line *line, const struct job *job, usec_t now)
{
    if (!job->exploring)
        health_unanswered(&line->health, job->station, line->config->offline_after, job->timeout,
                          now);
    line->sweep_at = now;
}

static bool wants_cache(const struct job *job)
{
    const struct job *rider;
    TAILQ_FOREACH(rider, &job->riders, side) {
        if (rider->max_age)
            return true;
    }
    /* What a cached route is given is never older than what another route has seen. */
    return job->max_age || cache_find(job->station->cache, &job->step.request, LONG_AGO);
}

static void on_reply(struct line *line, const struct message *reply, usec_t now)
{
    struct station *station = line->flight.station;
    struct job *job = land(line, now);
    line_count(line, LINE_REPLIES, 1, now);
    health_replied(&line->health, station, now - line->exchange.began_at, now);
    if (!job)
        return;
    /* A gateway further down speaks for a drive that did not answer. */
    if (reply->form == FORM_PDU && pdu_exception_code(&reply->pdu) == EXCEPTION_NO_REPLY &&
        !line->config->protocol->serial)
        note_unanswered(line, job, now);
    else
        health_answered(station);

    if (message_is_error(reply)) {
        if (job->step.own_errors)
            queue_unload(job);
        line->sweep_at = now;
    } else if (job->step.shareable && wants_cache(job)) {
        cache_store(&station->cache, &job->step.request, reply, job->first_sent_at);
    }
    queue_end(&line->queue, job, FAILURE_NONE, reply);
}

static bool may_retry(const struct line_config *config, const struct job *job)
{
    return !job->step.once && !job->probe && !job->exploring &&
           job->transmissions <= config->retries && (config->retry_writes || !job->step.writes);
}

static void on_no_reply(struct line *line, enum failure failure, usec_t now)
{
    struct job *job = land(line, now);
    health_timed_out(&line->health, line->flight.station, line->flight.timeout,
                     line->flight.symptom);
    line->sweep_at = now;
    if (!job)
        return;
    if (may_retry(line->config, job)) {
        job->state = JOB_WAITING;
        if (job->verdict != FAILURE_NONE) /* line_abort() came while it was on the wire */
            queue_end_alone(&line->queue, job, FAILURE_NO_REPLY);
        return;
    }
    if (failure == FAILURE_NO_REPLY)
        note_unanswered(line, job, now);
    queue_end(&line->queue, job, failure, NULL);
}

static void reopen(struct line *line, usec_t now)
{
    port_reopen(line->port);
    line_count(line, LINE_REOPENS, 1, now);
    line->was_up = false;
    exchange_reset(&line->exchange, line->config, now);
}

static void on_timeout(struct line *line, usec_t now)
{
    const struct protocol *protocol = line->config->protocol;
    bool exploring = line->flight.job && line->flight.job->exploring;
    line_count(line, LINE_TIMEOUTS, 1, now);
    on_no_reply(line, FAILURE_NO_REPLY, now);
    if (!protocol->serial && !protocol->numbered) {
        reopen(line, now); /* the late reply would pass for the next request's */
    } else if (!exploring && health_suspects_port(&line->health, now)) {
        log_debug("line %s: no drive answers; reopening it in case the adapter has gone deaf",
                  line->config->name);
        reopen(line, now);
    }
}

/* The station whose latest request this frame answers after its timeout, or NULL. */
static struct station *late_sender(struct line *line, const struct finding *finding, usec_t now)
{
    struct station *station =
        health_find(&line->health, finding->envelope.unit, finding->envelope.node, false);
    if (!station || station->paused_until < station->sent_at ||
        now - station->sent_at > LATE_AT_MOST)
        return NULL;
    struct message reply;
    struct sighting seen = line->config->protocol->scan_reply(&station->last_call, finding->bytes,
                                                              finding->length, true, &reply);
    return seen.sight == SIGHT_WANTED ? station : NULL;
}

static void on_stray_reply(struct line *line, const struct finding *finding, usec_t now)
{
    struct station *late = late_sender(line, finding, now);
    if (!late) {
        line_count(line, LINE_STRAY_FRAMES, 1, now);
        note_symptom(line, SYMPTOM_WRONG_REPLY);
        return;
    }
    line_count(line, LINE_LATE_REPLIES, 1, now);
    line->health.all_silent = false;
    late->late_at = now;
    late->late_delay =
        now - late->sent_at - serial_wire_time(&line->config->serial, finding->length);
    if (late->silent)
        late->symptom = SYMPTOM_LATE;
}

static void on_noise(struct line *line, const struct finding *finding, usec_t now)
{
    line_count(line, LINE_STRAY_BYTES, finding->length, now);
    note_symptom(line, SYMPTOM_GARBAGE);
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
        on_reply(line, &finding->reply, now);
        break;
    case TRAFFIC_TIMEOUT:
        on_timeout(line, now);
        break;
    case TRAFFIC_STRAY_REPLY:
        on_stray_reply(line, finding, now);
        break;
    case TRAFFIC_FOREIGN_REQUEST:
        line_count(line, LINE_FOREIGN_REQUESTS, 1, now);
        note_symptom(line, SYMPTOM_OTHER_MASTER);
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

void receive_findings(struct line *line, usec_t now, bool flush)
{
    struct finding finding;
    while (exchange_next(&line->exchange, now, flush, &finding)) {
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
    if (line->exchange.awaiting)
        on_no_reply(line, FAILURE_LINE_DOWN, now);
    for (struct station *station = line->health.stations; station; station = station->next)
        cache_empty(&station->cache);
    if (line->was_up)
        line_count(line, LINE_REOPENS, 1, now);
    line->was_up = port_state(line->port) == PORT_UP;
    line->sweep_at = now;
    line->choose_at = LONG_AGO;
    exchange_reset(&line->exchange, line->config, now);
}
