/* Indexes, channels and datasets: each request reaches the value that its client meant. */
#include "meddle.h"
#include "selectors.h"

#define HIGH_LISTENER                                                                              \
    "[listen high]\nprotocol = vabus-tcp\nbind = 127.0.0.1:5\npriority = high\n"                   \
    "[route high]\nlisten = high\nsys = 1-4\nline = bus\n"
#define SELECT_2500 pdu_of("10 0063 0003 06 0065 09C4 0000") /* in the iC7's channel */

TEST(an_index_is_set_again_after_the_drive_has_left_any_request_unanswered)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc", 1}, panel = {"plc", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    assert_index(rig, &tool, 1, 3);
    set_power(rig, 1, 1, false);
    assert_pdu(rig_ask(rig, &panel, 1, STATUS), "83 0B");
    model_power_up(rig_model(rig, 1));
    set_power(rig, 1, 1, true);
    assert_index(rig, &tool, 1, 3);
    rig_free(rig);
}

/* The drive misses the request's next frame, and is back with its selectors gone. */
static void cut_power_at(struct rig *rig, uint8_t unit, struct message request)
{
    spoil(rig, request, 0);
    await_frame(rig, request);
    rig->meddle = NULL;
    model_power_up(rig_model(rig, unit));
}

static size_t times_sent(const struct rig *rig, struct message request)
{
    size_t count = 0;
    for (size_t i = 0; i < rig->frame_count; i++)
        count += message_equal(&rig->frames[i].request, &request);
    return count;
}

TEST(a_channel_is_set_again_before_a_retry)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker tool = {"vabus"};
    assert_int_equal(value_in(rig_ask(rig, &tool, IC7, get_of(400, 0))), 738);
    struct message read = rig->frames[rig->frame_count - 1].request;
    rig->frame_count = 0;
    rig_submit(rig, &tool, IC7, get_of(400, 0));
    cut_power_at(rig, IC7, read);
    rig_await(rig, &tool);
    assert_int_equal(value_in(tool.answer.reply), 738);
    rig_free(rig);
}

TEST(an_index_is_set_again_before_each_retry_and_the_drive_stays_online)
{
    struct rig *rig = hall_new((struct hall){1, .line = "offline_after = 1\n"});
    struct asker tool = {"plc"};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_submit(rig, &tool, 1, read_of(READ_INDEX, 1));
    for (int cuts = 0; cuts < 2; cuts++) {
        rig->frame_count = 0;
        cut_power_at(rig, 1, read_of(READ_INDEX, 1));
        rig_run(rig, MSEC(600)); /* into the late-reply pause */
        assert_int_equal(station_at(rig, 1)->presence, PRESENCE_ONLINE);
    }
    rig_await(rig, &tool);
    assert_pdu(tool.answer.reply, "03 02 0003");
    rig_free(rig);
}

TEST(an_index_is_set_again_after_another_clients_request_has_needed_a_retry)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc", 1}, panel = {"plc", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_submit(rig, &panel, 1, STATUS);
    cut_power_at(rig, 1, STATUS);
    rig_await(rig, &panel);
    assert_int_equal(panel.answer.failure, FAILURE_NONE);
    assert_index(rig, &tool, 1, 3);
    rig_free(rig);
}

TEST(a_selector_that_needs_a_retry_has_those_before_it_set_again)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker tool = {"native", 1}, panel = {"native", 2};
    const struct message first = pdu_of("10 E008 0001 02 0005"),
                         third = pdu_of("10 E00A 0001 02 006F");
    const struct message others = pdu_of("10 E008 0003 06 006F 006F 0005");
    rig_ask(rig, &tool, VONSCH, pdu_of("10 000A 0002 04 4100 0000"));
    rig_ask(rig, &tool, VONSCH, first);
    rig_ask(rig, &tool, VONSCH, third);
    rig_ask(rig, &panel, VONSCH, others);
    rig->frame_count = 0;
    rig_submit(rig, &tool, VONSCH, read_of(0xE108, 6));
    cut_power_at(rig, VONSCH, third);
    rig_await(rig, &tool);
    assert_int_equal(times_sent(rig, first), 2);
    assert_int_equal(get_be16(tool.answer.reply.pdu.bytes + 2), 0x4100);

    /* They share the line's one retry, or this could go on for ever. */
    rig_ask(rig, &panel, VONSCH, others);
    rig_submit(rig, &tool, VONSCH, read_of(0xE108, 6));
    rig->frame_count = 0;
    cut_power_at(rig, VONSCH, third);
    cut_power_at(rig, VONSCH, first);
    rig_await(rig, &tool);
    assert_pdu(tool.answer.reply, "83 0B");
    rig_free(rig);
}

