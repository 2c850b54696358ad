/*
 * Any request, block strings included, through routes, views and translation to simulated drives.
 * The input is a series of: listener, unit, length, and that many bytes of PDU or telegram. A
 * serial VABus telegram names its own address and node. Other entries spoil the drives' replies.
 */
#include "../unit/rig.h"
#include "fuzz.h"
#include "listen/vabus_server.h"

#include <string.h>

#define SITE                                                                                       \
    "[listen native]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n"                                 \
    "[listen common]\nprotocol = modbus-tcp\nbind = 127.0.0.1:2\n"                                 \
    "[listen agile]\nprotocol = modbus-tcp\nbind = 127.0.0.1:3\n"                                  \
    "[listen vabus]\nprotocol = vabus-tcp\nbind = 127.0.0.1:4\n" RIG_FOUR_DRIVES                   \
    "[listen serial]\nprotocol = vabus\ndevice = /dev/master\n"

static const char VIEWS[] = SITE
    "[route g]\nlisten = serial\nunit = 0-4\nline = bus\n"
    "[route h]\nlisten = serial\nunit = 1\nsys = 1-4\nline = bus\nview = agile\n"
    "[route a]\nlisten = native\nunit = 0-4\nline = bus\nwatchdog = 1s\n"
    "[route b]\nlisten = native\nunit = 5-7\nline = bus\nto_unit = 1\ndataset_offset = 1\nwrites = "
    "ram\n"
    "[route c]\nlisten = common\nunit = 1-4\nline = bus\nview = common\nwatchdog = 1s\n"
    "[route d]\nlisten = agile\nunit = 1-4\nline = bus\nview = agile\ncache = 1s\n"
    "[route e]\nlisten = vabus\nsys = 1-4\nline = bus\n"
    "[route f]\nlisten = vabus\nsys = 5-7\nline = bus\nto_unit = 2\nview = agile\n";

/* Its polls take time, so only an input of odd length gets the image. */
static const char IMAGE[] =
    SITE "[image all]\ndrives = agile, vacon, vonsch, ic7\n"
         "[route a]\nlisten = native\nunit = 1-4\nline = bus\nwatchdog = 1s\n"
         "[route b]\nlisten = common\nunit = 0-7\nimage = all\nwatchdog = 1s\n";

enum {
    SPOIL = 0x10, /* in the listener's byte */
    SERIAL = 0x20,
};

static const char *const LISTENERS[] = {"native", "common", "agile", "vabus"};

static bool take_message(bool vabus, const uint8_t *bytes, size_t length, struct message *message)
{
    if (vabus)
        return PROTOCOL_VABUS_TCP.scan_request(bytes, length, true, message).sight == SIGHT_WANTED;
    *message = (struct message){.form = FORM_PDU, .pdu.length = (uint8_t)length};
    memcpy(message->pdu.bytes, bytes, length);
    return length > 0;
}

static void ask_serially(struct rig *rig, const struct config *config, struct vabus_server *server,
                         const uint8_t *bytes, size_t length)
{
    const struct listen_config *listen = config_listen(config, "serial");
    struct request request = {.origin.listener = listen->name};
    struct sighting seen = PROTOCOL_VABUS.scan_request(bytes, length, true, &request.message);
    if (seen.sight != SIGHT_WANTED)
        return;
    request.origin.address = seen.envelope.unit;
    request.origin.unit = seen.envelope.node ? VABUS_NODE_BASE + seen.envelope.node : 0;
    vabus_server_restore_text(config, &request, bytes, seen.length);
    struct asker asker = {.listener = listen->name, .address = request.origin.address};
    if (!vabus_server_intercept(server, listen, &request, &asker.answer)) {
        rig_ask(rig, &asker, request.origin.unit, request.message);
        REQUIRE(asker.answers == 1);
        vabus_server_note(server, listen, &request, &asker.answer);
    }
    if (seen.envelope.unit == 0)
        return;

    /* The master takes the reply for the answer to its telegram. */
    uint8_t frame[FRAME_MAX];
    struct message reply;
    struct call call = {seen.envelope, request.message};
    size_t size = PROTOCOL_VABUS.put_reply(&seen.envelope, &asker.answer.reply, frame);
    REQUIRE(PROTOCOL_VABUS.scan_reply(&call, frame, size, true, &reply).sight == SIGHT_WANTED);
    REQUIRE(message_is_error(&reply) == (asker.answer.failure != FAILURE_NONE));
}

/* What is laid over the replies from now on, one byte after the other. */
struct spoiler {
    const uint8_t *bytes;
    size_t length;
};

/* The frame stays sound, so that its content reaches whatever makes sense of it. */
static size_t spoil(struct rig *rig, const struct frame *frame, struct burst *bursts, size_t count)
{
    struct spoiler *spoiler = rig->context;
    const struct protocol *protocol = rig->bus.protocol;
    struct call call = {frame->envelope, frame->request};
    struct message reply;
    if (!count || !spoiler->length ||
        protocol->scan_reply(&call, bursts->bytes, bursts->length, true, &reply).sight !=
            SIGHT_WANTED)
        return count;
    for (size_t i = 0; i < reply.pdu.length && spoiler->length; i++, spoiler->length--)
        reply.pdu.bytes[i] ^= *spoiler->bytes++;
    bursts->length = protocol->put_reply(&frame->envelope, &reply, bursts->bytes);
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct config *configs[2];
    if (!configs[size % 2])
        configs[size % 2] = rig_config(size % 2 ? IMAGE : VIEWS);
    const struct config *config = configs[size % 2];
    struct rig *rig = rig_with(config, RIG_FOUR_MODELS);
    struct spoiler spoiler = {0};
    rig->meddle = spoil;
    rig->context = &spoiler;
    struct vabus_server server = {0};
    for (size_t at = 0; at + 3 <= size; at += 3U + data[at + 2]) {
        size_t length = MIN(MIN(data[at + 2], PDU_MAX), size - at - 3);
        if (data[at] & SPOIL) {
            spoiler = (struct spoiler){data + at + 3, length};
            continue;
        }
        if (data[at] & SERIAL) {
            ask_serially(rig, config, &server, data + at + 3, length);
            continue;
        }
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
