#include "drive/teller.h"

#include "base/timer.h"

#include <stdio.h>
#include <stdlib.h>

struct rate {
    unsigned burst;
    usec_t window;
};

static struct rate rate_of(enum quota quota)
{
    return quota == QUOTA_REFERENCE ? (struct rate){6, SEC(60)} : (struct rate){20, SEC(10)};
}

/* An event with its own copies of what it points to. */
struct held_event {
    struct plant_event event;
    uint64_t serial;
    struct client_text client;
    char text[EVENT_TEXT_SIZE / 2], detail[EVENT_TEXT_SIZE / 2];
};

struct teller {
    struct history *history;
    const char *name;
    const struct drive_config *setup;
    struct timer *timer;
    struct log_limit limits[QUOTAS];
    struct held_event *held[QUOTAS];
    uint64_t holds;
};

static void pass_on(struct teller *teller, struct plant_event event)
{
    event.drive = teller->name;
    event.line = teller->setup->line->name;
    history_add(teller->history, &event);
}

static void release(struct teller *teller, enum quota quota)
{
    struct held_event *held = teller->held[quota];
    if (!held)
        return;
    held->event.skipped = teller->limits[quota].dropped - 1;
    teller->limits[quota].dropped = 0;
    pass_on(teller, held->event);
    json_decref(held->event.before);
    free(held);
    teller->held[quota] = NULL;
}

/* Oldest first, so that a stop's command still comes before the stop. */
static void release_all_but_references(struct teller *teller)
{
    for (;;) {
        enum quota first = QUOTAS;
        for (enum quota quota = 0; quota < QUOTAS; quota++)
            if (quota != QUOTA_REFERENCE && teller->held[quota] &&
                (first == QUOTAS || teller->held[quota]->serial < teller->held[first]->serial))
                first = quota;
        if (first == QUOTAS)
            return;
        release(teller, first);
    }
}

static void make_way(struct teller *teller, enum quota quota)
{
    if (quota == QUOTA_REFERENCE)
        release(teller, quota);
    else
        release_all_but_references(teller);
}

static void release_due(void *context)
{
    struct teller *teller = context;
    usec_t now = clock_now();
    usec_t next = NEVER;
    for (enum quota quota = 0; quota < QUOTAS; quota++)
        if (teller->held[quota] && now >= teller->limits[quota].window_ends)
            make_way(teller, quota);
    for (enum quota quota = 0; quota < QUOTAS; quota++)
        if (teller->held[quota])
            next = MIN(next, teller->limits[quota].window_ends);
    timer_set(teller->timer, next);
}

static const char *copied(char *copy, size_t size, const char *text)
{
    snprintf(copy, size, "%s", text ? text : "");
    return text ? copy : NULL;
}

static void hold(struct teller *teller, enum quota quota, struct plant_event event)
{
    bool is_first = !teller->held[quota];
    if (is_first)
        teller->held[quota] = calloc(1, sizeof(struct held_event));
    struct held_event *held = teller->held[quota];
    if (!held)
        return;
    json_incref(event.before);
    json_decref(held->event.before);
    event.at = event.at ? event.at : clock_now();
    event.client = copied(held->client.text, sizeof(held->client.text), event.client);
    event.text = copied(held->text, sizeof(held->text), event.text);
    event.detail = copied(held->detail, sizeof(held->detail), event.detail);
    held->event = event;
    held->serial = ++teller->holds;
    if (is_first)
        release_due(teller);
}

struct teller *teller_new(struct event_base *loop, struct history *history, const char *name,
                          const struct drive_config *setup)
{
    struct teller *teller = malloc(sizeof(*teller));
    if (!teller)
        return NULL;
    *teller = (struct teller){history, name, setup, timer_new(loop, release_due, teller)};
    if (teller->timer)
        return teller;
    free(teller);
    return NULL;
}

void teller_free(struct teller *teller)
{
    if (!teller)
        return;
    teller_flush(teller);
    timer_free(teller->timer);
    free(teller);
}

void teller_tell(struct teller *teller, enum quota quota, struct plant_event event)
{
    if (quota != QUOTA_NONE && !log_limit_pass(&teller->limits[quota], rate_of(quota).burst,
                                               rate_of(quota).window, clock_now())) {
        hold(teller, quota, event);
        return;
    }
    make_way(teller, quota);
    pass_on(teller, event);
}

void teller_flush(struct teller *teller)
{
    release(teller, QUOTA_REFERENCE);
    release_all_but_references(teller);
}

void teller_note_change(struct teller *teller)
{
    history_note_change(teller->history);
}
