/* What the status shows of a motor, and the events that tell of it. */
#include "hall.h"
#include "report/status.h"

#include <event2/buffer.h>

#define POLLED "poll = 100ms\n"
#define UNWATCHED "watchdog = off\n"
#define PATIENT "watchdog = 60s\n"
#define FOUR(route)                                                                                \
    "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n" RIG_FOUR_DRIVES                    \
    "[route plc]\nlisten = plc\nline = bus\nunit = 0-4\n" route

enum {
    AGILE = 1,
    VACON,
    VONSCH,
    IC7
};

/* The rig has no listeners. */
size_t listeners_count(const struct listeners *listeners)
{
    (void)listeners;
    return 0;
}

struct listener_facts listeners_facts(const struct listeners *listeners, size_t index)
{
    (void)listeners, (void)index;
    return (struct listener_facts){0};
}

void listeners_visit_clients(const struct listeners *listeners, size_t index,
                             void (*visit)(void *context, const struct client_facts *client),
                             void *context)
{
    (void)listeners, (void)index, (void)visit, (void)context;
}

static json_t *status_of(struct rig *rig)
{
    struct snapshot *snapshot = snapshot_take(&(struct gateway){rig->plant}, clock_now());
    struct evbuffer *text = evbuffer_new();
    for (struct cursor cursor = {0}; !cursor.ended;)
        assert_true(status_write(snapshot, &cursor, text));
    json_t *report =
        json_loadb((char *)evbuffer_pullup(text, -1), evbuffer_get_length(text), 0, NULL);
    evbuffer_free(text);
    snapshot_free(snapshot);
    return report;
}

/* A member of a member of one item of the status, as JSON. Valid until the next call. */
static const char *shown_in(struct rig *rig, const char *list, size_t index, const char *outer,
                            const char *inner)
{
    static char text[1024];
    json_t *report = status_of(rig);
    json_t *found = json_object_get(json_array_get(json_object_get(report, list), index), outer);
    found = inner && !json_is_null(found) ? json_object_get(found, inner) : found;
    assert_non_null(found);
    text[json_dumpb(found, text, sizeof(text) - 1, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12))] = 0;
    json_decref(report);
    return text;
}

static const char *shown(struct rig *rig, unsigned unit, const char *outer, const char *inner)
{
    return shown_in(rig, "drives", unit - 1, outer, inner);
}

#define assert_motor(unit, key, json) assert_string_equal(shown(rig, unit, "motor", key), json)
#define assert_condition(unit, code)                                                               \
    assert_string_equal(shown(rig, unit, "condition", "code"), "\"" code "\"")

static struct message ask(struct rig *rig, uint8_t unit, struct message request)
{
    static struct asker plc = {"plc", 5};
    return rig_ask(rig, &plc, unit, request);
}

static void run_agile(struct rig *rig)
{
    ask(rig, 1, pdu_of("10 51E4 0002 04 000009C4"));
    ask(rig, 1, write_of(410, 6));
    ask(rig, 1, RUN);
}

static struct rig *running_hall(unsigned drives, const char *first_drive, const char *route)
{
    struct rig *rig = hall_new((struct hall){drives, .route = route, .first_drive = first_drive});
    rig_run(rig, MSEC(300));
    run_agile(rig);
    return rig;
}

TEST(what_a_client_reads_is_shown_in_hertz_with_its_sign)
{
    struct rig *rig = rig_new(FOUR(UNWATCHED), RIG_FOUR_MODELS);
    assert_string_equal(shown(rig, VACON, "motor", NULL),
                        "{\"state\": \"unknown\", \"frequency_hz\": null, \"speed_rpm\": null, "
                        "\"current_a\": null, \"dc_link_v\": null, \"power_kw\": null, "
                        "\"fault_code\": null, \"fault_text\": null, \"warning\": null, "
                        "\"age_ms\": null}");
    assert_condition(VACON, "unknown");
    ask(rig, VACON, pdu_of("10 07D0 0003 06 0003 0000 1388"));
    ask(rig, IC7, pdu_of("10 0001 0002 04 0478 2000"));
    rig_run(rig, SEC(20));
    /* Its sign is in the status word. */
    ask(rig, VACON, read_of(2103, 1));
    assert_motor(VACON, "frequency_hz", "null");
    ask(rig, VACON, pdu_of("04 0834 000B"));
    ask(rig, IC7, read_of(9, 2));
    assert_motor(VACON, "frequency_hz", "-25.0");
    assert_motor(IC7, "frequency_hz", "25.0");
    assert_motor(IC7, "fault_code", "0");
    assert_condition(VACON, "running");
    assert_contains(rig->log, "drive vacon: 10.0.0.5: run in reverse, reference 25.00 Hz; wrote 3");
    assert_int_equal(count_in(rig->log, "has started"), 0);
    rig_free(rig);
}

