/* All lines and drives of the running gateway. A reload may free any of them. */
#pragma once

#include "drive/drive.h"
#include "event/history.h"
#include "failsafe/set.h"

struct image;
struct plant;

/* Opens the lines, and takes up the state files that it may keep. NULL when out of memory. */
struct plant *plant_new(struct event_base *loop, const struct config *config, enum keeping keeping);
/* Orders under way are answered with FAILURE_LINE_DOWN. Takes NULL too. */
void plant_free(struct plant *plant);

/* False, with the reason in `mistakes`, if `config` would lose or move a watched motor. */
bool plant_accepts(const struct plant *plant, const struct config *config,
                   struct mistakes *mistakes);
/*
 * Lets only stops go on the lines that `config` would close, which is all of them if it is NULL.
 * Returns when those may be closed without leaving a stop unsent or a reply on its way, or NEVER if
 * that is not known yet. The others carry on, so the present configuration takes it all back.
 * Only NULL is final: it ends the polls and the images too.
 */
usec_t plant_wind_down(struct plant *plant, const struct config *config);
/* Calls line_hush() for every line, and returns the latest of their times. */
usec_t plant_hush(struct plant *plant);
/* Lines and drives that `config` leaves as they are carry on with their orders. */
void plant_configure(struct plant *plant, const struct config *config);
const struct config *plant_config(const struct plant *plant);

/* NULL if there is none. */
struct line *plant_line(const struct plant *plant, const char *name);
/* By drive_name(); `LINE:UNIT` makes a drive without a section if need be. */
struct drive *plant_drive_named(struct plant *plant, const char *name);

/* Made on first use; `line` is of the plant's configuration. NULL when out of memory. */
struct drive *plant_drive(struct plant *plant, const struct line_config *line, uint8_t unit,
                          uint8_t node);
struct drive *plant_broadcast(struct plant *plant, const struct line_config *line);

/* `image` is of the plant's configuration. NULL if there was no memory for it. */
struct image *plant_image(const struct plant *plant, const struct image_config *image);

/* The drives that have a section or have been asked for; NULL starts the walk and ends it. */
struct drive *plant_next_drive(const struct plant *plant, const struct drive *drive);

/* Numbers a request that reached the machine between those moments. */
struct receipt plant_receive(struct plant *plant, struct caller *caller, usec_t earliest,
                             usec_t latest);

struct failsafe_set *plant_failsafes(const struct plant *plant);
struct history *plant_history(const struct plant *plant);
