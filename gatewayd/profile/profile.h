/* What differs between drive models, read from an INI file. Immutable once loaded. */
#pragma once

#include "base/clock.h"
#include "base/ranges.h"
#include "codec/protocol.h"
#include "ini/keys.h"
#include "profile/control.h"

#define GENERIC_PROFILE "generic"

enum {
    AGILE_CONTROL_WORD = 410, /* the parameter numbers that `agile_view` needs */
    AGILE_STATUS_WORD = 411,
    INDEX_GROUPS_MAX = 4,
    SELECTOR_GROUPS_MAX = 8,
    SELECTOR_REGISTERS_MAX = 48, /* of all groups together */
    IDENTITIES_MAX = 8,
    TRACKED_MAX = 64,
    SPAN_MAX = MODBUS_MAX_READ_BITS, /* inputs in one request */
    CHANNEL_SELECTORS = 3,           /* slot, number and index */
};

/* How a parameter's number becomes a Modbus address. A fixed `address` always comes first. */
enum addressing {
    ADDRESSING_NONE,     /* there are no parameters, only registers */
    ADDRESSING_DATASETS, /* dataset * 0x1000 + number */
    ADDRESSING_LINEAR,   /* by the areas below */
    ADDRESSING_CHANNEL,  /* slot, number and index go to a selector; then the value is accessed */
};

/* address = base + stride * number + set_stride * (set - 1) */
struct area {
    int32_t base;
    uint16_t stride; /* 0 if the drive has no such area */
};

/* Parameters whose entry is chosen by writing another parameter first. */
struct index_group {
    uint16_t write_index, read_index;
    uint16_t first, last; /* the parameters that they select for */
    uint16_t ram_offset;  /* added to a write index to reach the RAM copy */
};

/* Registers that choose what other registers reach. */
struct selector_group {
    const char *name;
    struct span span; /* empty if an extending file has dropped it */
    struct ranges selects;
    bool zero_by_default; /* for a client that has chosen nothing */
    bool map;             /* each register chooses for its own equal share of each range */
    bool stored;          /* writes wear the drive's memory, so it is read before it is put back */
};

enum signal_id {
    SIGNAL_CONTROL,
    SIGNAL_STATUS,
    SIGNAL_REFERENCE, /* in the views: 0.01 Hz */
    SIGNAL_FREQUENCY, /* 0.01 Hz */
    SIGNAL_SPEED,     /* rpm */
    SIGNAL_CURRENT,   /* 0.1 A */
    SIGNAL_DC_LINK,   /* V */
    SIGNAL_FAULT,
    SIGNAL_POWER,  /* 0.1 kW */
    SIGNAL_ENERGY, /* 0.1 kWh */
    SIGNAL_WARNING,
    SIGNALS
};

/* As files spell them. Ends with NULL. */
extern const char *const SIGNAL_NAMES[SIGNALS + 1];

enum sign {
    SIGN_IN_VALUE,
    SIGN_IN_WORD, /* the control's `reverse` or `reverse_command`, else FLAG_REVERSE */
    SIGN_NONE,    /* it cannot be negative */
};

/* Where a view finds a value. The parameter is in the signal's unit, with its scale. */
struct signal {
    const struct parameter *parameter; /* NULL if the drive does not offer it; a numeric type */
    uint16_t full;                     /* if not 0, it counts in percent, and this is 100% */
    enum sign sign;
    bool outlasts; /* the fault code stays after the fault has gone */
};

/* A setting that bus control needs, for `gatewayctl check`. */
struct requirement {
    const char *name;
    const struct parameter *parameter; /* NULL if it can only be checked on the keypad */
    struct ranges good;                /* empty if the user must judge the value */
    bool optional;                     /* worth knowing, but the drive runs without it */
    bool warn;                         /* a check of the configuration gives the advice too */
    const char *lines;                 /* for requirement_applies(); NULL for all */
    const char *advice;
};

/* A read that tells the model from others. */
struct identity {
    const char *name;
    struct location location;
    struct ranges good; /* for its first register; empty if any value will do */
    bool refused;       /* the drive answers it with an exception */
};

