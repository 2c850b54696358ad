#include "listen/client.h"

#include "base/timer.h"
#include "port/tcp.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#define HANDSHAKE_TIME SEC(5)

enum {
    INPUT_MAX = 2 * FRAME_MAX, /* with this much unread, the rest stays in the kernel */
    READ_SIZE = 512,
    PATIENCE_S = 60,
};

static struct client_list *list_of(const struct client *client)
{
    return client->facts.requests ? &client->listener->active : &client->listener->silent;
}

void client_free(struct client *client)
{
    route_cancel(&client->request);
    TAILQ_REMOVE(list_of(client), client, link);
    client->listener->facts.client_count--;
    bufferevent_free(client->stream);
    timer_free(client->timer);
    free(client);
}

/* The next request is taken from the loop, so that a client that floods only ever gets its turn. */
static void come_back(struct client *client)
{
    bufferevent_trigger(client->stream, EV_WRITE, BEV_TRIG_DEFER_CALLBACKS);
}

static void on_answer(void *context, const struct answer *answer)
{
    struct client *client = context;
    struct listener_facts *facts = &client->listener->facts;
    const struct message *reply = &answer->reply;
    client->busy = false;
    if (answer->failure != FAILURE_NONE) {
        client->facts.errors++;
        facts->failures[answer->failure]++;
    }
    uint8_t frame[FRAME_MAX];
    if (reply->form == FORM_PDU && reply->pdu.length == 0)
        come_back(client);
    else if (bufferevent_write(client->stream, frame,
                               client->protocol->put_reply(&client->envelope, reply, frame)) < 0)
        bufferevent_trigger_event(client->stream, BEV_EVENT_ERROR, BEV_TRIG_DEFER_CALLBACKS);
}

static void submit(struct client *client, const struct envelope *envelope)
{
    struct listener *listener = client->listener;
    TAILQ_REMOVE(list_of(client), client, link);
    client->facts.requests++;
    client->facts.active_at = clock_now();
    TAILQ_INSERT_TAIL(list_of(client), client, link);
    listener->facts.counters[LISTEN_REQUESTS]++;

    client->busy = true;
    client->envelope = *envelope;
    client->request.origin =
        (struct origin){listener->name, client->facts.role, client->facts.ip, envelope->unit};
    route_submit(listener->plant, &client->request);
}

/* Looks at the front of the input. False if the client is gone. */
static bool take_request(struct client *client)
{
    struct listener *listener = client->listener;
    struct evbuffer *input = bufferevent_get_input(client->stream);
    size_t length = MIN(evbuffer_get_length(input), INPUT_MAX);
    const uint8_t *bytes = evbuffer_pullup(input, (ev_ssize_t)length);
    struct sighting seen = {SIGHT_INCOMPLETE, 0, {0}};
    if (bytes)
        seen = client->protocol->scan_request(bytes, length, client->stalled || client->half_closed,
                                              &client->request.message);
    if (seen.sight == SIGHT_INCOMPLETE && !client->half_closed && (bytes || !length)) {
        if (length && !client->protocol->framed)
            timer_set(client->timer, clock_now() + listener->facts.config->serial.stall);
        return true;
    }
    listener->facts.counters[LISTEN_PROTOCOL_ERRORS] += length && seen.sight != SIGHT_WANTED;
    if (seen.sight == SIGHT_BROKEN)
        listener_complain(listener, &client->facts.ip, "closed: it speaks another protocol");
    if (seen.sight == SIGHT_BROKEN || seen.sight == SIGHT_INCOMPLETE) {
        client_free(client);
        return false;
    }
    evbuffer_drain(input, seen.length);
    timer_set(client->timer, NEVER);
    if (seen.sight == SIGHT_WANTED)
        submit(client, &seen.envelope);
    else
        come_back(client);
    return true;
}

static void advance(struct client *client)
{
    struct bufferevent *stream = client->stream;
    bool reading = bufferevent_get_enabled(stream) & EV_READ;
    if (!client->busy && !evbuffer_get_length(bufferevent_get_output(stream))) {
        /* While nothing is read, a reset shows only here. */
        if ((!reading || client->half_closed) && tcp_error(bufferevent_getfd(stream))) {
            client_free(client);
            return;
        }
        if (!take_request(client))
            return;
    }
    bool has_room = evbuffer_get_length(bufferevent_get_input(stream)) < INPUT_MAX;
    if (reading && !has_room)
        bufferevent_disable(stream, EV_READ);
    else if (!reading && has_room && !client->half_closed)
        bufferevent_enable(stream, EV_READ);
}

static void on_readable(struct bufferevent *stream, void *context)
{
    (void)stream;
    struct client *client = context;
    client->stalled = false;
    advance(client);
}

static void on_drained(struct bufferevent *stream, void *context)
{
    (void)stream;
    advance(context);
}

static void refuse_handshake(struct client *client, const char *why)
{
    client->listener->facts.counters[LISTEN_REFUSED]++;
    listener_complain(client->listener, &client->facts.ip, why);
    client_free(client);
}

static void on_event(struct bufferevent *stream, short what, void *context)
{
    struct client *client = context;
    if (what & BEV_EVENT_CONNECTED) {
        client->greeting = false;
        timer_set(client->timer, NEVER);
        client->facts.role =
            tls_role(client->listener->tls, stream, client->role) ? client->role : NULL;
    } else if (client->greeting) {
        refuse_handshake(client, client->listener->tls.module->problem(stream));
    } else if (what & BEV_EVENT_EOF && what & BEV_EVENT_READING) {
        client->half_closed = true;
        bufferevent_enable(stream, EV_WRITE);
        advance(client);
    } else {
        client_free(client);
    }
}

static void on_timer(void *context)
{
    struct client *client = context;
    client->stalled = true;
    if (client->greeting)
        refuse_handshake(client, "its TLS handshake has stalled");
    else
        advance(client);
}

void client_start(struct listener *listener, int fd, const struct sockaddr *peer)
{
    struct client *client = calloc(1, sizeof(*client));
    if (client && (client->timer = timer_new(listener->loop, on_timer, client)))
        client->stream =
            listener->tls.context
                ? listener->tls.module->accept(listener->tls.context, listener->loop, fd)
                : bufferevent_socket_new(listener->loop, fd, BEV_OPT_CLOSE_ON_FREE);
    if (!client || !client->stream) {
        close(fd);
        timer_free(client ? client->timer : NULL);
        free(client);
        return;
    }
    client->listener = listener;
    client->protocol = listener->facts.config->protocol;
    client->facts = (struct client_facts){.ip = ip_from_socket(peer),
                                          .port = ip_socket_port(peer),
                                          .connected_at = clock_now(),
                                          .active_at = LONG_AGO};
    client->request = (struct request){.done = on_answer, .context = client};
    client->secured = client->greeting = listener->tls.context != NULL;
    TAILQ_INSERT_TAIL(&listener->silent, client, link);
    listener->facts.client_count++;
    listener->facts.counters[LISTEN_CONNECTIONS]++;

    tcp_tune(fd, PATIENCE_S);
    if (client->greeting)
        timer_set(client->timer, clock_now() + HANDSHAKE_TIME);
    bufferevent_set_max_single_read(client->stream, READ_SIZE);
    bufferevent_setcb(client->stream, on_readable, on_drained, on_event, client);
    if (bufferevent_enable(client->stream, EV_READ | EV_WRITE) < 0)
        client_free(client);
}
