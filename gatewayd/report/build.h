/*
 * For building JSON. Every builder returns NULL without memory. json_pack() and the `_new` calls of
 * jansson fail on such a NULL and release their other arguments, so one check at the top is enough.
 */
#pragma once

#include "base/counters.h"
#include "base/json.h"
#include "report/diagnosis.h"

json_t *with_counters(json_t *object, const struct counter_info *info, const uint64_t *counters,
                      size_t count);
json_t *with_errors(json_t *object, const uint64_t failures[FAILURES]);

/*
 * A string, or null for NULL. A path may be any bytes, and a long text may have been cut inside a
 * character: what is no UTF-8 is given as ASCII, with `?` for the rest.
 */
json_t *status_text(const char *text);
json_t *count_json(uint64_t count);
/* In ms; null for LONG_AGO. */
json_t *age_json(usec_t moment, usec_t now);
json_t *diagnosis_json(struct diagnosis diagnosis);
