/* Parameter accesses on each family, and the state that is kept for each client. */
#include "check.h"
#include "drive/clients.h"
#include "plants.h"

static int64_t get(struct rig *rig, uint8_t unit, uint16_t number, uint8_t dataset)
{
    return value_in(rig_ask(rig, &(struct asker){"vabus"}, unit, get_of(number, dataset)));
}

static int64_t set(struct rig *rig, uint8_t unit, uint16_t number, uint8_t dataset, int32_t value,
                   uint8_t width)
{
    return value_in(
        rig_ask(rig, &(struct asker){"vabus"}, unit, set_of(number, dataset, value, width)));
}

static struct message last_frame(const struct rig *rig)
{
    return rig->frames[rig->frame_count - 1].request;
}

TEST(a_vacon_id_is_reached_in_the_width_that_is_sent)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    assert_int_equal(set(rig, VACON, 102, 0, 6000, 4), 6000);
    assert_pdu(last_frame(rig), "10 4EEA 0002 04 00001770");
    assert_int_equal(get(rig, VACON, 102, 5), 6000);
    assert_pdu(last_frame(rig), "03 0065 0001");
    assert_int_equal(set(rig, VACON, 102, 0, 40000, 2), ERROR(CAUSE_VALUE));
    assert_int_equal(set(rig, VACON, 2003, 5, 1, 2), 1);
    rig->frame_count = 0;
    assert_int_equal(set(rig, VACON, 2001, 0, 1, 4), ERROR(CAUSE_WIDTH));
    assert_int_equal(set(rig, VACON, 1, 0, 1, 2), ERROR(CAUSE_READ_ONLY));
    assert_int_equal(set(rig, VACON, 102, 5, 1, 2), ERROR(CAUSE_DATASET));
    assert_int_equal(get(rig, VACON, 0, 0), ERROR(CAUSE_UNKNOWN_PARAMETER));
    assert_int_equal(get(rig, VACON, 2052, 0), ERROR(CAUSE_UNKNOWN_PARAMETER));
    assert_int_equal(get(rig, VACON, 10601, 0), ERROR(CAUSE_UNKNOWN_PARAMETER));
    assert_int_equal(
        rig_ask(rig, &(struct asker){"vabus"}, VACON, text_of(102, "abc")).access.error,
        CAUSE_TYPE);
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(a_vonsch_gets_its_password_before_a_protected_write_and_it_is_never_logged)
{
    struct rig *rig = rig_new(PROTECTED_VONSCH("", "password = AB12\n"), RIG_FOUR_MODELS);
    rig->bus.options.password = "AB12";
    assert_int_equal(set(rig, VONSCH, 344, 0, 1300, 4), 1300);
    assert_pdu(rig->frames[0].request, "10 E000 0002 04 32314241");
    assert_pdu(rig->frames[1].request, "10 02B0 0002 04 41500000");
    assert_pdu(rig->frames[2].request, "10 E000 0002 04 00000000");
    assert_int_equal(set(rig, VONSCH, 344, 0, 1, 2), ERROR(CAUSE_WIDTH));
    assert_int_equal(set(rig, VONSCH, 344, 0, 2000000001, 4), ERROR(CAUSE_OTHER));
    assert_int_equal(get(rig, VONSCH, 345, 0), ERROR(CAUSE_UNKNOWN_PARAMETER));
    assert_int_equal(rig->frame_count, 3);
    rig_ask(rig, &(struct asker){"native"}, VONSCH, pdu_of("10 E000 0002 04 32314241"));
    assert_contains(rig->log, "wrote a password to address 57344");
    assert_null(strstr(rig->log, "12849"));
    rig_free(rig);
}

TEST(dataset_offset_shifts_a_vonschs_sets_on_both_protocols)
{
    struct rig *rig = rig_new(PLANT("dataset_offset = 2\n"), RIG_FOUR_MODELS);
    struct asker plc = {"native"};
    get(rig, VONSCH, 111, 1);
    assert_pdu(last_frame(rig), "03 40DE 0002");
    assert_pdu(rig_ask(rig, &plc, VONSCH, pdu_of("10 02B0 0002 04 41500000")), "10 02B0 0002");
    assert_pdu(last_frame(rig), "10 42B0 0002 04 41500000");
    assert_pdu(rig_ask(rig, &plc, VONSCH, read_of(0x42B0, 2)), "83 04");
    rig_ask(rig, &plc, VONSCH, read_of(0xE106, 1));
    assert_pdu(last_frame(rig), "03 E106 0001");
    assert_int_equal(get(rig, VACON, 102, 0), 5000);
    get(rig, AGILE, 1432, 1);
    assert_pdu(last_frame(rig), "03 1598 0001");
    rig_free(rig);
}

