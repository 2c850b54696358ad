#include "route/block.h"
#include "route/target.h"
#include "route/to_image.h"

static bool is_vabus(const struct request *request)
{
    return request->message.form == FORM_ACCESS;
}

static bool is_block(const struct request *request)
{
    return is_vabus(request) && access_is_block(&request->message.access);
}

static struct target target_of(struct plant *plant, const struct request *request)
{
    if (is_vabus(request) && request->message.access.error)
        return (struct target){.error = error_of(FAILURE_MALFORMED)};
    return target_find(plant, request, request->origin.unit, &request->message);
}

static void notice(struct plant *plant, const struct request *request)
{
    if (is_vabus(request))
        failsafe_set_hear(
            plant_failsafes(plant), request->origin.listener,
            (struct requester){&request->origin.client, request->caller, &request->receipt});
    struct target target = target_of(plant, request);
    if (target.to_image)
        to_image_notice(plant, target.to_image, request);
    if (!target.drive)
        return;
    if (target.error.failure != FAILURE_NONE) {
        failsafe_hear(drive_failsafe(target.drive), order_requester(&target.order));
        return;
    }
    view_notice(target.drive, &target.order);
    if (is_block(request))
        block_notice(plant, target.drive, request);
}

void route_notice(struct plant *plant, struct request *request, usec_t earliest, usec_t latest)
{
    request->receipt = plant_receive(plant, request->caller, earliest, latest);
    notice(plant, request);
}

void route_notice_copy(struct plant *plant, const struct request *request, usec_t earliest,
                       usec_t latest)
{
    struct request copy = *request;
    copy.receipt.earliest = earliest;
    copy.receipt.latest = latest;
    notice(plant, &copy);
}

bool route_only_reads(struct plant *plant, const struct request *request)
{
    const struct pdu *pdu = &request->message.pdu;
    struct target target = target_of(plant, request);
    if (!target.drive)
        return pdu_examine(pdu, false).only_reads;
    const struct drive_config *drive = drive_config(target.drive);
    bool long_functions = drive->profile->long_functions ||
                          view_names_parameters(&target.order.rules, drive->profile, pdu);
    return !(drive->quirks & QUIRK_RAW) && pdu_examine(pdu, long_functions).only_reads;
}

bool route_would_stop(struct plant *plant, const struct request *request)
{
    struct target target = target_of(plant, request);
    if (!target_is_stop(&target))
        return target.to_image != NULL;
    return !task_any_has_clients_stop(target.drive) &&
           failsafe_record(drive_failsafe(target.drive))->last == LAST_RUN;
}

void route_submit(struct plant *plant, struct request *request)
{
    struct target target = target_of(plant, request);
    if (target.to_image) {
        to_image_submit(plant, target.to_image, request);
    } else if (target_refuses(&target)) {
        struct answer answer = answer_error(&request->message, target.error);
        request->done(request->context, &answer);
    } else if (is_block(request)) {
        block_serve(plant, target.drive, request);
    } else {
        view_submit(target.drive, &target.order, &request->task, request->done, request->context);
    }
}

void route_salvage(struct plant *plant, const struct request *request)
{
    struct target target = target_of(plant, request);
    if (target.to_image)
        to_image_salvage(plant, target.to_image, request);
    else if (target.error.failure == FAILURE_NONE && is_block(request))
        block_salvage(plant, target.drive, request);
    else if (target_is_stop(&target))
        target_send_stop(&target);
}

void route_cancel(struct request *request)
{
    task_cancel(request->task);
    block_cancel(request->block);
    request->block = NULL;
}

void route_review(struct plant *plant, struct request *request)
{
    if (!request->task)
        return;
    uint8_t unit = request->block ? block_unit(request->block) : request->origin.unit;
    struct target target = target_find(plant, request, unit, &task_order(request->task)->request);
    if (target.error.failure != FAILURE_NONE)
        task_veto(request->task, target.error);
    else if (target.drive != task_drive(request->task))
        task_veto(request->task, error_of(FAILURE_NO_ROUTE));
}
