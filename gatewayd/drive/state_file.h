/* The armed and tripped drives, in a file that outlives the daemon. See docs/fail-safe.md. */
#pragma once

#include "drive/failsafe.h"

#include <jansson.h>

/* One drive whose fail-safe is not idle. */
struct state_record {
    const char *line; /* points into the JSON */
    const char *port; /* what the line was connected to: it finds a line that was renamed */
    uint8_t unit, node;
    enum failsafe_state state;
    struct watch watch;
    uint16_t word;
    bool presumed;
};

/* NULL without memory. */
json_t *state_record_to_json(const struct state_record *record);
bool state_record_from_json(json_t *object, struct state_record *record);

/* Replaces the file in one step, and borrows `records`. False, with errno set, if it cannot. */
bool state_file_write(const char *path, json_t *records);
/* A list of sound records. NULL if there is no file, or if it is damaged and was set aside. */
json_t *state_file_read(const char *path);
