#include "drive/write_text.h"

#include "base/hash.h"
#include "drive/readings.h"
#include "profile/keypad.h"
#include "profile/passing.h"
#include "profile/quantity.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    VALUES_SHOWN = 16,
    KEY_REGISTER = 1 << 24,
    KEY_COIL = 2 << 24,
    KEY_FUNCTION = 3 << 24,
};

/* On the wire */

/* A parameter access is taken as one, even if the drive's parameters are registers. */
static bool as_access(const struct dialect *dialect, const struct message *message,
                      struct access *access)
{
    return dialect_access(dialect, message, access) || message->form == FORM_ACCESS;
}

static int64_t number_of(const struct profile *profile, const struct access *access)
{
    const struct parameter *parameter = profile_parameter(profile, access->number);
    return type_value(parameter ? parameter->type : TYPE_UNKNOWN, access_value(access),
                      access->size);
}

static uint64_t digest_of(const struct profile *profile, const struct access *access)
{
    if (!access_is_number(access))
        return hash_of(access->data, strnlen((const char *)access->data, access->size));
    int64_t number = number_of(profile, access);
    return hash_of(&number, sizeof(number));
}

struct write_mark write_mark_of(const struct dialect *dialect, const struct message *message,
                                bool is_secret)
{
    struct access access;
    if (as_access(dialect, message, &access))
        return (struct write_mark){(uint32_t)access.dataset << 16 | access.number,
                                   is_secret ? 0 : digest_of(dialect->profile, &access)};
    const struct pdu *pdu = &message->pdu;
    struct pdu_facts facts = pdu_examine(pdu, dialect->profile->long_functions);
    struct write_mark mark = {KEY_FUNCTION | pdu->bytes[0], hash_of(pdu->bytes, pdu->length)};
    if (facts.written.count)
        mark.key = (facts.bits ? KEY_COIL : KEY_REGISTER) | facts.written.address;
    return mark;
}

struct spelling {
    char place[48];
    char value[VALUES_SHOWN * sizeof(" 65535") + sizeof(" and 65535 more")];
};

static struct spelling spell_access(const struct profile *profile, const struct access *access)
{
    struct spelling out = {0};
    snprintf(out.place, sizeof(out.place), "parameter %d, dataset %d", access->number,
             access->dataset);
    if (access_is_number(access))
        snprintf(out.value, sizeof(out.value), "%" PRId64, number_of(profile, access));
    else
        snprintf(out.value, sizeof(out.value), "\"%.*s\"", access->size, access->data);
    return out;
}

static struct spelling spell_pdu(const struct pdu *pdu, struct pdu_facts facts)
{
    struct span span = facts.written;
    struct spelling out = {0};
    if (!span.count) {
        snprintf(out.place, sizeof(out.place), "function %d", pdu->bytes[0]);
        snprintf(out.value, sizeof(out.value), "%d bytes", pdu->length - 1);
        return out;
    }
    bool masks = pdu->bytes[0] == FUNCTION_MASK_WRITE;
    snprintf(out.place, sizeof(out.place), "%s %d%s", facts.bits ? "coil" : "address", span.address,
             masks ? " (masks)" : "");
    const uint8_t *values = pdu->bytes + facts.values_at;
    size_t count = masks ? 2 : span.count;
    size_t used = 0;
    for (size_t i = 0; i < MIN(count, VALUES_SHOWN); i++)
        used +=
            (size_t)snprintf(out.value + used, sizeof(out.value) - used, "%s%d", i ? " " : "",
                             facts.bits ? values[i / 8] >> i % 8 & 1 : get_be16(values + 2 * i));
    if (count > VALUES_SHOWN)
        snprintf(out.value + used, sizeof(out.value) - used, " and %zu more", count - VALUES_SHOWN);
    return out;
}

/* Commands */

/* Whether the message is one of that sequence's writes. */
static bool is_part_of(const struct dialect *dialect, const struct message *message,
                       struct command command, const struct sequence *sequence)
{
    const struct control_word *control = dialect->control;
    uint16_t word = command.word & (uint16_t)~control_extras(control);
    for (size_t i = 0; i < sequence->count; i++) {
        struct sequence_write write = sequence->writes[i];
        struct message its = dialect_sequence_write(dialect, write, 0);
        if (write.target == TO_WORD ? command.mask && word == write.value
                                    : message_equal(&its, message))
            return true;
    }
    return false;
}

