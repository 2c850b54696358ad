#include "drive/commands.h"

#include "drive/direction.h"
#include "drive/parameter.h"
#include "drive/sequence.h"
#include "drive/write_check.h"

enum {
    LATE_RUNS_MAX = 2
};

/*
 * A commands_write() under way. It goes from start() through the reference and the control word to
 * a stop or a run. Each stage calls the next, so the stages stand in this file from last to first.
 */
struct writer {
    struct task *task;
    const struct drive_config *setup;
    const struct control_word *control;
    const struct signal *reference;
    struct word *word;
    struct last_commands *last;
    void (*done)(void *context);
    void *context;

    struct commands commands;
    int64_t raw_reference;
    struct error late_error; /* of what goes with a stop, which is sent all the same */
    void (*after_reference)(void *context);
    unsigned word_writes;    /* `word->writes` when the read of the word began */
    bool running, inhibited; /* by the status, if a run has needed that */
    bool is_new_run;         /* not one that the client holds */
    unsigned late_runs;
};

static void write_reference(struct writer *writer, void (*next)(void *context));

static bool has_failed(const struct writer *writer)
{
    return task_has_failed(writer->task);
}

static bool is_stop(const struct writer *writer)
{
    return writer->commands.has_command && writer->commands.action != ACTION_RUN;
}

/* The stop of a watched motor waits for nothing else of its task. */
static bool is_urgent(const struct writer *writer)
{
    return task_job(writer->task)->overtakes && is_stop(writer);
}

/* Nor does any stop wait for the read that finds a size's sign. */
static bool stops_first(const struct writer *writer)
{
    return is_urgent(writer) || (is_stop(writer) && writer->commands.is_size);
}

/* A reset bit that the client holds is passed on only once. */
static bool resets(const struct writer *writer)
{
    return writer->commands.reset && !writer->last->resetting;
}

static bool word_runs(const struct writer *writer)
{
    return control_meaning(writer->control, writer->word->bits) == MEANS_RUN;
}

static void finish(void *context)
{
    struct writer *writer = context;
    if (!has_failed(writer))
        task_set_error(writer->task, writer->late_error);
    /* The run is over, and the task's later reads must not expire or be cancelled with it. */
    if (task_aim(writer->task) == AIM_RUN)
        task_set_aim(writer->task, AIM_OTHER);
    writer->done(writer->context);
}

/* Zero has no direction: a motor that is told to come to rest keeps the one that it has. */
static enum direction direction_asked(const struct writer *writer)
{
    const struct commands *commands = &writer->commands;
    if (writer->reference->sign != SIGN_IN_WORD)
        return DIRECTION_UNKNOWN;
    if (commands->direction != DIRECTION_UNKNOWN)
        return commands->direction;
    if (!commands->has_reference || !commands->reference || commands->is_size)
        return writer->last->direction;
    return commands->reference < 0 ? DIRECTION_REVERSE : DIRECTION_FORWARD;
}

/* The bits that go into each of the gateway's words. */
static uint16_t extras_of(const struct writer *writer)
{
    const struct control_word *control = writer->control;
    return direction_in_word(control, direction_asked(writer),
                             writer->word->bits & (control->keep | control->reverse));
}

static void send_sequence(struct writer *writer, struct sequence_order order,
                          void (*next)(void *context))
{
    order.extras = extras_of(writer);
    sequence_send(writer->task, order, next, writer);
}

static void note_command_taken(struct writer *writer)
{
    struct last_commands *last = writer->last;
    last->has_command = true;
    last->view = task_order(writer->task)->rules.view;
    last->terms = writer->commands.terms;
    last->command = writer->commands.command;
    last->stated = writer->commands.direction;
    if (last->stated != DIRECTION_UNKNOWN)
        last->direction = direction_asked(writer);
    last->word = writer->word->bits;
    last->resetting = writer->commands.reset;
    direction_note_taken(writer->task, !is_stop(writer));
}

