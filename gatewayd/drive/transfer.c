#include "drive/transfer.h"

#include "drive/alignment.h"
#include "drive/clients.h"
#include "drive/latest.h"
#include "drive/observe.h"

struct transfer {
    struct task *task;
    struct drive *drive;
    struct job *job;
    const struct dialect *dialect;
    transfer_fn *done;
    void *context;
    unsigned flags;
    struct message request;
    struct transfer_result result;
    bool is_stop; /* the one that the task is for */

    struct alignment alignment;
    bool was_sent;        /* the request, before it went back to its selectors */
    unsigned tries_spent; /* by the request and its selectors, which share the line's retries */
    bool refused;         /* by the fail-safe, when its turn came */
    bool cause_was_unread, repeated;
};

typedef void step_fn(struct job *job, enum failure failure, const struct message *reply);

static step_fn on_aligned, on_request_ended;
static void align(struct transfer *transfer);
static void begin(struct transfer *transfer, bool hold);

static struct write write_of(const struct transfer *transfer, const struct message *message)
{
    return (struct write){message, transfer->alignment.wanted, transfer->flags};
}

static bool is_raw(const struct transfer *transfer)
{
    return task_setup(transfer->task)->quirks & QUIRK_RAW;
}

/* A datagram cannot be called back, and each further copy is one more that may overtake a stop. */
static bool is_run_by_datagram(const struct transfer *transfer)
{
    return drive_config(transfer->drive)->line->protocol->datagrams && transfer->job->step.writes &&
           (transfer->result.command.meaning == MEANS_RUN || transfer->flags & TRANSFER_OF_RUN);
}

/* Steps on the line */

static enum failure on_sending(struct job *job)
{
    struct transfer *transfer = job->owner;
    alignment_note_sending(&transfer->alignment, transfer->task);
    job->goes_back =
        job->done == on_request_ended && alignment_is_lost(&transfer->alignment, transfer->task);
    if (job->goes_back)
        return job->transmissions ? FAILURE_NO_REPLY : FAILURE_BUSY;
    if (!job->step.writes)
        return FAILURE_NONE;
    struct write write = write_of(transfer, &job->step.request);
    enum failure refusal = write_check_sending(transfer->task, &write, &transfer->result.command);
    transfer->refused = refusal != FAILURE_NONE;
    job->step.once |= is_run_by_datagram(transfer);
    return refusal;
}

/* A poll finds a drive silent on behalf of its controller. */
static const struct client_id *asker_of(const struct transfer *transfer)
{
    const struct order *order = task_order(transfer->task);
    return order->is_poll ? &drive_fsm(transfer->drive)->terms.controller : &order->controller;
}

static void on_held_up(struct job *job, usec_t from, bool missed)
{
    const struct transfer *transfer = job->owner;
    const struct order *order = task_order(transfer->task);
    if (order->caller)
        caller_hold_up(order->caller, from, clock_now());
    /* One lost frame trips nothing while its retry may yet be answered. */
    if (missed && job->station->misses > 1)
        failsafe_missed(drive_failsafe(transfer->drive), asker_of(transfer));
}

/* A broadcast may be a secret to any of the drives that hear it. */
static bool is_secret(const struct transfer *transfer, const struct message *request)
{
    bool secret = dialect_is_secret(transfer->dialect, request);
    for (struct drive *each = NULL;
         transfer->job->station->broadcast && (each = drive_next_reached(transfer->drive, each));)
        secret |= dialect_is_secret(drive_dialect(each), request);
    return secret;
}

