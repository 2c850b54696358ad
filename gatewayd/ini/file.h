/* A file's bytes, whatever its path turns out to name. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct file_bytes {
    char *bytes; /* to be freed, also after a failure */
    size_t size;
};

/*
 * Reads to the end or until it has more than `limit`. Returns NULL, or why it could not.
 * A pipe has 0.5 s to get a writer. With `promptly` it must end in 5 s, and no device is opened.
 */
const char *file_read(const char *path, size_t limit, bool promptly, struct file_bytes *file);
