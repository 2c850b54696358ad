#include "line/health.h"

#include "base/util.h"
#include "line/cache.h"

#include <stdlib.h>

#define DEAF_AFTER SEC(30)

struct station *health_find(const struct health *health, uint8_t unit, uint8_t node, bool broadcast)
{
    struct station *station = health->stations;
    while (station &&
           (station->unit != unit || station->node != node || station->broadcast != broadcast))
        station = station->next;
    return station;
}

/*
 * Nodes behind one address share the late-reply pause. A serial VABus ACK names only the address,
 * so one node's late ACK would be taken for its neighbour's. A drive that answers with any unit
 * shares the address of every other, unless replies have numbers.
 */
static bool shares_address(const struct health *health, const struct station *one,
                           const struct station *other)
{
    bool any_unit =
        (one->quirks | other->quirks) & QUIRK_ANY_UNIT && !health->config->protocol->numbered;
    return one != other && (one->unit == other->unit || any_unit) && !one->broadcast &&
           !other->broadcast;
}

static void share_pauses(const struct health *health, struct station *station)
{
    for (struct station *other = health->stations; other; other = other->next) {
        if (!shares_address(health, station, other))
            continue;
        station->barred_until = MAX(station->barred_until, other->paused_until);
        other->barred_until = MAX(other->barred_until, station->paused_until);
    }
}

static void pause_until(struct health *health, struct station *station, usec_t until)
{
    health->paused_until = MAX(health->paused_until, until);
    station->paused_until = MAX(station->paused_until, until);
    for (struct station *other = health->stations; other; other = other->next) {
        if (shares_address(health, station, other))
            other->barred_until = MAX(other->barred_until, until);
    }
}

/* Returns the end of the late-reply pause after the station's latest transmission. */
static usec_t pause_end(const struct station *station)
{
    return station->sent_at + 2 * station->timeout;
}

void health_pause(struct health *health, struct station *station)
{
    pause_until(health, station, pause_end(station));
}

struct station *health_add(struct health *health, uint8_t unit, uint8_t node, bool broadcast)
{
    struct station *station = malloc(sizeof(*station));
    if (!station)
        return NULL;
    *station = (struct station){
        .unit = unit,
        .node = node,
        .broadcast = broadcast,
        .replied_at = LONG_AGO,
        .late_at = LONG_AGO,
        .cure_at = LONG_AGO,
        .misshapen_at = LONG_AGO,
        .missed_since = NEVER,
        /* The offset keeps drives that fall silent together from all waiting in full at once. */
        .brief_waits = unit % (ONE_IN_FULL / 2),
        .asked_at = LONG_AGO,
        .sent_at = LONG_AGO,
        .paused_until = LONG_AGO,
        .barred_until = LONG_AGO,
        .outdated_until = LONG_AGO,
        .next = health->stations,
    };
    share_pauses(health, station);
    health->has_odd |= health_is_odd(station);
    health->stations = station;
    return station;
}

void health_free(struct health *health)
{
    while (health->stations) {
        struct station *station = health->stations;
        health->stations = station->next;
        cache_empty(&station->cache);
        free(station);
    }
}

void health_set_manner(struct health *health, struct station *station, unsigned quirks,
                       const struct serial_config *rate)
{
    station->has_rate = rate != NULL;
    if (rate)
        station->rate = *rate;
    if (quirks == station->quirks)
        return;
    station->quirks = quirks;
    health->has_odd |= health_is_odd(station);
    cache_empty(&station->cache);
    share_pauses(health, station);
}

bool health_is_odd(const struct station *station)
{
    return station->quirks || station->unit > MODBUS_UNIT_USUAL_MAX;
}

struct serial_config health_serial(const struct health *health, const struct station *station)
{
    const struct serial_config *line = &health->config->serial;
    struct serial_config serial = station->has_rate ? station->rate : *line;
    serial.device = line->device; /* the station's may be of a configuration that is gone */
    return serial;
}

void health_outdate(struct station *station, usec_t now)
{
    cache_empty(&station->cache);
    station->changed_at = now;
}

