/* The fail-safes of all drives, and what they share: the state files and the shutdown. */
#pragma once

#include "failsafe/failsafe.h"
#include "failsafe/store.h"

/*
 * Returns NULL when out of memory. `saved` runs from the loop after each attempt to write a state
 * file: see failsafe_save_armed().
 */
struct failsafe_set *failsafe_set_new(struct event_base *loop, enum keeping keeping,
                                      void (*saved)(void *context), void *context);
/* Every fail-safe of the set must have been freed first. Takes NULL too. */
void failsafe_set_free(struct failsafe_set *set);
struct store *failsafe_set_store(const struct failsafe_set *set);

/* Returns the records of the drives that are not idle, for free(), or NULL when out of memory. */
struct state_records *failsafe_set_records(const struct failsafe_set *set);

/*
 * Keeps a copy of a record in the state files although no fail-safe has its drive, since the drive
 * may return to the configuration. With `trips`, an armed record is kept as it would be after a
 * trip. One whose motor has stopped is dropped if 8192 are kept already.
 */
void failsafe_set_keep(struct failsafe_set *set, const struct state_record *record, bool trips);
void failsafe_set_drop_kept(struct failsafe_set *set);
/* Forgets what is kept of the drive `LINE:UNIT`. False if there is nothing. */
bool failsafe_set_give_up_kept(struct failsafe_set *set, const char *name);
/* Counts the kept records whose motors may be running. If there are any, `one` is set. */
size_t failsafe_set_count_unwatched(const struct failsafe_set *set,
                                    const struct state_record **one);

/* Feeds every watchdog of the requester whose terms name `listener` as `fed_on`. */
void failsafe_set_hear(struct failsafe_set *set, const char *listener, struct requester requester);

/* Refuses runs from now on. Unless `reason` is TRIP_NONE, armed drives trip for that reason. */
void failsafe_set_close(struct failsafe_set *set, enum trip reason);
/* Whether a drive whose line is not down still has stops to get before the gateway ends. */
bool failsafe_set_is_stopping(const struct failsafe_set *set);
/* Returns how many tripped drives have not acknowledged a stop. */
size_t failsafe_set_count_unstopped(const struct failsafe_set *set);