TEST(a_value_is_unknown_after_a_minute)
{
    struct rig *rig = running_hall(1, "", UNWATCHED);
    ask(rig, 1, STATUS);
    rig_run(rig, SEC(59));
    assert_motor(1, "state", "\"running\"");
    rig_run(rig, SEC(1));
    assert_motor(1, "state", "\"unknown\"");
    assert_condition(1, "unknown");
    rig_free(rig);
}

TEST(a_status_does_not_outlast_the_stop_that_followed_it)
{
    struct rig *rig = running_hall(1, "", UNWATCHED);
    ask(rig, 1, STATUS);
    ask(rig, 1, STOP);
    assert_motor(1, "state", "\"running\"");
    rig_run(rig, SEC(2));
    assert_motor(1, "state", "\"unknown\"");
    rig_free(rig);
}

TEST(a_stopped_motor_does_not_keep_its_last_frequency)
{
    struct rig *rig = running_hall(1, "", UNWATCHED);
    rig_run(rig, SEC(20));
    ask(rig, 1, STATUS);
    ask(rig, 1, read_of(210, 2));
    assert_motor(1, "frequency_hz", "25.0");
    ask(rig, 1, STOP);
    rig_run(rig, SEC(20));
    ask(rig, 1, STATUS);
    assert_motor(1, "state", "\"stopped\"");
    assert_motor(1, "frequency_hz", "null");
    assert_contains(rig->log, "the motor has stopped; it was last seen running 20 s before");
    rig_free(rig);
}

TEST(what_was_read_before_a_loss_stays_unknown_after_it)
{
    for (int by_plug = 0; by_plug < 2; by_plug++) {
        struct rig *rig = running_hall(1, "", UNWATCHED);
        ask(rig, 1, STATUS);
        set_power(rig, 1, 1, by_plug);
        rig_set_plugged(rig, !by_plug);
        rig_run(rig, MSEC(1));
        ask(rig, 1, STATUS);
        assert_motor(1, "state", "\"unknown\"");
        assert_string_equal(shown(rig, 1, "condition", "code"),
                            by_plug ? "\"line_down\"" : "\"silent\"");
        set_power(rig, 1, 1, true);
        rig_set_plugged(rig, true);
        rig_run(rig, SEC(3));
        assert_string_not_equal(shown(rig, 1, "condition", "severity"), "\"ok\"");
        ask(rig, 1, read_of(372, 1));
        assert_motor(1, "state", "\"unknown\"");
        ask(rig, 1, STATUS);
        assert_condition(1, "running");
        rig_free(rig);
    }
}

TEST(one_lost_poll_is_no_silence)
{
    struct rig *rig = hall_new((struct hall){1, .route = UNWATCHED, .first_drive = "poll = 5s\n"});
    rig_run(rig, SEC(6));
    set_power(rig, 1, 1, false);
    while (!drive_station(rig_drive(rig, 1))->silent)
        rig_run(rig, MSEC(1));
    assert_condition(1, "stopped");
    rig_run(rig, SEC(7));
    assert_motor(1, "state", "\"unknown\"");
    rig_free(rig);
}

