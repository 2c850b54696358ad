/* Numbers in Modbus registers: byte orders, and floats as scaled integers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The order on the wire, where `a` is the highest byte. */
enum byte_order {
    ORDER_ABCD,
    ORDER_CDAB,
    ORDER_BADC, /* this and the next also swap the bytes of a lone register */
    ORDER_DCBA,
};

/* Ends with NULL. */
extern const char *const BYTE_ORDER_NAMES[];

/* `count` is 1 or 2. */
uint32_t number_from_registers(const uint16_t *registers, unsigned count, enum byte_order order);
void number_to_registers(uint32_t bits, uint16_t *registers, unsigned count, enum byte_order order);

/* An IEEE 754 single times 10^decimals, rounded. False if that is no number or overflows. */
bool number_from_float(uint32_t bits, unsigned decimals, int32_t *scaled);
/* The reverse. False if the nearest float would not read back as `scaled`. */
bool number_to_float(int32_t scaled, unsigned decimals, uint32_t *bits);
