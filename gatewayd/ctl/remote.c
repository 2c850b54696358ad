#include "ctl/remote.h"

#include "codec/message_json.h"

#include <string.h>

struct profile *remote_load_profile(const json_t *drive)
{
    struct mistakes mistakes = {0};
    const char *path = text_in(drive, "path");
    struct profile *profile = profile_load(*path ? path : GENERIC_PROFILE, "/", &mistakes);
    if (!profile)
        mistakes_print(&mistakes);
    mistakes_clear(&mistakes);
    return profile;
}

static int32_t address_in(const json_t *drive, const char *key)
{
    const json_t *address = json_object_get(drive, key);
    return json_is_integer(address) ? (int32_t)json_integer_value(address) : NO_ADDRESS;
}

static const struct control_word *control_named(const struct profile *profile, const char *name)
{
    for (size_t i = 0; profile && i < profile->control_count; i++)
        if (strcmp(profile->controls[i].name, name) == 0)
            return &profile->controls[i];
    return NULL;
}

int remote_open(struct remote *remote, struct link *link, const char *name)
{
    json_t *drive = NULL;
    *remote = (struct remote){.link = link, .name = name, .ask_options = json_object()};
    int status = link_ask_about(link, "drive", name, &drive);
    if (!status && !(remote->profile = remote_load_profile(drive)))
        status = EXIT_USAGE;
    remote->has_control = *text_in(drive, "control");
    remote->control = control_named(remote->profile, text_in(drive, "control"));
    remote->channel = address_in(drive, "channel");
    remote->channel_value = address_in(drive, "channel_value");
    remote->identity = json_incref(json_object_get(drive, "identity"));
    remote->protocol = protocol_named(text_in(drive, "protocol"));
    remote->byte_order = (enum byte_order)number_in(drive, "byte_order");
    if (!status && !remote->protocol)
        status = complain(EXIT_UNREACHABLE, "gatewayd is older than this gatewayctl; restart it");
    json_decref(drive);
    return status;
}

void remote_close(struct remote *remote)
{
    profile_free(remote->profile);
    json_decref(remote->identity);
    json_decref(remote->ask_options);
}

static void explain(struct outcome *outcome, enum failure failure, const char *why)
{
    const struct message *reply = &outcome->reply;
    bool by_access = reply->form == FORM_ACCESS;
    unsigned code = by_access ? reply->access.error : pdu_exception_code(&reply->pdu);
    bool coded = failure == FAILURE_DRIVE || failure == FAILURE_UNTRANSLATABLE;
    bool lost = by_access ? code == CAUSE_UNREACHABLE
                          : code == EXCEPTION_NO_PATH || code == EXCEPTION_NO_REPLY || !coded;
    outcome->from_drive = failure == FAILURE_DRIVE && !lost;
    outcome->status = lost && failure != FAILURE_DENIED && failure != FAILURE_FAILSAFE
                          ? EXIT_UNREACHABLE
                          : EXIT_NO;
    if (coded && by_access)
        snprintf(outcome->problem, sizeof(outcome->problem), "%s (error %u)",
                 access_cause_text((uint16_t)code), code);
    else if (coded)
        snprintf(outcome->problem, sizeof(outcome->problem), "%s (exception %02X)",
                 pdu_exception_text((uint8_t)code), code);
    else
        snprintf(outcome->problem, sizeof(outcome->problem), "%s%s",
                 *why ? why : FAILURE_INFO[failure].help,
                 outcome->status == EXIT_NO ? "" : "; gatewayctl status names the likely cause");
}

struct outcome remote_request(struct link *link, json_t *request)
{
    json_t *result = NULL;
    struct outcome outcome = {.status = link_ask(link, request, &result)};
    enum failure failure = FAILURE_NONE;
    while (failure + 1 < FAILURES &&
           strcmp(FAILURE_INFO[failure].name, text_in(result, "failure")) != 0)
        failure++;
    if (!outcome.status && !message_from_json(json_object_get(result, "reply"), &outcome.reply))
        outcome.status = complain(EXIT_UNREACHABLE, "gatewayd's reply makes no sense");
    outcome.reported = outcome.status != 0;
    outcome.ran = flag_in(result, "ran");
    outcome.failure = failure;
    if (!outcome.reported && failure != FAILURE_NONE)
        explain(&outcome, failure, text_in(result, "why"));
    json_decref(result);
    return outcome;
}

