/* The drive that a message is for, once the rules have let it through. For this folder only. */
#pragma once

#include "route/route.h"

struct target {
    struct error error; /* if it has a failure, the rest is not filled in */
    struct drive *drive;
    struct order order;
};

/* Valid until the loop runs again. */
struct target target_find(struct plant *plant, const struct origin *origin,
                          const struct message *message);
