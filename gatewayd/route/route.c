#include "route/block.h"
#include "route/target.h"

static void refuse(struct request *request, struct error error)
{
    struct answer answer = answer_error(&request->message, error);
    request->done(request->context, &answer);
}

void route_submit(struct plant *plant, struct request *request)
{
    const struct message *message = &request->message;
    bool vabus = message->form == FORM_ACCESS;
    if (vabus)
        plant_feed(plant, request->origin.listener, &request->origin.client);
    if (vabus && message->access.error) {
        refuse(request, error_of(FAILURE_MALFORMED));
        return;
    }
    struct target target = target_find(plant, &request->origin, message);
    if (target.error.failure != FAILURE_NONE)
        refuse(request, target.error);
    else if (vabus && access_is_block(&message->access))
        block_serve(plant, target.drive, request);
    else
        drive_submit(target.drive, &target.order, &request->task, request->done, request->context);
}

void route_cancel(struct request *request)
{
    drive_cancel(request->task);
    block_free(request->block);
    request->block = NULL;
}
