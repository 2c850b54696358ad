#include "admin/describe_image.h"

#include "report/status.h"

#include <stdio.h>

enum {
    IPV4_PREFIX = 96 /* the bits that stand before an IPv4 address in a struct ip */
};

static json_t *milliseconds(usec_t duration)
{
    return duration ? json_integer(duration / MSEC(1)) : json_null();
}

static json_t *describe_ranges(const struct ranges *ranges)
{
    json_t *list = json_array();
    for (const struct range *range = ranges->items; range < ranges->items + ranges->count; range++)
        list = appended(list, json_pack("{s:i, s:i}", "first", range->first, "last", range->last));
    return list;
}

static json_t *describe_blocks(const struct ip_blocks *blocks)
{
    json_t *list = json_array();
    for (size_t i = 0; i < blocks->count; i++) {
        const struct ip_block *block = &blocks->items[i];
        bool is_v4 = ip_is_v4(&block->base);
        list = appended(list, json_sprintf("%s/%d", ip_numeric(&block->base).text,
                                           block->bits - (is_v4 ? IPV4_PREFIX : 0)));
    }
    return list;
}

static json_t *describe_route(const struct route_config *route, const struct listeners *listeners)
{
    const struct listen_config *listen = route->listen;
    const char *address = listeners_address(listeners, listen);
    return json_pack("{s:s, s:s, s:s, s:b, s:o, s:o, s:o, s:s?, s:s, s:o, s:o}", "name",
                     route->name, "listener", listen->name, "protocol", listen->protocol->name,
                     "tls", listen->certificate != NULL, "address", status_text(address), "units",
                     describe_ranges(&route->numbers), "from", describe_blocks(&route->from),
                     "role", route->role, "access", route->read_only ? "read-only" : "read-write",
                     "writable", describe_ranges(&route->writable), "watchdog_ms",
                     milliseconds(route->rules.watchdog));
}

/* By the names of the registers and bits in ctl/image_map.c. */
static json_t *describe_lacks(const struct drive_config *drive)
{
    const struct signal *signals = drive->profile->signals;
    const struct signal *reference = &signals[SIGNAL_REFERENCE];
    const struct {
        const char *name;
        bool offered;
    } abilities[] = {
        {"reference", reference->parameter != NULL},
        {"reverse", !reference->parameter || reference->sign != SIGN_NONE},
        {"coast", !drive->control->lacks[ACTION_COAST]},
        {"quick_stop", !drive->control->lacks[ACTION_QUICK_STOP]},
        {"warning", drive->control->flags[FLAG_WARNING].count > 0},
        {"at_reference", drive->control->flags[FLAG_AT_REFERENCE].count > 0},
        {"frequency", signals[SIGNAL_FREQUENCY].parameter != NULL},
        {"speed", signals[SIGNAL_SPEED].parameter != NULL},
        {"current", signals[SIGNAL_CURRENT].parameter != NULL},
        {"dc_link", signals[SIGNAL_DC_LINK].parameter != NULL},
        {"fault_code",
         signals[SIGNAL_FAULT].parameter || drive->profile->faults.fault_inputs.count},
        {"power", signals[SIGNAL_POWER].parameter != NULL},
    };
    json_t *list = json_array();
    for (size_t i = 0; i < COUNT_OF(abilities); i++)
        if (!abilities[i].offered)
            list = appended(list, json_string(abilities[i].name));
    return list;
}

static json_t *describe_slot(int slot, const struct drive_config *drive)
{
    if (!drive)
        return json_pack("{s:i, s:n}", "slot", slot, "drive");
    return json_pack("{s:i, s:s, s:s, s:i, s:s, s:o, s:o}", "slot", slot, "drive", drive->name,
                     "line", drive->line->name, "unit", drive->unit, "profile",
                     drive->profile->name, "poll_ms", milliseconds(drive->poll), "lacks",
                     describe_lacks(drive));
}

json_t *describe_image(const struct gateway *gateway, const struct image_config *image)
{
    const struct config *config = plant_config(gateway->plant);
    json_t *routes = json_array();
    json_t *slots = json_array();
    for (size_t i = 0; i < config->route_count; i++)
        if (config->routes[i].image == image)
            routes = appended(routes, describe_route(&config->routes[i], gateway->listeners));
    for (size_t i = 0; i < image->slot_count; i++)
        slots = appended(slots, describe_slot((int)i, image->slots[i]));
    return json_pack("{s:s, s:o, s:o, s:o}", "name", image->name, "stale_ms",
                     milliseconds(image->stale), "routes", routes, "slots", slots);
}

json_t *describe_missing_image(const struct config *config, const char *name)
{
    char names[IMAGES_MAX * (NAME_SIZE + sizeof("\n  "))] = "";
    size_t used = 0;
    for (size_t i = 0; i < config->image_count; i++)
        used +=
            (size_t)snprintf(names + used, sizeof(names) - used, "\n  %s", config->images[i].name);
    const char *known = used ? "the gateway has:" : "the gateway has no [image] section";
    return *name ? json_sprintf("there is no image '%s'; %s%s", name, known, names)
                 : json_sprintf("give an image's name; %s%s", known, names);
}
