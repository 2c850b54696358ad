#include "mqtt/drives.h"

#include "base/json.h"
#include "mqtt/discovery.h"
#include "mqtt/topic.h"

#include <stdio.h>
#include <stdlib.h>

struct round {
    struct retained *retained;
    const char *prefix;
    bool home_assistant;
    json_t *time;
    json_t *groups; /* those that are still in use, as keys */
    usec_t now;
};

static json_t *without(json_t *object, const char *key)
{
    json_t *copy = json_copy(object);
    json_object_del(copy, key);
    return copy;
}

/*
 * Takes over `payload`, and `ageless`, which is the same without what time alone changes. A
 * retained message may be read at any time, so it gets the time from which its ages count.
 */
static bool put_values(const struct round *round, struct content content, json_t *payload,
                       json_t *ageless)
{
    char *gist = json_dumps(ageless, PAYLOAD_FORMAT);
    content.gist = gist;
    content.payload = payload;
    bool put = gist && json_object_set(payload, "time", round->time) == 0 &&
               retained_put(round->retained, &content, round->now);
    free(gist);
    json_decref(payload);
    json_decref(ageless);
    return put;
}

/* A trip does not show in the motor's state, so the code of the drive's condition goes with it. */
static bool put_motor(const struct round *round, const struct subject *subject, const char *group)
{
    const json_t *condition = json_object_get(subject->drive, "condition");
    json_t *payload = json_copy(json_object_get(subject->drive, "motor"));
    char state[64];
    snprintf(state, sizeof(state), "%s %s", text_in(payload, "state"), text_in(condition, "code"));
    json_object_set(payload, "condition", json_object_get(condition, "code"));
    json_object_set(payload, "severity", json_object_get(condition, "severity"));
    struct content content = {subject->motor_topic, group, state};
    return put_values(round, content, payload, without(payload, "age_ms"));
}

static bool put_measurements(const struct round *round, const struct subject *subject,
                             const char *group)
{
    const json_t *list = json_object_get(subject->drive, "measurements");
    size_t count = json_array_size(list);
    if (!count && !retained_has(round->retained, subject->measurements_topic))
        return true;
    json_t *by_name = json_object();
    json_t *ageless = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *each = json_array_get(list, i);
        json_object_set_new(by_name, text_in(each, "name"), without(each, "name"));
        json_array_append_new(ageless, without(each, "age_ms"));
    }
    struct content content = {subject->measurements_topic, group, count ? "known" : "unknown"};
    return put_values(round, content, json_pack("{s:o}", "measurements", by_name), ageless);
}

/*
 * A value that is unknown for a while keeps its topics, so they go by the drive and its model.
 * Returns a text that lasts as long as the round, or NULL when out of memory.
 */
static const char *keep_group(const struct round *round, const char *kind, const json_t *drive)
{
    json_t *name = json_sprintf("%s %s: %s", kind, text_in(drive, "name"), text_in(drive, "model"));
    const char *text = json_string_value(name);
    return json_object_set_new(round->groups, text, name) == 0 ? text : NULL;
}

/* Clients may try any address of a line, and most of those have nothing to tell. */
static bool is_published(const json_t *drive)
{
    return *text_in(drive, "name") && !flag_in(drive, "broadcast") &&
           (flag_in(drive, "declared") || flag_in(drive, "has_motor"));
}

static bool put_drive(const struct round *round, const json_t *drive)
{
    char motor[TOPIC_SIZE];
    char measurements[TOPIC_SIZE];
    struct subject subject = {drive, text_in(drive, "name"), round->prefix, motor, measurements};
    struct topic_part level = topic_level(subject.name);
    snprintf(motor, sizeof(motor), "%s/drive/%s", round->prefix, level.text);
    snprintf(measurements, sizeof(measurements), "%s/measurements/%s", round->prefix, level.text);

    const char *group = keep_group(round, "drive", drive);
    bool put =
        group && put_motor(round, &subject, group) && put_measurements(round, &subject, group);
    /* A drive without a section is gone after each restart, and its entities would go with it. */
    if (!round->home_assistant || !flag_in(drive, "declared"))
        return put;
    subject.group = keep_group(round, "discovery", drive);
    return subject.group && discovery_put(round->retained, &subject, round->now) && put;
}

bool drives_put(struct retained *retained, const char *prefix, bool home_assistant,
                const json_t *overview, usec_t now)
{
    json_t *time = json_object_get(json_object_get(overview, "gateway"), "time");
    struct round round = {retained,      prefix, home_assistant, time ? time : json_null(),
                          json_object(), now};
    const json_t *drives = json_object_get(overview, "drives");
    if (!round.groups || !json_is_array(drives)) {
        json_decref(round.groups);
        return false;
    }
    bool put = true;
    for (size_t i = 0; i < json_array_size(drives); i++)
        if (is_published(json_array_get(drives, i)))
            put &= put_drive(&round, json_array_get(drives, i));
    retained_sweep(retained, round.groups);
    json_decref(round.groups);
    return put;
}

void drives_forget(json_t *overview)
{
    const json_t *drives = json_object_get(overview, "drives");
    for (size_t i = 0; i < json_array_size(drives); i++) {
        json_t *drive = json_array_get(drives, i);
        json_t *motor = json_object_get(drive, "motor");
        for (void *at = json_object_iter(motor); at; at = json_object_iter_next(motor, at))
            json_object_iter_set_new(motor, at, json_null());
        json_object_set_new(motor, "state", json_string("unknown"));
        json_t *condition = json_object_get(drive, "condition");
        json_object_set_new(condition, "code", json_string("unknown"));
        json_object_set_new(condition, "severity", json_string("unknown"));
        json_array_clear(json_object_get(drive, "measurements"));
    }
}
