#include "sim/player_machine.h"

#include "sim/player_status.h"

static bool needs_preparing(const struct control_word *control)
{
    return control->prepare.count || control->flags[FLAG_INHIBITED].count;
}

struct machine machine_new(const struct profile *profile, const struct control_word *control)
{
    return (struct machine){.profile = profile,
                            .control = control,
                            .stop_mode = MODE_STOP,
                            .prepared = control && !needs_preparing(control)};
}

static int distance(const struct control_word *control, uint16_t word, uint16_t other)
{
    return __builtin_popcount((unsigned)(word ^ other) & ~(unsigned)control_extras(control));
}

static const struct sequence_write *last_word(const struct sequence *list)
{
    return list_last(list, (struct sequence_write){.target = TO_WORD});
}

static void inhibit(struct machine *machine)
{
    machine->prepared = !needs_preparing(machine->control);
}

static void start(struct machine *machine, const struct model *model, bool backward)
{
    if (model->fault || !machine->prepared)
        return;
    machine->started = true;
    machine->backward = backward;
    machine->stop_mode = MODE_STOP;
}

static void stop(struct machine *machine, const struct model *model, enum drive_mode mode)
{
    machine->started = false;
    if (mode != MODE_STOP || !motor_is_on(&model->motor))
        machine->stop_mode = mode;
    if (mode != MODE_STOP)
        inhibit(machine);
    else if (!machine->control->prepare.count && !model->fault)
        machine->prepared = true;
}

/* A stop is of the kind whose word is most like it. In doubt it ramps. */
static enum drive_mode mode_of_word(const struct control_word *control, uint16_t word)
{
    struct sequence_write write = {.target = TO_WORD, .value = word};
    const struct sequence_write *ramp = last_word(&control->commands[ACTION_STOP]);
    if (!ramp || list_has(&control->prepare, write, control_extras(control)) ||
        list_has(&control->commands[ACTION_RUN], write, control_extras(control)) ||
        list_has(&control->commands[ACTION_STOP], write, control_extras(control)))
        return MODE_STOP;
    enum drive_mode mode = MODE_STOP;
    int least = distance(control, word, ramp->value);
    for (enum action action = ACTION_COAST; action <= ACTION_QUICK_STOP; action++) {
        const struct sequence_write *own = last_word(&control->commands[action]);
        if (own && distance(control, word, own->value) < least) {
            least = distance(control, word, own->value);
            mode = action == ACTION_COAST ? MODE_OFF : MODE_QUICK_STOP;
        }
    }
    return mode;
}

/* A run that is as like the forward word as the reverse one keeps the direction. */
static bool word_is_backward(const struct machine *machine, uint16_t word)
{
    const struct control_word *control = machine->control;
    const struct sequence_write *forward = last_word(&control->commands[ACTION_RUN]);
    const struct sequence_write *reverse = last_word(&control->reverse_command);
    if (!forward || !reverse || reverse->value == forward->value ||
        !status_matches(&control->runs, reverse->value))
        return false;
    int lead = distance(control, word, forward->value) - distance(control, word, reverse->value);
    return lead ? lead > 0 : machine->backward;
}

static bool only_in_reverse(const struct control_word *control, struct sequence_write write)
{
    return list_has(&control->reverse_command, write, 0) &&
           !list_has(&control->commands[ACTION_RUN], write, 0);
}

/* Commands of several writes take effect with their last. */
static void follow_lists(struct machine *machine, struct model *model, struct sequence_write write)
{
    const struct control_word *control = machine->control;
    uint16_t loose = control_extras(control);
    usec_t now = model->motor.at;
    if (!control->lacks[ACTION_COAST] &&
        list_follow(&machine->coast, &control->commands[ACTION_COAST], write, loose, now) &&
        !list_has(&control->commands[ACTION_STOP], write, loose))
        stop(machine, model, MODE_OFF);
    if (!control->lacks[ACTION_QUICK_STOP] &&
        list_follow(&machine->quick_stop, &control->commands[ACTION_QUICK_STOP], write, loose,
                    now) &&
        !list_has(&control->commands[ACTION_STOP], write, loose))
        stop(machine, model, MODE_QUICK_STOP);
    if (list_follow(&machine->prepare, &control->prepare, write, loose, now) && !model->fault)
        machine->prepared = true;
}

void machine_take_word(struct machine *machine, struct model *model, uint16_t word)
{
    const struct control_word *control = machine->control;
    if (!machine->on_bus || (word & control->valid) != control->valid)
        return;
    model_take_control(model, word, control->reset);
    if (status_matches(&control->resets, word))
        model->fault = 0;
    if (status_matches(&control->runs, word)) {
        machine->word_runs = true;
        start(machine, model, word_is_backward(machine, word));
    } else if (!control->stops.stated || status_matches(&control->stops, word)) {
        machine->word_runs = false;
        stop(machine, model, mode_of_word(control, word));
    }
    follow_lists(machine, model, (struct sequence_write){.target = TO_WORD, .value = word});
}

