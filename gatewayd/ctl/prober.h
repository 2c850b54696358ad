/*
 * A master on a serial port of its own, for `discover`. It sends nothing but reads, and its calls
 * wait. While it is open, SIGINT and SIGTERM halt it and not the program.
 */
#pragma once

#include "config/config.h"

/* How a line talks. Of `serial`, only rate and format count. */
struct line_setting {
    const struct protocol *protocol;
    struct serial_config serial;
};

/* Why the prober sends no more. */
enum halt {
    HALT_NONE,
    HALT_INTERRUPTED,
    HALT_OTHER_MASTER,
    HALT_PORT_LOST,
};

struct answer {
    enum {
        ANSWER_NONE,
        ANSWER_STRAY, /* bytes came, but not the reply: a late one, a damaged one, or noise */
        ANSWER_REPLY,
    } kind;
    usec_t delay; /* from the request's last byte to the reply's first */
    struct message reply;
};

struct prober;

/* Returns an exit status, and has said why unless it is 0. `device` must outlive the prober. */
int prober_open(const char *device, struct prober **prober);
void prober_close(struct prober *prober);

/* Sends nothing for that long, and halts if somebody else does. */
void prober_listen(struct prober *prober, usec_t duration);
/* Sends nothing for that long, and drops what comes, such as late replies. True if any came. */
bool prober_drain(struct prober *prober, usec_t duration);

/* False if the port cannot do that rate or format. */
bool prober_set(struct prober *prober, const struct line_setting *setting);
/* Sends `read` in the latest setting, unless harmless_frame() refuses it. */
struct answer prober_ask(struct prober *prober, uint8_t unit, const struct message *read,
                         usec_t timeout);

enum halt prober_halt(const struct prober *prober);
/* Whether the adapter has handed a request back. */
bool prober_echoes(const struct prober *prober);
