/*
 * The gateway's state as JSON, for `gatewayctl status` and the page. It causes no line traffic.
 * docs/monitoring.md lists the fields. Later releases may add some, but change none.
 */
#pragma once

#include "report/snapshot.h"

#include <jansson.h>

/*
 * An object with `gateway` and the lists `lines`, `drives`, `listeners` and `clients`.
 * NULL without memory.
 */
json_t *status_report(const struct gateway *gateway, usec_t now);

/* The same as one line of text, piece by piece. */
snapshot_writer status_write;
