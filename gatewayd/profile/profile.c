/* Lookups and address arithmetic on a loaded profile. Pure. */
#include "profile/profile.h"

#include "codec/access.h"
#include "ini/value.h"

#include <stdlib.h>
#include <strings.h>

enum {
    SETS = 4
};

static int by_number(const void *number, const void *parameter)
{
    return (int)*(const unsigned *)number - ((const struct parameter *)parameter)->number;
}

const struct parameter *profile_parameter(const struct profile *profile, unsigned number)
{
    if (!profile->parameter_count)
        return NULL;
    return bsearch(&number, profile->parameters, profile->parameter_count,
                   sizeof(*profile->parameters), by_number);
}

const struct parameter *profile_parameter_named(const struct profile *profile, const char *name)
{
    for (size_t i = 0; i < profile->parameter_count; i++)
        if (value_same_words(profile->parameters[i].name, name))
            return &profile->parameters[i];
    return NULL;
}

const struct index_group *profile_index_group(const struct profile *profile, unsigned number)
{
    for (size_t i = 0; i < profile->index_group_count; i++) {
        const struct index_group *group = &profile->index_groups[i];
        if (number == group->write_index || number == group->read_index ||
            (number >= group->first && number <= group->last))
            return group;
    }
    return NULL;
}

const char *profile_code_text(const struct code_texts *texts, unsigned code)
{
    /* An extending profile's texts come last and win, so the search starts at the end. */
    for (size_t i = texts->count; i-- > 0;)
        if (texts->items[i].code == code)
            return texts->items[i].text;
    return NULL;
}

bool profile_has_parameters(const struct profile *profile)
{
    return profile->addressing != ADDRESSING_NONE || profile->parameter_count;
}

bool profile_same_addressing(const struct profile *one, const struct profile *other)
{
    return one->addressing == other->addressing;
}

bool profile_counts_in_percent(const struct profile *profile)
{
    return profile->signals[SIGNAL_REFERENCE].full || profile->signals[SIGNAL_FREQUENCY].full;
}

bool profile_has_sets(const struct profile *profile)
{
    return profile->addressing == ADDRESSING_DATASETS || profile->set_stride;
}

static bool is_mapped(const struct profile *profile, unsigned number)
{
    return profile->addressing == ADDRESSING_LINEAR && number <= profile->max_number &&
           !ranges_contain(&profile->not_numbers, number);
}

int32_t profile_address(const struct profile *profile, struct place place)
{
    const struct parameter *parameter = profile_parameter(profile, place.number);
    if (parameter && parameter->address != NO_ADDRESS)
        return place.width == type_width(parameter->type) ? parameter->address : NO_ADDRESS;
    if (profile->addressing == ADDRESSING_DATASETS)
        return place.dataset * DATASET_STRIDE + place.number;

    const struct area *area = place.width == 2 ? &profile->words : &profile->longs;
    if (!area->stride || !is_mapped(profile, place.number))
        return NO_ADDRESS;
    /* Where the areas coincide, the second register of a control word would be the next parameter.
     */
    if (place.width == 4 && parameter && parameter == profile->signals[SIGNAL_CONTROL].parameter &&
        area->stride == 1 && profile->words.stride == 1 && area->base == profile->words.base)
        return NO_ADDRESS;
    int set = MAX(place.dataset % DATASET_RAM, 1) - 1;
    int32_t address = area->base + area->stride * place.number + profile->set_stride * set;
    return address >= 0 && address + place.width / 2 - 1 <= UINT16_MAX ? address : NO_ADDRESS;
}

struct location profile_location(const struct profile *profile, const struct parameter *parameter)
{
    struct place place = {parameter->number, 0, type_width(parameter->type)};
    int32_t address = profile_address(profile, place);
    if (address == NO_ADDRESS || !place.width || profile->addressing == ADDRESSING_DATASETS)
        return (struct location){0};
    return (struct location){parameter->table,
                             {(uint16_t)address, (uint16_t)parameter_size(parameter)}};
}

struct location profile_location_read(const struct profile *profile, const struct pdu *request)
{
    enum table table = table_of(request);
    return (struct location){table == TABLE_INPUT && profile->inputs_are_holding ? TABLE_HOLDING
                                                                                 : table,
                             pdu_examine(request, false).read};
}

