/*
 * Drives that play a shipped profile, on the lines of a mixed plant. Their words have no room for a
 * tag, so a frame is traced to a request by what it does and by whose turn it is. For that to
 * work, only one client runs each of them; any client may read it and stop it.
 */
#pragma once

#include "drives.h"

/* Makes some drives of the plant's Modbus lines such ones. The clients must be there. */
void brands_assign(void);
void brands_end(void);
/* The keys of its [drive] section, from `profile` on. */
struct words brands_keys(const struct sim_drive *drive);
/* How many writes a PLC without a view sends before a run. */
unsigned brands_preparations(const struct sim_drive *drive);
/* The most that the waits of one request through a view add up to. */
usec_t brands_waits(const struct sim_drive *drive);

/* How many reads it takes to poll all its signals. */
unsigned brands_poll_reads(const struct sim_drive *drive);
bool brands_can_reverse(const struct sim_drive *drive);
/* Whether its motor turns, or is about to turn, against that reference, which only a run mends. */
bool brands_must_turn(const struct sim_drive *drive, int reference);
/* Which of a slot's details carries its readings. */
unsigned brands_gauge_detail(const struct sim_drive *drive);

/* The request for a part, whose deed it may change. `step` counts a preparation from 1. */
struct pdu brands_request(struct part *part, unsigned step);
/* Whether the value that a client has got for the part is that reading's. */
bool brands_is_reading(const struct part *part, uint32_t value, unsigned reading);

/* As their namesakes in drives.h. */
bool brands_read(struct order *order);
struct pdu brands_reply(const struct order *order);
/* Returns whether the motor then runs. */
bool brands_obey(const struct order *order);
void brands_lose_power(struct sim_drive *drive);
void brands_fault(struct sim_drive *drive);
