/* `scan`: finds the units on a line, with one read for each address, and the profiles that fit. */
#include "config/config.h"
#include "ctl/identify.h"
#include "ctl/output.h"
#include "ctl/remote.h"

#define BRIEF_WAIT_MIN MSEC(100)

enum {
    MODBUS_LAST = 247,
    DELAY_MARGIN = 4, /* a brief wait is so many times the slowest answer */
};

struct scan {
    struct remote remote;
    const json_t *line;
    const struct protocol *protocol;
    struct ranges units;
    usec_t timeout;                        /* the user's, or 0 */
    usec_t slowest;                        /* of the answers so far, or 0 */
    int status;                            /* once the scan cannot go on */
    char name[NAME_SIZE + sizeof(":255")]; /* of the unit that is being asked */
    unsigned asked, found;
    enum {
        UNASKED,
        SILENT_BRIEFLY,
        SILENT,
        REFUSING,
        ANSWERING
    } seen[UNITS];
};

static const char *name_at(const json_t *line, unsigned unit)
{
    const json_t *drives = json_object_get(line, "drives");
    for (size_t i = 0; i < json_array_size(drives); i++) {
        const json_t *drive = json_array_get(drives, i);
        if (number_in(drive, "unit") == unit && number_in(drive, "node") == 0)
            return text_in(drive, "name");
    }
    return NULL;
}

static json_t *describe(struct link *link, const char *line, int *status)
{
    json_t *description = NULL;
    *status = link_ask_about(link, "line", line, &description);
    return description;
}

/* A `timeout` of 0 is that of the drive or its line. */
static void aim(struct scan *scan, unsigned unit, usec_t timeout)
{
    snprintf(scan->name, sizeof(scan->name), "%s:%u", text_in(scan->line, "name"), unit);
    json_object_set_new(scan->remote.ask_options, "timeout_ms", json_integer(timeout / MSEC(1)));
}

static enum heard ask(void *context, const struct message *request, struct message *reply)
{
    struct scan *scan = context;
    struct outcome outcome = remote_ask(&scan->remote, request);
    if (outcome.reported || outcome.failure == FAILURE_LINE_DOWN ||
        outcome.failure == FAILURE_BUSY) {
        scan->status = remote_complain(&scan->remote, &outcome, "the scan ends here");
        return HEARD_STOP;
    }
    *reply = outcome.reply;
    return !outcome.status || outcome.from_drive ? HEARD_REPLY : HEARD_NOTHING;
}

/*
 * A shorter wait than the line's timeout, or 0 if there is no ground for one. Behind a network,
 * one unit's delay says little about the next one's.
 */
static usec_t brief_wait(const struct scan *scan)
{
    usec_t wait = MAX(BRIEF_WAIT_MIN, DELAY_MARGIN * scan->slowest);
    bool applies = !scan->timeout && scan->slowest && scan->protocol->serial;
    return applies && wait < MSEC(number_in(scan->line, "timeout_ms")) ? wait : 0;
}

static void probe(struct scan *scan, unsigned unit, usec_t brief)
{
    struct message request = {.form = FORM_PDU, .pdu = pdu_read(FUNCTION_READ_HOLDING, 0, 1)};
    if (scan->protocol->form == FORM_ACCESS)
        request = (struct message){.form = FORM_ACCESS, .access = {.number = AGILE_STATUS_WORD}};
    struct message reply;
    progress("unit %u; %u found so far", unit, scan->found);
    aim(scan, unit, brief ? brief : scan->timeout);
    scan->asked += scan->seen[unit] == UNASKED;
    usec_t began_at = clock_now();
    if (ask(scan, &request, &reply) != HEARD_REPLY) {
        scan->seen[unit] = brief ? SILENT_BRIEFLY : SILENT;
        return;
    }
    usec_t delay = clock_now() - began_at;
    scan->slowest = MAX(scan->slowest, MAX(delay, 1));
    scan->seen[unit] = message_is_error(&reply) ? REFUSING : ANSWERING;
    scan->found++;
}

/* Whether anything has come on the line since the scan began that was no reply in time. */
static bool heard_stragglers(struct scan *scan)
{
    json_t *line = describe(scan->remote.link, text_in(scan->line, "name"), &scan->status);
    bool heard = number_in(line, "unexpected") != number_in(scan->line, "unexpected");
    json_decref(line);
    return heard;
}

/*
 * Declared drives come first, since they are the likeliest to show the line's delay. The last unit
 * gets the whole timeout, in which a slow unit before it still shows itself by a late reply.
 */
