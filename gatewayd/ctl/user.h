/* What the user types while a command runs. */
#pragma once

#include "ctl/link.h"

/*
 * Asks `question` on the terminal, and returns whether the answer is yes. False without a terminal.
 * It closes the link, which the daemon would not keep open for so long.
 */
bool user_confirms(struct link *link, const char *question);

/* Whether Enter or a caught signal has come, or comes within `wait_ms`. */
bool user_has_ended(int wait_ms);
/* How the user can end the command, for a message: "Enter or Ctrl-C", or "a signal". */
const char *user_way_to_end(void);