/* A stop: the command, then the reset, then the reference unless it went first */

static void on_stop_ended(void *context)
{
    struct writer *writer = context;
    if (!has_failed(writer))
        note_command_taken(writer);
    if (!has_failed(writer) && stops_first(writer) && writer->commands.has_reference)
        write_reference(writer, finish);
    else
        finish(writer);
}

/* Only the stop outlives its client, or the error that the client has had. */
static void on_stopped(void *context)
{
    struct writer *writer = context;
    const struct sequence *reset = &writer->control->reset_command;
    if (has_failed(writer) || !resets(writer) || !reset->count) {
        on_stop_ended(writer);
        return;
    }
    writer->commands.reset = task_has_client(writer->task);
    if (writer->commands.reset)
        send_sequence(writer, (struct sequence_order){reset, SEQUENCE_RESET}, on_stop_ended);
    else
        on_stop_ended(writer);
}

static void send_stop(void *context)
{
    struct writer *writer = context;
    send_sequence(writer,
                  (struct sequence_order){&writer->control->commands[writer->commands.action],
                                          SEQUENCE_STOP, .resets = resets(writer)},
                  on_stopped);
}

static void on_held_runs_freed(void *context)
{
    if (has_failed(context))
        finish(context);
    else
        send_stop(context);
}

/* A reset bit must not clear a fault while a trigger still holds a run. */
static void begin_stop(struct writer *writer)
{
    const struct control_word *control = writer->control;
    if (resets(writer) && control->reset && writer->word->held)
        send_sequence(
            writer,
            (struct sequence_order){&control->commands[writer->commands.action], SEQUENCE_STOP},
            on_held_runs_freed);
    else
        send_stop(writer);
}

/* A run: the status if needed, then the reset, what prepares it, and the command */

static void on_run(void *context)
{
    struct writer *writer = context;
    if (!has_failed(writer))
        note_command_taken(writer);
    finish(writer);
}

static void send_run(void *context)
{
    struct writer *writer = context;
    if (has_failed(writer))
        finish(writer);
    else
        send_sequence(
            writer,
            (struct sequence_order){direction_run(writer->control, direction_asked(writer)),
                                    SEQUENCE_RUN, .resets = resets(writer)},
            on_run);
}

/*
 * Only a new run is prepared: one that the client holds must not undo a drive's own stop. Nor is
 * one that finds the motor running after the gateway's restart, since preparing would stop it.
 */
static void prepare_run(void *context)
{
    struct writer *writer = context;
    const struct control_word *control = writer->control;
    bool carries_on = writer->running && (!writer->word->known || word_runs(writer));
    const struct sequence *preparation = control->prepare.count ? &control->prepare
                                         : writer->inhibited    ? &control->commands[ACTION_STOP]
                                                                : NULL;
    if (has_failed(writer) || !preparation || !writer->is_new_run || carries_on)
        send_run(writer);
    else
        send_sequence(writer, (struct sequence_order){preparation, SEQUENCE_RUN}, send_run);
}

static void on_reset_for_run(void *context)
{
    struct writer *writer = context;
    /* If the reset has made this run too old, the client's next must not begin with it again. */
    writer->last->resetting |= !has_failed(writer);
    prepare_run(writer);
}

static bool lacks_direction(const struct writer *writer)
{
    return writer->reference->sign == SIGN_IN_WORD &&
           direction_asked(writer) == DIRECTION_UNKNOWN &&
           (writer->control->reverse_command.count || writer->last->direction_lost);
}

/* The drive holds only the size of a reference that was written before the gateway started. */
static enum direction direction_found(const struct writer *writer, const struct readings *readings)
{
    if (writer->running)
        return readings_flag(readings, FLAG_REVERSE) ? DIRECTION_REVERSE : DIRECTION_FORWARD;
    bool is_zero = writer->commands.has_reference ||
                   (readings_offer(readings, SIGNAL_REFERENCE) && !readings->raw[SIGNAL_REFERENCE]);
    return is_zero ? DIRECTION_FORWARD : DIRECTION_UNKNOWN;
}

