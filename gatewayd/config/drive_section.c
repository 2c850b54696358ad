/* [drive] sections, and the drives that have none. */
#include "config/address.h"
#include "config/oddities.h"
#include "config/password.h"
#include "config/sections.h"
#include "ini/value.h"
#include "profile/tracked.h"

#include <stdio.h>
#include <string.h>

/* The default profile of a drive that speaks VABus, or that VABus clients are routed to. */
#define VABUS_PROFILE "agile"

/* For a drive whose own timeout only writes feed. An iC7's is 1 s from the factory. */
#define USUAL_REFRESH MSEC(500)

/* join.c has made a section for each unit of a list, so only a wrong list is seen here. */
static bool parse_unit(const struct key *key, const char *text, void *field)
{
    return KEY_NUMBER.parse(key, text, field);
}

static const struct key_type KEY_UNIT = {.parse = parse_unit,
                                         .expects = "a list such as 1-12, or a number"};

#define AT(member) FIELD(struct drive_config, member)
static const struct key DRIVE_KEYS[] = {
    {"line", &KEY_BY_HAND, .required = true},
    {"unit", &KEY_UNIT, AT(unit), .required = true, .max = UINT8_MAX},
    {"sys", &KEY_NUMBER, AT(node), .max = VABUS_NODE_MAX},
    {"profile", .type = &KEY_BY_HAND},
    {"timeout", &KEY_DURATION, AT(timeout), .min = MSEC(1), .max = SEC(60)},
    {"control", .type = &KEY_BY_HAND},
    {"controllers", &KEY_BLOCKS, AT(controllers)},
    {"full_scale", &KEY_FREQUENCY, AT(full_scale)},
    {"zero_scale", &KEY_FREQUENCY, AT(zero_scale)},
    {"byte_order", &KEY_WORD, AT(byte_order), .words = BYTE_ORDER_NAMES},
    {"channel", &KEY_NUMBER, AT(channel), .min = 1, .max = UINT16_MAX - 4},
    {"channel_value", &KEY_NUMBER, AT(channel_value), .min = 1, .max = UINT16_MAX - 1},
    {"password", &KEY_PASSWORD, AT(password)},
    {"password_file", .type = &KEY_BY_HAND},
    {"poll", &KEY_PERIOD, AT(poll), .min = MSEC(1), .max = SEC(3600)},
    {"refresh", &KEY_PERIOD, AT(refresh), .min = MSEC(10), .max = SEC(3600)},
    {"merge", &KEY_WORD, AT(merges_ranges), WORDS("equal", "ranges")},
    {"quirks", &KEY_QUIRKS, AT(quirks), .words = QUIRK_NAMES},
    {0},
};

static void check_address(struct loader *loader, const struct ini_section *section,
                          const struct drive_config *drive)
{
    const struct protocol *protocol = drive->line->protocol;
    if (!protocol_has_unit(protocol, drive->unit))
        keys_refuse(loader->mistakes, section, "unit",
                    "unit = %d: expected a number from %u to %d on a %s line", drive->unit,
                    protocol_min_unit(protocol), protocol->max_unit, protocol->name);
    if (ini_entry(section, "sys") && protocol != &PROTOCOL_VABUS)
        keys_refuse(loader->mistakes, section, "sys",
                    "sys is for a line with protocol = vabus; on any other, unit is the address");
}

static void read_profile(struct loader *loader, const struct ini_section *section,
                         struct drive_config *drive)
{
    const char *name = keys_text(section, "profile");
    if (!name)
        return;
    const char *folder = files_folder(&loader->files, ini_entry(section, "profile"));
    const char *problem = profile_missing(name, folder);
    if (problem)
        keys_refuse(loader->mistakes, section, "profile",
                    "profile = %.200s: %s; expected generic, %s, or the path of a file", name,
                    problem, profile_shipped_names().text);
    else
        drive->profile = loader_profile_in(loader, name, folder);
}

void read_drive(struct loader *loader, const struct ini_section *section)
{
    struct drive_config *drive = &loader->drives[loader->config.drive_count++];
    drive->name = section->name;
    struct serial_config rate = {0};
    const struct key_group groups[] = {{DRIVE_KEYS, drive}, {RATE_KEYS, &rate}};
    bool sound = keys_read(section, groups, COUNT_OF(groups), loader->mistakes);
    sound &= keys_require(section, DRIVE_KEYS, loader->mistakes);
    read_profile(loader, section, drive);
    struct outcome *outcome = loader_outcome(loader, section);
    outcome->faulty |= ini_entry(section, "profile") && !drive->profile;
    int line = loader_resolve(loader, section, "line");
    if (line < 0 || !loader->lines[line].protocol)
        return;
    drive->line = &loader->lines[line];
    outcome->located = sound;
    if (sound)
        check_address(loader, section, drive);
    read_rate(loader, section, drive, &rate);
}

