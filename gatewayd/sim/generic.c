/* A plain Modbus device. Until it is written, each register holds its address, and each bit 0. */
#include "sim/model.h"

struct generic {
    struct model model;
    uint16_t changes[UINT16_MAX + 1]; /* from the address, so that untouched pages stay unused */
    bool coils[UINT16_MAX + 1];
};

static void rest(struct model *model)
{
    (void)model;
}

static uint8_t load(struct model *model, uint8_t function, struct span span, uint16_t *values)
{
    const struct generic *device = CONTAINER_OF(model, struct generic, model);
    for (unsigned i = 0, at = span.address; i < span.count; i++, at++)
        values[i] = function <= FUNCTION_READ_INPUTS ? device->coils[at]
                                                     : (uint16_t)(at ^ device->changes[at]);
    return 0;
}

static uint8_t store(struct model *model, uint8_t function, struct span span,
                     const uint16_t *values)
{
    struct generic *device = CONTAINER_OF(model, struct generic, model);
    for (unsigned i = 0, at = span.address; i < span.count; i++, at++) {
        if (function == FUNCTION_WRITE_COIL || function == FUNCTION_WRITE_COILS)
            device->coils[at] = values[i];
        else
            device->changes[at] = (uint16_t)(at ^ values[i]);
    }
    return 0;
}

const struct family FAMILY_GENERIC = {
    .name = "generic",
    .size = sizeof(struct generic),
    .functions = (const uint8_t[]){1, 2, 3, 4, 5, 6, 15, 16, 23, 0},
    .install = rest,
    .power_up = rest,
    .think = rest,
    .load = load,
    .store = store,
};
