/* Whether each route fits the drives that it reaches. */
#include "codec/image.h"
#include "config/sections.h"

#include <stdio.h>

struct who {
    char text[NAME_SIZE + sizeof("unit 255, which has no [drive] section,")];
};

static struct who who_is(const struct drive_config *drive)
{
    struct who who;
    if (drive->name)
        snprintf(who.text, sizeof(who.text), "drive %s", drive->name);
    else
        snprintf(who.text, sizeof(who.text), "unit %d, which has no [drive] section,", drive->unit);
    return who;
}

/* Reports the first rule of the route that this drive cannot follow. */
static bool check_drive(struct loader *loader, const struct ini_section *section,
                        const struct route_config *route, bool watchdog_stated,
                        const struct drive_config *drive)
{
    struct mistakes *mistakes = loader->mistakes;
    const struct rules *rules = &route->rules;
    size_t errors = mistakes->errors;
    bool needs_control = rules_need_control(rules);
    if (needs_control && !drive->control && rules->file && drive->profile->parameter_count)
        keys_refuse(mistakes, section, "view",
                    "view: %s has no control word, and so no signals; map its values by parameter",
                    who_is(drive).text);
    else if (needs_control && !drive->control)
        keys_refuse(mistakes, section, "view",
                    "view: the control word of %s is not known; give it a profile",
                    who_is(drive).text);
    else if (needs_control && profile_counts_in_percent(drive->profile) && !drive->full_scale)
        keys_refuse(mistakes, section, "view",
                    "view: %s counts in percent, so it needs full_scale, such as 50Hz",
                    who_is(drive).text);
    else if (rules->watchdog && !drive->control && watchdog_stated)
        keys_refuse(mistakes, section, "watchdog",
                    "watchdog: the stop command of %s is not known; give it a profile, or leave "
                    "it out of this route",
                    who_is(drive).text);
    else if (rules->file)
        check_view_on_drive(loader, rules->file, drive, who_is(drive).text);
    else if (route->drive && route->listen->protocol->form == FORM_ACCESS &&
             !profile_has_parameters(drive->profile))
        keys_refuse(mistakes, section, "drive",
                    "VABus asks for parameters, but %s has none; give it a profile",
                    who_is(drive).text);
    return mistakes->errors == errors;
}

/* A route that cannot write, or has no watchdog, sends none of these commands. */
static bool warn_about_commands(struct loader *loader, const struct ini_section *section,
                                const struct route_config *route, const struct drive_config *drive)
{
    const struct rules *rules = &route->rules;
    const struct control_word *control = drive->control;
    if (!control || route->read_only || !rules->watchdog)
        return false;
    bool lacks = (rules->on_loss == ON_LOSS_COAST && control->lacks[ACTION_COAST]) ||
                 (rules->on_loss == ON_LOSS_QUICK_STOP && control->lacks[ACTION_QUICK_STOP]);
    bool too_slow = rules->view != VIEW_NATIVE && !route->image &&
                    control_start_time(control) >= rules->watchdog;
    if (lacks)
        keys_warn(loader->mistakes, section, "on_loss",
                  "%s has no %s, so the fail-safe stops it by ramp; state on_loss = stop",
                  who_is(drive).text, ON_LOSS_NAMES[rules->on_loss]);
    if (too_slow)
        keys_warn(loader->mistakes, section, "watchdog",
                  "%s needs over %.0fms to start, so with this watchdog each run is too old to be "
                  "sent",
                  who_is(drive).text, 1e3 * in_seconds(control_start_time(control)));
    return lacks || too_slow;
}

/* What at least one of a route's drives can do. */
struct abilities {
    bool commands, sets, ram;
    bool other_numbers; /* it has a section, and other addresses than its line's broadcasts */
    bool is_fed;        /* it has commands, and the gateway's own reads feed its timeout */
};

static void add_abilities(struct abilities *abilities, const struct drive_config *drive)
{
    abilities->commands |= drive->control != NULL;
    abilities->is_fed |= drive->control && (drive->poll || drive->line->prefetched[drive->unit]);
    abilities->sets |= profile_has_sets(drive->profile);
    abilities->ram |= drive->profile->ram_datasets;
    abilities->other_numbers |= drive->name && drive->line->broadcast &&
                                !profile_same_addressing(drive->profile, drive->line->broadcast);
}

