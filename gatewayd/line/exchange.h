/*
 * The wire of one line, as a pure state machine: what was sent, what the bytes that come back
 * are, when to give up, and when the next frame may go. It has no I/O and no clock.
 */
#pragma once

#include "config/config.h"

/* One thing that happened on the wire. */
enum traffic {
    TRAFFIC_REQUEST,
    TRAFFIC_REPLY,
    TRAFFIC_TIMEOUT, /* a finding without bytes */
    TRAFFIC_CLOSING, /* the byte that some protocols send after a reply */
    TRAFFIC_ECHO,
    TRAFFIC_NOISE,
    TRAFFIC_STRAY_REPLY,
    TRAFFIC_FOREIGN_REQUEST,
};

struct finding {
    enum traffic traffic;
    const uint8_t *bytes; /* valid until the next call that changes the exchange */
    size_t length;
    bool broken;              /* noise after which the stream must be reopened */
    struct envelope envelope; /* set if the bytes are a frame */
    struct message reply;     /* set with TRAFFIC_REPLY */
    bool odd_confirmation;    /* likewise; see struct sighting */
};

/*
 * Unanswered calls whose late replies would pass for noise, such as those with a swapped CRC. Noise
 * is searched for frames, so without these a late reply's data could be taken for another reply.
 */
struct odd_calls {
    size_t count;
    const struct call *calls[UNITS];
};

/* Only exchange.c changes these members. */
struct exchange {
    const struct line_config *config;
    struct serial_config serial; /* the line's, with the rate that the port is switched to */

    bool awaiting; /* the reply to `call` is still awaited */
    struct call call;
    usec_t deadline; /* for the reply's first byte */
    bool overdue;
    size_t timely; /* once overdue: how many of the buffered bytes came in time */

    uint8_t sent[FRAME_MAX];
    size_t sent_length;
    usec_t began_at, ended_at; /* when `sent` began and ended on the wire */
    bool echo_open;            /* an echo of `sent` may still come */
    bool echoes;               /* the adapter was seen to hand back what is sent */
    bool closing_due;
    usec_t resting_until; /* the end of the silence that `sent` asks for */

    uint8_t buffer[2 * FRAME_MAX];
    size_t start, length;
    usec_t filled_at, heard_at; /* when the buffer's first and latest bytes came */

    uint8_t heard[2 * FRAME_MAX]; /* the first bytes that came since `sent` */
    size_t heard_length;
};

/* Forgets all state, for a stream that was just opened or lost. `config` is not copied. */
void exchange_reset(struct exchange *exchange, const struct line_config *config, usec_t now);

/* Takes new timing settings and keeps the state, for a stream that stays open. */
void exchange_configure(struct exchange *exchange, const struct line_config *config);

/* Returns when the port may be switched to `serial`: after the longer of the two gaps. */
usec_t exchange_switch_at(const struct exchange *exchange, const struct serial_config *serial);
/* Notes that the port has that rate from now on. */
void exchange_switch(struct exchange *exchange, const struct serial_config *serial);

/* Takes back that the adapter was seen to echo, until it is seen again. */
void exchange_doubt_echo(struct exchange *exchange);

/* Frames a request into `sent`. Returns false if the protocol cannot carry the request. */
bool exchange_prepare(struct exchange *exchange, const struct call *call);
/* Notes that `sent` was handed to the port at `now`. `timeout` is 0 if no reply is due. */
void exchange_sent(struct exchange *exchange, usec_t timeout, usec_t now);
/* Ends the wait for the reply at `deadline`, unless the wait ends sooner anyway. */
void exchange_give_up_at(struct exchange *exchange, usec_t deadline);
/* Puts the byte that `closing_due` asks for into `sent`, to be handed to the port at `now`. */
void exchange_close(struct exchange *exchange, usec_t now);

/*
 * Buffers as many received bytes as fit, and returns their number. exchange_next() makes room for
 * the rest.
 */
size_t exchange_receive(struct exchange *exchange, const uint8_t *bytes, size_t length, usec_t at);
/*
 * Fills `finding` with the next thing that has happened by `now`, or returns false. With `flush`,
 * an incomplete frame is not waited for, so repeated calls empty the buffer.
 */
bool exchange_next(struct exchange *exchange, const struct odd_calls *odd, usec_t now, bool flush,
                   struct finding *finding);

/* Returns when exchange_next() may find something although no byte has come, or NEVER. */
usec_t exchange_deadline(const struct exchange *exchange);
/* Returns how long ago the timeout that has just been found was due. A stalled frame puts it off.
 */
usec_t exchange_timeout_lateness(const struct exchange *exchange, usec_t now);
/* Returns when the next frame may be sent, or NEVER while a reply is awaited. */
usec_t exchange_free_at(const struct exchange *exchange);
