#include "drive/motor.h"

#include "profile/tracked.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

const char *const MOTOR_STATE_NAMES[MOTOR_STATES] = {"unknown", "stopped", "running", "faulted"};
const char *const GAUGE_NAMES[GAUGES] = {"frequency_hz", "speed_rpm", "current_a", "dc_link_v",
                                         "power_kw"};
static const enum signal_id GAUGE_SIGNALS[GAUGES] = {SIGNAL_FREQUENCY, SIGNAL_SPEED, SIGNAL_CURRENT,
                                                     SIGNAL_DC_LINK, SIGNAL_POWER};

struct motor_facts motor_unknown(void)
{
    struct motor_facts motor = {
        .status_at = LONG_AGO, .fault_code = NO_CODE, .warning_code = NO_CODE};
    for (enum gauge gauge = 0; gauge < GAUGES; gauge++)
        motor.gauges[gauge] = (struct gauge_reading){NAN, LONG_AGO};
    return motor;
}

static usec_t read_at(struct motor_sources sources, enum signal_id id)
{
    uint64_t bit = tracked_bit(sources.setup->profile->signals[id].parameter);
    return bit ? latest_oldest(sources.latest, bit) : LONG_AGO;
}

static struct gauge_reading gauge_of(struct motor_sources sources, const struct readings *readings,
                                     enum signal_id id, usec_t changed_at)
{
    const struct drive_config *setup = sources.setup;
    struct gauge_reading reading = {.at = read_at(sources, id)};
    bool known = !(readings_signal_needs(setup, id) & ~readings->offered) &&
                 (reading.at >= changed_at || id == SIGNAL_DC_LINK) &&
                 (setup->full_scale || !setup->profile->signals[id].full) &&
                 readings_real(readings, id, &reading.value);
    /* Adding zero leaves no negative one. */
    reading.value = known ? round(reading.value * 100) / 100 + 0.0 : NAN;
    return reading;
}

/* The code of a fault or warning that the status shows. Some drives hold 0 there all the same. */
static int64_t code_of(struct motor_sources sources, enum signal_id id, usec_t since)
{
    struct readings readings = {sources.setup, sources.last};
    if (id == SIGNAL_FAULT && !sources.setup->profile->signals[id].parameter) {
        latest_readings(sources.latest, LONG_AGO, &readings);
        readings.offered &= latest_fault_inputs_at(sources.latest) >= since ? ~0U : 0;
    } else {
        latest_fill(sources.latest, SIGNAL_BIT(id), since, &readings);
    }
    return readings_offer(&readings, id) && readings.raw[id] ? readings.raw[id] & UINT32_MAX
                                                             : NO_CODE;
}

struct motor_facts motor_of(struct motor_sources sources, struct motor_horizon horizon)
{
    const struct drive_config *setup = sources.setup;
    struct motor_facts motor = motor_unknown();
    struct readings readings = {setup, sources.last};
    if (!setup->control || !sources.latest)
        return motor;
    bool has_status = latest_readings(sources.latest, horizon.since, &readings);
    for (enum gauge gauge = 0; gauge < GAUGES; gauge++)
        motor.gauges[gauge] =
            gauge_of(sources, &readings, GAUGE_SIGNALS[gauge], horizon.changed_at);
    if (!has_status)
        return motor;

    bool faulted = readings_flag(&readings, FLAG_FAULT);
    motor.state = faulted                                  ? MOTOR_FAULTED
                  : readings_flag(&readings, FLAG_RUNNING) ? MOTOR_RUNNING
                                                           : MOTOR_STOPPED;
    motor.status_at = read_at(sources, SIGNAL_STATUS);
    motor.warning = readings_flag(&readings, FLAG_WARNING);
    motor.fault_code =
        faulted ? code_of(sources, SIGNAL_FAULT, MAX(horizon.changed_at, horizon.lost_at)) : 0;
    motor.warning_code =
        motor.warning ? code_of(sources, SIGNAL_WARNING, MAX(horizon.warned_at, horizon.lost_at))
                      : 0;
    return motor;
}

/* How a profile spells a fault or a warning. If it has a word of bits, its texts name the bits. */
struct spelling {
    const char *noun;
    const struct code_texts *texts;
    bool has_bits, code_is_bits, in_hex;
};

static struct spelling fault_spelling(const struct profile *profile)
{
    const struct fault_sources *faults = &profile->faults;
    const struct parameter *bits = faults->fault_bits;
    return (struct spelling){"fault", &faults->fault_texts, bits != NULL,
                             bits && bits == profile->signals[SIGNAL_FAULT].parameter,
                             faults->hex_codes};
}

static struct spelling warning_spelling(const struct profile *profile)
{
    const struct fault_sources *faults = &profile->faults;
    const struct parameter *bits = faults->warnings;
    return (struct spelling){"warning", &faults->warning_texts, bits || faults->warnings2,
                             bits && bits == profile->signals[SIGNAL_WARNING].parameter, false};
}

/* Of several bits, the lowest is named. */
static const char *text_of(struct spelling spelling, int64_t code)
{
    if (code <= 0 || (spelling.has_bits && !spelling.code_is_bits))
        return NULL;
    return profile_code_text(spelling.texts, spelling.code_is_bits
                                                 ? (unsigned)__builtin_ctzll((uint64_t)code)
                                                 : (unsigned)code);
}

static struct motor_phrase phrase_of(struct spelling spelling, int64_t code)
{
    struct motor_phrase phrase;
    char shown[32] = "";
    const char *text = text_of(spelling, code);
    if (code > 0 && spelling.code_is_bits)
        snprintf(shown, sizeof(shown), " word 0x%04" PRIX64, (uint64_t)code);
    else if (code > 0 && spelling.in_hex)
        snprintf(shown, sizeof(shown), " F%04" PRIX64, (uint64_t)code);
    else if (code > 0)
        snprintf(shown, sizeof(shown), " %" PRId64, code);
    snprintf(phrase.text, sizeof(phrase.text), "%s%s%s%s", spelling.noun, shown, text ? ", " : "",
             text ? text : "");
    return phrase;
}

const char *motor_fault_text(const struct profile *profile, const struct motor_facts *motor)
{
    return text_of(fault_spelling(profile), motor->fault_code);
}

struct motor_phrase motor_fault_phrase(const struct profile *profile,
                                       const struct motor_facts *motor)
{
    return phrase_of(fault_spelling(profile), motor->fault_code);
}

struct motor_phrase motor_warning_phrase(const struct profile *profile,
                                         const struct motor_facts *motor)
{
    return phrase_of(warning_spelling(profile), motor->warning_code);
}
