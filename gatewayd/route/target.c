#include "route/target.h"

struct target target_find(struct plant *plant, const struct origin *origin,
                          const struct message *message)
{
    struct destination to = rules_find(plant_config(plant), origin);
    if (!to.route)
        return (struct target){.error = error_of(FAILURE_NO_ROUTE)};
    struct drive *drive = to.broadcast ? plant_broadcast(plant, to.route->line)
                                       : plant_drive(plant, to.route->line, to.unit, to.node);
    if (!drive)
        return (struct target){.error = error_of(FAILURE_BUSY)};

    struct error error = rules_check(to.route, origin, drive_config(drive)->profile, message);
    if (error.failure != FAILURE_NONE) {
        drive_note_refusal(drive, &origin->client, error);
        return (struct target){.error = error};
    }
    return (struct target){
        .drive = drive,
        .order = {.request = *message,
                  .rules = to.route->rules,
                  .client = origin->client,
                  .fed_on = message->form == FORM_ACCESS ? origin->listener : NULL,
                  .arrived = clock_now()},
    };
}
