#include "failsafe/caller.h"

/* A reply counts as recent for longer than a controller's cycle takes with a few drives dead. */
#define COMPANY_FOR SEC(20)

static usec_t grace_ends_at(const struct feed *feed)
{
    return feed->caller->last_byte_at + feed->fsm->terms.grace;
}

static void excuse(struct feed *feed, usec_t from, usec_t now)
{
    if (feed->fsm->terms.grace)
        fsm_excuse(feed->fsm, from, MIN(now, grace_ends_at(feed)));
}

/*
 * Excuses the caller's wait for the drive that it is asking. This must precede any other excuse,
 * since fsm_excuse() needs spans in the order of their starts.
 */
static void excuse_own_wait(struct caller *caller, usec_t now)
{
    if (caller->waits_for && caller->waits_for->caller == caller)
        excuse(caller->waits_for, caller->waits_since, now);
}

struct receipt caller_receive(struct caller *caller, uint64_t serial, usec_t earliest,
                              usec_t latest, usec_t now)
{
    excuse_own_wait(caller, now);
    caller->waits_for = NULL;
    caller->id = caller->id ? caller->id : serial;
    caller->latest_serial = serial;
    caller->last_byte_at = MAX(caller->last_byte_at, latest);
    caller->last_request_at = earliest;
    return (struct receipt){serial, caller->id, earliest, latest, caller->held_total};
}

void caller_end(struct caller *caller, usec_t now)
{
    usec_t held_since = caller->job ? line_held_since(caller->line, caller->job) : NEVER;
    caller_hold_up(caller, held_since, now);
    caller->ended = true;
    while (!LIST_EMPTY(&caller->feeds))
        feed_tie(LIST_FIRST(&caller->feeds), NULL, now);
}

void caller_begin_wait(struct caller *caller, uint64_t serial, const struct line *line,
                       const struct job *job, struct feed *feed, usec_t now)
{
    caller->line = line;
    caller->job = job;
    caller->waits_for = serial == caller->latest_serial ? feed : NULL;
    caller->waits_since = now;
}

void caller_end_wait(struct caller *caller, const struct job *job, usec_t now)
{
    if (caller->job != job)
        return;
    /* The request ends before the exchange on the wire does, so that exchange is excused now. */
    caller_hold_up(caller, line_held_since(caller->line, job), now);
    excuse_own_wait(caller, now);
    caller->job = NULL;
    caller->waits_for = NULL;
}

void caller_hold_up(struct caller *caller, usec_t from, usec_t now)
{
    if (from >= now)
        return;
    excuse_own_wait(caller, now);
    caller->held_total += now - MAX(from, caller->held_until);
    caller->held_until = now;
    struct feed *feed;
    LIST_FOREACH(feed, &caller->feeds, link)
        excuse(feed, from, now);
}

bool caller_is_controller(const struct caller *caller)
{
    return !LIST_EMPTY(&caller->feeds);
}

void caller_note_reply(struct caller *caller, const struct station *station, usec_t now)
{
    if (station != caller->answered_by)
        caller->other_company_until = caller->company_until;
    caller->answered_by = station;
    caller->company_until = now + COMPANY_FOR;
}

bool caller_uses_other_drives(const struct caller *caller, const struct station *station,
                              usec_t now)
{
    return now <
           (station == caller->answered_by ? caller->other_company_until : caller->company_until);
}

void feed_tie(struct feed *feed, struct caller *caller, usec_t now)
{
    caller = caller && !caller->ended ? caller : NULL;
    if (feed->caller == caller)
        return;
    if (feed->caller) {
        excuse_own_wait(feed->caller, now);
        LIST_REMOVE(feed, link);
    }
    feed->caller = caller;
    if (caller)
        LIST_INSERT_HEAD(&caller->feeds, feed, link);
}

/* The line tells of a job's hold-up only when its step ends, which for a run is after it arms. */
static usec_t unreported_hold(const struct caller *caller, usec_t now)
{
    usec_t since = caller->job ? line_held_since(caller->line, caller->job) : NEVER;
    return since < now ? now - MAX(since, caller->held_until) : 0;
}

void feed_catch_up(struct feed *feed, const struct receipt *receipt, usec_t now)
{
    const struct caller *caller = feed->caller;
    if (!caller)
        return;
    const struct terms *terms = &feed->fsm->terms;
    if (*terms->fed_on)
        fsm_hear(feed->fsm, &terms->controller, caller->last_request_at);
    usec_t waited = caller->held_total - receipt->held_total;
    if (caller->latest_serial == receipt->serial)
        waited += now - caller->waits_since;
    else
        waited += unreported_hold(caller, now);
    excuse(feed, MIN(now, grace_ends_at(feed)) - waited, now);
}

bool feed_settle(struct feed *feed, usec_t now, usec_t *excusable)
{
    struct caller *caller = feed->caller;
    *excusable = 0;
    if (!caller || !caller->job || !feed->fsm->terms.grace)
        return false;
    excuse_own_wait(caller, now);
    usec_t from = MAX(line_held_since(caller->line, caller->job), feed->fsm->excused_until);
    *excusable = MAX(MIN(now, grace_ends_at(feed)) - from, 0);
    return now < grace_ends_at(feed) && (caller->waits_for == feed || *excusable);
}

bool feed_has_outwaited(const struct feed *feed, usec_t now)
{
    return feed->caller && feed->caller->job && feed->fsm->terms.grace && now > grace_ends_at(feed);
}