static bool find_in_area(const struct profile *profile, const struct area *area, uint16_t address,
                         struct place *place)
{
    int32_t offset = address - area->base;
    if (!area->stride || offset < 0)
        return false;
    int32_t set = profile->set_stride ? offset / profile->set_stride : 0;
    offset -= set * profile->set_stride;
    if (set >= SETS || offset % area->stride ||
        !is_mapped(profile, (unsigned)offset / area->stride))
        return false;
    *place = (struct place){(uint16_t)(offset / area->stride),
                            (uint8_t)(profile->set_stride ? set + 1 : 0),
                            area == &profile->words ? 2 : 4};
    return true;
}

bool profile_touches_longs(const struct profile *profile, struct span registers)
{
    struct place place;
    for (int at = MAX(registers.address - 1, 0); at < registers.address + registers.count; at++)
        if (find_in_area(profile, &profile->longs, (uint16_t)at, &place))
            return true;
    return false;
}

/* A listed parameter is not in the areas if it has an address or a table of its own. */
static bool find_in_areas(const struct profile *profile, struct location location,
                          struct place *place)
{
    struct place word;
    bool as_word = find_in_area(profile, &profile->words, location.span.address, &word);
    bool as_long = find_in_area(profile, &profile->longs, location.span.address, place);
    if (!as_word && !as_long)
        return false;
    const struct parameter *parameter = as_long ? profile_parameter(profile, place->number) : NULL;
    if (as_word && !(parameter && type_width(parameter->type) == 4 && location.span.count > 1))
        *place = word;
    parameter = profile_parameter(profile, place->number);
    return parameter ? parameter->address == NO_ADDRESS && parameter->table == location.table
                     : location.table == TABLE_HOLDING;
}

bool profile_place_at(const struct profile *profile, struct location location, struct place *place)
{
    struct span span = location.span;
    if (profile->addressing == ADDRESSING_DATASETS) {
        *place =
            (struct place){span.address % DATASET_STRIDE, (uint8_t)(span.address / DATASET_STRIDE),
                           (uint8_t)(2 * span.count)};
        return location.table == TABLE_HOLDING && (span.count == 1 || span.count == 2);
    }
    for (size_t i = 0; i < profile->parameter_count; i++) {
        const struct parameter *parameter = &profile->parameters[i];
        if (parameter->address == span.address && parameter->table == location.table) {
            *place = (struct place){parameter->number, 0, type_width(parameter->type)};
            return parameter_size(parameter) <= span.count;
        }
    }
    return find_in_areas(profile, location, place) && place->width <= 2 * span.count;
}

unsigned profile_place_size(const struct profile *profile, struct place place)
{
    const struct parameter *parameter = profile_parameter(profile, place.number);
    return parameter && parameter->address != NO_ADDRESS ? parameter_size(parameter)
                                                         : place.width / 2U;
}

bool profile_decode(const struct profile *profile, enum byte_order order, struct place place,
                    const uint8_t *data, unsigned offset, int64_t *value)
{
    const struct parameter *listed = profile_parameter(profile, place.number);
    if (listed && type_width(listed->type) == place.width)
        return parameter_decode(listed, order, data, offset, value);
    if (listed && (listed->type == TYPE_FLOAT || listed->bits.count))
        return false;
    const struct parameter plain = {.type = place.width == 4 ? TYPE_I32 : TYPE_U16};
    return parameter_decode(&plain, order, data, offset, value);
}

bool profile_word_is_readable(const struct profile *profile)
{
    const struct parameter *word = profile->signals[SIGNAL_CONTROL].parameter;
    struct location own = profile_location(profile, word);
    struct location status = profile_location(profile, profile->signals[SIGNAL_STATUS].parameter);
    return word->readable &&
           !(own.table == status.table && span_touches(own.span, status.span.address, 1));
}

const struct parameter *profile_flag_source(const struct profile *profile,
                                            const struct control_word *control, enum flag flag)
{
    const struct pattern *pattern = &control->flags[flag];
    if (!pattern->count)
        return NULL;
    return pattern->elsewhere ? profile_parameter(profile, pattern->number)
                              : profile->signals[SIGNAL_STATUS].parameter;
}

bool link_offers(const char *list, const char *value)
{
    for (char item[ITEM_SIZE]; list && value_next_item(&list, item);)
        if (strcasecmp(item, value) == 0)
            return true;
    return !list;
}

bool requirement_applies(const struct requirement *requirement, const struct protocol *protocol)
{
    /* Behind a device server, the drive itself is on a serial line. */
    bool serial = protocol->serial || protocol == &PROTOCOL_RTU_OVER_TCP;
    return link_offers(requirement->lines, protocol->name) ||
           link_offers(requirement->lines, serial ? "serial" : "ethernet");
}
