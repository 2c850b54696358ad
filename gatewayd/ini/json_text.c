#include "ini/json_text.h"

#include <stdbool.h>
#include <stdio.h>

enum {
    MEMORY_MAX = 210 << 20, /* enough for the largest state file */
    /* What jansson 2.14 allocates on a 64-bit machine, with malloc's own share. */
    OBJECT_COST = 224,
    ARRAY_COST = 128,
    MEMBER_COST = 32,
    VALUE_COST = 48,
    STRING_COST = 48,
    STRING_MAX = 1 << 20, /* the parser has two more copies of the one that it is at */
};

static size_t cost_of(char mark)
{
    switch (mark) {
    case '{':
        return OBJECT_COST + VALUE_COST;
    case '[':
        return ARRAY_COST + VALUE_COST;
    case ':':
        return MEMBER_COST;
    case ',':
        return VALUE_COST;
    case '"':
        return STRING_COST;
    default:
        return 0;
    }
}

static bool fits(const char *text, size_t size)
{
    size_t cost = 2 * size; /* the text, and its strings once more */
    for (size_t at = 0; at < size && cost <= MEMORY_MAX; at++) {
        cost += cost_of(text[at]);
        if (text[at] != '"')
            continue;
        size_t start = at;
        while (++at < size && text[at] != '"')
            at += text[at] == '\\';
        if (at - start > STRING_MAX)
            return false;
    }
    return cost <= MEMORY_MAX;
}

json_t *json_text_parse(const char *text, size_t size, json_error_t *error)
{
    if (fits(text, size))
        return json_loadb(text, size, 0, error);
    if (error)
        snprintf(error->text, sizeof(error->text), "it would take too much memory");
    return NULL;
}
