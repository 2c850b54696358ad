/* A profile while it is being read. For this folder only. */
#pragma once

#include "ini/keys.h"
#include "ini/pool.h"
#include "profile/profile.h"

enum {
    LAYERS_MAX = 4 /* a file, and those that it extends */
};

struct draft {
    struct profile profile;
    struct pool pool;
    size_t layer_count;
    struct ini *layers[LAYERS_MAX]; /* the file that extends no other comes first */
    struct mistakes *mistakes;      /* during profile_load() */
    struct allowance *allowance;    /* likewise */
};

/* Fills in `profile` from the layers. A later layer overrides an earlier one key by key. */
void draft_read(struct draft *draft);
/* Gives the abilities their defaults, and checks that what has been read fits together. */
void draft_check(struct draft *draft);
/* Parts of that. Both need a sound control signal, and the second needs the first. */
void draft_guard(struct draft *draft);
void draft_check_commands(struct draft *draft, const struct control_word *control);

/* The last layer's section of that kind and name, at which a mistake is reported; or NULL. */
const struct ini_section *draft_section(const struct draft *draft, const char *kind,
                                        const char *name);
/* The last layer that states the key, or -1 if none does. */
int draft_layer_stating(const struct draft *draft, const char *kind, const char *name,
                        const char *key);
/* That layer's section, or else the last one. */
const struct ini_section *draft_section_stating(const struct draft *draft, const char *kind,
                                                const char *name, const char *key);

/* As `[signal NAME]` spells them. */
