/* Plays a profile's own commands against the way in which it recognises a client's. */
#include "profile/dialect.h"
#include "profile/draft.h"

#define RUN_OR_STOP_WAIT_MAX MSEC(500)
#define OTHER_WAIT_MAX SEC(2)

static const char *const ACTION_KEYS[ACTIONS] = {"run", "stop", "coast", "quick_stop"};

/* One [control] under test. */
struct trial {
    struct draft *draft;
    const struct control_word *control;
};

/* What a list of writes comes to. */
struct effect {
    bool any_run, any_command, resets;
    enum meaning last; /* of its last run or stop */
    struct word word;  /* afterwards */
};

/* `extras` are bits that the gateway adds to its words. */
static struct effect play_on(const struct trial *trial, const struct sequence *sequence,
                             struct word word, uint16_t extras)
{
    const struct profile *profile = &trial->draft->profile;
    const struct dialect dialect = {profile,    trial->control, FORM_PDU, profile->byte_order,
                                    NO_ADDRESS, NO_ADDRESS};
    struct effect effect = {0};
    for (size_t i = 0; i < sequence->count; i++) {
        struct message message = dialect_sequence_write(&dialect, sequence->writes[i], extras);
        struct command command = dialect_command(&dialect, &message, word, -1);
        word = word_after_reply(word_after_sending(word, command), command);
        effect.any_run |= command.meaning == MEANS_RUN;
        effect.any_command |= command.meaning != MEANS_NOTHING;
        effect.resets |= command.resets;
        effect.last = command.meaning == MEANS_NOTHING ? effect.last : command.meaning;
    }
    effect.word = word;
    return effect;
}

static struct effect play(const struct trial *trial, const struct sequence *sequence,
                          enum action before, uint16_t extras)
{
    return play_on(trial, sequence,
                   (struct word){.bits = trial->control->words[before], .known = true}, extras);
}

static void refuse(const struct trial *trial, const char *key, const char *cause)
{
    const struct ini_section *section =
        draft_section_stating(trial->draft, "control", trial->control->name, key);
    const char *text = keys_text(section, key);
    keys_refuse(trial->draft->mistakes, section, key, "%s%s%.200s %s", key, text ? " = " : "",
                text ? text : "", cause);
}

static bool has_word(const struct sequence *sequence, uint16_t bits)
{
    for (size_t i = 0; i < sequence->count; i++)
        if (sequence->writes[i].target == TO_WORD && (!bits || sequence->writes[i].value & bits))
            return true;
    return false;
}

static void check_writes(const struct trial *trial, const char *key,
                         const struct sequence *sequence, usec_t waits_max)
{
    const struct profile *profile = &trial->draft->profile;
    const struct control_word *control = trial->control;
    uint16_t extras = control_extras(control);
    bool plain = true;
    for (size_t i = 0; i < sequence->count; i++)
        plain &= sequence->writes[i].target == TO_WORD;
    if (!plain && profile->whole_parameters)
        refuse(trial, key, "has a register or a coil; addressing = datasets has only parameters");
    else if (profile->signals[SIGNAL_CONTROL].parameter->table == TABLE_COIL &&
             has_word(sequence, UINT16_MAX - 1))
        refuse(trial, key, "writes more than 0 or 1 to the control word, which is a coil");
    else if (extras && has_word(sequence, extras))
        refuse(trial, key,
               "must have none of the bits of keep, reverse and reset, which are masks; a reset "
               "that is a number goes into reset_command");
    else if (sequence_duration(sequence) > waits_max)
        refuse(trial, key, waits_max == OTHER_WAIT_MAX ? "waits over 2s" : "waits over 500ms");
}

