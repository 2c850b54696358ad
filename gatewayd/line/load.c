#include "line/load.h"

#include "base/util.h"

static size_t index_of(int64_t slot)
{
    return (size_t)(slot % (LOAD_SLOTS + 1));
}

static void advance(struct load *load, int64_t slot)
{
    for (int64_t fresh = MAX(load->newest + 1, slot - LOAD_SLOTS); fresh <= slot; fresh++)
        load->busy[index_of(fresh)] = 0;
    load->newest = MAX(load->newest, slot);
}

void load_add(struct load *load, usec_t from, usec_t until)
{
    while (from < until) {
        int64_t slot = from / LOAD_SLOT;
        usec_t part = MIN(until, (slot + 1) * LOAD_SLOT) - from;
        advance(load, slot);
        load->busy[index_of(slot)] += (int32_t)part;
        load->busy_total += part;
        from += part;
    }
}

double load_share(const struct load *load, unsigned age, usec_t now)
{
    int64_t slot = now / LOAD_SLOT - 1 - age;
    if (slot < 0 || slot > load->newest || slot < load->newest - LOAD_SLOTS)
        return 0;
    return MIN(1.0, (double)load->busy[index_of(slot)] / (double)LOAD_SLOT);
}
