/* Carries each client's selectors, cause and block to the line that a drive has after a reload. */
#pragma once

#include "plant/lines.h"

struct client_states;

/* Takes them from the drives that `config` has on a new or another line. May return NULL. */
struct client_states *client_states_collect(const struct lines *lines, const struct config *config);
/* Gives them to the drives at the same addresses, and frees the list. */
void client_states_restore(struct client_states *states, const struct lines *lines);