TEST(an_index_is_set_again_after_a_power_cut_in_which_nobody_asked_the_drive)
{
    for (int is_asked_first = 0; is_asked_first <= 1; is_asked_first++) {
        struct rig *rig = hall_new((struct hall){1});
        struct asker tool = {"plc", 1}, panel = {"plc", 2};
        rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
        rig_run(rig, MSEC(1100));
        model_power_up(rig_model(rig, 1));
        if (is_asked_first)
            rig_ask(rig, &panel, 1, STATUS);
        assert_index(rig, &tool, 1, 3);
        rig_free(rig);
    }
}

TEST(an_index_is_not_set_again_while_the_drive_is_heard_every_second)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc", 1}, panel = {"plc", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    for (int cycles = 0; cycles < 5; cycles++, rig_run(rig, MSEC(900)))
        rig_ask(rig, &panel, 1, STATUS);
    assert_index(rig, &tool, 1, 3);
    assert_int_equal(times_sent(rig, write_of(READ_INDEX, 3)), 1);
    rig_free(rig);
}

TEST(a_drive_that_takes_over_a_second_to_answer_has_not_been_away)
{
    struct rig *rig = hall_new((struct hall){1, .line = "timeout = 2s\nmax_wait = 10s\n"});
    struct asker tool = {"plc"};
    rig->bus.think = MSEC(1200);
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    for (int reads = 0; reads < 3; reads++)
        assert_index(rig, &tool, 1, 3);
    assert_int_equal(times_sent(rig, write_of(READ_INDEX, 3)), 1);
    rig_free(rig);
}

TEST(a_map_in_flash_is_written_again_only_if_the_drive_has_another)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker plc = {"native"};
    const struct message map = pdu_of("10 2904 0002 04 0066 0065");
    rig_ask(rig, &plc, VACON, map);
    for (int reads = 0; reads < 3; reads++) {
        rig_run(rig, SEC(2));
        assert_pdu(rig_ask(rig, &plc, VACON, read_of(10600, 2)), "03 04 1388 0000");
    }
    assert_int_equal(times_sent(rig, map), 1);

    struct model *spare = rig_model(rig, VACON);
    rig_run(rig, SEC(2));
    spare->family->store(spare, FUNCTION_WRITE_REGISTER, (struct span){10501, 1},
                         (uint16_t[]){102});
    assert_pdu(rig_ask(rig, &plc, VACON, read_of(10600, 2)), "03 04 1388 0000");
    assert_int_equal(times_sent(rig, map), 2);

    rig_run(rig, SEC(2));
    spoil(rig, read_of(10500, 2), EXCEPTION_BUSY);
    assert_pdu(rig_ask(rig, &plc, VACON, read_of(10600, 2)), "83 06");
    rig_free(rig);
}

TEST(a_selector_takes_no_mask_write)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker tool = {"native"};
    assert_pdu(rig_ask(rig, &tool, VACON, pdu_of("16 2904 FF00 0010")), "96 01");
    assert_pdu(rig_ask(rig, &tool, IC7, pdu_of("16 0064 FF00 0010")), "96 01");
    assert_pdu(rig_ask(rig, &tool, AGILE, pdu_of("16 553D FF00 0010")), "96 01");
    assert_pdu(rig_ask(rig, &tool, 0, pdu_of("16 2904 FF00 0010")), "96 01");
    assert_int_equal(rig->frame_count, 0);
    rig_ask(rig, &tool, VACON, pdu_of("16 0065 FF00 0010"));
    assert_int_equal(rig->frame_count, 1);
    rig_free(rig);
}

