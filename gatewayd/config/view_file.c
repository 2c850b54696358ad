/* Reads a view's file. view_check.c holds it against the routes and drives that use it. */
#include "config/view_file.h"

#include "codec/common.h"
#include "ini/pool.h"
#include "ini/value.h"
#include "profile/syntax.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

struct reading {
    struct view_file file;
    struct pool pool;
    struct view_entry *entries;
    struct mistakes *mistakes;
};

/* Values */

static const char *const STATUS_BITS[] = {
    "-",           "ready",   "running", "fault", "warning", "at_reference",
    "bus_control", "tripped", "reverse", NULL,
};
static const char *const COMMAND_BITS[] = {"-",          "run",     "reset", "coast",
                                           "quick_stop", "reverse", NULL};

static bool parse_bits(const struct key *key, const char *text, void *field)
{
    struct word_bits *bits = field;
    char item[ITEM_SIZE];
    unsigned count = 0;
    for (; value_next_item(&text, item); count++) {
        const char *name = item + strspn(item, "! ");
        uint8_t meaning = 0;
        while (key->words[meaning] && !value_same_words(key->words[meaning], name))
            meaning++;
        if (count == WORD_BITS_MAX || !key->words[meaning] || strchr(item + 1, '!'))
            return false;
        bits->meanings[count] = meaning;
        bits->inverted |= (uint16_t)((item[0] == '!') << count);
    }
    return count > 0;
}

static bool parse_count(const struct key *key, const char *text, void *field)
{
    (void)key;
    uint32_t number = 0;
    char *end = NULL;
    if (value_number(text, &number)) {
        *(double *)field = number;
        return true;
    }
    *(double *)field = strtod(text, &end);
    return end != text && !*end && !text[strspn(text, "+-.0123456789")];
}

static const struct key_type KEY_BITS = {
    .parse = parse_bits, .expects = "up to 16 bits from bit 0, each maybe after a !, and one of"};
static const struct key_type KEY_COUNT = {.parse = parse_count,
                                          .expects = "a number, such as 7, -1.5 or 0x8000"};

bool view_type_holds(enum value_type type, double count)
{
    if (type == TYPE_FLOAT)
        return fabs(count) <= FLT_MAX;
    return fabs(count) <= UINT32_MAX && type_holds(type, llround(count));
}

/* [register NUMBER] */

#define AT(member) FIELD(struct view_entry, member)
static const struct key REGISTER_KEYS[] = {
    {"signal", &KEY_WORD, AT(signal), .words = SIGNAL_NAMES},
    {"status", &KEY_BITS, AT(bits), .words = STATUS_BITS},
    {"command", &KEY_BITS, AT(bits), .words = COMMAND_BITS},
    {"parameter", &KEY_NUMBER, AT(parameter), .max = UINT16_MAX},
    {"address", &KEY_NUMBER, AT(location.span.address), .max = UINT16_MAX},
    {"value", &KEY_COUNT, AT(value)},
    {"type", &KEY_WORD, AT(type), "u16", WORDS("u16", "i16", "u32", "i32", "float")},
    {"scale", &KEY_SCALE, AT(scale), "1"},
    {"reciprocal", &KEY_SCALE, AT(reciprocal)},
    {"byte_order", &KEY_WORD, AT(byte_order), .words = BYTE_ORDER_NAMES},
    {"missing", &KEY_COUNT, AT(missing)},
    {"count", &KEY_NUMBER, AT(location.span.count), "1", .min = 1, .max = UINT16_MAX},
    {"table", &KEY_WORD, AT(location.table), WORDS("holding", "input")},
    {"access", &KEY_WORD, AT(writable), WORDS("read-only", "read-write")},
    {0},
};