static json_t *ask_for(const struct remote *remote, const struct message *message)
{
    json_t *request = json_pack("{ss ss so}", "command", "ask", "drive", remote->name, "request",
                                message_to_json(message));
    json_object_update(request, remote->ask_options);
    if (remote->identity)
        json_object_set(request, "identity", remote->identity);
    if (message->form == FORM_ACCESS && remote->profile) {
        const struct parameter *listed = profile_parameter(remote->profile, message->access.number);
        json_object_set_new(request, "type", json_integer(listed ? listed->type : TYPE_UNKNOWN));
        json_object_set_new(request, "decimals", json_integer(listed ? listed->decimals : 0));
        json_object_set_new(request, "step", json_real(quantity_real(listed, 1)));
    }
    return request;
}

struct outcome remote_ask(struct remote *remote, const struct message *request)
{
    return remote_request(remote->link, ask_for(remote, request));
}

struct outcome remote_read(struct remote *remote, uint16_t number, uint8_t dataset)
{
    return remote_ask(remote, &(struct message){.form = FORM_ACCESS,
                                                .access = {.number = number, .dataset = dataset}});
}

struct outcome remote_write(struct remote *remote, uint16_t number, uint8_t dataset, int64_t value,
                            uint8_t width)
{
    struct message request = {.form = FORM_ACCESS,
                              .access = {.write = true, .number = number, .dataset = dataset}};
    access_set_value(&request.access, (uint32_t)value, width);
    return remote_ask(remote, &request);
}

struct outcome remote_read_location(struct remote *remote, struct location location)
{
    struct outcome outcome =
        remote_ask(remote, &(struct message){.form = FORM_PDU, .pdu = location_read(location)});
    if (!outcome.status && !location_data(location, &outcome.reply.pdu))
        return (struct outcome){.status = EXIT_NO, .problem = "the reply has the wrong length"};
    return outcome;
}

struct outcome remote_common(struct remote *remote, uint16_t address, uint16_t *value)
{
    json_t *request =
        ask_for(remote, &(struct message){.form = FORM_PDU,
                                          .pdu = pdu_read(FUNCTION_READ_HOLDING, address, 1)});
    json_object_set_new(request, "common", json_true());
    struct outcome outcome = remote_request(remote->link, request);
    *value = outcome.status ? 0 : get_be16(outcome.reply.pdu.bytes + 2);
    return outcome;
}

bool remote_is_armed(struct remote *remote)
{
    json_t *drive = NULL;
    link_ask_about(remote->link, "drive", remote->name, &drive);
    bool armed = has_text(drive, "failsafe", "armed");
    json_decref(drive);
    return armed;
}

int remote_release(struct remote *remote)
{
    struct outcome outcome = remote_request(remote->link, json_pack("{ss}", "command", "release"));
    if (outcome.reported)
        return complain(outcome.status, "drive %s: the motor may be running", remote->name);
    return remote_complain(remote, &outcome, "the stop has failed, and the motor may be running");
}

bool remote_is_lost(const struct outcome *outcome)
{
    return outcome->reported || outcome->status == EXIT_UNREACHABLE;
}

unsigned remote_cause(const struct outcome *outcome)
{
    return outcome->reply.form == FORM_ACCESS ? outcome->reply.access.error : CAUSE_NONE;
}

int64_t remote_value(const struct remote *remote, const struct outcome *outcome)
{
    const struct access *access = &outcome->reply.access;
    const struct parameter *listed = profile_parameter(remote->profile, access->number);
    return type_value(listed ? listed->type : TYPE_UNKNOWN, access_value(access), access->size);
}

int remote_complain(const struct remote *remote, const struct outcome *outcome, const char *what)
{
    if (outcome->status && !outcome->reported)
        complain(0, "drive %s: %s: %s", remote->name, what, outcome->problem);
    return outcome->status;
}
