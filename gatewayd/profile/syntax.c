#include "profile/syntax.h"

#include "profile/profile.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum {
    OFFERS_MAX = 64, /* items in a list that is searched for every drive */
    SCALE_PART_MAX = 1000000000,
    PATTERN_TEXT_SIZE = PATTERNS_MAX * sizeof("0xFFFF / 0xFFFF , ") + sizeof("not  in 0xFFFF"),
};

static bool is_none(const char *text)
{
    return strcasecmp(text, "none") == 0;
}

static char *trimmed(char *text)
{
    for (size_t length = strlen(text); length && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text + strspn(text, " ");
}

/* Cuts `text` at `separator`, and returns what follows, trimmed; NULL if it has none. */
static char *split(char *text, const char *separator)
{
    char *at = strcasestr(text, separator);
    if (!at)
        return NULL;
    *at = '\0';
    trimmed(text);
    return trimmed(at + strlen(separator));
}

/* What follows the word and a space; NULL if the text starts otherwise. */
static const char *after_word(const char *text, const char *word)
{
    size_t length = strlen(word);
    bool starts = strncasecmp(text, word, length) == 0 && text[length] == ' ';
    return starts ? text + length + strspn(text + length, " ") : NULL;
}

static bool take_u16(const char *text, uint16_t *value)
{
    uint32_t number = 0;
    bool sound = text && value_number(text, &number) && number <= UINT16_MAX;
    *value = (uint16_t)number;
    return sound;
}

static bool parse_base(const struct key *key, const char *text, void *field)
{
    (void)key;
    uint16_t size = 0;
    if (!take_u16(text + (text[0] == '-'), &size))
        return false;
    *(int32_t *)field = text[0] == '-' ? -(int32_t)size : (int32_t)size;
    return true;
}

static bool parse_location(const struct key *key, const char *text, void *field)
{
    if (!KEY_NUMBER.parse(key, text, field))
        return false;
    --*(int32_t *)field;
    return true;
}

static bool parse_span(const struct key *key, const char *text, void *field)
{
    struct ranges ranges;
    if (!value_ranges(text, key->max ? (uint16_t)key->max : UINT16_MAX, &ranges) ||
        ranges.count != 1 || ranges.items[0].last - ranges.items[0].first >= SPAN_MAX)
        return false;
    *(struct span *)field = (struct span){
        ranges.items[0].first, (uint16_t)(ranges.items[0].last - ranges.items[0].first + 1)};
    return true;
}

static bool parse_span_or_none(const struct key *key, const char *text, void *field)
{
    *(struct span *)field = (struct span){0};
    return is_none(text) || parse_span(key, text, field);
}

static bool parse_pattern(const struct key *key, const char *text, void *field)
{
    (void)key;
    struct pattern *pattern = field;
    *pattern = (struct pattern){.stated = true};
    if (is_none(text))
        return true;
    for (char item[ITEM_SIZE]; value_next_item(&text, item); pattern->count++) {
        const char *mask = split(item, "/");
        struct pattern_item found;
        if (pattern->count == PATTERNS_MAX || !take_u16(item, &found.value) ||
            !take_u16(mask ? mask : item, &found.mask) || found.value & ~found.mask || !found.mask)
            return false;
        pattern->items[pattern->count] = found;
    }
    return pattern->count > 0;
}

static bool parse_flag_pattern(const struct key *key, const char *text, void *field)
{
    struct pattern *pattern = field;
    char list[PATTERN_TEXT_SIZE];
    const char *negated = after_word(text, "not");
    if (!negated && !strcasestr(text, " in "))
        return parse_pattern(key, text, field);
    if (snprintf(list, sizeof(list), "%s", negated ? negated : text) >= (int)sizeof(list))
        return false;
    const char *number = split(list, " in ");
    if (!parse_pattern(key, list, field) || !pattern->count)
        return false;
    pattern->negated = negated != NULL;
    pattern->elsewhere = number != NULL;
    return !number || take_u16(number, &pattern->number);
}

static bool take_write(char *item, struct sequence_write *write)
{
    const char *value = split(item, "=");
    const char *coil = after_word(item, "coil");
    if (!value)
        return take_u16(item, &write->value);
    write->target = coil ? TO_COIL : TO_REGISTER;
    return take_u16(coil ? coil : after_word(item, "register"), &write->address) &&
           take_u16(value, &write->value) && (!coil || write->value <= 1);
}

static bool parse_sequence(const struct key *key, const char *text, void *field)
{
    (void)key;
    struct sequence *sequence = field;
    usec_t wait = 0;
    *sequence = (struct sequence){0};
    if (is_none(text))
        return true;
    for (char item[ITEM_SIZE]; value_next_item(&text, item);) {
        const char *duration = after_word(item, "wait");
        if (duration && (wait || !sequence->count || !value_duration(duration, &wait) || !wait))
            return false;
        if (duration)
            continue;
        struct sequence_write write = {.wait = wait, .target = TO_WORD};
        if (sequence->count == SEQUENCE_MAX || !take_write(item, &write))
            return false;
        sequence->writes[sequence->count++] = write;
        wait = 0;
    }
    return sequence->count && !wait;
}

/* A decimal number above 0, as its digits over a power of ten. */
static bool take_decimal(const char *text, struct ratio *ratio)
{
    bool in_fraction = false;
    *ratio = (struct ratio){0, 1};
    for (const char *each = text; *each; each++) {
        if (*each == '.' && !in_fraction && each != text && each[1]) {
            in_fraction = true;
            continue;
        }
        if (!isdigit((unsigned char)*each))
            return false;
        ratio->numerator = 10 * ratio->numerator + (*each - '0');
        ratio->denominator *= in_fraction ? 10 : 1;
    }
    return ratio->numerator > 0;
}

static bool parse_scale(const struct key *key, const char *text, void *field)
{
    (void)key;
    char item[ITEM_SIZE];
    if (snprintf(item, sizeof(item), "%s", text) >= (int)sizeof(item))
        return false;
    const char *divisor = split(item, "/");
    struct ratio over;
    struct ratio under = {1, 1};
    if (!take_decimal(item, &over) || (divisor && !take_decimal(divisor, &under)))
        return false;
    struct ratio scale = {over.numerator * under.denominator, over.denominator * under.numerator};
    if (scale.numerator > SCALE_PART_MAX || scale.denominator > SCALE_PART_MAX)
        return false;
    *(struct ratio *)field = scale;
    return true;
}

static bool take_word(const struct key *key, const char *text, unsigned *index)
{
    const struct key sized = {.size = sizeof(*index), .words = key->words};
    return KEY_WORD.parse(&sized, text, index);
}

static bool parse_access(const struct key *key, const char *text, void *field)
{
    struct parameter *parameter = field;
    unsigned index = 0;
    if (!take_word(key, text, &index))
        return false;
    parameter->readable = index != 2;
    parameter->writable = index != 1;
    return true;
}

static bool parse_datasets(const struct key *key, const char *text, void *field)
{
    struct parameter *parameter = field;
    unsigned index = 0;
    if (!take_word(key, text, &index))
        return false;
    parameter->datasets = index ? 4 : 1;
    parameter->octets = index == 2;
    return true;
}

static bool parse_mirrors(const struct key *key, const char *text, void *field)
{
    (void)key;
    struct trigger *trigger = field;
    uint16_t bit = 0;
    if (is_none(text))
        trigger->mirrors = MIRROR_NONE;
    else if (strcasecmp(text, "word") == 0)
        trigger->mirrors = MIRROR_WORD;
    else if (take_u16(after_word(text, "bit"), &bit) && bit < 16)
        trigger->mirrors = MIRROR_BITS;
    else
        return false;
    trigger->first_bit = (uint8_t)bit;
    return true;
}

/* Values that are kept as text */

static bool take_code(char *item, uint32_t *code, const char **name)
{
    *name = split(item, ":");
    return *name && **name && value_number(item, code);
}

bool syntax_next_code(const char **rest, uint32_t *code, char name[ITEM_SIZE])
{
    char item[ITEM_SIZE];
    const char *found = NULL;
    if (!value_next_item(rest, item) || !take_code(item, code, &found))
        return false;
    snprintf(name, ITEM_SIZE, "%s", found);
    return true;
}

static bool keep_list(const char *text, void *field, bool (*is_sound)(char *item), size_t room)
{
    const char *rest = text;
    for (char item[ITEM_SIZE]; value_next_item(&rest, item);)
        if (!room-- || !is_sound(item))
            return false;
    return KEY_TEXT.parse(NULL, text, field);
}

static bool is_code(char *item)
{
    uint32_t code = 0;
    const char *name = NULL;
    return take_code(item, &code, &name);
}

static bool is_kind_of_line(char *item)
{
    return protocol_named(item) || strcasecmp(item, "serial") == 0 ||
           strcasecmp(item, "ethernet") == 0;
}

static bool is_baud(char *item)
{
    return *item >= '1' && strspn(item, "0123456789") == strlen(item);
}

static bool is_format(char *item)
{
    return strlen(item) == 3 && strchr("78", item[0]) && strchr("NEOneo", item[1]) &&
           strchr("12", item[2]);
}

static bool parse_codes(const struct key *key, const char *text, void *field)
{
    (void)key;
    return keep_list(text, field, is_code, SIZE_MAX);
}

static bool parse_lines(const struct key *key, const char *text, void *field)
{
    (void)key;
    return keep_list(text, field, is_kind_of_line, OFFERS_MAX);
}

static bool parse_bauds(const struct key *key, const char *text, void *field)
{
    (void)key;
    return keep_list(text, field, is_baud, OFFERS_MAX);
}

static bool parse_formats(const struct key *key, const char *text, void *field)
{
    (void)key;
    return keep_list(text, field, is_format, OFFERS_MAX);
}

static bool parse_keypad_rule(const struct key *key, const char *text, void *field)
{
    const char *group = strstr(text, "gg");
    const char *number = strstr(text, "nn");
    bool sound = number && (!group || group + 2 < number) && !strpbrk(text, "0123456789");
    return sound && KEY_TEXT.parse(key, text, field);
}

#define PATTERN_SYNTAX "none, or up to 16 items, each BITS that are all set or VALUE/MASK"

const struct key_type KEY_BASE = {parse_base, "an address, which may be negative", false};
const struct key_type KEY_LOCATION = {parse_location, "a number", false};
const struct key_type KEY_SPAN = {parse_span, "one range of at most 2000 numbers, such as 8-15",
                                  false};
const struct key_type KEY_SPAN_OR_NONE = {
    parse_span_or_none, "none, one address, or one range of at most 2000 such as 32-95", false};
const struct key_type KEY_PATTERN = {parse_pattern, PATTERN_SYNTAX ", such as 0x0010/0x0018",
                                     false};
const struct key_type KEY_FLAG_PATTERN = {
    parse_flag_pattern,
    PATTERN_SYNTAX "; maybe with not before them and in NUMBER after, such as not 0/0xFF in 4",
    false};
const struct key_type KEY_SEQUENCE = {
    parse_sequence,
    "none, or up to 8 writes with single waits between them, such as 0x0006, wait 100ms, "
    "register 8 = 2, coil 1 = 0",
    false};
const struct key_type KEY_SCALE = {
    parse_scale, "a number above 0 of few digits, or a fraction, such as 1/60", false};
const struct key_type KEY_ACCESS = {parse_access, "one of", false};
const struct key_type KEY_DATASETS = {parse_datasets, "one of", false};
const struct key_type KEY_MIRRORS = {parse_mirrors, "word, none, or one of bit 0 to bit 15", false};
const struct key_type KEY_CODES = {parse_codes, "a list such as 0: ramp, 8: fast stop", false};
const struct key_type KEY_KEYPAD_RULE = {
    parse_keypad_rule, "a name without digits that has nn, and maybe gg apart from it: Pgg.nn",
    false};
const struct key_type KEY_LINES = {
    parse_lines, "a list of serial, ethernet and protocols, of at most 64 items", false};
const struct key_type KEY_BAUDS = {parse_bauds, "a list such as 9600, 19200, of at most 64 items",
                                   false};
const struct key_type KEY_FORMATS = {
    parse_formats, "a format such as 8E1, or a list of them, of at most 64 items", false};
