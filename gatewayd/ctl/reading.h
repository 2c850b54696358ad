/* A parameter's value, as `read`, `write` and `list` show it. */
#pragma once

#include "ctl/remote.h"

/*
 * The value in a successful access: its `number`, `name`, `dataset`, `value` and `text`, and for a
 * number also `unit` and `raw`. A secret's `value` is null.
 */
json_t *reading_of(const struct remote *remote, const struct outcome *outcome);
/* The same members for a parameter that has no value to show, with `text` in its place. */
json_t *reading_without_value(const struct parameter *parameter, uint8_t dataset, const char *text);

/* Reads a parameter, listed or not. `*reading` is NULL unless that succeeds. */
struct outcome reading_take(struct remote *remote, uint16_t number, uint8_t dataset,
                            json_t **reading);
