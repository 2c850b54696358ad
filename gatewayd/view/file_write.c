/* Writes the registers of a view from a file: checked whole, stops first and runs last. */
#include "codec/common.h"
#include "drive/commands.h"
#include "drive/held.h"
#include "drive/parameter.h"
#include "drive/readings.h"
#include "drive/transfer.h"
#include "profile/datasets.h"
#include "profile/registers.h"
#include "view/file_request.h"

#include <math.h>

/* What is known of the drive that a request is for. */
struct subject {
    const struct file_request *request;
    const struct dialect *dialect;
    struct dataset_rules datasets;
    struct word word;
};

/* What one piece comes to. */
struct effect {
    uint16_t cause; /* why it is refused; then nothing else counts */
    enum meaning meaning;
    bool has_message;
    struct message message;   /* as the fail-safe will see it */
    struct access access;     /* of a parameter */
    struct commands commands; /* of a command or a reference */
};

static void plan_command(const struct view_entry *entry, uint16_t command, struct effect *effect)
{
    const struct word_bits *bits = &entry->bits;
    uint16_t set = command ^ bits->inverted;
    uint16_t run = word_bits_of(bits, DO_RUN);
    uint16_t reverse = word_bits_of(bits, DO_REVERSE);
    enum action action = common_action(
        (uint16_t)(((set & run) == run ? COMMON_RUN : 0) |
                   (set & word_bits_of(bits, DO_COAST) ? COMMON_COAST : 0) |
                   (set & word_bits_of(bits, DO_QUICK_STOP) ? COMMON_QUICK_STOP : 0)));
    effect->meaning = action == ACTION_RUN ? MEANS_RUN : MEANS_STOP;
    effect->commands = (struct commands){
        .has_command = true,
        .command = command,
        .terms = entry_terms(entry),
        .action = action,
        .reset = set & word_bits_of(bits, DO_RESET),
        .direction = !reverse        ? DIRECTION_UNKNOWN
                     : set & reverse ? DIRECTION_REVERSE
                                     : DIRECTION_FORWARD,
    };
}

static void plan_reference(const struct subject *subject, const struct view_entry *entry,
                           double count, struct effect *effect)
{
    double reference = 100 * entry_real(entry, count);
    if (!view_type_holds(TYPE_I32, reference) ||
        (reference < 0 && subject->request->file->takes_direction))
        effect->cause = CAUSE_VALUE;
    else
        effect->commands = (struct commands){.has_reference = true,
                                             .reference = (int32_t)llround(reference),
                                             .is_size = subject->request->file->takes_direction};
}

static uint16_t plan_parameter(const struct subject *subject, const struct view_entry *entry,
                               double count, struct effect *effect)
{
    const struct dialect *dialect = subject->dialect;
    const struct parameter *parameter = profile_parameter(dialect->profile, entry->parameter);
    enum value_type type = parameter && parameter->type ? parameter->type : TYPE_U16;
    struct ratio step = parameter_step(parameter);
    double value = entry_real(entry, count) * step.denominator / step.numerator;
    struct register_plan plan;
    if (parameter && !parameter->writable)
        return CAUSE_READ_ONLY;
    /* No count is the reciprocal of 0, so a ramp that is too steep must not become none. */
    if (!(fabs(value) <= UINT32_MAX) || !type_holds(type, llround(value)) ||
        (entry->reciprocal.denominator > 0 && !llround(value)))
        return CAUSE_VALUE;
    effect->access = (struct access){
        .write = true, .dataset = subject->request->dataset, .number = entry->parameter};
    access_set_value(&effect->access, (uint32_t)llround(value), type_width(type));
    uint16_t cause = datasets_apply(dialect, subject->datasets, &effect->access);
    if (cause == CAUSE_NONE && dialect->profile->whole_parameters) {
        effect->message = dialect_from_access(dialect, &effect->access, type_width(type));
        effect->has_message = true;
    } else if (cause == CAUSE_NONE) {
        cause = registers_plan(dialect, &effect->access, &plan);
        effect->has_message = cause == CAUSE_NONE && !plan.by_channel;
        effect->message = effect->has_message ? plan.request : effect->message;
    }
    return cause;
}

static uint16_t plan_raw(const struct subject *subject, const struct piece *piece,
                         struct effect *effect)
{
    const struct file_request *request = subject->request;
    const uint16_t *words = request->words + piece->at;
    uint16_t address = piece_location(request, piece).span.address;
    if (subject->dialect->profile->whole_parameters)
        return CAUSE_UNKNOWN_PARAMETER;
    effect->has_message = true;
    effect->message = pdu_message(request->function == FUNCTION_WRITE_REGISTER
                                      ? pdu_write_register(address, *words)
                                      : pdu_write_registers(address, piece->count, words));
    return datasets_apply_to_pdu(subject->dialect, subject->datasets, &effect->message.pdu);
}