/* Such a register holds its run for as long as it holds the value. */
static void hold(struct machine *machine, struct sequence_write write, bool runs)
{
    size_t kept = 0;
    for (size_t i = 0; i < machine->held_count; i++)
        if (machine->held[i].target != write.target || machine->held[i].address != write.address)
            machine->held[kept++] = machine->held[i];
    if (runs && kept < HELD_MAX) {
        machine->held[kept++] = write;
        machine->stop_mode = MODE_STOP;
    }
    machine->held_count = kept;
}

static void take_trigger(struct machine *machine, struct model *model,
                         const struct trigger *trigger, struct sequence_write write)
{
    bool runs = status_matches(&trigger->runs, write.value);
    bool stops = status_matches(&trigger->stops, write.value);
    bool resets = status_matches(&trigger->resets, write.value);
    if (resets)
        model->fault = 0;

    if (trigger->off >= 0)
        hold(machine, write, runs);
    else if (runs)
        start(machine, model, only_in_reverse(machine->control, write));
    else if (stops)
        stop(machine, model, MODE_STOP);

    if (status_matches(&trigger->resumes, write.value)) {
        machine->blocked = false;
        if (machine->word_runs && !machine->started)
            start(machine, model, machine->backward);
    } else if (trigger->resumes.count && !runs && !resets) {
        machine->blocked = true;
    }
}

static bool covers(const struct trigger *trigger, enum table table, unsigned address)
{
    return trigger->table == table && address - trigger->span.address < trigger->span.count;
}

static enum table table_written(struct sequence_write write)
{
    return write.target == TO_COIL ? TABLE_COIL : TABLE_HOLDING;
}

bool machine_obeys(const struct model *model, const struct trigger *trigger, enum table table,
                   unsigned address)
{
    return covers(trigger, table, address) &&
           (trigger->certain || !model->options->ignores_uncertain);
}

void machine_take_write(struct machine *machine, struct model *model, struct sequence_write write)
{
    const struct sequence *reverse = &machine->control->reverse_command;
    const struct triggers *triggers = &machine->profile->triggers;
    for (size_t i = 0; i < reverse->count; i++)
        if (reverse->writes[i].target == write.target &&
            reverse->writes[i].address == write.address)
            machine->switches[i] = write.value;
    if (!machine->on_bus)
        return;
    for (size_t i = 0; i < triggers->count; i++)
        if (triggers->items[i].mirrors == MIRROR_NONE &&
            machine_obeys(model, &triggers->items[i], table_written(write), write.address))
            take_trigger(machine, model, &triggers->items[i], write);
    follow_lists(machine, model, write);
}

static bool is_start(const struct triggers *triggers, struct sequence_write write)
{
    for (size_t i = 0; i < triggers->count; i++)
        if (covers(&triggers->items[i], table_written(write), write.address) &&
            status_matches(&triggers->items[i].runs, write.value))
            return true;
    return false;
}

/* A direction switch is an address that only the reverse command sets, and that starts nothing. */
static bool is_switched_backward(const struct machine *machine)
{
    const struct sequence *reverse = &machine->control->reverse_command;
    bool any = false;
    for (size_t i = 0; i < reverse->count; i++) {
        const struct sequence_write *write = &reverse->writes[i];
        if (write->target == TO_WORD || list_last(reverse, *write) != write ||
            !only_in_reverse(machine->control, *write) ||
            is_start(&machine->profile->triggers, *write))
            continue;
        if (machine->switches[i] != write->value)
            return false;
        any = true;
    }
    return any;
}

void machine_drive(struct machine *machine, struct model *model, bool on_bus, double reference_hz)
{
    const struct control_word *control = machine->control;
    struct motor *motor = &model->motor;
    machine->on_bus = on_bus;
    if (!on_bus) {
        machine->started = machine->word_runs = false;
        machine->held_count = 0;
    }
    if (model->fault) {
        machine->started = false;
        inhibit(machine);
    }

    bool backward =
        machine->backward || is_switched_backward(machine) || model->control & control->reverse;
    for (size_t i = 0; i < machine->held_count; i++)
        backward |= only_in_reverse(control, machine->held[i]);
    if (model->fault || (machine->blocked && !machine->held_count))
        motor_command(motor, MODE_OFF, 0);
    else if (machine->held_count || machine->started)
        motor_command(motor, MODE_RUN, backward ? -reference_hz : reference_hz);
    else
        motor_command(motor, machine->stop_mode, 0);
}