static void on_status_for_run(void *context, const struct readings *readings)
{
    struct writer *writer = context;
    const struct sequence *reset = &writer->control->reset_command;
    if (has_failed(writer)) {
        finish(writer);
        return;
    }
    writer->running = readings_flag(readings, FLAG_RUNNING);
    writer->inhibited = readings_flag(readings, FLAG_INHIBITED);
    if (lacks_direction(writer))
        writer->last->direction = direction_found(writer, readings);
    if (lacks_direction(writer))
        direction_refuse(writer->task);
    if (!has_failed(writer) && resets(writer) && reset->count && !writer->running)
        send_sequence(
            writer,
            (struct sequence_order){reset, SEQUENCE_RESET, .transfer_flags = TRANSFER_OF_RUN},
            on_reset_for_run);
    else
        prepare_run(writer);
}

static void on_status_for_carrying_on(void *context, const struct readings *readings);

/* The gateway may have crashed just after a stop, and a motor that ramps down says that it runs. */
static void read_for_carrying_on(struct writer *writer)
{
    unsigned word = writer->last->has_command ? 0 : SIGNAL_BIT(SIGNAL_CONTROL);
    signals_read(writer->task, SIGNAL_BIT(SIGNAL_STATUS) | word, on_status_for_carrying_on, writer);
}

/* A word of 0 that means nothing may be one that the drive does not give back. */
static bool word_denies_run(const struct writer *writer, const struct readings *readings)
{
    uint16_t bits = (uint16_t)readings->raw[SIGNAL_CONTROL];
    enum meaning meaning = control_meaning(writer->control, bits);
    return !writer->last->has_command && readings_offer(readings, SIGNAL_CONTROL) &&
           (meaning == MEANS_STOP || (meaning != MEANS_RUN && bits));
}

/* A run whose turn or retry has come too late after its status is tried with a new status. */
static void on_carried_on(void *context)
{
    struct writer *writer = context;
    struct task *task = writer->task;
    enum failure failure = task_error(task).failure;
    if ((failure != FAILURE_BUSY && failure != FAILURE_NO_REPLY) || !task_has_client(task) ||
        task_was_passed(task) || ++writer->late_runs > LATE_RUNS_MAX) {
        on_run(writer);
        return;
    }
    task_set_error(task, (struct error){0});
    read_for_carrying_on(writer);
}

/* A motor that has stopped by itself must not start again. */
static void on_status_for_carrying_on(void *context, const struct readings *readings)
{
    struct writer *writer = context;
    const struct control_word *control = writer->control;
    writer->running = !has_failed(writer) && readings_flag(readings, FLAG_RUNNING) &&
                      !readings_flag(readings, FLAG_STOPPING) &&
                      !readings_flag(readings, FLAG_FAULT) && !word_denies_run(writer, readings);
    if (writer->running && lacks_direction(writer))
        writer->last->direction = direction_found(writer, readings);
    if (!writer->running && !has_failed(writer))
        task_set_error(writer->task, error_with_cause(CAUSE_OTHER));
    if (has_failed(writer))
        finish(writer);
    else
        send_sequence(writer,
                      (struct sequence_order){direction_run(control, direction_asked(writer)),
                                              SEQUENCE_RUN, .resets = resets(writer),
                                              .transfer_flags = TRANSFER_HOLD |
                                                                TRANSFER_INCIDENTAL |
                                                                TRANSFER_NOT_BY_ANYONE},
                      on_carried_on);
}

