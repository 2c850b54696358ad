/* Finds the drive for each of the fail-safe's records, after a restart or a reload. */
#pragma once

#include "failsafe/set.h"
#include "plant/lines.h"

/*
 * Takes up the records whose drives are idle now; `records` may be NULL. With `trips`, armed drives
 * trip. `keeper` keeps the records that have no drive.
 */
void records_restore(const struct lines *lines, const struct state_records *records, bool trips,
                     struct failsafe_set *keeper);

/* Adds a mistake for each watched motor that `config` would lose sight of. */
void records_check(const struct lines *lines, const struct config *config,
                   struct mistakes *mistakes);