static struct step step_for(const struct transfer *transfer, const struct message *request)
{
    const struct dialect *dialect = transfer->dialect;
    const struct profile *profile = dialect->profile;
    if (is_raw(transfer))
        return (struct step){.request = *request,
                             .once = true,
                             .writes = true,
                             .secret = is_secret(transfer, request),
                             .one_transaction = profile->one_transaction};
    struct step step = {
        .request = *request,
        .writes = dialect_writes(dialect, request),
        .own_errors = profile->error_cause,
        .secret = is_secret(transfer, request),
        .one_transaction = profile->one_transaction,
        .long_functions = profile->long_functions,
        .long_confirmation = profile->long_confirmation,
    };
    step.shareable = !step.writes;
    if (request->form == FORM_PDU) {
        const uint8_t *bytes = request->pdu.bytes;
        struct pdu_facts facts = pdu_examine(&request->pdu, step.long_functions);
        step.once = !facts.known;
        step.unanswered = facts.unanswered;
        step.shareable = facts.repeatable;
        if (bytes[0] == FUNCTION_WRITE_REGISTER && profile->lacks_write_register)
            step.request.pdu =
                pdu_write_registers(get_be16(bytes + 1), 1, (uint16_t[]){get_be16(bytes + 3)});
    }
    /* After a restart, retries for dead drives would keep the polls from finding the healthy. */
    bool is_worth_retries = drive_fsm(transfer->drive)->state == FAILSAFE_ARMED &&
                            transfer->job->station->replied_at != LONG_AGO;
    step.once |=
        dialect_reads_cause(dialect, request) || (transfer->job->is_poll && !is_worth_retries);
    step.shareable &= !transfer->job->writes && !transfer->job->exploring &&
                      !transfer->alignment.wanted.known && !dialect_is_stateful(dialect, request);
    if (step.shareable)
        step.read = plain_read_of(dialect, request, drive_config(transfer->drive)->merges_ranges);
    return step;
}

static void submit(struct transfer *transfer, struct step step, bool hold, step_fn *ended)
{
    struct job *job = transfer->job;
    job->owner = transfer;
    job->step = step;
    job->step.tries_spent = transfer->tries_spent;
    job->expires = step.cleans_up ? NEVER : write_check_expiry(transfer->task);
    job->sending = on_sending;
    job->held_up = on_held_up;
    job->done = ended;
    const struct drive_config *setup = drive_config(transfer->drive);
    line_set_manner(drive_line(transfer->drive), job->station, setup->quirks, setup->serial);
    line_submit(drive_line(transfer->drive), job, hold);
}

static void send_request(struct transfer *transfer, bool hold)
{
    struct step step = step_for(transfer, &transfer->request);
    step.writes &= !(transfer->flags & TRANSFER_OWN);
    step.cleans_up = transfer->flags & TRANSFER_FINISHES;
    /* Such a run rests on a status that says running, which may no longer hold after a timeout. */
    step.once |= (transfer->flags & TRANSFER_NOT_BY_ANYONE) != 0;
    if (step.shareable && task_order(transfer->task)->rules.prefetch)
        drive_note_read(transfer->drive, &step.request, transfer->job->max_age);
    transfer->result.rewritten = !message_equal(&step.request, &transfer->request);
    transfer->result.unanswered = step.unanswered;
    submit(transfer, step, hold, on_request_ended);
}

static void finish(struct transfer *transfer)
{
    bool failed_at_selector = transfer->job->done == on_aligned && transfer->job->transmissions &&
                              task_has_failed(transfer->task);
    if (transfer->is_stop && failed_at_selector && !transfer->was_sent)
        journal_note_barred_stop(drive_journal(transfer->drive), task_order(transfer->task));
    bool goes_on = transfer->flags & TRANSFER_BEGINS && !task_has_failed(transfer->task);
    if (task_is_abandoned(transfer->task) && !goes_on)
        task_reply_error(transfer->task);
    else
        transfer->done(transfer->context, &transfer->result);
}

/* What the end of any step tells */

