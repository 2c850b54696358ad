/* The gateway's state as JSON, for `gatewayctl status` and the page. It causes no line traffic. */
#pragma once

#include "listen/listeners.h"

#include <jansson.h>

/* What there is to report on. */
struct gateway {
    struct plant *plant;
    struct listeners *listeners;
    usec_t started_at;
};

/* An object with the lists `lines`, `drives`, `listeners` and `clients`. NULL without memory. */
json_t *status_report(const struct gateway *gateway, usec_t now);