void check_drive_addresses(struct loader *loader)
{
    const struct drive_address *addresses = loader->addresses;
    for (size_t i = 0, first = 0; i < loader->address_count; i++) {
        if (addresses[first].key != addresses[i].key)
            first = i;
        const struct drive_config *drive = &loader->drives[addresses[i].place];
        const struct ini_section *section = ini_section(loader->ini, "drive", drive->name);
        if (!loader_outcome(loader, section)->located)
            continue;
        size_t other = first;
        for (; other < i && !mistakes_are_full(loader->mistakes); other++)
            keys_refuse(loader->mistakes, section, "unit",
                        "[drive %s] and [drive %s] are both unit %d on line %s", drive->name,
                        loader->drives[addresses[other].place].name, drive->unit,
                        drive->line->name);
        mistakes_count(loader->mistakes, i - other);
    }
}

/* Marks the units that the route leads to. A VABus route makes VABUS_PROFILE their default. */
static void follow_route(struct loader *loader, const struct route_config *route)
{
    struct line_config *line = &loader->lines[route->line - loader->lines];
    const struct profile *profile = NULL;
    for (unsigned unit = 0; unit < UNITS; unit++) {
        if (!route_reaches(route, unit))
            continue;
        line->routed[unit] = true;
        line->prefetched[unit] |= route->rules.prefetch;
        if (route->listen->protocol->form == FORM_ACCESS)
            line->undeclared[unit] = profile =
                profile ? profile : loader_profile(loader, VABUS_PROFILE);
    }
}

/*
 * A broadcast follows a profile with RAM datasets if the line has one, since it could wear out the
 * storage of all those drives.
 */
static void consider_for_broadcast(struct line_config *line, const struct profile *profile)
{
    if (!line->broadcast || (profile_has_sets(profile) && !line->broadcast->ram_datasets))
        line->broadcast = profile;
}

static void settle_undeclared(struct loader *loader, struct line_config *line)
{
    const char *name = line->protocol->form == FORM_ACCESS ? VABUS_PROFILE : GENERIC_PROFILE;
    for (unsigned unit = 0; unit < UNITS; unit++) {
        if (!line->undeclared[unit])
            line->undeclared[unit] = loader_profile(loader, name);
        if (line->undeclared[unit])
            consider_for_broadcast(line, line->undeclared[unit]);
    }
    if (line->protocol == &PROTOCOL_VABUS && line->undeclared[0])
        line->serial.gap = MAX(line->serial.gap, line->undeclared[0]->min_gap);
}

static void settle_control(struct loader *loader, const struct ini_section *section,
                           struct drive_config *drive)
{
    const struct profile *profile = drive->profile;
    const char *name = keys_text(section, "control");
    struct choices known = {""};
    drive->control = NULL;
    for (size_t i = 0; i < profile->control_count && !drive->control; i++) {
        if (!name || value_same_words(name, profile->controls[i].name))
            drive->control = &profile->controls[i];
        choices_add(&known, profile->controls[i].name);
    }
    choices_add(&known, "unknown");
    if (name && !drive->control && strcasecmp(name, "unknown") != 0)
        keys_refuse(loader->mistakes, section, "control",
                    "control = %.100s: with profile %s, expected one of %s", name, profile->name,
                    known.text);
    if (!drive->control && drive->controllers.count)
        keys_refuse(loader->mistakes, section, "controllers",
                    "controllers needs a drive whose run command is known; give it a profile, or "
                    "use from and access on its routes");
}

static void settle_channel(struct loader *loader, const struct ini_section *section,
                           struct drive_config *drive)
{
    int32_t selector = drive->channel;
    int32_t value = drive->channel_value ? drive->channel_value : selector + CHANNEL_SELECTORS;
    if ((selector || drive->channel_value) && !drive->profile->parameter_channel)
        keys_refuse(loader->mistakes, section, selector ? "channel" : "channel_value",
                    "profile %s has no parameter channel", drive->profile->name);
    else if (drive->channel_value && !selector)
        keys_refuse(loader->mistakes, section, "channel_value", "channel_value needs channel");
    else if (value + 1 >= selector && value < selector + CHANNEL_SELECTORS)
        keys_refuse(loader->mistakes, section, "channel_value",
                    "channel_value overlaps the three locations that start at channel");
    drive->channel = selector ? selector - 1 : NO_ADDRESS;
    drive->channel_value = selector ? value - 1 : NO_ADDRESS;
}

