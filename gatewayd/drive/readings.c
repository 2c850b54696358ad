#include "drive/readings.h"

#include "codec/common.h"

#include <math.h>
#include <stdlib.h>

/* How many of the views' counts make one Hz, A, kW or kWh. */
static const uint8_t VIEW_COUNTS[SIGNALS] = {
    [SIGNAL_REFERENCE] = 100, [SIGNAL_FREQUENCY] = 100, [SIGNAL_CURRENT] = 10,
    [SIGNAL_POWER] = 10,      [SIGNAL_ENERGY] = 10,
};

const struct parameter *readings_parameter(const struct drive_config *setup, unsigned source)
{
    return source < SIGNALS ? setup->profile->signals[source].parameter
                            : profile_flag_source(setup->profile, setup->control, source - SIGNALS);
}

static unsigned source_of_flag(const struct control_word *control, enum flag flag)
{
    return control->flags[flag].elsewhere ? FLAG_SOURCE(flag) : SIGNAL_STATUS;
}

unsigned readings_flag_needs(const struct drive_config *setup, enum flag flag)
{
    return SIGNAL_BIT(source_of_flag(setup->control, flag));
}

unsigned readings_signal_needs(const struct drive_config *setup, enum signal_id id)
{
    const struct signal *signal = &setup->profile->signals[id];
    unsigned needs = SIGNAL_BIT(id);
    for (enum flag flag = 0; id == SIGNAL_STATUS && flag < FLAGS; flag++)
        needs |= readings_flag_needs(setup, flag);
    if (signal->sign == SIGN_IN_WORD)
        needs |= id == SIGNAL_REFERENCE && setup->control->reverse
                     ? SIGNAL_BIT(SIGNAL_CONTROL)
                     : readings_flag_needs(setup, FLAG_REVERSE);
    if (signal->outlasts)
        needs |= readings_flag_needs(setup, FLAG_FAULT);
    if (id != SIGNAL_REFERENCE && signal->full && setup->zero_scale)
        needs |= readings_flag_needs(setup, FLAG_RUNNING) |
                 readings_flag_needs(setup, FLAG_STOPPING) |
                 readings_flag_needs(setup, FLAG_TURNING);
    return needs;
}

static bool matches(const struct control_word *control, const struct readings *readings,
                    enum flag flag)
{
    return pattern_matches(&control->flags[flag],
                           (uint16_t)readings->raw[source_of_flag(control, flag)]);
}

bool readings_flag(const struct readings *readings, enum flag flag)
{
    const struct control_word *control = readings->setup->control;
    /* A drive that does not say who controls it is taken to obey the bus that it answers on. */
    if (flag == FLAG_BUS_CONTROL &&
        !(control->flags[flag].count &&
          readings->offered & readings_flag_needs(readings->setup, flag)))
        return true;
    bool ramps_down =
        matches(control, readings, FLAG_STOPPING) ||
        (matches(control, readings, FLAG_TURNING) && !matches(control, readings, FLAG_RUNNING));
    return matches(control, readings, flag) ||
           ((flag == FLAG_RUNNING || flag == FLAG_STOPPING) && ramps_down);
}

/* What one of the drive's counts is worth in the views' counts. */
static struct ratio view_step(const struct parameter *parameter, enum signal_id id)
{
    if (id == SIGNAL_FAULT || id == SIGNAL_WARNING)
        return (struct ratio){1, 1};
    struct ratio step = parameter_step(parameter);
    bool in_kilo = id == SIGNAL_POWER || id == SIGNAL_ENERGY;
    step.numerator *= MAX(VIEW_COUNTS[id], 1) * (in_kilo && parameter->unit[0] == 'M' ? 1000 : 1);
    step.denominator *= in_kilo && parameter->unit[0] == 'W' ? 1000 : 1;
    return step;
}

/* Rounded. What lies beyond 62 bits fits no register, and need not be exact. */
static int64_t times(int64_t size, double numerator, double denominator)
{
    return llround(fmin(fabs((double)size) * numerator / denominator, 0x1p62));
}

static bool is_negative(const struct readings *readings, enum signal_id id)
{
    const struct control_word *control = readings->setup->control;
    enum direction direction = readings->last->direction;
    if (readings->setup->profile->signals[id].sign != SIGN_IN_WORD)
        return readings->raw[id] < 0;
    if (id == SIGNAL_REFERENCE && direction != DIRECTION_UNKNOWN)
        return direction == DIRECTION_REVERSE;
    if (id == SIGNAL_REFERENCE && control->reverse)
        return readings->raw[SIGNAL_CONTROL] & control->reverse;
    return readings_flag(readings, FLAG_REVERSE);
}