TEST(a_line_that_loses_power_leaves_no_drive_green)
{
    struct rig *rig = running_hall(8, "", UNWATCHED);
    ask_each(rig, &(struct asker){"plc"}, 1, 8, STATUS);
    set_power(rig, 7, 8, false);
    ask_each(rig, &(struct asker){"plc"}, 7, 8, STATUS);
    ask(rig, 1, STATUS);
    ask_each(rig, &(struct asker){"plc"}, 7, 8, STATUS);
    rig_run(rig, SEC(5));
    assert_string_equal(shown_in(rig, "lines", 0, "diagnosis", "code"), "null");
    assert_condition(1, "running");

    set_power(rig, 1, 6, false);
    ask(rig, 5, STATUS);
    assert_null(strstr(shown(rig, 5, "diagnosis", "text"), "while other drives"));
    assert_int_equal(count_in(rig->log, "line bus: none"), 0);
    ask(rig, 6, STATUS);
    assert_condition(1, "running");
    ask(rig, 4, STATUS);
    assert_int_equal(count_in(rig->log, "line bus: none of the drives"), 1);
    assert_string_equal(shown_in(rig, "lines", 0, "diagnosis", "code"), "\"silence\"");
    assert_condition(1, "silent");
    assert_motor(1, "state", "\"unknown\"");
    assert_null(strstr(shown(rig, 5, "diagnosis", "text"), "while other drives"));
    set_power(rig, 1, 6, true);
    ask(rig, 1, STATUS);
    assert_contains(rig->log, "line bus: drives on the line answer again");
    rig_free(rig);
}

TEST(a_fault_is_told_once_with_its_code_and_ends_without_a_stop)
{
    struct rig *rig = running_hall(1, POLLED, PATIENT);
    rig_run(rig, SEC(3));
    model_fault(rig_model(rig, 1), 0x0500);
    rig_run(rig, SEC(3));
    assert_condition(1, "faulted");
    assert_motor(1, "fault_code", "1280");
    assert_int_equal(count_in(rig->log, "drive m1: fault"), 1);
    assert_contains(rig->log, "drive m1: fault F0500");
    ask(rig, 1, RESET);
    rig_run(rig, SEC(1));
    assert_condition(1, "stopped");
    assert_int_equal(count_in(rig->log, "the motor has started"), 1);
    assert_int_equal(count_in(rig->log, "the fault is cleared"), 1);
    assert_int_equal(count_in(rig->log, "the motor has stopped"), 0);
    rig_free(rig);
}

/* report/page/runs.js goes by these words. */
TEST(a_fault_that_is_next_seen_as_a_run_ends_with_the_motor_running)
{
    struct rig *rig = running_hall(1, "", UNWATCHED);
    model_fault(rig_model(rig, 1), 0x0500);
    ask(rig, 1, STATUS);
    ask(rig, 1, RESET);
    run_agile(rig);
    rig_run(rig, SEC(3));
    ask(rig, 1, STATUS);
    assert_contains(rig->log, "drive m1: the fault is cleared, and the motor runs");
    rig_free(rig);
}

TEST(a_warning_is_told_once_with_its_code_and_keeps_it)
{
    struct rig *rig =
        rig_new(RIG_LINE "[drive m]\nline = bus\nunit = 1\nprofile = a1000\n" POLLED, "1=a1000");
    rig_run(rig, MSEC(250));
    rig_model(rig, 1)->warning = 5;
    rig_run(rig, MSEC(250));
    for (int i = 0; i < 20; i++) {
        assert_string_equal(shown(rig, 1, "condition", "text"), "\"warning 5\"");
        rig_run(rig, MSEC(100));
    }
    assert_int_equal(count_in(rig->log, "warning"), 1);
    rig_model(rig, 1)->warning = 0;
    rig_run(rig, MSEC(250));
    assert_contains(rig->log, "the warning is over");
    assert_condition(1, "stopped");
    rig_free(rig);
}

TEST(a_fault_whose_code_nobody_reads_is_told_without_the_one_before)
{
    struct rig *rig = running_hall(1, "", UNWATCHED);
    model_fault(rig_model(rig, 1), 0x0500);
    ask(rig, 1, STATUS);
    ask(rig, 1, read_of(260, 1));
    ask(rig, 1, RESET);
    ask(rig, 1, STATUS);
    model_fault(rig_model(rig, 1), 0x0700);
    ask(rig, 1, STATUS);
    rig_run(rig, SEC(1));
    assert_motor(1, "fault_code", "null");
    assert_int_equal(count_in(rig->log, "F0500"), 1);
    assert_contains(rig->log, "drive m1: fault; its code has not been read");
    ask(rig, 1, read_of(260, 1));
    assert_contains(rig->log, "; the code of the fault before, read only now");
    rig_run(rig, SEC(60));
    assert_condition(1, "was_faulted");
    assert_contains(shown(rig, 1, "condition", "text"), "61 s ago, showed fault F0700");
    rig_free(rig);
}

