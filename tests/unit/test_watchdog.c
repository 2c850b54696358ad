/* When a watchdog stands still, when it trips, and what ends a trip. */
#include "hall.h"

#define WATCHED(keys) .route = "watchdog = 1s\n" keys

#define assert_about(found, expected) assert_in_range(found, expected, (expected) + MSEC(15))

TEST(a_plc_whose_other_drives_lose_power_keeps_its_healthy_motors)
{
    struct rig *rig = hall_new((struct hall){24, WATCHED("")});
    struct asker plc = {"plc"};
    ask_each(rig, &plc, 1, 24, RUN);
    set_power(rig, 13, 24, false);
    cycle_for(rig, &plc, 1, 24, SEC(120));
    for (unsigned unit = 1; unit <= 24; unit++)
        assert_int_equal(state_at(rig, unit), unit <= 12 ? FAILSAFE_ARMED : FAILSAFE_STOPPING);
    rig_free(rig);
}

/* From the last request to unit 1 until its trip, if a read of a dead unit follows in 400 ms. */
static usec_t trip_after(struct hall hall, struct asker *reader, struct asker *plc,
                         usec_t closes_in)
{
    hall.drives = 2;
    struct rig *rig = hall_new(hall);
    set_power(rig, 2, 2, false);
    rig_ask(rig, plc, 1, RUN);
    usec_t heard_at = clock_now();
    rig_run(rig, MSEC(400));
    rig_submit(rig, reader, 2, STATUS);
    if (closes_in) {
        rig_run(rig, closes_in);
        rig_cancel(reader);
    }
    usec_t time = await_trip(rig, 1) - heard_at;
    rig_run(rig, SEC(5));
    rig_free(rig);
    return time;
}

TEST(it_goes_on_from_where_it_stood_when_the_wait_ends)
{
    struct asker plc = {"plc"};
    assert_about(trip_after((struct hall){WATCHED("")}, &plc, &plc, 0), MSEC(2500));
}

TEST(it_goes_on_when_the_connection_closes)
{
    struct asker plc = {"plc"};
    assert_about(trip_after((struct hall){WATCHED("")}, &plc, &plc, MSEC(700)), MSEC(1700));
}

TEST(it_goes_on_a_grace_after_the_last_byte)
{
    struct asker plc = {"plc"};
    assert_about(trip_after((struct hall){WATCHED("grace = 800ms\n")}, &plc, &plc, 0), MSEC(1800));
    assert_about(trip_after((struct hall){WATCHED("grace = off\n")}, &plc, &plc, 0), MSEC(995));
    assert_about(
        trip_after((struct hall){WATCHED(""), .line = "max_wait = 300ms\n"}, &plc, &plc, 0),
        MSEC(1300));
}

TEST(only_the_connection_that_fed_it_last_holds_it_still)
{
    struct asker plc = {"plc"}, same_host = {"plc"};
    assert_about(trip_after((struct hall){WATCHED("")}, &same_host, &plc, 0), MSEC(1000));
}

TEST(it_stands_still_while_the_last_request_waits_behind_healthy_traffic)
{
    for (uint8_t asked = 1; asked <= 2; asked++) {
        struct rig *rig = hall_new((struct hall){2, WATCHED("")});
        struct asker plc = {"plc"}, others[15];
        rig_ask(rig, &plc, 1, RUN);
        rig->bus.think = MSEC(100);
        for (size_t i = 0; i < COUNT_OF(others); i++) {
            others[i] = (struct asker){"plc", 2};
            rig_submit(rig, &others[i], 2, SETTING);
        }
        rig_ask(rig, &plc, asked, STATUS);
        assert_true(took(&plc) > MSEC(1500));
        assert_int_equal(is_running(rig, 1), asked == 1);
        rig_free(rig);
    }
}

TEST(requests_that_were_sent_ahead_feed_it_only_when_they_arrive)
{
    struct rig *rig = hall_new((struct hall){1, WATCHED("")});
    struct asker plc = {"plc"};
    static struct request ahead[100];
    rig_ask(rig, &plc, 1, RUN);
    rig->bus.think = MSEC(20);
    for (size_t i = 0; i < COUNT_OF(ahead); i++)
        rig_notice(rig, &plc, &ahead[i], 1, STATUS, 0);
    for (size_t i = 0; i < 50; i++) {
        rig_serve(rig, &plc, &ahead[i]);
        rig_await(rig, &plc);
        assert_true(i > 40 || is_running(rig, 1));
    }
    assert_false(is_running(rig, 1));
    rig_free(rig);
}

