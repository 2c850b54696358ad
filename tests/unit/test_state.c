/* The fail-safe across restarts and reloads. */
#include "hall.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define WITH_STATE_DIR "[gateway]\ncontrol_socket = control\nstate_dir = .\n"

static size_t saved_in(const char *name, enum failsafe_state state)
{
    struct state_records *records = state_file_read(rig_path(name), false);
    size_t count = 0;
    for (size_t i = 0; records && i < records->count; i++)
        count += records->items[i].state == state;
    free(records);
    return count;
}

static size_t demand_record(struct rig *rig, const struct frame *frame, struct burst *bursts,
                            size_t count)
{
    (void)bursts;
    const struct message run = RUN;
    if (message_equal(&frame->request, &run))
        assert_int_equal(saved_in("control.state", FAILSAFE_ARMED), *(size_t *)rig->context);
    return count;
}

TEST(a_drive_is_saved_before_its_run_is_sent_and_a_slow_disk_holds_up_nothing_else)
{
    struct rig *rig = hall_new((struct hall){3, .route = "watchdog = 20s\n"});
    struct asker plc = {"plc"}, panel = {"plc", 2};
    size_t armed = 1;
    rig->disk_time = MSEC(300);
    rig->meddle = demand_record;
    rig->context = &armed;
    rig_submit(rig, &plc, 1, RUN);
    rig_ask(rig, &panel, 1, STATUS);
    assert_true(plc.waiting && took(&panel) < MSEC(10));
    rig_await(rig, &plc);
    armed = 3;
    rig_ask(rig, &plc, 0, RUN);
    assert_true(is_running(rig, 3));
    rig_ask(rig, &plc, 1, STOP);
    assert_true(took(&plc) < MSEC(110));
    rig_free(rig);
}

TEST(a_run_that_is_never_sent_leaves_no_record)
{
    struct rig *rig = hall_new((struct hall){1, .route = "watchdog = 20s\n"});
    rig->disk_time = SEC(2);
    assert_pdu(rig_ask(rig, &(struct asker){"plc"}, 1, RUN), "86 06");
    rig_run(rig, SEC(5));
    assert_true(access(rig_path("control.state"), F_OK) == 0 && rig->frame_count == 0);
    assert_int_equal(saved_in("control.state", FAILSAFE_ARMED), 0);
    rig_free(rig);
}

TEST(a_file_that_cannot_be_written_stops_no_run_and_is_written_later)
{
    struct rig *rig = hall_new((struct hall){2, .route = "watchdog = 20s\n"});
    struct asker plc = {"plc"};
    assert_int_equal(mkdir(rig_path("control.state.new"), 0700), 0);
    assert_int_equal(ask_each(rig, &plc, 1, 2, RUN), 2);
    assert_true(took(&plc) < MSEC(10));
    rig_run(rig, SEC(5));
    assert_int_equal(rmdir(rig_path("control.state.new")), 0);
    assert_contains(rig->log, "cannot write the state file");
    assert_null(strstr(strstr(rig->log, "cannot write") + 1, "cannot write"));
    rig_run(rig, SEC(1));
    assert_int_equal(saved_in("control.state", FAILSAFE_ARMED), 2);
    rig_free(rig);
}

/* Unit 1 is armed and unit 2 tripped, a second ago. */
static struct rig *armed_and_tripped(const char *gateway)
{
    struct rig *rig = hall_new((struct hall){2, .route = "watchdog = 2s\n", .more = gateway});
    struct asker plc = {"plc"};
    rig_ask(rig, &plc, 2, RUN);
    rig_run(rig, MSEC(2100));
    rig_ask(rig, &plc, 1, RUN);
    rig_run(rig, SEC(1));
    return rig;
}

TEST(with_state_dir_the_machines_restart_trips_the_armed_and_keeps_the_tripped)
{
    struct rig *rig = armed_and_tripped(WITH_STATE_DIR);
    rig_reboot(rig);
    rig_run(rig, MSEC(20));
    assert_true(state_at(rig, 1) == FAILSAFE_TRIPPED && state_at(rig, 2) == FAILSAFE_TRIPPED);
    assert_false(is_running(rig, 1));
    assert_contains(rig->log, "drive m1: fail-safe tripped: the machine has restarted");
    assert_int_equal(saved_in("control.state", FAILSAFE_TRIPPED), 2);
    rig_free(rig);
}

TEST(the_file_beside_the_socket_wins_while_it_exists)
{
    struct rig *rig = armed_and_tripped(WITH_STATE_DIR);
    rig_restart(rig);
    rig_run(rig, SEC(1));
    assert_true(state_at(rig, 1) == FAILSAFE_ARMED && is_running(rig, 1));
    rig_free(rig);
}

TEST(state_dir_that_a_reload_adds_is_filled_at_once)
{
    struct rig *rig = armed_and_tripped(NULL);
    assert_true(rig_reload(rig, hall_text((struct hall){2, .more = WITH_STATE_DIR})));
    rig_run(rig, MSEC(10));
    assert_int_equal(saved_in("failsafe.state", FAILSAFE_TRIPPED), 1);
    rig_free(rig);
}