/* On Modbus, 02 and 03 say enough where the drive gives no cause. */
static struct error error_in(const struct profile *profile, const struct message *reply)
{
    if (reply->form == FORM_ACCESS) {
        bool known = reply->access.error != CAUSE_NAK;
        return (struct error){FAILURE_DRIVE, EXCEPTION_FAILURE,
                              known ? reply->access.error : CAUSE_OTHER, known};
    }
    uint8_t code = pdu_exception_code(&reply->pdu);
    uint16_t cause_of_3 = profile->malformed_is_3 ? CAUSE_SYNTAX : CAUSE_VALUE;
    uint16_t cause = code == EXCEPTION_ADDRESS ? CAUSE_UNKNOWN_PARAMETER
                     : code == EXCEPTION_VALUE ? cause_of_3
                                               : CAUSE_OTHER;
    bool lost = message_reports_loss(reply);
    return (struct error){FAILURE_DRIVE, code, lost ? CAUSE_UNREACHABLE : cause, false};
}

static void leave_cause_unread(struct transfer *transfer)
{
    clients_leave_cause(drive_clients(transfer->drive), &task_order(transfer->task)->client);
}

/* A broadcast may set a selector in any of the drives that hear it. */
static void note_selectors_written(const struct transfer *transfer, bool confirmed)
{
    const struct job *job = transfer->job;
    for (struct drive *each = NULL; (each = drive_next_reached(transfer->drive, each));) {
        const struct dialect *dialect =
            each == transfer->drive ? transfer->dialect : drive_dialect(each);
        struct selection written = selection_written(dialect, &job->step.request);
        uint64_t touched = written.known;
        if (!touched)
            continue;
        /* An unconfirmed write may have left a password or a choice that must be withdrawn. */
        if (!confirmed)
            written.known = job->transmissions ? selection_nonzero(&written, touched) : 0;
        struct selection *selection = drive_selection(each);
        selection_merge(selection, &written);
        selection->known &= confirmed ? UINT64_MAX : ~touched;
    }
}

/* Sets the task's error, and what the drive's selectors and cause are now. */
static enum reach note_step(struct transfer *transfer, enum failure failure,
                            const struct message *reply)
{
    struct drive *drive = transfer->drive;
    struct error veto = task_vetoed_with(transfer->task);
    bool refused = reply && (is_raw(transfer) ? pdu_refuses(&reply->pdu, &transfer->request.pdu)
                                              : message_is_error(reply));
    struct error error = refused ? error_in(transfer->dialect->profile, reply) : (struct error){0};
    if (failure != FAILURE_NONE)
        error = failure == veto.failure ? veto : error_of(failure);
    task_set_error(transfer->task, error);
    if (reply && error.has_cause)
        clients_note_cause_given(drive_clients(drive));

    note_selectors_written(transfer, reply && error.failure == FAILURE_NONE);
    if (failure != FAILURE_NONE && (transfer->job->transmissions || transfer->was_sent)) {
        leave_cause_unread(transfer);
        drive_selection(drive)->known = 0; /* the drive may have been switched off and on */
    }

    /* A gateway further down may reply for a drive that it has lost. */
    if (reply)
        return error.cause == CAUSE_UNREACHABLE ? REACH_LOST : REACH_ANSWERED;
    bool lost =
        failure == FAILURE_NO_REPLY || failure == FAILURE_OFFLINE || failure == FAILURE_LINE_DOWN;
    return lost ? REACH_LOST : REACH_NOT_TRIED;
}

/* A retry would have made up for one lost frame. Where there is none, it must not trip a motor. */
static bool is_one_lost_frame(const struct transfer *transfer)
{
    const struct job *job = transfer->job;
    bool by_choice =
        job->is_poll || transfer->flags & TRANSFER_NOT_BY_ANYONE || is_run_by_datagram(transfer);
    return by_choice && job->step.once && job->station->timed_out && job->station->misses == 1;
}

