#include "mqtt/discovery.h"

#include "base/json.h"
#include "mqtt/topic.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DISCOVERY_PREFIX "homeassistant"

/* A template that gives `None` makes its entity unknown. */
#define FIELD_OF(key) "{{ value_json." key " }}"
#define SWITCH(on, unknown) "{{ None if " unknown " else 'ON' if " on " else 'OFF' }}"
#define STATE_IS(state) SWITCH("value_json.state == '" state "'", "value_json.state == 'unknown'")

struct entity {
    const char *key, *name, *template;
    const char *needs;        /* the field of `motor` that must have had a value, or NULL */
    const char *unit;         /* "" for a number without one; NULL if it is no number */
    const char *binary_class; /* NULL for a sensor */
};

static const struct entity MOTOR[] = {
    {"state", "State", "{{ None if value_json.state == 'unknown' else value_json.state }}"},
    {"running", "Running", STATE_IS("running"), .binary_class = "running"},
    {"fault", "Fault", STATE_IS("faulted"), .binary_class = "problem"},
    {"warning", "Warning", SWITCH("value_json.warning", "value_json.warning is none"), "warning",
     .binary_class = "problem"},
    {"fault_code", "Fault code", FIELD_OF("fault_code"), "fault_code"},
    {"fault_text", "Fault text", FIELD_OF("fault_text"), "fault_code"},
    {"frequency", "Frequency", FIELD_OF("frequency_hz"), "frequency_hz", "Hz"},
    {"speed", "Speed", FIELD_OF("speed_rpm"), "speed_rpm", "rpm"},
    {"current", "Current", FIELD_OF("current_a"), "current_a", "A"},
    {"dc_link", "DC link", FIELD_OF("dc_link_v"), "dc_link_v", "V"},
    {"power", "Power", FIELD_OF("power_kw"), "power_kw", "kW"},
};

/* Home Assistant takes a device class only with one of that class's units. */
static const struct unit {
    const char *name, *device_class;
    bool counts;
} UNITS_KNOWN[] = {
    {"A", "current"},          {"V", "voltage"},
    {"Hz", "frequency"},       {"W", "power"},
    {"kW", "power"},           {"VA", "apparent_power"},
    {"var", "reactive_power"}, {"°C", "temperature"},
    {"Wh", "energy", true},    {"kWh", "energy", true},
    {"MWh", "energy", true},   {"kvarh", NULL, true},
};

static struct unit unit_named(const char *name)
{
    for (size_t i = 0; name && i < COUNT_OF(UNITS_KNOWN); i++)
        if (strcmp(UNITS_KNOWN[i].name, name) == 0)
            return UNITS_KNOWN[i];
    return (struct unit){name && *name ? name : NULL};
}

static json_t *describe(const struct subject *subject, const struct entity *entity,
                        const char *state_topic)
{
    struct unit unit = unit_named(entity->unit);
    const char *state_class = unit.counts ? "total_increasing" : "measurement";
    const char *model = text_in(subject->drive, "model");
    struct topic_part node = topic_id(subject->prefix);
    struct topic_part drive = topic_id(subject->name);
    return json_pack(
        "{s:s, s:s++++, s:s, s:s, s:s+, s:s*, s:s*, s:s*, s:{s:[s++], s:s, s:s*}, s:{s:s, s:s}}",
        "name", entity->name, "unique_id", node.text, "-", drive.text, "-", entity->key,
        "state_topic", state_topic, "value_template", entity->template, "availability_topic",
        subject->prefix, "/status", "device_class",
        entity->binary_class ? entity->binary_class : unit.device_class, "unit_of_measurement",
        unit.name, "state_class", entity->unit ? state_class : NULL, "device", "identifiers",
        node.text, "-", drive.text, "name", subject->name, "model", *model ? model : NULL, "origin",
        "name", "gatewaymqtt", "sw_version", PACKAGE_VERSION);
}

static bool announce(struct retained *retained, const struct subject *subject,
                     const struct entity *entity, const char *state_topic, usec_t now)
{
    char topic[TOPIC_SIZE];
    snprintf(topic, sizeof(topic), DISCOVERY_PREFIX "/%s/%s/%s-%s/config",
             entity->binary_class ? "binary_sensor" : "sensor", topic_id(subject->prefix).text,
             topic_id(subject->name).text, entity->key);
    struct content content = {topic, subject->group, entity->unit ? entity->unit : "no number"};
    if (retained_holds(retained, &content))
        return true;
    json_t *payload = describe(subject, entity, state_topic);
    content.payload = payload;
    bool put = retained_put(retained, &content, now);
    json_decref(payload);
    return put;
}

static bool announce_measurement(struct retained *retained, const struct subject *subject,
                                 const json_t *measurement, usec_t now)
{
    const char *name = text_in(measurement, "name");
    if (!*name)
        return true;
    const char *unit = text_in(measurement, "unit");
    char key[sizeof("m-") + TOPIC_PART_SIZE];
    snprintf(key, sizeof(key), "m-%s", topic_id(name).text);
    /* A string of JSON is one of Jinja too, so no name can end it and go on as code. */
    char *quoted = json_dumps(json_object_get(measurement, "name"), JSON_ENCODE_ANY);
    json_t *template =
        quoted ? json_sprintf("{{ value_json.measurements.get(%s, {}).get('value') }}", quoted)
               : NULL;
    struct entity entity = {key, name, json_string_value(template), .unit = unit};
    bool put = template && announce(retained, subject, &entity, subject->measurements_topic, now);
    json_decref(template);
    free(quoted);
    return put;
}

static bool is_known(const json_t *value)
{
    return value && !json_is_null(value);
}

bool discovery_put(struct retained *retained, const struct subject *subject, usec_t now)
{
    bool put = true;
    bool has_motor = flag_in(subject->drive, "has_motor");
    const json_t *motor = json_object_get(subject->drive, "motor");
    for (const struct entity *entity = MOTOR; entity < MOTOR + COUNT_OF(MOTOR); entity++)
        if (entity->needs ? is_known(json_object_get(motor, entity->needs)) : has_motor)
            put &= announce(retained, subject, entity, subject->motor_topic, now);

    const json_t *measurements = json_object_get(subject->drive, "measurements");
    for (size_t i = 0; i < json_array_size(measurements); i++)
        put &= announce_measurement(retained, subject, json_array_get(measurements, i), now);
    return put;
}
