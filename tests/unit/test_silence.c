/* What silent drives may cost a line, with the default timeouts. */
#include "hall.h"
#include "line/health.h"

/* How the line's time went to the units from `first_dead` on. */
struct ledger {
    uint8_t first_dead;
    size_t count;
    struct wait_seen {
        usec_t at, took;
    } waits[2048];
    bool open;
};

static size_t keep_ledger(struct rig *rig, const struct frame *frame, struct burst *bursts,
                          size_t count)
{
    (void)bursts;
    struct ledger *ledger = rig->context;
    if (ledger->open)
        ledger->waits[ledger->count - 1].took = frame->at - ledger->waits[ledger->count - 1].at;
    ledger->open = frame->envelope.unit >= ledger->first_dead;
    assert_true(ledger->count < COUNT_OF(ledger->waits));
    if (ledger->open)
        ledger->waits[ledger->count++] = (struct wait_seen){frame->at};
    return count;
}

static struct ledger *open_ledger(struct rig *rig, uint8_t first_dead)
{
    static struct ledger ledger;
    ledger = (struct ledger){first_dead};
    rig->context = &ledger;
    rig->meddle = keep_ledger;
    return &ledger;
}

static usec_t worst_half_minute(const struct ledger *ledger)
{
    usec_t worst = 0;
    for (size_t first = 0; first < ledger->count; first++) {
        usec_t end = ledger->waits[first].at + SEC(30);
        usec_t spent = 0;
        for (size_t i = first; i < ledger->count && ledger->waits[i].at < end; i++)
            spent += MIN(ledger->waits[i].took, end - ledger->waits[i].at);
        worst = MAX(worst, spent);
    }
    return worst;
}

/* Unit 1 answers, and the others have answered and are offline now. */
static struct rig *with_dead_drives(struct hall hall, struct asker *plc)
{
    struct rig *rig = hall_new(hall);
    ask_each(rig, plc, 1, hall.drives, STATUS);
    set_power(rig, 2, hall.drives, false);
    for (int round = 0; round < 3; round++, cycle_for(rig, plc, 1, 1, round < 3 ? SEC(1) : 0))
        for (unsigned unit = 2; unit <= hall.drives; unit++) {
            rig_ask(rig, plc, 1, STATUS);
            rig_ask(rig, plc, (uint8_t)unit, STATUS);
        }
    assert_int_equal(station_at(rig, hall.drives)->presence, PRESENCE_OFFLINE);
    return rig;
}

/* How long a silent unit 1 is waited for in a retry, to the 10 ms below. */
static usec_t retry_wait(struct hall hall, usec_t think, bool uses_other_drives)
{
    struct asker plc = {"plc"};
    hall.drives = 2;
    struct rig *rig = hall_new(hall);
    rig->bus.think = think;
    if (think)
        rig_ask(rig, &plc, 1, STATUS);
    set_power(rig, 1, 1, false);
    rig_ask(rig, &plc, 1, STATUS);
    if (uses_other_drives)
        rig_ask(rig, &plc, 2, STATUS);
    rig_run(rig, SEC(3));
    rig->frame_count = 0;
    rig_ask(rig, &plc, 1, STATUS);
    assert_true(rig->frames[1].at - rig->frames[0].at >= MSEC(400));
    usec_t wait = rig->frames[2].at - rig->frames[1].at;
    rig_free(rig);
    return wait / MSEC(10) * MSEC(10);
}

TEST(a_silent_drive_is_waited_for_three_times_its_longest_delay)
{
    assert_int_equal(retry_wait((struct hall){0}, MSEC(2), true), MSEC(30));
    assert_int_equal(retry_wait((struct hall){0}, MSEC(40), true), MSEC(120));
    assert_int_equal(retry_wait((struct hall){0}, MSEC(300), true), MSEC(500));
    assert_int_equal(retry_wait((struct hall){.line = "probe_timeout = 80ms\n"}, MSEC(2), true),
                     MSEC(80));
}

TEST(the_wait_is_whole_alone_on_ethernet_with_an_own_timeout_and_without_any_reply)
{
    assert_int_equal(retry_wait((struct hall){0}, MSEC(2), false), MSEC(500));
    assert_int_equal(retry_wait((struct hall){.port = HALL_ETHERNET("modbus-tcp")}, MSEC(2), true),
                     MSEC(500));
    assert_int_equal(retry_wait((struct hall){.first_drive = "timeout = 400ms\n"}, MSEC(2), true),
                     MSEC(400));
    assert_int_equal(retry_wait((struct hall){0}, 0, true), MSEC(500));
}

