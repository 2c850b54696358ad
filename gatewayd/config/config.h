/*
 * The checked configuration, with every default filled in and every name resolved.
 * It never changes: a reload makes a new one. Names are valid UTF-8 without control characters.
 */
#pragma once

#include "base/client_id.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/ranges.h"
#include "codec/protocol.h"
#include "config/view_file.h"
#include "ini/mistakes.h"
#include "profile/profile.h"

#include <sys/socket.h>

#define DEFAULT_CONTROL_SOCKET "/run/gatewayd/control"
#define MONITOR_SUFFIX                                                                             \
    ".monitor" /* after the control socket's path: the socket that only reads                      \
                */

enum {
    NAME_SIZE = 64, /* of a section's name, with its NUL */
    UNITS = 256,
    LISTENS_MAX = 64,
    LINES_MAX = 256,
    IMAGES_MAX = 64,
    SLOTS_MAX = 250,
    MQTT_PREFIX_MAX = 128, /* bytes */
};

enum rs485 {
    RS485_KEEP,
    RS485_ON,
    RS485_INVERTED,
};

struct serial_config {
    const char *device; /* NULL if this is no serial port */
    unsigned baud;
    uint8_t data_bits, stop_bits;
    char parity; /* 'N', 'E' or 'O' */
    enum rs485 rs485;
    bool echo;
    usec_t gap; /* never below t3.5 or a declared drive's `min_gap`; on TCP 0 unless stated */
    usec_t stall;
};

/* How long `bytes` take on the wire, rounded up; 0 if this is no serial port. */
usec_t serial_wire_time(const struct serial_config *serial, size_t bytes);
/* The silence between two frames. */
usec_t serial_t35(const struct serial_config *serial);
/* Takes `8E1`. False if `text` is no format. */
bool serial_parse_format(const char *text, struct serial_config *serial);
/* Whether an open port can stay as it is: device, baud, format and rs485. */
bool serial_same_port(const struct serial_config *one, const struct serial_config *other);

struct endpoint {
    const char *text; /* `address:port`; NULL if there is none */
    struct sockaddr_storage address;
    socklen_t length;
    bool datagrams; /* UDP, whose ports are not those of TCP */
};

struct line_config {
    const char *name;
    const struct protocol *protocol;
    struct serial_config serial;
    const char *host; /* of `connect` or `accept`, without brackets; NULL on a serial line */
    uint16_t port;
    struct endpoint accept; /* where the device dials in; its text is NULL with `connect` */
    struct ip_blocks allow;
    usec_t connect_delay;
    bool direct;         /* the peer is one device, whatever the unit */
    uint8_t direct_unit; /* the one on the wire: its [drive]'s, or the lowest that is routed */
    usec_t timeout, turnaround, max_wait;
    usec_t probe_timeout; /* 0 is `auto` */
    unsigned retries, offline_after;
    bool retry_writes, strict;
    /* The profile of a drive without a section, by unit. Never NULL. */
    const struct profile *undeclared[UNITS];
    const struct profile *broadcast; /* by which the rules on datasets are applied to a broadcast */
    bool routed[UNITS];              /* some route leads to that unit */
    bool prefetched[UNITS];          /* one with `prefetch` does */
    bool raw[UNITS];                 /* its drive has QUIRK_RAW */
};

/* The unit of the drive that a request for `unit` reaches. */
static inline uint8_t line_unit(const struct line_config *line, uint8_t unit)
{
    return line->direct ? line->direct_unit : unit;
}

/* Whether an open port can stay as it is. Both lines have the same protocol. */
bool line_same_port(const struct line_config *one, const struct line_config *other);