TEST(a_run_that_was_sent_ahead_begins_with_what_its_connection_did_since)
{
    for (unsigned vabus = 0; vabus <= 1; vabus++) {
        struct rig *rig = hall_new((struct hall){2, WATCHED("")});
        struct asker plc = {vabus ? "vabus" : "plc"};
        struct request run, later;
        rig_notice(rig, &plc, &run, 1, vabus ? set_of(410, 0, 15, 2) : RUN, MSEC(900));
        rig_notice(rig, &plc, &later, vabus ? 2 : 1, vabus ? get_of(411, 0) : STATUS, MSEC(200));
        rig_serve(rig, &plc, &run);
        rig_await(rig, &plc);
        assert_about(await_trip(rig, 1) - plc.asked_at, MSEC(800));
        rig_free(rig);
    }
}

TEST(a_request_that_expires_behind_a_lost_reply_has_still_been_held_up)
{
    struct rig *rig = hall_new(
        (struct hall){3, WATCHED("grace = 5s\n"), .line = "max_wait = 400ms\nretries = 0\n"});
    struct asker plc = {"plc"}, panel = {"plc", 2};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 3, 3, false);
    rig_submit(rig, &panel, 3, STATUS);
    rig_run(rig, MSEC(10));
    assert_pdu(rig_ask(rig, &plc, 2, STATUS), "83 06");
    assert_about(await_trip(rig, 1) - panel.asked_at, MSEC(1400));
    rig_free(rig);
}

TEST(a_silent_drive_trips_a_watchdog_after_its_first_timeout_began)
{
    struct rig *rig = hall_new((struct hall){1, .route = "watchdog = 3s\n"});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    rig_run(rig, SEC(1));
    set_power(rig, 1, 1, false);
    rig_ask(rig, &plc, 1, STATUS);
    assert_about(await_trip(rig, 1) - plc.asked_at, SEC(3));
    assert_contains(rig->log, "the drive did not answer controller 10.0.0.0 for 3.00 s");
    rig_free(rig);
}

TEST(a_reply_to_anyone_ends_the_count_and_an_expiry_in_the_queue_starts_none)
{
    struct rig *rig =
        hall_new((struct hall){2, .line = "max_wait = 100ms\n", .route = "watchdog = 2s\n"});
    struct asker plc = {"plc"}, panel = {"plc", 2};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 1, 2, false);
    assert_pdu(rig_ask(rig, &plc, 1, STATUS), "83 0B");
    set_power(rig, 1, 1, true);
    rig_ask(rig, &panel, 1, STATUS);
    for (int i = 0; i < 3; i++) {
        rig_submit(rig, &panel, 2, STATUS);
        rig_run(rig, MSEC(1));
        assert_pdu(rig_ask(rig, &plc, 1, SETTING), "86 06");
        rig_await(rig, &panel);
    }
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    rig_free(rig);
}

TEST(one_lost_frame_trips_nothing_even_with_a_watchdog_below_the_timeout)
{
    struct rig *rig = hall_new((struct hall){1, .route = "watchdog = 200ms\n"});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 1, 1, false);
    rig_submit(rig, &plc, 1, STATUS);
    rig_run(rig, MSEC(100));
    set_power(rig, 1, 1, true);
    rig_await(rig, &plc);
    assert_int_equal(ask_each(rig, &plc, 1, 1, SETTING), 1);
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    rig_free(rig);
}

TEST(a_line_that_is_down_trips_a_watchdog_after_the_controller_found_it_so)
{
    struct rig *rig = hall_new((struct hall){1, WATCHED("")});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    rig_set_plugged(rig, false);
    cycle_for(rig, &plc, 1, 1, MSEC(990));
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    cycle_for(rig, &plc, 1, 1, MSEC(20));
    assert_int_equal(state_at(rig, 1), FAILSAFE_STOPPING);
    rig_free(rig);
}

TEST(a_run_takes_a_motor_over_unless_the_drive_refuses_it)
{
    struct rig *rig = hall_new((struct hall){1, WATCHED("")});
    struct asker plc = {"plc", 1}, panel = {"plc", 2};
    const struct client_id *controller = &drive_fsm(rig_drive(rig, 1))->terms.controller;
    rig_ask(rig, &plc, 1, RUN);
    assert_pdu(rig_ask(rig, &panel, 1, write_of(0x1000 + 410, 15)), "86 04");
    assert_string_equal(client_id_text(controller).text, "10.0.0.1");
    rig_ask(rig, &panel, 1, RUN);
    assert_string_equal(client_id_text(controller).text, "10.0.0.2");
    rig_free(rig);
}

