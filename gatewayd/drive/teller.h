/*
 * Hands one drive's events to the history, under rate limits. Each kind has a quota of its own, so
 * that none crowds out another. When a limit's window ends, the last event that it has held back is
 * told after all, so that the history never ends on a state that is over. Only references are ever
 * told out of their order.
 */
#pragma once

#include "config/config.h"
#include "event/history.h"

enum quota {
    QUOTA_PRESENCE,
    QUOTA_MOTION,
    QUOTA_FAULT,
    QUOTA_WARNING,
    QUOTA_COMMAND,
    QUOTA_SETTING,
    QUOTA_REFERENCE, /* and other values that keep moving */
    QUOTAS,
    QUOTA_NONE = QUOTAS /* the fail-safe's events and a new name, which have no limit */
};

struct teller;

/* `name` and `setup` must stay current for as long as it lives. NULL when out of memory. */
struct teller *teller_new(struct event_base *loop, struct history *history, const char *name,
                          const struct drive_config *setup);
/* Tells what it has held back. Takes NULL too. */
void teller_free(struct teller *teller);

/* Adds the drive and its line. */
void teller_tell(struct teller *teller, enum quota quota, struct plant_event event);
/* Tells what it has held back, without waiting for the windows to end. */
void teller_flush(struct teller *teller);
/* See history_note_change(). */
void teller_note_change(struct teller *teller);