struct drive_config {
    const char *name; /* NULL for a drive without a section */
    const struct line_config *line;
    uint8_t unit, node;
    const struct profile *profile;
    const struct control_word *control; /* NULL if its commands are not known */
    usec_t timeout;
    bool has_timeout; /* its section states `timeout` */
    struct ip_blocks controllers;
    int32_t full_scale, zero_scale; /* 0.01 Hz; `full_scale` is 0 if it was not given */
    enum byte_order byte_order;
    int32_t channel, channel_value; /* wire addresses (location - 1), or NO_ADDRESS */
    bool has_password;
    uint32_t password; /* its first character in the lowest byte */
    usec_t poll;       /* its own or its images'; 0 is off */
    usec_t stale;      /* the shortest of its images; 0 if it is in none */
    usec_t view_cache; /* the shortest `cache` of the views on it while it is polled, or 0 */
    usec_t refresh;    /* 0 is off */
    bool merges_ranges;
    unsigned quirks;
    const struct serial_config *serial; /* NULL unless its baud or format differs from its line's */
};

struct image_config {
    const char *name;
    usec_t poll, stale;
    size_t slot_count;
    const struct drive_config *slots[SLOTS_MAX]; /* NULL if free; a drive has a control word */
};

/* In the rules of a route to an image: each drive gets its own line's `max_wait`. */
#define GRACE_OF_LINE (-1)

enum view {
    VIEW_NATIVE,
    VIEW_AGILE,
    VIEW_COMMON,
    VIEW_FILE,
    VIEW_COUNT
};

enum on_loss {
    ON_LOSS_COAST,
    ON_LOSS_STOP,
    ON_LOSS_QUICK_STOP,
    ON_LOSS_NONE,
    ON_LOSSES
};

/* As `on_loss =` spells them. */
extern const char *const ON_LOSS_NAMES[ON_LOSSES + 1];

/* What lets a tripped drive run again. */
enum after_trip {
    AFTER_TRIP_RESET,
    AFTER_TRIP_STOP,
    AFTER_TRIP_RESUME,
    AFTER_TRIPS
};

extern const char *const AFTER_TRIP_NAMES[AFTER_TRIPS + 1];

/* How a route's requests are treated on their way to the drive. Zeroed, it changes nothing. */
struct rules {
    enum view view;
    const struct view_file *file; /* with VIEW_FILE */
    uint8_t dataset_offset;
    bool writes_to_ram;
    bool high_priority;
    bool prefetch;
    usec_t cache;    /* 0 is off */
    usec_t watchdog; /* 0 is off; it has no effect on a drive whose commands are not known */
    usec_t grace;    /* 0 is off */
    enum on_loss on_loss;
    enum after_trip after_trip;
};

/* Whether their view has nothing to show of a drive without a control word. */
static inline bool rules_need_control(const struct rules *rules)
{
    return rules->file ? rules->file->needs_control : rules->view != VIEW_NATIVE;
}

struct listen_config;

struct route_config {
    const char *name;
    const struct listen_config *listen;
    struct ranges numbers;          /* units, or SYS nodes */
    uint8_t number_bits[UNITS / 8]; /* the same, for route_takes() */
    struct ip_blocks from;
    bool by_node;              /* `numbers` are SYS nodes */
    uint64_t addresses, nodes; /* a serial VABus master's, as bits; one of them is `numbers` */
    const struct drive_config *drive; /* NULL on a route to a line or an image */
    const struct image_config *image; /* NULL on any other route */
    const struct line_config *line;   /* NULL only on a route to an image */
    int shift;                        /* on a route to a line: unit = number + shift */
    bool broadcasts;                  /* number 0 is a broadcast on that line */
    struct rules rules;
    bool read_only;
    struct ranges writable; /* empty: everything */
    const char *role;       /* NULL: any */
};

static inline bool route_takes(const struct route_config *route, unsigned number)
{
    return number < UNITS && route->number_bits[number / 8] >> number % 8 & 1;
}

/* Whether one of its numbers leads to that address on its line. */
bool route_reaches(const struct route_config *route, unsigned unit);

struct listen_config {
    const char *name;
    const char *file; /* where its section stands */
    unsigned line;
    const struct protocol *protocol;
    struct endpoint bind;
    struct serial_config serial;
    struct ip_blocks allow;
    unsigned max_clients;
    bool high_priority;                        /* the default of its routes */
    const char *certificate, *key, *client_ca; /* absolute paths; all three, or none */
    const char *ciphers;                       /* NULL for OpenSSL's own choice */
    size_t route_count;
    const struct route_config *const *routes;
    const struct claims *claims;             /* for config_route() */
    const struct vabus_claims *vabus_claims; /* NULL unless it serves a serial VABus master */
};

