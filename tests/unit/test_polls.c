/* The gateway's own reads: polls and prefetches. */
#include "hall.h"
#include "meddle.h"

#define POLLED "poll = 100ms\n"
#define UNWATCHED "watchdog = off\n"
#define VACON(drive, route)                                                                        \
    "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n" RIG_LINE                           \
    "[drive m]\nline = bus\nunit = 1\nprofile = vacon100\nfull_scale = 50Hz\n" drive               \
    "[route m]\nlisten = plc\nunit = 1\ndrive = m\nview = common\n" route
#define PLAIN(route)                                                                               \
    "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n" RIG_LINE                           \
    "[route m]\nlisten = plc\nunit = 1-20\nline = bus\n" route
#define PREFETCHED "cache = 200ms\nprefetch = yes\n"

enum {
    AGILE_STATUS = 411,
    AGILE_FREQUENCY = 210,
    AGILE_CURRENT = 211,
    AGILE_FAULT = 260,
    VACON_CURRENT = 44,
};

static void watch_for(struct rig *rig, usec_t duration)
{
    rig->frame_count = 0;
    rig_run(rig, duration);
    assert_true(rig->frame_count <= RIG_FRAMES_KEPT);
}

static unsigned reads_of(const struct rig *rig, unsigned unit, uint16_t address)
{
    unsigned count = 0;
    for (size_t i = 0; i < MIN(rig->frame_count, RIG_FRAMES_KEPT); i++) {
        const struct frame *frame = &rig->frames[i];
        struct span read = pdu_examine(&frame->request.pdu, true).read;
        count += frame->envelope.unit == unit && read.count && read.address % 0x1000 == address;
    }
    return count;
}

static unsigned reads_by(const struct rig *rig, enum function function)
{
    unsigned count = 0;
    for (size_t i = 0; i < rig->frame_count; i++)
        count += rig->frames[i].request.pdu.bytes[0] == function;
    return count;
}

static struct rig *polled_hall(unsigned drives, const char *route)
{
    struct rig *rig = hall_new((struct hall){drives, .route = route, .first_drive = POLLED});
    rig_run(rig, MSEC(50));
    return rig;
}

TEST(status_and_frequency_are_read_each_time_and_the_rest_every_tenth)
{
    struct rig *rig = polled_hall(2, UNWATCHED);
    watch_for(rig, SEC(3));
    assert_int_equal(reads_of(rig, 1, AGILE_STATUS), 30);
    assert_int_equal(reads_of(rig, 1, AGILE_FREQUENCY), 30);
    assert_int_equal(reads_of(rig, 1, AGILE_CURRENT), 3);
    assert_int_equal(reads_of(rig, 1, AGILE_FAULT), 3);
    assert_null(strchr(units_on_wire(rig), '2'));
    rig_free(rig);
}

TEST(the_fault_code_is_read_as_soon_as_the_fault_bit_rises)
{
    struct rig *rig = polled_hall(1, UNWATCHED);
    rig_run(rig, MSEC(300));
    model_fault(rig_model(rig, 1), 0x0500);
    watch_for(rig, MSEC(100));
    assert_int_equal(reads_of(rig, 1, AGILE_FAULT), 1);
    assert_int_equal(reads_of(rig, 1, AGILE_CURRENT), 0);
    watch_for(rig, MSEC(300));
    assert_int_equal(reads_of(rig, 1, AGILE_FAULT), 0);
    rig_free(rig);
}

TEST(a_fault_code_in_discrete_inputs_is_read_only_during_a_fault)
{
    struct rig *rig =
        rig_new(RIG_LINE "[drive m]\nline = bus\nunit = 1\nprofile = vonsch\n" POLLED, "1=vonsch");
    watch_for(rig, SEC(2));
    assert_int_equal(reads_by(rig, FUNCTION_READ_INPUTS), 0);
    model_fault(rig_model(rig, 1), 3);
    watch_for(rig, MSEC(150));
    assert_int_equal(reads_by(rig, FUNCTION_READ_INPUTS), 1);
    watch_for(rig, SEC(2));
    assert_int_equal(reads_by(rig, FUNCTION_READ_INPUTS), 2);
    rig_free(rig);
}

TEST(a_value_that_the_drive_lacks_spares_the_others_and_is_asked_for_once_a_minute)
{
    struct rig *rig = rig_new(VACON(POLLED, UNWATCHED), "1=vacon100");
    spoil(rig, read_of(VACON_CURRENT, 1), EXCEPTION_ADDRESS);
    watch_for(rig, MSEC(90));
    assert_int_equal(reads_of(rig, 1, VACON_CURRENT), 1);
    assert_int_equal(rig->frame_count, 3);
    for (unsigned seconds = 10; seconds <= 70; seconds += 10) {
        watch_for(rig, SEC(10));
        assert_int_equal(reads_of(rig, 1, VACON_CURRENT), seconds == 70);
    }
    rig_free(rig);
}