static void settle_reads(struct loader *loader, const struct ini_section *section,
                         struct drive_config *drive)
{
    const struct profile *profile = drive->profile;
    if (!ini_entry(section, "refresh"))
        drive->refresh = profile->link.fed_by_writes ? USUAL_REFRESH : 0;
    if (drive->poll && !tracked_poll_sets(profile, drive->control).always)
        keys_refuse(loader->mistakes, section, "poll",
                    "profile %s has nothing to poll; give the drive a profile with signals or "
                    "actual values, or its route prefetch",
                    profile->name);
    if (drive->merges_ranges && profile->whole_parameters)
        keys_refuse(loader->mistakes, section, "merge",
                    "merge = ranges: a drive with profile %s gives one parameter in each request",
                    profile->name);
}

/* Passes on what the profile knows about this kind of line. */
static void warn_about_line(struct loader *loader, const struct ini_section *section,
                            const struct drive_config *drive)
{
    const struct profile *profile = drive->profile;
    const struct line_config *line = drive->line;
    const struct serial_config *serial = drive->serial ? drive->serial : &line->serial;
    const char *kind = drive->serial ? "drive" : "line";
    const char *name = drive->serial ? drive->name : line->name;
    char baud[16];
    char format[16];
    snprintf(baud, sizeof(baud), "%u", serial->baud);
    snprintf(format, sizeof(format), "%d%c%d", serial->data_bits, serial->parity,
             serial->stop_bits);
    if (serial->device && !link_offers(profile->link.bauds, baud))
        keys_warn(loader->mistakes, section, "line",
                  "%s %s runs at %s baud, but the %.200s offers %s", kind, name, baud,
                  profile->title, profile->link.bauds);
    if (serial->device && !link_offers(profile->link.formats, format))
        keys_warn(loader->mistakes, section, "line",
                  "%s %s has format %s, but the %.200s offers %s", kind, name, format,
                  profile->title, profile->link.formats);
    for (size_t i = 0; i < profile->requirement_count; i++) {
        const struct requirement *requirement = &profile->requirements[i];
        if (requirement->warn && requirement_applies(requirement, line->protocol))
            keys_warn(loader->mistakes, section, "line", "drive %s: %.800s", drive->name,
                      requirement->advice);
    }
}

static void settle_drive(struct loader *loader, struct drive_config *drive)
{
    const struct ini_section *section = ini_section(loader->ini, "drive", drive->name);
    struct line_config *line = &loader->lines[drive->line - loader->lines];
    const struct profile *profile = drive->profile;
    size_t errors = loader->mistakes->errors;
    if (line->protocol->form == FORM_ACCESS && !profile->whole_parameters)
        keys_refuse(loader->mistakes, section, "profile",
                    "profile = %s: line %s speaks VABus, which needs " VABUS_PROFILE
                    " or a profile that extends it",
                    profile->name, line->name);
    if (line->serial.device)
        line->serial.gap = MAX(line->serial.gap, profile->min_gap);
    consider_for_broadcast(line, profile);
    drive->has_timeout = drive->timeout != 0;
    if (!drive->has_timeout)
        drive->timeout = line->timeout;
    if (!ini_entry(section, "byte_order"))
        drive->byte_order = profile->byte_order;
    else if (profile->whole_parameters && drive->byte_order != ORDER_ABCD)
        keys_refuse(loader->mistakes, section, "byte_order", "byte_order: profile %s has only abcd",
                    profile->name);

    settle_password(loader, section, drive);
    if ((drive->zero_scale || ini_entry(section, "full_scale")) &&
        drive->full_scale <= drive->zero_scale)
        keys_refuse(loader->mistakes, section, "full_scale",
                    "full_scale must be given, and be above zero_scale");
    settle_control(loader, section, drive);
    settle_channel(loader, section, drive);
    loader_outcome(loader, section)->faulty |= loader->mistakes->errors != errors;
    settle_reads(loader, section, drive);
    warn_about_line(loader, section, drive);
}

void settle_drives(struct loader *loader)
{
    for (size_t i = 0; i < loader->config.route_count; i++)
        if (loader->routes[i].line)
            follow_route(loader, &loader->routes[i]);
    for (size_t i = 0; i < loader->config.line_count; i++)
        if (loader->lines[i].protocol)
            settle_undeclared(loader, &loader->lines[i]);
    for (size_t i = 0; i < loader->config.drive_count; i++) {
        struct drive_config *drive = &loader->drives[i];
        if (drive->line && !drive->profile)
            drive->profile = drive->line->undeclared[drive->unit];
        if (!drive->profile)
            drive->line = NULL;
        if (drive->line)
            settle_drive(loader, drive);
    }
    settle_oddities(loader);
}
