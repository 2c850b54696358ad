/* Carries each client's selectors, cause and block over a reload that closes a drive's line. */
#pragma once

#include "plant/lines.h"

struct client_states;

/* Takes them from the drives whose line `config` has too. May return NULL. */
struct client_states *client_states_collect(const struct lines *ending,
                                            const struct config *config);
/* Gives them to the drives at the same addresses, and frees the list. */
void client_states_restore(struct client_states *states, const struct lines *lines);