TEST(a_request_behind_an_index_has_the_lines_retries_and_counts_as_unanswered_once)
{
    struct rig *rig = hall_new((struct hall){1, .line = "retries = 3\n"});
    struct asker tool = {"plc"};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    spoil(rig, read_of(BEHIND_INDEX, 1), 0);
    rig->frame_count = 0;
    assert_pdu(rig_ask(rig, &tool, 1, read_of(BEHIND_INDEX, 1)), "83 0B");
    assert_int_equal(times_sent(rig, read_of(BEHIND_INDEX, 1)), 4);
    assert_int_equal(times_sent(rig, write_of(READ_INDEX, 3)), 3);

    rig_ask(rig, &tool, 1, read_of(READ_INDEX, 1));
    set_power(rig, 1, 1, false);
    rig->frame_count = 0;
    assert_pdu(rig_ask(rig, &tool, 1, read_of(BEHIND_INDEX, 1)), "83 0B");
    assert_int_equal(rig->frame_count, 4);
    assert_int_equal(station_at(rig, 1)->unanswered, 1);
    rig_free(rig);
}

/* Exception 06 would tell the client that nothing was sent. */
TEST(a_sent_write_counts_as_unanswered_if_its_index_cannot_be_set_again)
{
    const struct message write = write_of(0x5000 + BEHIND_INDEX, 7);
    for (int refused = 0; refused <= 1; refused++) {
        struct rig *rig = hall_new((struct hall){1, .line = refused ? "" : "max_wait = 100ms\n"});
        struct asker tool = {"plc"};
        rig_ask(rig, &tool, 1, write_of(WRITE_INDEX, 36));
        rig_submit(rig, &tool, 1, write);
        cut_power_at(rig, 1, write);
        spoil(rig, write_of(WRITE_INDEX, 36), EXCEPTION_BUSY);
        rig_await(rig, &tool);
        assert_pdu(tool.answer.reply, "86 0B");
        assert_int_equal(times_sent(rig, write), 1);
        rig_free(rig);
    }
}

TEST(a_selector_is_set_again_after_a_stop_has_overtaken_and_changed_it)
{
    struct rig *rig = rig_new(PLANT("watchdog = 10s\n"), RIG_FOUR_MODELS);
    struct asker tool = {"native", 1}, plc = {"native", 2};
    const struct message choice = pdu_of("10 E009 0001 02 0005");
    rig_ask(rig, &tool, VONSCH, choice);
    rig_ask(rig, &plc, VONSCH, pdu_of("10 E006 0004 08 047F 0000 0000 006F"));
    assert_int_equal(state_at(rig, VONSCH), FAILSAFE_ARMED);
    rig->frame_count = 0;
    rig_submit(rig, &tool, VONSCH, pdu_of("10 E10A 0002 04 4100 0000"));
    await_frame(rig, choice);
    rig_ask(rig, &plc, VONSCH, pdu_of("10 E006 0004 08 0476 0000 0000 006F"));
    rig_await(rig, &tool);
    assert_pdu(rig_ask(rig, &tool, VONSCH, read_of(10, 2)), "03 04 4100 0000");
    assert_int_equal(times_sent(rig, choice), 2);
    rig_free(rig);
}

#define CHOOSE_5 pdu_of("10 E002 0002 04 0000 0005")
#define VALUE_AND_STOP pdu_of("10 E004 0003 06 4100 0000 0476")

/* A VONSCH that `plc` runs, and whose ID0 another client has changed since. */
static struct rig *running_with_another_choice(const char *text, struct asker *plc)
{
    struct rig *rig = rig_new(text, RIG_FOUR_MODELS);
    rig_ask(rig, plc, VONSCH, CHOOSE_5);
    rig_ask(rig, plc, VONSCH, write_of(0xE006, 0x0406));
    rig_ask(rig, plc, VONSCH, write_of(0xE006, 0x047F));
    rig_ask(rig, &(struct asker){"native", 9}, VONSCH, pdu_of("10 E002 0002 04 0000 006F"));
    assert_true(is_running(rig, VONSCH));
    return rig;
}

TEST(a_stop_whose_selector_goes_unanswered_trips_the_drive)
{
    for (uint8_t exception = 0; exception <= EXCEPTION_NO_REPLY; exception += EXCEPTION_NO_REPLY) {
        struct asker plc = {"native", 1};
        struct rig *rig = running_with_another_choice(PLANT("watchdog = 10s\n"), &plc);
        spoil(rig, CHOOSE_5, exception);
        assert_pdu(rig_ask(rig, &plc, VONSCH, VALUE_AND_STOP), "90 0B");
        rig_run(rig, SEC(1));
        assert_int_equal(state_at(rig, VONSCH), FAILSAFE_TRIPPED);
        assert_false(is_running(rig, VONSCH));
        rig_free(rig);
    }
}

