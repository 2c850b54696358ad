#include "plant/plant.h"

#include "drive/own_stop.h"
#include "ini/value.h"
#include "plant/client_states.h"
#include "plant/duties.h"
#include "plant/held_values.h"
#include "plant/kept_stops.h"
#include "plant/records.h"

#include <stdlib.h>
#include <string.h>

struct plant {
    struct drive_site site;
    struct lines lines;
    struct duties duties;
    uint64_t serial;
};

static struct line *line_at(const struct plant *plant, size_t index)
{
    const struct drive_table *table = plant->lines.tables[index];
    return table ? drive_table_line(table) : NULL;
}

/* Runs may have been waiting for the state file. */
static void on_saved(void *context)
{
    const struct plant *plant = context;
    for (size_t i = 0; i < plant_config(plant)->line_count; i++)
        if (line_at(plant, i))
            line_resume(line_at(plant, i));
}

static void on_read(const struct drive_site *site, struct drive *drive,
                    const struct message *request, usec_t max_age)
{
    struct plant *plant = CONTAINER_OF(site, struct plant, site);
    duties_note_read(&plant->duties, &plant->lines, drive, request, max_age);
}

struct plant *plant_new(struct event_base *loop, const struct config *config, enum keeping keeping)
{
    struct plant *plant = calloc(1, sizeof(*plant));
    struct history *history = plant ? history_new(loop) : NULL;
    struct failsafe_set *failsafes =
        history ? failsafe_set_new(loop, keeping, on_saved, plant) : NULL;
    if (!failsafes) {
        history_free(history);
        free(plant);
        return NULL;
    }
    plant->site = (struct drive_site){loop, history, failsafes, &OWN_STOP_SENDER, on_read};
    plant_configure(plant, config);
    bool machine_restarted = false;
    struct state_records *records = store_load(failsafe_set_store(failsafes), &machine_restarted);
    records_restore(&plant->lines, records, machine_restarted, failsafes);
    free(records);
    return plant;
}

void plant_free(struct plant *plant)
{
    if (!plant)
        return;
    duties_end(&plant->duties, NULL);
    kept_stops_log_lost(&plant->lines);
    lines_close(&plant->lines);
    failsafe_set_free(plant->site.failsafes);
    history_free(plant->site.history);
    free(plant);
}

bool plant_accepts(const struct plant *plant, const struct config *config,
                   struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    records_check(&plant->lines, config, mistakes);
    if (mistakes->errors == errors)
        duties_check(&plant->duties, config, mistakes);
    return mistakes->errors == errors;
}

usec_t plant_wind_down(struct plant *plant, const struct config *config)
{
    usec_t quiet_at = LONG_AGO;
    /* The images hand their stops to the drives while those can still be sent. */
    if (!config)
        duties_end(&plant->duties, NULL);
    for (size_t i = 0; i < plant_config(plant)->line_count; i++) {
        struct line *line = line_at(plant, i);
        if (!line)
            continue;
        bool ends = !config || !lines_successor(line, config);
        line_wind_down(line, ends);
        quiet_at = ends ? MAX(quiet_at, line_quiet_at(line)) : quiet_at;
    }
    return quiet_at;
}

usec_t plant_hush(struct plant *plant)
{
    usec_t over_at = LONG_AGO;
    for (size_t i = 0; i < plant_config(plant)->line_count; i++) {
        struct line *line = line_at(plant, i);
        usec_t its_end = line ? line_hush(line) : LONG_AGO;
        over_at = MAX(over_at, its_end);
    }
    return over_at;
}

void plant_configure(struct plant *plant, const struct config *config)
{
    struct failsafe_set *failsafes = plant->site.failsafes;
    struct store *store = failsafe_set_store(failsafes);
    struct state_records *records = failsafe_set_records(failsafes);
    struct lines ending = {0};
    duties_end(&plant->duties, config);
    struct client_states *states = client_states_collect(&plant->lines, config);
    lines_change(&plant->lines, config, &ending);
    struct kept_stops *stops = kept_stops_collect(&ending, config);
    struct held_values *held = held_values_collect(&ending);
    lines_close(&ending);
    lines_open(&plant->lines, &plant->site);
    held_values_restore(held, &plant->lines);
    client_states_restore(states, &plant->lines);

    store_configure(store, config);
    struct state_records *carried = failsafe_set_records(failsafes);
    if (!state_records_same_lines(records, carried))
        store_touch(store);
    if (records)
        failsafe_set_drop_kept(failsafes);
    records_restore(&plant->lines, records, false, failsafes);
    kept_stops_resend(stops, &plant->lines);
    duties_begin(&plant->duties, &plant->lines, plant->site.loop);
    free(carried);
    free(records);
}

const struct config *plant_config(const struct plant *plant)
{
    return plant->lines.config;
}

struct failsafe_set *plant_failsafes(const struct plant *plant)
{
    return plant->site.failsafes;
}

struct history *plant_history(const struct plant *plant)
{
    return plant->site.history;
}

struct receipt plant_receive(struct plant *plant, struct caller *caller, usec_t earliest,
                             usec_t latest)
{
    return caller_receive(caller, ++plant->serial, earliest, latest, clock_now());
}

struct line *plant_line(const struct plant *plant, const char *name)
{
    const struct drive_table *table =
        lines_table(&plant->lines, config_line(plant_config(plant), name));
    return table ? drive_table_line(table) : NULL;
}

struct drive *plant_drive(struct plant *plant, const struct line_config *line, uint8_t unit,
                          uint8_t node)
{
    return lines_drive(&plant->lines, line, unit, node);
}

struct drive *plant_broadcast(struct plant *plant, const struct line_config *line)
{
    return lines_broadcast(&plant->lines, line);
}

struct image *plant_image(const struct plant *plant, const struct image_config *image)
{
    return duties_image(&plant->duties, &plant->lines, image);
}

struct drive *plant_drive_named(struct plant *plant, const char *name)
{
    const struct config *config = plant_config(plant);
    const struct drive_config *declared = config_drive(config, name);
    if (declared)
        return plant_drive(plant, declared->line, declared->unit, declared->node);

    char line_name[NAME_SIZE] = "";
    size_t length = strcspn(name, ":");
    uint32_t unit = 0;
    if (!name[length] || length >= NAME_SIZE || !value_number(name + length + 1, &unit))
        return NULL;
    memcpy(line_name, name, length);
    const struct line_config *line = config_line(config, line_name);
    bool exists = line && protocol_has_unit(line->protocol, unit);
    return exists ? plant_drive(plant, line, (uint8_t)unit, 0) : NULL;
}

struct drive *plant_next_drive(const struct plant *plant, const struct drive *drive)
{
    struct drive *next = lines_next_drive(&plant->lines, drive);
    while (next && !drive_is_listed(next))
        next = lines_next_drive(&plant->lines, next);
    return next;
}
