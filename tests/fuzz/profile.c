/* The reader of profiles, and what the daemon takes for granted of one that it has accepted. */
#include "profile/keypad.h"
#include "profile/quantity.h"
#include "profile/registers.h"
#include "profile/selection.h"

#include "fuzz.h"

#include <string.h>

static void check_parameter(const struct dialect *dialect, const struct parameter *parameter)
{
    static const uint8_t DATA[] = {0x41, 0x48, 0x80, 0x01, 0xFF, 0x00, 0x12, 0x34};
    const struct profile *profile = dialect->profile;
    struct place place = {parameter->number, 4, MAX(type_width(parameter->type), 2)};
    int32_t address = profile_address(profile, place);
    REQUIRE(profile_parameter(profile, parameter->number) == parameter);
    REQUIRE(address >= NO_ADDRESS && address <= UINT16_MAX);
    profile_place_at(profile, (struct location){parameter->table, {(uint16_t)address, 2}}, &place);

    int64_t value = 0;
    if (parameter_decode(parameter, dialect->byte_order, DATA, 0, &value))
        quantity_parse(parameter, quantity_format(profile, parameter, value).text, &value);
    struct access access = {.write = parameter->writable, .number = parameter->number, .size = 2};
    struct register_plan plan;
    if (profile->whole_parameters || registers_plan(dialect, &access, &plan) != CAUSE_NONE)
        return;
    REQUIRE(!pdu_examine(&plan.request.pdu, false).malformed);
    REQUIRE(!parameter->secret || dialect_is_secret(dialect, &plan.request));
    struct selection wanted = {.known = selection_needed(dialect, &plan.request)};
    for (unsigned selector = 0; selector < SELECTORS; selector++) {
        struct message write = selection_has(&wanted, selector)
                                   ? selection_write(dialect, &wanted, selector)
                                   : plan.request;
        REQUIRE(!pdu_examine(&write.pdu, false).malformed);
    }
}

/* The fail-safe's stop is never a run, and leaves none held. */
static void check_stops(const struct dialect *dialect)
{
    const struct control_word *control = dialect->control;
    const struct triggers *guarded = &dialect->profile->guarded;
    for (enum action action = ACTION_STOP; action < ACTIONS; action++) {
        const struct sequence *stop = &control->commands[action];
        struct word word = {control->words[ACTION_RUN], true, .held = guarded->held};
        struct sequence_write write;
        REQUIRE(stop->count > 0);
        for (size_t i = 0; i < stop->count || command_freeing(guarded, word.held, &write); i++) {
            struct message message = dialect_sequence_write(
                dialect, i < stop->count ? stop->writes[i] : write, control->keep);
            struct command command = dialect_command(dialect, &message, word, -1);
            REQUIRE(command.meaning != MEANS_RUN && i < SEQUENCE_MAX + HELD_MAX);
            word = word_after_reply(word_after_sending(word, command), command);
        }
    }
}

static void check_profile(const struct profile *profile)
{
    struct dialect dialect = {profile, NULL, FORM_PDU, profile->byte_order, NO_ADDRESS, NO_ADDRESS};
    uint16_t number = 0;
    keypad_number(profile, "P01.02", &number);
    for (size_t i = 0; i < profile->parameter_count; i++)
        check_parameter(&dialect, &profile->parameters[i]);
    for (size_t i = 0; i < profile->control_count; i++) {
        dialect.control = &profile->controls[i];
        REQUIRE(profile->signals[SIGNAL_CONTROL].parameter &&
                profile->signals[SIGNAL_STATUS].parameter);
        for (enum flag flag = 0; flag < FLAGS; flag++)
            REQUIRE(!dialect.control->flags[flag].count ||
                    profile_flag_source(profile, dialect.control, flag));
        check_stops(&dialect);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const NAMES[] = {"first.ini", "second.ini", "third.ini", NULL};
    struct mistakes mistakes = {0};
    struct profile *profile = profile_load(fuzz_files(data, size, NAMES), "/", &mistakes);
    REQUIRE(!profile == (mistakes.errors > 0));
    if (profile)
        check_profile(profile);
    profile_free(profile);
    mistakes_clear(&mistakes);
    return 0;
}