TEST(a_stop_behind_a_selector_is_kept_while_the_line_is_down)
{
    struct asker plc = {"native", 1};
    struct rig *rig = running_with_another_choice(PLANT(""), &plc);
    rig_set_plugged(rig, false);
    assert_pdu(rig_ask(rig, &plc, VONSCH, VALUE_AND_STOP), "90 0A");
    rig_run(rig, SEC(10));
    rig_set_plugged(rig, true);
    rig_run(rig, SEC(1));
    assert_false(is_running(rig, VONSCH));
    assert_pdu(rig_ask(rig, &plc, VONSCH, read_of(10, 2)), "03 04 4100 0000");
    rig_free(rig);
}

TEST(a_kept_stop_whose_selector_is_refused_is_logged)
{
    struct asker plc = {"native", 1};
    struct rig *rig = running_with_another_choice(PLANT(""), &plc);
    rig_set_plugged(rig, false);
    rig_ask(rig, &plc, VONSCH, VALUE_AND_STOP);
    rig_run(rig, SEC(1));
    assert_null(strstr(rig->log, "was not sent"));
    spoil(rig, CHOOSE_5, EXCEPTION_BUSY);
    rig_set_plugged(rig, true);
    rig_run(rig, SEC(1));
    assert_contains(rig->log, "drive vonsch: a stop from 10.0.0.1 was not sent");
    rig_free(rig);
}

TEST(a_password_that_is_broadcast_holds_for_its_client_alone)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker tool = {"native", 1}, panel = {"native", 2};
    rig->bus.options.password = "AB12";
    rig_ask(rig, &tool, 0, UNLOCK);
    assert_pdu(rig_ask(rig, &panel, VONSCH, PROTECTED_WRITE), "90 04");
    assert_pdu(rig_ask(rig, &tool, VONSCH, PROTECTED_WRITE), "10 000A 0002");
    rig_free(rig);
}

TEST(a_password_that_a_former_gateway_has_left_is_withdrawn_before_a_clients_write)
{
    struct rig *rig = rig_new(PROTECTED_VONSCH("", "password = AB12\n"), RIG_FOUR_MODELS);
    struct asker tool = {"vabus", 1}, panel = {"native", 2};
    rig->bus.options.password = "AB12";
    rig_submit(rig, &tool, VONSCH, set_of(344, 0, 1300, 4));
    await_frame(rig, pdu_of("10 02B0 0002 04 41500000"));
    rig_cancel(&tool);
    rig_restart(rig);
    rig_run(rig, SEC(1));
    assert_pdu(rig_ask(rig, &panel, VONSCH, PROTECTED_WRITE), "90 04");
    rig_free(rig);
}

TEST(a_device_that_closes_after_each_reply_gets_its_selector_once_for_each_request)
{
    struct rig *rig = hall_new((struct hall){1, HALL_ETHERNET("modbus-tcp")});
    struct asker tool = {"plc"};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_hang_up(rig);
    rig_run(rig, MSEC(1));
    rig->frame_count = 0;
    rig_submit(rig, &tool, 1, read_of(BEHIND_INDEX, 1));
    for (int frames = 0; frames < 4 && tool.waiting; frames++) {
        rig_run(rig, MSEC(50));
        rig_hang_up(rig);
    }
    assert_true(!tool.waiting && tool.answer.failure == FAILURE_NONE);
    assert_int_equal(times_sent(rig, write_of(READ_INDEX, 3)), 1);
    rig_free(rig);
}

TEST(such_a_device_gets_its_selector_again_if_it_stays_away_before_the_request)
{
    struct rig *rig = hall_new((struct hall){1, HALL_ETHERNET("modbus-tcp")});
    struct asker tool = {"plc"};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_hang_up(rig);
    rig_run(rig, MSEC(100));
    rig->frame_count = 0;
    rig_submit(rig, &tool, 1, read_of(READ_INDEX, 1));
    await_frame(rig, write_of(READ_INDEX, 3));
    while (station_at(rig, 1)->replied_at < tool.asked_at)
        rig_run(rig, 100);
    assert_true(line_hangs_up(drive_line(rig_drive(rig, 1))));
    rig_freeze(rig, MSEC(1500));
    model_power_up(rig_model(rig, 1));
    rig_await(rig, &tool);
    assert_pdu(tool.answer.reply, "03 02 0003");
    rig_free(rig);
}

