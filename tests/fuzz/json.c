/*
 * The JSON that our programs write and read back. The input is taken as the fail-safe's state file,
 * as gatewaymqtt's two files, and as the lines that gatewaymqtt gets from the gateway.
 */
#include "../unit/rig.h"
#include "../unit/rig_fakes.h"
#include "failsafe/state_file.h"
#include "fuzz.h"
#include "mqtt/channel.h"
#include "mqtt/drives.h"
#include "mqtt/follower.h"
#include "mqtt/notes.h"
#include "mqtt/watch.h"

#include <string.h>

/* These take the place of mqtt/channel.c, so that a line needs no socket. */
struct channel {
    struct channel_events events;
    bool is_open;
};

static struct channel channels[2];
static size_t channel_count;

struct channel *channel_new(struct event_base *loop, const char *path, size_t line_max,
                            struct channel_events events)
{
    (void)loop, (void)path, (void)line_max;
    channels[channel_count] = (struct channel){events};
    return &channels[channel_count++];
}

void channel_free(struct channel *channel)
{
    channel_close(channel);
    channel_count--;
}

const char *channel_send(struct channel *channel, json_t *request)
{
    channel->is_open = request != NULL;
    json_decref(request);
    return channel->is_open ? NULL : "out of memory";
}

void channel_close(struct channel *channel)
{
    channel->is_open = false;
}

void channel_pause(struct channel *channel, bool paused)
{
    (void)channel, (void)paused;
}

static void check_state(const uint8_t *data, size_t size)
{
    struct state_records *records = state_file_read(fuzz_file(data, size), false);
    for (size_t i = 0; records && i < records->count; i++) {
        struct state_record record;
        json_t *again = state_record_to_json(&records->items[i]);
        REQUIRE(!again || state_record_from_json(again, &record));
        json_decref(again);
    }
    free(records);
}

/* A broker drops a client that publishes to a wildcard. */
static void publish(struct retained *retained)
{
    struct publication message;
    while (retained_next(retained, 1, &message))
        REQUIRE(*message.topic && !strpbrk(message.topic, "+#") && message.payload);
    retained_acknowledged(retained, 1);
}

static void on_overview(void *retained, json_t *overview)
{
    json_t *own = json_deep_copy(overview);
    drives_put(retained, "plant", true, own, clock_now());
    publish(retained);
    drives_forget(own);
    drives_put(retained, "plant", true, own, clock_now());
    publish(retained);
    json_decref(own);
}

static void on_news(void *context)
{
    (void)context;
}

static void deliver(const uint8_t *line, size_t length)
{
    json_t *object = json_loadb((const char *)line, length, 0, NULL);
    for (usec_t until = clock_now() + SEC(1); json_is_object(object) && fakes_step(until);)
        continue;
    for (size_t i = 0; json_is_object(object) && i < channel_count; i++)
        if (channels[i].is_open)
            channels[i].events.received(channels[i].events.context, object);
    json_decref(object);
}

static void check_mqtt(const uint8_t *data, size_t size)
{
    static const char *const NAMES[] = {"position.json", "topics.json", "lines", NULL};
    fuzz_files(data, size, NAMES);
    struct notes notes = {rig_path(""), "broker", "plant"};
    struct retained *retained = retained_new(SEC(1));
    notes_load(&notes, retained);
    struct outbox *outbox = outbox_new(&notes.position);
    struct watch *watch = watch_new(NULL, "", SEC(1), on_overview, retained);
    struct follower *follower =
        follower_new(NULL, "", outbox, (struct follower_events){on_news, on_news});
    for (size_t at = 0, start = 0; at < size; at++) {
        if (data[at] == '\n') {
            deliver(data + start, at - start);
            start = at + 1;
        }
    }
    follower_free(follower);
    watch_free(watch);
    outbox_free(outbox);
    retained_free(retained);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check_state(data, size);
    check_mqtt(data, size);
    return 0;
}
