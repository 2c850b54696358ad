#include "base/ranges.h"

bool ranges_contain(const struct ranges *ranges, unsigned number)
{
    return ranges_touch(ranges, number, 1);
}

bool ranges_cover(const struct ranges *ranges, unsigned first, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (!ranges_contain(ranges, first + i))
            return false;
    return true;
}

bool ranges_touch(const struct ranges *ranges, unsigned first, unsigned count)
{
    for (size_t i = 0; count && i < ranges->count; i++)
        if (first <= ranges->items[i].last && first + count > ranges->items[i].first)
            return true;
    return false;
}
