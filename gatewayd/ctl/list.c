/* `list`: every parameter of a drive's profile, with its value. */
#include "ctl/output.h"
#include "ctl/reading.h"
#include "profile/dialect.h"
#include "profile/keypad.h"

static const char *const PURPOSE_WORDS[] = {[PURPOSE_SETTING] = "setting",
                                            [PURPOSE_ACTUAL] = "actual",
                                            [PURPOSE_COMMAND] = "command",
                                            [PURPOSE_BUS] = "bus"};

struct listing {
    struct remote remote;
    json_t *rows;
    size_t values;
    const struct parameter *witness; /* one that the drive is sure to answer for, or NULL */
};

/* What stands in place of a value that must not be read, or NULL. */
static const char *reason_to_skip(const struct remote *remote, const struct parameter *parameter)
{
    const struct profile *profile = remote->profile;
    const struct dialect dialect = {.profile = profile,
                                    .form = remote->protocol->form,
                                    .channel = NO_ADDRESS,
                                    .channel_value = NO_ADDRESS};
    struct message access = access_message((struct access){.number = parameter->number});
    struct location location = profile_location(profile, parameter);
    if (!location.span.count && !profile->whole_parameters) {
        int32_t address = profile_address(profile, (struct place){parameter->number, 0, 2});
        location = (struct location){parameter->table, {(uint16_t)address, address != NO_ADDRESS}};
    }
    struct message registers = pdu_message(location_read(location));

    if (parameter->secret)
        return QUANTITY_SECRET;
    if (!parameter->readable || (parameter == profile->signals[SIGNAL_CONTROL].parameter &&
                                 remote->has_control && !profile_word_is_readable(profile)))
        return "(write-only)";
    if (dialect_reads_cause(&dialect, &access))
        return "(not read: that would clear it)";
    if (dialect_is_stateful(&dialect, &access) ||
        (location.span.count && dialect_is_stateful(&dialect, &registers)))
        return "(not read: it depends on earlier requests)";
    return NULL;
}

static const char *reason_in(const struct remote *remote, const struct parameter *parameter,
                             const struct outcome *failed)
{
    if (remote_is_lost(failed))
        return "no answer";
    if (parameter->type == TYPE_STRING && remote->protocol->form == FORM_PDU)
        return "a text, which only VABus carries";
    return remote_cause(failed) == CAUSE_UNKNOWN_PARAMETER ? "not in this drive" : failed->problem;
}

static void add_row(struct listing *listing, const struct parameter *parameter, json_t *row)
{
    struct keypad_name keypad = keypad_name(listing->remote.profile, parameter->number);
    json_object_update_new(row, json_pack("{ss ss}", "keypad", keypad.text, "purpose",
                                          PURPOSE_WORDS[parameter->purpose]));
    json_array_append_new(listing->rows, row);
}

/* Some drives meet a number that they lack with silence, which by itself looks like a dead one. */
static bool still_answers(struct listing *listing, const struct outcome *failed,
                          const struct parameter *parameter)
{
    if (failed->reported || failed->failure != FAILURE_NO_REPLY || !listing->witness ||
        listing->witness == parameter)
        return false;
    json_t *reading = NULL;
    struct outcome outcome = reading_take(&listing->remote, listing->witness->number, 0, &reading);
    json_decref(reading);
    return !remote_is_lost(&outcome);
}

/* Returns an exit status if the list cannot go on. */
static int add_parameter(struct listing *listing, const struct parameter *parameter,
                         uint8_t dataset)
{
    json_t *row = NULL;
    struct outcome outcome = reading_take(&listing->remote, parameter->number, dataset, &row);
    if (remote_is_lost(&outcome) && !still_answers(listing, &outcome, parameter))
        return remote_complain(&listing->remote, &outcome,
                               listing->values ? "the list is not complete" : "nothing was read");
    if (!dataset && remote_cause(&outcome) == CAUSE_SETS_DIFFER) {
        int status = 0;
        for (uint8_t each = 1; each < DATASET_RAM && !status; each++)
            status = add_parameter(listing, parameter, each);
        return status;
    }
    if (outcome.status) {
        char text[sizeof(outcome.problem) + sizeof("()")];
        snprintf(text, sizeof(text), "(%s)", reason_in(&listing->remote, parameter, &outcome));
        row = reading_without_value(parameter, dataset, text);
    } else {
        listing->values++;
        listing->witness = parameter;
    }
    add_row(listing, parameter, row);
    return 0;
}

static int read_all(struct listing *listing)
{
    const struct profile *profile = listing->remote.profile;
    const struct parameter *status_word = profile->signals[SIGNAL_STATUS].parameter;
    listing->witness = status_word              ? status_word
                       : profile->tracked_count ? profile->tracked[0].parameter
                                                : NULL;
    if (listing->witness && reason_to_skip(&listing->remote, listing->witness))
        listing->witness = NULL;

    int status = 0;
    for (size_t i = 0; i < profile->parameter_count && !status; i++) {
        const struct parameter *parameter = &profile->parameters[i];
        const char *reason = reason_to_skip(&listing->remote, parameter);
        progress("parameter %zu of %zu", i + 1, profile->parameter_count);
        if (reason)
            add_row(listing, parameter, reading_without_value(parameter, 0, reason));
        else
            status = add_parameter(listing, parameter, 0);
    }
    return status;
}

static void print_rows(const json_t *rows)
{
    json_t *table = json_array();
    table_add(table, "PARAMETER\tNAME\tPURPOSE\tVALUE");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        char dataset[32] = "";
        if (number_in(row, "dataset"))
            snprintf(dataset, sizeof(dataset), ", dataset %lld", number_in(row, "dataset"));
        table_add(table, "%s\t%s%s\t%s\t%s", text_in(row, "keypad"), text_in(row, "name"), dataset,
                  text_in(row, "purpose"), text_in(row, "text"));
    }
    table_print(table);
}

static int list(struct listing *listing, bool json)
{
    const struct remote *remote = &listing->remote;
    if (!remote->profile->parameter_count)
        return complain(EXIT_USAGE,
                        "drive %s has no parameters to list; give it a profile in its [drive] "
                        "section, or try gatewayctl raw",
                        remote->name);
    int status = read_all(listing);
    if (status && !listing->values)
        return status;
    if (json)
        print_json(json_pack("{ss ss sb sO}", "drive", remote->name, "model",
                             remote->profile->title, "complete", !status, "parameters",
                             listing->rows));
    else
        print_rows(listing->rows);
    if (!listing->values)
        return complain(EXIT_NO, "drive %s has given none of these values; is %s its model?",
                        remote->name, remote->profile->title);
    return status;
}

int command_list(struct link *link, const struct options *options)
{
    struct listing listing = {.rows = json_array()};
    int status = remote_open(&listing.remote, link, options->words[0]);
    if (!status)
        status = list(&listing, options->json);
    remote_close(&listing.remote);
    json_decref(listing.rows);
    return status;
}
