#include "event/record.h"

#include "base/date.h"
#include "base/hash.h"
#include "ini/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    NAME_TEXT_SIZE = 128,
    MEMBERS_MAX = RECORD_LINE_MAX - 80, /* leaves room for `format`, `id` and `has_before` */
    DUMP_FLAGS = JSON_COMPACT | JSON_EMBED | JSON_REAL_PRECISION(15),
};

static const char *const EVENT_KIND_NAMES[EVENT_KINDS] = {
    [EVENT_OFFLINE] = "offline",
    [EVENT_ONLINE] = "online",
    [EVENT_STARTED] = "started",
    [EVENT_STOPPED] = "stopped",
    [EVENT_FAULT] = "fault",
    [EVENT_FAULT_CLEARED] = "fault_cleared",
    [EVENT_WARNING] = "warning",
    [EVENT_COMMAND] = "command",
    [EVENT_WRITE] = "write",
    [EVENT_TRIP] = "trip",
    [EVENT_RELEASED] = "released",
    [EVENT_LINE_DOWN] = "line_down",
    [EVENT_LINE_UP] = "line_up",
    [EVENT_RELOAD] = "reload",
    [EVENT_GATEWAY_START] = "gateway_start",
    [EVENT_GATEWAY_STOP] = "gateway_stop",
};

uint64_t record_key(const char *name)
{
    return name ? hash_of(name, strlen(name)) : 0;
}

enum event_kind record_kind(const char *name, size_t length)
{
    enum event_kind kind = 0;
    while (kind < EVENT_KINDS && (strlen(EVENT_KIND_NAMES[kind]) != length ||
                                  memcmp(EVENT_KIND_NAMES[kind], name, length) != 0))
        kind++;
    return kind;
}

uint64_t record_source(const struct record_head *head)
{
    return head->drive ? head->drive : ~head->line; /* a line may have a drive's name */
}

/* A part of a line, which has no NUL at its end. */
struct piece {
    const char *at, *end;
};

/*
 * What follows `key`, which includes its quotes and colon; empty if it is not there. No string can
 * hold a key, since quotes are escaped in strings.
 */
static struct piece value_of(struct piece line, const char *key)
{
    const char *at = memmem(line.at, (size_t)(line.end - line.at), key, strlen(key));
    at = at ? at + strlen(key) : line.end;
    while (at < line.end && *at == ' ')
        at++;
    return (struct piece){at, line.end};
}

static bool take_byte(struct piece *piece, char byte)
{
    bool found = piece->at < piece->end && *piece->at == byte;
    piece->at += found;
    return found;
}

/* 0 if there is none, or it is above RECORD_ID_MAX. */
static uint64_t take_number(struct piece *piece)
{
    uint64_t number = 0;
    while (piece->at < piece->end && isdigit((unsigned char)*piece->at) && number <= RECORD_ID_MAX)
        number = number * 10 + (uint64_t)(*piece->at++ - '0');
    return number <= RECORD_ID_MAX ? number : 0;
}

static uint64_t peek_number(struct piece value)
{
    return take_number(&value);
}

static uint64_t peek_key(struct piece value)
{
    struct piece rest = value;
    if (!take_byte(&rest, '"'))
        return 0;
    uint64_t hash = HASH_START;
    while (rest.at < rest.end && *rest.at != '"' && *rest.at != '\\')
        hash = hash_byte(hash, *rest.at++);
    if (!take_byte(&rest, '\\'))
        return hash;
    json_t *name = json_loadb(value.at, (size_t)(value.end - value.at),
                              JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, NULL);
    hash = name ? record_key(json_string_value(name)) : hash;
    json_decref(name);
    return hash;
}

static bool peek_kind(struct piece value, enum event_kind *kind)
{
    const char *end =
        take_byte(&value, '"') ? memchr(value.at, '"', (size_t)(value.end - value.at)) : NULL;
    if (end)
        *kind = record_kind(value.at, (size_t)(end - value.at));
    return end != NULL;
}

static bool peek_time(struct piece value, int64_t *time_ms)
{
    static const char BETWEEN[] = "\"--T::.";
    int parts[sizeof(BETWEEN) - 1];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (!take_byte(&value, BETWEEN[i]))
            return false;
        parts[i] = (int)(take_number(&value) % 10000);
    }
    /* timegm() would take the lock that the loop's localtime_r() needs, and is slow. */
    int64_t year = parts[0] - (parts[1] <= 2); /* one that begins in March */
    int64_t days = year * 365 + year / 4 - year / 100 + year / 400 +
                   (153 * ((parts[1] + 9) % 12) + 2) / 5 + parts[2] - 719469;
    *time_ms = (((days * 24 + parts[3]) * 60 + parts[4]) * 60 + parts[5]) * 1000 + parts[6];
    return take_byte(&value, 'Z');
}

/* All but the id. */
static bool peek_members(struct piece line, struct record_head *head)
{
    if (!peek_time(value_of(line, "\"time\":"), &head->time_ms) ||
        !peek_kind(value_of(line, "\"kind\":"), &head->kind))
        return false;
    head->drive = peek_key(value_of(line, "\"drive\":"));
    head->line = peek_key(value_of(line, "\"line\":"));
    if (head->kind == EVENT_WRITE) {
        struct piece value = value_of(line, "\"reference\":");
        head->is_reference = take_byte(&value, 't');
    }
    return true;
}

