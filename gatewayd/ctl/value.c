/* `read` and `write`: one parameter, in real units. */
#include "ini/value.h"
#include "codec/common.h"
#include "ctl/output.h"
#include "ctl/reading.h"
#include "ctl/user.h"
#include "profile/keypad.h"

#include <string.h>

enum {
    HOLD_POLL_MS = 200
};

struct target {
    struct remote remote;
    uint16_t number;
    const struct parameter *parameter; /* NULL if it is not listed */
    char label[128];
};

static int open_target(struct target *target, struct link *link, const struct options *options)
{
    int status = remote_open(&target->remote, link, options->words[0]);
    if (status)
        return status;
    const struct profile *profile = target->remote.profile;
    const char *word = options->words[1];
    uint32_t number = 0;
    bool on_keypad = keypad_number(profile, word, &target->number);
    bool numeric = on_keypad || (value_number(word, &number) && number <= UINT16_MAX);
    number = on_keypad ? target->number : number;
    target->parameter =
        numeric ? profile_parameter(profile, number) : profile_parameter_named(profile, word);
    if (!profile_has_parameters(profile))
        return complain(EXIT_USAGE,
                        "drive %s has no parameters; give it a profile in its [drive] section",
                        options->words[0]);
    if (!numeric && !target->parameter)
        return complain(EXIT_USAGE, "there is no parameter '%s'; give a number, or a name from %s",
                        word, profile->path);
    target->number = target->parameter ? target->parameter->number : (uint16_t)number;
    char digits[sizeof("65535")];
    snprintf(digits, sizeof(digits), "%d", target->number);
    snprintf(target->label, sizeof(target->label), "%s%s%s", on_keypad ? word : digits,
             target->parameter ? " " : "", target->parameter ? target->parameter->name : "");
    return 0;
}

/* Takes `reading`. */
static void show(const struct target *target, json_t *reading, bool json)
{
    json_t *object = json_pack("{ss}", "drive", target->remote.name);
    json_object_update_new(object, reading);
    long long dataset = number_in(object, "dataset");
    if (json)
        print_json(json_incref(object));
    else if (dataset)
        printf("%s, dataset %lld: %s\n", target->label, dataset, text_in(object, "text"));
    else
        printf("%s: %s\n", target->label, text_in(object, "text"));
    json_decref(object);
}

static struct outcome read_dataset(struct target *target, uint8_t dataset, bool json)
{
    json_t *reading = NULL;
    struct outcome outcome = reading_take(&target->remote, target->number, dataset, &reading);
    if (!outcome.status)
        show(target, reading, json);
    return outcome;
}

static int read_target(struct target *target, const struct options *options)
{
    struct outcome outcome = read_dataset(target, (uint8_t)MAX(options->dataset, 0), options->json);
    bool each_set =
        remote_cause(&outcome) == CAUSE_SETS_DIFFER && options->dataset < 0 && !options->json;
    for (uint8_t dataset = 1; each_set && dataset < DATASET_RAM; dataset++) {
        outcome = read_dataset(target, dataset, false);
        if (outcome.status)
            break;
    }
    return remote_complain(&target->remote, &outcome, target->label);
}

int command_read(struct link *link, const struct options *options)
{
    struct target target;
    int status = open_target(&target, link, options);
    if (!status)
        status = read_target(&target, options);
    remote_close(&target.remote);
    return status;
}

/* Each poll is a sign of life, for the gateway's watchdog and for the drive's own. */
static int hold(struct remote *remote)
{
    fflush(stdout);
    complain(0, "holding the motor of %s; %s stops it", remote->name, user_way_to_end());
    while (!user_has_ended(HOLD_POLL_MS)) {
        uint16_t state = 0;
        struct outcome outcome = remote_common(remote, COMMON_STATUS, &state);
        if (outcome.reported)
            return outcome.status;
        if (state & (COMMON_FAULTED | COMMON_TRIPPED))
            return complain(EXIT_NO, "drive %s has a fault or has tripped; see gatewayctl faults",
                            remote->name);
        progress("%s", outcome.status                ? "no answer"
                       : state & COMMON_AT_REFERENCE ? "running, at its reference"
                       : state & COMMON_RUNNING      ? "running"
                                                     : "not running; see gatewayctl check");
    }
    return 0;
}

static int release(struct remote *remote)
{
    int status = remote_release(remote);
    return status ? status : complain(0, "drive %s has taken the stop", remote->name);
}

/* Fills in the data. A width that the profile does not give is found by a read. */
static int prepare(struct target *target, const char *text, struct access *access)
{
    const struct parameter *parameter = target->parameter;
    enum value_type type = parameter ? parameter->type : TYPE_UNKNOWN;
    if (type == TYPE_STRING) {
        if (!*text || strlen(text) > ACCESS_DATA_MAX)
            return complain(EXIT_USAGE, "%s: a text has 1 to %d characters", target->label,
                            ACCESS_DATA_MAX);
        access->text = true;
        access->size = (uint8_t)strlen(text);
        memcpy(access->data, text, access->size);
        return 0;
    }
    int64_t value = 0;
    const char *problem = quantity_parse(parameter, text, &value);
    uint8_t width = type_width(type);
    if (!problem && !width) {
        struct outcome outcome = remote_read(&target->remote, target->number, access->dataset);
        if (remote_cause(&outcome) == CAUSE_SETS_DIFFER)
            outcome = remote_read(&target->remote, target->number, 1);
        if (outcome.status)
            return remote_complain(&target->remote, &outcome, target->label);
        width = outcome.reply.access.size;
        problem = access_is_number(&outcome.reply.access) ? NULL : "the parameter is a text";
    }
    if (!problem && !quantity_fits(parameter, value, width))
        problem = "it does not fit the parameter's type";
    if (problem)
        return complain(EXIT_USAGE, "%s: cannot write '%s': %s", target->label,
                        parameter && parameter->secret ? "..." : text, problem);
    access_set_value(access, (uint32_t)value, width);
    return 0;
}

/* Without this, 45 for a parameter that counts in 0.01 Hz would pass for 45 Hz. */
static void say_if_unscaled(const struct target *target, const struct access *access)
{
    const struct parameter *parameter = target->parameter;
    bool is_plain = parameter && (parameter->codes || parameter->secret ||
                                  parameter->purpose == PURPOSE_COMMAND);
    if (access_is_number(access) && !is_plain && !quantity_has_scale(parameter))
        complain(0,
                 "no scale is known for %s, so the number was written as the drive's own count; "
                 "check it on the keypad",
                 target->label);
}

static int write_target(struct target *target, const struct options *options)
{
    struct remote *remote = &target->remote;
    struct message request = {.form = FORM_ACCESS,
                              .access = {.write = true,
                                         .number = target->number,
                                         .dataset = (uint8_t)MAX(options->dataset, 0)}};
    int status = prepare(target, options->words[2], &request.access);
    if (status)
        return status;
    if (options->hold) {
        link_catch_signals();
        link_mind_motor();
        json_object_set_new(remote->ask_options, "hold", json_true());
    }
    struct outcome outcome = remote_ask(remote, &request);
    status = remote_complain(remote, &outcome, target->label);
    if (!status) {
        show(target, reading_of(remote, &outcome), options->json);
        say_if_unscaled(target, &request.access);
    }
    if (!status && outcome.ran)
        status = hold(remote);
    int stopped = outcome.ran ? release(remote) : 0;
    return stopped ? stopped : status;
}

int command_write(struct link *link, const struct options *options)
{
    struct target target;
    int status = open_target(&target, link, options);
    if (!status)
        status = write_target(&target, options);
    remote_close(&target.remote);
    return status;
}