TEST(a_client_that_sets_the_ic7_channel_itself_keeps_its_selection)
{
    struct rig *rig = rig_new(PLANT("cache = 1s\n"), RIG_FOUR_MODELS);
    struct asker raw = {"native"};
    rig_ask(rig, &raw, IC7, pdu_of("10 0063 0003 06 0065 06BA 0000"));
    assert_int_equal(get(rig, IC7, 400, 0), 738);
    assert_pdu(rig_ask(rig, &raw, IC7, read_of(102, 2)), "03 04 0000 4248");
    assert_int_equal(set(rig, IC7, 2500, 0, 21, 2), 21);
    assert_int_equal(get(rig, IC7, 2500, 0), 21);
    assert_int_equal(get(rig, IC7, 1342, 0), ERROR(CAUSE_UNKNOWN_PARAMETER));
    assert_pdu(rig_ask(rig, &raw, IC7, read_of(100, 1)), "03 02 06BA");
    rig_free(rig);
}

TEST(an_index_is_set_again_only_after_another_client_has_changed_it)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker one = {"vabus", 1}, two = {"native", 2};
    rig_ask(rig, &one, AGILE, set_of(1342, 0, 3, 2));
    rig_ask(rig, &one, AGILE, get_of(1344, 0));
    assert_int_equal(rig->frame_count, 2);
    rig_ask(rig, &two, AGILE, write_of(1342, 8));
    rig_ask(rig, &one, AGILE, get_of(1344, 0));
    assert_pdu(rig->frames[3].request, "06 553E 0003");
    assert_pdu(rig_ask(rig, &two, AGILE, read_of(1342, 1)), "03 02 0008");
    assert_int_equal(rig_model(rig, AGILE)->stored_writes, 2);
    rig_free(rig);
}

TEST(a_ram_write_behind_an_index_is_never_stored)
{
    struct rig *rig = rig_new(PLANT("writes = ram\n"), RIG_FOUR_MODELS);
    struct asker plc = {"native", 1};
    assert_int_equal(set(rig, AGILE, 1344, 0, 7, 2), 7); /* with the index that the drive had */
    assert_pdu(rig_ask(rig, &plc, AGILE, write_of(1341, 2)), "06 053D 0002");
    assert_pdu(last_frame(rig), "06 553D 0023");
    assert_pdu(rig_ask(rig, &plc, AGILE, write_of(1344, 2380)), "06 0540 094C");
    assert_pdu(rig_ask(rig, &plc, AGILE, pdu_of("10 0174 0003 06 0000 0000 0000")), "90 04");
    assert_pdu(rig_ask(rig, &plc, 0, write_of(1344, 1)), "86 04");
    assert_int_equal(get(rig, AGILE, 1344, 0), 7);
    assert_int_equal(rig_model(rig, AGILE)->stored_writes, 0);
    rig_free(rig);
}

static size_t lose_replies(struct rig *rig, const struct frame *frame, struct burst *bursts,
                           size_t count)
{
    (void)bursts;
    return message_equal(&frame->request, rig->context) ? 0 : count;
}

TEST(with_writes_to_ram_a_write_that_cannot_be_moved_is_refused)
{
    struct rig *rig = rig_new(PLANT("writes = ram\n"), RIG_FOUR_MODELS);
    struct asker plc = {"native"};
    assert_pdu(rig_ask(rig, &plc, AGILE, pdu_of("10 1174 0003 06 0001 0002 0003")), "90 04");
    assert_pdu(rig_ask(rig, &plc, AGILE, pdu_of("16 1174 00FF 0100")), "96 04");
    assert_pdu(rig_ask(rig, &plc, AGILE, read_of(11, 1)), "03 02 000E");
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(a_cause_that_was_not_fetched_reaches_no_other_client)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    struct asker one = {"native", 1}, two = {"native", 2};
    struct message lost = write_of(411, 1);
    rig->meddle = lose_replies;
    rig->context = &lost;
    assert_pdu(rig_ask(rig, &one, AGILE, lost), "86 0B");
    assert_pdu(rig_ask(rig, &two, AGILE, read_of(11, 1)), "03 02 0000");

    lost = read_of(11, 1);
    rig->frame_count = 0;
    assert_int_equal(set(rig, AGILE, 376, 1, 0, 2), ERROR(CAUSE_OTHER));
    assert_int_equal(rig->frame_count, 2); /* the read of 11 is not retried */
    rig_free(rig);
}