static struct rig *tripped_with(const char *route, struct asker *plc)
{
    struct rig *rig =
        hall_new((struct hall){1, .route = route, .first_drive = "controllers = 10.0.0.1\n"});
    rig_ask(rig, plc, 1, RUN);
    rig_run(rig, SEC(2));
    assert_false(is_running(rig, 1));
    return rig;
}

TEST(after_trip_stop_takes_a_later_stop_from_a_controller_and_outlives_a_restart)
{
    struct asker plc = {"plc", 1}, panel = {"plc", 2};
    struct rig *rig = tripped_with("watchdog = 1s\nafter_trip = stop\n", &plc);
    struct request early;
    rig_notice(rig, &plc, &early, 1, STOP, MSEC(1500));
    rig_serve(rig, &plc, &early);
    rig_await(rig, &plc);
    assert_pdu(rig_ask(rig, &panel, 1, STOP), "06 019A 0007");
    assert_pdu(rig_ask(rig, &plc, 1, RUN), "86 04");
    assert_true(rig_reload(rig, hall_text((struct hall){1, WATCHED("")})));
    rig_restart(rig);
    rig_ask(rig, &plc, 1, STOP);
    assert_pdu(rig_ask(rig, &plc, 1, RUN), "06 019A 000F");
    rig_free(rig);
}

TEST(after_trip_reset_is_not_ended_by_a_stop)
{
    struct asker plc = {"plc", 1};
    struct rig *rig = tripped_with("watchdog = 1s\n", &plc);
    rig_ask(rig, &plc, 1, STOP);
    assert_pdu(rig_ask(rig, &plc, 1, RUN), "86 04");
    rig_free(rig);
}

TEST(after_trip_resume_takes_a_new_run_but_none_from_before_the_stop)
{
    struct rig *rig = hall_new((struct hall){1, WATCHED("after_trip = resume\n")});
    struct asker plc = {"plc"}, other = {"plc", 2};
    struct request run;
    rig_ask(rig, &plc, 1, RUN);
    await_trip(rig, 1);
    rig_notice(rig, &other, &run, 1, RUN, 0);
    rig_run(rig, MSEC(50));
    rig_serve(rig, &other, &run);
    assert_pdu(other.answer.reply, "86 06");
    assert_pdu(rig_ask(rig, &plc, 1, RUN), "06 019A 000F");
    rig_free(rig);
}

TEST(resume_does_not_apply_after_a_clients_stop_went_unanswered)
{
    struct rig *rig = hall_new((struct hall){1, .route = "watchdog = 20s\nafter_trip = resume\n"});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 1, 1, false);
    rig_ask(rig, &plc, 1, STOP);
    rig_run(rig, MSEC(10));
    rig_restart(rig);
    set_power(rig, 1, 1, true);
    rig_run(rig, SEC(3));
    assert_pdu(rig_ask(rig, &plc, 1, RUN), "86 04");
    rig_free(rig);
}

TEST(after_a_restart_a_request_from_the_backlog_holds_it_still_too)
{
    struct rig *rig = hall_new((struct hall){2, WATCHED("")});
    struct asker plc = {"plc"};
    struct request old;
    rig_ask(rig, &plc, 1, RUN);
    rig_restart(rig);
    rig_notice(rig, &plc, &old, 1, STATUS, MSEC(100));
    set_power(rig, 2, 2, false);
    rig_ask(rig, &plc, 2, STATUS);
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    rig_free(rig);
}

TEST(the_stops_of_other_motors_hold_it_still)
{
    struct rig *rig = hall_new((struct hall){24, WATCHED("")});
    struct asker plc = {"plc"};
    rig_ask(rig, &(struct asker){"plc", 2}, 0, RUN);
    rig_run(rig, MSEC(900));
    rig_ask(rig, &plc, 1, RUN);
    rig->bus.think = MSEC(60);
    await_trip(rig, 24);
    rig_ask(rig, &plc, 24, STATUS);
    assert_true(took(&plc) > MSEC(1200) && is_running(rig, 1));
    rig_free(rig);
}

