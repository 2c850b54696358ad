/* `check`: whether a drive is set up for control by the bus. */
#include "codec/common.h"
#include "ctl/identify.h"
#include "ctl/output.h"
#include "ctl/remote.h"
#include "profile/keypad.h"

#include <stdarg.h>
#include <string.h>

static void add(json_t *checks, const char *name, const char *result, const char *found,
                const char *advice)
{
    json_array_append_new(checks,
                          json_pack("{ss ss ss ss}", "name", name, "result", result, "found", found,
                                    "advice", strcmp(result, "ok") == 0 ? "" : advice));
}

/* Appends to a text that has room for `size` bytes, and cuts what does not fit. */
static PRINTF_LIKE(3, 4) void append(char *text, size_t size, const char *format, ...)
{
    size_t used = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, size - used, format, arguments);
    va_end(arguments);
}

/* A setting must be good in every dataset, since the drive may be switched to any of them. */
static int check_setting(struct remote *remote, const struct requirement *requirement,
                         json_t *checks)
{
    uint16_t number = requirement->parameter->number;
    struct outcome outcome = remote_read(remote, number, 0);
    bool each_set = remote_cause(&outcome) == CAUSE_SETS_DIFFER;
    bool good = true;
    char found[sizeof(outcome.problem) + sizeof(struct keypad_name) + 2];
    snprintf(found, sizeof(found), "%s is", keypad_name(remote->profile, number).text);
    for (uint8_t dataset = each_set; dataset < (each_set ? DATASET_RAM : 1); dataset++) {
        if (each_set)
            outcome = remote_read(remote, number, dataset);
        if (outcome.status)
            break;
        int64_t value = remote_value(remote, &outcome);
        good &= value >= 0 && value <= UINT16_MAX &&
                ranges_contain(&requirement->good, (unsigned)value);
        append(found, sizeof(found), "%s %s", dataset > 1 ? "," : "",
               quantity_format(remote->profile, requirement->parameter, value).text);
    }
    if (remote_is_lost(&outcome))
        return remote_complain(remote, &outcome, requirement->name);
    if (outcome.status)
        snprintf(found, sizeof(found), "%s: %s", keypad_name(remote->profile, number).text,
                 outcome.problem);
    const char *verdict = good ? "ok" : requirement->optional ? "note" : "wrong";
    bool judged = !outcome.status && requirement->good.count;
    add(checks, requirement->name, judged ? verdict : "unknown", found, requirement->advice);
    return 0;
}

static int check_requirement(struct remote *remote, const struct requirement *requirement,
                             json_t *checks)
{
    char found[64];
    if (!requirement_applies(requirement, remote->protocol))
        return 0;
    if (requirement->parameter)
        return check_setting(remote, requirement, checks);
    snprintf(found, sizeof(found), "the line is %s", remote->protocol->name);
    if (requirement->warn)
        add(checks, requirement->name, "note", found, requirement->advice);
    else
        add(checks, requirement->name, "unknown", "only the keypad shows it", requirement->advice);
    return 0;
}

/* The first of the profile's identifying reads that the drive answers unlike its model. */
struct difference {
    char text[384]; /* "" if there is none */
};

static int compare_identity(struct remote *remote, const struct identity *identity,
                            struct difference *difference)
{
    struct outcome outcome = remote_read_location(remote, identity->location);
    if (remote_is_lost(&outcome))
        return remote_complain(remote, &outcome, identity->name);
    const uint8_t *data =
        outcome.status ? NULL : location_data(identity->location, &outcome.reply.pdu);
    char *text = difference->text;
    size_t size = sizeof(difference->text);
    enum match match = identity_match(identity, data);
    unsigned value = data ? identity_value(identity, data) : 0;
    if (match == MATCH_ANSWERED)
        append(text, size, "%s: it answers, and should refuse", identity->name);
    else if (match == MATCH_REFUSED)
        append(text, size, "%s: %s", identity->name, outcome.problem);
    else if (match == MATCH_OTHER_VALUE)
        append(text, size, "%s is %u (0x%04X)", identity->name, value, value);
    return 0;
}

static int identify(struct remote *remote, struct difference *difference)
{
    const struct profile *profile = remote->profile;
    int status = 0;
    for (size_t i = 0; i < profile->identity_count && !status && !*difference->text; i++)
        status = compare_identity(remote, &profile->identities[i], difference);
    return status;
}

