/* All lines and drives of the running gateway. A reload may free any of them. */
#pragma once

#include "drive/drive.h"

struct plant;

/* Opens the lines, and with `has_state_file` takes that up. NULL when out of memory. */
struct plant *plant_new(struct event_base *loop, const struct config *config, bool has_state_file);
/* Orders under way are answered with FAILURE_LINE_DOWN. Takes NULL too. */
void plant_free(struct plant *plant);

/* False, with the reason in `mistakes`, if `config` would lose sight of an armed drive. */
bool plant_accepts(const struct plant *plant, const struct config *config,
                   struct mistakes *mistakes);
/* Lines and drives that `config` leaves as they are carry on with their orders. */
void plant_configure(struct plant *plant, const struct config *config);
const struct config *plant_config(const struct plant *plant);

/* NULL if there is none. */
struct line *plant_line(const struct plant *plant, const char *name);
/* By drive_name(); `LINE:UNIT` makes a drive without a section if need be. */
struct drive *plant_drive_named(struct plant *plant, const char *name);

/* Made on first use. NULL when out of memory. */
struct drive *plant_drive(struct plant *plant, const struct line_config *line, uint8_t unit,
                          uint8_t node);
struct drive *plant_broadcast(struct plant *plant, const struct line_config *line);

/* The drives that have a section or have been asked for; NULL starts the walk and ends it. */
struct drive *plant_next_drive(const struct plant *plant, const struct drive *drive);

/* Numbers requests in the order in which they came, from 1. */
uint64_t plant_next_serial(struct plant *plant);

/* A telegram came from `client` on a listener where any telegram feeds the watchdog. */
void plant_feed(struct plant *plant, const char *listener, const struct ip *client);

/* Refuses runs from now on, and with `stop_motors` trips the armed drives. */
void plant_shut_down(struct plant *plant, bool stop_motors);
/* Whether the stop of a watched motor is still unacknowledged. */
bool plant_is_stopping(const struct plant *plant);
