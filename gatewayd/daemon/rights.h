/* Lets root see the files as the services do, for `--check`. */
#pragma once

#include <stdbool.h>

/* What ProtectHome= and PrivateTmp= in their units hide, in words. */
#define RIGHTS_HIDDEN_FOLDERS "/home, /root, /tmp and /var/tmp"

/* Whether `path` is in the folder of the services' configuration. Others may be run by anyone. */
bool rights_apply_to(const char *path);
/*
 * Goes on as that user, also in `group` unless that is NULL, and without the hidden folders. It may
 * be called again for another. False if there is no such user, or root did not start the process.
 */
bool rights_take(const char *user, const char *group);
