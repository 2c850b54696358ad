/*
 * A drive: its configuration, its fail-safe, and what the gateway knows of its state. It sends
 * nothing by itself; tasks do (drive/task.h). The drives of one line live in a drive table.
 */
#pragma once

#include "drive/journal.h"
#include "drive/motor.h"

struct clients;
struct drive;
struct drive_table;
struct held;
struct history;
struct observed;

/* How a drive's fail-safe gets its stops sent. See struct failsafe_drive. */
struct stop_sender {
    void (*send)(struct drive *drive, enum action action, unsigned stops_sent, bool last_round);
    void (*cancel_stop)(struct drive *drive);
};

/* What all tables share. It must outlive them. */
struct drive_site {
    struct event_base *loop;
    struct history *history;
    struct failsafe_set *failsafes;
    const struct stop_sender *stop_sender;
    /* Told of each read on a route with `prefetch` that the cache may answer. */
    void (*note_read)(const struct drive_site *site, struct drive *drive,
                      const struct message *request, usec_t max_age);
};

/* Opens `line`, which is one of `config`'s. The caller holds `config`. NULL when out of memory. */
struct drive_table *drive_table_new(const struct drive_site *site, const struct config *config,
                                    const struct line_config *line);
/* Closes the line. The drives must have no tasks left. */
void drive_table_free(struct drive_table *table);
/* Carries on under a new configuration, for which line_can_keep() holds. */
void drive_table_configure(struct drive_table *table, const struct config *config,
                           const struct line_config *line);
struct line *drive_table_line(const struct drive_table *table);

/* Both make the drive on first use, and return NULL when out of memory. */
struct drive *drive_table_get(struct drive_table *table, uint8_t unit, uint8_t node);
struct drive *drive_table_broadcast(struct drive_table *table);
/* Walks the table by address, the broadcast first. NULL starts the walk and ends it. */
struct drive *drive_table_next(const struct drive_table *table, const struct drive *previous);
/* Walks the drives that a message to `drive` reaches: itself, or all that hear its broadcast. */
struct drive *drive_next_reached(struct drive *drive, const struct drive *previous);

/* Its section's name, or `LINE:UNIT`, or `LINE:broadcast`. */
const char *drive_name(const struct drive *drive);
const struct drive_config *drive_config(const struct drive *drive);
/* The whole configuration, into which drive_config() points. */
const struct config *drive_whole_config(const struct drive *drive);
const struct dialect *drive_dialect(const struct drive *drive);
struct line *drive_line(const struct drive *drive);
struct station *drive_station(const struct drive *drive);

/* Only listed drives are shown: those with a section, and those that more than a scan asked for. */
bool drive_is_listed(const struct drive *drive);
void drive_list(struct drive *drive);
/* Counts a client's request, whether or not its route lets it through. */
void drive_count_request(struct drive *drive);
/* Passes a read on to the site's `note_read`. */
void drive_note_read(struct drive *drive, const struct message *request, usec_t max_age);
struct journal *drive_journal(const struct drive *drive);
const struct drive_facts *drive_facts(const struct drive *drive);

struct failsafe *drive_failsafe(const struct drive *drive);
const struct fsm *drive_fsm(const struct drive *drive);
bool drive_is_tripped(const struct drive *drive);
/* Takes up a saved state, if the drive is idle. See failsafe_restore() for `trips`. */
void drive_restore(struct drive *drive, const struct state_record *record, bool trips);
/* Gives up a drive that is owed its stop. False if it is not. */
bool drive_give_up(struct drive *drive);

/*
 * What the drive is believed to hold, for the modules that keep it up to date. A reload that
 * changes the drive's commands clears all but the bus counters.
 */
struct word *drive_word(struct drive *drive);
struct found_widths *drive_found_widths(struct drive *drive);
struct last_commands *drive_last_commands(struct drive *drive);
struct latest *drive_latest(struct drive *drive); /* may be NULL; see latest_new() */
struct bus_counters *drive_bus_counters(struct drive *drive);
/* These two outlast any reload. The selection is unknown after a new connection or a lapse. */
struct selection *drive_selection(struct drive *drive);
struct clients *drive_clients(struct drive *drive);
/* Renumbers the selectors in both for a setup that is about to take the place of the drive's. */
void drive_convert_choices(struct drive *drive, const struct drive_config *next);
/* No reload clears these. See drive/held.h. */
struct held **drive_held(struct drive *drive);

/* For observe.c, and for those who report. */
struct observed *drive_observed(const struct drive *drive);
struct motor_sources drive_motor_sources(const struct drive *drive);
uint16_t drive_word_bits(const struct drive *drive);

/* For task.c and own_stop.c. */
struct drive_tasks {
    LIST_HEAD(, task) all; /* newest first */
    struct task *own_stop;
};

struct drive_tasks *drive_tasks(struct drive *drive);
