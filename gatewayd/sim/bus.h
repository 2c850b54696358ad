/* The drives on one simulated line, and what that line does to their replies. It never waits. */
#pragma once

#include "config/config.h"
#include "sim/families.h"

enum {
    BUS_UNITS_MAX = 256,
    BURSTS_MAX = 2,
};

enum mishap {
    MISHAP_DROP,
    MISHAP_CORRUPT,
    MISHAP_CUT,
    MISHAP_LATE,
    MISHAP_NOISE,
    MISHAP_PAUSE,
    MISHAP_FOREIGN,
    MISHAPS
};

struct unit {
    uint8_t address, node;
    bool off;
    struct model *model;
};

struct bus {
    const struct protocol *protocol;
    struct serial_config serial; /* for its timing */
    bool strict_baud;            /* the drives hear nothing while the terminal has another rate */
    struct model_options options;
    usec_t think, late_by;
    unsigned percent[MISHAPS];
    unsigned seed;

    struct families families;
    size_t unit_count;
    struct unit units[BUS_UNITS_MAX];
    uint64_t requests, early_requests, mishaps;
};

/* Bytes that start `after` the end of the request. */
struct burst {
    usec_t after;
    size_t length;
    uint8_t bytes[FRAME_MAX];
};

/*
 * Takes `1-4=agile`, `5=./acme.ini`, or `3.5=agile` for node 5 behind address 3. Returns NULL, or
 * what is wrong.
 */
const char *bus_add(struct bus *bus, const char *units);
/* Takes `drop=10`, in percent. Returns NULL, or what is wrong. */
const char *bus_set_mishap(struct bus *bus, const char *setting);
void bus_clear(struct bus *bus);

/* NULL if there is none. */
struct unit *bus_unit(struct bus *bus, unsigned address, unsigned node);

/* Lets the drives act on a request. Returns the count of bursts that it causes on the line. */
size_t bus_serve(struct bus *bus, const struct envelope *envelope, const struct message *request,
                 usec_t now, struct burst bursts[BURSTS_MAX]);