/* By `enum entry_source`: its key, which the table above starts with, and those that go with it. */
static const char *const COMPANIONS[] = {
    [FROM_SIGNAL] = " type scale reciprocal byte_order missing access ",
    [FROM_STATUS] = " byte_order access ",
    [FROM_COMMAND] = " byte_order access ",
    [FROM_PARAMETER] = " type scale reciprocal byte_order access ",
    [FROM_ADDRESS] = " count table access ",
    [FROM_VALUE] = " type byte_order access ",
};

static bool read_source(struct reading *reading, const struct ini_section *section,
                        struct view_entry *entry)
{
    size_t errors = reading->mistakes->errors;
    const struct key *key = REGISTER_KEYS;
    while (key < REGISTER_KEYS + COUNT_OF(COMPANIONS) && !ini_entry(section, key->name))
        key++;
    if (key == REGISTER_KEYS + COUNT_OF(COMPANIONS)) {
        keys_refuse(reading->mistakes, section, NULL,
                    "[register %s] needs one of signal, status, command, parameter, address or "
                    "value",
                    section->name);
        return false;
    }
    entry->source = (enum entry_source)(key - REGISTER_KEYS);
    for (const struct key *other = key + 1; other->name; other++)
        if (ini_entry(section, other->name) && !strstr(COMPANIONS[entry->source], other->name))
            keys_refuse(reading->mistakes, section, other->name, "%s does not go with %s",
                        other->name, key->name);
    return reading->mistakes->errors == errors;
}

static bool can_be_written(const struct view_entry *entry)
{
    if (entry->source == FROM_SIGNAL)
        return entry->signal == SIGNAL_REFERENCE;
    return entry->source != FROM_STATUS && entry->location.table == TABLE_HOLDING;
}

static void check_count(struct reading *reading, const struct ini_section *section, const char *key,
                        enum value_type type, double count)
{
    if (!view_type_holds(type, count) || (type != TYPE_FLOAT && fabs(count - round(count)) > 0))
        keys_refuse(reading->mistakes, section, key, "%s = %.40s does not fit the register's type",
                    key, keys_text(section, key));
}

static void settle_entry(struct reading *reading, const struct ini_section *section,
                         struct view_entry *entry)
{
    struct mistakes *mistakes = reading->mistakes;
    entry->type += TYPE_U16;
    entry->has_missing = ini_entry(section, "missing") != NULL;
    entry->access_stated = ini_entry(section, "access") != NULL;
    if (!entry->access_stated)
        entry->writable = can_be_written(entry) && entry->source != FROM_VALUE;
    else if (entry->writable && !can_be_written(entry))
        keys_refuse(mistakes, section, "access", "access: this register can only be read");
    check_count(reading, section, entry->has_missing ? "missing" : "value", entry->type,
                entry->has_missing ? entry->missing : entry->value);
    if (entry->source == FROM_COMMAND && !word_bits_of(&entry->bits, DO_RUN))
        keys_refuse(mistakes, section, "command",
                    "command needs a run bit, or each write of it would stop the motor");
    uint16_t reverse = entry->source == FROM_COMMAND ? word_bits_of(&entry->bits, DO_REVERSE) : 0;
    if (reverse & (reverse - 1))
        keys_refuse(mistakes, section, "command", "command: only one bit can be reverse");
    if (entry->source == FROM_ADDRESS &&
        MAX(entry->number, entry->location.span.address) + entry->location.span.count >
            UINT16_MAX + 1)
        keys_refuse(mistakes, section, "count", "count: these registers go beyond 65535");
}

static void read_register(struct reading *reading, const struct ini_section *section)
{
    struct view_entry *entry = &reading->entries[reading->file.entry_count];
    uint32_t number = 0;
    bool sound = value_number(section->name, &number) && number <= UINT16_MAX;
    if (!sound)
        keys_refuse(reading->mistakes, section, NULL,
                    "[register %.40s]: expected its address on the wire, from 0 to 65535",
                    section->name);
    *entry = (struct view_entry){(uint16_t)number, section->line};
    keys_preset(REGISTER_KEYS, entry);
    sound &= keys_read(section, &(struct key_group){REGISTER_KEYS, entry}, 1, reading->mistakes);
    if (!sound || !read_source(reading, section, entry))
        return;
    settle_entry(reading, section, entry);
    reading->file.entry_count++;
}

