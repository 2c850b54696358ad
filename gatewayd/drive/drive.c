#include "drive/drive.h"

#include "drive/clients.h"
#include "drive/observed.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct drive {
    struct drive_table *table;
    TAILQ_ENTRY(drive) link;
    struct station *station;
    struct drive_config setup;
    struct dialect dialect;
    char name[NAME_SIZE + sizeof(":broadcast")];
    bool listed, was_declared;

    struct journal *journal;
    struct observed *observed;
    struct failsafe_drive for_failsafe;
    struct failsafe *failsafe;
    struct drive_tasks tasks;

    struct word word;
    struct selection selection;
    unsigned selection_epoch; /* for which `selection` holds; see drive_selection() */
    struct clients clients;
    struct found_widths found_widths;
    struct last_commands last_commands;
    struct bus_counters bus_counters;
    struct latest *latest;
    struct held *held;
};

struct drive_table {
    const struct drive_site *site;
    const struct config *config;
    struct line *line;
    TAILQ_HEAD(, drive) drives;   /* by place_of() */
    struct drive *by_unit[UNITS]; /* the first at each address */
};

static struct drive *drive_of(struct failsafe_drive *for_failsafe)
{
    return CONTAINER_OF(for_failsafe, struct drive, for_failsafe);
}

static void tell(struct failsafe_drive *for_failsafe, struct plant_event event)
{
    struct drive *drive = drive_of(for_failsafe);
    if (event.kind == EVENT_TRIP) {
        journal_count(drive->journal, DRIVE_TRIPS);
        event.before = motor_watch_before(drive->observed->watch, clock_now());
    }
    teller_tell(drive->observed->teller, QUOTA_NONE, event);
    json_decref(event.before);
}

static void send_stop(struct failsafe_drive *for_failsafe, enum action action, unsigned stops_sent,
                      bool last_round)
{
    struct drive *drive = drive_of(for_failsafe);
    drive->table->site->stop_sender->send(drive, action, stops_sent, last_round);
}

static void cancel_stop(struct failsafe_drive *for_failsafe)
{
    struct drive *drive = drive_of(for_failsafe);
    drive->table->site->stop_sender->cancel_stop(drive);
}

/* What the drive was believed to hold means nothing under other commands. */
static void forget_holdings(struct drive *drive)
{
    drive->word = (struct word){0};
    drive->found_widths = (struct found_widths){0};
    drive->last_commands = (struct last_commands){0};
    journal_forget_values(drive->journal);
    motor_watch_forget(drive->observed->watch);
}

void drive_convert_choices(struct drive *drive, const struct drive_config *next)
{
    const struct drive_config *former = &drive->setup;
    const struct dialect to = {.profile = next->profile, .channel = next->channel};
    if (former->profile) {
        clients_convert(&drive->clients, &drive->dialect, &to);
        selection_convert(&drive->selection, &drive->dialect, &to);
    }
    /* A former gateway may have ended before it could withdraw its password. */
    bool has_guarded_it = former->profile && former->has_password &&
                          former->profile->password_address == next->profile->password_address;
    if (next->has_password && !has_guarded_it) {
        drive->selection.known = 0;
        drive->selection.values[SELECTOR_PASSWORD] = UINT16_MAX;
    }
}

/* Events are looked up by name, so a renamed drive leaves a pointer under each of its two names. */
static void take_name(struct drive *drive)
{
    const struct drive_config *setup = &drive->setup;
    char name[sizeof(drive->name)];
    char text[2 * sizeof(name)];
    struct plant_event event = {EVENT_RELOAD, LEVEL_INFO, .text = text};
    if (drive->station->broadcast)
        snprintf(name, sizeof(name), "%s:broadcast", setup->line->name);
    else if (setup->name)
        snprintf(name, sizeof(name), "%s", setup->name);
    else
        snprintf(name, sizeof(name), "%s:%d", setup->line->name, setup->unit);
    bool is_renamed = drive->was_declared && strcmp(name, drive->name) != 0;
    drive->was_declared = setup->name != NULL;
    if (is_renamed) {
        snprintf(text, sizeof(text), "this drive goes on as %s", name);
        teller_tell(drive->observed->teller, QUOTA_NONE, event);
        snprintf(text, sizeof(text), "this drive was %s until now", drive->name);
    }
    memcpy(drive->name, name, sizeof(name));
    if (is_renamed)
        teller_tell(drive->observed->teller, QUOTA_NONE, event);
}

