/* The settings that `discover` tries, in the order of their likelihood. */
#pragma once

#include "ctl/prober.h"

enum {
    LINE_SETTINGS_MAX = 160,
    FORMATS_MAX = 6, /* of one protocol */
};

struct line_settings {
    size_t count;
    size_t common; /* the first so many, with the shipped profiles' factory settings */
    struct line_setting items[LINE_SETTINGS_MAX];
};

void line_settings_list(struct line_settings *settings);

/*
 * A protocol's formats, then NULL. Those with parity come first: a port without parity may take
 * replies that have one, but not the reverse.
 */
const char *const *line_settings_formats(const struct protocol *protocol);

/* Such as `8E1`. */
struct format_text {
    char text[8];
};
struct format_text line_setting_format(const struct line_setting *setting);
