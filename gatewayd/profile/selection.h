/*
 * Selectors: values in a drive that decide what a later access reaches. They are the index
 * parameters, the three registers of a parameter channel, the password, and the registers of the
 * [selector] sections. Pure.
 */
#pragma once

#include "profile/dialect.h"

enum {
    /* Each index group has two: its write index, then its read index. */
    SELECTOR_CHANNEL = 2 * INDEX_GROUPS_MAX,
    SELECTOR_CHANNEL_NUMBER = SELECTOR_CHANNEL + 1,
    SELECTOR_PASSWORD = SELECTOR_CHANNEL + CHANNEL_SELECTORS, /* two registers */
    SELECTOR_GROUPS = SELECTOR_PASSWORD + 2,
    SELECTORS = SELECTOR_GROUPS + SELECTOR_REGISTERS_MAX,
};

#define SELECTORS_ALL ((UINT64_C(1) << SELECTORS) - 1)

struct selection {
    uint64_t known;             /* a bit for each selector */
    uint16_t values[SELECTORS]; /* from SELECTOR_PASSWORD on, as on the wire */
};

static inline bool selection_has(const struct selection *selection, unsigned selector)
{
    return selection->known >> selector & 1;
}

void selection_set(struct selection *selection, unsigned selector, uint16_t value);
void selection_merge(struct selection *into, const struct selection *from);
/* Whether both know a selector, and have different values for it. */
bool selection_contradicts(const struct selection *one, const struct selection *other);
/* Keeps the selectors that `to` has in the same place, under the numbers that they have there. */
void selection_convert(struct selection *selection, const struct dialect *from,
                       const struct dialect *to);

/* Whether the message changes some bits of a selector, whose other bits may be another client's. */
bool selection_is_masked(const struct dialect *dialect, const struct message *message);
/* The selectors that a message sets. */
struct selection selection_written(const struct dialect *dialect, const struct message *message);
/* The selectors that are 0 for a client that has not set them: the password, and others. */
uint64_t selection_zero_by_default(const struct profile *profile);
/* The selectors that the drive keeps in non-volatile memory. */
uint64_t selection_stored(const struct profile *profile);
/* Those whose last value, known or not, is not 0. */
uint64_t selection_nonzero(const struct selection *selection, uint64_t among);
/* A bit for each selector that a message depends on and does not set. */
uint64_t selection_needed(const struct dialect *dialect, const struct message *message);

/*
 * The gateway's own accesses to a selector. An index never reaches non-volatile memory. Registers
 * next to the selector's are written along with it, as far as `wanted` has them.
 */
struct message selection_write(const struct dialect *dialect, const struct selection *wanted,
                               unsigned selector);
struct message selection_read_index(const struct dialect *dialect, unsigned selector);
struct message selection_read_stored(const struct profile *profile, const struct selection *wanted,
                                     unsigned selector);
/* What the reply to that last read tells. It must be no refusal. */
struct selection selection_read(const struct dialect *dialect, const struct message *request,
                                const struct message *reply);

/* The selector that is the write index of `group`. */
unsigned selection_write_index(const struct profile *profile, const struct index_group *group);
/* The write index that reaches the same entry in RAM. */
uint16_t selection_in_ram(const struct index_group *group, uint16_t index);