/* Units 1 to 8 are polled as often as the line allows. */
static struct rig *full_line(void)
{
    char text[2048] = PLAIN(UNWATCHED);
    for (unsigned unit = 1; unit <= 8; unit++)
        snprintf(text + strlen(text), sizeof(text) - strlen(text),
                 "[drive m%u]\nline = bus\nunit = %u\nprofile = agile\npoll = 1ms\n", unit, unit);
    return rig_new(text, "1-8=agile 9=generic");
}

TEST(drives_that_fall_silent_together_leave_the_others_their_polls)
{
    struct rig *rig = full_line();
    rig_run(rig, SEC(1));
    set_power(rig, 2, 8, false);
    for (int i = 0; i < 1000; i++, rig_run(rig, MSEC(10)))
        assert_true(clock_now() - station_at(rig, 1)->replied_at < MSEC(250));
    rig_free(rig);
}

TEST(a_line_that_is_down_is_not_asked_without_pause)
{
    struct rig *rig = full_line();
    rig_run(rig, SEC(1));
    rig_set_plugged(rig, false);
    uint64_t before = drive_facts(rig_drive(rig, 1))->counters[DRIVE_POLLS];
    rig_run(rig, SEC(1));
    assert_in_range(drive_facts(rig_drive(rig, 1))->counters[DRIVE_POLLS] - before, 1, 11);
    rig_free(rig);
}

TEST(values_of_one_span_take_one_exchange)
{
    struct rig *rig = rig_new(VACON(POLLED, UNWATCHED), "1=vacon100");
    rig_run(rig, MSEC(50));
    watch_for(rig, SEC(1));
    /* The current and the place of control lie outside the span. */
    assert_int_equal(rig->frame_count, 10 + 2);
    rig_free(rig);
}

TEST(a_clients_read_puts_a_poll_off)
{
    struct rig *rig = rig_new(VACON(POLLED, UNWATCHED), "1=vacon100");
    struct asker panel = {"plc"};
    rig_run(rig, MSEC(50));
    uint64_t before = drive_facts(rig_drive(rig, 1))->counters[DRIVE_POLLS];
    for (int i = 0; i < 40; i++, rig_run(rig, MSEC(40)))
        rig_ask(rig, &panel, 1, read_of(10, 7));
    assert_int_equal(drive_facts(rig_drive(rig, 1))->counters[DRIVE_POLLS], before);
    watch_for(rig, MSEC(100));
    assert_true(rig->frame_count > 0);
    rig_free(rig);
}

TEST(a_cached_view_is_answered_from_polls_unless_a_write_came_since)
{
    struct rig *rig = rig_new(VACON(POLLED, UNWATCHED "cache = 400ms\n"), "1=vacon100");
    struct asker plc = {"plc"};
    for (int i = 0; i < 100; i++) {
        rig_run(rig, MSEC(37));
        assert_false(message_is_error((struct message[]){rig_ask(rig, &plc, 1, read_of(10, 2))}));
        assert_int_equal(took(&plc), 0);
    }
    rig_ask(rig, &plc, 1, pdu_of("10 0000 0002 04 0001 09C4"));
    struct message status = rig_ask(rig, &plc, 1, read_of(10, 1));
    assert_true(status.pdu.bytes[3] & 2);
    assert_true(took(&plc) > 0);
    rig_free(rig);
}

TEST(nor_does_it_ask_for_what_the_drive_lacks)
{
    struct rig *rig = rig_new(VACON(POLLED, UNWATCHED "cache = 400ms\n"), "1=vacon100");
    struct asker plc = {"plc"};
    spoil(rig, read_of(VACON_CURRENT, 1), EXCEPTION_ADDRESS);
    rig_run(rig, SEC(5));
    assert_pdu(rig_ask(rig, &plc, 1, read_of(13, 1)), "03 02 8000");
    assert_int_equal(took(&plc), 0);
    rig_free(rig);
}

