/* `view = native`: the drive's own registers and parameters. */
#include "drive/parameter.h"
#include "drive/transfer.h"
#include "profile/registers.h"
#include "view/parameter_request.h"
#include "view/view_ops.h"

/* A Modbus request on its way to a Modbus drive. */
struct passage {
    struct task *task;
    bool shifted; /* by the route's rules on datasets */
};

static void on_passed(void *context, const struct transfer_result *result)
{
    const struct passage *passage = context;
    struct task *task = passage->task;
    const struct message *request = &task_order(task)->request;
    struct message reply = result->reply;
    struct access access;
    uint32_t value = 0;
    uint8_t width = 0;
    if (task_has_failed(task)) {
        task_reply_error(task);
        return;
    }
    bool only_writes = task_job(task)->writes && request->pdu.bytes[0] != FUNCTION_READ_WRITE;
    if (result->unanswered && !drive_station(task_drive(task))->broadcast) {
        reply.pdu.length = 0;
    } else if (only_writes && (passage->shifted || result->rewritten)) {
        reply.pdu = pdu_confirmation(&request->pdu); /* the client expects its own request back */
    } else if (dialect_access(task_dialect(task), request, &access) && !access.write &&
               reply_number(&reply, &value, &width)) {
        access_set_value(&access, value, width);
        reply = parameter_request_value_reply(task, access);
    }
    task_reply(task, reply);
}

static bool stops(struct drive *drive, const struct message *request)
{
    return dialect_command(drive_dialect(drive), request, *drive_word(drive), -1).meaning ==
           MEANS_STOP;
}

/* A broadcast is shifted as for one brand, which may move it off another brand's control word. */
static bool would_lose_stop(struct drive *drive, const struct message *asked,
                            const struct message *shifted)
{
    for (struct drive *each = NULL;
         drive_station(drive)->broadcast && (each = drive_next_reached(drive, each));)
        if (stops(each, asked) && !(shifted && stops(each, shifted)))
            return true;
    return false;
}

static void pass_through(struct task *task)
{
    const struct message *asked = &task_order(task)->request;
    struct message request = *asked;
    struct access access;
    if (dialect_access(task_dialect(task), asked, &access) &&
        parameter_request_serve_cause(task, &access, false))
        return;
    uint16_t cause =
        datasets_apply_to_pdu(task_dialect(task), dataset_rules_of(task), &request.pdu);
    bool is_changed = cause != CAUSE_NONE || !message_equal(&request, asked);
    if (is_changed && would_lose_stop(task_drive(task), asked, cause ? NULL : &request)) {
        request = *asked;
    } else if (cause != CAUSE_NONE) {
        parameter_request_refuse(task, cause);
        return;
    }
    struct passage *passage = task_alloc(task, sizeof(*passage));
    if (!passage) {
        task_reply_error(task);
        return;
    }
    *passage = (struct passage){task, !message_equal(&request, asked)};
    transfer_start(task, request, 0, on_passed, passage);
}

/*
 * A drive that takes whole parameters has no listen-only mode, and says so with exception 01 (Agile
 * Modbus/TCP manual, 8.2.7). The line awaits no reply to that request, so the gateway answers.
 */
static bool asks_for_missing_silence(const struct task *task)
{
    return task_setup(task)->profile->whole_parameters &&
           !drive_station(task_drive(task))->broadcast &&
           pdu_examine(&task_order(task)->request.pdu, false).unanswered;
}

static void serve(struct task *task)
{
    if (task_order(task)->request.form == FORM_PDU && task_dialect(task)->form == FORM_PDU &&
        !asks_for_missing_silence(task))
        pass_through(task);
    else
        parameter_request_serve(task, parameter_request_pass);
}

static enum meaning meaning(struct drive *drive, const struct order *order)
{
    const struct message *request = &order->request;
    const struct dialect *dialect = drive_dialect(drive);
    const struct profile *profile = dialect->profile;
    if (request->form == FORM_PDU || profile->whole_parameters)
        return dialect_command(dialect, request, *drive_word(drive), -1).meaning;
    struct register_plan plan;
    if (!request->access.write || registers_plan(dialect, &request->access, &plan) != CAUSE_NONE)
        return MEANS_NOTHING;
    return dialect_command(dialect, &plan.request, *drive_word(drive), -1).meaning;
}

static uint8_t width(struct drive *drive, const struct rules *rules, uint16_t number)
{
    (void)rules;
    return parameter_width(drive, number);
}

static bool names_parameters(const struct rules *rules, const struct profile *profile,
                             const struct pdu *request)
{
    (void)rules;
    (void)request;
    return profile->whole_parameters;
}

const struct view_ops NATIVE_VIEW = {
    .serve = serve,
    .meaning = meaning,
    .width = width,
    .names_parameters = names_parameters,
    .broadcasts = true,
};
