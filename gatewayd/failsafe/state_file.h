/* The armed and tripped drives, as a file that outlives the daemon. See docs/fail-safe.md. */
#pragma once

#include "failsafe/fsm.h"

#include <jansson.h>

enum {
    STATE_PORT_SIZE = 512,
    GRACE_NOT_SAVED = -1,
};

/* One drive whose fail-safe is not idle. */
struct state_record {
    char line[NAME_SIZE];
    char port[STATE_PORT_SIZE]; /* the line's device or host, which finds a renamed line */
    uint8_t unit, node;
    enum failsafe_state state;
    struct terms terms;  /* its `grace` may be GRACE_NOT_SAVED */
    uint16_t word, held; /* as in struct word */
    bool presumed;
    struct trip_facts trip;
};

/* The struct and its items are one allocation, which free() releases. */
struct state_records {
    uint32_t twin; /* stands for the path of the quick file that was kept meanwhile; 0 if unknown */
    size_t count;
    struct state_record items[];
};

/* Returns an empty list with room for `room` records, or NULL when out of memory. */
struct state_records *state_records_new(size_t room);
/* Returns one list of both, and frees them; or, when out of memory, `one` alone. */
struct state_records *state_records_join(struct state_records *one, struct state_records *other);
/* Whether both lists name the same lines and ports in the same order. False if either is NULL. */
bool state_records_same_lines(const struct state_records *one, const struct state_records *other);
void state_port_of(const struct line_config *line, char port[STATE_PORT_SIZE]);

/* Returns a new reference, or NULL when out of memory. */
json_t *state_record_to_json(const struct state_record *record);
bool state_record_from_json(json_t *object, struct state_record *record);

/* Replaces the file atomically, and returns 0 or an errno value. It blocks, and does not log. */
int state_file_write(const char *path, const struct state_records *records, bool durable);
/*
 * Returns the records, for free(), or NULL if there are none to be had. The call blocks. If the
 * file is `owned` by this gateway, a failure is logged, and a damaged file is renamed to *.damaged.
 */
struct state_records *state_file_read(const char *path, bool owned);
