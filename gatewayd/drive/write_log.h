/* Tells of the writes to one drive: those that differ from the last one to their address. */
#pragma once

#include "drive/journal.h"
#include "drive/teller.h"
#include "drive/write_text.h"

enum {
    WRITE_LOG_ADDRESSES = 64, /* whose last write is remembered; the oldest gives way */
};

/* Starts zeroed. */
struct write_log {
    struct last_write {
        uint32_t key;
        uint16_t word;   /* the control word that it left */
        uint8_t streak;  /* changes in quick succession */
        uint64_t digest; /* of its values */
        uint32_t outcome;
        usec_t changed_at;
    } last[WRITE_LOG_ADDRESSES];
    size_t count;
    /* A drive with a coil for each command gets the same write for every start. */
    enum meaning meaning;
    char command[sizeof((struct write_text){0}.command)]; /* the last one told */
};

/* One write, as one of the drives that it has reached sees it. */
struct written {
    const struct drive_config *setup; /* that drive's, like the next two */
    const struct dialect *dialect;
    struct command command;
    const struct journal_entry *entry;
    bool is_step; /* it leads up to a run, and commands nothing by itself */
};

void write_log_add(struct write_log *log, struct teller *teller, const struct written *written,
                   usec_t now);
