#include "failsafe/state_file.h"

#include "base/disk.h"
#include "ini/json_text.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    STATE_VERSION = 1,
    STATE_SIZE_MAX = 16 << 20,
    DURATION_MAX_MS = 3600 * 1000,
};

struct state_records *state_records_new(size_t room)
{
    struct state_records *records = malloc(sizeof(*records) + room * sizeof(*records->items));
    if (records)
        *records = (struct state_records){0};
    return records;
}

struct state_records *state_records_join(struct state_records *one, struct state_records *other)
{
    size_t count = one->count + other->count;
    struct state_records *both = realloc(one, sizeof(*one) + count * sizeof(*one->items));
    if (both) {
        memcpy(both->items + both->count, other->items, other->count * sizeof(*other->items));
        both->count = count;
    }
    free(other);
    return both ? both : one;
}

bool state_records_same_lines(const struct state_records *one, const struct state_records *other)
{
    bool same = one && other && one->count == other->count;
    for (size_t i = 0; same && i < one->count; i++)
        same = strcmp(one->items[i].line, other->items[i].line) == 0 &&
               strcmp(one->items[i].port, other->items[i].port) == 0;
    return same;
}

void state_port_of(const struct line_config *line, char port[STATE_PORT_SIZE])
{
    if (line->accept.text)
        snprintf(port, STATE_PORT_SIZE, "accept %s", line->accept.text);
    else if (line->host)
        snprintf(port, STATE_PORT_SIZE, "%s:%d", line->host, line->port);
    else
        snprintf(port, STATE_PORT_SIZE, "%s", line->serial.device);
    /* JSON takes only UTF-8, and a path may be anything. */
    for (char *each = port; *each; each++)
        *each = (unsigned char)*each > '~' ? '?' : *each;
}

static const char *const TRIP_LINE_NAMES[TRIP_LINES] = {"up", "down", "silent"};

static json_t *trip_to_json(const struct trip_facts *trip)
{
    return trip->cause == TRIP_NONE
               ? NULL
               : json_pack("{ss ss sI sI sb}", "cause", TRIP_NAMES[trip->cause], "line",
                           TRIP_LINE_NAMES[trip->line], "unix_ms",
                           (json_int_t)(trip->date / MSEC(1)), "silence_ms",
                           (json_int_t)(trip->silence / MSEC(1)), "waiting", trip->was_waiting);
}

json_t *state_record_to_json(const struct state_record *record)
{
    const struct terms *terms = &record->terms;
    json_t *grace_ms =
        terms->grace == GRACE_NOT_SAVED ? NULL : json_integer(terms->grace / MSEC(1));
    return json_pack("{ss ss si si ss ss ss sI so* ss ss si so* sb so*}", "line", record->line,
                     "port", record->port, "unit", record->unit, "sys", record->node, "state",
                     FAILSAFE_STATE_NAMES[record->state], "controller",
                     client_id_key(&terms->controller).text, "fed_on", terms->fed_on, "watchdog_ms",
                     (json_int_t)(terms->watchdog / MSEC(1)), "grace_ms", grace_ms, "on_loss",
                     ON_LOSS_NAMES[terms->on_loss], "after_trip",
                     AFTER_TRIP_NAMES[terms->after_trip], "word", record->word, "held",
                     record->held ? json_integer(record->held) : NULL, "presumed", record->presumed,
                     "trip", trip_to_json(&record->trip));
}

static unsigned index_of(const char *const *names, unsigned count, const char *name)
{
    unsigned index = 0;
    while (index < count && strcmp(names[index], name) != 0)
        index++;
    return index;
}

/* It only explains, so a record is good without it. */
static struct trip_facts trip_from_json(json_t *object)
{
    const char *cause = "";
    const char *line = "";
    json_int_t unix_ms = 0;
    json_int_t silence_ms = 0;
    int waiting = 0;
    if (json_unpack(object, "{ss ss sI sI sb}", "cause", &cause, "line", &line, "unix_ms", &unix_ms,
                    "silence_ms", &silence_ms, "waiting", &waiting) < 0 ||
        index_of(TRIP_NAMES, TRIPS, cause) == TRIPS ||
        index_of(TRIP_LINE_NAMES, TRIP_LINES, line) == TRIP_LINES || MIN(unix_ms, silence_ms) < 0 ||
        MAX(unix_ms, silence_ms) > NEVER / MSEC(1))
        return (struct trip_facts){0};
    return (struct trip_facts){index_of(TRIP_NAMES, TRIPS, cause), MSEC(unix_ms), MSEC(silence_ms),
                               index_of(TRIP_LINE_NAMES, TRIP_LINES, line), waiting};
}

