#include "mqtt/follower.h"

#include "base/json.h"
#include "base/log.h"
#include "base/timer.h"
#include "mqtt/channel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define RETRY SEC(1)

enum {
    EVENT_LINE_MAX = 64 << 10,
    FAILURES_UNTOLD = 10,
    SLACK_MS = 1000, /* for the time between two requests */
};

struct follower {
    struct outbox *outbox;
    struct follower_events events;
    struct channel *channel;
    struct timer *timer;
    usec_t started_at;
    struct position last; /* the history's end when this connection began */
    bool is_void;      /* the position is of another stream, so the next request goes by the time */
    unsigned failures; /* connections in a row that were made and brought nothing */
};

static void begin_again(struct follower *follower, usec_t pause)
{
    channel_close(follower->channel);
    timer_set(follower->timer, clock_now() + pause);
}

static void on_lost(void *context, const char *why)
{
    struct follower *follower = context;
    if (++follower->failures == FAILURES_UNTOLD)
        log_warning("the gateway does not give its events: %s", why);
    begin_again(follower, RETRY);
}

static void ask(struct follower *follower, json_t *request)
{
    /* That the gateway is away is for the watch to tell. */
    if (channel_send(follower->channel, request))
        begin_again(follower, RETRY);
}

static void ask_for_events(struct follower *follower, const char *key, json_int_t value)
{
    ask(follower, json_pack("{s:s, s:b, s:I}", "command", "events", "follow", true, key, value));
}

static void on_timer(void *context)
{
    struct follower *follower = context;
    struct position from = outbox_fetched(follower->outbox);
    if (follower->is_void)
        ask(follower, json_pack("{s:s}", "command", "overview"));
    else if (*from.stream)
        ask_for_events(follower, "after", from.id);
    else
        ask_for_events(follower, "since_ms", (clock_now() - follower->started_at) / MSEC(1) + 1);
}

/* A new stream may have months of stored events, which must not be published as news. */
static void take_uptime(struct follower *follower, const json_t *gateway)
{
    log_info("the gateway's event ids have begun anew; going on from its start");
    ask_for_events(follower, "since_ms", number_in(gateway, "uptime_ms") + SLACK_MS);
}

static void take_reply(struct follower *follower, const json_t *result)
{
    struct position *last = &follower->last;
    const char *stream = json_string_value(json_object_get(result, "stream"));
    snprintf(last->stream, sizeof(last->stream), "%s", stream ? stream : "");
    last->id = number_in(result, "last_id");

    struct position from = outbox_fetched(follower->outbox);
    bool is_same = strcmp(from.stream, last->stream) == 0;
    follower->is_void = !follower->is_void && *from.stream && !is_same;
    if (follower->is_void) {
        begin_again(follower, 0);
    } else if (is_same && from.id > last->id) {
        log_warning("the gateway's history has been set back; events are published from its end");
        outbox_seek(follower->outbox, last);
    }
    follower_resume(follower);
}

static void take_event(struct follower *follower, const json_t *event)
{
    if (outbox_add(follower->outbox, follower->last.stream, event))
        channel_pause(follower->channel, outbox_is_full(follower->outbox));
    else
        begin_again(follower, RETRY);
}

/* The events from before this connection have all come. */
static void take_end(struct follower *follower, const json_t *end)
{
    if (json_object_get(end, "incomplete"))
        log_warning("the gateway could not read its stored events, so some may not be published");
    if (strcmp(outbox_fetched(follower->outbox).stream, follower->last.stream) != 0)
        outbox_seek(follower->outbox, &follower->last);
}

static void on_received(void *context, json_t *object)
{
    struct follower *follower = context;
    const json_t *result = json_object_get(object, "result");
    const json_t *event = json_object_get(object, "event");
    follower->failures = 0;
    if (json_object_get(result, "gateway")) {
        take_uptime(follower, json_object_get(result, "gateway"));
    } else if (result) {
        take_reply(follower, result);
    } else if (event) {
        take_event(follower, event);
    } else if (json_object_get(object, "changed")) {
        follower->events.changed(follower->events.context);
    } else if (json_object_get(object, "lost")) {
        log_warning("%" JSON_INTEGER_FORMAT
                    " events left the gateway's memory before they could be published",
                    number_in(object, "lost"));
    } else if (json_object_get(object, "end")) {
        take_end(follower, object);
    }
    follower->events.fetched(follower->events.context);
}

struct follower *follower_new(struct event_base *loop, const char *path, struct outbox *outbox,
                              struct follower_events events)
{
    struct follower *follower = malloc(sizeof(*follower));
    if (!follower)
        return NULL;
    *follower = (struct follower){outbox, events, .started_at = clock_now()};
    follower->channel = channel_new(loop, path, EVENT_LINE_MAX,
                                    (struct channel_events){on_received, on_lost, follower});
    follower->timer = timer_new(loop, on_timer, follower);
    if (!follower->channel || !follower->timer) {
        follower_free(follower);
        return NULL;
    }
    timer_soon(follower->timer);
    return follower;
}

void follower_free(struct follower *follower)
{
    if (!follower)
        return;
    channel_free(follower->channel);
    timer_free(follower->timer);
    free(follower);
}

void follower_resume(struct follower *follower)
{
    channel_pause(follower->channel, outbox_is_full(follower->outbox));
}
