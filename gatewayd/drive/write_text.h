/* A write in words: what it means to the plant, and what went on the wire. Pure. */
#pragma once

#include "config/config.h"
#include "profile/dialect.h"

enum {
    WRITE_WORDS_SIZE = 200
};

/* Enough to tell a write from the one before it. It costs far less than the words do. */
struct write_mark {
    uint32_t key;    /* the same for all writes that start at one address */
    uint64_t digest; /* of its values */
};

struct write_mark write_mark_of(const struct dialect *dialect, const struct message *message,
                                bool is_secret);

struct write_text {
    char wire[WRITE_WORDS_SIZE];    /* `wrote 16 to address 2000` */
    char command[48];               /* `stop by ramp`, or "" if it commands nothing */
    char reference[48];             /* `20.00 Hz`, or "" if it does not write that */
    char setting[WRITE_WORDS_SIZE]; /* `Acceleration (420) set to 5.00 Hz/s`, or "" */
};

/* `command` is what the message does to this drive. A secret's values are left out. */
struct write_text write_text_of(const struct drive_config *setup, const struct dialect *dialect,
                                const struct message *message, struct command command,
                                bool is_secret);
