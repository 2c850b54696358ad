/* The running daemon: its start, its reloads and its end. */
#pragma once

#include "config/config.h"

/* Returns the exit status. */
int service_run(const char *path);

struct summary {
    char text[128];
};

/* How many sections of each kind there are, in words. */
struct summary service_summary(const struct config *config);