TEST(a_slow_reply_is_forgotten_after_sixty_four_others)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(100);
    rig_ask(rig, &plc, 1, STATUS);
    rig->bus.think = MSEC(2);
    for (int i = 0; i < 63; i++)
        rig_ask(rig, &plc, 1, STATUS);
    assert_int_equal(health_longest_delay(station_at(rig, 1)), MSEC(100));
    rig_ask(rig, &plc, 1, STATUS);
    assert_int_equal(health_longest_delay(station_at(rig, 1)), MSEC(2));
    rig_free(rig);
}

TEST(probes_take_a_twentieth_of_any_half_minute_and_one_in_eight_waits_in_full)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){4}, &plc);
    const struct ledger *ledger = open_ledger(rig, 2);
    cycle_for(rig, &plc, 1, 4, SEC(300));
    assert_in_range(worst_half_minute(ledger), MSEC(1000), MSEC(1500));
    size_t in_full = 0;
    for (size_t i = 0; i < ledger->count; i++)
        in_full += ledger->waits[i].took >= MSEC(500);
    assert_in_range(in_full, ledger->count / 10, ledger->count / 8 + 3);
    rig_free(rig);
}

TEST(repeated_stops_take_a_tenth_of_any_half_minute)
{
    struct rig *rig = hall_new((struct hall){13, .route = "watchdog = 1s\n"});
    struct asker lost = {"plc", 2}, plc = {"plc"};
    ask_each(rig, &lost, 2, 13, RUN);
    set_power(rig, 2, 13, false);
    cycle_for(rig, &plc, 1, 1, SEC(4));
    for (uint8_t unit = 2; unit <= 13; unit++)
        assert_in_range(drive_fsm(rig_drive(rig, unit))->stops_sent, 3, 4);
    const struct ledger *ledger = open_ledger(rig, 2);
    cycle_for(rig, &plc, 1, 1, SEC(200));
    assert_in_range(worst_half_minute(ledger), MSEC(2000), MSEC(3000));

    set_power(rig, 2, 13, true);
    cycle_for(rig, &plc, 1, 1, SEC(3));
    for (uint8_t unit = 2; unit <= 13; unit++)
        assert_int_equal(state_at(rig, unit), FAILSAFE_TRIPPED);
    rig_free(rig);
}

TEST(thirty_drives_whose_power_returns_are_back_in_seconds)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){31}, &plc);
    cycle_for(rig, &plc, 1, 31, SEC(40));
    set_power(rig, 2, 31, true);
    cycle_for(rig, &plc, 1, 31, SEC(5));
    assert_int_equal(ask_each(rig, &plc, 1, 31, STATUS), 31);
    rig_free(rig);
}

TEST(offline_drives_take_turns_however_often_each_is_asked)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){3}, &plc);
    set_power(rig, 3, 3, true);
    for (int second = 0; second < 10; second++) {
        cycle_for(rig, &plc, 1, 2, SEC(1));
        rig_ask(rig, &plc, 3, STATUS);
    }
    assert_int_equal(station_at(rig, 3)->presence, PRESENCE_ONLINE);
    rig_free(rig);
}

static size_t slow_down_two(struct rig *rig, const struct frame *frame, struct burst *bursts,
                            size_t count)
{
    (void)rig;
    bursts[0].after = frame->envelope.unit == 2 ? MSEC(200) : bursts[0].after;
    return count;
}

TEST(a_late_frame_is_a_sign_of_life_and_teaches_the_new_delay)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){2}, &plc);
    rig_run(rig, SEC(1));
    rig->meddle = slow_down_two;
    set_power(rig, 2, 2, true);
    assert_pdu(rig_ask(rig, &plc, 2, STATUS), "83 0B");
    assert_true(took(&plc) < MSEC(40));
    rig_run(rig, MSEC(300));
    assert_true(station_at(rig, 2)->presence == PRESENCE_ONLINE && !station_at(rig, 2)->silent);
    assert_int_equal(health_longest_delay(station_at(rig, 2)), MSEC(200));

    rig->frame_count = 0;
    assert_pdu(rig_ask(rig, &plc, 2, SETTING), "06 5174 03E8");
    assert_true(took(&plc) > MSEC(800)); /* the late-reply pause is as long as ever */
    rig_free(rig);
}

