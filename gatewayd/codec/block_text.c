#include "codec/block_text.h"

#include "codec/scan.h"

#include <ctype.h>

/* -1 if it is no digit of that base. */
static int digit_of(uint8_t character, int base)
{
    int digit = hex_value((uint8_t)toupper(character));
    return digit < base ? digit : -1;
}

static bool parse_entry(const uint8_t *text, struct block_entry *entry)
{
    int dataset = digit_of(text[1], 10);
    int hundreds = digit_of(text[2], 16);
    int tens = digit_of(text[3], 10);
    int ones = digit_of(text[4], 10);
    uint8_t node = access_node_named(text[0]);
    *entry =
        (struct block_entry){node, (uint8_t)dataset, (uint16_t)(100 * hundreds + 10 * tens + ones)};
    return (node || text[0] == '0') && dataset >= 0 && hundreds >= 0 && tens >= 0 && ones >= 0 &&
           !access_is_block(&(struct access){.number = entry->number});
}

size_t block_parse(const uint8_t *text, size_t length,
                   struct block_entry entries[BLOCK_ENTRIES_MAX])
{
    if (length > BLOCK_TEXT_MAX || length % BLOCK_ENTRY_SIZE)
        return 0;
    for (size_t i = 0; i < length / BLOCK_ENTRY_SIZE; i++)
        if (!parse_entry(text + i * BLOCK_ENTRY_SIZE, &entries[i]))
            return 0;
    return length / BLOCK_ENTRY_SIZE;
}

bool block_take_value(const uint8_t *text, uint8_t width, uint32_t *value)
{
    *value = 0;
    for (size_t i = 0; i < (size_t)2 * width; i++) {
        int digit = digit_of(text[i], 16);
        if (digit < 0)
            return false;
        *value = *value << 4 | (uint32_t)digit;
    }
    return true;
}

bool block_put_value(struct access *values, const struct access *number)
{
    if (values->size + 2 * number->size > BLOCK_TEXT_MAX)
        return false;
    values->text = true;
    for (size_t i = number->size; i-- > 0; values->size += 2)
        hex_put(values->data + values->size, number->data[i], 2);
    return true;
}
