/*
 * Messages as the control socket carries them:
 *   {"pdu": "03 01 9B 00 01"}
 *   {"write": true, "number": 481, "dataset": 2, "data": "1E FB FF FF", "text": false, "error": 0}
 */
#pragma once

#include "codec/protocol.h"

#include <jansson.h>

/* Bytes as a string of spaced hex. `length` is at most FRAME_MAX. NULL without memory. */
json_t *bytes_to_json(const uint8_t *bytes, size_t length);
/* False if `hex` is no such string, or holds more than `room` bytes. Takes NULL too. */
bool bytes_from_json(const json_t *hex, uint8_t *bytes, size_t room, size_t *length);

/* NULL without memory, or if `message` is NULL. */
json_t *message_to_json(const struct message *message);
/* An access needs only its number. False if `object` is no message. Takes NULL too. */
bool message_from_json(json_t *object, struct message *message);
