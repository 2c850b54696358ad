#include "drive/latest.h"

#include "profile/tracked.h"

#include <stdlib.h>

struct value {
    int64_t count;
    usec_t at; /* LONG_AGO if it has never been read */
    enum {
        IS_NUMBER,
        IS_NO_NUMBER,
        IS_LACKING,
    } state;
};

struct latest {
    struct dialect dialect;
    struct value fault_input; /* the number of the first that is set, or 0 */
    struct value values[];    /* as the profile's `tracked` */
};

static bool is_alike(const struct tracked *one, const struct tracked *other)
{
    const struct parameter *a = one->parameter;
    const struct parameter *b = other->parameter;
    return a->type == b->type && a->decimals == b->decimals && span_equal(a->bits, b->bits) &&
           one->location.table == other->location.table &&
           span_equal(one->location.span, other->location.span);
}

static void take_over(struct latest *latest, const struct latest *former)
{
    const struct profile *profile = latest->dialect.profile;
    const struct profile *before = former->dialect.profile;
    if (latest->dialect.byte_order != former->dialect.byte_order ||
        !profile_same_addressing(profile, before))
        return;
    for (size_t i = 0; i < profile->tracked_count; i++) {
        const struct parameter *old =
            profile_parameter(before, profile->tracked[i].parameter->number);
        if (old && old->tracked &&
            is_alike(&profile->tracked[i], &before->tracked[old->tracked - 1]))
            latest->values[i] = former->values[old->tracked - 1];
    }
    if (span_equal(profile->faults.fault_inputs, before->faults.fault_inputs))
        latest->fault_input = former->fault_input;
}

struct latest *latest_new(const struct dialect *dialect, struct latest *former)
{
    size_t count = dialect->profile->tracked_count;
    struct latest *latest = count ? malloc(sizeof(*latest) + count * sizeof(struct value)) : NULL;
    if (latest) {
        latest->dialect = *dialect;
        latest->fault_input = (struct value){.at = LONG_AGO};
        for (size_t i = 0; i < count; i++)
            latest->values[i] = latest->fault_input;
    }
    if (latest && former)
        take_over(latest, former);
    free(former);
    return latest;
}

void latest_free(struct latest *latest)
{
    free(latest);
}

static void note(struct value *kept, struct value value)
{
    if (value.at >= kept->at)
        *kept = value;
}

bool latest_note_value(struct latest *latest, uint16_t number, int64_t value, usec_t at)
{
    const struct parameter *parameter =
        latest ? profile_parameter(latest->dialect.profile, number) : NULL;
    if (!parameter || !parameter->tracked)
        return false;
    note(&latest->values[parameter->tracked - 1], (struct value){value, at, IS_NUMBER});
    return true;
}

static bool note_access(struct latest *latest, const struct access *access,
                        const struct message *reply, usec_t at)
{
    const struct parameter *parameter = profile_parameter(latest->dialect.profile, access->number);
    uint32_t bits = 0;
    uint8_t width = 0;
    return parameter && !access->write && access->dataset % DATASET_RAM == 0 &&
           reply_number(reply, &bits, &width) && width == type_width(parameter->type) &&
           latest_note_value(latest, access->number, type_value(parameter->type, bits, width), at);
}

static bool covers(struct location whole, struct location part)
{
    return whole.table == part.table && part.span.count && span_covers(whole.span, part.span);
}

bool latest_note_reply(struct latest *latest, const struct message *request,
                       const struct message *reply, usec_t at)
{
    struct access access;
    if (latest && dialect_access(&latest->dialect, request, &access))
        return note_access(latest, &access, reply, at);
    if (!latest || request->form != FORM_PDU || latest->dialect.profile->whole_parameters)
        return false;
    const struct profile *profile = latest->dialect.profile;
    struct location read = profile_location_read(profile, &request->pdu);
    bool noted = false;
    const uint8_t *data = read.span.count ? location_data(read, &reply->pdu) : NULL;
    for (size_t i = 0; data && i < profile->tracked_count; i++) {
        const struct tracked *tracked = &profile->tracked[i];
        int64_t count = 0;
        if (!covers(read, tracked->location))
            continue;
        bool is_number =
            parameter_decode(tracked->parameter, latest->dialect.byte_order, data,
                             tracked->location.span.address - read.span.address, &count);
        note(&latest->values[i], (struct value){count, at, is_number ? IS_NUMBER : IS_NO_NUMBER});
        noted = true;
    }
    struct location inputs = {TABLE_DISCRETE, profile->faults.fault_inputs};
    if (data && covers(read, inputs))
        note(&latest->fault_input,
             (struct value){
                 first_bit_set(data, inputs.span.address - read.span.address, inputs.span.count),
                 at, IS_NUMBER});
    return noted || (data && covers(read, inputs));
}

