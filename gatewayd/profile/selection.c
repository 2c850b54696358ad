#include "profile/selection.h"

void selection_set(struct selection *selection, unsigned selector, uint16_t value)
{
    selection->known |= UINT64_C(1) << selector;
    selection->values[selector] = value;
}

void selection_merge(struct selection *into, const struct selection *from)
{
    for (unsigned selector = 0; from->known >> selector; selector++)
        if (selection_has(from, selector))
            selection_set(into, selector, from->values[selector]);
}

bool selection_contradicts(const struct selection *one, const struct selection *other)
{
    uint64_t both = one->known & other->known;
    for (unsigned selector = 0; both >> selector; selector++)
        if (both >> selector & 1 && one->values[selector] != other->values[selector])
            return true;
    return false;
}

static uint64_t bits_of(const struct selector_group *group, unsigned first)
{
    return ((UINT64_C(1) << group->span.count) - 1) << first;
}

uint64_t selection_zero_by_default(const struct profile *profile)
{
    uint64_t selectors =
        profile->password_address == NO_ADDRESS ? 0 : UINT64_C(3) << SELECTOR_PASSWORD;
    unsigned first = SELECTOR_GROUPS;
    for (size_t i = 0; i < profile->selector_group_count; i++) {
        const struct selector_group *group = &profile->selector_groups[i];
        selectors |= group->zero_by_default ? bits_of(group, first) : 0;
        first += group->span.count;
    }
    return selectors;
}

uint64_t selection_stored(const struct profile *profile)
{
    uint64_t selectors = 0;
    unsigned first = SELECTOR_GROUPS;
    for (size_t i = 0; i < profile->selector_group_count; i++) {
        const struct selector_group *group = &profile->selector_groups[i];
        selectors |= group->stored ? bits_of(group, first) : 0;
        first += group->span.count;
    }
    return selectors;
}

uint64_t selection_nonzero(const struct selection *selection, uint64_t among)
{
    for (unsigned selector = 0; among >> selector; selector++)
        if (!selection->values[selector])
            among &= ~(UINT64_C(1) << selector);
    return among;
}

unsigned selection_write_index(const struct profile *profile, const struct index_group *group)
{
    return 2 * (unsigned)(group - profile->index_groups);
}

uint16_t selection_in_ram(const struct index_group *group, uint16_t index)
{
    return index < group->ram_offset ? (uint16_t)(index + group->ram_offset) : index;
}

/* What a message does with selectors. */
struct use {
    struct selection written;
    uint64_t needed;
};

static struct use use_of_index(const struct profile *profile, const struct access *access)
{
    struct use use = {0};
    const struct index_group *group = profile_index_group(profile, access->number);
    if (!group)
        return use;
    bool is_index = access->number == group->write_index || access->number == group->read_index;
    bool for_reading = is_index ? access->number == group->read_index : !access->write;
    unsigned selector = selection_write_index(profile, group) + for_reading;
    if (is_index && access->write)
        selection_set(&use.written, selector, (uint16_t)access_value(access));
    else
        use.needed = UINT64_C(1) << selector;
    return use;
}

static void use_channel(const struct dialect *dialect, const struct pdu *pdu,
                        struct pdu_facts facts, struct use *use)
{
    bool uses_value = span_touches(facts.read, dialect->channel_value, 2) ||
                      span_touches(facts.written, dialect->channel_value, 2);
    for (int32_t i = 0; i < CHANNEL_SELECTORS; i++) {
        int32_t address = dialect->channel + i;
        unsigned selector = SELECTOR_CHANNEL + (unsigned)i;
        if (span_touches(facts.written, address, 1) && pdu->bytes[0] != FUNCTION_MASK_WRITE) {
            size_t at = facts.values_at + 2 * (size_t)(address - facts.written.address);
            selection_set(&use->written, selector,
                          (uint16_t)dialect_registers(dialect, pdu->bytes + at, 1));
        } else if (uses_value || span_touches(facts.read, address, 1)) {
            use->needed |= UINT64_C(1) << selector;
        }
    }
}

/* Notes the selector as written, or else as needed if `depends`. */
static void use_register(const struct pdu *pdu, struct pdu_facts facts, int32_t address,
                         unsigned selector, bool depends, struct use *use)
{
    if (span_touches(facts.written, address, 1) && pdu->bytes[0] != FUNCTION_MASK_WRITE)
        selection_set(
            &use->written, selector,
            get_be16(pdu->bytes + facts.values_at + 2 * (size_t)(address - facts.written.address)));
    else if (depends)
        use->needed |= UINT64_C(1) << selector;
}

