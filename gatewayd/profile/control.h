/* The writes that run, stop and reset a motor: how they are recognised, and how sent. Pure. */
#pragma once

#include "base/clock.h"
#include "profile/parameter.h"

enum {
    PATTERNS_MAX = 16,
    SEQUENCE_MAX = 8,
    TRIGGERS_MAX = 32,
    HELD_MAX = 16, /* addresses of triggers with `off` */
};

/* Matches a word if any item has (word & mask) == value. Without items it matches nothing. */
struct pattern {
    size_t count;
    struct pattern_item {
        uint16_t mask, value;
    } items[PATTERNS_MAX];
    bool stated; /* a file gives it, if only as `none` */
    /* Only for flags. */
    bool negated;
    bool elsewhere; /* it applies to parameter `number`, and not to the status signal */
    uint16_t number;
};

/* A command: writes that go out one after another. */
struct sequence {
    size_t count;
    struct sequence_write {
        usec_t wait; /* before it */
        enum {
            TO_WORD,
            TO_REGISTER,
            TO_COIL,
        } target;
        uint16_t address; /* not for TO_WORD */
        uint16_t value;
    } writes[SEQUENCE_MAX];
};

enum action {
    ACTION_RUN,
    ACTION_STOP, /* by ramp; it also takes a state machine out of "switching on inhibited" */
    ACTION_COAST,
    ACTION_QUICK_STOP,
    ACTIONS
};

enum flag {
    FLAG_READY,
    FLAG_RUNNING,
    FLAG_FAULT,
    FLAG_WARNING,
    FLAG_AT_REFERENCE,
    FLAG_BUS_CONTROL,
    FLAG_REVERSE,   /* for signals whose sign is in the status word */
    FLAG_INHIBITED, /* a run is taken only after a stop */
    FLAG_STOPPING,  /* it ramps down, which FLAG_RUNNING does not show */
    FLAG_TURNING,   /* it runs or ramps down, for a drive that has no FLAG_STOPPING */
    FLAGS
};

/* One meaning of the control word and the status word. */
struct control_word {
    const char *name;
    uint16_t valid;        /* a word that lacks one of these bits is ignored */
    struct pattern runs;   /* every word that can turn the motor, jogs included */
    struct pattern stops;  /* unless it is stated, all other words */
    struct pattern resets; /* besides the `reset` bit */

    struct sequence commands[ACTIONS]; /* none is empty */
    bool lacks[ACTIONS];               /* the drive has no such command, so it is the stop */
    uint16_t words[ACTIONS];           /* each one's last such write to the word, or 0 */
    struct sequence prepare, reverse_command, reset_command; /* each may be empty */
    uint16_t reset;                                          /* the fault reset bit, or 0 */
    uint16_t reverse; /* the bit that holds the reference's sign, or 0 */
    uint16_t keep;    /* bits that the gateway's own words leave as they were, besides `reverse` */
    struct pattern flags[FLAGS];
};

/* Registers or coils through which a write commands the motor. */
struct trigger {
    const char *name;
    enum table table;
    struct span span; /* empty if an extending file has dropped it */
    enum mirror {
        MIRROR_NONE, /* the patterns below apply */
        MIRROR_WORD,
        MIRROR_BITS, /* its first address holds `first_bit` of the word, and so on */
    } mirrors;
    uint8_t first_bit;
    bool starts_pair; /* the word has 32 bits at this address too */
    bool certain;     /* if not, a run there counts and a stop does not */
    struct pattern runs, stops, resets;
    struct pattern resumes; /* a run only while the control word holds one */
    int32_t off;            /* if not negative, a run there is held until it is overwritten */
    uint8_t first_held;     /* then the bit of its first address in `struct word` */
};

struct triggers {
    size_t count;
    const struct trigger *items;
    uint16_t held; /* all bits that they can set in `struct word` */
};

enum meaning {
    MEANS_NOTHING,
    MEANS_STOP,
    MEANS_RUN,
};

bool pattern_matches(const struct pattern *pattern, uint16_t word);
enum meaning control_meaning(const struct control_word *control, uint16_t word);
/* The bits that a master adds to a command's word without making it another command. */
uint16_t control_extras(const struct control_word *control);

/* The sum of its waits. */
usec_t sequence_duration(const struct sequence *sequence);
/* The most that waits delay a run. */
usec_t control_start_time(const struct control_word *control);
/* Whether both send the same writes to run and to stop. */
bool control_same_commands(const struct control_word *one, const struct control_word *other);
/* Whether both hold runs at the same addresses, and take them back alike. */
bool triggers_hold_alike(const struct triggers *one, const struct triggers *other);
