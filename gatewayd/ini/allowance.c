#include "ini/allowance.h"

#include <sys/stat.h>

#define USED_UP "with it, the profiles, views and password files together are larger than 8 MiB"

const char *allowance_read(struct allowance *allowance, const char *path, size_t limit,
                           struct file_bytes *file)
{
    if (!allowance)
        return file_read(path, limit, true, file);
    *file = (struct file_bytes){0};
    struct stat status;
    bool is_pipe = stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
    if (is_pipe && allowance->has_waited)
        return "it is a pipe, and an earlier one has not been written";
    if (allowance->spent > ALLOWANCE_BYTES)
        return USED_UP;
    const char *problem = file_read(path, limit, true, file);
    allowance->has_waited |= is_pipe && problem;
    /* A file that is too large by itself is for the caller to report. */
    allowance->spent += file->size > limit ? limit : file->size;
    return !problem && file->size <= limit && allowance->spent > ALLOWANCE_BYTES ? USED_UP
                                                                                 : problem;
}
