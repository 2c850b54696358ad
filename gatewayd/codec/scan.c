#include "codec/scan.h"

#include <string.h>

struct sighting scan_past_noise(scan_front *front, const struct call *call, struct input input,
                                struct message *message)
{
    if (input.length == 0)
        return SEEN_INCOMPLETE;
    struct sighting seen = front(call, input, message);
    if (seen.sight != SIGHT_NOISE)
        return seen;

    /* A full buffer says nothing of silence: a frame may be arriving at its far end. */
    if (input.length >= FRAME_MAX)
        input.ended = false;
    struct message unused;
    while (seen.length < input.length &&
           front(call, input_from(input, seen.length), &unused).sight == SIGHT_NOISE)
        seen.length++;
    return seen;
}

struct sighting scan_unfinished(struct input input)
{
    return input.ended && input.length > 0 ? scan_broken(input) : SEEN_INCOMPLETE;
}

struct sighting scan_broken(struct input input)
{
    return (struct sighting){.sight = SIGHT_BROKEN, .length = input.length};
}

struct message scan_pdu(const uint8_t *bytes, size_t length)
{
    struct message message = {.form = FORM_PDU, .pdu.length = (uint8_t)length};
    memcpy(message.pdu.bytes, bytes, length);
    return message;
}

bool scan_answers(const struct call *call, uint8_t unit, const struct pdu *pdu)
{
    return call && unit == call->envelope.unit &&
           pdu_answers(pdu, &call->request.pdu, call->strict, call->long_functions);
}

int hex_value(uint8_t digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    return digit >= 'A' && digit <= 'F' ? digit - 'A' + 10 : -1;
}

uint8_t *hex_put(uint8_t *text, uint32_t value, size_t digits)
{
    for (size_t i = digits; i > 0; i--, value >>= 4)
        text[i - 1] = (uint8_t) "0123456789ABCDEF"[value & 0xF];
    return text + digits;
}