void latest_note_lacking(struct latest *latest, uint64_t set, usec_t at)
{
    for (; latest && set; set &= set - 1)
        note(&latest->values[__builtin_ctzll(set)], (struct value){0, at, IS_LACKING});
}

static bool was_read_since(const struct value *value, usec_t since)
{
    return value->at >= since && value->at != LONG_AGO;
}

uint64_t latest_read_since(const struct latest *latest, uint64_t set, usec_t since)
{
    uint64_t found = 0;
    for (; latest && set; set &= set - 1)
        found |= was_read_since(&latest->values[__builtin_ctzll(set)], since) ? set & -set : 0;
    return found;
}

uint64_t latest_lacking_since(const struct latest *latest, uint64_t set, usec_t since)
{
    uint64_t found = 0;
    for (set = latest_read_since(latest, set, since); set; set &= set - 1)
        found |= latest->values[__builtin_ctzll(set)].state == IS_LACKING ? set & -set : 0;
    return found;
}

usec_t latest_oldest(const struct latest *latest, uint64_t set)
{
    usec_t oldest = NEVER;
    for (; set; set &= set - 1)
        oldest = MIN(oldest, latest ? latest->values[__builtin_ctzll(set)].at : LONG_AGO);
    return oldest;
}

bool latest_count(const struct latest *latest, uint64_t set, int64_t *count)
{
    const struct value *value = latest ? &latest->values[__builtin_ctzll(set)] : NULL;
    *count = value ? value->count : 0;
    return value && value->state == IS_NUMBER && value->at != LONG_AGO;
}

usec_t latest_fault_inputs_at(const struct latest *latest)
{
    return latest ? latest->fault_input.at : LONG_AGO;
}

unsigned latest_fill(const struct latest *latest, unsigned sources, usec_t since,
                     struct readings *readings)
{
    unsigned found = 0;
    for (unsigned source = 0; latest && sources >> source; source++) {
        const struct parameter *parameter =
            sources & SIGNAL_BIT(source) ? readings_parameter(readings->setup, source) : NULL;
        if (!tracked_bit(parameter))
            continue;
        const struct value *value = &latest->values[parameter->tracked - 1];
        if (!was_read_since(value, value->state == IS_LACKING ? since - LACKING_FOR : since))
            continue;
        found |= SIGNAL_BIT(source);
        readings->raw[source] = value->count;
        readings->offered |= value->state == IS_NUMBER ? SIGNAL_BIT(source) : 0;
        readings->garbled |= value->state == IS_NO_NUMBER ? SIGNAL_BIT(source) : 0;
    }
    return found;
}

bool latest_readings(const struct latest *latest, usec_t since, struct readings *readings)
{
    const struct drive_config *setup = readings->setup;
    unsigned vital =
        readings_signal_needs(setup, SIGNAL_STATUS) & ~SIGNAL_BIT(FLAG_SOURCE(FLAG_BUS_CONTROL));
    latest_fill(latest, SIGNAL_BIT(SOURCES) - 1, since, readings);
    if (vital & ~readings->offered)
        return false;
    if (setup->profile->signals[SIGNAL_FAULT].parameter ||
        !setup->profile->faults.fault_inputs.count)
        return true;
    bool faulted = readings_flag(readings, FLAG_FAULT);
    readings->raw[SIGNAL_FAULT] = faulted ? latest->fault_input.count : 0;
    if (!faulted || latest->fault_input.at >= since)
        readings->offered |= SIGNAL_BIT(SIGNAL_FAULT);
    return true;
}
