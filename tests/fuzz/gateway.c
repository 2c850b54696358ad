/*
 * Any request, block strings included, through routes, views and translation to simulated drives.
 * The input is a series of: listener, unit, length, and that many bytes of PDU or telegram.
 */
#include "../unit/rig.h"
#include "fuzz.h"

#include <string.h>

static const char CONFIG[] =
    "[listen native]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n"
    "[listen common]\nprotocol = modbus-tcp\nbind = 127.0.0.1:2\n"
    "[listen agile]\nprotocol = modbus-tcp\nbind = 127.0.0.1:3\n"
    "[listen vabus]\nprotocol = vabus-tcp\nbind = 127.0.0.1:4\n" RIG_FOUR_DRIVES
    "[route a]\nlisten = native\nunit = 0-4\nline = bus\nwatchdog = 1s\n"
    "[route b]\nlisten = native\nunit = 5-7\nline = bus\nto_unit = 1\ndataset_offset = 1\nwrites = "
    "ram\n"
    "[route c]\nlisten = common\nunit = 1-4\nline = bus\nview = common\nwatchdog = 1s\n"
    "[route d]\nlisten = agile\nunit = 1-4\nline = bus\nview = agile\ncache = 1s\n"
    "[route e]\nlisten = vabus\nsys = 1-4\nline = bus\n"
    "[route f]\nlisten = vabus\nsys = 5-7\nline = bus\nto_unit = 2\nview = agile\n";

static const char *const LISTENERS[] = {"native", "common", "agile", "vabus"};

static bool take_message(bool vabus, const uint8_t *bytes, size_t length, struct message *message)
{
    if (vabus)
        return PROTOCOL_VABUS_TCP.scan_request(bytes, length, true, message).sight == SIGHT_WANTED;
    *message = (struct message){.form = FORM_PDU, .pdu.length = (uint8_t)length};
    memcpy(message->pdu.bytes, bytes, length);
    return length > 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct config *config;
    if (!config)
        config = rig_config(CONFIG);
    struct rig *rig = rig_with(config, RIG_FOUR_MODELS);
    for (size_t at = 0; at + 3 <= size; at += 3U + data[at + 2]) {
        size_t length = MIN(MIN(data[at + 2], PDU_MAX), size - at - 3);
        struct asker asker = {.listener = LISTENERS[data[at] % 4], .host = data[at] >> 7};
        struct message message;
        if (!take_message(data[at] % 4 == 3, data + at + 3, length, &message))
            continue;
        rig_ask(rig, &asker, data[at + 1] % 8, message);
        const struct message *reply = &asker.answer.reply;
        REQUIRE(asker.answers == 1 && reply->form == message.form);
        REQUIRE((asker.answer.failure != FAILURE_NONE) == message_is_error(reply));
        if (reply->form == FORM_PDU && reply->pdu.length)
            REQUIRE(pdu_answers(&reply->pdu, &message.pdu, true, false));
        if (data[at] & 0x40)
            rig_run(rig, SEC(2));
    }
    rig_free(rig);
    return 0;
}