TEST(a_run_that_was_held_up_in_its_connection_has_that_time_excused_unless_grace_is_off)
{
    for (unsigned off = 0; off <= 1; off++) {
        struct rig *rig = hall_new(
            (struct hall){2, .line = "retries = 0\n",
                          .route = off ? "watchdog = 1s\ngrace = off\n" : "watchdog = 1s\n"});
        struct asker plc = {"plc"};
        struct request run, later;
        set_power(rig, 2, 2, false);
        rig_submit(rig, &plc, 2, STATUS);
        usec_t sent_at = clock_now();
        rig_notice(rig, &plc, &run, 1, RUN, 0);
        rig_await(rig, &plc);
        rig_notice(rig, &plc, &later, 2, STATUS, 0);
        rig_serve(rig, &plc, &run);
        rig_await(rig, &plc);
        assert_about(await_trip(rig, 1) - sent_at, off ? MSEC(1000) : MSEC(1500));
        rig_free(rig);
    }
}

TEST(a_run_that_waits_out_its_drives_pause_has_that_time_excused_with_a_request_behind_it)
{
    struct rig *rig =
        hall_new((struct hall){2, WATCHED(""), .line = "retries = 0\ntimeout = 300ms\n"});
    struct asker plc = {"plc"};
    struct request run, later;
    set_power(rig, 1, 1, false);
    rig_submit(rig, &plc, 1, STATUS);
    usec_t sent_at = clock_now();
    rig_notice(rig, &plc, &run, 1, RUN, 0);
    rig_await(rig, &plc);
    set_power(rig, 1, 1, true);
    rig_notice(rig, &plc, &later, 2, STATUS, 0);
    rig_serve(rig, &plc, &run);
    rig_await(rig, &plc);
    assert_about(await_trip(rig, 1) - sent_at, MSEC(1600));
    rig_free(rig);
}

TEST(a_late_frame_ends_the_count_too)
{
    struct rig *rig = hall_new((struct hall){2, WATCHED(""), .line = "retries = 0\n"});
    struct asker plc = {"vabus"};
    rig_ask(rig, &plc, 1, set_of(410, 0, 15, 2));
    rig->bus.think = MSEC(700);
    assert_int_equal(value_in(rig_ask(rig, &plc, 1, get_of(411, 0))), ERROR(CAUSE_UNREACHABLE));
    rig->bus.think = MSEC(2);
    for (int i = 0; i < 6; i++, rig_run(rig, MSEC(400)))
        rig_ask(rig, &plc, 2, get_of(411, 0));
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    rig_free(rig);
}

TEST(a_plc_that_sends_a_cycle_ahead_keeps_its_healthy_motors_when_twelve_lose_power)
{
    for (unsigned running = 0; running <= 1; running++) {
        struct rig *rig = hall_new((struct hall){24, .route = "watchdog = 2s\n"});
        struct asker plc = {"plc"};
        static struct request cycle[48];
        for (int round = 0; round < 30; round++) {
            set_power(rig, 1, 12, round < 2);
            for (size_t i = 0; i < COUNT_OF(cycle); i++)
                rig_notice(rig, &plc, &cycle[i], (uint8_t)(1 + i / 2),
                           i % 2                ? STATUS
                           : i < 24 && !running ? STOP
                                                : RUN,
                           0);
            usec_t began_at = clock_now();
            for (size_t i = 0; i < COUNT_OF(cycle); i++) {
                rig_serve(rig, &plc, &cycle[i]);
                rig_await(rig, &plc);
            }
            assert_true(clock_now() - began_at < SEC(5));
        }
        for (unsigned unit = 13; unit <= 24; unit++)
            assert_true(is_running(rig, unit));
        rig_free(rig);
    }
}

TEST(the_log_tells_when_grace_ran_out_on_a_controller_that_was_waiting)
{
    struct rig *rig = hall_new((struct hall){2, WATCHED("grace = 100ms\n")});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 2, 2, false);
    rig_ask(rig, &plc, 2, STATUS);
    assert_contains(rig->log, "but still waiting for the gateway, longer than grace allows");
    rig_free(rig);
}

TEST(a_line_that_winds_down_for_a_reload_holds_it_still)
{
    struct rig *rig = hall_new((struct hall){2, WATCHED("")});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    rig_submit(rig, &plc, 2, STATUS);
    plant_wind_down(rig->plant, NULL);
    rig_run(rig, MSEC(1500));
    plant_wind_down(rig->plant, rig->config);
    rig_await(rig, &plc);
    assert_int_equal(state_at(rig, 1), FAILSAFE_ARMED);
    rig_free(rig);
}