/* What is known of the drive's side of the line. A member that no source gives is 0 or NULL. */
struct link_facts {
    uint8_t max_read;            /* registers; never 0 */
    const char *bauds, *formats; /* lists, for link_offers() */
    uint32_t factory_baud;
    const char *factory_format;
    int32_t factory_unit;         /* -1 if not known */
    bool fed_by_writes;           /* reads do not feed its own bus timeout */
    struct sequence before_store; /* goes before the writes that `store` is to keep */
    struct sequence store;
};

struct code_text {
    uint16_t code;
    const char *text;
};

struct code_texts {
    size_t count;
    const struct code_text *items;
};

enum fault_history {
    HISTORY_NONE,
    HISTORY_LIST,   /* a holding register a fault, newest first, the code in the high byte */
    HISTORY_RING,   /* records of input registers: event, spare, BCD time, BCD date, ids, values */
    HISTORY_CODES,  /* a holding register a fault, newest first */
    HISTORY_EVENTS, /* records of holding registers: 64 bits of time, type, code */
};

/* For `gatewayctl faults`. The active fault is SIGNAL_FAULT, or else the first set input. */
struct fault_sources {
    struct span fault_inputs, warning_inputs; /* discrete inputs; the first is code 1 */
    /* Each may be NULL. Bit 0 of `warnings2` is code 32. */
    const struct parameter *fault_bits, *warnings, *warnings2;
    const struct parameter *fault_text, *warning_text, *warning2_text; /* strings */
    struct code_texts fault_texts;
    struct code_texts warning_texts; /* by code, or by bit number */
    bool hex_codes;                  /* the maker writes fault codes in hex */
    enum fault_history history;
    uint16_t history_address, history_length, history_record_size;
    const struct parameter *history_index; /* the ring's next record */
};

/* See profile/tracked.h. */
struct tracked {
    const struct parameter *parameter;
    struct location location;
};

struct profile {
    const char *name;  /* as `profile =` gave it */
    const char *path;  /* absolute; NULL for the built-in `generic` */
    const char *title; /* maker and model */
    /* The last in the chain of files that it extends, or NULL if it extends none. */
    const char *base_path;

    /* The drive's abilities. Code outside this folder tests these, and never `addressing`. */
    bool whole_parameters;   /* each request names one parameter, by dataset and number */
    bool parameter_channel;  /* a parameter without a fixed address is reached through a selector */
    bool error_cause;        /* after an error, the drive holds its cause in parameter 11 */
    bool ram_datasets;       /* datasets 5 to 9 are RAM copies of 0 to 4 */
    bool one_transaction;    /* the drive takes one request at a time on a connection */
    bool agile_view;         /* the drive itself answers as `view = agile` describes */
    bool long_confirmation;  /* on Modbus TCP, function 16 may be answered with the request */
    bool inputs_are_holding; /* function 4 reads what function 3 does */
    bool malformed_is_3;     /* exception 03 is about the request's form, and not its value */

    enum addressing addressing;
    uint16_t max_number;
    struct area words, longs;  /* for 16-bit and 32-bit access */
    uint16_t set_stride;       /* 0 if it has no sets */
    bool unlisted_words;       /* linear: a number that is not listed is read as 16 bits */
    struct ranges not_numbers; /* linear: numbers that the areas do not map */
    const char *keypad;        /* such as `Pgg.nn`, or NULL */
    uint16_t keypad_group;     /* the numbers that one group takes */
    uint16_t channel_slot;
    int32_t password_address; /* two registers, or NO_ADDRESS */
    enum byte_order byte_order;
    bool stores_writes;        /* a write goes to non-volatile memory unless it is volatile */
    bool long_functions;       /* functions 100 and 101 have the Agile's form */
    bool lacks_write_register; /* function 6 is sent as 16 */
    usec_t min_gap;
    struct ranges stateful;           /* registers that are never merged or cached */
    struct ranges spans, input_spans; /* each range of registers can be read in one request */
    struct link_facts link;
    size_t identity_count;
    const struct identity *identities;
    const char *lookalikes; /* models that may answer those reads alike but differ; or NULL */