TEST(a_trip_says_why_and_how_to_end_it_also_after_a_restart)
{
    const char *text =
        hall_text((struct hall){1, .route = "watchdog = 500ms\ngrace = off\n",
                                .more = "[gateway]\ncontrol_socket = control\nstate_dir = .\n"});
    const struct config *config = rig_config(text);
    struct rig *rig = rig_keeping(config, "1=agile");
    config_release(config);
    struct asker plc = {"plc", 5};
    rig_ask(rig, &plc, 1, RUN);
    rig_run(rig, SEC(1));
    rig_cancel(&plc);
    char first[1024];
    snprintf(first, sizeof(first), "%s", shown(rig, 1, "trip", NULL));
    assert_contains(first, "\"cause\": \"controller_silent\", \"text\": \"controller 10.0.0.5 was "
                           "silent for 0.50 s\", \"time\": \"2");
    assert_contains(first, "\"release\": \"to reset, write 128 (0x0080) to parameter 410");
    rig_reboot(rig);
    assert_string_equal(shown(rig, 1, "trip", NULL), first);
    assert_condition(1, "tripped");

    rig_ask(rig, &plc, 1, RESET);
    assert_string_equal(shown(rig, 1, "trip", NULL), "null");
    rig_ask(rig, &plc, 1, RUN);
    rig_run(rig, MSEC(300));
    rig_cancel(&plc);
    rig_reboot(rig);
    assert_string_equal(shown(rig, 1, "trip", "cause"), "\"machine_restart\"");
    rig_free(rig);
}

TEST(a_motor_that_runs_without_its_controller_is_an_alarm)
{
    struct rig *rig = running_hall(1, "", "watchdog = 1s\non_loss = none\n");
    ask(rig, 1, STATUS);
    assert_condition(1, "running");
    rig_run(rig, SEC(3));
    assert_condition(1, "uncontrolled");
    ask(rig, 1, STATUS);
    assert_condition(1, "running");
    assert_int_equal(count_in(rig->log, "10.0.0.5: the motor has a controller again"), 1);
    rig_free(rig);
}

TEST(a_trip_tells_a_dead_drive_from_a_dead_line)
{
    static const char *const ENDINGS[] = {" s\"", "; no drive on its line answered\"",
                                          "; its line was down\""};
    for (unsigned way = 0; way < COUNT_OF(ENDINGS); way++) {
        struct rig *rig = running_hall(3, "", "watchdog = 3s\n");
        ask_each(rig, &(struct asker){"plc", 5}, 1, 3, STATUS);
        set_power(rig, 1, way ? 3 : 1, way == 2);
        rig_set_plugged(rig, way != 2);
        while (!drive_is_tripped(rig_drive(rig, 1))) {
            for (uint8_t unit = 1; unit <= 3; unit++)
                ask(rig, unit, STATUS);
            rig_run(rig, MSEC(100));
        }
        assert_contains(shown(rig, 1, "trip", "text"), ENDINGS[way]);
        rig_free(rig);
    }
}

TEST(short_cycling_hides_no_fault_and_disorders_nothing)
{
    struct rig *rig = running_hall(1, "poll = 20ms\n", PATIENT);
    for (int i = 0; i < 30; i++) {
        ask(rig, 1, i % 2 ? RUN : write_of(410, 0));
        rig_run(rig, MSEC(100));
    }
    model_fault(rig_model(rig, 1), 0x0400);
    rig_run(rig, MSEC(100));
    const char *held = strstr(rig->log, "more left out before it");
    assert_non_null(held);
    assert_contains(held, "drive m1: fault F0400");
    rig->log[0] = '\0';
    ask(rig, 1, RESET);
    rig_run(rig, MSEC(100));
    ask(rig, 1, write_of(410, 6));
    ask(rig, 1, RUN);
    rig_run(rig, MSEC(100));
    ask(rig, 1, write_of(410, 0));
    rig_run(rig, SEC(10));
    assert_contains(rig->log, "coast to a stop");
    assert_contains(strstr(rig->log, "coast to a stop"), "the motor has stopped");
    rig_free(rig);
}

