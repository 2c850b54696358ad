/* What `gatewayctl image` must know of the configuration, as JSON. Each is NULL without memory. */
#pragma once

#include "report/snapshot.h"

#include <jansson.h>

/* With the routes that lead to it, and its slots. gatewayctl(1) lists the fields. */
json_t *describe_image(const struct gateway *gateway, const struct image_config *image);
/*
 * Says that there is no such image, or that `name` is empty. Each image follows on a line of its
 * own after two spaces, where the bash completion finds it.
 */
json_t *describe_missing_image(const struct config *config, const char *name);
