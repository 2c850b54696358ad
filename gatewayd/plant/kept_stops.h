/* Carries clients' stops over to a line that a reload has opened anew. */
#pragma once

#include "plant/lines.h"

/* A list. NULL is the empty one. */
struct kept_stops;

/* The unsent stops on `ending` lines that still have a drive in `config`. Others are logged. */
struct kept_stops *kept_stops_collect(const struct lines *ending, const struct config *config);
/* Submits them on the lines of that configuration, and frees the list. */
void kept_stops_resend(struct kept_stops *stops, const struct lines *lines);

/* When the gateway ends, the stops that are still unsent can only be logged. */
void kept_stops_log_lost(const struct lines *lines);
