/* What the tests of an Agile's index and a VONSCH's password share. */
#pragma once

#include "hall.h"
#include "plants.h"

#define UNLOCK pdu_of("10 E000 0002 04 3231 4241") /* with AB12 */
#define PROTECTED_WRITE pdu_of("10 000A 0002 04 4100 0000")

enum {
    WRITE_INDEX = 0x5000 + 1341, /* in RAM */
    READ_INDEX = 0x5000 + 1342,
    BEHIND_INDEX = 1344,
};

static inline void assert_index(struct rig *rig, struct asker *asker, uint8_t unit, unsigned index)
{
    struct message reply = rig_ask(rig, asker, unit, read_of(READ_INDEX, 1));
    assert_false(message_is_error(&reply));
    assert_int_equal(get_be16(reply.pdu.bytes + 2), index);
}