/* [view] */

static const struct key VIEW_KEYS[] = {
    {"extends", .type = &KEY_BY_HAND},
    {0},
};

static void read_head(struct reading *reading, const struct ini_section *section)
{
    struct view_file *file = &reading->file;
    const char *rest = keys_text(section, "extends");
    bool sound = true;
    char item[ITEM_SIZE];
    keys_read(section, &(struct key_group){VIEW_KEYS, NULL}, 1, reading->mistakes);
    while (rest && value_next_item(&rest, item)) {
        bool *flag = strcasecmp(item, "agile") == 0    ? &file->extends_agile
                     : strcasecmp(item, "common") == 0 ? &file->extends_common
                     : strcasecmp(item, "native") == 0 ? &file->extends_native
                                                       : NULL;
        sound &= flag != NULL;
        if (flag)
            *flag = true;
    }
    if (!sound || (file->extends_agile && file->extends_common))
        keys_refuse(reading->mistakes, section, "extends",
                    "extends = %.100s: expected agile or common, or native, or one of the first "
                    "two and native",
                    keys_text(section, "extends"));
}

/* The whole */

static int by_number(const void *one, const void *other)
{
    const struct view_entry *first = one;
    const struct view_entry *second = other;
    return first->number != second->number ? first->number - second->number
                                           : (int)first->line - (int)second->line;
}

static struct view_entry common_entry(uint16_t number)
{
    static const struct {
        enum signal_id signal;
        double per_unit;
    } SIGNAL_AT[COMMON_END] = {
        [COMMON_REFERENCE] = {SIGNAL_REFERENCE, 100}, [COMMON_FREQUENCY] = {SIGNAL_FREQUENCY, 100},
        [COMMON_SPEED] = {SIGNAL_SPEED, 1},           [COMMON_CURRENT] = {SIGNAL_CURRENT, 10},
        [COMMON_DC_LINK] = {SIGNAL_DC_LINK, 1},       [COMMON_FAULT] = {SIGNAL_FAULT, 1},
        [COMMON_POWER] = {SIGNAL_POWER, 10},
    };
    struct view_entry entry = {number, .source = FROM_VALUE, TYPE_U16, .scale = {1, 1},
                               .writable = number <= COMMON_REFERENCE};
    if (number == COMMON_COMMAND) {
        entry.source = FROM_COMMAND;
        entry.bits = (struct word_bits){{DO_RUN, DO_RESET, DO_COAST, DO_QUICK_STOP}};
    } else if (number == COMMON_STATUS) {
        entry.source = FROM_STATUS;
        entry.bits = (struct word_bits){
            {IS_READY, IS_RUNNING, IS_FAULTED, IS_WARNING, IS_AT_REFERENCE, IS_ON_BUS, IS_TRIPPED}};
    } else if (SIGNAL_AT[number].signal) {
        entry.source = FROM_SIGNAL;
        entry.signal = SIGNAL_AT[number].signal;
        entry.scale.denominator = SIGNAL_AT[number].per_unit;
        entry.type = number == COMMON_FAULT ? TYPE_U16 : TYPE_I16;
        entry.has_missing = true;
        entry.missing = number == COMMON_FAULT ? COMMON_NOT_OFFERED : INT16_MIN;
    }
    return entry;
}

/* The file's own registers take the place of those that they overlap. */
static void add_common(struct reading *reading)
{
    const struct view_file own = reading->file;
    for (uint16_t number = 0; number < COMMON_END; number++) {
        const struct view_entry *entry = view_file_from(&own, number, false);
        if (!entry || entry->number > number)
            reading->entries[reading->file.entry_count++] = common_entry(number);
    }
    qsort(reading->entries, reading->file.entry_count, sizeof(*reading->entries), by_number);
}

