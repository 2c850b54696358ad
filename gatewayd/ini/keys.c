#include "ini/keys.h"

#include "ini/value.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void store(const struct key *key, void *field, uint32_t number)
{
    if (key->size == sizeof(uint8_t))
        *(uint8_t *)field = (uint8_t)number;
    else if (key->size == sizeof(uint16_t))
        *(uint16_t *)field = (uint16_t)number;
    else
        *(uint32_t *)field = number;
}

static bool parse_text(const struct key *key, const char *text, void *field)
{
    (void)key;
    if (*text)
        *(const char **)field = text;
    return *text;
}

static bool parse_number(const struct key *key, const char *text, void *field)
{
    uint32_t number = 0;
    if (!value_number(text, &number) || number < key->min || number > key->max)
        return false;
    store(key, field, number);
    return true;
}

static bool parse_word(const struct key *key, const char *text, void *field)
{
    for (uint32_t i = 0; key->words[i]; i++) {
        if (value_same_words(key->words[i], text)) {
            store(key, field, i);
            return true;
        }
    }
    return false;
}

static bool parse_flag(const struct key *key, const char *text, void *field)
{
    static const char *const SPELLINGS[] = {"no", "yes", "off", "on", "false", "true", "0", "1"};
    (void)key;
    for (size_t i = 0; i < COUNT_OF(SPELLINGS); i++) {
        if (strcasecmp(SPELLINGS[i], text) == 0) {
            *(bool *)field = i % 2;
            return true;
        }
    }
    return false;
}

static bool parse_duration(const struct key *key, const char *text, void *field)
{
    usec_t duration = 0;
    if (!value_duration(text, &duration) || duration < key->min || duration > key->max)
        return false;
    *(usec_t *)field = duration;
    return true;
}

static bool parse_duration_or(const char *word, const struct key *key, const char *text,
                              void *field)
{
    if (strcasecmp(text, word) != 0)
        return parse_duration(key, text, field);
    *(usec_t *)field = 0;
    return true;
}

static bool parse_period(const struct key *key, const char *text, void *field)
{
    return parse_duration_or("off", key, text, field);
}

static bool parse_automatic(const struct key *key, const char *text, void *field)
{
    return parse_duration_or("auto", key, text, field);
}

static bool parse_ranges(const struct key *key, const char *text, void *field)
{
    return value_ranges(text, (uint16_t)key->max, field);
}

static bool parse_frequency(const struct key *key, const char *text, void *field)
{
    (void)key;
    return value_frequency(text, field);
}

const struct key_type KEY_TEXT = {.parse = parse_text, .expects = "a value"};
const struct key_type KEY_NUMBER = {.parse = parse_number, .expects = "a number"};
const struct key_type KEY_WORD = {.parse = parse_word, .expects = "one of"};
const struct key_type KEY_FLAG = {.parse = parse_flag, .expects = "yes or no"};
const struct key_type KEY_DURATION = {.parse = parse_duration,
                                      .expects = "a duration with its unit (us, ms, s, min)"};
const struct key_type KEY_PERIOD = {.parse = parse_period,
                                    .expects = "off, or a duration with its unit (us, ms, s, min)"};
const struct key_type KEY_AUTOMATIC = {
    .parse = parse_automatic, .expects = "auto, or a duration with its unit (us, ms, s, min)"};
const struct key_type KEY_RANGES = {.parse = parse_ranges,
                                    .expects = "a list such as 1-8, 12, of at most 64 items"};
const struct key_type KEY_FREQUENCY = {.parse = parse_frequency,
                                       .expects = "a frequency with its unit, such as 50Hz"};
const struct key_type KEY_BY_HAND = {0};

void choices_add(struct choices *choices, const char *name)
{
    size_t used = strlen(choices->text);
    for (const char *comma = ", "; used && *comma && used + 1 < sizeof(choices->text); comma++)
        choices->text[used++] = *comma;
    size_t length = strnlen(name, sizeof(choices->text) - 1 - used);
    memcpy(choices->text + used, name, length);
    choices->text[used + length] = '\0';
}

