#include "plant/records.h"

#include <string.h>

static bool has_address(const struct line_config *line, uint8_t unit)
{
    return line && protocol_has_unit(line->protocol, unit);
}

static void keep_record(const struct state_record *record, bool trips, struct failsafe_set *keeper)
{
    failsafe_set_keep(keeper, record, trips);
    if (fsm_watches_in(record->state))
        log_error("unit %d on line %s may still be running: it cannot be stopped until the "
                  "configuration has that drive again, without mistakes",
                  record->unit, record->line);
}

static void restore(const struct lines *lines, const struct state_record *record, bool trips,
                    struct failsafe_set *keeper)
{
    const struct line_config *line =
        lines_find(lines->config, record->line, record->port, record->unit, record->node);
    struct drive *drive = has_address(line, record->unit)
                              ? lines_drive(lines, line, record->unit, record->node)
                              : NULL;
    if (drive && drive_config(drive)->control)
        drive_restore(drive, record, trips);
    else
        keep_record(record, trips, keeper);
}

void records_restore(const struct lines *lines, const struct state_records *records, bool trips,
                     struct failsafe_set *keeper)
{
    /* On a line that has become direct, several records are one drive's, and the first counts. */
    static const enum failsafe_state URGENCY[] = {FAILSAFE_STOPPING, FAILSAFE_ARMED,
                                                  FAILSAFE_TRIPPED, FAILSAFE_IDLE};
    for (size_t rank = 0; records && rank < COUNT_OF(URGENCY); rank++)
        for (size_t i = 0; i < records->count; i++)
            if (records->items[i].state == URGENCY[rank])
                restore(lines, &records->items[i], trips, keeper);
}

/* Why `config` would lose sight of this drive, or NULL. */
static const char *loss_of(const struct drive *drive, const struct line_config *line,
                           const struct config *config)
{
    const struct drive_config *setup = drive_config(drive);
    if (!line)
        return "remove its line or change the line's port";
    struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
    if (setup->name && !next.name)
        return "remove it or change its address";
    if (setup->name && config_drive(config, setup->name) && strcmp(next.name, setup->name) != 0)
        return "change its address";
    if (!setup->line->host &&
        !serial_same_port(setup->serial ? setup->serial : &setup->line->serial,
                          next.serial ? next.serial : &line->serial))
        return "change its baud rate or format";
    return config_same_commands(setup, &next) ? NULL : "change its profile or control word";
}

/* A drive that takes no stop may need a new port or profile before it can be reached. */
static bool stays_owed(const struct drive *drive, const struct config *config)
{
    const struct drive_config *setup = drive_config(drive);
    char port[STATE_PORT_SIZE];
    state_port_of(setup->line, port);
    const struct line_config *line = lines_successor(drive_line(drive), config);
    line = line ? line : lines_find(config, setup->line->name, port, setup->unit, setup->node);
    if (!has_address(line, setup->unit))
        return false;
    struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
    return next.control && (next.name || !setup->name);
}

static void check_drive(const struct drive *drive, const struct config *config,
                        struct mistakes *mistakes)
{
    const struct fsm *fsm = drive_fsm(drive);
    const char *loss = loss_of(drive, lines_successor(drive_line(drive), config), config);
    if (!loss)
        return;
    bool is_down = port_state(line_port(drive_line(drive))) == PORT_DOWN;
    bool unreachable = fsm->stops_sent || is_down;
    if (fsm->state == FAILSAFE_ARMED)
        mistakes_add(mistakes, config->path, 0,
                     "drive %s is armed, so a reload cannot %s; stop its motor first%s",
                     drive_name(drive), loss,
                     is_down ? ", or wait for it to trip, since its line is down" : "");
    else if (!unreachable || !stays_owed(drive, config))
        mistakes_add(mistakes, config->path, 0,
                     "drive %s is owed its stop, so a reload cannot %s; if it is gone for good, "
                     "give it up with: gatewayctl release %s",
                     drive_name(drive), loss, drive_name(drive));
}

void records_check(const struct lines *lines, const struct config *config,
                   struct mistakes *mistakes)
{
    for (const struct drive *drive = NULL; (drive = lines_next_drive(lines, drive));)
        if (fsm_is_watching(drive_fsm(drive)))
            check_drive(drive, config, mistakes);
}
