#include "ctl/reading.h"

#include "ctl/output.h"

/* Takes `value`, which has the members that depend on the parameter's type. */
static json_t *complete(const struct parameter *parameter, uint16_t number, uint8_t dataset,
                        json_t *value)
{
    json_t *reading = json_pack("{si ss? si}", "number", number, "name",
                                parameter ? parameter->name : NULL, "dataset", dataset);
    if (parameter && parameter->secret) {
        json_decref(value);
        value = json_pack("{sn ss}", "value", "text", QUANTITY_SECRET);
    }
    json_object_update_new(reading, value);
    return reading;
}

static json_t *describe_number(const struct remote *remote, const struct parameter *parameter,
                               int64_t count)
{
    return json_pack("{sf ss sI ss}", "value", quantity_real(parameter, count), "unit",
                     parameter ? parameter->unit : "", "raw", (json_int_t)count, "text",
                     quantity_format(remote->profile, parameter, count).text);
}

json_t *reading_of(const struct remote *remote, const struct outcome *outcome)
{
    const struct access *access = &outcome->reply.access;
    const struct parameter *parameter = profile_parameter(remote->profile, access->number);
    char text[ACCESS_DATA_MAX + 1];
    plain_text(access->data, access->size, text);
    return complete(parameter, access->number, access->dataset,
                    access_is_number(access)
                        ? describe_number(remote, parameter, remote_value(remote, outcome))
                        : json_pack("{ss ss}", "value", text, "text", text));
}

json_t *reading_without_value(const struct parameter *parameter, uint8_t dataset, const char *text)
{
    return complete(parameter, parameter->number, dataset,
                    json_pack("{sn ss}", "value", "text", text));
}

/* A parameter access carries 32 bits at most, so this reads the registers themselves. */
static struct outcome take_wide(struct remote *remote, const struct parameter *parameter,
                                json_t **reading)
{
    struct location location = profile_location(remote->profile, parameter);
    struct outcome outcome = remote_read_location(remote, location);
    int64_t count = 0;
    if (outcome.status)
        return outcome;
    if (!parameter_decode(parameter, remote->byte_order,
                          location_data(location, &outcome.reply.pdu), 0, &count))
        return (struct outcome){.status = EXIT_NO,
                                .problem = "it holds no number that can be shown"};
    *reading = complete(parameter, parameter->number, 0, describe_number(remote, parameter, count));
    return outcome;
}

struct outcome reading_take(struct remote *remote, uint16_t number, uint8_t dataset,
                            json_t **reading)
{
    const struct parameter *parameter = profile_parameter(remote->profile, number);
    *reading = NULL;
    if (parameter && type_is_wide(parameter->type) && !dataset)
        return take_wide(remote, parameter, reading);
    struct outcome outcome = remote_read(remote, number, dataset);
    if (!outcome.status)
        *reading = reading_of(remote, &outcome);
    return outcome;
}