static void begin_run(struct writer *writer)
{
    const struct control_word *control = writer->control;
    const struct word *word = writer->word;
    writer->is_new_run = !word_runs(writer) || (!word->known && writer->last->word != word->bits);
    bool by_status = control->prepare.count ? !word->known : control->flags[FLAG_INHIBITED].count;
    if (lacks_direction(writer))
        signals_read(writer->task, SIGNAL_BIT(SIGNAL_STATUS) | SIGNAL_BIT(SIGNAL_REFERENCE),
                     on_status_for_run, writer);
    else if ((writer->is_new_run && by_status) || (resets(writer) && control->reset_command.count))
        signals_read(writer->task, SIGNAL_BIT(SIGNAL_STATUS), on_status_for_run, writer);
    else
        prepare_run(writer);
}

/* The control word, for the bits that the gateway keeps */

static void go_on_to_command(struct writer *writer)
{
    if (is_stop(writer))
        begin_stop(writer);
    else if (has_failed(writer) || (!writer->commands.has_command && !writer->control->reverse))
        finish(writer);
    else if (task_order(writer->task)->carries_on)
        read_for_carrying_on(writer);
    else if (writer->commands.has_command)
        begin_run(writer);
    else
        direction_follow(writer->task, direction_asked(writer), finish, writer);
}

static void on_word_read(void *context, const struct readings *readings)
{
    struct writer *writer = context;
    direction_learn_word(writer->task, readings, writer->word_writes);
    go_on_to_command(writer);
}

static void go_on_to_word(void *context)
{
    struct writer *writer = context;
    const struct control_word *control = writer->control;
    writer->word_writes = writer->word->writes;
    if (has_failed(writer)) {
        writer->late_error = task_error(writer->task);
        writer->commands.has_reference = false;
    }
    if (!has_failed(writer) && writer->commands.has_command && !writer->word->known &&
        (control->keep || control->reverse) && !is_urgent(writer))
        signals_read(writer->task, SIGNAL_BIT(SIGNAL_CONTROL), on_word_read, writer);
    else
        go_on_to_command(writer);
}

/* The reference */

static void on_reference_written(void *context, const struct access *result)
{
    (void)result;
    struct writer *writer = context;
    struct last_commands *last = writer->last;
    if (!has_failed(writer)) {
        last->has_reference = true;
        last->reference = writer->commands.reference;
        last->raw_reference = writer->raw_reference;
        if (last->reference && !writer->commands.is_size &&
            (last->reference < 0) != (last->stated == DIRECTION_REVERSE))
            last->stated = DIRECTION_UNKNOWN;
        /* After an urgent stop, its word has the direction already. */
        if (!is_urgent(writer) || !writer->control->reverse)
            last->direction = direction_asked(writer);
    }
    writer->after_reference(writer);
}

static void send_reference(struct writer *writer)
{
    const struct profile *profile = writer->setup->profile;
    const struct parameter *parameter = writer->reference->parameter;
    struct access access = {.write = true, .number = parameter->number};
    if (profile->ram_datasets && !parameter->is_volatile)
        access.dataset = DATASET_RAM;
    access_set_value(&access, (uint32_t)writer->raw_reference, type_width(parameter->type));
    parameter_access(writer->task, access, on_reference_written, writer);
}

/* Any client may have changed the sign, so only a reference of 0 leaves it to the last command. */
static void on_sign_read(void *context, const struct readings *readings)
{
    struct writer *writer = context;
    const struct parameter *parameter = writer->reference->parameter;
    enum direction stated = writer->last->stated;
    int64_t reference = 0;
    int64_t frequency = 0;
    if (has_failed(writer)) {
        writer->after_reference(writer);
        return;
    }
    readings_value(readings, SIGNAL_REFERENCE, &reference);
    readings_value(readings, SIGNAL_FREQUENCY, &frequency);
    if (!reference && stated == DIRECTION_UNKNOWN && !frequency &&
        readings_flag(readings, FLAG_RUNNING)) {
        direction_refuse(writer->task);
        writer->after_reference(writer);
        return;
    }
    bool reverse = reference                     ? reference < 0
                   : stated != DIRECTION_UNKNOWN ? stated == DIRECTION_REVERSE
                                                 : frequency < 0;
    if (reverse && type_holds(parameter->type, -writer->raw_reference)) {
        writer->commands.reference = -writer->commands.reference;
        writer->raw_reference = -writer->raw_reference;
    }
    send_reference(writer);
}