static void settle_file(struct reading *reading)
{
    struct view_file *file = &reading->file;
    qsort(reading->entries, file->entry_count, sizeof(*reading->entries), by_number);
    unsigned end = 0;
    for (const struct view_entry *entry = file->entries, *reaching = entry;
         entry < file->entries + file->entry_count; entry++) {
        if (entry->number < end)
            mistakes_add(reading->mistakes, file->path, entry->line,
                         "register %d overlaps register %d of line %u", entry->number,
                         reaching->number, reaching->line);
        if (entry->number + view_entry_size(entry, true) > end)
            reaching = entry;
        end = reaching->number + view_entry_size(reaching, true);
        bool is_status = entry->source == FROM_STATUS;
        file->needs_control |= entry->source <= FROM_COMMAND;
        file->shows_trips |= is_status && word_bits_of(&entry->bits, IS_TRIPPED);
        file->shows_direction |= is_status && word_bits_of(&entry->bits, IS_REVERSING);
        file->takes_direction |= !is_status && word_bits_of(&entry->bits, DO_REVERSE);
    }
    file->shows_direction |= file->takes_direction;
    file->needs_control |= file->extends_agile || file->extends_common;
    if (file->extends_common)
        add_common(reading);
}

static void read_file(struct reading *reading, const struct ini *ini)
{
    struct mistakes *mistakes = reading->mistakes;
    size_t count = ini_count(ini, "register");
    if (!ini_section(ini, "view", "")) {
        mistakes_add(mistakes, ini->path, 1, "this is no view: it lacks a [view] section");
        return;
    }
    if (count > ENTRIES_MAX) {
        mistakes_add(mistakes, ini->path, 0, "there may be %d [register] sections at most",
                     ENTRIES_MAX);
        return;
    }
    reading->file.path = pool_printf(&reading->pool, "%s", ini->path);
    reading->file.entries = reading->entries =
        pool_array(&reading->pool, count + COMMON_END, sizeof(*reading->entries));
    if (reading->pool.exhausted)
        return;
    for (const struct ini_section *section = ini->sections;
         section < ini->sections + ini->section_count; section++) {
        if (strcasecmp(section->kind, "register") == 0)
            read_register(reading, section);
        else if (strcasecmp(section->kind, "view") == 0 && !*section->name)
            read_head(reading, section);
        else
            keys_refuse(mistakes, section, NULL,
                        "unknown section [%.100s]; expected [view] or [register NUMBER]",
                        section->kind);
    }
    settle_file(reading);
}

struct view_file *view_file_load(struct allowance *allowance, const char *path,
                                 struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    struct reading *reading = calloc(1, sizeof(*reading));
    struct ini *ini = reading ? ini_load_within(allowance, path, mistakes) : NULL;
    if (ini) {
        reading->mistakes = mistakes;
        read_file(reading, ini);
        ini_free(ini);
    }
    if (!reading || reading->pool.exhausted)
        mistakes_add(mistakes, path, 0, "out of memory");
    if (ini && mistakes->errors == errors)
        return &reading->file;
    view_file_free(reading ? &reading->file : NULL);
    return NULL;
}

void view_file_free(struct view_file *file)
{
    struct reading *reading = file ? CONTAINER_OF(file, struct reading, file) : NULL;
    if (reading)
        pool_free(&reading->pool);
    free(reading);
}

const struct view_entry *view_file_from(const struct view_file *file, unsigned number,
                                        bool stands_alone)
{
    size_t low = 0;
    for (size_t high = file->entry_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (file->entries[middle].number <= number)
            low = middle + 1;
        else
            high = middle;
    }
    const struct view_entry *before = low ? &file->entries[low - 1] : NULL;
    if (before && number < before->number + view_entry_size(before, stands_alone))
        return before;
    return low < file->entry_count ? &file->entries[low] : NULL;
}