static size_t garble_once(struct rig *rig, const struct frame *frame, struct burst *bursts,
                          size_t count)
{
    (void)frame;
    bursts[0].bytes[3] ^= 0x55;
    rig->meddle = NULL;
    return count;
}

TEST(an_exchange_that_a_brief_wait_may_have_garbled_counts_against_nobody)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){2, .line = "retries = 0\n"}, &plc);
    rig_run(rig, SEC(1));
    rig_ask(rig, &plc, 2, STATUS);
    rig->meddle = garble_once;
    rig->frame_count = 0;
    assert_int_equal(ask_each(rig, &plc, 1, 1, STATUS), 1);
    assert_string_equal(units_on_wire(rig), "1 1");

    rig_run(rig, SEC(1));
    rig->meddle = garble_once;
    assert_pdu(rig_ask(rig, &plc, 1, STATUS), "83 0B");
    rig_free(rig);
}

TEST(a_retry_waits_behind_what_is_queued_but_not_behind_what_comes_later)
{
    struct rig *rig = hall_new((struct hall){4, .line = "retries = 1\n"});
    struct asker askers[4] = {{"plc"}, {"plc"}, {"plc"}, {"plc"}};
    set_power(rig, 1, 2, false);
    for (uint8_t unit = 1; unit <= 3; unit++)
        rig_submit(rig, &askers[unit - 1], unit, STATUS);
    rig_run(rig, MSEC(700));
    rig_submit(rig, &askers[3], 4, STATUS);
    rig_run(rig, SEC(3));
    assert_string_equal(units_on_wire(rig), "1 2 3 1 4 2");
    rig_free(rig);
}

TEST(max_wait_holds_for_the_retries_of_many_dead_drives_together)
{
    struct rig *rig = hall_new((struct hall){24});
    struct asker askers[24];
    set_power(rig, 1, 24, false);
    for (uint8_t unit = 1; unit <= 24; unit++) {
        askers[unit - 1] = (struct asker){"plc"};
        rig_submit(rig, &askers[unit - 1], unit, STATUS);
    }
    rig_run(rig, SEC(7));
    for (size_t i = 0; i < 24; i++) {
        usec_t own_time = 0;
        for (size_t frame = 0; frame < rig->frame_count; frame++)
            own_time += rig->frames[frame].envelope.unit == i + 1 ? MSEC(503) : 0;
        assert_pdu(askers[i].answer.reply, own_time ? "83 0B" : "83 06");
        assert_true(took(&askers[i]) <= SEC(5) + own_time);
    }
    assert_true(station_at(rig, 1)->silent && !station_at(rig, 24)->silent);
    rig_free(rig);
}

TEST(requests_fail_at_once_while_a_tripped_drive_leaves_its_stops_unanswered)
{
    struct rig *rig = hall_new((struct hall){1, .route = "watchdog = 1s\n"});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, RUN);
    set_power(rig, 1, 1, false);
    rig_run(rig, MSEC(1600));
    for (int i = 0; i < 20; i++, rig_run(rig, MSEC(130))) {
        assert_pdu(rig_ask(rig, &plc, 1, STATUS), "83 0B");
        assert_int_equal(took(&plc), 0);
    }
    rig_free(rig);
}

static uint64_t resets_after(const char *port, uint8_t unit, struct message request)
{
    struct rig *rig = rig_new(
        hall_text((struct hall){1, port, "retries = 0\n",
                                .more = "[route meter]\nlisten = plc\nline = bus\nunit = 20\n"}),
        "2=agile");
    rig_ask(rig, &(struct asker){"plc"}, unit, request);
    uint64_t resets = line_counter(rig, LINE_REOPENS);
    rig_free(rig);
    return resets;
}

TEST(a_connection_is_given_up_after_an_unanswered_write_and_an_agiles_after_any_timeout)
{
    assert_int_equal(resets_after(HALL_ETHERNET("modbus-tcp"), 20, STATUS), 0);
    assert_int_equal(resets_after(HALL_ETHERNET("modbus-tcp"), 20, SETTING), 1);
    assert_int_equal(resets_after(HALL_ETHERNET("modbus-tcp"), 1, STATUS), 1);
    assert_int_equal(resets_after(HALL_ETHERNET("rtu-over-tcp"), 20, STATUS), 1);
}