/* A command must stay what it is with any of the bits that the gateway adds to its words. */
static void check_meaning(const struct trial *trial, const char *key,
                          const struct sequence *sequence, enum meaning due)
{
    const struct control_word *control = trial->control;
    unsigned extras = control_extras(control);
    bool runs = false;
    bool fits = true;
    for (unsigned bits = extras;; bits = (bits - 1) & extras) {
        enum action before = due == MEANS_STOP ? ACTION_RUN : ACTION_STOP;
        struct effect effect = play(trial, sequence, before, (uint16_t)bits);
        runs |= effect.any_run;
        fits &= effect.last == due;
        if (!bits)
            break;
    }
    if (due != MEANS_RUN && runs)
        refuse(trial, key,
               "would count as a run: it must not match runs, with or without the bits of keep, "
               "reverse and reset");
    else if (due == MEANS_RUN && !fits)
        refuse(trial, key,
               "would not count as a run: it must have the bits of valid and match runs, with or "
               "without the bits of keep, reverse and reset, and no stop may follow");
    else if (due == MEANS_STOP && !fits)
        refuse(trial, key,
               "would not count as a stop: it must have the bits of valid and match stops, or the "
               "stops of a [trigger] that is certain");
}

static void check_command(const struct trial *trial, const char *key,
                          const struct sequence *sequence, enum meaning due, usec_t waits_max)
{
    size_t errors = trial->draft->mistakes->errors;
    check_writes(trial, key, sequence, waits_max);
    if (sequence->count && trial->draft->mistakes->errors == errors)
        check_meaning(trial, key, sequence, due);
}

static bool has_write(const struct sequence *sequence, size_t from, struct sequence_write like,
                      bool same_value)
{
    for (size_t i = from; i < sequence->count; i++)
        if (sequence->writes[i].target == like.target &&
            sequence->writes[i].address == like.address &&
            (!same_value || sequence->writes[i].value == like.value))
            return true;
    return false;
}

/* A stop cancels the rest of a run, so it must end a pulse that the run has begun. */
static void check_pulses(const struct trial *trial, const struct sequence *run)
{
    const struct control_word *control = trial->control;
    for (size_t i = 0; i < run->count; i++) {
        const struct sequence first = {1, {run->writes[i]}};
        bool is_pulse = play(trial, &first, ACTION_STOP, 0).any_run &&
                        has_write(run, i + 1, run->writes[i], false);
        for (enum action action = ACTION_STOP; is_pulse && action < ACTIONS; action++)
            if (!control->lacks[action] &&
                !has_write(&control->commands[action], 0, run->writes[i], false))
                refuse(trial, ACTION_KEYS[action],
                       "must also end the run's pulse, since it cancels the rest of the run");
    }
}

/* Whatever the run in reverse sets, besides its own start, the run forward must set back. */
static bool undoes_reverse(const struct trial *trial)
{
    const struct sequence *forward = &trial->control->commands[ACTION_RUN];
    const struct sequence *reverse = &trial->control->reverse_command;
    bool differs = false;
    for (size_t i = 0; i < reverse->count; i++) {
        const struct sequence one = {1, {reverse->writes[i]}};
        differs |= !has_write(forward, 0, reverse->writes[i], true);
        if (!has_write(forward, 0, reverse->writes[i], false) &&
            !has_write(reverse, i + 1, reverse->writes[i], false) && reverse->writes[i].value &&
            !play(trial, &one, ACTION_STOP, 0).any_run)
            return false;
    }
    return differs;
}

static void check_direction(const struct trial *trial)
{
    const struct control_word *control = trial->control;
    const struct signal *signals = trial->draft->profile.signals;
    bool in_word = signals[SIGNAL_REFERENCE].sign == SIGN_IN_WORD;
    if (control->reverse && control->reverse_command.count)
        refuse(trial, "reverse_command", "is in place of reverse; give only one of them");
    else if (in_word && !control->reverse && !control->reverse_command.count)
        refuse(trial, "reverse", "or reverse_command is needed: the reference has sign = word");
    else if (control->reverse_command.count && !in_word)
        refuse(trial, "reverse_command", "needs a [signal reference] with sign = word");
    else if (control->reverse_command.count && !control->flags[FLAG_REVERSE].count)
        refuse(trial, "reverse_command", "needs is_reversing");
    else if (control->reverse_command.count && !undoes_reverse(trial))
        refuse(trial, "reverse_command",
               "must differ from run, and run must set back each direction that it sets");
}

