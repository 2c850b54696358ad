/* Shared by plant.c, which holds lines and drives, and plant_state.c, which keeps their watches. */
#pragma once

#include "drive/task.h"

#include <jansson.h>

/* A line with its drives. */
struct branch {
    struct line *line;
    TAILQ_HEAD(, drive) drives; /* by unit */
    TAILQ_ENTRY(branch) link;
};

struct plant {
    struct event_base *loop;
    const struct config *config;
    TAILQ_HEAD(, branch) branches; /* in the order of the configuration */
    uint64_t serial;
    bool closing;
    bool has_state_file;
    bool settled;     /* no reload is half done, so the state file may be written */
    bool save_failed; /* and that has been logged */
};

/* The line of `config` on which this one carries on, or NULL. */
const struct line_config *branch_successor(const struct branch *branch,
                                           const struct config *config);

/* The records of the drives that are not idle. NULL without memory. */
json_t *plant_records(const struct plant *plant);
/* Takes up records whose drives are idle now, and releases them. Takes NULL too. */
void plant_restore(struct plant *plant, json_t *records);
void plant_load(struct plant *plant);
