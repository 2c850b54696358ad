#include "line/health.h"

#include "base/util.h"
#include "line/cache.h"

#include <stdlib.h>

#define IN_USE_FOR SEC(1) /* after its latest request, or four timeouts if that is longer */
#define DEAF_AFTER SEC(30)

enum {
    TIMEOUTS_PER_PROBE = 20 /* so that probes take 5% of the line */
};

struct station *health_find(const struct health *health, uint8_t unit, uint8_t node, bool broadcast)
{
    struct station *station = health->stations;
    while (station &&
           (station->unit != unit || station->node != node || station->broadcast != broadcast))
        station = station->next;
    return station;
}

/* A serial VABus ACK names the address alone, so one node's would pass for its neighbour's. */
static bool shares_address(const struct station *one, const struct station *other)
{
    return one != other && one->unit == other->unit && !one->broadcast && !other->broadcast;
}

static void pause_until(struct health *health, struct station *station, usec_t until)
{
    station->paused_until = MAX(station->paused_until, until);
    for (struct station *other = health->stations; other; other = other->next) {
        if (shares_address(station, other))
            other->barred_until = MAX(other->barred_until, until);
    }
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
        .asked_at = LONG_AGO,
        .probed_at = LONG_AGO,
        .sent_at = LONG_AGO,
        .paused_until = LONG_AGO,
        .barred_until = LONG_AGO,
        .next = health->stations,
    };
    for (const struct station *other = health->stations; other; other = other->next) {
        if (shares_address(station, other))
            station->barred_until = MAX(station->barred_until, other->paused_until);
    }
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

static bool would_probe(const struct job *job)
{
    return job->station->presence == PRESENCE_OFFLINE && !job->stops && !job->exploring &&
           !job->transmissions;
}

static bool others_in_use(const struct health *health, usec_t timeout, usec_t now)
{
    usec_t since = now - MAX(IN_USE_FOR, 4 * timeout);
    for (const struct station *other = health->stations; other; other = other->next) {
        if (other->presence != PRESENCE_OFFLINE && (other->jobs || other->asked_at > since))
            return true;
    }
    return false;
}

/* Dead drives take turns, or the one that is polled fastest would get every probe. */
static bool has_waited_longest(const struct health *health, const struct station *station,
                               usec_t asked_since)
{
    for (const struct station *other = health->stations; other; other = other->next) {
        if (other->presence == PRESENCE_OFFLINE && other->asked_at > asked_since &&
            other->probed_at < station->probed_at)
            return false;
    }
    return true;
}

bool health_admits(const struct health *health, const struct job *job, usec_t now)
{
    if (!would_probe(job))
        return true;
    if (job->station->stops)
        return false; /* the stop is the probe */
    if (!others_in_use(health, job->timeout, now))
        return true;
    return now >= health->next_probe_at &&
           has_waited_longest(health, job->station, now - TIMEOUTS_PER_PROBE * job->timeout);
}

void health_sent(struct health *health, struct job *job, const struct call *call, usec_t began_at,
                 usec_t ended_at)
{
    struct station *station = job->station;
    job->probe = would_probe(job);
    if (job->probe)
        health->next_probe_at = ended_at + TIMEOUTS_PER_PROBE * job->timeout;
    if (station->presence == PRESENCE_OFFLINE)
        station->probed_at = ended_at;
    /* A reply now may be the last transmission's, and then this one's is still to come. */
    if (job->transmissions || began_at < station->paused_until)
        pause_until(health, station, ended_at + 2 * job->timeout);
    station->last_call = *call;
    station->sent_at = ended_at;
}

void health_replied(struct health *health, struct station *station, usec_t took, usec_t now)
{
    health->all_silent = false;
    station->silent = false;
    station->symptom = SYMPTOM_NONE;
    station->replied_at = now;
    histogram_add(&station->reply_times, took);
}

void health_timed_out(struct health *health, struct station *station, usec_t timeout,
                      enum symptom symptom)
{
    station->silent = true;
    station->symptom = symptom;
    pause_until(health, station, station->sent_at + 2 * timeout);
}

void health_unanswered(struct health *health, struct station *station, unsigned offline_after,
                       usec_t timeout, usec_t now)
{
    cache_empty(&station->cache);
    if (station->unanswered < UINT32_MAX)
        station->unanswered++;
    if (!offline_after || station->unanswered < offline_after ||
        station->presence == PRESENCE_OFFLINE)
        return;
    station->presence = PRESENCE_OFFLINE;
    station->probed_at = now;
    if (health->next_probe_at < now)
        health->next_probe_at = now + TIMEOUTS_PER_PROBE * timeout;
}

void health_answered(struct station *station)
{
    station->presence = PRESENCE_ONLINE;
    station->unanswered = 0;
}

bool health_suspects_port(struct health *health, usec_t now)
{
    bool suspect = health->all_silent && now - health->silent_since >= DEAF_AFTER;
    if (suspect || !health->all_silent)
        health->silent_since = now;
    health->all_silent = true;
    return suspect;
}