static void write_reference(struct writer *writer, void (*next)(void *context))
{
    unsigned wanted =
        SIGNAL_BIT(SIGNAL_REFERENCE) |
        (writer->last->stated == DIRECTION_UNKNOWN
             ? SIGNAL_BIT(SIGNAL_FREQUENCY) | SIGNAL_BIT(SIGNAL_STATUS) | WITHOUT_BUS_CONTROL
             : 0);
    writer->after_reference = next;
    if (writer->commands.is_size && writer->raw_reference &&
        writer->reference->sign == SIGN_IN_VALUE)
        signals_read(writer->task, wanted, on_sign_read, writer);
    else
        send_reference(writer);
}

/* A run that states its direction turns round a reference that the drive holds with a sign. */
static void on_reference_read(void *context, const struct readings *readings)
{
    struct writer *writer = context;
    int64_t raw = readings->raw[SIGNAL_REFERENCE];
    int64_t reference = 0;
    if (!has_failed(writer) && !readings_value(readings, SIGNAL_REFERENCE, &reference))
        direction_refuse(writer->task);
    bool turns = raw && (raw < 0) != (writer->commands.direction == DIRECTION_REVERSE);
    if (!has_failed(writer) && turns && !type_holds(writer->reference->parameter->type, -raw))
        task_set_error(writer->task, error_with_cause(CAUSE_VALUE));
    writer->commands.reference = (int32_t)-reference;
    writer->raw_reference = -raw;
    if (has_failed(writer))
        finish(writer);
    else if (turns)
        write_reference(writer, go_on_to_word);
    else
        go_on_to_word(writer);
}

static bool lacks_signed_reference(const struct writer *writer)
{
    return writer->commands.direction != DIRECTION_UNKNOWN && !is_stop(writer) &&
           !writer->commands.has_reference && writer->reference->parameter &&
           writer->reference->sign == SIGN_IN_VALUE;
}

/* A drive without a reference still takes the command of a program that writes 0 with it. */
static bool sends_reference(const struct drive_config *setup, const struct commands *commands)
{
    return commands->has_reference && (setup->profile->signals[SIGNAL_REFERENCE].parameter ||
                                       commands->reference || !commands->has_command);
}

/* Sets `raw` to the reference in the drive's counts. Returns CAUSE_NONE, or why that cannot be. */
static uint16_t convert(const struct drive_config *setup, const struct commands *commands,
                        int64_t *raw)
{
    const struct signal *signal = &setup->profile->signals[SIGNAL_REFERENCE];
    if (commands->direction == DIRECTION_REVERSE && commands->action == ACTION_RUN &&
        (!signal->parameter || signal->sign == SIGN_NONE))
        return CAUSE_VALUE;
    if (!sends_reference(setup, commands))
        return CAUSE_NONE;
    if (!signal->parameter)
        return CAUSE_UNKNOWN_PARAMETER;
    return readings_raw_reference(setup, commands->reference, raw) ? CAUSE_NONE : CAUSE_VALUE;
}

uint16_t commands_check(const struct drive_config *setup, struct commands commands)
{
    int64_t raw = 0;
    return convert(setup, &commands, &raw);
}

/* The job is ranked by the command, although the reference may go first. */
static enum failure announce_command(const struct writer *writer)
{
    const struct dialect *dialect = task_dialect(writer->task);
    const struct control_word *control = writer->control;
    struct sequence_write write =
        is_stop(writer) ? control->commands[writer->commands.action].writes[0]
                        : (struct sequence_write){.value = control->words[ACTION_RUN]};
    struct message message = dialect_sequence_write(dialect, write, extras_of(writer));
    unsigned flags = (is_stop(writer) ? TRANSFER_OF_STOP : TRANSFER_OF_RUN) |
                     (resets(writer) && !control->reset_command.count ? TRANSFER_RESETS : 0) |
                     (task_order(writer->task)->carries_on ? TRANSFER_INCIDENTAL : 0);
    return write_check_announce(writer->task, &(struct write){&message, .flags = flags});
}