TEST(an_index_that_the_drive_has_refused_does_not_replace_the_clients_last)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc"};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    assert_pdu(rig_ask(rig, &tool, 1, write_of(READ_INDEX, 999)), "86 04");
    assert_index(rig, &tool, 1, 3);
    rig_free(rig);
}

TEST(an_index_is_set_again_after_another_clients_broadcast_has_changed_it)
{
    struct rig *rig = hall_new((struct hall){2});
    struct asker tool = {"plc", 1}, plc = {"plc", 2};
    ask_each(rig, &tool, 1, 2, write_of(READ_INDEX, 3));
    rig_ask(rig, &plc, 0, write_of(READ_INDEX, 8));
    for (uint8_t unit = 1; unit <= 2; unit++) {
        assert_index(rig, &tool, unit, 3);
        assert_index(rig, &plc, unit, 8);
    }
    rig_free(rig);
}

TEST(a_request_is_not_sent_if_its_index_cannot_be_put_back)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc", 1}, panel = {"plc", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_ask(rig, &panel, 1, write_of(READ_INDEX, 8));
    spoil(rig, write_of(READ_INDEX, 3), EXCEPTION_BUSY);
    rig->frame_count = 0;
    assert_pdu(rig_ask(rig, &tool, 1, read_of(BEHIND_INDEX, 1)), "83 06");
    assert_int_equal(rig->frame_count, 1);
    rig_free(rig);
}

TEST(a_value_is_not_written_to_a_channel_that_could_not_be_set)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    spoil(rig, SELECT_2500, EXCEPTION_FAILURE);
    struct message reply = rig_ask(rig, &(struct asker){"vabus"}, IC7, set_of(2500, 0, 21, 2));
    assert_int_equal(value_in(reply), ERROR(CAUSE_OTHER));
    assert_int_equal(rig->frame_count, 1);
    rig_free(rig);
}

TEST(a_client_with_priority_does_not_take_the_channel_in_the_middle_of_an_access)
{
    struct rig *rig = rig_new(PLANT("") HIGH_LISTENER, RIG_FOUR_MODELS);
    struct asker tool = {"vabus", 1}, plc = {"high", 2};
    rig_ask(rig, &tool, IC7, set_of(2500, 0, 21, 2));
    rig->frame_count = 0;
    rig_submit(rig, &tool, IC7, get_of(2500, 0));
    await_frame(rig, SELECT_2500);
    assert_int_equal(value_in(rig_ask(rig, &plc, IC7, get_of(400, 0))), 738);
    rig_await(rig, &tool);
    assert_int_equal(value_in(tool.answer.reply), 21);
    rig_free(rig);
}

TEST(the_values_behind_a_vacons_id_map_are_never_cached)
{
    struct rig *rig = rig_new(PLANT("cache = 10s\n"), RIG_FOUR_MODELS);
    struct asker plc = {"native"};
    rig_ask(rig, &plc, VACON, write_of(10500, 102));
    rig->frame_count = 0;
    for (size_t reads = 1; reads <= 2; reads++) {
        assert_pdu(rig_ask(rig, &plc, VACON, read_of(10600, 1)), "03 02 1388");
        assert_int_equal(rig->frame_count, reads);
    }
    rig_free(rig);
}