TEST(a_write_behind_a_broadcast_that_waits_out_a_pause_is_held_up_too)
{
    struct rig *rig =
        hall_new((struct hall){3, .line = "retries = 0\n", .route = "watchdog = 300ms\n"});
    struct asker plc = {"plc"}, panel = {"plc", 2}, other = {"plc", 3};
    set_power(rig, 3, 3, false);
    rig_ask(rig, &panel, 3, STATUS);
    set_power(rig, 3, 3, true);
    rig_ask(rig, &plc, 1, RUN);
    rig_submit(rig, &panel, 3, SETTING);
    rig_submit(rig, &other, 0, SETTING);
    rig_ask(rig, &plc, 2, SETTING);
    assert_true(took(&plc) > MSEC(500) && is_running(rig, 1));
    rig_free(rig);
}

TEST(a_request_that_waits_while_the_line_is_idle_is_held_up_whatever_the_reason)
{
    struct rig *rig = hall_new((struct hall){
        2, .route = "watchdog = 20s\n",
        .more = "[listen quick]\nprotocol = modbus-tcp\nbind = 127.0.0.1:3\n"
                "[route quick]\nlisten = quick\nline = bus\nunit = 1-2\nwatchdog = 500ms\n"});
    struct asker plc = {"quick"};
    rig_ask(rig, &plc, 1, RUN);
    rig->disk_time = MSEC(800);
    plc.listener = "plc";
    assert_pdu(rig_ask(rig, &plc, 2, RUN), "06 019A 000F");
    assert_true(took(&plc) > MSEC(800) && is_running(rig, 1));
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plc_whose_other_drives_lose_power_keeps_its_healthy_motors),
        cmocka_unit_test(it_goes_on_from_where_it_stood_when_the_wait_ends),
        cmocka_unit_test(it_goes_on_when_the_connection_closes),
        cmocka_unit_test(it_goes_on_a_grace_after_the_last_byte),
        cmocka_unit_test(only_the_connection_that_fed_it_last_holds_it_still),
        cmocka_unit_test(it_stands_still_while_the_last_request_waits_behind_healthy_traffic),
        cmocka_unit_test(requests_that_were_sent_ahead_feed_it_only_when_they_arrive),
        cmocka_unit_test(a_run_that_was_sent_ahead_begins_with_what_its_connection_did_since),
        cmocka_unit_test(a_request_that_expires_behind_a_lost_reply_has_still_been_held_up),
        cmocka_unit_test(a_silent_drive_trips_a_watchdog_after_its_first_timeout_began),
        cmocka_unit_test(a_reply_to_anyone_ends_the_count_and_an_expiry_in_the_queue_starts_none),
        cmocka_unit_test(one_lost_frame_trips_nothing_even_with_a_watchdog_below_the_timeout),
        cmocka_unit_test(a_line_that_is_down_trips_a_watchdog_after_the_controller_found_it_so),
        cmocka_unit_test(a_run_takes_a_motor_over_unless_the_drive_refuses_it),
        cmocka_unit_test(
            after_trip_stop_takes_a_later_stop_from_a_controller_and_outlives_a_restart),
        cmocka_unit_test(after_trip_reset_is_not_ended_by_a_stop),
        cmocka_unit_test(after_trip_resume_takes_a_new_run_but_none_from_before_the_stop),
        cmocka_unit_test(resume_does_not_apply_after_a_clients_stop_went_unanswered),
        cmocka_unit_test(after_a_restart_a_request_from_the_backlog_holds_it_still_too),
        cmocka_unit_test(the_stops_of_other_motors_hold_it_still),
        cmocka_unit_test(
            a_run_that_was_held_up_in_its_connection_has_that_time_excused_unless_grace_is_off),
        cmocka_unit_test(
            a_run_that_waits_out_its_drives_pause_has_that_time_excused_with_a_request_behind_it),
        cmocka_unit_test(a_late_frame_ends_the_count_too),
        cmocka_unit_test(
            a_plc_that_sends_a_cycle_ahead_keeps_its_healthy_motors_when_twelve_lose_power),
        cmocka_unit_test(the_log_tells_when_grace_ran_out_on_a_controller_that_was_waiting),
        cmocka_unit_test(a_line_that_winds_down_for_a_reload_holds_it_still),
        cmocka_unit_test(a_write_behind_a_broadcast_that_waits_out_a_pause_is_held_up_too),
        cmocka_unit_test(
            a_request_that_waits_while_the_line_is_idle_is_held_up_whatever_the_reason),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