static void warn_about(struct loader *loader, const struct ini_section *section,
                       const struct route_config *route, struct abilities abilities)
{
    struct mistakes *mistakes = loader->mistakes;
    bool hides_loss = abilities.is_fed && !route->read_only;
    if (hides_loss && route->rules.watchdog && !loader->config.state_dir)
        keys_warn(mistakes, section, "watchdog",
                  "[route %s] can start a motor that the gateway keeps reading, so after the "
                  "machine's restart nothing would stop it; set state_dir in [gateway]",
                  route->name);
    if (hides_loss && !ini_entry(section, "watchdog"))
        keys_refuse(mistakes, section, NULL,
                    "[route %s] can start a motor that the gateway keeps reading, which hides a "
                    "lost controller from the drive; state watchdog, or watchdog = off",
                    route->name);
    else if (abilities.commands && !route->read_only && !ini_entry(section, "watchdog"))
        keys_warn(mistakes, section, NULL,
                  "[route %s] can start a motor and states no watchdog, so it is %s; state how "
                  "long its controller may be silent, or watchdog = off",
                  route->name, route->rules.watchdog ? "10s" : "off");
    if (route->rules.dataset_offset && !abilities.sets)
        keys_warn(
            mistakes, section, "dataset_offset",
            "dataset_offset has no effect: no drive of this route has a profile with datasets");
    if (route->rules.writes_to_ram && !abilities.ram)
        keys_warn(
            mistakes, section, "writes",
            "writes = ram has no effect: no drive of this route has a profile with a RAM bank");
    if (route->broadcasts && abilities.other_numbers &&
        (route->rules.dataset_offset || (route->rules.writes_to_ram && abilities.ram)))
        keys_warn(mistakes, section, route->rules.dataset_offset ? "dataset_offset" : "writes",
                  "this also shifts the broadcasts that are meant for other brands on line %s, "
                  "except their stops; give unit 0 a route of its own",
                  route->line->name);
    if (route->broadcasts && route->by_node)
        keys_warn(mistakes, section, "sys",
                  "SYS 0 is a broadcast to every drive on line %s; to_unit makes it one drive",
                  route->line->name);
}

/* `starters` has for each [drive] the first route that can start it through an image, or NULL. */
static bool warn_of_second_starter(struct loader *loader, const struct ini_section *section,
                                   const struct route_config *route,
                                   const struct route_config *const *starters,
                                   const struct drive_config *drive)
{
    int place = drive->stale && !route->read_only ? loader_place(loader, KIND_DRIVE, drive->name)
                                                  : NO_PLACE;
    const struct route_config *first = place == NO_PLACE ? NULL : starters[place];
    if (first && first != route)
        keys_warn(loader->mistakes, section, NULL,
                  "[route %s] can start drive %s, but a stop that [route %s] keeps writing to its "
                  "image will stop it again",
                  route->name, drive->name, first->name);
    return first && first != route;
}

static void settle_image_route(struct loader *loader, const struct route_config *route,
                               const struct route_config **starters)
{
    const struct ini_section *section = ini_section(loader->ini, "route", route->name);
    struct abilities abilities = {0};
    bool warned = false;
    bool is_second = false;
    for (unsigned slot = 0; slot < route->image->slot_count; slot++) {
        const struct drive_config *drive = route->image->slots[slot];
        if (!drive || route->read_only ||
            (route->writable.count &&
             !ranges_contain(&route->writable, IMAGE_OUTPUTS + IMAGE_PAIR * slot)))
            continue;
        add_abilities(&abilities, drive);
        warned = warned || warn_about_commands(loader, section, route, drive);
        is_second = is_second || warn_of_second_starter(loader, section, route, starters, drive);
        if (!starters[drive - loader->drives])
            starters[drive - loader->drives] = route;
    }
    warn_about(loader, section, route, abilities);
}

static void note_view_cache(struct loader *loader, const struct route_config *route,
                            const struct drive_config *drive)
{
    usec_t cache = route->rules.cache;
    if (!drive->poll || !cache || route->rules.view == VIEW_NATIVE)
        return;
    usec_t *shortest = &loader->drives[loader_place(loader, KIND_DRIVE, drive->name)].view_cache;
    *shortest = *shortest ? MIN(*shortest, cache) : cache;
}

static void settle_route(struct loader *loader, const struct route_config *route,
                         const struct route_config *const *starters)
{
    const struct ini_section *section = ini_section(loader->ini, "route", route->name);
    const struct line_config *line = route->line;
    struct abilities abilities = {0};
    bool watchdog_stated = ini_entry(section, "watchdog") != NULL;
    bool warned = false;
    bool is_second = false;
    if (route->rules.file)
        check_view_on_route(loader, section, route);
    for (unsigned unit = 0; unit <= line->protocol->max_unit; unit++) {
        bool addressed = route_reaches(route, unit);
        if (!addressed && !route->broadcasts)
            continue;
        struct drive_config drive = config_drive_at(&loader->config, line, (uint8_t)unit,
                                                    route->drive ? route->drive->node : 0);
        add_abilities(&abilities, &drive);
        bool is_broadcast = route->broadcasts && unit == 0;
        if (addressed && !is_broadcast &&
            !check_drive(loader, section, route, watchdog_stated, &drive))
            return;
        if (addressed && !is_broadcast)
            note_view_cache(loader, route, &drive);
        warned = warned || warn_about_commands(loader, section, route, &drive);
        is_second = is_second || warn_of_second_starter(loader, section, route, starters, &drive);
    }
    if (route->rules.watchdog && watchdog_stated && !abilities.commands)
        keys_refuse(loader->mistakes, section, "watchdog",
                    "watchdog: no drive on line %s has a known stop command; give them profiles",
                    line->name);
    warn_about(loader, section, route, abilities);
}

void settle_routes(struct loader *loader)
{
    const struct config *config = &loader->config;
    const struct route_config **starters =
        pool_array(&loader->pool, config->drive_count, sizeof(const struct route_config *));
    for (size_t i = 0; starters && i < config->route_count; i++)
        if (config->routes[i].image)
            settle_image_route(loader, &config->routes[i], starters);
    for (size_t i = 0; starters && i < config->route_count; i++)
        if (!config->routes[i].image)
            settle_route(loader, &config->routes[i], starters);
}