static int check_model(struct remote *remote, json_t *checks)
{
    struct difference difference = {""};
    char found[sizeof(difference.text)] = "";
    int status = identify(remote, &difference);
    append(found, sizeof(found), "it answers as the %s does", remote->profile->title);
    if (!status && remote->profile->identity_count)
        add(checks, "model", *difference.text ? "wrong" : "ok",
            *difference.text ? difference.text : found,
            "see that unit and profile in the [drive] section are those of this drive");
    return status;
}

/* Only a drive on a serial line, maybe behind a converter, has such settings. */
static void tell_factory_settings(const struct remote *remote)
{
    const struct link_facts *link = &remote->profile->link;
    char settings[64] = "";
    if (!remote->protocol->serial && remote->protocol != &PROTOCOL_RTU_OVER_TCP)
        return;
    if (link->factory_baud)
        append(settings, sizeof(settings), ", baud = %u", (unsigned)link->factory_baud);
    if (link->factory_format)
        append(settings, sizeof(settings), ", format = %s", link->factory_format);
    if (link->factory_unit >= 0)
        append(settings, sizeof(settings), ", unit = %d", (int)link->factory_unit);
    if (*settings)
        complain(0, "from the factory, the %s needs%s", remote->profile->title, settings + 1);
}

/* Says what is likely to be wrong when not even the status word can be read. */
static int explain_missing_state(struct remote *remote, const struct outcome *outcome)
{
    struct difference difference = {""};
    int status = remote_complain(remote, outcome, "the status word");
    if (outcome->failure == FAILURE_NO_REPLY || outcome->failure == FAILURE_OFFLINE)
        tell_factory_settings(remote);
    else if (!remote_is_lost(outcome) && !identify(remote, &difference) && *difference.text)
        complain(0, "it does not answer as the %s does: %s", remote->profile->title,
                 difference.text);
    return status;
}

static int check_state(struct remote *remote, json_t *checks)
{
    uint16_t state = 0;
    struct outcome outcome = remote_common(remote, COMMON_STATUS, &state);
    if (outcome.status)
        return explain_missing_state(remote, &outcome);
    if (state & COMMON_TRIPPED)
        add(checks, "state", "wrong", "the fail-safe has tripped",
            "write the fault reset with run off");
    else if (state & COMMON_FAULTED)
        add(checks, "state", "wrong", "it has a fault", "see gatewayctl faults, then reset it");
    else if (!(state & COMMON_READY))
        add(checks, "state", "wrong", "it is not ready",
            "check its mains supply and its enable inputs");
    else if (!(state & COMMON_ON_BUS))
        add(checks, "state", "note", "ready, but not under bus control",
            "some drives say so until their first control word; otherwise see the other checks");
    else
        add(checks, "state", "ok", state & COMMON_RUNNING ? "running" : "ready", "");
    return 0;
}

static int report(const struct remote *remote, json_t *checks, bool json)
{
    json_t *table = json_array();
    bool ready = true;
    table_add(table, "RESULT\tCHECK\tFOUND\tWHAT TO DO");
    for (size_t i = 0; i < json_array_size(checks); i++) {
        const json_t *check = json_array_get(checks, i);
        ready &= !has_text(check, "result", "wrong");
        table_add(table, "%s\t%s\t%s\t%s", text_in(check, "result"), text_in(check, "name"),
                  text_in(check, "found"), text_in(check, "advice"));
    }
    if (json) {
        print_json(
            json_pack("{ss sb sO}", "drive", remote->name, "passed", ready, "checks", checks));
        json_decref(table);
    } else {
        table_print(table);
    }
    return ready ? 0 : EXIT_NO;
}

int command_check(struct link *link, const struct options *options)
{
    struct remote remote;
    json_t *checks = json_array();
    int status = remote_open(&remote, link, options->words[0]);
    if (!status && !remote.has_control)
        status =
            complain(EXIT_USAGE,
                     "the control word of drive %s is not known; it needs a profile that has one",
                     remote.name);
    if (!status)
        status = check_state(&remote, checks);
    for (size_t i = 0; !status && i < remote.profile->requirement_count; i++)
        status = check_requirement(&remote, &remote.profile->requirements[i], checks);
    if (!status && remote.profile->link.fed_by_writes)
        add(checks, "what feeds its timeout", "note", "only writes do",
            "have the controller write its command more often than that timeout; reads do not "
            "count");
    if (!status)
        status = check_model(&remote, checks);
    if (!status)
        status = report(&remote, checks, options->json);
    json_decref(checks);
    remote_close(&remote);
    return status;
}
