#include "profile/control.h"

#include "base/util.h"

bool pattern_matches(const struct pattern *pattern, uint16_t word)
{
    for (size_t i = 0; i < pattern->count; i++)
        if ((word & pattern->items[i].mask) == pattern->items[i].value)
            return !pattern->negated;
    return pattern->negated;
}

enum meaning control_meaning(const struct control_word *control, uint16_t word)
{
    if ((word & control->valid) != control->valid)
        return MEANS_NOTHING;
    if (pattern_matches(&control->runs, word))
        return MEANS_RUN;
    return !control->stops.stated || pattern_matches(&control->stops, word) ? MEANS_STOP
                                                                            : MEANS_NOTHING;
}

uint16_t control_extras(const struct control_word *control)
{
    return control->keep | control->reverse | control->reset;
}

usec_t sequence_duration(const struct sequence *sequence)
{
    usec_t sum = 0;
    for (size_t i = 0; i < sequence->count; i++)
        sum += sequence->writes[i].wait;
    return sum;
}

usec_t control_start_time(const struct control_word *control)
{
    bool stops_first = !control->prepare.count && control->flags[FLAG_INHIBITED].count;
    usec_t forward = sequence_duration(&control->commands[ACTION_RUN]);
    usec_t reverse = sequence_duration(&control->reverse_command);
    return sequence_duration(stops_first ? &control->commands[ACTION_STOP] : &control->prepare) +
           MAX(forward, reverse);
}

static bool is_same_sequence(const struct sequence *one, const struct sequence *other)
{
    bool same = one->count == other->count;
    for (size_t i = 0; same && i < one->count; i++)
        same = one->writes[i].target == other->writes[i].target &&
               one->writes[i].address == other->writes[i].address &&
               one->writes[i].value == other->writes[i].value;
    return same;
}

bool control_same_commands(const struct control_word *one, const struct control_word *other)
{
    bool same = is_same_sequence(&one->reverse_command, &other->reverse_command);
    for (enum action action = 0; action < ACTIONS; action++)
        same &= is_same_sequence(&one->commands[action], &other->commands[action]);
    return same;
}

static const struct trigger *next_holding(const struct triggers *triggers, size_t *at)
{
    while (*at < triggers->count) {
        const struct trigger *trigger = &triggers->items[(*at)++];
        if (trigger->off >= 0 && trigger->span.count)
            return trigger;
    }
    return NULL;
}

bool triggers_hold_alike(const struct triggers *one, const struct triggers *other)
{
    for (size_t i = 0, j = 0;;) {
        const struct trigger *left = next_holding(one, &i);
        const struct trigger *right = next_holding(other, &j);
        if (!left || !right)
            return left == right;
        if (left->table != right->table || !span_equal(left->span, right->span) ||
            left->off != right->off)
            return false;
    }
}
