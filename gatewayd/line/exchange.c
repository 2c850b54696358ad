#include "line/exchange.h"

#include <string.h>

enum {
    UART_RUN = 8,      /* a UART holds back about this many bytes before it reports the first */
    FRAME_BEGUN = 3,   /* fewer bytes than this, on their own, are taken for a glitch */
    STALLS_REPLY = 20, /* a reply may outlast its timeout by this many `stall` times */
    STALLS_STRAY = 2,  /* other traffic may delay a request by this many `stall` times */
};

void exchange_reset(struct exchange *exchange, const struct line_config *config, usec_t now)
{
    *exchange = (struct exchange){.config = config,
                                  .serial = config->serial,
                                  .ended_at = LONG_AGO,
                                  .heard_at = now,
                                  .resting_until = LONG_AGO};
}

void exchange_configure(struct exchange *exchange, const struct line_config *config)
{
    /* A port that has been switched stays so until the next request. */
    if (!config->serial.device || serial_same_port(&exchange->serial, &config->serial))
        exchange->serial = config->serial;
    exchange->serial.device = config->serial.device;
    exchange->config = config;
}

usec_t exchange_switch_at(const struct exchange *exchange, const struct serial_config *serial)
{
    return MAX(exchange->heard_at, exchange->ended_at) + MAX(exchange->serial.gap, serial->gap);
}

void exchange_switch(struct exchange *exchange, const struct serial_config *serial)
{
    exchange->serial = *serial;
}

void exchange_doubt_echo(struct exchange *exchange)
{
    exchange->echoes = false;
}

static usec_t wire_time(const struct exchange *exchange, size_t bytes)
{
    return serial_wire_time(&exchange->serial, bytes);
}

bool exchange_prepare(struct exchange *exchange, const struct call *call)
{
    exchange->call = *call;
    exchange->echo_open = false;
    exchange->sent_length = exchange->config->protocol->put_request(call, exchange->sent);
    return exchange->sent_length > 0;
}

static void note_sent(struct exchange *exchange, usec_t silence, usec_t now)
{
    const struct line_config *config = exchange->config;
    exchange->began_at = now;
    exchange->ended_at = now + wire_time(exchange, exchange->sent_length);
    exchange->resting_until = exchange->ended_at + MAX(silence, exchange->serial.gap);
    exchange->echo_open = !config->protocol->framed;
    exchange->heard_length = 0;
}

void exchange_sent(struct exchange *exchange, usec_t timeout, usec_t now)
{
    note_sent(exchange, timeout ? 0 : exchange->config->turnaround, now);
    exchange->awaiting = timeout > 0;
    exchange->overdue = false;
    exchange->deadline = exchange->ended_at + timeout + wire_time(exchange, UART_RUN);
}

void exchange_give_up_at(struct exchange *exchange, usec_t deadline)
{
    exchange->deadline = MIN(exchange->deadline, deadline);
}

void exchange_close(struct exchange *exchange, usec_t now)
{
    exchange->closing_due = false;
    exchange->sent[0] = exchange->config->protocol->closing;
    exchange->sent_length = 1;
    note_sent(exchange, 0, now);
}

size_t exchange_receive(struct exchange *exchange, const uint8_t *bytes, size_t length, usec_t at)
{
    memmove(exchange->buffer, exchange->buffer + exchange->start, exchange->length);
    exchange->start = 0;
    if (!exchange->length)
        exchange->filled_at = at;
    size_t taken = MIN(length, sizeof(exchange->buffer) - exchange->length);
    memcpy(exchange->buffer + exchange->length, bytes, taken);
    exchange->length += taken;
    exchange->heard_at = at;
    size_t kept = MIN(taken, sizeof(exchange->heard) - exchange->heard_length);
    memcpy(exchange->heard + exchange->heard_length, bytes, kept);
    exchange->heard_length += kept;
    return taken;
}

static usec_t stalls_at(const struct exchange *exchange)
{
    return exchange->heard_at + exchange->serial.stall + wire_time(exchange, UART_RUN);
}

