/* A survey as a configuration, or as JSON. Each comment that needs the user starts with DECIDE. */
#include "ctl/output.h"
#include "ctl/survey.h"

#include <stdio.h>
#include <string.h>

/* Up to this delay, a line's default timeout leaves room enough. */
#define USUAL_DELAY_MAX MSEC(160)

static const char *doubt_about(const struct surveyed_unit *unit)
{
    return unit->identified ? unit->identification.doubt : "the search ended before its turn";
}

static void print_line(const struct survey *survey)
{
    const struct line_setting *setting = &survey->setting;
    const char *quote = strpbrk(survey->device, " ;#") ? "\"" : "";
    puts("\n[line bus]");
    if (strncmp(survey->device, "/dev/ttyUSB", strlen("/dev/ttyUSB")) == 0)
        puts("# DECIDE: a name from /dev/serial/by-id stays the same when adapters are replugged.");
    printf("device = %s%s%s\nprotocol = %s\nbaud = %u\n", quote, survey->device, quote,
           setting->protocol->name, setting->serial.baud);
    if (survey->format_count > 1) {
        printf("# DECIDE: replies came in each of");
        for (size_t i = 0; i < survey->format_count; i++)
            printf("%s %s", i ? "," : "", survey->formats[i]);
        puts(". Take the one that the drives are set to.");
    }
    printf("format = %s\n", line_setting_format(setting).text);
    if (survey->echoes)
        puts("echo = yes");
    if (survey->slowest > USUAL_DELAY_MAX)
        printf("# The slowest reply took %lld ms.\ntimeout = %lldms\n",
               (long long)(survey->slowest / MSEC(1)), (long long)(3 * survey->slowest / MSEC(1)));
}

static void print_choices(const struct profile *profile)
{
    if (profile->control_count > 1) {
        printf("# DECIDE: the control word that the drive is set to:");
        for (size_t i = 0; i < profile->control_count; i++)
            printf("%s %s", i ? " or" : "", profile->controls[i].name);
        printf(".\n;control = %s\n", profile->controls[0].name);
    }
    if (profile_counts_in_percent(profile))
        puts("# DECIDE: the frequency that this drive calls 100%. Speeds in Hz need it.\n"
             ";full_scale = 50Hz");
    if (profile->parameter_channel)
        puts("# DECIDE: the first location of its parameter channel, if one is set up.\n"
             ";channel = 100");
}

static void print_drive(unsigned address, const struct surveyed_unit *unit)
{
    const struct identification *found = &unit->identification;
    printf("\n[drive unit%u]\nline = bus\nunit = %u\n", address, address);
    if (found->sure) {
        printf("# %s\nprofile = %s\n", found->sure->title, found->sure->name);
        print_choices(found->sure);
        return;
    }
    printf("# DECIDE: its profile is not sure, since %s.\n", doubt_about(unit));
    if (found->count)
        puts("# Take the ; off if its type plate agrees.");
    for (size_t i = 0; i < found->count; i++)
        printf(";profile = %s   ; %s\n", found->fits[i]->name, found->fits[i]->title);
    if (found->count == 1)
        print_choices(found->fits[0]);
}

/* Neighbours make a range, and a list has a bound; beyond that one range covers the rest. */
static void print_units(const struct survey *survey)
{
    struct ranges units = {0};
    for (unsigned unit = 0; unit < UNITS; unit++) {
        if (!survey->units[unit].answers)
            continue;
        if (units.count < RANGES_MAX && !ranges_contain(&units, unit - 1))
            units.items[units.count++].first = (uint16_t)unit;
        units.items[units.count - 1].last = (uint16_t)unit;
    }
    for (size_t i = 0; i < units.count; i++) {
        printf("%s%u", i ? ", " : "", units.items[i].first);
        if (units.items[i].last > units.items[i].first)
            printf("-%u", units.items[i].last);
    }
}

void survey_print_config(const struct survey *survey)
{
    puts("# Found by gatewayctl discover. Drives with another rate, format or protocol are not "
         "seen:\n"
         "# to look for those, run it again with --units for the missing addresses.");
    if (survey->halt)
        puts("# DECIDE: the search was cut short, so units and profiles may be missing.");
    print_line(survey);
    for (unsigned unit = 0; unit < UNITS; unit++) {
        if (survey->units[unit].answers)
            print_drive(unit, &survey->units[unit]);
        if (survey->units[unit].garbled)
            printf(
                "\n# DECIDE: unit %u gave only damaged replies. Do two drives have that address?\n",
                unit);
    }
    printf("\n# DECIDE: only this machine can connect. For others, change bind and add allow.\n"
           "[listen local]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1502\n"
           "\n# DECIDE: clients can only read. A route that runs a motor needs a watchdog.\n"
           "[route bus]\nlisten = local\nline = bus\naccess = read-only\nunit = ");
    print_units(survey);
    putchar('\n');
}

static json_t *unit_json(unsigned address, const struct surveyed_unit *unit)
{
    const struct identification *found = &unit->identification;
    json_t *fits = json_array();
    for (size_t i = 0; i < found->count; i++)
        json_array_append_new(fits, json_string(found->fits[i]->name));
    return json_pack("{si ss? so ss?}", "unit", (int)address, "profile",
                     found->sure ? found->sure->name : NULL, "fits", fits, "doubt",
                     doubt_about(unit));
}

static json_t *line_json(const struct survey *survey)
{
    const struct line_setting *setting = &survey->setting;
    if (!setting->protocol)
        return json_null();
    json_t *formats = json_array();
    for (size_t i = 0; i < survey->format_count; i++)
        json_array_append_new(formats, json_string(survey->formats[i]));
    return json_pack("{ss si ss so sb sI}", "protocol", setting->protocol->name, "baud",
                     (int)setting->serial.baud, "format", line_setting_format(setting).text,
                     "formats", formats, "echo", survey->echoes, "slowest_ms",
                     (json_int_t)(survey->slowest / MSEC(1)));
}

void survey_print_json(const struct survey *survey)
{
    static const char *const HALT_NAMES[] = {[HALT_INTERRUPTED] = "interrupted",
                                             [HALT_OTHER_MASTER] = "other_master",
                                             [HALT_PORT_LOST] = "port_lost"};
    json_t *units = json_array();
    json_t *garbled = json_array();
    for (unsigned unit = 0; unit < UNITS; unit++) {
        if (survey->units[unit].answers)
            json_array_append_new(units, unit_json(unit, &survey->units[unit]));
        if (survey->units[unit].garbled)
            json_array_append_new(garbled, json_integer(unit));
    }
    print_json(json_pack("{ss ss? so so so}", "device", survey->device, "cut_short",
                         HALT_NAMES[survey->halt], "line", line_json(survey), "units", units,
                         "garbled", garbled));
}