TEST(polls_that_fill_the_line_take_turns_as_one_client)
{
    struct rig *rig = full_line();
    struct asker client = {"plc"};
    rig_run(rig, SEC(1));
    watch_for(rig, MSEC(400));
    for (unsigned unit = 2; unit <= 8; unit++)
        assert_in_range(reads_of(rig, unit, AGILE_STATUS), reads_of(rig, 1, AGILE_STATUS) - 1,
                        reads_of(rig, 1, AGILE_STATUS) + 1);
    for (int i = 0; i < 20; i++, rig_run(rig, MSEC(7))) {
        rig->frame_count = 0;
        rig_ask(rig, &client, 9, read_of(5, 1));
        assert_in_range(rig->frame_count, 1, 2);
    }
    rig_free(rig);
}

/* The transmissions of the first poll that a drive misses. */
static size_t tries_of_a_poll(struct rig *rig)
{
    uint64_t before = line_counter(rig, LINE_RETRIES);
    set_power(rig, 1, 1, false);
    rig_run(rig, MSEC(1500));
    return (size_t)(1 + line_counter(rig, LINE_RETRIES) - before);
}

TEST(only_an_armed_drives_polls_are_retried_and_they_trip_it)
{
    struct rig *rig = polled_hall(1, "watchdog = 1s\n");
    assert_int_equal(tries_of_a_poll(rig), 1);
    rig_free(rig);

    rig = polled_hall(1, "watchdog = 60s\n");
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    assert_true(tries_of_a_poll(rig) > 1);
    rig_free(rig);
}

TEST(polls_do_not_feed_the_watchdog)
{
    struct rig *rig = polled_hall(1, "watchdog = 1s\n");
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    assert_in_range(await_trip(rig, 1) - plc.asked_at, SEC(1), MSEC(1010));
    rig_run(rig, MSEC(100));
    assert_false(is_running(rig, 1));
    watch_for(rig, SEC(1));
    assert_int_equal(reads_of(rig, 1, AGILE_STATUS), 10);
    rig_free(rig);
}

TEST(where_the_gateway_sends_no_stop_polls_leave_the_motor_to_the_drives_own_timeout)
{
    const struct {
        const char *route;
        usec_t patience;
    } cases[] = {{UNWATCHED, SEC(2)}, {"watchdog = 500ms\non_loss = none\n", MSEC(500)}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rig *rig = polled_hall(1, cases[i].route);
        struct asker plc = {"plc", 1};
        rig_ask(rig, &plc, 1, RUN);
        rig_run(rig, cases[i].patience - MSEC(200));
        watch_for(rig, MSEC(220));
        assert_true(rig->frame_count > 0);
        watch_for(rig, SEC(5));
        assert_int_equal(rig->frame_count, 0);

        /* Until that client is back, which another is not. */
        rig_ask(rig, &(struct asker){"plc", 2}, 1, SETTING);
        watch_for(rig, MSEC(300));
        assert_int_equal(rig->frame_count, 0);
        rig_ask(rig, &plc, 1, SETTING);
        watch_for(rig, MSEC(300));
        assert_true(rig->frame_count > 0);

        /* Or for a minute. */
        rig_run(rig, cases[i].patience);
        watch_for(rig, SEC(59));
        assert_int_equal(rig->frame_count, 0);
        watch_for(rig, SEC(2));
        assert_true(rig->frame_count > 0);
        rig_free(rig);
    }
}

TEST(a_stopped_motors_silent_client_pauses_nothing)
{
    struct rig *rig = polled_hall(1, UNWATCHED);
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    rig_ask(rig, &plc, 1, STOP);
    rig_run(rig, SEC(3));
    watch_for(rig, SEC(1));
    assert_int_equal(reads_of(rig, 1, AGILE_STATUS), 10);
    rig_free(rig);
}

TEST(polls_leave_a_clients_cause_and_index_alone)
{
    struct rig *rig = polled_hall(1, UNWATCHED);
    struct asker plc = {"plc"};
    assert_pdu(rig_ask(rig, &plc, 1, read_of(1599, 1)), "83 04");
    rig_run(rig, SEC(2));
    assert_pdu(rig_ask(rig, &plc, 1, read_of(11, 1)), "03 02 000B");
    rig_free(rig);
}