bool record_peek(const char *line, size_t length, struct record_head *head)
{
    struct piece whole = {line, line + length};
    uint64_t format = peek_number(value_of(whole, "\"format\":"));
    *head = (struct record_head){.id = format ? peek_number(value_of(whole, "\"id\":")) : 0};
    if (format != RECORD_FORMAT)
        return false;
    if (!peek_members(whole, head))
        head->id = 0;
    return head->id != 0;
}

/* `object` has no `id`, `format` or `before`. A `before` that is too long is left out. */
static struct record *make_record(const json_t *object, const json_t *before, uint64_t id)
{
    static const char KEY[] = ",\"before\":";
    char members[MEMBERS_MAX];
    size_t length = json_dumpb(object, members, sizeof(members), DUMP_FLAGS);
    struct record_head head = {.id = id};
    errno = length ? EINVAL : ENOMEM;
    if (length + sizeof(KEY) > sizeof(members) ||
        !peek_members((struct piece){members, members + length}, &head))
        return NULL;

    size_t before_at = 0;
    size_t value_at = length + strlen(KEY);
    size_t more = before ? json_dumpb(before, members + value_at, sizeof(members) - value_at,
                                      DUMP_FLAGS & ~(size_t)JSON_EMBED)
                         : 0;
    if (more && value_at + more <= sizeof(members)) {
        memcpy(members + length, KEY, sizeof(KEY) - 1);
        before_at = length;
        length = value_at + more;
    }
    struct record *record = malloc(sizeof(*record) + length);
    if (record) {
        *record = (struct record){head, length, before_at};
        memcpy(record->members, members, length);
    }
    return record;
}

/* Cuts between two characters, and puts `?` for each byte that is no UTF-8. */
static json_t *text_json(const char *text, size_t size)
{
    if (!text)
        return json_null();
    char clean[EVENT_TEXT_SIZE];
    size_t length = 0;
    while (text[length]) {
        size_t taken = isascii((unsigned char)text[length]) ? 1 : text_printable(text + length);
        if (length + MAX(taken, 1) >= size)
            break;
        memcpy(clean + length, taken ? text + length : "?", MAX(taken, 1));
        length += MAX(taken, 1);
    }
    return json_stringn(clean, length);
}

static const char *level_name(enum log_level level)
{
    return level == LEVEL_ERROR ? "error" : level == LEVEL_WARNING ? "warning" : "info";
}

struct record *record_new(const struct plant_event *event, uint64_t id, int64_t time_ms)
{
    json_t *object = json_pack(
        "{s:s, s:s, s:s, s:o, s:o, s:o, s:o, s:o}", "time", date_text(MSEC(time_ms)).text, "kind",
        EVENT_KIND_NAMES[event->kind], "level", level_name(event->level), "drive",
        text_json(event->drive, NAME_TEXT_SIZE), "line", text_json(event->line, NAME_TEXT_SIZE),
        "client", text_json(event->client, NAME_TEXT_SIZE), "text",
        text_json(event->text, EVENT_TEXT_SIZE), "detail",
        text_json(event->detail, EVENT_TEXT_SIZE));
    bool whole =
        object &&
        (!event->is_reference || json_object_set_new(object, "reference", json_true()) == 0) &&
        (!event->skipped ||
         json_object_set_new(object, "skipped", json_integer(event->skipped)) == 0);
    struct record *record = whole ? make_record(object, event->before, id) : NULL;
    json_decref(object);
    return record;
}

struct record *record_with_remark(const struct record *record, const char *remark)
{
    char line[RECORD_LINE_MAX];
    json_t *object = json_loadb(line, record_print(record, RECORD_BRIEF, line), 0, NULL);
    const char *text = json_string_value(json_object_get(object, "text"));
    struct record *changed = NULL;
    json_t *level = json_object_get(object, "level");
    if (text && strcmp(json_string_value(level), level_name(LEVEL_INFO)) == 0)
        json_string_set(level, level_name(LEVEL_WARNING));
    json_object_del(object, "id");
    if (text && json_object_set_new(object, "text", json_sprintf("%s; %s", text, remark)) == 0)
        changed = make_record(object, NULL, record->head.id);
    json_decref(object);
    return changed;
}

size_t record_print(const struct record *record, enum record_form form, char out[RECORD_LINE_MAX])
{
    bool cut = form == RECORD_BRIEF && record->before_at;
    char format[16] = "";
    if (form == RECORD_STORED)
        snprintf(format, sizeof(format), "\"format\":%d,", RECORD_FORMAT);
    return (size_t)snprintf(out, RECORD_LINE_MAX, "{%s\"id\":%" PRIu64 ",%.*s%s}", format,
                            record->head.id, (int)(cut ? record->before_at : record->length),
                            record->members, cut ? ",\"has_before\":true" : "");
}

struct record *record_parse(const char *line, size_t length)
{
    errno = 0;
    json_t *object = json_loadb(line, length, JSON_REJECT_DUPLICATES, NULL);
    int error = errno == ENOMEM ? ENOMEM : EINVAL; /* jansson's own code does not always tell */
    json_int_t id = json_integer_value(json_object_get(object, "id"));
    json_t *before = json_incref(json_object_get(object, "before"));
    struct record *record = NULL;
    if (json_integer_value(json_object_get(object, "format")) == RECORD_FORMAT && id > 0 &&
        (uint64_t)id <= RECORD_ID_MAX && json_is_string(json_object_get(object, "text"))) {
        json_object_del(object, "format");
        json_object_del(object, "id");
        json_object_del(object, "before");
        record = make_record(object, before, (uint64_t)id);
        error = errno;
    }
    json_decref(before);
    json_decref(object);
    errno = error;
    return record;
}
