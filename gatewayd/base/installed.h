/* Where the files that come with the programs are. */
#pragma once

#include <limits.h>

struct path {
    char text[PATH_MAX];
};

/*
 * `relative` below the parent of the running program's folder if it exists there, so that a build
 * and a moved installation find their own. Otherwise `installed`.
 */
struct path installed_path(const char *relative, const char *installed);