TEST(a_reload_starts_and_ends_polling)
{
    struct rig *rig = rig_new(VACON("", UNWATCHED), "1=vacon100");
    watch_for(rig, SEC(1));
    assert_int_equal(rig->frame_count, 0);
    assert_true(rig_reload(rig, VACON(POLLED, UNWATCHED)));
    watch_for(rig, MSEC(1001));
    assert_true(rig->frame_count >= 10);
    assert_true(rig_reload(rig, VACON("", UNWATCHED)));
    watch_for(rig, SEC(1));
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(a_repeated_read_is_kept_fresh_while_its_client_asks)
{
    struct rig *rig = rig_new(PLAIN(PREFETCHED), "1=generic");
    struct asker client = {"plc"};
    rig_ask(rig, &client, 1, read_of(5, 1));
    watch_for(rig, MSEC(700));
    assert_int_equal(rig->frame_count, 0);
    rig_ask(rig, &client, 1, read_of(5, 1));
    for (uint16_t value = 100; value < 110; value++) {
        struct message write = write_of(5, value);
        model_serve(rig_model(rig, 1), &write, false);
        rig_run(rig, MSEC(700));
        struct message reply = rig_ask(rig, &client, 1, read_of(5, 1));
        assert_int_equal(get_be16(reply.pdu.bytes + 2), value);
        assert_int_equal(took(&client), 0);
    }
    rig_run(rig, MSEC(800));
    watch_for(rig, MSEC(220));
    assert_true(rig->frame_count > 0);
    watch_for(rig, SEC(5));
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(a_long_cache_is_prefetched_for_three_times_its_age)
{
    struct rig *rig = rig_new(PLAIN("cache = 2s\nprefetch = yes\n"), "1=generic");
    struct asker client = {"plc"};
    rig_ask(rig, &client, 1, read_of(5, 1));
    rig_ask(rig, &client, 1, read_of(5, 1));
    rig_run(rig, SEC(4));
    watch_for(rig, MSEC(2020));
    assert_true(rig->frame_count > 0);
    watch_for(rig, SEC(10));
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(neither_a_write_nor_a_read_that_fails_is_repeated)
{
    struct rig *rig = rig_new(PLAIN(PREFETCHED), "1=generic");
    struct asker client = {"plc"};
    for (int i = 0; i < 2; i++) {
        rig_ask(rig, &client, 1, write_of(5, 1));
        rig_ask(rig, &client, 1, pdu_of("17 0005 0001 0006 0001 02 0001"));
    }
    watch_for(rig, SEC(1));
    assert_int_equal(rig->frame_count, 0);
    rig_ask(rig, &client, 1, read_of(5, 1));
    rig_ask(rig, &client, 1, read_of(5, 1));
    set_power(rig, 1, 1, false);
    watch_for(rig, SEC(2));
    assert_int_equal(rig->frame_count, 1);
    rig_free(rig);
}

TEST(a_drive_has_no_more_prefetches_than_its_cache_holds)
{
    struct rig *rig = rig_new(PLAIN("cache = 4s\nprefetch = yes\n"), "1=generic");
    struct asker client = {"plc"};
    for (uint16_t i = 0; i < 100; i++)
        rig_ask(rig, &client, 1, read_of(i / 2 * 10, 1));
    rig_run(rig, SEC(1));
    watch_for(rig, SEC(2));
    assert_int_equal(rig->frame_count, 32);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(status_and_frequency_are_read_each_time_and_the_rest_every_tenth),
        cmocka_unit_test(the_fault_code_is_read_as_soon_as_the_fault_bit_rises),
        cmocka_unit_test(a_fault_code_in_discrete_inputs_is_read_only_during_a_fault),
        cmocka_unit_test(
            a_value_that_the_drive_lacks_spares_the_others_and_is_asked_for_once_a_minute),
        cmocka_unit_test(drives_that_fall_silent_together_leave_the_others_their_polls),
        cmocka_unit_test(a_line_that_is_down_is_not_asked_without_pause),
        cmocka_unit_test(values_of_one_span_take_one_exchange),
        cmocka_unit_test(a_clients_read_puts_a_poll_off),
        cmocka_unit_test(a_cached_view_is_answered_from_polls_unless_a_write_came_since),
        cmocka_unit_test(nor_does_it_ask_for_what_the_drive_lacks),
        cmocka_unit_test(polls_that_fill_the_line_take_turns_as_one_client),
        cmocka_unit_test(only_an_armed_drives_polls_are_retried_and_they_trip_it),
        cmocka_unit_test(polls_do_not_feed_the_watchdog),
        cmocka_unit_test(
            where_the_gateway_sends_no_stop_polls_leave_the_motor_to_the_drives_own_timeout),
        cmocka_unit_test(a_stopped_motors_silent_client_pauses_nothing),
        cmocka_unit_test(polls_leave_a_clients_cause_and_index_alone),
        cmocka_unit_test(a_reload_starts_and_ends_polling),
        cmocka_unit_test(a_repeated_read_is_kept_fresh_while_its_client_asks),
        cmocka_unit_test(a_long_cache_is_prefetched_for_three_times_its_age),
        cmocka_unit_test(neither_a_write_nor_a_read_that_fails_is_repeated),
        cmocka_unit_test(a_drive_has_no_more_prefetches_than_its_cache_holds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