static void check_reset(const struct trial *trial)
{
    const struct control_word *control = trial->control;
    const struct sequence *reset = &control->reset_command;
    check_command(trial, "reset_command", reset, MEANS_NOTHING, OTHER_WAIT_MAX);
    if (control->resets.count && !control->stops.stated)
        refuse(trial, "resets", "needs stops, or each reset would count as a stop and disarm");
    else if (control->reset && reset->count)
        refuse(trial, "reset_command", "is in place of reset; give only one of them");
    else if (reset->count && !play(trial, reset, ACTION_STOP, 0).resets)
        refuse(trial, "reset_command",
               "would not count as a reset: it must match resets, here or in a [trigger] that is "
               "certain");
}

/* A stop goes on to take back the runs that triggers hold. Any of these writes may be left out, so
 * whatever one changes in the word is in doubt for the rest. Returns the address of the first that
 * would count as a run, or NO_ADDRESS. */
static int32_t freeing_that_runs(const struct trial *trial, enum action stop)
{
    const struct control_word *control = trial->control;
    const struct triggers *guarded = &trial->draft->profile.guarded;
    struct word word = play(trial, &control->commands[stop], ACTION_RUN, 0).word;
    word.doubtful |= control_extras(control);
    struct sequence freeing = {.count = 1};
    for (uint16_t held = guarded->held, bit; (bit = command_freeing(guarded, held, freeing.writes));
         held &= (uint16_t)~bit) {
        struct effect effect = play_on(trial, &freeing, word, 0);
        if (effect.any_run)
            return freeing.writes[0].address;
        word.doubtful |= effect.word.doubtful | (effect.word.bits ^ word.bits);
    }
    return NO_ADDRESS;
}

static void check_freeing(const struct trial *trial)
{
    int32_t address = NO_ADDRESS;
    for (enum action stop = ACTION_STOP; address == NO_ADDRESS && stop < ACTIONS; stop++)
        address = freeing_that_runs(trial, stop);
    if (address != NO_ADDRESS)
        keys_refuse(trial->draft->mistakes,
                    draft_section(trial->draft, "control", trial->control->name), NULL,
                    "the off of a [trigger] would count as a run at address %d", address);
}

static void check_store(const struct trial *trial, const char *key, const struct sequence *store)
{
    struct effect effect = play(trial, store, ACTION_STOP, 0);
    if (effect.any_command || effect.resets)
        keys_refuse(trial->draft->mistakes, draft_section_stating(trial->draft, "link", "", key),
                    key, "%s would count as a run, a stop or a reset", key);
}

void draft_check_commands(struct draft *draft, const struct control_word *control)
{
    const struct trial trial = {draft, control};
    bool on_coil = draft->profile.signals[SIGNAL_CONTROL].parameter->table == TABLE_COIL;
    if (on_coil && (control->valid | control_extras(control))) {
        keys_refuse(draft->mistakes, draft_section(draft, "control", control->name), NULL,
                    "the control word is a coil, so it has no bits for valid, keep, reverse or "
                    "reset; see reverse_command and reset_command");
        return;
    }
    if (!has_word(&control->commands[ACTION_RUN], 0))
        refuse(&trial, "run", "must write the control word, with a plain number");
    if (!control->commands[ACTION_STOP].count)
        refuse(&trial, "stop", "must write something");
    for (enum action action = ACTION_RUN; action < ACTIONS; action++)
        if (!control->lacks[action])
            check_command(&trial, ACTION_KEYS[action], &control->commands[action],
                          action == ACTION_RUN ? MEANS_RUN : MEANS_STOP, RUN_OR_STOP_WAIT_MAX);
    check_command(&trial, "reverse_command", &control->reverse_command, MEANS_RUN,
                  RUN_OR_STOP_WAIT_MAX);
    size_t errors = draft->mistakes->errors;
    check_command(&trial, "prepare", &control->prepare, MEANS_NOTHING, RUN_OR_STOP_WAIT_MAX);
    if (draft->mistakes->errors == errors && control_start_time(control) > RUN_OR_STOP_WAIT_MAX)
        refuse(&trial, control->prepare.count ? "prepare" : "stop",
               "and the run after it wait over 500ms");
    check_pulses(&trial, &control->commands[ACTION_RUN]);
    check_pulses(&trial, &control->reverse_command);
    check_direction(&trial);
    check_reset(&trial);
    check_freeing(&trial);
    check_store(&trial, "before_store", &draft->profile.link.before_store);
    check_store(&trial, "store", &draft->profile.link.store);
}