struct mqtt_config {
    const char *broker; /* as the file spells it; NULL if there is no [mqtt] */
    const char *host;
    uint16_t port;
    const char *topic; /* NULL for the default, which has the host's name */
    const char *username;
    const char *password_file, *ca, *certificate, *key; /* absolute paths; each may be NULL */
    usec_t interval;
    bool home_assistant;
    const char *socket; /* where the gateway answers gatewaymqtt */
    const char *file;   /* where its section stands */
    unsigned line;
};

/* The bytes in the character at `text`; 0 if it may not stand in the name of a topic. */
size_t mqtt_character(const char *text);

struct config {
    const char *path;
    const char *control_socket;
    bool control_socket_stated;
    const char *state_dir; /* absolute; NULL if there is none */
    enum log_level log_level;
    bool keep_on_shutdown;
    struct endpoint http;
    const char *control_socket_file, *http_file; /* where those keys stand; else `path` */
    struct mqtt_config mqtt;

    size_t listen_count, line_count, drive_count, image_count, route_count;
    const struct listen_config *listens;
    const struct line_config *lines;
    const struct drive_config *drives;
    const struct image_config *images;
    const struct route_config *routes;
};

/*
 * Opens only this file, those that it includes, and their profiles, views and drives' passwords.
 * NULL if it added errors to `mistakes`.
 * It shares nothing with other configurations and does not log, so any thread may call it.
 */
const struct config *config_load(const char *path, struct mistakes *mistakes);
/* The same for a program that talks to no drive, and may not read a drive's `password_file`. */
const struct config *config_load_without_secrets(const char *path, struct mistakes *mistakes);

/*
 * For a start that fails, and must still stop motors: [gateway] without `http`, and the lines and
 * drives that no mistake touches; no listeners and no routes. Wherever a drive that is left out may
 * be, the default profile is `generic`. NULL if the file has no section or no usable control
 * socket. It reads no `password_file`: a stop needs none.
 */
struct config *config_salvage(const char *path);

/* A configuration comes held once, and is freed with its last holder. One thread at a time. */
const struct config *config_hold(const struct config *config);
/* Takes NULL too. */
void config_release(const struct config *config);

/* For a copy of a route's rules that may outlive its configuration. */
static inline void rules_hold(const struct rules *rules)
{
    if (rules->file)
        config_hold(rules->file->config);
}

static inline void rules_release(const struct rules *rules)
{
    config_release(rules->file ? rules->file->config : NULL);
}

/* NULL if there is none. No lookup takes more than logarithmic time. */
const struct listen_config *config_listen(const struct config *config, const char *name);
const struct line_config *config_line(const struct config *config, const char *name);
const struct drive_config *config_drive(const struct config *config, const char *name);
const struct image_config *config_image(const struct config *config, const char *name);
/*
 * The route that takes a unit or SYS node from `client`; if that is NULL, from anyone. It is the
 * one for `role`, which may be NULL, or else the one without a role. Failing both, a search through
 * all routes finds one for another role, which is to refuse the client.
 */
const struct route_config *config_route(const struct listen_config *listen, const struct ip *client,
                                        const char *role, uint8_t number);
/* The same for a serial VABus master. Address 0 is the broadcast. */
const struct route_config *config_vabus_route(const struct listen_config *listen, uint8_t address,
                                              uint8_t node);

/* The drive at an address of one of its lines: its section, or else the defaults. */
struct drive_config config_drive_at(const struct config *config, const struct line_config *line,
                                    uint8_t unit, uint8_t node);
/* The drive that a broadcast on the line is addressed to: unit 0, with `line->broadcast`. */
struct drive_config config_broadcast(const struct line_config *line);
/* Whether both are addressed alike, and are run and stopped by the same writes. */
bool config_same_commands(const struct drive_config *one, const struct drive_config *other);
