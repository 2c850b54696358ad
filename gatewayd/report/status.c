#include "report/status.h"

#include "base/date.h"
#include "report/drive_json.h"

#include <event2/buffer.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *const PORT_STATE_NAMES[] = {
    [PORT_OPENING] = "opening",
    [PORT_UP] = "up",
    [PORT_DOWN] = "down",
};

static json_t *with_serial(json_t *object, const struct serial_config *serial)
{
    object = with(object, "baud", serial->device ? json_integer(serial->baud) : json_null());
    return with(object, "format",
                serial->device
                    ? json_sprintf("%u%c%u", serial->data_bits, serial->parity, serial->stop_bits)
                    : json_null());
}

static json_t *gateway_json(const struct snapshot *snapshot, size_t index)
{
    (void)index;
    json_t *problems = json_array();
    for (size_t i = 0; i < snapshot->problem_count; i++)
        problems = appended(problems, diagnosis_json(snapshot->problems[i]));
    json_t *object = json_pack("{ss}", "version", PACKAGE_VERSION);
    object = with(object, "config", status_text(snapshot->config->path));
    object = with(object, "uptime_ms", age_json(snapshot->started_at, snapshot->now));
    object = with(object, "host", status_text(snapshot->host));
    object = with(object, "time", json_string(date_text(snapshot->date).text));
    return with(object, "problems", problems);
}

static json_t *line_address_json(const struct line_config *config)
{
    if (config->serial.device)
        return status_text(config->serial.device);
    char address[sizeof(struct diagnosis)];
    snprintf(address, sizeof(address), strchr(config->host, ':') ? "[%s]:%u" : "%s:%u",
             config->host, config->port);
    return status_text(address);
}

static json_t *percent_json(const struct load *load, unsigned age, usec_t now)
{
    return json_integer(lround(100 * load_share(load, age, now)));
}

static json_t *line_in_brief(const struct snapshot *snapshot, size_t index)
{
    const struct line_evidence *line = &snapshot->lines[index];
    json_t *object =
        json_pack("{ss ss}", "name", line->config->name, "state", PORT_STATE_NAMES[line->port]);
    object = with(object, "address", line_address_json(line->config));
    object = with(object, "diagnosis", diagnosis_json(diagnose_line(line, snapshot->now)));
    return with(object, "load_percent", percent_json(&line->facts.load, 0, snapshot->now));
}

static json_t *line_in_full(const struct snapshot *snapshot, size_t index)
{
    const struct line_evidence *line = &snapshot->lines[index];
    const struct line_config *config = line->config;
    json_t *history = json_array();
    for (unsigned age = LOAD_SLOTS; age-- > 0;)
        history = appended(history, percent_json(&line->facts.load, age, snapshot->now));

    json_t *object =
        with(line_in_brief(snapshot, index), "protocol", json_string(config->protocol->name));
    object = with_serial(object, &config->serial);
    object = with(object, "queue_depth", count_json(line->facts.queue_depth));
    object = with(object, "load_history_percent", history);
    object = with(object, "load_step_ms", json_integer(LOAD_SLOT / MSEC(1)));
    return with_counters(object, LINE_COUNTER_INFO, line->facts.counters, LINE_COUNTERS);
}

static json_t *listener_in_brief(const struct snapshot *snapshot, size_t index)
{
    const struct listener_facts *facts = &snapshot->listeners[index].facts;
    bool down = facts->problem[0] != '\0';
    json_t *object = json_pack("{ss ss}", "name", facts->config->name, "state",
                               PORT_STATE_NAMES[down ? PORT_DOWN : PORT_UP]);
    object = with(object, "problem", status_text(down ? facts->problem : NULL));
    object =
        with(object, "diagnosis", diagnosis_json(diagnose_listener(&facts->recent, snapshot->now)));
    return with(object, "clients", count_json(facts->client_count));
}

static json_t *listener_in_full(const struct snapshot *snapshot, size_t index)
{
    const struct listener_facts *facts = &snapshot->listeners[index].facts;
    const struct listen_config *config = facts->config;
    json_t *object =
        with(listener_in_brief(snapshot, index), "protocol", json_string(config->protocol->name));
    object = with(object, "address", status_text(facts->address));
    object = with_serial(object, &config->serial);
    object = with(object, "tls", json_boolean(config->certificate));
    object = with(object, "max_clients", count_json(config->max_clients));
    object = with_counters(object, LISTEN_COUNTER_INFO, facts->counters, LISTEN_COUNTERS);
    return with_errors(object, facts->failures);
}

