/* Lookups in a finished configuration. load.c makes one. */
#include "config/config.h"

#include "config/loader.h"

#include <string.h>

const char *const ON_LOSS_NAMES[ON_LOSSES + 1] = {"coast", "stop", "quick-stop", "none", NULL};
const char *const AFTER_TRIP_NAMES[AFTER_TRIPS + 1] = {"reset", "stop", "resume", NULL};

static struct loader *loader_of(const struct config *config)
{
    return CONTAINER_OF(config, struct loader, config);
}

const struct config *config_hold(const struct config *config)
{
    loader_of(config)->holders++;
    return config;
}

void config_release(const struct config *config)
{
    struct loader *loader = config ? loader_of(config) : NULL;
    if (loader && !--loader->holders)
        loader_free(loader);
}

const struct listen_config *config_listen(const struct config *config, const char *name)
{
    int place = loader_place(loader_of(config), KIND_LISTEN, name);
    return place == NO_PLACE ? NULL : &config->listens[place];
}

const struct line_config *config_line(const struct config *config, const char *name)
{
    int place = loader_place(loader_of(config), KIND_LINE, name);
    return place == NO_PLACE ? NULL : &config->lines[place];
}

const struct drive_config *config_drive(const struct config *config, const char *name)
{
    int place = loader_place(loader_of(config), KIND_DRIVE, name);
    return place == NO_PLACE ? NULL : &config->drives[place];
}

const struct image_config *config_image(const struct config *config, const char *name)
{
    int place = loader_place(loader_of(config), KIND_IMAGE, name);
    return place == NO_PLACE ? NULL : &config->images[place];
}

bool route_reaches(const struct route_config *route, unsigned unit)
{
    if (route->drive)
        return route->drive->unit == unit;
    if (route->line && route->line->direct)
        return route->line->direct_unit == unit;
    int number = (int)unit - route->shift;
    return number >= 0 && route_takes(route, (unsigned)number);
}

static struct drive_config without_section(const struct line_config *line,
                                           const struct profile *profile, uint8_t unit,
                                           uint8_t node)
{
    return (struct drive_config){
        .line = line,
        .unit = unit,
        .node = node,
        .profile = profile,
        .control = profile->control_count ? profile->controls : NULL,
        .timeout = line->timeout,
        .byte_order = profile->byte_order,
        .channel = NO_ADDRESS,
        .channel_value = NO_ADDRESS,
    };
}

struct drive_config config_broadcast(const struct line_config *line)
{
    return without_section(line, line->broadcast, 0, 0);
}

struct drive_config config_drive_at(const struct config *config, const struct line_config *line,
                                    uint8_t unit, uint8_t node)
{
    unit = line_unit(line, unit);
    int place = loader_drive_at(loader_of(config), line, unit, node);
    if (place != NO_PLACE)
        return config->drives[place];
    return without_section(line, line->undeclared[unit], unit, node);
}

bool config_same_commands(const struct drive_config *one, const struct drive_config *other)
{
    const struct control_word *control = one->control;
    if (!control || !other->control)
        return control == other->control && profile_same_addressing(one->profile, other->profile);
    struct place word = {one->profile->signals[SIGNAL_CONTROL].parameter->number, 0, 2};
    return word.number == other->profile->signals[SIGNAL_CONTROL].parameter->number &&
           profile_address(one->profile, word) == profile_address(other->profile, word) &&
           profile_same_addressing(one->profile, other->profile) &&
           one->byte_order == other->byte_order &&
           one->profile->signals[SIGNAL_CONTROL].parameter->table ==
               other->profile->signals[SIGNAL_CONTROL].parameter->table &&
           control_same_commands(control, other->control) &&
           triggers_hold_alike(&one->profile->guarded, &other->profile->guarded);
}