static void tell_failsafe(const struct transfer *transfer, enum reach reach)
{
    const struct order *order = task_order(transfer->task);
    struct failsafe *failsafe = drive_failsafe(transfer->drive);
    if (reach == REACH_LOST && !is_one_lost_frame(transfer))
        failsafe_missed(failsafe, asker_of(transfer));
    if (reach != REACH_ANSWERED || transfer->job->cached)
        return;
    const struct fsm *fsm = drive_fsm(transfer->drive);
    bool is_heard = clock_now() - fsm->heard_at < fsm->terms.watchdog;
    failsafe_answered(failsafe, is_heard ? asker_of(transfer) : &order->controller);
    if (order->caller)
        caller_note_reply(order->caller, transfer->job->station, clock_now());
}

static void write_journal(const struct transfer *transfer, bool was_sent)
{
    struct drive *drive = transfer->drive;
    struct journal *journal = drive_journal(drive);
    const struct job *job = transfer->job;
    const struct order *order = task_order(transfer->task);
    struct error error = task_error(transfer->task);
    observe_station(drive);
    if (error.failure == FAILURE_BUSY && clock_now() >= write_check_expiry(transfer->task))
        journal_note_old_run(journal, order);
    if (error.failure == FAILURE_NO_REPLY)
        drive_bus_counters(drive)->losses++;
    if (transfer->flags & TRANSFER_OWN)
        return;
    const struct journal_entry entry = {
        .dialect = transfer->dialect,
        .selection = drive_selection(drive),
        .client = job->is_own_stop ? NULL : &order->client,
        .request = &transfer->request,
        .reply = &transfer->result.reply,
        .error = error,
        .command = transfer->result.command,
        .is_of_run = transfer->flags & TRANSFER_OF_RUN,
        .was_cached = job->cached,
        .was_broadcast = job->station->broadcast,
        .is_secret = is_secret(transfer, &transfer->request),
    };
    if (was_sent && dialect_writes(transfer->dialect, &transfer->request))
        observe_write(drive, &entry);
    journal_add(journal, &entry);
}

/* After the request: the cause of its error */

static bool leaves_cause(const struct transfer *transfer, const struct message *reply)
{
    if (!reply || !transfer->dialect->profile->error_cause ||
        dialect_reads_cause(transfer->dialect, &transfer->job->step.request))
        return false;
    if (reply->form == FORM_ACCESS)
        return reply->access.error == CAUSE_NAK;
    uint8_t code = pdu_exception_code(&reply->pdu);
    return code >= EXCEPTION_ADDRESS && code <= EXCEPTION_FAILURE;
}

/* A serial VABus drive refuses every write while an earlier cause is unread. */
static bool deserves_repeat(const struct transfer *transfer)
{
    const struct message *request = &transfer->request;
    return request->form == FORM_ACCESS && request->access.write && !transfer->repeated &&
           (transfer->cause_was_unread || transfer->job->overtakes) &&
           !task_is_abandoned(transfer->task);
}

static void on_cause_read(struct job *job, enum failure failure, const struct message *reply)
{
    struct transfer *transfer = job->owner;
    struct error error = task_error(transfer->task);
    uint32_t cause = 0;
    uint8_t width = 0;
    bool fetched = failure == FAILURE_NONE && reply_number(reply, &cause, &width);
    /* Only exception 04 is sure to have replaced the cause that an earlier request left behind. */
    bool stale = transfer->cause_was_unread && error.exception != EXCEPTION_FAILURE;
    if (fetched)
        clients_note_cause_fetched(drive_clients(transfer->drive));
    else
        leave_cause_unread(transfer);
    if (fetched && cause != CAUSE_NONE && cause < CAUSE_NAK && !stale) {
        error.cause = (uint16_t)cause;
        error.has_cause = true;
        task_set_error(transfer->task, error);
    }
    if (fetched && deserves_repeat(transfer)) {
        transfer->repeated = true;
        send_request(transfer, true);
        return;
    }
    write_journal(transfer, true);
    finish(transfer);
}

