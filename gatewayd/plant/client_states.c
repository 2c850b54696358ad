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

struct client_states *client_states_collect(const struct lines *ending, const struct config *config)
{
    struct client_states *states = NULL;
    for (struct drive *drive = NULL; (drive = lines_next_drive(ending, drive));) {
        const struct drive_config *setup = drive_config(drive);
        if (drive_station(drive)->broadcast || clients_are_none(drive_clients(drive)))
            continue;
        const struct line_config *line = lines_heir(setup->line, config);
        struct client_states *item = line ? malloc(sizeof(*item)) : NULL;
        if (!item)
            continue;
        struct drive_config next = config_drive_at(config, line, setup->unit, setup->node);
        drive_convert_choices(drive, &next);
        *item = (struct client_states){
            line, setup->unit, setup->node, *drive_clients(drive), *drive_selection(drive), states};
        item->last.known = 0;
        *drive_clients(drive) = (struct clients){0};
        states = item;
    }
    return states;
}

void client_states_restore(struct client_states *states, const struct lines *lines)
{
    for (struct client_states *item = states, *next; item; item = next) {
        struct drive *drive = lines_drive(lines, item->line, item->unit, item->node);
        /* Several lines may lead to one host, and the one that stays has its own clients. */
        if (drive && clients_are_none(drive_clients(drive))) {
            *drive_clients(drive) = item->clients;
            *drive_selection(drive) = item->last;
        } else {
            clients_clear(&item->clients);
        }
        next = item->next;
        free(item);
    }
}
