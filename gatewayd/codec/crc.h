/* The CRC of Modbus RTU (Modbus over Serial Line 1.02, 6.2.2). It is sent low byte first. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Over a whole frame, its CRC included, this is 0. */
uint16_t crc_of(const uint8_t *bytes, size_t length);

/* The length of the longest start of `bytes` that ends in its own CRC, or 0. */
size_t crc_longest_match(const uint8_t *bytes, size_t length);