    size_t parameter_count;
    const struct parameter *parameters; /* sorted by number */
    size_t tracked_count;
    struct tracked tracked[TRACKED_MAX];
    size_t secret_count;
    const struct parameter *const *secrets;
    size_t selector_group_count;
    const struct selector_group *selector_groups;
    size_t index_group_count;
    struct index_group index_groups[INDEX_GROUPS_MAX];

    size_t control_count;
    const struct control_word *controls; /* the first is the default */
    struct ranges control_aliases; /* other registers that hold the control word's low 16 bits */
    struct span control_coils;     /* the first is the control word's bit 0 */
    struct triggers triggers;      /* the [trigger] sections */
    /* All addresses that command the motor: the control word's own, and the three members above. */
    struct triggers guarded;
    struct signal signals[SIGNALS];

    size_t requirement_count;
    const struct requirement *requirements;
    struct fault_sources faults;
};

/*
 * `name` is a shipped profile, `generic`, or a path, which is relative to `folder`.
 * NULL if there are mistakes; they are added to `mistakes`.
 */
struct profile *profile_load(const char *name, const char *folder, struct mistakes *mistakes);
/* The same for one of many profiles, which share `allowance`. */
struct profile *profile_load_within(struct allowance *allowance, const char *name,
                                    const char *folder, struct mistakes *mistakes);
/* Takes NULL too. */
void profile_free(struct profile *profile);

/* Why there is no file for `name`, or NULL if there is one. */
const char *profile_missing(const char *name, const char *folder);
struct choices profile_shipped_names(void);
/* Calls `visit` with each of those names, in their order. */
void profile_each_shipped(void (*visit)(void *context, const char *name), void *context);

/* A parameter as it is accessed. */
struct place {
    uint16_t number;
    uint8_t dataset;
    uint8_t width; /* 2 or 4 bytes */
};

/* False for a device that has only registers. */
bool profile_has_parameters(const struct profile *profile);
/* Whether its reference or frequency needs the drive's `full_scale`. */
bool profile_counts_in_percent(const struct profile *profile);
bool profile_has_sets(const struct profile *profile);
/* Whether both turn parameter numbers into addresses by the same method. */
bool profile_same_addressing(const struct profile *one, const struct profile *other);
/*
 * The parameter's first register, or NO_ADDRESS if it has none in that width or is behind a
 * channel.
 */
int32_t profile_address(const struct profile *profile, struct place place);
/* Where a plain read finds a listed number in its first set. An empty span if none does. */
struct location profile_location(const struct profile *profile, const struct parameter *parameter);
/* What a request reads, under the name that the profile's parameters have for it. */
struct location profile_location_read(const struct profile *profile, const struct pdu *request);
/* The parameter, listed or not, that starts at the location's first address and fits into it. */
bool profile_place_at(const struct profile *profile, struct location location, struct place *place);
/* Whether any of these registers is half of a number's 32-bit access. */
bool profile_touches_longs(const struct profile *profile, struct span registers);
/* How many registers or coils a parameter takes in that place. */
unsigned profile_place_size(const struct profile *profile, struct place place);
/* Its count, as parameter_decode() gives it, also if it is not listed or has another width. */
bool profile_decode(const struct profile *profile, enum byte_order order, struct place place,
                    const uint8_t *data, unsigned offset, int64_t *value);

/* NULL if it is not listed. Names ignore case, and `_` or `-` may stand for a space. */
const struct parameter *profile_parameter(const struct profile *profile, unsigned number);
const struct parameter *profile_parameter_named(const struct profile *profile, const char *name);

/* The group that `number` belongs to, as an index or as a selected parameter, or NULL. */
const struct index_group *profile_index_group(const struct profile *profile, unsigned number);

/* NULL if there is no text for it. */
const char *profile_code_text(const struct code_texts *texts, unsigned code);

/* Whether a read of the control word gives it, and not an error or the status. */
bool profile_word_is_readable(const struct profile *profile);
/* Where a flag is found: in the status signal or elsewhere. NULL if the drive lacks it. */
const struct parameter *profile_flag_source(const struct profile *profile,
                                            const struct control_word *control, enum flag flag);

bool requirement_applies(const struct requirement *requirement, const struct protocol *protocol);
/* Whether `value` is in one of a link's lists. Without a list, any is. */
bool link_offers(const char *list, const char *value);
