#include "base/installed.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct path installed_path(const char *relative, const char *installed)
{
    char guess[PATH_MAX] = "";
    struct path path;
    char *slash =
        readlink("/proc/self/exe", guess, sizeof(guess) - 1) > 0 ? strrchr(guess, '/') : NULL;
    if (slash)
        snprintf(slash, sizeof(guess) - (size_t)(slash - guess), "/../%s", relative);
    if (!slash || !realpath(guess, path.text))
        snprintf(path.text, sizeof(path.text), "%s", installed);
    return path;
}