static void configure(struct drive *drive)
{
    const struct station *station = drive->station;
    const struct line_config *line = line_config(drive->table->line);
    const struct drive_config *former = &drive->setup;
    struct drive_config setup = station->broadcast ? config_broadcast(line)
                                                   : config_drive_at(drive->table->config, line,
                                                                     station->unit, station->node);
    if (former->profile && !config_same_commands(former, &setup))
        forget_holdings(drive);
    if (!setup.control)
        failsafe_forget(drive->failsafe);
    if (former->full_scale != setup.full_scale || former->zero_scale != setup.zero_scale)
        drive->last_commands.has_reference = false;
    drive_convert_choices(drive, &setup);

    drive->setup = setup;
    drive->dialect = (struct dialect){setup.profile,    setup.control, line->protocol->form,
                                      setup.byte_order, setup.channel, setup.channel_value};
    drive->dialect.raw = setup.quirks & QUIRK_RAW;
    drive->latest = station->broadcast ? NULL : latest_new(&drive->dialect, drive->latest);
    drive->listed |= setup.name != NULL;
    take_name(drive);
}

static void observed_free(struct observed *observed)
{
    if (!observed)
        return;
    motor_watch_free(observed->watch);
    teller_free(observed->teller);
    free(observed);
}

static struct observed *observed_new(const struct drive *drive)
{
    const struct drive_site *site = drive->table->site;
    struct observed *observed = calloc(1, sizeof(*observed));
    if (!observed)
        return NULL;
    observed->silent_at = LONG_AGO;
    observed->teller = teller_new(site->loop, site->history, drive->name, &drive->setup);
    observed->watch = observed->teller ? motor_watch_new(site->loop, observed->teller) : NULL;
    if (observed->watch)
        return observed;
    observed_free(observed);
    return NULL;
}

static void drive_free(struct drive *drive)
{
    observed_free(drive->observed);
    journal_free(drive->journal);
    failsafe_free(drive->failsafe);
    clients_clear(&drive->clients);
    latest_free(drive->latest);
    free(drive->held);
    free(drive);
}

static struct drive *drive_new(struct drive_table *table, struct station *station)
{
    struct drive *drive = station ? calloc(1, sizeof(*drive)) : NULL;
    if (!drive)
        return NULL;
    drive->table = table;
    drive->station = station;
    drive->for_failsafe = (struct failsafe_drive){
        .name = drive->name,
        .setup = &drive->setup,
        .word = &drive->word,
        .line = table->line,
        .station = station,
        .tell = tell,
        .send_stop = send_stop,
        .cancel_stop = cancel_stop,
    };
    drive->journal = journal_new(drive->name);
    drive->observed = observed_new(drive);
    drive->failsafe = failsafe_new(table->site->failsafes, &drive->for_failsafe);
    if (!drive->journal || !drive->observed || !drive->failsafe) {
        drive_free(drive);
        return NULL;
    }
    configure(drive);
    return drive;
}

struct drive_table *drive_table_new(const struct drive_site *site, const struct config *config,
                                    const struct line_config *line)
{
    struct drive_table *table = calloc(1, sizeof(*table));
    if (!table || !(table->line = line_new(site->loop, site->history, line))) {
        free(table);
        return NULL;
    }
    table->site = site;
    table->config = config;
    TAILQ_INIT(&table->drives);
    return table;
}

void drive_table_free(struct drive_table *table)
{
    for (struct drive *drive = TAILQ_FIRST(&table->drives), *next; drive; drive = next) {
        next = TAILQ_NEXT(drive, link);
        drive_free(drive);
    }
    line_free(table->line);
    free(table);
}

void drive_table_configure(struct drive_table *table, const struct config *config,
                           const struct line_config *line)
{
    table->config = config;
    line_configure(table->line, line);
    struct drive *drive;
    TAILQ_FOREACH(drive, &table->drives, link)
        configure(drive);
}

struct line *drive_table_line(const struct drive_table *table)
{
    return table->line;
}

static unsigned place_of(uint8_t unit, uint8_t node)
{
    return (unsigned)unit * UNITS + node;
}

/* The drive at that address, or else the next behind it, or NULL. */
static struct drive *first_from(const struct drive_table *table, uint8_t unit, uint8_t node)
{
    struct drive *drive = NULL;
    for (unsigned each = unit; !drive && each < UNITS; each++)
        drive = table->by_unit[each];
    while (drive && place_of(drive->station->unit, drive->station->node) < place_of(unit, node))
        drive = TAILQ_NEXT(drive, link);
    return drive;
}

struct drive *drive_table_get(struct drive_table *table, uint8_t unit, uint8_t node)
{
    struct drive *behind = first_from(table, unit, node);
    if (behind && behind->station->unit == unit && behind->station->node == node)
        return behind;
    struct drive *drive = drive_new(table, line_station(table->line, unit, node, false));
    if (!drive)
        return NULL;
    if (behind)
        TAILQ_INSERT_BEFORE(behind, drive, link);
    else
        TAILQ_INSERT_TAIL(&table->drives, drive, link);
    if (!table->by_unit[unit] || table->by_unit[unit] == behind)
        table->by_unit[unit] = drive;
    return drive;
}

