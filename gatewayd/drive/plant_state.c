/* Carries the fail-safe's states across reloads and restarts. */
#include "drive/plant_private.h"
#include "drive/state_file.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>

struct text {
    char text[512];
};

static struct text state_path(const struct plant *plant)
{
    struct text path;
    snprintf(path.text, sizeof(path.text), "%s.state", plant->config->control_socket);
    return path;
}

static struct text port_of(const struct line_config *line)
{
    struct text port;
    if (line->host)
        snprintf(port.text, sizeof(port.text), "%s:%d", line->host, line->port);
    else
        snprintf(port.text, sizeof(port.text), "%s", line->serial.device);
    /* JSON takes only UTF-8, and a path may be anything. */
    for (char *each = port.text; *each; each++)
        *each = (unsigned char)*each > '~' ? '?' : *each;
    return port;
}

json_t *plant_records(const struct plant *plant)
{
    json_t *records = json_array();
    for (const struct drive *drive = NULL; records && (drive = plant_next_drive(plant, drive));) {
        const struct drive_config *setup = &drive->setup;
        if (drive->failsafe.state == FAILSAFE_IDLE)
            continue;
        struct text port = port_of(setup->line);
        const struct state_record record = {setup->line->name,     port.text,
                                            setup->unit,           setup->node,
                                            drive->failsafe.state, drive->failsafe.watch,
                                            drive->word.bits,      drive->presumed};
        if (json_array_append_new(records, state_record_to_json(&record)) < 0) {
            json_decref(records);
            return NULL;
        }
    }
    return records;
}

void plant_save(struct plant *plant)
{
    if (!plant->settled || !plant->has_state_file)
        return;
    struct text path = state_path(plant);
    json_t *records = plant_records(plant);
    bool saved = state_file_write(path.text, records);
    if (!saved && !plant->save_failed)
        log_warning("cannot write the state file %s: %s; after a restart, running motors will not "
                    "be watched and trips will be forgotten",
                    path.text, strerror(errno));
    plant->save_failed = !saved;
    json_decref(records);
}

/* The same port under a new name is the same line, and so is the same name on a new port. */
static const struct line_config *line_for(const struct config *config,
                                          const struct state_record *record)
{
    const struct line_config *namesake = config_line(config, record->line);
    if (namesake && strcmp(port_of(namesake).text, record->port) == 0)
        return namesake;
    for (size_t i = 0; i < config->line_count; i++)
        if (strcmp(port_of(&config->lines[i]).text, record->port) == 0)
            return &config->lines[i];
    return namesake;
}

static void restore(struct plant *plant, const struct state_record *record)
{
    const struct line_config *line = line_for(plant->config, record);
    bool exists = line && record->unit >= protocol_min_unit(line->protocol) &&
                  record->unit <= line->protocol->max_unit;
    struct drive *drive = exists ? plant_drive(plant, line, record->unit, record->node) : NULL;
    if (!drive || !drive->setup.control) {
        log_warning("unit %d on line %s was %s, but its stop is no longer known; the fail-safe "
                    "lets go of it",
                    record->unit, record->line, FAILSAFE_STATE_NAMES[record->state]);
        return;
    }
    if (drive->failsafe.state != FAILSAFE_IDLE)
        return;
    drive->failsafe = (struct failsafe){record->state, record->watch, clock_now(), NEVER, false};
    drive->word.bits = record->word;
    drive->presumed = record->presumed;
    drive->listed = true;
    log_info("drive %s: the fail-safe is still %s, for controller %s", drive->name,
             FAILSAFE_STATE_NAMES[record->state], ip_text(&record->watch.controller).text);
    drive_schedule(drive);
}

void plant_restore(struct plant *plant, json_t *records)
{
    struct state_record record;
    for (size_t i = 0; i < json_array_size(records); i++)
        if (state_record_from_json(json_array_get(records, i), &record))
            restore(plant, &record);
    json_decref(records);
}

void plant_load(struct plant *plant)
{
    plant_restore(plant, state_file_read(state_path(plant).text));
}

/* Why `config` would lose sight of this drive, or NULL. */
static const char *loss_of(const struct drive *drive, const struct line_config *line,
                           const struct config *config)
{
    const struct drive_config *setup = &drive->setup;
    if (!line)
        return "remove its line or change the line's port";
    struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
    if (setup->name && !next.name)
        return "remove it or change its address";
    for (size_t i = 0; setup->name && i < config->drive_count; i++)
        if (strcmp(config->drives[i].name, setup->name) == 0 && strcmp(next.name, setup->name) != 0)
            return "change its address";
    return config_same_commands(setup, &next) ? NULL : "change its profile or control word";
}

bool plant_accepts(const struct plant *plant, const struct config *config,
                   struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    const struct branch *branch;
    TAILQ_FOREACH(branch, &plant->branches, link) {
        const struct line_config *line = branch_successor(branch, config);
        const struct drive *drive;
        TAILQ_FOREACH(drive, &branch->drives, link) {
            /* A drive that takes no stop may need this very change before it can be reached. */
            bool unreachable = drive->failsafe.state == FAILSAFE_STOPPING && drive->own_stops > 1;
            const char *loss = failsafe_is_watching(&drive->failsafe) && !unreachable
                                   ? loss_of(drive, line, config)
                                   : NULL;
            if (loss)
                mistakes_add(mistakes, config->path, 0,
                             "drive %s is armed, so a reload cannot %s; stop its motor first",
                             drive->name, loss);
        }
    }
    return mistakes->errors == errors;
}
