#include "config/value.h"
#include "drive/plant_private.h"

#include <stdlib.h>
#include <string.h>

static struct branch *branch_of(const struct plant *plant, const struct line_config *line)
{
    struct branch *branch;
    TAILQ_FOREACH(branch, &plant->branches, link) {
        if (line_config(branch->line) == line)
            break;
    }
    return branch;
}

static void branch_free(struct branch *branch)
{
    /* A broadcast is first, and goes while the drives that it reaches are still there. */
    for (struct drive *drive; (drive = TAILQ_FIRST(&branch->drives));) {
        TAILQ_REMOVE(&branch->drives, drive, link);
        drive_free(drive);
    }
    line_free(branch->line);
    free(branch);
}

static struct branch *branch_new(struct plant *plant, const struct line_config *line)
{
    struct branch *branch = calloc(1, sizeof(*branch));
    if (branch && (branch->line = line_new(plant->loop, line))) {
        TAILQ_INIT(&branch->drives);
        return branch;
    }
    log_error("line %s: out of memory; it stays closed until the next reload", line->name);
    free(branch);
    return NULL;
}

static struct drive_config setup_for(const struct config *config, const struct line_config *line,
                                     const struct station *station)
{
    if (!station->broadcast)
        return config_drive_at(config, line, station->unit, station->node);
    return config_broadcast(line);
}

static int rank_of(const struct station *station)
{
    return station->broadcast ? -1 : station->unit * UNITS + station->node;
}

static struct drive *find_or_make(struct plant *plant, const struct line_config *line,
                                  const struct station *address)
{
    struct branch *branch = branch_of(plant, line);
    if (!branch)
        return NULL;
    struct drive *behind = TAILQ_FIRST(&branch->drives);
    while (behind && rank_of(behind->station) < rank_of(address))
        behind = TAILQ_NEXT(behind, link);
    if (behind && rank_of(behind->station) == rank_of(address))
        return behind;

    struct drive *drive =
        drive_new(plant, branch->line, setup_for(plant->config, line, address), address->broadcast);
    if (drive && behind)
        TAILQ_INSERT_BEFORE(behind, drive, link);
    else if (drive)
        TAILQ_INSERT_TAIL(&branch->drives, drive, link);
    return drive;
}

struct drive *plant_drive(struct plant *plant, const struct line_config *line, uint8_t unit,
                          uint8_t node)
{
    return find_or_make(plant, line, &(struct station){.unit = unit, .node = node});
}

struct drive *plant_broadcast(struct plant *plant, const struct line_config *line)
{
    return find_or_make(plant, line, &(struct station){.broadcast = true});
}

const struct line_config *branch_successor(const struct branch *branch, const struct config *config)
{
    const struct line_config *namesake = config_line(config, line_config(branch->line)->name);
    if (namesake && line_can_keep(branch->line, namesake))
        return namesake;
    /* A serial port belongs to one line, so another name for it can only be a new name. */
    for (size_t i = 0; i < config->line_count; i++) {
        const struct line_config *line = &config->lines[i];
        if (line->serial.device && line_can_keep(branch->line, line))
            return line;
    }
    return NULL;
}

/* Frees the lines that end, before their ports are opened again, and passes the others on. */
static void carry_over(struct plant *plant, const struct config *config)
{
    for (struct branch *branch = TAILQ_FIRST(&plant->branches), *next; branch; branch = next) {
        next = TAILQ_NEXT(branch, link);
        const struct line_config *line = branch_successor(branch, config);
        if (!line) {
            TAILQ_REMOVE(&plant->branches, branch, link);
            branch_free(branch);
            continue;
        }
        line_configure(branch->line, line);
        struct drive *drive;
        TAILQ_FOREACH(drive, &branch->drives, link)
            drive_configure(drive, setup_for(config, line, drive->station));
    }
}

static void open_lines(struct plant *plant)
{
    const struct config *config = plant->config;
    for (size_t i = 0; i < config->line_count; i++) {
        struct branch *branch = branch_of(plant, &config->lines[i]);
        if (branch)
            TAILQ_REMOVE(&plant->branches, branch, link);
        else
            branch = branch_new(plant, &config->lines[i]);
        if (branch)
            TAILQ_INSERT_TAIL(&plant->branches, branch, link);
    }
    for (size_t i = 0; i < config->drive_count; i++)
        plant_drive(plant, config->drives[i].line, config->drives[i].unit, config->drives[i].node);
}

