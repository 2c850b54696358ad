/* What is wrong with a file, collected so that the user sees all of it at once. */
#pragma once

#include "base/util.h"

#include <stdarg.h>
#include <stdbool.h>

#define MISTAKE_WARNING "warning: "

enum {
    MISTAKES_MAX = 100 /* more are counted, but not kept */
};

/* Starts zeroed. */
struct mistakes {
    size_t errors; /* all of them, also those that were not kept */
    size_t count;
    size_t warnings;    /* among those that are kept */
    size_t dropped;     /* errors and warnings that were not kept */
    unsigned last_line; /* none that is kept has a higher one */
    struct mistake {
        bool warning;
        unsigned line;
        char *text; /* `FILE:LINE: cause`, or `FILE:LINE: warning: cause`, in valid UTF-8 */
    } items[MISTAKES_MAX];
};

/*
 * `line` is 0 for what concerns the whole file. The mistakes of one file are kept in the order of
 * their lines, and a repeat is kept once. In a full list an error takes a warning's place.
 */
void mistakes_add(struct mistakes *mistakes, const char *file, unsigned line, const char *format,
                  ...) PRINTF_LIKE(4, 5);
void mistakes_warn(struct mistakes *mistakes, const char *file, unsigned line, const char *format,
                   ...) PRINTF_LIKE(4, 5);
void mistakes_add_list(struct mistakes *mistakes, const char *file, unsigned line, bool warning,
                       const char *format, va_list arguments) PRINTF_LIKE(5, 0);

/* Whether no further error would be kept. The caller may then skip its text and only count it. */
bool mistakes_are_full(const struct mistakes *mistakes);
void mistakes_count(struct mistakes *mistakes, size_t errors);

/* Prints the mistakes to standard error, one a line. */
void mistakes_print(const struct mistakes *mistakes);
void mistakes_clear(struct mistakes *mistakes);
