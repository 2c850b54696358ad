#include "drive/alignment.h"

#include "drive/clients.h"

static const struct index_group *ram_group_of(const struct dialect *dialect,
                                              const struct message *request)
{
    struct access access;
    if (!dialect_access(dialect, request, &access) || !access.write || access.dataset < DATASET_RAM)
        return NULL;
    const struct index_group *group = profile_index_group(dialect->profile, access.number);
    return group && access.number >= group->first && access.number <= group->last ? group : NULL;
}

struct alignment alignment_of(struct task *task, const struct message *request, bool as_is)
{
    struct drive *drive = task_drive(task);
    const struct dialect *dialect = task_dialect(task);
    struct alignment alignment = {.ram_group = ram_group_of(dialect, request)};
    /* A scan writes nothing, not even a selector. */
    uint64_t needed = task_job(task)->exploring ? 0 : selection_needed(dialect, request);
    const struct client_state *state =
        needed ? clients_find(drive_clients(drive), &task_order(task)->client) : NULL;
    if (as_is)
        alignment.wanted = *drive_selection(drive);
    else if (state)
        alignment.wanted = state->selection;
    alignment.wanted.known &= needed;
    alignment.unchosen = needed & ~alignment.wanted.known;
    if (alignment.unchosen)
        alignment.unchosen &= selection_zero_by_default(dialect->profile);
    return alignment;
}

bool alignment_is_for_ram(const struct alignment *alignment)
{
    return alignment->ram_group != NULL;
}

static bool must_withdraw(const struct alignment *alignment, struct task *task)
{
    return selection_nonzero(drive_selection(task_drive(task)), alignment->unchosen) != 0;
}

bool alignment_needs_turn(const struct alignment *alignment, struct task *task)
{
    const struct job *job = task_job(task);
    /* A write that is queued before this may yet choose. Reads that cannot meet one are shared. */
    bool may_meet_choice = alignment->unchosen &&
                           (job->writes || job->station->writers || must_withdraw(alignment, task));
    return alignment->wanted.known || may_meet_choice || alignment->ram_group;
}

bool alignment_next(struct alignment *alignment, struct task *task, struct message *access)
{
    const struct dialect *dialect = task_dialect(task);
    const struct selection *held = &alignment->held;
    struct selection *wanted = &alignment->wanted;
    if (alignment->ram_group) {
        unsigned selector = selection_write_index(dialect->profile, alignment->ram_group);
        if (!selection_has(wanted, selector)) {
            *access = selection_read_index(dialect, selector);
            return true;
        }
        wanted->values[selector] = selection_in_ram(alignment->ram_group, wanted->values[selector]);
    }
    bool withdraws = must_withdraw(alignment, task);
    for (unsigned selector = 0; withdraws && alignment->unchosen >> selector; selector++)
        if (alignment->unchosen >> selector & 1)
            selection_set(wanted, selector, 0);
    uint64_t unread = selection_stored(dialect->profile) & ~held->known & ~alignment->read;
    for (unsigned selector = 0; wanted->known >> selector; selector++) {
        uint16_t value = wanted->values[selector];
        if (!selection_has(wanted, selector) ||
            (selection_has(held, selector) && held->values[selector] == value))
            continue;
        alignment->reading = unread & UINT64_C(1) << selector;
        *access = alignment->reading ? selection_read_stored(dialect->profile, wanted, selector)
                                     : selection_write(dialect, wanted, selector);
        return true;
    }
    return false;
}

static void take_write_index(struct alignment *alignment, struct task *task,
                             const struct message *reply)
{
    uint32_t index = 0;
    uint8_t width = 0;
    if (reply_number(reply, &index, &width)) {
        unsigned selector =
            selection_write_index(task_dialect(task)->profile, alignment->ram_group);
        selection_set(drive_selection(task_drive(task)), selector, (uint16_t)index);
        selection_set(&alignment->held, selector, (uint16_t)index);
        selection_set(&alignment->wanted, selector, (uint16_t)index);
    } else if (!task_has_failed(task)) {
        task_set_error(task, error_of(FAILURE_DRIVE));
    }
}

static void take_stored(struct alignment *alignment, struct task *task, const struct message *reply)
{
    struct selection found =
        selection_read(task_dialect(task), &task_job(task)->step.request, reply);
    selection_merge(drive_selection(task_drive(task)), &found);
    selection_merge(&alignment->held, &found);
}

void alignment_note_step(struct alignment *alignment, struct task *task,
                         const struct message *reply)
{
    const struct step *step = &task_job(task)->step;
    if (step->turn_only)
        alignment->held.known = 0;
    selection_merge(&alignment->held, drive_selection(task_drive(task)));
    if (reply && alignment->reading && !task_has_failed(task))
        take_stored(alignment, task, reply);
    else if (reply && alignment->ram_group &&
             !selection_written(task_dialect(task), &step->request).known)
        take_write_index(alignment, task, reply);
    alignment->read |= alignment->reading;
    alignment->reading = 0;
}

void alignment_note_sending(struct alignment *alignment, struct task *task)
{
    if (!task_job(task)->station->misses)
        return;
    drive_selection(task_drive(task))->known = 0; /* it may have been switched off and on */
    alignment->missed = true;
}

bool alignment_is_lost(const struct alignment *alignment, struct task *task)
{
    struct drive *drive = task_drive(task);
    const struct selection *present = drive_selection(drive);
    if (drive_station(drive)->broadcast)
        return false;
    /* A stop that has overtaken the request may have chosen differently. */
    if (selection_contradicts(present, &alignment->wanted))
        return true;
    /* A lapse or a new connection counts once at most, since some devices have one every time. */
    bool was_away =
        station_is_in_lapse(drive_station(drive), clock_now()) || !line_hangs_up(drive_line(drive));
    bool may_have_restarted = alignment->missed || (was_away && !alignment->renewed);
    return may_have_restarted && alignment->wanted.known & ~present->known;
}

void alignment_renew(struct alignment *alignment, struct task *task)
{
    alignment->held = *drive_selection(task_drive(task));
    alignment->read = 0;
    alignment->missed = false;
    alignment->renewed = true;
}
