#include "base/wall.h"
#include "failsafe/failsafe_private.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEPT_MAX = 8192
};

struct kept {
    struct state_record record;
    SLIST_ENTRY(kept) link;
};

static void fill_record(struct state_record *record, const struct failsafe *failsafe)
{
    const struct drive_config *setup = failsafe->drive->setup;
    snprintf(record->line, sizeof(record->line), "%s", setup->line->name);
    state_port_of(setup->line, record->port);
    record->unit = setup->unit;
    record->node = setup->node;
    record->state = failsafe->saved_as.state;
    record->terms = failsafe->saved_as.terms;
    record->presumed = failsafe->saved_as.presumed;
    record->word =
        failsafe->fsm.state == FAILSAFE_IDLE ? failsafe->intent.word : failsafe->drive->word->bits;
    record->held = failsafe->saved_as.held;
    record->trip = fsm_is_tripped(&failsafe->fsm) ? failsafe->trip : (struct trip_facts){0};
}

static struct state_records *records_of(const struct failsafe_set *set, bool with_intents)
{
    struct state_records *records = state_records_new(set->count + set->kept_count);
    if (!records)
        return NULL;
    const struct kept *kept;
    SLIST_FOREACH(kept, &set->kept, link)
    records->items[records->count++] = kept->record;
    const struct failsafe *failsafe;
    TAILQ_FOREACH(failsafe, &set->listed, link) {
        if (with_intents || failsafe->fsm.state != FAILSAFE_IDLE)
            fill_record(&records->items[records->count++], failsafe);
    }
    return records;
}

struct state_records *failsafe_set_records(const struct failsafe_set *set)
{
    return records_of(set, false);
}

static struct state_records *on_collect(void *context)
{
    return records_of(context, true);
}

static void on_saved(void *context)
{
    struct failsafe_set *set = context;
    set->saved(set->context);
}

struct failsafe_set *failsafe_set_new(struct event_base *loop, enum keeping keeping,
                                      void (*saved)(void *context), void *context)
{
    struct failsafe_set *set = malloc(sizeof(*set));
    if (!set)
        return NULL;
    *set = (struct failsafe_set){
        .loop = loop,
        .store = store_new(loop, keeping, (struct store_events){on_collect, on_saved, set}),
        .saved = saved,
        .context = context,
    };
    TAILQ_INIT(&set->listed);
    if (set->store)
        return set;
    free(set);
    return NULL;
}

void failsafe_set_free(struct failsafe_set *set)
{
    if (!set)
        return;
    store_free(set->store);
    failsafe_set_drop_kept(set);
    free(set);
}

struct store *failsafe_set_store(const struct failsafe_set *set)
{
    return set->store;
}

void failsafe_set_keep(struct failsafe_set *set, const struct state_record *record, bool trips)
{
    bool has_room = set->kept_count < KEPT_MAX || fsm_watches_in(record->state);
    struct kept *kept = has_room ? malloc(sizeof(*kept)) : NULL;
    if (!kept) {
        log_error("unit %d on line %s: out of room, so the next start will not know that it was %s",
                  record->unit, record->line, FAILSAFE_STATE_NAMES[record->state]);
        return;
    }
    struct fsm fsm;
    fsm_restore(&fsm, record->state, &record->terms, record->presumed, clock_now());
    if (trips)
        fsm_trip(&fsm, TRIP_MACHINE_RESTART, clock_now());
    kept->record = *record;
    kept->record.state = fsm.state;
    if (fsm.state != record->state)
        kept->record.trip = (struct trip_facts){TRIP_MACHINE_RESTART, wall_now()};
    SLIST_INSERT_HEAD(&set->kept, kept, link);
    set->kept_count++;
}

void failsafe_set_drop_kept(struct failsafe_set *set)
{
    for (struct kept *kept = SLIST_FIRST(&set->kept), *next; kept; kept = next) {
        next = SLIST_NEXT(kept, link);
        free(kept);
    }
    SLIST_INIT(&set->kept);
    set->kept_count = 0;
}

static bool is_named(const struct state_record *record, const char *name)
{
    char own[NAME_SIZE + sizeof(":255")];
    snprintf(own, sizeof(own), "%s:%d", record->line, record->unit);
    return strcmp(own, name) == 0;
}

bool failsafe_set_give_up_kept(struct failsafe_set *set, const char *name)
{
    size_t before = set->kept_count;
    for (struct kept **place = &SLIST_FIRST(&set->kept), *kept; (kept = *place);) {
        if (!is_named(&kept->record, name)) {
            place = &SLIST_NEXT(kept, link);
            continue;
        }
        *place = SLIST_NEXT(kept, link);
        free(kept);
        set->kept_count--;
    }
    if (set->kept_count == before)
        return false;
    log_warning("drive %s is not in the configuration, and has been given up", name);
    store_touch(set->store);
    return true;
}

size_t failsafe_set_count_unwatched(const struct failsafe_set *set, const struct state_record **one)
{
    size_t count = 0;
    for (const struct kept *kept = SLIST_FIRST(&set->kept); kept; kept = SLIST_NEXT(kept, link)) {
        if (fsm_watches_in(kept->record.state)) {
            *one = &kept->record;
            count++;
        }
    }
    return count;
}

void failsafe_set_hear(struct failsafe_set *set, const char *listener, struct requester requester)
{
    struct failsafe *failsafe;
    TAILQ_FOREACH(failsafe, &set->listed, link) {
        const struct terms *terms = &failsafe->saved_as.terms;
        if (client_id_equal(&terms->controller, requester.controller) &&
            strcmp(terms->fed_on, listener) == 0)
            failsafe_hear(failsafe, requester);
    }
}

void failsafe_set_close(struct failsafe_set *set, enum trip reason)
{
    set->closing = true;
    struct failsafe *failsafe;
    TAILQ_FOREACH(failsafe, &set->listed, link)
        failsafe_close(failsafe, reason);
}

bool failsafe_set_is_stopping(const struct failsafe_set *set)
{
    const struct failsafe *failsafe;
    TAILQ_FOREACH(failsafe, &set->listed, link) {
        if (failsafe->fsm.state == FAILSAFE_STOPPING && failsafe->last_stops &&
            port_state(line_port(failsafe->drive->line)) != PORT_DOWN)
            return true;
    }
    return false;
}

size_t failsafe_set_count_unstopped(const struct failsafe_set *set)
{
    size_t count = 0;
    const struct failsafe *failsafe;
    TAILQ_FOREACH(failsafe, &set->listed, link)
        count += failsafe->fsm.state == FAILSAFE_STOPPING;
    return count;
}
