/* The open lines of one configuration, each with its table of drives. */
#pragma once

#include "drive/drive.h"

/* Starts zeroed, with no configuration. Read-only outside lines.c. */
struct lines {
    const struct config *config;           /* held */
    struct drive_table *tables[LINES_MAX]; /* as in `config`; NULL for a line that is not open */
};

/* `line` is of the lines' configuration, or NULL. NULL if it is not open. */
struct drive_table *lines_table(const struct lines *lines, const struct line_config *line);
/*
 * Both make the drive on first use. NULL without memory, or if the line is not open. On a direct
 * line both return its one drive.
 */
struct drive *lines_drive(const struct lines *lines, const struct line_config *line, uint8_t unit,
                          uint8_t node);
struct drive *lines_broadcast(const struct lines *lines, const struct line_config *line);
/* Walks all drives, line by line. NULL starts the walk and ends it. */
struct drive *lines_next_drive(const struct lines *lines, const struct drive *previous);

/* The line of `config` as which an open line could carry on, or NULL. */
const struct line_config *lines_successor(const struct line *line, const struct config *config);
/*
 * The same port under a new name is the same line, and so is the same name on a new port. Of
 * several lines to one host, that which leads to the drive counts. `port` is as state_port_of()
 * gives it. NULL if `config` has neither.
 */
const struct line_config *lines_find(const struct config *config, const char *name,
                                     const char *port, uint8_t unit, uint8_t node);
/* That line for a drive of the former configuration, if it takes the same messages; or NULL. */
const struct line_config *lines_heir(const struct drive_config *drive, const struct config *config);

/*
 * A change of configuration has three steps, so that a port is closed before it is opened again.
 * The first keeps the lines that carry on, and moves the others to `ending`, which starts zeroed.
 */
void lines_change(struct lines *lines, const struct config *config, struct lines *ending);
/* Answers the orders under way with FAILURE_LINE_DOWN, closes the lines, and leaves them zeroed. */
void lines_close(struct lines *lines);
/* Opens the lines that are not open yet. */
void lines_open(struct lines *lines, const struct drive_site *site);
