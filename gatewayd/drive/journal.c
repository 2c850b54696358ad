#include "drive/journal.h"

#include "base/log.h"
#include "drive/wear.h"
#include "profile/passing.h"

#include <stdlib.h>

#define WARNING_INTERVAL SEC(600) /* between two of one kind for one drive */

enum {
    EEPROM_CYCLES = 1000000
};

struct journal {
    const char *name;
    struct drive_facts facts;
    struct wear wear;
    struct log_limit old_runs, barred_stops;
};

struct journal *journal_new(const char *name)
{
    struct journal *journal = calloc(1, sizeof(*journal));
    if (journal)
        journal->name = name;
    return journal;
}

void journal_free(struct journal *journal)
{
    if (!journal)
        return;
    wear_clear(&journal->wear);
    free(journal);
}

const struct drive_facts *journal_facts(const struct journal *journal)
{
    return &journal->facts;
}

void journal_count(struct journal *journal, enum drive_counter counter)
{
    journal->facts.counters[counter]++;
}

void journal_count_failure(struct journal *journal, enum failure failure)
{
    journal->facts.failures[failure]++;
}

void journal_forget_values(struct journal *journal)
{
    journal->facts.seen_count = 0;
}

void journal_note_old_run(struct journal *journal, const struct order *order)
{
    usec_t now = clock_now();
    if (log_limit_pass(&journal->old_runs, 1, WARNING_INTERVAL, now))
        log_warning("drive %s: a run from %s was %.2f s old before the line was free for it, and "
                    "was not sent; is the client sending too many requests ahead?",
                    journal->name, client_id_text(&order->client).text,
                    in_seconds(now - order->receipt.earliest));
}

void journal_note_barred_stop(struct journal *journal, const struct order *order)
{
    if (log_limit_pass(&journal->barred_stops, 1, WARNING_INTERVAL, clock_now()))
        log_warning("drive %s: a stop from %s was not sent, since its write also reaches a value "
                    "whose selector the drive did not take; write the control word alone",
                    journal->name, client_id_text(&order->client).text);
}

static void see(struct drive_facts *facts, struct seen_value value)
{
    struct seen_value *slot = facts->seen;
    struct seen_value *oldest = facts->seen;
    for (; slot < facts->seen + facts->seen_count; slot++) {
        if (slot->number == value.number && slot->dataset == value.dataset)
            break;
        oldest = slot->at < oldest->at ? slot : oldest;
    }
    if (slot == facts->seen + SEEN_VALUES_MAX)
        slot = oldest;
    else if (slot == facts->seen + facts->seen_count)
        facts->seen_count++;
    *slot = value;
}

static void warn_of_wear(struct journal *journal, const struct journal_entry *entry,
                         uint16_t number, usec_t interval)
{
    double hours = in_seconds(interval) * EEPROM_CYCLES / 3600;
    log_warning("drive %s: %s stores parameter %d every %.2f s; at that rate an EEPROM's million "
                "write cycles last %.1f %s; %s",
                journal->name, entry->client ? client_id_text(entry->client).text : "the fail-safe",
                number, in_seconds(interval), hours < 48 ? hours : hours / 24,
                hours < 48 ? "hours" : "days",
                entry->dialect->profile->ram_datasets ? "write datasets 5 to 9, or set writes = ram"
                                                      : "write it only when it changes");
}

static bool is_stored(const struct journal_entry *entry, struct place place)
{
    const struct profile *profile = entry->dialect->profile;
    const struct parameter *parameter = profile_parameter(profile, place.number);
    const struct index_group *group = profile_index_group(profile, place.number);
    if (group && place.number >= group->first && place.number <= group->last) {
        const struct selection *selection = entry->selection;
        unsigned selector = selection_write_index(profile, group);
        if (selection_has(selection, selector))
            return selection->values[selector] < group->ram_offset;
    }
    return profile->stores_writes &&
           (place.dataset < DATASET_RAM || (profile->whole_parameters && !profile->ram_datasets)) &&
           !(parameter && parameter->is_volatile);
}

/* The values of one transfer, as they go by. */
struct recording {
    struct journal *journal;
    const struct journal_entry *entry;
    bool written, stored;
};

static void record_value(void *context, struct place place, const int64_t *value)
{
    struct recording *recording = context;
    struct journal *journal = recording->journal;
    const struct journal_entry *entry = recording->entry;
    usec_t now = clock_now();
    const struct parameter *parameter = profile_parameter(entry->dialect->profile, place.number);
    if (value && parameter && !parameter->secret && type_width(parameter->type) == place.width &&
        !entry->was_cached)
        see(&journal->facts,
            (struct seen_value){now, *value, place.number,
                                parameter->datasets == 1 ? 0 : place.dataset % DATASET_RAM,
                                recording->written});
    if (!recording->written || !is_stored(entry, place))
        return;
    recording->stored = true;
    usec_t interval = wear_note(&journal->wear, place.number, now);
    if (interval)
        warn_of_wear(journal, entry, place.number, interval);
}

void journal_add(struct journal *journal, const struct journal_entry *entry)
{
    struct recording recording = {journal, entry};
    if (entry->error.failure != FAILURE_NONE)
        return;
    passing_read(entry->dialect, entry->request, entry->reply, record_value, &recording);
    recording.written = true;
    passing_written(entry->dialect, entry->request, record_value, &recording);
    journal->facts.counters[DRIVE_WRITES] += dialect_writes(entry->dialect, entry->request);
    journal->facts.counters[DRIVE_STORED_WRITES] += recording.stored;
}