TEST(a_rename_is_told_under_both_names)
{
    struct rig *rig =
        rig_new(RIG_LINE "[drive old]\nline = bus\nunit = 1\nprofile = agile\n", "1=agile");
    assert_true(rig_reload(rig, RIG_LINE "[drive new]\nline = bus\nunit = 1\nprofile = agile\n"));
    assert_true(rig_reload(rig, RIG_LINE "[drive new]\nline = bus\nunit = 1\nprofile = agile\n"));
    assert_string_equal(
        rig->log,
        "drive old: this drive goes on as new\ndrive new: this drive was old until now\n");
    rig_free(rig);
}

TEST(commands_are_told_in_the_plants_words)
{
    static const struct {
        uint8_t unit;
        uint16_t address, value;
        const char *words;
    } CASES[] = {
        {VACON, 2000, 0x0010, "vacon: 10.0.0.5: stop by ramp; wrote 16 to address 2000\n"},
        {VACON, 2000, 0x0308, "vacon: 10.0.0.5: coast to a stop;"},
        {VACON, 2000, 0x1000, "vacon: 10.0.0.5: quick stop;"},
        {VACON, 2000, 0x0014, "vacon: 10.0.0.5: stop by ramp, and reset;"},
        {VACON, 2000, 0x0000, "vacon: 10.0.0.5: stop;"},
        {VACON, 2002, 4000, "vacon: 10.0.0.5: reference 20.00 Hz;"},
        {IC7, 1, 0x0478, "ic7: 10.0.0.5: run;"},
        {AGILE, 372, 1400, "agile: 10.0.0.5: Rated speed (372) set to 1400 rpm;"},
        {0, 410, 7, "drive agile: 10.0.0.5: stop by ramp, by broadcast;"},
    };
    struct rig *rig = rig_new(FOUR(UNWATCHED), RIG_FOUR_MODELS);
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        ask(rig, CASES[i].unit, write_of(CASES[i].address, CASES[i].value));
        assert_contains(rig->log, CASES[i].words);
    }
    rig_free(rig);
}

TEST(every_start_by_a_coil_is_told_and_no_repeat)
{
    struct rig *rig = rig_new(FOUR(UNWATCHED), RIG_FOUR_MODELS);
    for (int i = 0; i < 6; i++)
        ask(rig, VACON, i % 3 < 2 ? pdu_of("05 0000 FF00") : write_of(2000, 0x10));
    assert_int_equal(count_in(rig->log, ": run;"), 2);
    assert_int_equal(count_in(rig->log, ": stop by ramp;"), 2);
    rig_free(rig);
}

TEST(moving_values_crowd_out_neither_a_stop_nor_a_setting)
{
    struct rig *rig = rig_new(FOUR(UNWATCHED), RIG_FOUR_MODELS);
    for (uint16_t i = 1; i <= 100; i++) {
        /* A run with a heartbeat in bit 15, a reference, and other process data. */
        uint16_t block[] = {(uint16_t)(1 | i % 2 << 15), 0, (uint16_t)(100 * i)};
        ask(rig, VACON, pdu_message(pdu_write_registers(2000, 3, block)));
        ask(rig, VACON, write_of(2004, i));
    }
    ask(rig, VACON, write_of(2002, 4000));
    ask(rig, VACON, write_of(2000, 0x10));
    ask(rig, VACON, write_of(101, 77));
    assert_contains(rig->log, "stop by ramp");
    assert_contains(rig->log, "wrote 77 to address 101");
    assert_int_equal(count_in(rig->log, "\n"), 1 + 2 * 5 + 6 + 2);
    rig_run(rig, SEC(60));
    assert_contains(rig->log, "reference 20.00 Hz; wrote 4000 to address 2002; 184 more");
    rig_free(rig);
}

static struct motor_facts sample_of(double hertz, usec_t at)
{
    struct motor_facts motor = motor_unknown();
    motor.gauges[GAUGE_FREQUENCY] = (struct gauge_reading){hertz, at};
    return motor;
}