TEST(rules_on_datasets_move_no_broadcast_off_another_brands_control_word)
{
    const char *const plants[] = {PLANT("writes = ram\n"), PLANT("dataset_offset = 1\n")};
    for (size_t i = 0; i < COUNT_OF(plants); i++) {
        struct mistakes mistakes = {0};
        config_release(rig_try_config(plants[i], &mistakes));
        size_t warnings = 0;
        for (size_t at = 0; at < mistakes.count; at++)
            warnings += strstr(mistakes.items[at].text, "also shifts the broadcasts") != NULL;
        assert_int_equal(warnings, 1);
        mistakes_clear(&mistakes);

        struct rig *rig = rig_new(plants[i], RIG_FOUR_MODELS);
        struct asker plc = {"native"};
        rig_ask(rig, &plc, VACON, write_of(2000, 0x0301));
        rig_ask(rig, &plc, VONSCH, write_of(0xE006, 0x0406));
        rig_ask(rig, &plc, VONSCH, write_of(0xE006, 0x047F));
        assert_true(is_running(rig, VACON) && is_running(rig, VONSCH));
        rig_ask(rig, &plc, 0, write_of(2000, 0x0300));
        rig_ask(rig, &plc, 0, pdu_of("10 E006 0001 02 0476"));
        rig_run(rig, SEC(1));
        assert_false(is_running(rig, VACON) || is_running(rig, VONSCH));

        rig->frame_count = 0;
        rig_ask(rig, &plc, 0, write_of(372, 1000));
        assert_pdu(rig->frames[0].request, i ? "06 1174 03E8" : "06 5174 03E8");
        rig_free(rig);
    }
}

TEST(dataset_offset_shifts_both_the_read_and_the_write_of_function_23)
{
    struct rig *rig = rig_new(PLANT("dataset_offset = 2\n"), RIG_FOUR_MODELS);
    rig_ask(rig, &(struct asker){"native"}, VONSCH, pdu_of("17 00DE 0002 02B0 0002 04 41500000"));
    assert_pdu(rig->frames[0].request, "17 40DE 0002 42B0 0002 04 41500000");
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_index_is_set_again_after_the_drive_has_left_any_request_unanswered),
        cmocka_unit_test(a_channel_is_set_again_before_a_retry),
        cmocka_unit_test(an_index_is_set_again_before_each_retry_and_the_drive_stays_online),
        cmocka_unit_test(an_index_is_set_again_after_another_clients_request_has_needed_a_retry),
        cmocka_unit_test(a_selector_that_needs_a_retry_has_those_before_it_set_again),
        cmocka_unit_test(an_index_is_set_again_after_a_power_cut_in_which_nobody_asked_the_drive),
        cmocka_unit_test(an_index_is_not_set_again_while_the_drive_is_heard_every_second),
        cmocka_unit_test(a_drive_that_takes_over_a_second_to_answer_has_not_been_away),
        cmocka_unit_test(a_map_in_flash_is_written_again_only_if_the_drive_has_another),
        cmocka_unit_test(a_selector_takes_no_mask_write),
        cmocka_unit_test(
            a_request_behind_an_index_has_the_lines_retries_and_counts_as_unanswered_once),
        cmocka_unit_test(a_sent_write_counts_as_unanswered_if_its_index_cannot_be_set_again),
        cmocka_unit_test(a_selector_is_set_again_after_a_stop_has_overtaken_and_changed_it),
        cmocka_unit_test(a_stop_whose_selector_goes_unanswered_trips_the_drive),
        cmocka_unit_test(a_stop_behind_a_selector_is_kept_while_the_line_is_down),
        cmocka_unit_test(a_kept_stop_whose_selector_is_refused_is_logged),
        cmocka_unit_test(a_password_that_is_broadcast_holds_for_its_client_alone),
        cmocka_unit_test(
            a_password_that_a_former_gateway_has_left_is_withdrawn_before_a_clients_write),
        cmocka_unit_test(
            a_device_that_closes_after_each_reply_gets_its_selector_once_for_each_request),
        cmocka_unit_test(such_a_device_gets_its_selector_again_if_it_stays_away_before_the_request),
        cmocka_unit_test(an_index_that_the_drive_has_refused_does_not_replace_the_clients_last),
        cmocka_unit_test(an_index_is_set_again_after_another_clients_broadcast_has_changed_it),
        cmocka_unit_test(a_request_is_not_sent_if_its_index_cannot_be_put_back),
        cmocka_unit_test(a_value_is_not_written_to_a_channel_that_could_not_be_set),
        cmocka_unit_test(
            a_client_with_priority_does_not_take_the_channel_in_the_middle_of_an_access),
        cmocka_unit_test(the_values_behind_a_vacons_id_map_are_never_cached),
        cmocka_unit_test(rules_on_datasets_move_no_broadcast_off_another_brands_control_word),
        cmocka_unit_test(dataset_offset_shifts_both_the_read_and_the_write_of_function_23),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
