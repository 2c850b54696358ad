/* The monotonic clock. Unit tests link a clock of their own in place of clock.c. */
#pragma once

#include <stdint.h>

/* A moment or a duration, in microseconds. */
typedef int64_t usec_t;

#define MSEC(count) ((usec_t)(count)*1000)
#define SEC(count) (MSEC(count) * 1000)

/* Later and earlier than any moment, with room to add or subtract a duration. */
#define NEVER (INT64_MAX / 4)
#define LONG_AGO (-NEVER)

usec_t clock_now(void);

static inline double in_seconds(usec_t duration)
{
    return (double)duration / 1e6;
}
