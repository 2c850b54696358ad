#include "mqtt/channel.h"

#include "ini/json_text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

struct channel {
    struct event_base *loop;
    struct sockaddr_un address;
    size_t line_max;
    struct channel_events events;
    struct bufferevent *stream; /* NULL while it is closed */
    char *line;                 /* what has come of the present line, which is not searched again */
    size_t length, room;
    bool paused;
};

struct channel *channel_new(struct event_base *loop, const char *path, size_t line_max,
                            struct channel_events events)
{
    struct channel *channel = malloc(sizeof(*channel));
    if (!channel)
        return NULL;
    *channel = (struct channel){loop, {.sun_family = AF_UNIX}, line_max, events};
    snprintf(channel->address.sun_path, sizeof(channel->address.sun_path), "%s", path);
    return channel;
}

static void drop_line(struct channel *channel)
{
    free(channel->line);
    channel->line = NULL;
    channel->length = channel->room = 0;
}

void channel_close(struct channel *channel)
{
    if (channel->stream)
        bufferevent_free(channel->stream);
    channel->stream = NULL;
    channel->paused = false;
    drop_line(channel);
}

void channel_free(struct channel *channel)
{
    if (channel)
        channel_close(channel);
    free(channel);
}

static void lose(struct channel *channel, const char *why)
{
    channel_close(channel);
    channel->events.lost(channel->events.context, why);
}

/* Moves that many bytes to the line's end. False when out of memory. */
static bool extend_line(struct channel *channel, struct evbuffer *input, size_t count)
{
    size_t length = channel->length + count;
    if (length > channel->room) {
        char *larger = realloc(channel->line, 2 * length);
        if (!larger)
            return false;
        channel->line = larger;
        channel->room = 2 * length;
    }
    evbuffer_remove(input, channel->line + channel->length, count);
    channel->length = length;
    return true;
}

static void take_line(struct channel *channel)
{
    json_t *object = json_text_parse(channel->line, channel->length, NULL);
    drop_line(channel);
    const char *refusal = json_string_value(json_object_get(object, "error"));
    if (!json_is_object(object))
        lose(channel, "its answer is no JSON object, or too large");
    else if (refusal)
        lose(channel, refusal);
    else
        channel->events.received(channel->events.context, object);
    json_decref(object);
}

static void on_readable(struct bufferevent *stream, void *context)
{
    struct channel *channel = context;
    while (channel->stream == stream && !channel->paused) {
        struct evbuffer *input = bufferevent_get_input(stream);
        ev_ssize_t end = evbuffer_search_eol(input, NULL, NULL, EVBUFFER_EOL_LF).pos;
        size_t length = end < 0 ? evbuffer_get_length(input) : (size_t)end + 1;
        if (!length)
            return;
        if (channel->length + length > channel->line_max)
            lose(channel, "its answer is too long");
        else if (!extend_line(channel, input, length))
            lose(channel, strerror(ENOMEM));
        else if (end >= 0)
            take_line(channel);
    }
}

static void on_event(struct bufferevent *stream, short what, void *context)
{
    (void)stream;
    lose(context, what & BEV_EVENT_EOF ? "it has closed the connection" : strerror(errno));
}

static const char *open_stream(struct channel *channel)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return strerror(errno);
    if (connect(fd, (const struct sockaddr *)&channel->address, sizeof(channel->address)) < 0) {
        int error = errno;
        close(fd);
        return error == ENOENT || error == ECONNREFUSED
                   ? "it is not running, or has not been reloaded since [mqtt] was added"
                   : strerror(error);
    }
    channel->stream = bufferevent_socket_new(channel->loop, fd, BEV_OPT_CLOSE_ON_FREE);
    if (!channel->stream) {
        close(fd);
        return strerror(ENOMEM);
    }
    bufferevent_setcb(channel->stream, on_readable, NULL, on_event, channel);
    return bufferevent_enable(channel->stream, EV_READ) < 0 ? strerror(ENOMEM) : NULL;
}

const char *channel_send(struct channel *channel, json_t *request)
{
    char *line = json_dumps(request, JSON_COMPACT);
    json_decref(request);
    const char *problem = channel->stream ? NULL : open_stream(channel);
    if (!problem &&
        (!line || evbuffer_add_printf(bufferevent_get_output(channel->stream), "%s\n", line) < 0))
        problem = strerror(ENOMEM);
    free(line);
    if (problem)
        channel_close(channel);
    return problem;
}

void channel_pause(struct channel *channel, bool paused)
{
    if (!channel->stream || channel->paused == paused)
        return;
    channel->paused = paused;
    if (paused) {
        bufferevent_disable(channel->stream, EV_READ);
        return;
    }
    /* Lines that were read before the pause wake nobody. */
    bufferevent_enable(channel->stream, EV_READ);
    bufferevent_trigger(channel->stream, EV_READ, BEV_TRIG_DEFER_CALLBACKS);
}
