#include "sim/bus.h"

#include "ini/value.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ADAPTER_PAUSE MSEC(16)

static const char *const MISHAP_NAMES[MISHAPS] = {"drop",  "corrupt", "cut",    "late",
                                                  "noise", "pause",   "foreign"};

struct unit *bus_unit(struct bus *bus, unsigned address, unsigned node)
{
    for (size_t i = 0; i < bus->unit_count; i++)
        if (bus->units[i].address == address && bus->units[i].node == node)
            return &bus->units[i];
    return NULL;
}

static const char *add_unit(struct bus *bus, const struct family *family, unsigned address,
                            unsigned node)
{
    if (!protocol_has_unit(bus->protocol, address))
        return "this protocol has no such address";
    if (bus_unit(bus, address, node) || bus->unit_count == BUS_UNITS_MAX)
        return "an address is given twice, or there are too many drives";
    bus->options.modbus_tcp = bus->protocol == &PROTOCOL_MODBUS_TCP;
    struct model *model = model_new(family, &bus->options);
    if (!model)
        return "out of memory";
    bus->units[bus->unit_count++] = (struct unit){(uint8_t)address, (uint8_t)node, false, model};
    return NULL;
}

const char *bus_add(struct bus *bus, const char *units)
{
    const char *name = strchr(units, '=');
    if (!name)
        return "expected UNITS=FAMILY, such as 1-4=agile";
    const struct family *family = families_find(&bus->families, name + 1);
    if (!family)
        return bus->families.problem;
    if (bus->protocol->form == FORM_ACCESS && !family->access)
        return "only an agile, or a profile with addressing = datasets, speaks VABus";

    char list[ITEM_SIZE];
    snprintf(list, sizeof(list), "%.*s", (int)(name - units), units);
    char *dot = strchr(list, '.');
    uint32_t node = 0;
    struct ranges addresses;
    if (dot)
        *dot = '\0';
    if (dot && (bus->protocol != &PROTOCOL_VABUS || !value_number(dot + 1, &node) ||
                node > VABUS_NODE_MAX))
        return "ADDRESS.NODE needs --protocol vabus, and a node up to 63";
    if (!value_ranges(list, UINT8_MAX, &addresses))
        return "expected units such as 1-4,7 before the =";
    const char *problem = NULL;
    for (unsigned address = 0; address <= UINT8_MAX && !problem; address++)
        if (ranges_contain(&addresses, address))
            problem = add_unit(bus, family, address, node);
    return problem;
}

const char *bus_set_mishap(struct bus *bus, const char *setting)
{
    size_t length = strcspn(setting, "=");
    uint32_t percent = 0;
    for (size_t i = 0; i < MISHAPS; i++) {
        if (strlen(MISHAP_NAMES[i]) == length && strncmp(MISHAP_NAMES[i], setting, length) == 0 &&
            setting[length] && value_number(setting + length + 1, &percent) && percent <= 100) {
            bus->percent[i] = percent;
            return NULL;
        }
    }
    return "expected KIND=PERCENT, with drop, corrupt, cut, late, noise, pause or foreign";
}

void bus_clear(struct bus *bus)
{
    while (bus->unit_count)
        free(bus->units[--bus->unit_count].model);
    families_clear(&bus->families);
}

static size_t draw(struct bus *bus, size_t count)
{
    return (size_t)rand_r(&bus->seed) % count;
}

static enum mishap draw_mishap(struct bus *bus)
{
    enum mishap mishap = 0;
    while (mishap < MISHAPS && draw(bus, 100) >= bus->percent[mishap])
        mishap++;
    bus->mishaps += mishap < MISHAPS;
    return mishap;
}

static usec_t end_of(const struct bus *bus, const struct burst *burst)
{
    return burst->after + serial_wire_time(&bus->serial, burst->length);
}

/* Applies a random mishap, or none, to the reply in `bursts[0]`. Returns the count of bursts. */
static size_t disturb(struct bus *bus, const struct envelope *envelope, const struct message *reply,
                      struct burst bursts[BURSTS_MAX])
{
    struct burst *first = &bursts[0];
    struct envelope other = {(uint8_t)(envelope->unit % 30 + 1), 0,
                             (uint16_t)~envelope->transaction};
    bursts[1] = *first;
    switch (draw_mishap(bus)) {
    case MISHAP_DROP:
        return 0;
    case MISHAP_CORRUPT:
        first->bytes[draw(bus, first->length)] ^= (uint8_t)(1U << draw(bus, 7));
        return 1;
    case MISHAP_CUT:
        first->length = 1 + draw(bus, first->length - 1);
        return 1;
    case MISHAP_LATE:
        first->after = bus->late_by;
        return 1;
    case MISHAP_NOISE:
        first->length = 1 + draw(bus, 3);
        for (size_t i = 0; i < first->length; i++)
            first->bytes[i] = draw(bus, 2) ? 0x00 : 0xFF;
        bursts[1].after = end_of(bus, first);
        return 2;
    case MISHAP_PAUSE:
        first->length /= 2;
        bursts[1].length -= first->length;
        memmove(bursts[1].bytes, bursts[1].bytes + first->length, bursts[1].length);
        bursts[1].after = end_of(bus, first) + ADAPTER_PAUSE;
        return 2;
    case MISHAP_FOREIGN:
        first->length = bus->protocol->put_reply(&other, reply, first->bytes);
        bursts[1].after = end_of(bus, first) + bus->serial.gap;
        return 2;
    default:
        return 1;
    }
}

static struct message ask(struct bus *bus, struct unit *unit, const struct message *request,
                          usec_t now)
{
    model_advance(unit->model, now);
    return model_serve(unit->model, request, bus->protocol->serial);
}

size_t bus_serve(struct bus *bus, const struct envelope *envelope, const struct message *request,
                 usec_t now, struct burst bursts[BURSTS_MAX])
{
    struct unit *unit = bus_unit(bus, envelope->unit, envelope->node);
    bus->requests++;
    if (!unit && envelope->unit == 0 && bus->protocol->broadcasts)
        for (struct unit *each = bus->units; each < bus->units + bus->unit_count; each++)
            if (!each->off && !each->node)
                ask(bus, each, request, now);
    if (!unit || unit->off)
        return 0;
    struct message reply = ask(bus, unit, request, now);
    bursts[0].after = bus->think;
    bursts[0].length = bus->protocol->put_reply(envelope, &reply, bursts[0].bytes);
    return bursts[0].length > 1 ? disturb(bus, envelope, &reply, bursts) : 0;
}