static struct effect effect_of(const struct subject *subject, const struct piece *piece)
{
    const struct file_request *request = subject->request;
    const struct view_entry *entry = piece->entry;
    struct effect effect = {0};
    if (entry && !entry->writable)
        effect.cause = CAUSE_READ_ONLY;
    else if (piece_is_raw(request, piece))
        effect.cause = plan_raw(subject, piece, &effect);
    else if (!entry)
        effect.cause = CAUSE_UNKNOWN_PARAMETER;
    else if (piece->count != view_entry_size(entry, false))
        effect.cause = CAUSE_WIDTH;
    else if (entry->source == FROM_COMMAND)
        plan_command(entry, (uint16_t)piece_count(request, piece), &effect);
    else if (entry->source == FROM_SIGNAL)
        plan_reference(subject, entry, piece_count(request, piece), &effect);
    else if (entry->source == FROM_PARAMETER)
        effect.cause = plan_parameter(subject, entry, piece_count(request, piece), &effect);
    else if (isnan(piece_count(request, piece)))
        effect.cause = CAUSE_VALUE;
    if (effect.cause == CAUSE_NONE && effect.has_message)
        effect.meaning =
            dialect_command(subject->dialect, &effect.message, subject->word, -1).meaning;
    return effect;
}

enum meaning file_request_meaning(struct drive *drive, const struct rules *rules,
                                  const struct file_request *request)
{
    const struct subject subject = {request,
                                    drive_dialect(drive),
                                    {rules->dataset_offset, rules->writes_to_ram},
                                    *drive_word(drive)};
    enum meaning found = MEANS_NOTHING;
    for (struct piece piece = {0};
         found != MEANS_STOP && piece_next(request, request->written, &piece);) {
        enum meaning meaning = effect_of(&subject, &piece).meaning;
        found = meaning == MEANS_NOTHING ? found : meaning;
    }
    return found;
}

/* A file_request_write() under way. */
struct writer {
    struct task *task;
    struct subject subject;
    void (*done)(void *context);
    void *context;
    struct commands commands; /* the request's command and reference, which go together */
    struct error error;       /* the first; after it only stops are sent */
    enum meaning pass;        /* the pieces whose turn it is */
    struct piece piece;
};

static void note_error(struct writer *writer, struct error error)
{
    if (writer->error.failure == FAILURE_NONE)
        writer->error = error;
}

/* Sending */

static void send_next(void *context);

static void on_transferred(void *context, const struct transfer_result *result)
{
    (void)result;
    send_next(context);
}

static void on_accessed(void *context, const struct access *result)
{
    (void)result;
    send_next(context);
}

/* Returns whether the piece has begun to be sent. */
static bool send_piece(struct writer *writer)
{
    const struct piece *piece = &writer->piece;
    struct effect effect = effect_of(&writer->subject, piece);
    if (effect.cause != CAUSE_NONE || effect.meaning != writer->pass)
        return false;
    /* Of a write that is refused, the stop goes by itself. */
    if (writer->error.failure != FAILURE_NONE) {
        writer->commands = effect.commands;
        writer->commands.reset = false;
    }
    if (effect.commands.has_command ||
        (effect.commands.has_reference && !writer->commands.has_command))
        commands_write(writer->task, writer->commands, send_next, writer);
    else if (piece_is_raw(writer->subject.request, piece))
        transfer_start(writer->task, effect.message, 0, on_transferred, writer);
    else if (effect.access.write)
        parameter_access(writer->task, effect.access, on_accessed, writer);
    else
        return false;
    return true;
}

static void hold_values(struct writer *writer)
{
    const struct file_request *request = writer->subject.request;
    for (struct piece piece = {0}; piece_next(request, request->written, &piece);)
        if (piece.entry && piece.entry->source == FROM_VALUE &&
            !held_set(drive_held(task_drive(writer->task)), request->file, piece.entry,
                      piece_count(request, &piece)))
            note_error(writer, error_of(FAILURE_BUSY));
}