/* Returns when to stop waiting for the rest of the frame that is in the buffer. */
static usec_t frame_ends_at(const struct exchange *exchange)
{
    const struct line_config *config = exchange->config;
    usec_t stalled = stalls_at(exchange);
    if (!exchange->awaiting)
        return config->protocol->framed ? NEVER : stalled;
    if (config->protocol->framed)
        stalled = MAX(stalled, exchange->deadline);
    return MIN(stalled, exchange->deadline + wire_time(exchange, FRAME_MAX) +
                            STALLS_REPLY * exchange->serial.stall);
}

static bool take(struct exchange *exchange, enum traffic traffic, size_t length,
                 struct finding *finding)
{
    finding->traffic = traffic;
    finding->bytes = exchange->buffer + exchange->start;
    finding->length = length;
    exchange->start += length;
    exchange->length -= length;
    exchange->timely -= MIN(exchange->timely, length);
    return true;
}

static bool take_echo(struct exchange *exchange, struct finding *finding)
{
    exchange->echo_open = false;
    exchange->echoes |= exchange->sent_length >= FRAME_BEGUN;
    return take(exchange, TRAFFIC_ECHO, exchange->sent_length, finding);
}

static bool take_reply(struct exchange *exchange, size_t length, struct finding *finding)
{
    exchange->awaiting = false;
    exchange->echoes = exchange->echoes && !exchange->echo_open;
    exchange->echo_open = false;
    exchange->closing_due = exchange->config->protocol->closing != 0;
    return take(exchange, TRAFFIC_REPLY, length, finding);
}

/* Whether the buffer starts with the frame that was sent, or holds only the start of it. */
static bool starts_like_echo(const struct exchange *exchange)
{
    return exchange->echo_open && memcmp(exchange->buffer + exchange->start, exchange->sent,
                                         MIN(exchange->length, exchange->sent_length)) == 0;
}

/*
 * Whether broken bytes follow the reply. TCP frames have no checksum, so half a reply would be
 * completed by the start of the next frame. The only sign of that is the next frame's remainder.
 */
static bool has_leftovers(const struct exchange *exchange, size_t reply_length)
{
    struct message unused;
    for (size_t at = reply_length; at < exchange->length;) {
        struct sighting seen = exchange->config->protocol->scan_reply(
            NULL, exchange->buffer + exchange->start + at, exchange->length - at, true, &unused);
        if (seen.sight == SIGHT_BROKEN)
            return true;
        at += seen.length;
    }
    return false;
}

/* Takes a second look at a front that is not the awaited reply. */
static struct sighting scan_for_odd(const struct exchange *exchange, const struct odd_calls *odd,
                                    bool ended, struct sighting seen)
{
    for (size_t i = 0; i < odd->count; i++) {
        if (exchange->awaiting && odd->calls[i]->envelope.unit == exchange->call.envelope.unit)
            continue;
        struct message unused;
        struct sighting late = exchange->config->protocol->scan_reply(
            odd->calls[i], exchange->buffer + exchange->start, exchange->length, ended, &unused);
        if (late.sight == SIGHT_WANTED)
            return (struct sighting){SIGHT_REPLY, late.length, late.envelope};
        if (late.sight == SIGHT_INCOMPLETE)
            return late;
        if (late.sight == SIGHT_NOISE && seen.sight == SIGHT_NOISE)
            seen.length = MIN(seen.length, late.length);
    }
    return seen;
}

/* With some quirks the request's own echo passes for a reply, unless the real one is behind it. */
static bool is_echo_before_reply(const struct exchange *exchange, size_t length)
{
    return exchange->call.quirks & (QUIRK_RAW | QUIRK_ANY_CONFIRMATION) &&
           length == exchange->sent_length && exchange->length > length + FRAME_BEGUN;
}

static bool scan(struct exchange *exchange, const struct odd_calls *odd, bool ended,
                 struct finding *finding)
{
    const struct line_config *config = exchange->config;
    bool like_echo = starts_like_echo(exchange);
    bool whole_echo = like_echo && exchange->length >= exchange->sent_length;
    bool partial_echo = like_echo && !whole_echo && !ended;