struct drive *drive_table_broadcast(struct drive_table *table)
{
    /* A broadcast may start or stop drives that have no section, and that nobody has asked for. */
    const struct line_config *line = line_config(table->line);
    for (unsigned unit = 1; unit <= line->protocol->max_unit; unit++)
        if (line->routed[unit] && line->undeclared[unit]->control_count &&
            !drive_table_get(table, (uint8_t)unit, 0))
            return NULL;
    struct drive *drive = TAILQ_FIRST(&table->drives);
    if (drive && drive->station->broadcast)
        return drive;
    drive = drive_new(table, line_station(table->line, 0, 0, true));
    if (drive)
        TAILQ_INSERT_HEAD(&table->drives, drive, link);
    return drive;
}

struct drive *drive_table_next(const struct drive_table *table, const struct drive *previous)
{
    return previous ? TAILQ_NEXT(previous, link) : TAILQ_FIRST(&table->drives);
}

struct drive *drive_next_reached(struct drive *drive, const struct drive *previous)
{
    if (!drive->station->broadcast)
        return previous ? NULL : drive;
    /* A broadcast does not reach the System Bus nodes behind an address. */
    struct drive *next = TAILQ_NEXT(previous ? previous : drive, link);
    while (next && next->station->node)
        next = TAILQ_NEXT(next, link);
    return next;
}

const char *drive_name(const struct drive *drive)
{
    return drive->name;
}

const struct drive_config *drive_config(const struct drive *drive)
{
    return &drive->setup;
}

const struct config *drive_whole_config(const struct drive *drive)
{
    return drive->table->config;
}

const struct dialect *drive_dialect(const struct drive *drive)
{
    return &drive->dialect;
}

struct line *drive_line(const struct drive *drive)
{
    return drive->table->line;
}

struct station *drive_station(const struct drive *drive)
{
    return drive->station;
}

bool drive_is_listed(const struct drive *drive)
{
    return drive->listed;
}

void drive_list(struct drive *drive)
{
    drive->listed = true;
}

void drive_count_request(struct drive *drive)
{
    drive_list(drive);
    journal_count(drive->journal, DRIVE_REQUESTS);
}

void drive_note_read(struct drive *drive, const struct message *request, usec_t max_age)
{
    drive->table->site->note_read(drive->table->site, drive, request, max_age);
}

struct journal *drive_journal(const struct drive *drive)
{
    return drive->journal;
}

const struct drive_facts *drive_facts(const struct drive *drive)
{
    return journal_facts(drive->journal);
}

struct failsafe *drive_failsafe(const struct drive *drive)
{
    return drive->failsafe;
}

const struct fsm *drive_fsm(const struct drive *drive)
{
    return failsafe_fsm(drive->failsafe);
}

bool drive_is_tripped(const struct drive *drive)
{
    return fsm_is_tripped(drive_fsm(drive));
}

void drive_restore(struct drive *drive, const struct state_record *record, bool trips)
{
    if (drive_fsm(drive)->state != FAILSAFE_IDLE)
        return;
    /* Commands after the last change of state were not saved, so any bit may differ by now. */
    drive->word = (struct word){.bits = record->word, .doubtful = UINT16_MAX};
    drive->word.held = record->held & drive->setup.profile->guarded.held;
    drive_list(drive);
    failsafe_restore(drive->failsafe, record, trips);
}

bool drive_give_up(struct drive *drive)
{
    if (drive_fsm(drive)->state != FAILSAFE_STOPPING)
        return false;
    tell(&drive->for_failsafe,
         (struct plant_event){EVENT_RELEASED, LEVEL_WARNING,
                              .text = "given up by gatewayctl release; it has not taken its stop, "
                                      "and is no longer watched"});
    failsafe_forget(drive->failsafe);
    return true;
}

struct selection *drive_selection(struct drive *drive)
{
    unsigned epoch = line_epoch(drive->table->line) + station_lapses(drive->station, clock_now());
    if (drive->selection_epoch != epoch)
        drive->selection.known = 0;
    drive->selection_epoch = epoch;
    return &drive->selection;
}

struct word *drive_word(struct drive *drive)
{
    return &drive->word;
}

struct clients *drive_clients(struct drive *drive)
{
    return &drive->clients;
}

struct found_widths *drive_found_widths(struct drive *drive)
{
    return &drive->found_widths;
}

struct last_commands *drive_last_commands(struct drive *drive)
{
    return &drive->last_commands;
}

struct latest *drive_latest(struct drive *drive)
{
    return drive->latest;
}

struct held **drive_held(struct drive *drive)
{
    return &drive->held;
}

struct bus_counters *drive_bus_counters(struct drive *drive)
{
    return &drive->bus_counters;
}

struct observed *drive_observed(const struct drive *drive)
{
    return drive->observed;
}

struct motor_sources drive_motor_sources(const struct drive *drive)
{
    return (struct motor_sources){&drive->setup, &drive->last_commands, drive->latest};
}

uint16_t drive_word_bits(const struct drive *drive)
{
    return drive->word.bits;
}

struct drive_tasks *drive_tasks(struct drive *drive)
{
    return &drive->tasks;
}
