#include "drive/wear.h"

#include "base/util.h"

#include <stdlib.h>

#define WINDOW SEC(60)
#define WARNING_INTERVAL SEC(3600)

struct worn {
    uint16_t number;
    unsigned oldest;
    usec_t written_at[WEAR_WRITES_ALLOWED]; /* a ring */
    usec_t latest, warned_at;
    struct worn *next;
};

static struct worn *entry_for(struct wear *wear, uint16_t number, usec_t now)
{
    struct worn *entry = NULL;
    size_t count = 0;
    for (struct worn *each = wear->first; each; each = each->next, count++) {
        if (each->number == number)
            return each;
        if (now - each->latest > WINDOW && now - each->warned_at >= WARNING_INTERVAL)
            entry = each;
    }
    if (!entry && count < WEAR_PARAMETERS_MAX && (entry = malloc(sizeof(*entry)))) {
        entry->next = wear->first;
        wear->first = entry;
    }
    if (!entry)
        return NULL;
    *entry = (struct worn){.number = number, .warned_at = LONG_AGO, .next = entry->next};
    for (size_t i = 0; i < WEAR_WRITES_ALLOWED; i++)
        entry->written_at[i] = LONG_AGO;
    return entry;
}

usec_t wear_note(struct wear *wear, uint16_t number, usec_t now)
{
    struct worn *entry = entry_for(wear, number, now);
    if (!entry)
        return 0;
    usec_t took = now - entry->written_at[entry->oldest];
    entry->written_at[entry->oldest] = entry->latest = now;
    entry->oldest = (entry->oldest + 1) % WEAR_WRITES_ALLOWED;
    if (took > WINDOW || now - entry->warned_at < WARNING_INTERVAL)
        return 0;
    entry->warned_at = now;
    return MAX(took / WEAR_WRITES_ALLOWED, 1);
}

void wear_clear(struct wear *wear)
{
    while (wear->first) {
        struct worn *entry = wear->first;
        wear->first = entry->next;
        free(entry);
    }
}