struct plant *plant_new(struct event_base *loop, const struct config *config, bool has_state_file)
{
    struct plant *plant = calloc(1, sizeof(*plant));
    if (!plant)
        return NULL;
    plant->loop = loop;
    plant->config = config_hold(config);
    TAILQ_INIT(&plant->branches);
    open_lines(plant);
    plant->has_state_file = has_state_file;
    if (has_state_file)
        plant_load(plant);
    plant->settled = true;
    return plant;
}

void plant_configure(struct plant *plant, const struct config *config)
{
    const struct config *former = plant->config;
    json_t *records = plant_records(plant);
    plant->settled = false;
    carry_over(plant, config);
    plant->config = config_hold(config);
    open_lines(plant);
    plant_restore(plant, json_incref(records));
    plant->settled = true;

    json_t *kept = plant_records(plant);
    if (!json_equal(kept, records))
        plant_save(plant);
    json_decref(kept);
    json_decref(records);
    config_release(former);
}

void plant_free(struct plant *plant)
{
    if (!plant)
        return;
    plant->settled = false;
    for (struct branch *branch; (branch = TAILQ_FIRST(&plant->branches));) {
        TAILQ_REMOVE(&plant->branches, branch, link);
        branch_free(branch);
    }
    config_release(plant->config);
    free(plant);
}

const struct config *plant_config(const struct plant *plant)
{
    return plant->config;
}

struct event_base *plant_loop(const struct plant *plant)
{
    return plant->loop;
}

bool plant_is_closing(const struct plant *plant)
{
    return plant->closing;
}

uint64_t plant_next_serial(struct plant *plant)
{
    return ++plant->serial;
}

struct line *plant_line(const struct plant *plant, const char *name)
{
    const struct branch *branch = branch_of(plant, config_line(plant->config, name));
    return branch ? branch->line : NULL;
}

struct drive *plant_drive_named(struct plant *plant, const char *name)
{
    const struct config *config = plant->config;
    for (const struct drive_config *drive = config->drives;
         drive < config->drives + config->drive_count; drive++)
        if (strcmp(drive->name, name) == 0)
            return plant_drive(plant, drive->line, drive->unit, drive->node);

    const char *colon = strchr(name, ':');
    uint32_t unit = 0;
    if (!colon || !value_number(colon + 1, &unit))
        return NULL;
    for (const struct line_config *line = config->lines; line < config->lines + config->line_count;
         line++)
        if (strlen(line->name) == (size_t)(colon - name) &&
            strncmp(line->name, name, strlen(line->name)) == 0 &&
            unit >= protocol_min_unit(line->protocol) && unit <= line->protocol->max_unit)
            return plant_drive(plant, line, (uint8_t)unit, 0);
    return NULL;
}

struct drive *plant_next_drive(const struct plant *plant, const struct drive *drive)
{
    const struct branch *branch =
        drive ? branch_of(plant, drive->setup.line) : TAILQ_FIRST(&plant->branches);
    struct drive *next = drive ? TAILQ_NEXT(drive, link) : NULL;
    if (!drive && branch)
        next = TAILQ_FIRST(&branch->drives);
    while (branch && (!next || !next->listed)) {
        if (next)
            next = TAILQ_NEXT(next, link);
        else if ((branch = TAILQ_NEXT(branch, link)))
            next = TAILQ_FIRST(&branch->drives);
    }
    return next;
}

struct drive *plant_next_reached(struct drive *drive, struct drive *previous)
{
    if (!drive->station->broadcast)
        return previous ? NULL : drive;
    /* The broadcast is first on its line. It does not reach the nodes behind an address. */
    struct drive *next = TAILQ_NEXT(previous ? previous : drive, link);
    while (next && next->station->node)
        next = TAILQ_NEXT(next, link);
    return next;
}

void plant_feed(struct plant *plant, const char *listener, const struct ip *client)
{
    const struct branch *branch;
    TAILQ_FOREACH(branch, &plant->branches, link) {
        struct drive *drive;
        TAILQ_FOREACH(drive, &branch->drives, link) {
            if (drive->failsafe.state == FAILSAFE_ARMED &&
                strcmp(drive->failsafe.watch.fed_on, listener) == 0)
                drive_feed(drive, client);
        }
    }
}

void plant_shut_down(struct plant *plant, bool stop_motors)
{
    plant->closing = true;
    for (struct drive *drive = NULL; stop_motors && (drive = plant_next_drive(plant, drive));)
        watch_event(drive, EVENT_SHUTDOWN, NULL, clock_now());
}

bool plant_is_stopping(const struct plant *plant)
{
    for (const struct drive *drive = NULL; (drive = plant_next_drive(plant, drive));)
        if (drive->failsafe.state == FAILSAFE_STOPPING || drive->station->stops)
            return true;
    return false;
}