static json_t *client_json(const struct snapshot *snapshot, size_t index)
{
    const struct client_snapshot *client = &snapshot->clients[index];
    const struct client_facts *facts = &client->facts;
    json_t *object = json_pack("{ss ss si}", "listener", client->listener, "address",
                               client_id_text(&facts->id).text, "port", facts->port);
    object = with(object, "role", status_text(facts->role));
    object = with(object, "connected_ms", age_json(facts->connected_at, snapshot->now));
    object = with(object, "request_age_ms", age_json(facts->active_at, snapshot->now));
    object = with(object, "requests", count_json(facts->requests));
    return with(object, "errors", count_json(facts->errors));
}

static json_t *chosen_drive(const struct snapshot *snapshot, size_t index)
{
    (void)index;
    return drive_in_full(snapshot, snapshot->chosen);
}

/* A report's member: one item, or with a subject a list of them. A report ends with an empty one.
 */
struct section {
    const char *name;
    json_t *(*item)(const struct snapshot *snapshot, size_t index);
    enum subject subject;
};

static const struct section STATUS[] = {
    {"gateway", gateway_json},
    {"lines", line_in_full, SUBJECT_LINE},
    {"drives", drive_in_full, SUBJECT_DRIVE},
    {"listeners", listener_in_full, SUBJECT_LISTENER},
    {"clients", client_json, SUBJECT_CLIENT},
    {NULL},
};

static const struct section OVERVIEW[] = {
    {"gateway", gateway_json},
    {"lines", line_in_brief, SUBJECT_LINE},
    {"drives", drive_in_brief, SUBJECT_DRIVE},
    {"listeners", listener_in_brief, SUBJECT_LISTENER},
    {NULL},
};

static const struct section ONE_DRIVE[] = {
    {"gateway", gateway_json}, {"drive", chosen_drive}, {NULL}};

static int add_bytes(const char *bytes, size_t length, void *out)
{
    return evbuffer_add(out, bytes, length);
}

static bool put_text(struct evbuffer *out, const char *text)
{
    return evbuffer_add(out, text, strlen(text)) == 0;
}

static bool put_item(struct evbuffer *out, json_t *item)
{
    /* 12 digits hold every 32-bit value, and leave 0.1 as it is. */
    bool written =
        json_dump_callback(item, add_bytes, out, JSON_COMPACT | JSON_REAL_PRECISION(12)) == 0;
    json_decref(item);
    return written;
}

/* Leaves the report's object open. */
static bool write_sections(const struct section *sections, const struct snapshot *snapshot,
                           struct cursor *cursor, struct evbuffer *out)
{
    const struct section *section = &sections[cursor->section];
    bool is_list = section->subject != SUBJECT_GATEWAY;
    size_t index = cursor->item++;
    if (index == 0 && evbuffer_add_printf(out, "%s\"%s\":%s", cursor->section ? "," : "{",
                                          section->name, is_list ? "[" : "") < 0)
        return false;
    if (index < snapshot->counts[section->subject])
        return put_text(out, index ? "," : "") && put_item(out, section->item(snapshot, index));
    cursor->item = 0;
    cursor->section++;
    return put_text(out, is_list ? "]" : "");
}

static bool write_report(const struct section *sections, const struct snapshot *snapshot,
                         struct cursor *cursor, struct evbuffer *out)
{
    cursor->ended = !sections[cursor->section].name;
    return cursor->ended ? put_text(out, "}") : write_sections(sections, snapshot, cursor, out);
}

bool status_write(const struct snapshot *snapshot, struct cursor *cursor, struct evbuffer *out)
{
    return write_report(STATUS, snapshot, cursor, out);
}

bool status_write_overview(const struct snapshot *snapshot, struct cursor *cursor,
                           struct evbuffer *out)
{
    return write_report(OVERVIEW, snapshot, cursor, out);
}

bool status_write_drive(const struct snapshot *snapshot, struct cursor *cursor,
                        struct evbuffer *out)
{
    if (ONE_DRIVE[cursor->section].name)
        return write_sections(ONE_DRIVE, snapshot, cursor, out);
    enum gauge gauge = (enum gauge)cursor->item++;
    if (gauge == 0 && evbuffer_add_printf(out, ",\"trend\":{\"step_ms\":%d,\"end_age_ms\":%d",
                                          (int)(TREND_STEP / MSEC(1)),
                                          (int)(snapshot->now % TREND_STEP / MSEC(1))) < 0)
        return false;
    cursor->ended = gauge == GAUGES;
    if (cursor->ended)
        return put_text(out, "}}");
    return !snapshot->trend || !(snapshot->trend->seen >> gauge & 1) ||
           (evbuffer_add_printf(out, ",\"%s\":", GAUGE_NAMES[gauge]) >= 0 &&
            put_item(out, trend_hour_json(snapshot->trend, gauge, snapshot->now)));
}