/* Whether the request reaches what the group's `index`th register chooses for. */
static bool depends_on(const struct selector_group *group, unsigned index, struct pdu_facts facts)
{
    for (size_t i = 0; i < group->selects.count; i++) {
        struct range range = group->selects.items[i];
        int32_t share = (range.last - range.first + 1) / (group->map ? group->span.count : 1);
        int32_t first = range.first + (group->map ? share * (int32_t)index : 0);
        if (span_touches(facts.read, first, share) || span_touches(facts.written, first, share))
            return true;
    }
    return span_touches(facts.read, group->span.address + (int32_t)index, 1);
}

/* A parameter with a fixed address is process data, which no password protects. */
static bool may_be_protected(const struct profile *profile, struct span written)
{
    struct place place;
    const struct parameter *parameter =
        profile_place_at(profile, (struct location){TABLE_HOLDING, written}, &place)
            ? profile_parameter(profile, place.number)
            : NULL;
    return written.count && !(parameter && parameter->address != NO_ADDRESS);
}

static struct use use_of_registers(const struct dialect *dialect, const struct pdu *pdu)
{
    const struct profile *profile = dialect->profile;
    struct use use = {0};
    struct pdu_facts facts = pdu_examine(pdu, false);
    if (table_of(pdu) != TABLE_HOLDING)
        return use;
    if (dialect->channel != NO_ADDRESS)
        use_channel(dialect, pdu, facts, &use);
    for (int32_t i = 0; facts.written.count && profile->password_address != NO_ADDRESS && i < 2;
         i++)
        use_register(pdu, facts, profile->password_address + i, SELECTOR_PASSWORD + (unsigned)i,
                     may_be_protected(profile, facts.written), &use);
    unsigned selector = SELECTOR_GROUPS;
    for (size_t i = 0; i < profile->selector_group_count; i++) {
        const struct selector_group *group = &profile->selector_groups[i];
        for (unsigned index = 0; index < group->span.count; index++)
            use_register(pdu, facts, (int32_t)(group->span.address + index), selector++,
                         depends_on(group, index, facts), &use);
    }
    return use;
}

static struct use use_of(const struct dialect *dialect, const struct message *message)
{
    struct access access;
    if (dialect_access(dialect, message, &access))
        return use_of_index(dialect->profile, &access);
    bool has_any = dialect->channel != NO_ADDRESS || dialect->profile->selector_group_count ||
                   dialect->profile->password_address != NO_ADDRESS;
    return has_any && message->form == FORM_PDU ? use_of_registers(dialect, &message->pdu)
                                                : (struct use){0};
}

struct selection selection_written(const struct dialect *dialect, const struct message *message)
{
    return use_of(dialect, message).written;
}

uint64_t selection_needed(const struct dialect *dialect, const struct message *message)
{
    return use_of(dialect, message).needed;
}

bool selection_is_masked(const struct dialect *dialect, const struct message *message)
{
    if (message->form != FORM_PDU || message->pdu.bytes[0] != FUNCTION_MASK_WRITE)
        return false;
    struct span written = pdu_examine(&message->pdu, false).written;
    struct message whole = pdu_message(pdu_write_register(written.address, 0));
    return written.count && selection_written(dialect, &whole).known;
}

static uint16_t index_number(const struct dialect *dialect, unsigned selector)
{
    const struct index_group *group = &dialect->profile->index_groups[selector / 2];
    return selector % 2 ? group->read_index : group->write_index;
}

/* The registers of the password or group that the selector is in. Sets `*first` to their first. */
static struct span registers_around(const struct profile *profile, unsigned selector,
                                    unsigned *first)
{
    struct span span = {(uint16_t)profile->password_address, 2};
    *first = SELECTOR_PASSWORD;
    for (size_t i = 0; selector >= *first + span.count; i++) {
        *first += span.count;
        span = profile->selector_groups[i].span;
    }
    return span;
}

/*
 * Widens `*selector` to the adjoining registers that `wanted` has too, and returns them all. Some
 * drives take a value of two registers only as a whole.
 */
static struct span run_around(const struct profile *profile, const struct selection *wanted,
                              unsigned *selector)
{
    unsigned first = 0;
    struct span span = registers_around(profile, *selector, &first);
    unsigned end = *selector + 1;
    while (*selector > first && selection_has(wanted, *selector - 1))
        --*selector;
    while (end < first + span.count && selection_has(wanted, end))
        end++;
    return (struct span){(uint16_t)(span.address + *selector - first), (uint16_t)(end - *selector)};
}