TEST(a_connection_that_the_peer_has_closed_owes_no_pause)
{
    struct rig *rig = hall_new((struct hall){1, HALL_ETHERNET("rtu-over-tcp")});
    struct asker plc = {"plc"};
    rig_submit(rig, &plc, 1, STATUS);
    rig_run(rig, MSEC(1));
    rig_hang_up(rig);
    rig_await(rig, &plc);
    assert_int_equal(plc.answer.failure, FAILURE_NONE);
    rig_ask(rig, &plc, 1, SETTING);
    assert_true(took(&plc) < MSEC(10) && rig->frame_count == 3);
    rig_free(rig);
}

TEST(selectors_are_set_again_on_a_new_connection_also_for_a_request_that_waits)
{
    struct rig *rig = hall_new((struct hall){1, HALL_ETHERNET("modbus-tcp")});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 1, write_of(1342, 3));
    rig_hang_up(rig);
    rig_run(rig, MSEC(1));
    rig_ask(rig, &plc, 1, read_of(1344, 1));
    assert_pdu(rig->frames[1].request, "06 553E 0003");

    rig->frame_count = 0;
    rig_submit(rig, &plc, 1, read_of(1344, 1));
    rig_run(rig, MSEC(1));
    rig_hang_up(rig);
    rig_await(rig, &plc);
    assert_int_equal(rig->frame_count, 3);
    assert_pdu(rig->frames[1].request, "06 553E 0003");
    rig_free(rig);
}

TEST(a_reply_from_before_a_broadcast_is_neither_given_nor_cached)
{
    struct rig *rig = hall_new((struct hall){1, .line = "retries = 0\n", .route = "cache = 10s\n"});
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(800);
    assert_pdu(rig_ask(rig, &plc, 1, read_of(0x1000 + 372, 1)), "83 0B");
    rig->bus.think = MSEC(300);
    rig_ask(rig, &plc, 0, write_of(0x6000 + 372, 1234));
    assert_pdu(rig_ask(rig, &plc, 1, read_of(0x1000 + 372, 1)), "03 02 04D2");
    rig_free(rig);
}

TEST(a_reply_that_may_be_an_earlier_transmissions_is_not_cached)
{
    struct rig *rig = hall_new((struct hall){1, .route = "cache = 10s\n"});
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(600);
    assert_int_equal(ask_each(rig, &plc, 1, 1, STATUS), 1);
    rig->bus.think = MSEC(2);
    rig_ask(rig, &plc, 1, STATUS);
    assert_int_equal(line_counter(rig, LINE_CACHED_READS), 0);
    rig_free(rig);
}

TEST(a_line_that_winds_down_sends_only_stops_and_is_quiet_after_the_pause)
{
    struct rig *rig = hall_new((struct hall){3});
    struct asker dead = {"plc"}, reader = {"plc"}, stopper = {"plc"};
    set_power(rig, 1, 1, false);
    rig_submit(rig, &dead, 1, STATUS);
    rig_run(rig, MSEC(100));
    assert_int_equal(plant_wind_down(rig->plant, NULL), NEVER);
    rig_submit(rig, &reader, 2, STATUS);
    rig_ask(rig, &stopper, 3, STOP);
    assert_in_range(plant_wind_down(rig->plant, NULL) - dead.asked_at, MSEC(1000), MSEC(1005));
    rig_run(rig, SEC(1));
    assert_string_equal(units_on_wire(rig), "1 3");

    plant_wind_down(rig->plant, rig->config);
    rig_await(rig, &reader);
    assert_int_equal(reader.answer.failure, FAILURE_NONE);
    rig_free(rig);
}

TEST(a_hushed_line_ends_its_exchange_and_holds_back_even_stops)
{
    struct rig *rig = hall_new((struct hall){2});
    struct asker first = {"plc"}, second = {"plc"};
    rig->bus.think = MSEC(200);
    rig_submit(rig, &first, 1, STOP);
    rig_submit(rig, &second, 2, STOP);
    rig_run(rig, MSEC(100));
    assert_int_equal(plant_hush(rig->plant), LONG_AGO);
    plant_wind_down(rig->plant, NULL);
    assert_int_equal(plant_hush(rig->plant), NEVER);
    rig_run(rig, MSEC(500));
    assert_true(plant_hush(rig->plant) <= clock_now());
    assert_string_equal(units_on_wire(rig), "1");

    plant_wind_down(rig->plant, rig->config);
    rig_await(rig, &second);
    assert_int_equal(second.answer.failure, FAILURE_NONE);
    rig_free(rig);
}

