/* The files of a configuration: the main one, and those that `[gateway] include` names. */
#pragma once

#include "ini/ini.h"
#include "ini/pool.h"

#include <sys/types.h>

enum {
    FILES_MAX = 256, /* with the main one; together they have INI_SIZE_MAX bytes at most */
    INCLUDE_ITEMS_MAX = 64,
    INCLUDE_NAMES_MAX = 100000, /* in the folders that patterns search, counted for each pattern */
    INCLUDE_DEPTH_MAX = 4,      /* the main file's own includes have depth 1 */
};

/* Starts zeroed. */
struct files {
    size_t count;
    struct file {
        struct ini *ini;
        const char *folder;          /* absolute */
        const struct file *includer; /* NULL for the main file */
        dev_t device;
        ino_t inode;
    } items[FILES_MAX]; /* each is followed by those that it includes */
    size_t size;
    size_t refused, listed; /* how many files that were named, and names in folders */
    bool full;              /* a limit has been reported, and no more files are looked for */
    bool incomplete;        /* a file that should be among them may be missing */
};

/* There are none, with a mistake, if the main file cannot be read. */
void files_read(struct files *files, const char *path, struct pool *pool,
                struct mistakes *mistakes);
void files_free(struct files *files);

/* Where a relative path in that entry starts. For NULL it is the main file's folder. */
const char *files_folder(const struct files *files, const struct ini_entry *entry);