static bool unrounded(const struct readings *readings, enum signal_id id, double *value)
{
    const struct drive_config *setup = readings->setup;
    const struct signal *signal = &setup->profile->signals[id];
    const struct last_commands *last = readings->last;
    if (!readings_offer(readings, id))
        return false;
    bool is_past = signal->outlasts && !readings_flag(readings, FLAG_FAULT);
    int64_t raw = is_past ? 0 : readings->raw[id];
    struct ratio step = view_step(signal->parameter, id);
    double size = fabs((double)raw) * step.numerator / step.denominator;
    if (id == SIGNAL_REFERENCE && last->has_reference && last->raw_reference == raw)
        size = fabs((double)last->reference);
    else if (signal->full && id != SIGNAL_REFERENCE && !raw &&
             !readings_flag(readings, FLAG_RUNNING))
        size = 0;
    else if (signal->full)
        size = setup->zero_scale +
               fabs((double)raw) * (setup->full_scale - setup->zero_scale) / signal->full;
    *value = is_negative(readings, id) ? -size : size;
    return true;
}

bool readings_value(const struct readings *readings, enum signal_id id, int64_t *value)
{
    double exact = 0;
    if (!unrounded(readings, id, &exact))
        return false;
    *value = llround(copysign(fmin(fabs(exact), 0x1p62), exact));
    return true;
}

bool readings_real(const struct readings *readings, enum signal_id id, double *real)
{
    if (!unrounded(readings, id, real))
        return false;
    *real = *real / MAX(VIEW_COUNTS[id], 1) + 0.0; /* which is never a negative zero */
    return true;
}

enum action readings_action(const struct readings *readings, const struct word *known)
{
    const struct control_word *control = readings->setup->control;
    uint16_t word = (uint16_t)readings->raw[SIGNAL_CONTROL];
    if (control_meaning(control, word) == MEANS_NOTHING && known->known)
        word = known->bits;
    if (control_meaning(control, word) == MEANS_RUN)
        return ACTION_RUN;
    word &= (uint16_t)~control_extras(control);
    for (enum action action = ACTION_COAST; action < ACTIONS; action++)
        if (word == control->words[action] && !control->lacks[action])
            return action;
    return ACTION_STOP;
}

bool readings_raw_reference(const struct drive_config *setup, int32_t reference, int64_t *raw)
{
    const struct signal *signal = &setup->profile->signals[SIGNAL_REFERENCE];
    struct ratio step = view_step(signal->parameter, SIGNAL_REFERENCE);
    int64_t size = llabs(reference);
    if (reference < 0 && signal->sign == SIGN_NONE)
        return false;
    if ((setup->full_scale && size > setup->full_scale) || size < setup->zero_scale ||
        (signal->full && !setup->full_scale))
        return false;
    size = signal->full ? times(size - setup->zero_scale, signal->full,
                                setup->full_scale - setup->zero_scale)
                        : times(size, step.denominator, step.numerator);
    *raw = reference < 0 && signal->sign == SIGN_IN_VALUE ? -size : size;
    return type_holds(signal->parameter->type, *raw);
}

uint16_t readings_common_status(const struct readings *readings, bool tripped)
{
    static const uint16_t BITS[FLAGS] = {
        [FLAG_READY] = COMMON_READY,        [FLAG_RUNNING] = COMMON_RUNNING | COMMON_READY,
        [FLAG_INHIBITED] = COMMON_READY,    [FLAG_FAULT] = COMMON_FAULTED,
        [FLAG_WARNING] = COMMON_WARNING,    [FLAG_AT_REFERENCE] = COMMON_AT_REFERENCE,
        [FLAG_BUS_CONTROL] = COMMON_ON_BUS,
    };
    unsigned status = tripped ? COMMON_TRIPPED : 0;
    for (enum flag flag = 0; flag < FLAGS; flag++)
        status |= readings_flag(readings, flag) ? BITS[flag] : 0;
    if (status & (COMMON_FAULTED | COMMON_TRIPPED))
        status &= ~(unsigned)COMMON_READY;
    return (uint16_t)status;
}

uint16_t readings_common_value(const struct readings *readings, enum signal_id id)
{
    int64_t value = 0;
    bool fits = readings_value(readings, id, &value) &&
                type_holds(id == SIGNAL_FAULT ? TYPE_U16 : TYPE_I16, value);
    return fits ? (uint16_t)value : COMMON_NOT_OFFERED;
}

enum action common_action(uint16_t command)
{
    if (command & COMMON_COAST)
        return ACTION_COAST;
    if (command & COMMON_QUICK_STOP)
        return ACTION_QUICK_STOP;
    return command & COMMON_RUN ? ACTION_RUN : ACTION_STOP;
}
