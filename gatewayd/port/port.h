/*
 * A byte stream that keeps itself open: a serial port, a TCP connection to or from a drive, or a
 * UDP socket, of which `received` brings one datagram at a time.
 * It reopens with a back-off of at most 2 s, logs its changes of state, and never waits.
 * Unit tests link a port of their own in place of this one.
 */
#pragma once

#include "config/config.h"

struct event_base;
struct port;

enum port_state {
    PORT_OPENING, /* requests wait: no attempt has failed since the port was last up */
    PORT_UP,
    PORT_DOWN, /* the last attempt failed; it stays down during the next ones */
};

/* These run from the loop, never inside a call to the port. They may not free the port. */
struct port_events {
    /* `at` was read from the clock after the bytes were read from the port. */
    void (*received)(void *context, const uint8_t *bytes, size_t length, usec_t at);
    /* The state has changed, or a stream that was up is gone and another has begun. */
    void (*changed)(void *context);
    void *context;
    /* Optional. Told of going down and coming up, in place of the log. It may run in any call. */
    void (*announce)(void *context, bool is_up, const char *text);
};

/*
 * `owner` opens its log lines: "line hall". All arguments are copied. A serial port has had its
 * first attempt when this returns. NULL only when out of memory.
 */
struct port *port_new_serial(struct event_base *loop, const char *owner,
                             const struct serial_config *serial, struct port_events events);
struct port *port_new_network(struct event_base *loop, const char *owner,
                              const struct line_config *line, struct port_events events);
void port_free(struct port *port);
void port_rename(struct port *port, const char *owner);
/* Takes a network line's `allow` and `connect_delay`. A peer that is no longer allowed is reset. */
void port_configure(struct port *port, const struct line_config *line);

enum port_state port_state(const struct port *port);
/* Why the port is down and what to try, in words; "" otherwise. */
const char *port_problem(const struct port *port);

/* Whether bytes have come that `received` has yet to bring. */
bool port_has_unread(const struct port *port);

/*
 * Gives a serial port the baud and format of `serial` at once, so the wire must be silent. It costs
 * nothing if the port has them already: call it before every frame. A reopened port starts with
 * those that it was made with. False if the port is not up, or if its adapter cannot follow; that
 * is logged, and the port keeps what it had.
 */
bool port_set_serial(struct port *port, const struct serial_config *serial);

/*
 * Writes a whole frame at once. If it cannot, the port reopens and this returns false. On UDP
 * without transaction numbers each frame leaves from a fresh source port, so no datagram for an
 * earlier one can follow.
 */
bool port_send(struct port *port, const uint8_t *bytes, size_t length);

/*
 * Drops the stream with all that is in it, by a reset on TCP, and opens a fresh one. It is opening
 * on return. A port that is not up has no stream, and stays as it is. On UDP the fresh one
 * has another source port. A device that dials in must do so again.
 */
void port_reopen(struct port *port);
