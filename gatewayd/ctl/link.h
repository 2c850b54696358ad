/* The connection to the daemon's control socket. admin/session.h lists the requests. */
#pragma once

#include "base/json.h"
#include "ctl/ctl.h"

#include <stdio.h>

struct link {
    const char *path;
    FILE *stream; /* NULL until the first request */
};

/* Takes ownership of `request`. Returns an exit status, and prints the reason for a failure. */
int link_ask(struct link *link, json_t *request, json_t **result);
/* The same for a `command` whose only argument is a name. */
int link_ask_about(struct link *link, const char *command, const char *name, json_t **result);
/* The next object that the daemon sends by itself. NULL at the end, or after a signal. */
json_t *link_receive(struct link *link);
/*
 * Sends a request without waiting for the reply, which has come when poll() finds link_descriptor()
 * readable. Prints nothing, and returns false if the daemon cannot be reached.
 */
bool link_start(struct link *link, const json_t *request);
/* -1 without a connection. */
int link_descriptor(const struct link *link);
void link_close(struct link *link);

/* From now on SIGINT, SIGTERM and SIGHUP only end a wait, and are remembered. */
void link_catch_signals(void);
bool link_was_interrupted(void);
/*
 * From now on a motor may be turning. That is said if a second signal ends the program, or if the
 * daemon is slow to answer; and one that does not answer is given up.
 */
void link_mind_motor(void);
