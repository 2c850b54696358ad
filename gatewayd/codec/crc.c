#include "codec/crc.h"

enum {
    CRC_START = 0xFFFF
};

/* Eight steps of the polynomial 0xA001 at once: they come to two shifts and a parity. */
static uint16_t crc_add(uint16_t crc, uint8_t byte)
{
    unsigned low = (crc ^ byte) & 0xFFU;
    return (uint16_t)(crc >> 8U ^ low << 6 ^ low << 7 ^ (__builtin_parity(low) ? 0xC001U : 0));
}

uint16_t crc_of(const uint8_t *bytes, size_t length)
{
    uint16_t crc = CRC_START;
    for (size_t i = 0; i < length; i++)
        crc = crc_add(crc, bytes[i]);
    return crc;
}

size_t crc_longest_match(const uint8_t *bytes, size_t length)
{
    size_t longest = 0;
    uint16_t crc = CRC_START;
    for (size_t i = 0; i < length; i++) {
        crc = crc_add(crc, bytes[i]);
        if (crc == 0)
            longest = i + 1;
    }
    return longest;
}
