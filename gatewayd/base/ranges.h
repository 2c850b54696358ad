/* A set of numbers, as the configuration writes it: `1-8, 12`. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    RANGES_MAX = 64
};

struct ranges {
    size_t count;
    struct range {
        uint16_t first, last;
    } items[RANGES_MAX]; /* in the order in which they were written */
};

bool ranges_contain(const struct ranges *ranges, unsigned number);

/* Whether all, or any, of the `count` numbers from `first` on are in the set. */
bool ranges_cover(const struct ranges *ranges, unsigned first, unsigned count);
bool ranges_touch(const struct ranges *ranges, unsigned first, unsigned count);
