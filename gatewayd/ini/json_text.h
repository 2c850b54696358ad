/* Parses JSON that may be long. Its values can take eighty times the memory of its text. */
#pragma once

#include <jansson.h>

/*
 * As json_loadb(), but refuses unparsed a text that would need more than about 210 MiB. `error` may
 * be NULL. The library itself refuses values that are nested over 2048 deep.
 */
json_t *json_text_parse(const char *text, size_t size, json_error_t *error);