static struct message write_registers(const struct profile *profile, const struct selection *wanted,
                                      unsigned selector)
{
    struct span run = run_around(profile, wanted, &selector);
    const uint16_t *values = &wanted->values[selector];
    return pdu_message(run.count == 1 ? pdu_write_register(run.address, *values)
                                      : pdu_write_registers(run.address, run.count, values));
}

struct message selection_write(const struct dialect *dialect, const struct selection *wanted,
                               unsigned selector)
{
    uint16_t value = wanted->values[selector];
    if (selector >= SELECTOR_PASSWORD)
        return write_registers(dialect->profile, wanted, selector);
    if (selector >= SELECTOR_CHANNEL)
        return dialect_write(
            dialect, (uint16_t)(dialect->channel + (int)selector - SELECTOR_CHANNEL), value, 1);
    struct access access = {
        .write = true, .dataset = DATASET_RAM, .number = index_number(dialect, selector)};
    access_set_value(&access, value, 2);
    return dialect_from_access(dialect, &access, 2);
}

struct message selection_read_index(const struct dialect *dialect, unsigned selector)
{
    return dialect_from_access(dialect, &(struct access){.number = index_number(dialect, selector)},
                               2);
}

struct message selection_read_stored(const struct profile *profile, const struct selection *wanted,
                                     unsigned selector)
{
    unsigned first = selector;
    struct span run = run_around(profile, wanted, &first);
    uint16_t skipped = (uint16_t)(selector - first);
    struct span rest = {(uint16_t)(run.address + skipped),
                        (uint16_t)MIN((unsigned)(run.count - skipped), profile->link.max_read)};
    return pdu_message(location_read((struct location){TABLE_HOLDING, rest}));
}

/* Where a selector is in the drive, whatever its number in the profile; or NO_ADDRESS. */
static int32_t place_of(const struct dialect *dialect, unsigned selector)
{
    enum {
        INDEXES = 0x10000,
        CHANNELS = 0x20000
    };
    const struct profile *profile = dialect->profile;
    if (selector < SELECTOR_CHANNEL)
        return selector / 2 < profile->index_group_count ? INDEXES + index_number(dialect, selector)
                                                         : NO_ADDRESS;
    if (selector < SELECTOR_PASSWORD)
        return dialect->channel == NO_ADDRESS
                   ? NO_ADDRESS
                   : CHANNELS + dialect->channel + (int32_t)(selector - SELECTOR_CHANNEL);
    if (selector < SELECTOR_GROUPS)
        return profile->password_address == NO_ADDRESS
                   ? NO_ADDRESS
                   : profile->password_address + (int32_t)(selector - SELECTOR_PASSWORD);
    unsigned offset = selector - SELECTOR_GROUPS;
    for (size_t i = 0; i < profile->selector_group_count; i++) {
        struct span span = profile->selector_groups[i].span;
        if (offset < span.count)
            return span.address + (int32_t)offset;
        offset -= span.count;
    }
    return NO_ADDRESS;
}

/* SELECTORS if there is none. */
static unsigned selector_at(const struct dialect *dialect, int32_t place)
{
    unsigned selector = place == NO_ADDRESS ? SELECTORS : 0;
    while (selector < SELECTORS && place_of(dialect, selector) != place)
        selector++;
    return selector;
}

struct selection selection_read(const struct dialect *dialect, const struct message *request,
                                const struct message *reply)
{
    struct selection found = {0};
    struct span read = pdu_examine(&request->pdu, false).read;
    for (size_t i = 0; i < read.count && 2 * i + 4 <= reply->pdu.length; i++) {
        unsigned selector = selector_at(dialect, read.address + (int32_t)i);
        if (selector < SELECTORS)
            selection_set(&found, selector, get_be16(reply->pdu.bytes + 2 + 2 * i));
    }
    return found;
}

void selection_convert(struct selection *selection, const struct dialect *from,
                       const struct dialect *to)
{
    const struct selection former = *selection;
    *selection = (struct selection){0};
    for (unsigned old = 0; old < SELECTORS; old++) {
        bool is_known = selection_has(&former, old);
        unsigned selector =
            is_known || former.values[old] ? selector_at(to, place_of(from, old)) : SELECTORS;
        if (selector == SELECTORS)
            continue;
        if (is_known)
            selection_set(selection, selector, former.values[old]);
        else
            selection->values[selector] = former.values[old];
    }
}