/* Returns whether the transfer goes on with a read of the cause. */
static bool fetch_cause(struct transfer *transfer, const struct message *reply)
{
    if (!leaves_cause(transfer, reply))
        return false;
    transfer->cause_was_unread = clients_have_left_cause(drive_clients(transfer->drive));
    if (transfer->job->exploring && reply->form == FORM_PDU) {
        leave_cause_unread(transfer);
        return false;
    }
    struct message request =
        dialect_from_access(transfer->dialect, &(struct access){.number = PARAMETER_CAUSE}, 2);
    struct step step = step_for(transfer, &request);
    step.cleans_up = true; /* or the next client would find this one's cause */
    submit(transfer, step, true, on_cause_read);
    return true;
}

/* The request itself */

static void remember_selection(struct transfer *transfer)
{
    const struct client_id *client = &task_order(transfer->task)->client;
    if (transfer->flags & TRANSFER_OWN)
        return;
    for (struct drive *each = NULL; (each = drive_next_reached(transfer->drive, each));) {
        struct selection written = selection_written(drive_dialect(each), &transfer->request);
        struct client_state *state =
            written.known ? clients_get(drive_clients(each), client) : NULL;
        if (state)
            selection_merge(&state->selection, &written);
        else if (written.known)
            task_set_error(transfer->task, error_of(FAILURE_BUSY));
    }
}

/* Whether the request has been on the wire. The step that has ended may be a selector's. */
static bool has_gone_out(const struct transfer *transfer)
{
    const struct job *job = transfer->job;
    return transfer->was_sent || (job->done == on_request_ended && job->transmissions);
}

/* A stop that could not be sent in time is kept, unless the fail-safe is sending its own. */
static bool must_keep_stop(const struct transfer *transfer, enum failure failure)
{
    bool hindered =
        failure == FAILURE_BUSY || failure == FAILURE_OFFLINE || failure == FAILURE_LINE_DOWN;
    return transfer->is_stop && transfer->job->stops && hindered && !transfer->refused &&
           !task_order(transfer->task)->is_refresh && !has_gone_out(transfer) &&
           drive_fsm(transfer->drive)->state != FAILSAFE_STOPPING;
}

static void go_back(struct transfer *transfer)
{
    transfer->was_sent = has_gone_out(transfer);
    transfer->tries_spent += transfer->job->transmissions;
    alignment_renew(&transfer->alignment, transfer->task);
    align(transfer);
}

static void on_request_ended(struct job *job, enum failure failure, const struct message *reply)
{
    struct transfer *transfer = job->owner;
    struct task *task = transfer->task;
    const struct message *request = &transfer->request;
    if (job->goes_back && !task_is_abandoned(task)) {
        go_back(transfer);
        return;
    }
    /* These two would tell the client that nothing was sent. */
    if (transfer->was_sent && (failure == FAILURE_BUSY || failure == FAILURE_OFFLINE))
        failure = FAILURE_NO_REPLY;
    enum reach reach = note_step(transfer, failure, reply);
    struct write write = write_of(transfer, request);
    write_check_run_ended(task, &write, transfer->result.command, reach);
    tell_failsafe(transfer, reach);
    write_check_stop_ended(task, transfer->result.command, transfer->is_stop, reach);
    bool keeps = must_keep_stop(transfer, failure);
    job->never_expires = keeps || (job->never_expires && transfer->result.command.continues);
    if (keeps) {
        begin(transfer, false);
        task_reply_early(task);
        return;
    }
    if (!task_has_failed(task))
        remember_selection(transfer);

    if (reply)
        transfer->result.reply = *reply;
    else if (failure == FAILURE_NONE && request->form == FORM_PDU)
        transfer->result.reply = pdu_message(pdu_confirmation(&request->pdu));
    else
        transfer->result.reply = *request;
    if (reply && request->form == FORM_PDU)
        dialect_hide_password(transfer->dialect, &request->pdu, &transfer->result.reply.pdu);
    if (reply && !job->cached && !task_has_failed(task) && !is_raw(transfer) &&
        latest_note_reply(drive_latest(transfer->drive), request, &transfer->result.reply,
                          job->read_at))
        observe_values(transfer->drive);
    if (fetch_cause(transfer, reply))
        return;
    write_journal(transfer, has_gone_out(transfer));
    finish(transfer);
}

