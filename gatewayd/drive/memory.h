/* Small things that a drive remembers between tasks. Each comment names who changes them. */
#pragma once

#include "config/config.h"

/* parameter.c: the widths that unlisted parameters were found to have, a bit for each number. */
struct found_widths {
    uint8_t words[DATASET_STRIDE / 8], longs[DATASET_STRIDE / 8];
};

enum direction {
    DIRECTION_UNKNOWN,
    DIRECTION_FORWARD,
    DIRECTION_REVERSE,
};

/* commands.c: what a view has written, to be read back as it was while the drive still holds it. */
struct last_commands {
    bool has_command, has_reference;
    enum view view;
    uint64_t terms;
    uint16_t command;      /* in that view's terms */
    enum direction stated; /* by that command, unless a reference has had the other sign since */
    uint16_t word;         /* the control word that it became */
    bool resetting;        /* its reset bit */
    int32_t reference;
    int64_t raw_reference;
    /* The reference's sign, while neither its register nor the control word holds that. */
    enum direction direction;
    bool direction_lost;          /* the control word was read for it, and did not tell */
    enum direction run_direction; /* of the last run, while the word's `writes` is `run_writes` */
    unsigned run_writes;
};

/*
 * What function 8 reports where the gateway stands in for an Agile. The views count messages and
 * exceptions, transfer.c losses, and write_check.c broadcasts.
 */
struct bus_counters {
    uint16_t messages, exceptions, losses, broadcasts;
};