static bool runs_in_reverse(const struct dialect *dialect, const struct message *message,
                            struct command command)
{
    const struct control_word *control = dialect->control;
    return (command.mask && command.word & control->reverse) ||
           (is_part_of(dialect, message, command, &control->reverse_command) &&
            !is_part_of(dialect, message, command, &control->commands[ACTION_RUN]));
}

static const char *stop_words(const struct dialect *dialect, const struct message *message,
                              struct command command)
{
    static const char *const WORDS[ACTIONS] = {[ACTION_STOP] = "stop by ramp",
                                               [ACTION_COAST] = "coast to a stop",
                                               [ACTION_QUICK_STOP] = "quick stop"};
    const struct control_word *control = dialect->control;
    for (enum action action = ACTION_STOP; action < ACTIONS; action++)
        if (is_part_of(dialect, message, command, &control->commands[action]))
            return WORDS[action];
    return "stop";
}

static void say_command(const struct dialect *dialect, const struct message *message,
                        struct command command, struct write_text *out)
{
    const struct control_word *control = dialect->control;
    const char *words = "";
    if (!control || !command.touches)
        return;
    if (command.meaning == MEANS_STOP)
        words = stop_words(dialect, message, command);
    else if (command.meaning == MEANS_RUN)
        /* report/page/runs.js knows a run by this first word. */
        words = runs_in_reverse(dialect, message, command) ? "run in reverse" : "run";
    snprintf(out->command, sizeof(out->command), "%s%s%s", words,
             *words && command.resets ? ", and " : "", command.resets ? "reset" : "");
}

/* Values */

/* Where the direction is in the command, this is the size alone. */
static void say_reference(const struct drive_config *setup, int64_t value, struct write_text *out)
{
    const struct signal *signal = &setup->profile->signals[SIGNAL_REFERENCE];
    struct readings readings = {setup, &(struct last_commands){.direction = DIRECTION_FORWARD},
                                SIGNAL_BIT(SIGNAL_REFERENCE), .raw[SIGNAL_REFERENCE] = value};
    double hertz = 0;
    if (signal->full && !setup->full_scale)
        snprintf(out->reference, sizeof(out->reference), "%.2f %%",
                 100.0 * (double)value / signal->full);
    else if (readings_real(&readings, SIGNAL_REFERENCE, &hertz))
        snprintf(out->reference, sizeof(out->reference), "%.2f Hz", hertz);
}

static void say_value(const struct drive_config *setup, struct place place, int64_t value,
                      struct write_text *out)
{
    const struct profile *profile = setup->profile;
    const struct parameter *parameter = profile_parameter(profile, place.number);
    if (!parameter || type_width(parameter->type) != place.width ||
        parameter == profile->signals[SIGNAL_CONTROL].parameter)
        return;
    if (setup->control && parameter == profile->signals[SIGNAL_REFERENCE].parameter) {
        say_reference(setup, value, out);
        return;
    }
    size_t used = strlen(out->setting);
    char piece[sizeof(struct quantity_text) + 2 * WRITE_WORDS_SIZE];
    int length = snprintf(piece, sizeof(piece), "%s%s (%s) set to %s", used ? ", " : "",
                          parameter->name, keypad_name(profile, place.number).text,
                          quantity_format(profile, parameter, value).text);
    /* What finds no room is still among the numbers. */
    if (used + (size_t)length < sizeof(out->setting))
        memcpy(out->setting + used, piece, (size_t)length + 1);
}

struct saying {
    const struct drive_config *setup;
    struct write_text *out;
};

static void on_value(void *context, struct place place, const int64_t *value)
{
    const struct saying *saying = context;
    if (value)
        say_value(saying->setup, place, *value, saying->out);
}

struct write_text write_text_of(const struct drive_config *setup, const struct dialect *dialect,
                                const struct message *message, struct command command,
                                bool is_secret)
{
    const struct profile *profile = dialect->profile;
    struct access access;
    struct spelling spelling =
        as_access(dialect, message, &access)
            ? spell_access(profile, &access)
            : spell_pdu(&message->pdu, pdu_examine(&message->pdu, profile->long_functions));
    if (is_secret)
        snprintf(spelling.value, sizeof(spelling.value), "%s",
                 profile->password_address == NO_ADDRESS ? "a secret" : "a password");

    struct write_text out = {0};
    snprintf(out.wire, sizeof(out.wire), "wrote %s to %s", spelling.value, spelling.place);
    say_command(dialect, message, command, &out);
    if (!is_secret)
        passing_written(dialect, message, on_value, &(struct saying){setup, &out});
    return out;
}