bool state_record_from_json(json_t *object, struct state_record *record)
{
    struct {
        const char *line, *port, *state, *controller, *fed_on, *on_loss, *after_trip;
        json_int_t unit, node, word, held, watchdog_ms, grace_ms;
        int presumed;
    } in = {.after_trip = AFTER_TRIP_NAMES[AFTER_TRIP_RESET]};
    struct terms *terms = &record->terms;
    *record = (struct state_record){0};
    if (json_unpack(object, "{ss ss sI sI ss ss ss sI s?I ss s?s sI s?I sb}", "line", &in.line,
                    "port", &in.port, "unit", &in.unit, "sys", &in.node, "state", &in.state,
                    "controller", &in.controller, "fed_on", &in.fed_on, "watchdog_ms",
                    &in.watchdog_ms, "grace_ms", &in.grace_ms, "on_loss", &in.on_loss, "after_trip",
                    &in.after_trip, "word", &in.word, "held", &in.held, "presumed",
                    &in.presumed) < 0 ||
        in.watchdog_ms < 1 || in.watchdog_ms > DURATION_MAX_MS || in.grace_ms < 0 ||
        in.grace_ms > DURATION_MAX_MS)
        return false;
    snprintf(record->line, sizeof(record->line), "%s", in.line);
    snprintf(record->port, sizeof(record->port), "%s", in.port);
    snprintf(terms->fed_on, sizeof(terms->fed_on), "%s", in.fed_on);
    record->unit = (uint8_t)in.unit;
    record->node = (uint8_t)in.node;
    record->word = (uint16_t)in.word;
    record->held = (uint16_t)in.held;
    record->presumed = in.presumed;
    record->trip = trip_from_json(json_object_get(object, "trip"));
    record->state = index_of(FAILSAFE_STATE_NAMES, FAILSAFE_STATES, in.state);
    terms->on_loss = index_of(ON_LOSS_NAMES, ON_LOSSES, in.on_loss);
    terms->after_trip = index_of(AFTER_TRIP_NAMES, AFTER_TRIPS, in.after_trip);
    terms->watchdog = MSEC(in.watchdog_ms);
    terms->grace = json_object_get(object, "grace_ms") ? MSEC(in.grace_ms) : GRACE_NOT_SAVED;
    return record->unit == in.unit && record->node == in.node && record->word == in.word &&
           record->held == in.held && strlen(in.fed_on) < NAME_SIZE &&
           record->state < FAILSAFE_STATES && terms->on_loss < ON_LOSSES &&
           terms->after_trip < AFTER_TRIPS && client_id_parse(in.controller, &terms->controller);
}

int state_file_write(const char *path, const struct state_records *records, bool durable)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    bool whole = out && fprintf(out, "{\"version\": %d, \"drives\": [", STATE_VERSION) > 0;
    /* One record at a time: the JSON of them all would take ten times the text's memory. */
    for (size_t i = 0; whole && i < records->count; i++) {
        json_t *record = state_record_to_json(&records->items[i]);
        whole = record && fputs(i ? ",\n" : "\n", out) >= 0 && json_dumpf(record, out, 0) == 0;
        json_decref(record);
    }
    whole = whole && (records->twin ? fprintf(out, "\n], \"twin\": %" PRIu32 "}", records->twin)
                                    : fputs("\n]}", out)) >= 0;
    whole &= out && fclose(out) == 0 && text;
    int error = whole ? disk_replace(path, text, durable) : ENOMEM;
    free(text);
    return error;
}

/* Returns NULL, or what is wrong with the document. */
static const char *take_records(json_t *document, struct state_records *records)
{
    json_t *drives = json_object_get(document, "drives");
    if (json_integer_value(json_object_get(document, "version")) != STATE_VERSION)
        return "it has no version that this gatewayd knows";
    records->twin = (uint32_t)json_integer_value(json_object_get(document, "twin"));
    for (; records->count < json_array_size(drives); records->count++)
        if (!state_record_from_json(json_array_get(drives, records->count),
                                    &records->items[records->count]))
            return "one of its drives is incomplete";
    return json_is_array(drives) ? NULL : "it has no list of drives";
}

/* Returns NULL, or what is wrong with the bytes. `*records` is NULL without memory. */
static const char *parse(const char *bytes, size_t size, struct state_records **records,
                         json_error_t *error)
{
    json_t *document = json_text_parse(bytes, size, error);
    *records = state_records_new(json_array_size(json_object_get(document, "drives")));
    const char *problem = document ? NULL : error->text;
    if (document && *records)
        problem = take_records(document, *records);
    json_decref(document);
    return problem;
}

static void set_aside(const char *path, const char *problem)
{
    char aside[PATH_MAX];
    snprintf(aside, sizeof(aside), "%s.damaged", path);
    log_error("the state file %s is damaged (%s)%s; the motors and trips that only it knew of are "
              "forgotten",
              path, problem, disk_rename(path, aside) ? " and was renamed to *.damaged" : "");
}

struct state_records *state_file_read(const char *path, bool owned)
{
    size_t size = 0;
    char *bytes = disk_read(path, STATE_SIZE_MAX, &size);
    int failure = bytes ? ENOMEM : errno;
    json_error_t error;
    struct state_records *records = NULL;
    const char *damage = failure == EFBIG ? "it is no plain file of a sensible size" : NULL;
    if (bytes)
        damage = parse(bytes, size, &records, &error);
    free(bytes);
    if (records && !damage)
        return records;
    free(records);
    if (owned && damage)
        set_aside(path, damage);
    else if (owned && failure != ENOENT && failure != ENOTDIR)
        log_error("cannot read the state file %s: %s; the motors and trips that only it knows of "
                  "are not watched",
                  path, strerror(failure));
    return NULL;
}