/* Before the request: the client's selectors */

/* The task has got its turn, or a selector has been written or read. */
static void on_aligned(struct job *job, enum failure failure, const struct message *reply)
{
    struct transfer *transfer = job->owner;
    struct task *task = transfer->task;
    bool is_refused = reply && message_is_error(reply);
    if (transfer->was_sent && failure == FAILURE_NONE && (is_refused || task_is_abandoned(task)))
        failure = FAILURE_NO_REPLY;
    /* The request fails with its selector, so a stop is kept or trips the drive as any other. */
    if (failure != FAILURE_NONE) {
        on_request_ended(job, failure, NULL);
        return;
    }
    transfer->tries_spent += MAX(job->transmissions, 1) - 1;
    enum reach reach = note_step(transfer, failure, reply);
    alignment_note_step(&transfer->alignment, task, reply);
    tell_failsafe(transfer, reach);
    if (reach == REACH_LOST) /* as a gateway further down reports it */
        write_check_stop_ended(task, (struct command){0}, transfer->is_stop, reach);
    if (!task_has_failed(task) && !task_is_abandoned(task)) {
        align(transfer);
        return;
    }
    if (leaves_cause(transfer, reply))
        leave_cause_unread(transfer);
    finish(transfer);
}

/* The task has the drive to itself. Sends the next selector that differs, or else the request. */
static void align(struct transfer *transfer)
{
    struct message access;
    if (!alignment_next(&transfer->alignment, transfer->task, &access)) {
        send_request(transfer, true);
        return;
    }
    struct step step = step_for(transfer, &access);
    step.writes = false; /* nothing that the cache holds depends on a selector */
    submit(transfer, step, true, on_aligned);
}

static void begin(struct transfer *transfer, bool hold)
{
    if (!transfer->job->station->broadcast && !(transfer->flags & TRANSFER_AS_IS) &&
        alignment_needs_turn(&transfer->alignment, transfer->task))
        submit(transfer, (struct step){.request = transfer->request, .turn_only = true}, hold,
               on_aligned);
    else
        send_request(transfer, hold);
}

/* Why the request cannot be made to reach what its client means, or no error. */
static struct error obstacle_to(const struct transfer *transfer)
{
    if (transfer->job->station->broadcast && alignment_is_for_ram(&transfer->alignment))
        return error_with_cause(CAUSE_DATASET);
    for (struct drive *each = NULL; (each = drive_next_reached(transfer->drive, each));)
        if (selection_is_masked(drive_dialect(each), &transfer->request))
            return (struct error){FAILURE_UNTRANSLATABLE, EXCEPTION_FUNCTION, CAUSE_OTHER, false};
    return (struct error){0};
}

void transfer_start(struct task *task, struct message request, unsigned flags, transfer_fn *done,
                    void *context)
{
    static const struct transfer_result NO_RESULT;
    struct transfer *transfer = task_alloc(task, sizeof(*transfer));
    if (!transfer) {
        done(context, &NO_RESULT);
        return;
    }
    *transfer = (struct transfer){task, task_drive(task), task_job(task), task_dialect(task),
                                  done, context,          flags,          request};
    transfer->alignment = alignment_of(task, &request, flags & TRANSFER_AS_IS);
    struct write write = write_of(transfer, &request);
    enum failure refusal = write_check_announce(task, &write);
    transfer->is_stop = transfer->job->stops && write_check_is_stop(task, &write);

    struct error error = refusal ? error_of(refusal) : obstacle_to(transfer);
    if (error.failure != FAILURE_NONE) {
        task_set_error(task, error);
        done(context, &transfer->result);
    } else {
        begin(transfer, flags & TRANSFER_HOLD);
    }
}