static void send_next(void *context)
{
    struct writer *writer = context;
    struct task *task = writer->task;
    const struct file_request *request = writer->subject.request;
    note_error(writer, task_error(task));
    task_set_error(task, (struct error){0});
    for (;;) {
        bool goes_on = writer->error.failure == FAILURE_NONE && task_has_client(task);
        while ((goes_on || writer->pass == MEANS_STOP) &&
               piece_next(request, request->written, &writer->piece))
            if (send_piece(writer))
                return;
        task_job(task)->stops = false; /* only the stop outlives its client */
        if (writer->pass == MEANS_RUN && goes_on)
            hold_values(writer);
        if (writer->pass == MEANS_RUN)
            break;
        writer->pass = writer->pass == MEANS_STOP ? MEANS_NOTHING : MEANS_RUN;
        writer->piece = (struct piece){0};
    }
    /* The run is over, and a read that follows must not expire or be cancelled with it. */
    if (task_aim(task) == AIM_RUN)
        task_set_aim(task, AIM_OTHER);
    task_set_error(task, writer->error);
    writer->done(writer->context);
}

/* Checking */

static void gather_commands(struct writer *writer, const struct commands *part)
{
    struct commands *whole = &writer->commands;
    if ((whole->has_command && part->has_command) || (whole->has_reference && part->has_reference))
        note_error(writer, file_error(CAUSE_VALUE));
    struct commands reference = part->has_reference ? *part : *whole;
    if (part->has_command)
        *whole = *part;
    whole->has_reference = reference.has_reference;
    whole->reference = reference.reference;
    whole->is_size = reference.is_size;
}

/* Returns a bit for each meaning that a piece has, and sets `run` to a run that is no command. */
static unsigned check_pieces(struct writer *writer, struct effect *run)
{
    const struct file_request *request = writer->subject.request;
    unsigned meanings = 0;
    for (struct piece piece = {0}; piece_next(request, request->written, &piece);) {
        struct effect effect = effect_of(&writer->subject, &piece);
        if (effect.cause != CAUSE_NONE) {
            note_error(writer, file_error(effect.cause));
            continue;
        }
        enum failure refusal =
            effect.has_message ? write_check_allows(writer->task, &(struct write){&effect.message})
                               : FAILURE_NONE;
        if (refusal != FAILURE_NONE)
            note_error(writer, error_of(refusal));
        if (effect.has_message && effect.meaning == MEANS_RUN)
            *run = effect;
        gather_commands(writer, &effect.commands);
        meanings |= 1U << effect.meaning;
    }
    return meanings;
}

/* Gives a size its sign. An idle word, whose reference is 0 or needs no sign, is no error. */
static void settle_reference(const struct drive_config *setup, struct commands *commands)
{
    bool stops = commands->has_command && commands->action != ACTION_RUN;
    if (stops && !commands->reference && commands_check(setup, *commands) != CAUSE_NONE)
        commands->has_reference = false;
    if (!commands->is_size || commands->direction == DIRECTION_UNKNOWN)
        return;
    commands->is_size = false;
    if (commands->direction == DIRECTION_REVERSE &&
        !(stops && setup->profile->signals[SIGNAL_REFERENCE].sign == SIGN_NONE))
        commands->reference = -commands->reference;
}

static void check(struct writer *writer)
{
    struct task *task = writer->task;
    struct commands *commands = &writer->commands;
    struct effect run = {0};
    unsigned meanings = check_pieces(writer, &run);
    bool stops = meanings >> MEANS_STOP & 1;
    bool runs = meanings >> MEANS_RUN & 1;
    bool conflicts = runs && (stops || (run.has_message && commands->has_command));
    settle_reference(task_setup(task), commands);
    uint16_t cause = conflicts ? CAUSE_VALUE : commands_check(task_setup(task), *commands);
    if (cause != CAUSE_NONE)
        note_error(writer, file_error(cause));
    if (stops || writer->error.failure != FAILURE_NONE)
        return;
    /* All that goes before a run is refused, cancelled or too old together with it. */
    enum failure refusal = FAILURE_NONE;
    if (commands->has_command)
        refusal = commands_announce(task, *commands);
    else if (runs)
        refusal = write_check_announce(task, &(struct write){&run.message});
    else
        write_check_announce_plain(task, true);
    if (refusal != FAILURE_NONE)
        note_error(writer, error_of(refusal));
}

void file_request_write(struct task *task, struct file_request *request,
                        void (*done)(void *context), void *context)
{
    const struct rules *rules = &task_order(task)->rules;
    struct writer *writer = task_alloc(task, sizeof(*writer));
    if (!writer) {
        done(context);
        return;
    }
    *writer = (struct writer){
        task,
        {request,
         task_dialect(task),
         {rules->dataset_offset, rules->writes_to_ram},
         *drive_word(task_drive(task))},
        done,
        context,
        .error = task_error(task),
        .pass = MEANS_STOP,
    };
    check(writer);
    send_next(writer);
}
