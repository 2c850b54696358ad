#include "codec/message_json.h"

#include <string.h>

static const char DIGITS[] = "0123456789ABCDEF";

json_t *bytes_to_json(const uint8_t *bytes, size_t length)
{
    char text[3 * FRAME_MAX];
    size_t used = 0;
    for (size_t i = 0; i < length && i < FRAME_MAX; i++) {
        if (i)
            text[used++] = ' ';
        text[used++] = DIGITS[bytes[i] >> 4];
        text[used++] = DIGITS[bytes[i] & 0xF];
    }
    return json_stringn_nocheck(used ? text : "", used);
}

bool bytes_from_json(const json_t *hex, uint8_t *bytes, size_t room, size_t *length)
{
    const char *text = json_string_value(hex);
    if (!text)
        return false;
    for (*length = 0; *text; text += 2) {
        if (*length && *text++ != ' ')
            return false;
        const char *high = text[0] ? strchr(DIGITS, text[0]) : NULL;
        const char *low = high && text[1] ? strchr(DIGITS, text[1]) : NULL;
        if (!low || *length == room)
            return false;
        bytes[(*length)++] = (uint8_t)((high - DIGITS) << 4 | (low - DIGITS));
    }
    return true;
}

json_t *message_to_json(const struct message *message)
{
    if (!message)
        return NULL;
    if (message->form == FORM_PDU)
        return json_pack("{s:o}", "pdu", bytes_to_json(message->pdu.bytes, message->pdu.length));
    const struct access *access = &message->access;
    return json_pack("{s:b, s:i, s:i, s:o, s:b, s:i}", "write", access->write, "number",
                     access->number, "dataset", access->dataset, "data",
                     bytes_to_json(access->data, access->size), "text", access->text, "error",
                     access->error);
}

static bool within(json_int_t number, json_int_t max)
{
    return number >= 0 && number <= max;
}

static bool access_from_json(json_t *object, struct access *access)
{
    int write = 0;
    int text = 0;
    json_int_t number = 0;
    json_int_t dataset = 0;
    json_int_t error = 0;
    json_t *data = NULL;
    size_t size = 0;
    if (json_unpack(object, "{s?b, s:I, s?I, s?o, s?b, s?I !}", "write", &write, "number", &number,
                    "dataset", &dataset, "data", &data, "text", &text, "error", &error) < 0)
        return false;
    *access = (struct access){.write = write,
                              .text = text,
                              .number = (uint16_t)number,
                              .dataset = (uint8_t)dataset,
                              .error = (uint16_t)error};
    if (data && !bytes_from_json(data, access->data, ACCESS_DATA_MAX, &size))
        return false;
    access->size = (uint8_t)size;
    return within(number, UINT16_MAX) && within(dataset, UINT8_MAX) && within(error, UINT16_MAX);
}

bool message_from_json(json_t *object, struct message *message)
{
    const json_t *pdu = json_object_get(object, "pdu");
    *message = (struct message){.form = pdu ? FORM_PDU : FORM_ACCESS};
    if (!pdu)
        return access_from_json(object, &message->access);
    size_t length = 0;
    if (!bytes_from_json(pdu, message->pdu.bytes, PDU_MAX, &length))
        return false;
    message->pdu.length = (uint8_t)length;
    return length > 0;
}