/* A key's words or its limits, as the end of an "expected ..." message. */
static struct choices limits_of(const struct key *key)
{
    struct choices limits = {""};
    for (const char *const *word = key->words; word && *word; word++)
        choices_add(&limits, *word);
    if (key->type == &KEY_DURATION || key->type == &KEY_PERIOD || key->type == &KEY_AUTOMATIC)
        snprintf(limits.text, sizeof(limits.text), "from %gms to %gs", 1e3 * in_seconds(key->min),
                 in_seconds(key->max));
    else if (key->max)
        snprintf(limits.text, sizeof(limits.text), "from %" PRId64 " to %" PRId64, key->min,
                 key->max);
    return limits;
}

static bool read_entry(const struct ini_entry *entry, const struct key *key, void *target,
                       struct mistakes *mistakes)
{
    const struct key_type *type = key->type;
    if (!type->parse || type->parse(key, entry->value, (char *)target + key->offset))
        return true;
    struct choices limits = limits_of(key);
    const char *shown = type->secret ? "..." : entry->value;
    mistakes_add(mistakes, entry->file, entry->line, "%s = %.200s: expected %s%s%s", key->name,
                 *shown ? shown : "(nothing)", type->expects, *limits.text ? " " : "", limits.text);
    return false;
}

static bool find_and_read(const struct ini_section *section, const struct ini_entry *entry,
                          const struct key_group *groups, size_t count, struct mistakes *mistakes)
{
    for (const struct key_group *group = groups; group < groups + count; group++)
        for (const struct key *key = group->keys; key->name; key++)
            if (strcasecmp(key->name, entry->key) == 0)
                return read_entry(entry, key, group->target, mistakes);
    /* Making the list takes most of the time for a file full of unknown keys. */
    if (mistakes_are_full(mistakes)) {
        mistakes_count(mistakes, 1);
        return false;
    }
    struct choices known = {""};
    for (const struct key_group *group = groups; group < groups + count; group++)
        for (const struct key *key = group->keys; key->name; key++)
            choices_add(&known, key->name);
    /* What follows a space may be a value that has lost its =, and may be a password. */
    mistakes_add(mistakes, entry->file, entry->line, "unknown key %.*s; [%s] takes: %s",
                 (int)MIN(strcspn(entry->key, " "), 100), entry->key, section->kind, known.text);
    return false;
}

void keys_preset(const struct key *keys, void *target)
{
    for (const struct key *key = keys; key->name; key++)
        if (key->preset)
            key->type->parse(key, key->preset, (char *)target + key->offset);
}

bool keys_read(const struct ini_section *section, const struct key_group *groups, size_t count,
               struct mistakes *mistakes)
{
    bool sound = true;
    for (size_t i = 0; i < section->entry_count; i++)
        sound &= find_and_read(section, &section->entries[i], groups, count, mistakes);
    return sound;
}

bool keys_require(const struct ini_section *section, const struct key *keys,
                  struct mistakes *mistakes)
{
    bool complete = true;
    for (const struct key *key = keys; key->name; key++) {
        if (key->required && !ini_entry(section, key->name)) {
            keys_refuse(mistakes, section, key->name, "[%s%s%s] lacks the key %s", section->kind,
                        *section->name ? " " : "", section->name, key->name);
            complete = false;
        }
    }
    return complete;
}

/* The key's place, or the header's. A section's keys may come from several files. */
static struct ini_entry place_of(const struct ini_section *section, const char *key)
{
    const struct ini_entry *entry = key ? ini_entry(section, key) : NULL;
    return entry ? *entry : (struct ini_entry){.file = section->file, .line = section->line};
}

void keys_refuse(struct mistakes *mistakes, const struct ini_section *section, const char *key,
                 const char *format, ...)
{
    struct ini_entry place = place_of(section, key);
    va_list arguments;
    va_start(arguments, format);
    mistakes_add_list(mistakes, place.file, place.line, false, format, arguments);
    va_end(arguments);
}

void keys_warn(struct mistakes *mistakes, const struct ini_section *section, const char *key,
               const char *format, ...)
{
    struct ini_entry place = place_of(section, key);
    va_list arguments;
    va_start(arguments, format);
    mistakes_add_list(mistakes, place.file, place.line, true, format, arguments);
    va_end(arguments);
}

const char *keys_text(const struct ini_section *section, const char *key)
{
    const struct ini_entry *entry = ini_entry(section, key);
    return entry ? entry->value : NULL;
}
