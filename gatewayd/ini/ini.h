/*
 * INI files as people save them: any line ending, UTF-8 or UTF-16, indentation, quotes around a
 * value, and comments of any length and any bytes, also after a value. Every string that comes
 * out is valid UTF-8 without control characters, and lives as long as its `struct ini`.
 */
#pragma once

#include "ini/allowance.h"
#include "ini/mistakes.h"

enum {
    INI_SIZE_MAX = 4 << 20,
    INI_SECTIONS_MAX = 8192,
    INI_ENTRIES_MAX = 8192, /* in one section */
};

struct ini_entry {
    const char *key;
    const char *value; /* may be empty */
    const char *file;
    unsigned line;
};

/* `[kind]` or `[kind name]` */
struct ini_section {
    const char *kind;
    const char *name; /* "" if it has none */
    const char *file;
    unsigned line;
    size_t entry_count;
    const struct ini_entry *entries;
    bool incomplete; /* one of its lines was refused, or a second section with its header */
};

struct ini {
    const char *path;
    size_t size; /* of the file, in bytes */
    size_t section_count;
    const struct ini_section *sections; /* in the file's order, also empty ones */
    bool incomplete;                    /* a header was refused, or a line before the first */
};

/*
 * Returns what is well-formed, and adds the rest to `mistakes`, never quoting a value: a line that
 * cannot be read, a key outside a section, a repeated key or section, a file without sections.
 * So compare `mistakes->errors` too. NULL, with a mistake, if the file cannot be read at all.
 */
struct ini *ini_load(const char *path, struct mistakes *mistakes);
/* The same for a daemon, which must not hang: a device or a pipe that stalls is a mistake. */
struct ini *ini_load_promptly(const char *path, struct mistakes *mistakes);
/* The same for one of many files, which share `allowance`. */
struct ini *ini_load_within(struct allowance *allowance, const char *path,
                            struct mistakes *mistakes);
/* The same for a file's contents. `path` is for the messages. */
struct ini *ini_from_bytes(const char *path, const void *bytes, size_t size,
                           struct mistakes *mistakes);
/* The same for a file that another includes, which may be empty. */
struct ini *ini_part_from_bytes(const char *path, const void *bytes, size_t size,
                                struct mistakes *mistakes);
void ini_free(struct ini *ini);

/* An empty one, to which `room` sections of others can be added. NULL without memory. */
struct ini *ini_new(const char *path, size_t room);
/*
 * Adds a copy that borrows the section's entries and texts, unless there is a section with that
 * header already. Returns the one that is there now, or NULL without memory.
 */
struct ini_section *ini_add(struct ini *ini, const struct ini_section *section, bool *added);

/* NULL if there is none. Kinds and keys ignore case; names do not. */
const struct ini_section *ini_section(const struct ini *ini, const char *kind, const char *name);
const struct ini_entry *ini_entry(const struct ini_section *section, const char *key);

/* How many sections are of that kind. */
size_t ini_count(const struct ini *ini, const char *kind);