    /* A write's echo can look exactly like its reply, so an expected echo is taken first. */
    if ((config->serial.echo || exchange->echoes) && (whole_echo || partial_echo))
        return whole_echo && take_echo(exchange, finding);

    struct sighting seen = config->protocol->scan_reply(exchange->awaiting ? &exchange->call : NULL,
                                                        exchange->buffer + exchange->start,
                                                        exchange->length, ended, &finding->reply);
    /* A device that dials in may send heartbeats. Only its number can find a reply behind one. */
    if (seen.sight == SIGHT_BROKEN && config->accept.text &&
        (config->protocol->numbered || !exchange->awaiting))
        seen = (struct sighting){.sight = SIGHT_NOISE, .length = 1};
    if (seen.sight != SIGHT_WANTED && seen.sight != SIGHT_INCOMPLETE && !like_echo)
        seen = scan_for_odd(exchange, odd, ended, seen);
    finding->envelope = seen.envelope;
    finding->odd_confirmation = seen.odd_confirmation;
    if (seen.sight == SIGHT_WANTED && whole_echo && is_echo_before_reply(exchange, seen.length))
        return take_echo(exchange, finding);
    if (seen.sight == SIGHT_WANTED && config->protocol->framed &&
        has_leftovers(exchange, seen.length))
        seen.sight = SIGHT_BROKEN;
    if (seen.sight == SIGHT_WANTED)
        return take_reply(exchange, seen.length, finding);
    if (seen.sight == SIGHT_INCOMPLETE || partial_echo)
        return false;
    if (whole_echo)
        return take_echo(exchange, finding);
    if (seen.sight == SIGHT_REPLY)
        return take(exchange, TRAFFIC_STRAY_REPLY, seen.length, finding);
    if (seen.sight == SIGHT_REQUEST)
        return take(exchange, TRAFFIC_FOREIGN_REQUEST, seen.length, finding);
    bool broken = seen.sight == SIGHT_BROKEN;
    finding->broken = broken && !config->protocol->datagrams; /* the next datagram starts afresh */
    return take(exchange, TRAFFIC_NOISE, broken ? exchange->length : seen.length, finding);
}

bool exchange_next(struct exchange *exchange, const struct odd_calls *odd, usec_t now, bool flush,
                   struct finding *finding)
{
    finding->broken = false;
    /* Bytes that were read before the timeout was noticed are in time: the loop may be late. */
    if (exchange->awaiting && !exchange->overdue && now >= exchange->deadline) {
        exchange->overdue = true;
        exchange->timely = exchange->length;
    }
    if (exchange->length && scan(exchange, odd, flush || now >= frame_ends_at(exchange), finding))
        return true;
    if (!exchange->awaiting || !exchange->overdue || exchange->timely)
        return false;
    exchange->awaiting = false;
    /* Otherwise a write's late confirmation would be taken for its echo. */
    exchange->echo_open = false;
    return take(exchange, TRAFFIC_TIMEOUT, 0, finding);
}

usec_t exchange_deadline(const struct exchange *exchange)
{
    usec_t timeout = exchange->awaiting && !exchange->overdue ? exchange->deadline : NEVER;
    return exchange->length ? MIN(timeout, frame_ends_at(exchange)) : timeout;
}

usec_t exchange_timeout_lateness(const struct exchange *exchange, usec_t now)
{
    usec_t stalled = stalls_at(exchange);
    bool put_off = exchange->heard_at >= exchange->began_at && stalled <= now;
    return now - (put_off ? MAX(stalled, exchange->deadline) : exchange->deadline);
}

usec_t exchange_free_at(const struct exchange *exchange)
{
    const struct serial_config *serial = &exchange->serial;
    if (exchange->awaiting)
        return NEVER;
    usec_t free_at = MAX(exchange->heard_at + serial->gap, exchange->resting_until);
    if (exchange->length < FRAME_BEGUN)
        return free_at;
    /* Another device is in mid-frame, and the adapter may be holding back the rest. */
    usec_t wait_limit =
        exchange->filled_at + wire_time(exchange, FRAME_MAX) + STALLS_STRAY * serial->stall;
    return MAX(free_at, MIN(frame_ends_at(exchange), wait_limit));
}
