/* What `discover` learns of a line, and the order in which it asks. */
#pragma once

#include "ctl/identify.h"
#include "ctl/line_settings.h"

struct surveyed_unit {
    bool answers;
    bool garbled; /* only damaged bytes came, however long the wait */
    bool identified;
    struct identification identification;
};

struct survey {
    const char *device;
    struct ranges wanted; /* the units to ask; none is 0 */
    usec_t timeout;       /* for each read of the search */

    /* `setting.protocol` is NULL until a unit has answered. */
    struct line_setting setting;
    size_t format_count;
    const char *formats[FORMATS_MAX]; /* all in which the first unit answers */
    struct line_setting garbled_at; /* the first that gave a damaged reply, if it has a protocol */
    usec_t slowest;                 /* of the replies' delays */
    bool echoes;
    enum halt halt; /* why it is incomplete */
    struct surveyed_unit units[UNITS];
};

/* Fills in all but the first three members. It ends at the first setting that gets an answer. */
void survey_run(struct survey *survey, struct prober *prober, const struct catalog *catalog);

/* The configuration needs a survey in which a unit has answered. */
void survey_print_config(const struct survey *survey);
void survey_print_json(const struct survey *survey);