TEST(on_serial_vabus_a_write_after_a_lost_nak_is_not_refused)
{
    struct rig *rig = rig_new(FOUR_LISTENERS RIG_LINE
                              "protocol = vabus\n[route v]\nlisten = vabus\nsys = 1\nline = bus\n",
                              "1=agile");
    struct message lost = get_of(1599, 0);
    rig->meddle = lose_replies;
    rig->context = &lost;
    assert_int_equal(get(rig, AGILE, 1599, 0), ERROR(CAUSE_UNREACHABLE));
    assert_int_equal(set(rig, AGILE, 372, 1, 1500, 2), 1500);
    assert_int_equal(set(rig, AGILE, 376, 1, 0, 2), ERROR(CAUSE_VALUE));
    rig_free(rig);
}

static size_t warnings_after(struct rig *rig, int writes, usec_t interval, uint8_t dataset)
{
    rig->log[0] = '\0';
    for (int i = 0; i < writes; i++) {
        set(rig, AGILE, 376, dataset, 100, 2);
        rig_run(rig, interval);
    }
    return count_in(rig->log, "EEPROM");
}

TEST(wear_is_reported_for_more_than_twenty_stored_writes_a_minute_and_once_an_hour)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    assert_int_equal(warnings_after(rig, 100, SEC(1), 6), 0);
    assert_int_equal(warnings_after(rig, 100, SEC(3), 1), 0);
    rig_run(rig, SEC(60));
    assert_int_equal(warnings_after(rig, 20, SEC(1), 1), 0);
    assert_int_equal(warnings_after(rig, 1, SEC(1), 1), 1);
    assert_contains(rig->log, "10.0.0.0 stores parameter 376 every 1.0");
    assert_contains(rig->log, "last 11.6 days");
    assert_int_equal(warnings_after(rig, 3500, SEC(1), 1), 0);
    assert_int_equal(warnings_after(rig, 200, SEC(1), 1), 1);
    rig_free(rig);
}

TEST(the_write_log_tells_changes_and_counts_what_it_drops)
{
    struct rig *rig = rig_new(PLANT(""), RIG_FOUR_MODELS);
    for (int i = 0; i < 60; i++)
        set(rig, AGILE, 484, 0, -(i / 2), 4);
    set(rig, AGILE, 410, 0, 6, 2);
    assert_int_equal(count_in(rig->log, "to parameter 484"), 6);
    assert_contains(rig->log,
                    "10.0.0.0: reference -0.05 Hz; wrote -5 to parameter 484, dataset 0\n");
    assert_contains(rig->log, "wrote 6 to parameter 410");
    rig_run(rig, SEC(60));
    assert_contains(rig->log, "wrote -29 to parameter 484, dataset 0; 23 more");
    set(rig, AGILE, 376, 1, 0, 2);
    assert_contains(rig->log, ": refused, value not allowed; wrote 0 to parameter 376, dataset 1");
    rig->bus.percent[MISHAP_DROP] = 100;
    rig_ask(rig, &(struct asker){"native"}, VACON, pdu_of("10 07D3 0002 04 0001 FFFF"));
    assert_contains(rig->log, "wrote 1 65535 to address 2003");
    assert_contains(rig->log, ": not confirmed");
    rig_free(rig);
}

TEST(a_full_table_of_clients_gives_up_a_cause_before_an_index)
{
    struct clients clients = {0};
    struct client_id first = {.number = 1};
    selection_set(&clients_get(&clients, &first)->selection, 0, 5);
    for (uint8_t i = 0; i < 200; i++)
        clients_get(&clients, &(struct client_id){.number = 2U + i})->cause = 1;
    assert_int_equal(clients.count, CLIENTS_MAX);
    assert_non_null(clients_find(&clients, &first));
    assert_null(clients_find(&clients, &(struct client_id){.number = 2}));
    clients_clear(&clients);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_vacon_id_is_reached_in_the_width_that_is_sent),
        cmocka_unit_test(
            a_vonsch_gets_its_password_before_a_protected_write_and_it_is_never_logged),
        cmocka_unit_test(dataset_offset_shifts_a_vonschs_sets_on_both_protocols),
        cmocka_unit_test(a_client_that_sets_the_ic7_channel_itself_keeps_its_selection),
        cmocka_unit_test(an_index_is_set_again_only_after_another_client_has_changed_it),
        cmocka_unit_test(a_ram_write_behind_an_index_is_never_stored),
        cmocka_unit_test(with_writes_to_ram_a_write_that_cannot_be_moved_is_refused),
        cmocka_unit_test(a_cause_that_was_not_fetched_reaches_no_other_client),
        cmocka_unit_test(on_serial_vabus_a_write_after_a_lost_nak_is_not_refused),
        cmocka_unit_test(
            wear_is_reported_for_more_than_twenty_stored_writes_a_minute_and_once_an_hour),
        cmocka_unit_test(the_write_log_tells_changes_and_counts_what_it_drops),
        cmocka_unit_test(a_full_table_of_clients_gives_up_a_cause_before_an_index),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