bool health_would_probe(const struct job *job)
{
    return job->station->presence == PRESENCE_OFFLINE && !job->overtakes && !job->exploring &&
           !job->transmissions;
}

usec_t health_longest_delay(const struct station *station)
{
    uint16_t longest = 0;
    for (size_t i = 0; station->delays[0] && i < DELAYS_KEPT; i++)
        longest = MAX(longest, station->delays[i]);
    return MSEC(longest);
}

bool health_sent(struct health *health, struct job *job, const struct call *call, usec_t began_at,
                 usec_t ended_at)
{
    struct station *station = job->station;
    bool ambiguous = began_at < station->paused_until;
    job->probe = job->transmissions ? job->probe : health_would_probe(job);
    station->last_call = *call;
    station->sent_at = ended_at;
    station->timeout = job->timeout;
    /* The next reply may be an earlier transmission's, and then this one's is still to come. */
    if (ambiguous)
        health_pause(health, station);
    for (struct station *each = health->stations; station->broadcast && each; each = each->next)
        each->outdated_until = each->paused_until;
    return ambiguous;
}

void health_timed_out(struct health *health, struct station *station, enum symptom symptom,
                      usec_t late_by, usec_t now)
{
    station->timed_out = true;
    station->symptom = symptom;
    /* If the loop was held up past the pause, the reply may lie unread in the port. */
    usec_t until = pause_end(station);
    pause_until(health, station, now < until ? until : now + MIN(late_by, station->timeout));
}

void health_missed(struct health *health, struct station *station, usec_t since)
{
    health->missed_since = MAX(health->missed_since, since);
    station->misses += station->misses < UINT32_MAX;
    station->missed_since = MIN(station->missed_since, since);
}

void health_unanswered(const struct health *health, struct station *station)
{
    unsigned offline_after = health->config->offline_after;
    health_outdate(station, station->sent_at);
    station->silent = station->late_at < station->sent_at;
    station->unanswered += station->unanswered < UINT32_MAX;
    if (offline_after && station->unanswered >= offline_after)
        station->presence = PRESENCE_OFFLINE;
}

/* Records and returns the time from the end of the request to the start of the reply. */
static usec_t note_delay(struct health *health, struct station *station, size_t length, usec_t now)
{
    struct serial_config serial = health_serial(health, station);
    usec_t delay = now - station->sent_at - serial_wire_time(&serial, length);
    usec_t rounded_up = (delay + MSEC(1) - 1) / MSEC(1);
    station->delays[station->next_delay] = (uint16_t)MIN(MAX(rounded_up, 1), UINT16_MAX);
    station->next_delay = (station->next_delay + 1) % DELAYS_KEPT;
    health->all_silent = false;
    return delay;
}

static void note_life(struct station *station)
{
    station->silent = false;
    station->misses = 0;
    station->missed_since = NEVER;
}

void health_replied(struct health *health, struct station *station, size_t length, usec_t now)
{
    note_delay(health, station, length, now);
    station->timed_out = false;
    station->symptom = SYMPTOM_NONE;
    station->lapses = station_lapses(station, station->sent_at); /* a slow reply is none */
    station->replied_at = now;
}

void health_reachable(struct station *station)
{
    station->silent = false;
    station->presence = PRESENCE_ONLINE;
    station->unanswered = 0;
}

void health_answered(struct station *station)
{
    note_life(station);
    health_reachable(station);
}

void health_replied_late(struct health *health, struct station *station, size_t length,
                         bool after_retry, usec_t now)
{
    station->late_at = now;
    station->late_delay =
        note_delay(health, station, length, after_retry ? now + station->timeout : now);
    note_life(station);
    if (station->late_delay < station->timeout) /* the drive was in time, but the wait was brief */
        health_answered(station);
    if (station->timed_out)
        station->symptom = station->late_delay < station->timeout ? SYMPTOM_NONE : SYMPTOM_LATE;
}

bool health_suspects_port(struct health *health, usec_t now)
{
    bool suspect = health->all_silent && now - health->silent_since >= DEAF_AFTER;
    if (suspect || !health->all_silent)
        health->silent_since = now;
    health->all_silent = true;
    return suspect;
}