TEST(a_file_without_the_newer_fields_opens_with_their_defaults)
{
    struct rig *rig = hall_new((struct hall){1});
    FILE *file = fopen(rig_path("control.state"), "we");
    assert_non_null(file);
    fputs("{\"version\": 1, \"drives\": [{\"line\": \"bus\", \"port\": \"/dev/null\", \"unit\": 1, "
          "\"sys\": 0, \"state\": \"armed\", \"controller\": \"10.0.0.9\", \"fed_on\": \"\", "
          "\"watchdog_ms\": 2000, \"on_loss\": \"stop\", \"word\": 15, \"presumed\": false}]}",
          file);
    fclose(file);
    rig_restart(rig);
    const struct fsm *fsm = drive_fsm(rig_drive(rig, 1));
    assert_int_equal(fsm->state, FAILSAFE_ARMED);
    assert_true(fsm->terms.grace == SEC(5) && fsm->terms.after_trip == AFTER_TRIP_RESET);
    rig_free(rig);
}

TEST(a_salvaged_configuration_keeps_the_records_of_the_drives_that_it_lacks)
{
    struct rig *rig = armed_and_tripped(WITH_STATE_DIR);
    plant_free(rig->plant);
    const struct config *config =
        rig_config(hall_text((struct hall){1, .line = "", .more = WITH_STATE_DIR}));
    rig->plant = plant_new(NULL, config, KEEP_EVERYWHERE);
    config_release(config);
    failsafe_set_close(plant_failsafes(rig->plant), TRIP_FAILED_START);
    rig_run(rig, SEC(1));
    assert_false(is_running(rig, 1));
    assert_int_equal(saved_in("control.state", FAILSAFE_TRIPPED), 2);
    rig_free(rig);
}

TEST(a_failed_start_names_the_motors_that_it_cannot_stop)
{
    struct rig *rig = armed_and_tripped(NULL);
    plant_free(rig->plant);
    const struct config *config = rig_config("[line other]\ndevice = /dev/zero\nbaud = 9600\n");
    rig->plant = plant_new(NULL, config, KEEP_EVERYWHERE);
    config_release(config);
    assert_contains(rig->log, "unit 1 on line bus may still be running");
    assert_null(strstr(rig->log, "unit 2 on line bus"));
    rig_free(rig);
}

TEST(a_drive_that_is_owed_its_stop_may_get_another_port_but_stays_until_it_is_given_up)
{
    struct rig *rig = armed_and_tripped(NULL);
    const char *without =
        "[line bus]\n" HALL_SERIAL "[drive m2]\nline = bus\nunit = 2\nprofile = agile\n";
    assert_false(drive_give_up(rig_drive(rig, 1)) || drive_give_up(rig_drive(rig, 2)));
    set_power(rig, 1, 1, false);
    rig_run(rig, SEC(5));
    assert_false(rig_reload(rig, without));
    assert_true(
        rig_reload(rig, hall_text((struct hall){2, "device = /dev/zero\nbaud = 115200\n"})));
    assert_true(state_at(rig, 1) == FAILSAFE_STOPPING && state_at(rig, 2) == FAILSAFE_TRIPPED);

    assert_true(drive_give_up(rig_drive(rig, 1)));
    rig->frame_count = 0;
    rig_run(rig, SEC(5));
    assert_int_equal(rig->frame_count, 0);
    assert_true(rig_reload(rig, without));
    rig_free(rig);
}

TEST(only_its_own_gateway_sets_a_file_aside_and_only_if_it_is_damaged)
{
    struct rig *rig = armed_and_tripped(NULL);
    struct rlimit limit;
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}), 0);
    struct state_records *records = state_file_read(rig_path("control.state"), true);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
    assert_null(records);
    assert_contains(rig->log, "cannot read the state file");
    assert_int_equal(saved_in("control.state", FAILSAFE_ARMED), 1);

    assert_int_equal(truncate(rig_path("control.state"), 20), 0);
    assert_false(store_knows_of_motors(rig->config));
    assert_int_equal(access(rig_path("control.state"), F_OK), 0);
    rig_restart(rig);
    assert_int_equal(unlink(rig_path("control.state.damaged")), 0);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_drive_is_saved_before_its_run_is_sent_and_a_slow_disk_holds_up_nothing_else),
        cmocka_unit_test(a_run_that_is_never_sent_leaves_no_record),
        cmocka_unit_test(a_file_that_cannot_be_written_stops_no_run_and_is_written_later),
        cmocka_unit_test(with_state_dir_the_machines_restart_trips_the_armed_and_keeps_the_tripped),
        cmocka_unit_test(the_file_beside_the_socket_wins_while_it_exists),
        cmocka_unit_test(state_dir_that_a_reload_adds_is_filled_at_once),
        cmocka_unit_test(a_file_without_the_newer_fields_opens_with_their_defaults),
        cmocka_unit_test(a_salvaged_configuration_keeps_the_records_of_the_drives_that_it_lacks),
        cmocka_unit_test(
            a_drive_that_is_owed_its_stop_may_get_another_port_but_stays_until_it_is_given_up),
        cmocka_unit_test(a_failed_start_names_the_motors_that_it_cannot_stop),
        cmocka_unit_test(only_its_own_gateway_sets_a_file_aside_and_only_if_it_is_damaged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