TEST(a_late_confirmation_is_a_sign_of_life_and_no_echo)
{
    struct rig *rig = hall_new((struct hall){2, .line = "retries = 0\n"});
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(600);
    assert_pdu(rig_ask(rig, &plc, 1, SETTING), "86 0B");
    rig->bus.think = MSEC(2);
    rig_run(rig, SEC(1));
    assert_false(station_at(rig, 1)->silent);
    assert_int_equal(line_counter(rig, LINE_LATE_REPLIES), 1);
    assert_int_equal(ask_each(rig, &plc, 1, 2, SETTING), 2);
    rig_free(rig);
}

TEST(drives_that_stay_dead_do_not_keep_the_others_from_coming_back)
{
    struct asker plc = {"plc"};
    struct rig *rig = with_dead_drives((struct hall){21}, &plc);
    cycle_for(rig, &plc, 1, 21, SEC(40));
    for (unsigned unit = 3; unit <= 21; unit += 2)
        set_power(rig, unit, unit, true);
    for (int cycles = 0; ask_each(rig, &plc, 1, 21, STATUS) == 1; cycles++)
        assert_true(cycles < 10000);
    cycle_for(rig, &plc, 1, 21, SEC(3));
    assert_int_equal(ask_each(rig, &plc, 1, 21, STATUS), 11);
    rig_free(rig);
}

TEST(clients_get_a_turn_between_two_repeated_stops)
{
    struct rig *rig = hall_new((struct hall){9, .route = "watchdog = 1s\n"});
    struct asker plc = {"plc"};
    ask_each(rig, &(struct asker){"plc", 2}, 2, 9, RUN);
    set_power(rig, 2, 9, false);
    cycle_for(rig, &plc, 1, 1, MSEC(1600));
    for (usec_t end = clock_now() + SEC(2); clock_now() < end;) {
        rig_ask(rig, &plc, 1, STATUS);
        assert_true(took(&plc) < MSEC(50));
    }
    assert_int_equal(drive_fsm(rig_drive(rig, 9))->stops_sent, 3);
    rig_free(rig);
}

TEST(a_reply_that_lay_unread_while_the_gateway_was_frozen_shifts_no_later_one)
{
    struct rig *rig = rig_new(
        hall_text((struct hall){1, .more = "[route meter]\nlisten = plc\nline = bus\nunit = 20\n"}),
        "20=generic");
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(50);
    rig_submit(rig, &plc, 20, read_of(5, 1));
    rig_run(rig, MSEC(10));
    rig_freeze(rig, SEC(3));
    rig_await(rig, &plc);
    assert_pdu(rig_ask(rig, &plc, 20, read_of(6, 1)), "03 02 0006");
    assert_string_equal(units_on_wire(rig), "20 20 20");
    rig_free(rig);
}

TEST(drives_that_fail_together_are_waited_for_less_and_less)
{
    struct rig *rig = hall_new((struct hall){5});
    struct asker plc = {"plc"};
    static const usec_t EXPECTED[] = {MSEC(1500), MSEC(560), MSEC(90), MSEC(90)};
    ask_each(rig, &plc, 1, 5, STATUS);
    set_power(rig, 1, 4, false);
    for (uint8_t unit = 1; unit <= 4; unit++) {
        rig_ask(rig, &plc, unit, STATUS);
        assert_in_range(took(&plc), EXPECTED[unit - 1], EXPECTED[unit - 1] + MSEC(15));
    }
    assert_pdu(rig_ask(rig, &plc, 4, SETTING), "86 0B");
    assert_int_equal(took(&plc), 0);

    rig_ask(rig, &plc, 5, STATUS);
    rig->bus.think = MSEC(400);
    assert_int_equal(ask_each(rig, &plc, 5, 5, SETTING), 1);
    assert_int_equal(line_counter(rig, LINE_TIMEOUTS), 12);
    rig_free(rig);
}

TEST(on_modbus_tcp_a_reply_that_a_retry_has_outrun_is_a_sign_of_life)
{
    struct rig *rig = rig_new(
        hall_text((struct hall){1, HALL_ETHERNET("modbus-tcp"),
                                .more = "[route meter]\nlisten = plc\nline = bus\nunit = 20\n"}),
        "20=generic");
    rig->bus.think = MSEC(720);
    assert_pdu(rig_ask(rig, &(struct asker){"plc"}, 20, read_of(5, 1)), "83 0B");
    assert_int_equal(line_counter(rig, LINE_LATE_REPLIES), 2);
    assert_in_range(station_at(rig, 20)->late_delay, MSEC(715), MSEC(725));
    assert_false(station_at(rig, 20)->silent);
    rig_free(rig);
}

