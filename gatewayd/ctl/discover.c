/* `discover`: finds what is on a serial line, without a gateway. */
#include "ctl/ctl.h"
#include "ctl/survey.h"
#include "ini/text.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Enough for most drives. The survey notices the late reply of a slower one. */
#define USUAL_TIMEOUT MSEC(80)

enum {
    USUAL_LAST_UNIT = 32
};

/* A configuration's path would start at the file's folder. Links stay, as those in by-id must. */
static bool make_absolute(const char *device, char path[PATH_MAX])
{
    char folder[PATH_MAX] = "";
    if (device[0] != '/' && !getcwd(folder, sizeof(folder)))
        return false;
    return snprintf(path, PATH_MAX, "%s%s%s", folder, *folder ? "/" : "", device) < PATH_MAX;
}

static bool fits_a_configuration(const char *text)
{
    while (*text != '"' && text_printable(text))
        text += text_printable(text);
    return !*text;
}

static int tell_nothing_answers(const struct survey *survey)
{
    const struct line_setting *garbled = &survey->garbled_at;
    if (garbled->protocol)
        return complain(EXIT_NO,
                        "only damaged replies came, first at %u %s %s; do two drives have the same "
                        "address, are A and B swapped, or does the line lack termination?",
                        garbled->serial.baud, line_setting_format(garbled).text,
                        garbled->protocol->name);
    return complain(EXIT_NO,
                    "nothing answers on %s; check the drives' power and that their bus is switched "
                    "on, swap A and B, or try --units 1-247",
                    survey->device);
}

static int conclude(const struct survey *survey)
{
    switch (survey->halt) {
    case HALT_INTERRUPTED:
        return complain(EXIT_NO, "interrupted%s",
                        survey->setting.protocol ? "; the result is incomplete"
                                                 : " before any unit had answered");
    case HALT_OTHER_MASTER:
        return complain(
            EXIT_NO,
            "another master is talking on %s, and reads would disturb it; disconnect "
            "it first. If there is none, this is noise: check the line's bias resistors",
            survey->device);
    case HALT_PORT_LOST:
        return complain(EXIT_UNREACHABLE, "%s has failed; is the adapter still plugged in?",
                        survey->device);
    default:
        return survey->setting.protocol ? 0 : tell_nothing_answers(survey);
    }
}

static int discover(struct survey *survey, const struct catalog *catalog, bool json)
{
    struct prober *prober = NULL;
    int status = prober_open(survey->device, &prober);
    if (status)
        return status;
    complain(0, "discover only reads, but a read can start a drive's own bus timeout: that drive "
                "may fault or stop when the reads end. Ctrl-C ends the search.");
    survey_run(survey, prober, catalog);
    prober_close(prober);
    if (json)
        survey_print_json(survey);
    else if (survey->setting.protocol)
        survey_print_config(survey);
    fflush(stdout); /* so that the verdict comes last */
    return conclude(survey);
}

int command_discover(struct link *link, const struct options *options)
{
    (void)link;
    char device[PATH_MAX];
    if (!make_absolute(options->words[0], device) || !fits_a_configuration(device))
        return complain(EXIT_USAGE, "a configuration cannot hold the path of this device; give "
                                    "one such as /dev/ttyUSB0");
    if (ranges_contain(&options->units, 0))
        return complain(EXIT_USAGE, "--units starts at 1, since 0 is the broadcast address");

    struct survey *survey = calloc(1, sizeof(*survey));
    struct catalog *catalog = catalog_load();
    int status = survey && catalog ? 0 : complain(EXIT_USAGE, "out of memory");
    if (survey && catalog) {
        survey->device = device;
        survey->wanted =
            options->units.count ? options->units : (struct ranges){1, {{1, USUAL_LAST_UNIT}}};
        survey->timeout = options->timeout ? options->timeout : USUAL_TIMEOUT;
        status = discover(survey, catalog, options->json);
    }
    catalog_free(catalog);
    free(survey);
    return status;
}
