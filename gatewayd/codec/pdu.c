#include "codec/pdu.h"

#include "base/util.h"

#include <assert.h>

static void append_byte(struct pdu *pdu, uint8_t byte)
{
    assert(pdu->length < PDU_MAX);
    pdu->bytes[pdu->length++] = byte;
}

static void append_words(struct pdu *pdu, uint16_t count, const uint16_t *words)
{
    for (size_t i = 0; i < count; i++) {
        append_byte(pdu, (uint8_t)(words[i] >> 8));
        append_byte(pdu, (uint8_t)words[i]);
    }
}

static struct pdu two_words(enum function function, uint16_t first, uint16_t second)
{
    struct pdu pdu = {1, {(uint8_t)function}};
    append_words(&pdu, 2, (const uint16_t[]){first, second});
    return pdu;
}

struct pdu pdu_read(enum function function, uint16_t address, uint16_t count)
{
    return two_words(function, address, count);
}

struct pdu pdu_write_register(uint16_t address, uint16_t value)
{
    return two_words(FUNCTION_WRITE_REGISTER, address, value);
}

struct pdu pdu_write_registers(uint16_t address, uint16_t count, const uint16_t *values)
{
    struct pdu pdu = two_words(FUNCTION_WRITE_REGISTERS, address, count);
    append_byte(&pdu, (uint8_t)(2 * count));
    append_words(&pdu, count, values);
    return pdu;
}

struct pdu pdu_exception(const struct pdu *request, uint8_t code)
{
    return (struct pdu){2, {request->bytes[0] | PDU_EXCEPTION_BIT, code}};
}

struct pdu pdu_registers_reply(const struct pdu *request, uint16_t count, const uint16_t *values)
{
    struct pdu pdu = {1, {request->bytes[0]}};
    if (request->bytes[0] != FUNCTION_READ_LONG)
        append_byte(&pdu, (uint8_t)(2 * count));
    append_words(&pdu, count, values);
    return pdu;
}

struct pdu pdu_confirmation(const struct pdu *request)
{
    const uint8_t *bytes = request->bytes;
    if (bytes[0] == FUNCTION_WRITE_COILS || bytes[0] == FUNCTION_WRITE_REGISTERS)
        return two_words(bytes[0], get_be16(bytes + 1), get_be16(bytes + 3));
    return *request;
}

uint8_t pdu_exception_code(const struct pdu *reply)
{
    if (!(reply->bytes[0] & PDU_EXCEPTION_BIT))
        return 0;
    return reply->length >= 2 && reply->bytes[1] ? reply->bytes[1] : EXCEPTION_FAILURE;
}

const char *pdu_exception_text(uint8_t code)
{
    static const char *const TEXTS[] = {
        [EXCEPTION_FUNCTION] = "illegal function",
        [EXCEPTION_ADDRESS] = "illegal data address",
        [EXCEPTION_VALUE] = "illegal data value",
        [EXCEPTION_FAILURE] = "device failure",
        [0x05] = "accepted, still working",
        [EXCEPTION_BUSY] = "busy",
        [0x07] = "negative acknowledge",
        [0x08] = "memory parity error",
        [EXCEPTION_NO_PATH] = "no path to the device",
        [EXCEPTION_NO_REPLY] = "no reply from the device",
    };
    return code < COUNT_OF(TEXTS) && TEXTS[code] ? TEXTS[code] : "unknown exception";
}