/* If the motor cannot be turned round, it must not speed up in its old direction. */
static void on_turned(void *context)
{
    if (has_failed(context))
        finish(context);
    else
        write_reference(context, finish);
}

/* Decides whether the reset bit of the command is passed on. */
static void settle_reset(struct writer *writer)
{
    /* The gateway has restarted under a running motor, and cannot tell that the bit has risen. */
    if (!writer->last->has_command && !is_stop(writer) &&
        drive_fsm(task_drive(writer->task))->state == FAILSAFE_ARMED)
        writer->last->resetting |= writer->commands.reset;
    /* Anyone may stop a motor, so a stop goes without a reset that its client may not give. */
    if (is_stop(writer) && resets(writer) &&
        failsafe_record(drive_failsafe(task_drive(writer->task)))->last == LAST_RUN &&
        !client_id_is_in(&writer->setup->controllers, &task_order(writer->task)->client)) {
        writer->commands.reset = false;
        writer->late_error = error_of(FAILURE_DENIED);
    }
}

static void start(struct writer *writer)
{
    settle_reset(writer);
    uint16_t cause = convert(writer->setup, &writer->commands, &writer->raw_reference);
    writer->commands.has_reference = sends_reference(writer->setup, &writer->commands);
    if (cause != CAUSE_NONE) {
        writer->late_error = error_with_cause(cause);
        writer->commands.has_reference = false;
    }
    if (cause != CAUSE_NONE && !is_stop(writer)) {
        finish(writer);
        return;
    }
    enum failure refusal = writer->commands.has_command ? announce_command(writer) : FAILURE_NONE;
    if (refusal != FAILURE_NONE) {
        task_set_error(writer->task, error_of(refusal));
        finish(writer);
    } else if (!writer->commands.has_command && writer->commands.is_size) {
        write_check_announce_plain(writer->task, true);
        write_reference(writer, finish);
    } else if (!writer->commands.has_command && writer->control->reverse_command.count &&
               writer->commands.reference) {
        write_check_announce_plain(writer->task, true);
        direction_follow(writer->task, direction_asked(writer), on_turned, writer);
    } else if (writer->commands.has_reference && !stops_first(writer)) {
        write_reference(writer, go_on_to_word);
    } else if (lacks_signed_reference(writer)) {
        signals_read(writer->task, SIGNAL_BIT(SIGNAL_REFERENCE), on_reference_read, writer);
    } else {
        go_on_to_word(writer);
    }
}

static struct writer writer_for(struct task *task, struct commands commands)
{
    return (struct writer){
        .task = task,
        .setup = task_setup(task),
        .control = task_setup(task)->control,
        .reference = &task_setup(task)->profile->signals[SIGNAL_REFERENCE],
        .word = drive_word(task_drive(task)),
        .last = drive_last_commands(task_drive(task)),
        .commands = commands,
    };
}

enum failure commands_announce(struct task *task, struct commands commands)
{
    struct writer writer = writer_for(task, commands);
    return announce_command(&writer);
}

void commands_write(struct task *task, struct commands commands, void (*done)(void *context),
                    void *context)
{
    struct writer *writer = task_alloc(task, sizeof(*writer));
    if (!writer) {
        done(context);
        return;
    }
    *writer = writer_for(task, commands);
    writer->done = done;
    writer->context = context;
    start(writer);
}

bool commands_recall(const struct task *task, uint64_t terms, uint16_t word, uint16_t *command)
{
    const struct last_commands *last = drive_last_commands(task_drive(task));
    *command = last->command;
    return last->has_command && last->view == task_order(task)->rules.view &&
           last->terms == terms && last->word == word;
}
