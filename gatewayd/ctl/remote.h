/* A drive, reached through the daemon's queues like any client's. */
#pragma once

#include "base/counters.h"
#include "codec/protocol.h"
#include "ctl/link.h"
#include "ini/value.h"
#include "profile/quantity.h"

struct remote {
    struct link *link;
    const char *name;
    struct profile *profile;
    const struct protocol *protocol; /* of its line */
    enum byte_order byte_order;
    int32_t channel, channel_value;     /* the registers of its parameter channel, or NO_ADDRESS */
    bool has_control;                   /* the daemon knows its control word and status word */
    const struct control_word *control; /* NULL also if the profile has since lost that word */
    json_t *identity;    /* the daemon refuses requests once the name means something else */
    json_t *ask_options; /* added to each `ask`; see admin/ask.h */
};

struct outcome {
    int status;    /* an exit status; 0 if the drive did as it was asked */
    bool reported; /* the reason has been printed: the daemon itself has failed or refused */
    enum failure failure;
    bool from_drive; /* the refusal is the drive's own */
    bool ran;
    struct message reply;
    char problem[256];
};

/* Returns an exit status. Call remote_close() even after a failure. */
int remote_open(struct remote *remote, struct link *link, const char *name);
void remote_close(struct remote *remote);
/* The profile in the daemon's description of a drive. NULL after saying why. */
struct profile *remote_load_profile(const json_t *drive);

/* Sends `request`, a whole request of the control socket, and releases it. */
struct outcome remote_request(struct link *link, json_t *request);
struct outcome remote_ask(struct remote *remote, const struct message *request);
struct outcome remote_read(struct remote *remote, uint16_t number, uint8_t dataset);
struct outcome remote_write(struct remote *remote, uint16_t number, uint8_t dataset, int64_t value,
                            uint8_t width);
/* A read that succeeds has all its data in the reply, for location_data(). */
struct outcome remote_read_location(struct remote *remote, struct location location);
/* One register of the common view. */
struct outcome remote_common(struct remote *remote, uint16_t address, uint16_t *value);
/* Whether a client has armed the drive now. False if that cannot be learnt. */
bool remote_is_armed(struct remote *remote);
/* Stops the motor that this connection holds. Returns an exit status, and says why it failed. */
int remote_release(struct remote *remote);

/* The gateway or the drive cannot be reached, so further requests would fail too. */
bool remote_is_lost(const struct outcome *outcome);
/* The error of a parameter access. CAUSE_NONE for any other outcome. */
unsigned remote_cause(const struct outcome *outcome);
/* The value in the outcome of a successful read of a number. */
int64_t remote_value(const struct remote *remote, const struct outcome *outcome);
/* Prints why `what` failed, unless that has been reported. Returns the exit status. */
int remote_complain(const struct remote *remote, const struct outcome *outcome, const char *what);
