/* Random faults, clients and disconnects against the promises of a line. */
#include "check.h"

enum {
    SEEDS = 150,
    STEPS = 400,
    ASKERS = 8,
    UNITS_ASKED = 4, /* of which the last does not exist */
    COUNTER = 100,   /* a register that each write raises */
};

#define PLANT(line)                                                                                \
    "[listen m]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n"                                      \
    "[listen high]\nprotocol = modbus-tcp\nbind = 127.0.0.1:2\npriority = high\n" line             \
    "max_wait = 1s\n"                                                                              \
    "[route m]\nlisten = m\nunit = 1-9\nline = bus\ncache = 20ms\n[route high]\nlisten = "         \
    "high\nunit = 1-9\nline = bus\n"

struct client {
    struct asker asker;
    uint8_t unit;
    uint16_t confirmed; /* the counter's value when it asked */
    bool checked;
};

struct run {
    uint64_t seed;
    struct client clients[ASKERS];
    uint16_t asked[UNITS_ASKED + 1], sent[UNITS_ASKED + 1], confirmed[UNITS_ASKED + 1];
    usec_t reply_ends_at;
    unsigned answers;
};

static size_t watch_wire(struct rig *rig, const struct frame *frame, struct burst *bursts,
                         size_t count)
{
    struct run *run = rig->context;
    const struct serial_config *serial = &rig->bus.serial;
    const uint8_t *bytes = frame->request.pdu.bytes;
    assert_true(frame->silence >= serial->gap);
    /* One transaction at a time: only a late reply may still be on its way. */
    assert_true(frame->at >= run->reply_ends_at);
    if (serial->device && count == 1 && bursts[0].after == rig->bus.think &&
        !rig->bus.percent[MISHAP_LATE])
        run->reply_ends_at = frame->at + bursts[0].after;
    if (bytes[0] == FUNCTION_WRITE_REGISTER) {
        assert_true(get_be16(bytes + 3) >= run->sent[frame->envelope.unit]);
        run->sent[frame->envelope.unit] = get_be16(bytes + 3);
    }
    return count;
}

static void check_answer(struct run *run, struct client *client)
{
    const struct pdu *request = &client->asker.request.message.pdu;
    const struct pdu *reply = &client->asker.answer.reply.pdu;
    uint16_t address = get_be16(request->bytes + 1);
    client->checked = true;
    assert_true(client->asker.answered_at - client->asker.asked_at < SEC(5));
    if (pdu_exception_code(reply)) {
        assert_in_set(pdu_exception_code(reply), ((uintmax_t[]){0x06, 0x0A, 0x0B}), 3);
        return;
    }
    run->answers++;
    if (request->bytes[0] == FUNCTION_WRITE_REGISTER) {
        assert_memory_equal(reply->bytes, request->bytes, request->length);
        run->confirmed[client->unit] =
            MAX(run->confirmed[client->unit], get_be16(request->bytes + 3));
    } else if (address == COUNTER) {
        assert_in_range(get_be16(reply->bytes + 2), client->confirmed, run->sent[client->unit]);
    } else {
        assert_int_equal(get_be16(reply->bytes + 2), 1000 * client->unit + address);
    }
}

static void act(struct rig *rig, struct run *run, struct client *client)
{
    if (client->asker.waiting && draw(&run->seed, 10) == 0) {
        rig_cancel(&client->asker);
        client->checked = true;
    }
    if (client->asker.waiting)
        return;
    uint8_t unit = (uint8_t)(1 + draw(&run->seed, 3 * UNITS_ASKED - 2) / 3);
    unsigned kind = draw(&run->seed, 5);
    *client = (struct client){
        {client - run->clients < 2 ? "high" : "m"}, unit, run->confirmed[unit], false};
    rig_submit(rig, &client->asker, unit,
               kind == 0 ? write_of(COUNTER, ++run->asked[unit])
                         : read_of(kind == 1 ? COUNTER : (uint16_t)kind, 1));
}

static void prepare(struct rig *rig, struct run *run)
{
    for (uint8_t unit = 1; unit < UNITS_ASKED; unit++) {
        for (uint16_t address = 0; address <= COUNTER; address++) {
            struct message write =
                write_of(address, address == COUNTER ? 0 : (uint16_t)(1000 * unit + address));
            model_serve(rig_model(rig, unit), &write, false);
        }
    }
    for (size_t i = 0; i < ASKERS; i++)
        run->clients[i].checked = true;
    rig->bus.seed = (unsigned)run->seed;
    for (enum mishap mishap = 0; mishap < MISHAPS; mishap++)
        rig->bus.percent[mishap] = draw(&run->seed, 3) * draw(&run->seed, 8);
    if (rig->bus.protocol->framed) /* TCP has a checksum of its own */
        rig->bus.percent[MISHAP_CORRUPT] = rig->bus.percent[MISHAP_NOISE] = 0;
    rig->meddle = watch_wire;
    rig->context = run;
}

static unsigned run_once(const struct config *config, uint64_t seed)
{
    struct rig *rig = rig_with(config, "1-3=generic");
    struct run run = {.seed = seed};
    prepare(rig, &run);
    for (int step = 0; step < STEPS; step++) {
        act(rig, &run, &run.clients[draw(&run.seed, ASKERS)]);
        rig->bus.late_by = MSEC(102 + draw(&run.seed, 90));
        if (draw(&run.seed, 200) == 0) {
            rig_set_plugged(rig, false);
            rig_run(rig, MSEC(50));
            rig_set_plugged(rig, true);
        }
        rig_run(rig, step + 1 < STEPS ? draw(&run.seed, 15000) : SEC(5));
        assert_true(line_facts(drive_line(rig_drive(rig, 1)))->queue_depth <= ASKERS + 1);
        for (size_t i = 0; i < ASKERS; i++)
            if (!run.clients[i].asker.waiting && !run.clients[i].checked)
                check_answer(&run, &run.clients[i]);
    }
    for (size_t i = 0; i < ASKERS; i++)
        assert_false(run.clients[i].asker.waiting);
    rig_free(rig);
    return run.answers;
}

static void run_all(const char *text)
{
    const struct config *config = rig_config(text);
    unsigned answers = 0;
    for (uint64_t seed = 1; seed <= SEEDS; seed++)
        answers += run_once(config, seed);
    assert_true(answers > 20 * SEEDS);
    config_release(config);
}

TEST(the_promises_hold_on_modbus_rtu)
{
    run_all(PLANT(RIG_LINE));
}

TEST(the_promises_hold_on_modbus_ascii)
{
    run_all(PLANT(RIG_LINE "protocol = modbus-ascii\n"));
}

TEST(the_promises_hold_on_modbus_tcp)
{
    run_all(PLANT("[line bus]\nprotocol = modbus-tcp\nconnect = 127.0.0.1\ntimeout = 100ms\n"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_promises_hold_on_modbus_rtu),
        cmocka_unit_test(the_promises_hold_on_modbus_ascii),
        cmocka_unit_test(the_promises_hold_on_modbus_tcp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