TEST(a_late_reply_that_outlasts_its_pause_unread_is_given_to_nobody)
{
    struct rig *rig = rig_new(
        hall_text((struct hall){1, .line = "retries = 0\n",
                                .more = "[route meter]\nlisten = plc\nline = bus\nunit = 20\n"}),
        "20=generic");
    struct asker plc = {"plc"};
    rig->bus.think = MSEC(700);
    rig_ask(rig, &plc, 20, read_of(5, 1));
    rig->bus.think = MSEC(2);
    rig_submit(rig, &plc, 20, read_of(6, 1));
    rig_run(rig, MSEC(10));
    rig_freeze(rig, SEC(1));
    rig_await(rig, &plc);
    assert_pdu(plc.answer.reply, "03 02 0006");
    rig_free(rig);
}

static size_t cut_one_reply(struct rig *rig, const struct frame *frame, struct burst *bursts,
                            size_t count)
{
    (void)frame;
    bursts[0].length = 5;
    rig->meddle = NULL;
    return count;
}

TEST(a_reply_that_stalls_beyond_its_pause_starts_no_further_one)
{
    struct rig *rig = hall_new((struct hall){1, .line = "stall = 1200ms\n"});
    struct asker plc = {"plc"};
    rig->meddle = cut_one_reply;
    assert_int_equal(ask_each(rig, &plc, 1, 1, STATUS), 1);
    assert_in_range(took(&plc), MSEC(1200), MSEC(1220));
    assert_int_equal(ask_each(rig, &plc, 1, 1, SETTING), 1);
    assert_in_range(took(&plc), 0, MSEC(20));
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_silent_drive_is_waited_for_three_times_its_longest_delay),
        cmocka_unit_test(
            the_wait_is_whole_alone_on_ethernet_with_an_own_timeout_and_without_any_reply),
        cmocka_unit_test(a_slow_reply_is_forgotten_after_sixty_four_others),
        cmocka_unit_test(probes_take_a_twentieth_of_any_half_minute_and_one_in_eight_waits_in_full),
        cmocka_unit_test(repeated_stops_take_a_tenth_of_any_half_minute),
        cmocka_unit_test(thirty_drives_whose_power_returns_are_back_in_seconds),
        cmocka_unit_test(offline_drives_take_turns_however_often_each_is_asked),
        cmocka_unit_test(a_late_frame_is_a_sign_of_life_and_teaches_the_new_delay),
        cmocka_unit_test(an_exchange_that_a_brief_wait_may_have_garbled_counts_against_nobody),
        cmocka_unit_test(a_retry_waits_behind_what_is_queued_but_not_behind_what_comes_later),
        cmocka_unit_test(max_wait_holds_for_the_retries_of_many_dead_drives_together),
        cmocka_unit_test(requests_fail_at_once_while_a_tripped_drive_leaves_its_stops_unanswered),
        cmocka_unit_test(
            a_connection_is_given_up_after_an_unanswered_write_and_an_agiles_after_any_timeout),
        cmocka_unit_test(a_connection_that_the_peer_has_closed_owes_no_pause),
        cmocka_unit_test(selectors_are_set_again_on_a_new_connection_also_for_a_request_that_waits),
        cmocka_unit_test(a_reply_from_before_a_broadcast_is_neither_given_nor_cached),
        cmocka_unit_test(a_reply_that_may_be_an_earlier_transmissions_is_not_cached),
        cmocka_unit_test(a_line_that_winds_down_sends_only_stops_and_is_quiet_after_the_pause),
        cmocka_unit_test(a_hushed_line_ends_its_exchange_and_holds_back_even_stops),
        cmocka_unit_test(a_late_confirmation_is_a_sign_of_life_and_no_echo),
        cmocka_unit_test(drives_that_stay_dead_do_not_keep_the_others_from_coming_back),
        cmocka_unit_test(clients_get_a_turn_between_two_repeated_stops),
        cmocka_unit_test(a_reply_that_lay_unread_while_the_gateway_was_frozen_shifts_no_later_one),
        cmocka_unit_test(drives_that_fail_together_are_waited_for_less_and_less),
        cmocka_unit_test(on_modbus_tcp_a_reply_that_a_retry_has_outrun_is_a_sign_of_life),
        cmocka_unit_test(a_late_reply_that_outlasts_its_pause_unread_is_given_to_nobody),
        cmocka_unit_test(a_reply_that_stalls_beyond_its_pause_starts_no_further_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
