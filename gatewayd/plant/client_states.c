#include "plant/client_states.h"

#include "drive/clients.h"

#include <stdlib.h>

struct client_states {
    const struct line_config *line;
    uint8_t unit, node;
    struct clients clients;
    struct selection last; /* what was set in the drive, and may have to be withdrawn */
    struct client_states *next;
};

struct client_states *client_states_collect(const struct lines *lines, const struct config *config)
{
    struct client_states *states = NULL;
    for (struct drive *drive = NULL; (drive = lines_next_drive(lines, drive));) {
        const struct drive_config *setup = drive_config(drive);
        if (drive_station(drive)->broadcast || clients_are_none(drive_clients(drive)))
            continue;
        const struct line_config *line = lines_heir(setup, config);
        bool moves = line && line != lines_successor(drive_line(drive), config);
        struct client_states *item = moves ? malloc(sizeof(*item)) : NULL;
        if (!item)
            continue;
        struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
        drive_convert_choices(drive, &next);
        *item = (struct client_states){
            line, setup->unit, setup->node, *drive_clients(drive), *drive_selection(drive), states};
        *drive_selection(drive) = (struct selection){0};
        *drive_clients(drive) = (struct clients){0};
        states = item;
    }
    return states;
}

void client_states_restore(struct client_states *states, const struct lines *lines)
{
    for (struct client_states *item = states, *next; item; item = next) {
        struct drive *drive = lines_drive(lines, item->line, item->unit, item->node);
        if (drive) {
            clients_adopt(drive_clients(drive), &item->clients);
            item->last.known = selection_nonzero(&item->last, SELECTORS_ALL);
            selection_merge(drive_selection(drive), &item->last);
            drive_selection(drive)->known = 0;
        }
        clients_clear(&item->clients);
        next = item->next;
        free(item);
    }
}
