#include "ini/mistakes.h"

#include "ini/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    CAUSE_SIZE = 1024
};

static void make_printable(char *text)
{
    while (*text) {
        size_t length = text_printable(text);
        if (!length)
            *text = '?';
        text += MAX(length, 1);
    }
}

static char *compose(const char *file, unsigned line, bool warning, const char *cause)
{
    char place[16] = "";
    if (line)
        snprintf(place, sizeof(place), ":%u", line);
    char *text = NULL;
    if (asprintf(&text, "%s%s: %s%s", file, place, warning ? MISTAKE_WARNING : "", cause) < 0)
        return NULL;
    make_printable(text);
    return text;
}

static bool is_kept(const struct mistakes *mistakes, const char *text)
{
    for (size_t i = 0; i < mistakes->count; i++)
        if (strcmp(mistakes->items[i].text, text) == 0)
            return true;
    return false;
}

static void drop_last_warning(struct mistakes *mistakes)
{
    struct mistake *items = mistakes->items;
    for (size_t i = mistakes->count; i-- > 0;) {
        if (!items[i].warning)
            continue;
        free(items[i].text);
        memmove(items + i, items + i + 1, (--mistakes->count - i) * sizeof(*items));
        mistakes->warnings--;
        mistakes->dropped++;
        return;
    }
}

static void insert(struct mistakes *mistakes, struct mistake mistake, size_t file_length)
{
    struct mistake *items = mistakes->items;
    size_t at = 0;
    while (at < mistakes->count && (items[at].line <= mistake.line ||
                                    strncmp(items[at].text, mistake.text, file_length + 1) != 0))
        at++;
    memmove(items + at + 1, items + at, (mistakes->count++ - at) * sizeof(*items));
    items[at] = mistake;
    mistakes->last_line = MAX(mistakes->last_line, mistake.line);
    mistakes->warnings += mistake.warning;
}

bool mistakes_are_full(const struct mistakes *mistakes)
{
    return mistakes->count == MISTAKES_MAX && !mistakes->warnings;
}

void mistakes_count(struct mistakes *mistakes, size_t errors)
{
    mistakes->errors += errors;
    mistakes->dropped += errors;
}

static bool has_one_at(const struct mistakes *mistakes, unsigned line)
{
    for (size_t i = 0; line <= mistakes->last_line && i < mistakes->count; i++)
        if (mistakes->items[i].line == line)
            return true;
    return false;
}

static bool would_drop(const struct mistakes *mistakes, unsigned line, bool warning)
{
    bool has_room = warning ? mistakes->count < MISTAKES_MAX : !mistakes_are_full(mistakes);
    return !has_room && !has_one_at(mistakes, line);
}

void mistakes_add_list(struct mistakes *mistakes, const char *file, unsigned line, bool warning,
                       const char *format, va_list arguments)
{
    mistakes->errors += !warning;
    /* A file can have millions of mistakes, so only those that are kept are formatted. */
    if (would_drop(mistakes, line, warning)) {
        mistakes->dropped++;
        return;
    }

    char cause[CAUSE_SIZE];
    vsnprintf(cause, sizeof(cause), format, arguments);
    char *text = compose(file, line, warning, cause);
    if (text && is_kept(mistakes, text)) {
        free(text);
        return;
    }
    if (mistakes->count == MISTAKES_MAX && !warning)
        drop_last_warning(mistakes);
    if (!text || mistakes->count == MISTAKES_MAX) {
        mistakes->dropped++;
        free(text);
        return;
    }
    insert(mistakes, (struct mistake){warning, line, text}, strlen(file));
}

void mistakes_add(struct mistakes *mistakes, const char *file, unsigned line, const char *format,
                  ...)
{
    va_list arguments;
    va_start(arguments, format);
    mistakes_add_list(mistakes, file, line, false, format, arguments);
    va_end(arguments);
}

void mistakes_warn(struct mistakes *mistakes, const char *file, unsigned line, const char *format,
                   ...)
{
    va_list arguments;
    va_start(arguments, format);
    mistakes_add_list(mistakes, file, line, true, format, arguments);
    va_end(arguments);
}

void mistakes_print(const struct mistakes *mistakes)
{
    for (size_t i = 0; i < mistakes->count; i++)
        fprintf(stderr, "%s\n", mistakes->items[i].text);
    if (mistakes->dropped)
        fprintf(stderr, "... and %zu more\n", mistakes->dropped);
}

void mistakes_clear(struct mistakes *mistakes)
{
    for (size_t i = 0; i < mistakes->count; i++)
        free(mistakes->items[i].text);
    *mistakes = (struct mistakes){0};
}
