/* An event as one line of JSON, as it is kept, stored and sent. Pure, so any thread may use it. */
#pragma once

#include "event/event.h"

enum {
    RECORD_FORMAT = 1,
    RECORD_LINE_MAX = 16 * 1024, /* bytes in a line of any form, with its newline and a NUL */
};

#define RECORD_ID_MAX (UINT64_C(1) << 52) /* JavaScript counts exactly to twice that */

/* What queries and eviction go by. */
struct record_head {
    uint64_t id;
    int64_t time_ms;
    uint64_t drive, line; /* as record_key() gives them */
    enum event_kind kind; /* EVENT_KINDS for one that a later release has added */
    bool is_reference;
};

/* One allocation, for free(). The text has no id, so that the id can still change. */
struct record {
    struct record_head head;
    size_t length;
    size_t before_at; /* where `before` begins, which comes last; 0 if there is none */
    char members[];
};

enum record_form {
    RECORD_STORED, /* with `format` */
    RECORD_WHOLE,
    RECORD_BRIEF, /* with `has_before` in place of `before` */
};

/* A hash that stands for a drive's or line's name; 0 for NULL. */
uint64_t record_key(const char *name);
/* EVENT_KINDS if there is none of that name. */
enum event_kind record_kind(const char *name, size_t length);
/* Whose share of the space the event counts against: its drive's, its line's or the gateway's. */
uint64_t record_source(const struct record_head *head);

/* Both return NULL when out of memory. */
struct record *record_new(const struct plant_event *event, uint64_t id, int64_t time_ms);
/* Adds to the text, and makes the level at least a warning. */
struct record *record_with_remark(const struct record *record, const char *remark);

/* Returns the length. There is no newline. */
size_t record_print(const struct record *record, enum record_form form, char out[RECORD_LINE_MAX]);

/*
 * Finds the head of a stored line, many times faster than record_parse(), but does not see all
 * damage. False if it is no event of this format. `head->id` is then that of a later format, or 0.
 */
bool record_peek(const char *line, size_t length, struct record_head *head);
/* NULL, with errno ENOMEM or EINVAL, unless the line is a sound event of this format. */
struct record *record_parse(const char *line, size_t length);
