/* What the gateway keeps of one drive's traffic, for warnings, the status and the metrics. */
#pragma once

#include "drive/order.h"
#include "profile/selection.h"

struct journal;

enum {
    SEEN_VALUES_MAX = 16
};

/* A value that passed through for a listed parameter, in the drive's counts. */
struct seen_value {
    usec_t at;
    int64_t value;
    uint16_t number;
    uint8_t dataset;
    bool written;
};

struct drive_facts {
    uint64_t counters[DRIVE_COUNTERS];
    uint64_t failures[FAILURES];
    size_t seen_count;
    struct seen_value seen[SEEN_VALUES_MAX]; /* the oldest gives way */
};

/* `name` must stay current for as long as the journal lives. NULL when out of memory. */
struct journal *journal_new(const char *name);
/* Takes NULL too. */
void journal_free(struct journal *journal);

const struct drive_facts *journal_facts(const struct journal *journal);
void journal_count(struct journal *journal, enum drive_counter counter);
void journal_count_failure(struct journal *journal, enum failure failure);
/* The drive has another profile, so the values that were seen mean nothing any more. */
void journal_forget_values(struct journal *journal);

/* A run was dropped because it had grown too old. */
void journal_note_old_run(struct journal *journal, const struct order *order);
/* A stop was dropped because a selector that its write depends on could not be set. */
void journal_note_barred_stop(struct journal *journal, const struct order *order);

/* One message to the drive that a client or the fail-safe has asked for, and how it ended. */
struct journal_entry {
    const struct dialect *dialect;
    const struct selection *selection; /* the drive's */
    const struct client_id *client;    /* NULL for the fail-safe */
    const struct message *request, *reply;
    struct error error;
    struct command command;
    bool is_of_run; /* one of the writes that a view's run takes */
    bool was_cached, was_broadcast, is_secret;
};

void journal_add(struct journal *journal, const struct journal_entry *entry);
