/* Tables, JSON, progress, times and safe text. Colour and progress appear on a terminal only. */
#pragma once

#include "ctl/ctl.h"

/* A table is a JSON array of rows. `format` separates a row's cells with tabs. They are defused. */
void table_add(json_t *table, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints the columns aligned, with words such as `offline` in colour, and releases the table. */
void table_print(json_t *table);
/*
 * The same within `width` characters. Columns that do not fit are left out, since a number that is
 * cut would be another number. Only the first and the last column are cut, which must hold words.
 */
void table_print_within(json_t *table, size_t width);
/* One line of words, defused, and cut to `width` characters. */
void print_within(size_t width, const char *format, ...) PRINTF_LIKE(2, 3);
/* Whether standard output gets colour. */
bool output_has_colour(void);

/* Prints `object` and releases it. */
void print_json(json_t *object);

/* One line on standard error that each call replaces. */
void progress(const char *format, ...) PRINTF_LIKE(1, 2);
void progress_end(void);

/* Text from a drive, with all but printable ASCII as `?`. `out` has room for `length` + 1. */
void plain_text(const uint8_t *bytes, size_t length, char *out);
/* Replaces what a terminal might obey by `?`, in all the texts that `value` holds. */
void defuse_texts(json_t *value);
size_t characters_in(const char *text);

struct brief {
    char text[96];
};

/* A daemon's time in this machine's zone, which is named if `with_zone`. "" if it is no time. */
struct brief local_time(const char *utc, bool with_zone);
/* A member that counts milliseconds, as `21 s` or `3 days`; `never` if it is no number. */
struct brief age_in(const json_t *object, const char *key);