static void find_units(struct scan *scan)
{
    unsigned last = 0;
    for (unsigned unit = 0; unit < UNITS && !scan->status; unit++) {
        if (!ranges_contain(&scan->units, unit))
            continue;
        if (name_at(scan->line, unit))
            probe(scan, unit, 0);
        else
            last = unit;
    }
    for (unsigned unit = 0; unit < UNITS && !scan->status; unit++)
        if (ranges_contain(&scan->units, unit) && scan->seen[unit] == UNASKED)
            probe(scan, unit, unit == last ? 0 : brief_wait(scan));
    if (scan->status || !heard_stragglers(scan))
        return;
    for (unsigned unit = 0; unit < UNITS && !scan->status; unit++)
        if (scan->seen[unit] == SILENT_BRIEFLY)
            probe(scan, unit, 0);
}

static json_t *describe_unit(struct scan *scan, const struct catalog *catalog, unsigned unit)
{
    progress("identifying unit %u", unit);
    aim(scan, unit, scan->timeout);
    struct identification model = identify_unit(catalog, scan->protocol->form, ask, scan);
    json_t *fits = json_array();
    for (size_t i = 0; i < model.count; i++)
        json_array_append_new(fits, json_string(model.fits[i]->name));
    /* The drive's own words, such as "device failure", would sound like a fault. */
    const char *answer =
        scan->seen[unit] == REFUSING ? "a refusal, as many drives give to this read" : "a value";
    return json_pack("{si ss? ss ss? so ss?}", "unit", (int)unit, "drive",
                     name_at(scan->line, unit), "answer", answer, "profile",
                     model.sure ? model.sure->name : NULL, "fits", fits, "doubt", model.doubt);
}

static void add_row(json_t *table, const json_t *unit)
{
    const json_t *fits = json_object_get(unit, "fits");
    const char *drive = *text_in(unit, "drive") ? text_in(unit, "drive") : "-";
    long long number = number_in(unit, "unit");
    struct choices names = {""};
    for (size_t i = 0; i < json_array_size(fits); i++)
        choices_add(&names, json_string_value(json_array_get(fits, i)));
    if (*text_in(unit, "profile"))
        table_add(table, "%lld\t%s\t%s", number, drive, text_in(unit, "profile"));
    else if (*names.text)
        table_add(table, "%lld\t%s\tperhaps %s (%s)", number, drive, names.text,
                  text_in(unit, "doubt"));
    else
        table_add(table, "%lld\t%s\tunknown (%s)", number, drive, text_in(unit, "doubt"));
}

static void print_found(const json_t *found, unsigned asked)
{
    json_t *table = json_array();
    if (json_array_size(found))
        table_add(table, "UNIT\tDRIVE\tPROFILE");
    for (size_t i = 0; i < json_array_size(found); i++)
        add_row(table, json_array_get(found, i));
    table_print(table);
    printf("%zu of %u units answered%s\n", json_array_size(found), asked,
           json_array_size(found)
               ? ""
               : "; check wiring, baud rate and format, and see gatewayctl status and trace");
}

static int report(struct scan *scan, bool json)
{
    struct catalog *catalog = catalog_load();
    if (!catalog)
        return complain(EXIT_NO, "out of memory");
    json_t *found = json_array();
    for (unsigned unit = 0; unit < UNITS && !scan->status; unit++)
        if (scan->seen[unit] == REFUSING || scan->seen[unit] == ANSWERING)
            json_array_append_new(found, describe_unit(scan, catalog, unit));
    catalog_free(catalog);
    if (!scan->status && json)
        print_json(json_incref(found));
    else if (!scan->status)
        print_found(found, scan->asked);
    json_decref(found);
    return scan->status;
}

static int scan_line(struct link *link, const json_t *line, const struct options *options)
{
    const struct protocol *protocol = protocol_named(text_in(line, "protocol"));
    if (!protocol)
        return complain(EXIT_USAGE, "gatewayctl does not know the protocol of this line");
    struct ranges units = options->units;
    if (!units.count)
        units = (struct ranges){1, {{protocol->broadcasts, MIN(protocol->max_unit, MODBUS_LAST)}}};
    for (size_t i = 0; i < units.count; i++)
        if (units.items[i].first < protocol_min_unit(protocol) ||
            units.items[i].last > protocol->max_unit)
            return complain(EXIT_USAGE, "a %s line has units %u to %d", protocol->name,
                            protocol_min_unit(protocol), protocol->max_unit);

    struct scan scan = {
        .line = line, .protocol = protocol, .units = units, .timeout = options->timeout};
    scan.remote = (struct remote){
        .link = link,
        .name = scan.name,
        .ask_options = json_pack("{sb sb}", "exploring", true, "force", options->force)};
    find_units(&scan);
    int status = scan.status ? scan.status : report(&scan, options->json);
    remote_close(&scan.remote);
    return status;
}

int command_scan(struct link *link, const struct options *options)
{
    int status = 0;
    json_t *line = describe(link, options->words[0], &status);
    if (!status)
        status = scan_line(link, line, options);
    json_decref(line);
    return status;
}
