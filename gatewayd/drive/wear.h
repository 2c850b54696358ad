/* Notices parameters that are stored so often that the drive's memory will wear out. Pure. */
#pragma once

#include "base/clock.h"

enum {
    WEAR_WRITES_ALLOWED = 20, /* in a minute */
    WEAR_PARAMETERS_MAX = 64, /* further ones are counted once others have come to rest */
};

/* Starts zeroed. */
struct wear {
    struct worn *first;
};

/* Notes a stored write. Returns the mean time between the latest ones if a warning is due, or 0. */
usec_t wear_note(struct wear *wear, uint16_t number, usec_t now);
void wear_clear(struct wear *wear);
