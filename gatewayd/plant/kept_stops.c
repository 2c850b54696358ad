#include "plant/kept_stops.h"

#include "view/view.h"

#include <stdlib.h>

struct kept_stops {
    struct order order;
    const struct line_config *line;
    uint8_t unit, node;
    bool broadcast;
    struct kept_stops *next;
};

/* The line of `config` on which the same write would stop the same drive, or NULL. */
static const struct line_config *line_for(const struct drive *drive, const struct config *config)
{
    const struct drive_config *setup = drive_config(drive);
    const struct line_config *line = lines_heir(setup, config);
    if (!line)
        return NULL;
    if (drive_station(drive)->broadcast)
        return line->protocol->broadcasts ? line : NULL;
    struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
    return config_same_commands(setup, &next) ? line : NULL;
}

static bool collect(const struct task *task, const struct config *config, struct kept_stops **stops)
{
    const struct drive *drive = task_drive(task);
    const struct station *station = drive_station(drive);
    const struct line_config *line = line_for(drive, config);
    struct kept_stops *stop = line ? malloc(sizeof(*stop)) : NULL;
    if (!stop)
        return false;
    /* A drive's tasks are walked newest first, so the list has the oldest first. */
    *stop = (struct kept_stops){*task_order(task),  line,  station->unit, station->node,
                                station->broadcast, *stops};
    rules_hold(&stop->order.rules);
    stop->order.caller = NULL;
    stop->order.fed_on = NULL;
    *stops = stop;
    return true;
}

struct kept_stops *kept_stops_collect(const struct lines *ending, const struct config *config)
{
    struct kept_stops *stops = NULL;
    for (struct drive *drive = NULL; (drive = lines_next_drive(ending, drive));) {
        bool lost = false;
        for (const struct task *task = NULL; (task = task_next(drive, task));)
            lost |= task_has_clients_stop(task) && !collect(task, config, &stops);
        if (lost)
            log_warning("drive %s: a client's stop could not be sent before the reload removed it",
                        drive_name(drive));
    }
    return stops;
}

void kept_stops_resend(struct kept_stops *stops, const struct lines *lines)
{
    for (struct kept_stops *stop = stops, *next; stop; stop = next) {
        next = stop->next;
        struct drive *drive = stop->broadcast
                                  ? lines_broadcast(lines, stop->line)
                                  : lines_drive(lines, stop->line, stop->unit, stop->node);
        if (drive)
            view_send_stop(drive, &stop->order);
        rules_release(&stop->order.rules);
        free(stop);
    }
}

void kept_stops_log_lost(const struct lines *lines)
{
    for (struct drive *drive = NULL; (drive = lines_next_drive(lines, drive));) {
        if (task_any_has_clients_stop(drive))
            log_warning("drive %s: a client's stop could not be sent before the gateway ended",
                        drive_name(drive));
    }
}