static double item_of(const json_t *object, const char *key, size_t index)
{
    json_t *item = json_array_get(json_object_get(object, key), index);
    assert_non_null(item);
    return json_is_null(item) ? -1 : json_number_value(item);
}

TEST(a_trend_keeps_each_steps_extremes_for_an_hour)
{
    static struct trend trend;
    static const struct {
        double hertz;
        int second;
    } SAMPLES[] = {{7, 5}, {20, 3601}, {49.99, 3602}, {10, 3603}, {30, 3620}, {1, 6}};
    trend_init(&trend);
    for (size_t i = 0; i < COUNT_OF(SAMPLES); i++) {
        struct motor_facts motor = sample_of(SAMPLES[i].hertz, SEC(SAMPLES[i].second));
        trend_add(&trend, &motor);
    }
    json_t *hour = trend_hour_json(&trend, GAUGE_FREQUENCY, SEC(3635));
    assert_int_equal(json_array_size(json_object_get(hour, "low")), TREND_STEPS);
    assert_true(item_of(hour, "low", 356) == 10 && item_of(hour, "high", 356) == 49.99);
    assert_true(item_of(hour, "low", 357) == -1 && item_of(hour, "low", 358) == 30);
    assert_true(item_of(hour, "low", 359) == -1 && item_of(hour, "low", 0) == -1);
    json_decref(hour);

    json_t *before = trend_before_json(&trend, SEC(3631));
    assert_true(item_of(before, "frequency_hz", 1) == 49.99);
    assert_true(item_of(before, "frequency_hz", 37) == 30 &&
                item_of(before, "frequency_hz", 59) == -1);
    assert_null(json_object_get(before, "current_a"));
    json_decref(before);
    assert_null(trend_before_json(&trend, SEC(3650)));
}

TEST(a_listener_is_failing_while_nearly_all_its_recent_answers_are_errors)
{
    struct recent_answers recent = {4, {6, 14}, {6, 12}, FAILURE_NO_ROUTE};
    struct diagnosis diagnosis = diagnose_listener(&recent, 4 * ANSWERS_SPAN);
    assert_string_equal(diagnosis.text, "18 of its last 20 requests got an error, the latest "
                                        "because no route leads there");
    assert_null(diagnose_listener(&recent, 5 * ANSWERS_SPAN).code);
    recent.errors[1]--;
    assert_null(diagnose_listener(&recent, 4 * ANSWERS_SPAN).code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_a_client_reads_is_shown_in_hertz_with_its_sign),
        cmocka_unit_test(a_value_is_unknown_after_a_minute),
        cmocka_unit_test(a_status_does_not_outlast_the_stop_that_followed_it),
        cmocka_unit_test(a_stopped_motor_does_not_keep_its_last_frequency),
        cmocka_unit_test(what_was_read_before_a_loss_stays_unknown_after_it),
        cmocka_unit_test(one_lost_poll_is_no_silence),
        cmocka_unit_test(a_line_that_loses_power_leaves_no_drive_green),
        cmocka_unit_test(a_fault_is_told_once_with_its_code_and_ends_without_a_stop),
        cmocka_unit_test(a_fault_that_is_next_seen_as_a_run_ends_with_the_motor_running),
        cmocka_unit_test(a_warning_is_told_once_with_its_code_and_keeps_it),
        cmocka_unit_test(a_fault_whose_code_nobody_reads_is_told_without_the_one_before),
        cmocka_unit_test(a_trip_says_why_and_how_to_end_it_also_after_a_restart),
        cmocka_unit_test(a_motor_that_runs_without_its_controller_is_an_alarm),
        cmocka_unit_test(a_trip_tells_a_dead_drive_from_a_dead_line),
        cmocka_unit_test(short_cycling_hides_no_fault_and_disorders_nothing),
        cmocka_unit_test(a_rename_is_told_under_both_names),
        cmocka_unit_test(commands_are_told_in_the_plants_words),
        cmocka_unit_test(every_start_by_a_coil_is_told_and_no_repeat),
        cmocka_unit_test(moving_values_crowd_out_neither_a_stop_nor_a_setting),
        cmocka_unit_test(a_trend_keeps_each_steps_extremes_for_an_hour),
        cmocka_unit_test(a_listener_is_failing_while_nearly_all_its_recent_answers_are_errors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
