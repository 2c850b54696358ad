/*
 * What the profiles, views and password files of one configuration may cost together. Each has a
 * limit of its own, but a configuration can name hundreds.
 */
#pragma once

#include "ini/file.h"

enum {
    ALLOWANCE_BYTES = 8 << 20
};

/* Starts zeroed. */
struct allowance {
    size_t spent;    /* bytes */
    bool has_waited; /* for a pipe, in vain */
};

/* As file_read() with `promptly`, while the allowance lasts. With NULL there is no such bound. */
const char *allowance_read(struct allowance *allowance, const char *path, size_t limit,
                           struct file_bytes *file);
