/* A view from a file: what each of a client's registers stands for. Immutable once loaded. */
#pragma once

#include "profile/profile.h"

enum {
    VIEWS_MAX = 64,     /* files of one configuration */
    ENTRIES_MAX = 1024, /* [register] sections of one file */
    WORD_BITS_MAX = 16,
};

/* What a bit of a `status` or a `command` means. 0 is a dash in both. */
enum status_bit {
    IS_READY = 1,
    IS_RUNNING,
    IS_FAULTED,
    IS_WARNING,
    IS_AT_REFERENCE,
    IS_ON_BUS,
    IS_TRIPPED,
    IS_REVERSING,
};

enum command_bit {
    DO_RUN = 1,
    DO_RESET,
    DO_COAST,
    DO_QUICK_STOP,
    DO_REVERSE,
};

struct word_bits {
    uint8_t meanings[WORD_BITS_MAX];
    uint16_t inverted;
};

/* The bits that have that meaning. */
static inline uint16_t word_bits_of(const struct word_bits *bits, unsigned meaning)
{
    unsigned mask = 0;
    for (unsigned bit = 0; bit < WORD_BITS_MAX; bit++)
        mask |= (unsigned)(bits->meanings[bit] == meaning) << bit;
    return (uint16_t)mask;
}

enum entry_source {
    FROM_SIGNAL,
    FROM_STATUS,
    FROM_COMMAND,
    FROM_PARAMETER,
    FROM_ADDRESS,
    FROM_VALUE,
};

/* One [register]. A *count* is a value as the client has it, before `scale`. */
struct view_entry {
    uint16_t number;
    unsigned line; /* 0 for one of `extends = common` */
    enum entry_source source;
    enum value_type type; /* of up to 32 bits */
    enum byte_order byte_order;
    struct ratio scale, reciprocal; /* `reciprocal` is zeroed without that key */
    bool writable, access_stated;

    enum signal_id signal;
    bool has_missing;
    double missing; /* the count for a signal that the drive lacks */
    struct word_bits bits;
    uint16_t parameter;
    struct location location; /* of an `address` */
    double value;             /* a count */
};

/* How many registers it takes; or with `stands_alone`, how many numbers. */
static inline unsigned view_entry_size(const struct view_entry *entry, bool stands_alone)
{
    if (entry->source == FROM_ADDRESS)
        return entry->location.span.count;
    return stands_alone ? 1 : type_width(entry->type) / 2U;
}

struct config;

struct view_file {
    const char *path;
    const struct config *config; /* that it belongs to, and lives as long as */
    bool extends_agile, extends_common, extends_native;
    bool needs_control;   /* it shows or commands a motor */
    bool shows_trips;     /* it has a status bit `tripped` of its own */
    bool takes_direction; /* it has a command bit `reverse` */
    bool shows_direction; /* or a status bit */
    size_t entry_count;
    const struct view_entry *entries; /* by number, with those of `extends = common` */
};

/* NULL if there are mistakes; they are added to `mistakes`. `allowance` may be NULL. */
struct view_file *view_file_load(struct allowance *allowance, const char *path,
                                 struct mistakes *mistakes);
/* Takes NULL too. */
void view_file_free(struct view_file *file);

/* The entry that has `number`, or else the next after it. NULL if there is neither. */
const struct view_entry *view_file_from(const struct view_file *file, unsigned number,
                                        bool stands_alone);
/* Whether a client's `type` can hold that count, once it is rounded. */
bool view_type_holds(enum value_type type, double count);
