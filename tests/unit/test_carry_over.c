/* What clients have chosen, and their kept stops, outlast a reload that changes line or profile. */
#include "selectors.h"

TEST(a_reload_that_opens_the_port_anew_keeps_each_clients_choice)
{
    struct rig *rig = hall_new((struct hall){1});
    struct asker tool = {"plc", 1}, panel = {"plc", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_ask(rig, &panel, 1, write_of(READ_INDEX, 8));
    assert_true(rig_reload(rig, hall_text((struct hall){1, .line = "format = 8N2\n"})));
    assert_index(rig, &tool, 1, 3);
    assert_index(rig, &panel, 1, 8);
    rig_free(rig);
}

TEST(a_clients_password_stays_its_own_over_such_a_reload)
{
    struct rig *rig = rig_new(PROTECTED_VONSCH("", ""), RIG_FOUR_MODELS);
    struct asker tool = {"native", 1}, panel = {"native", 2};
    rig->bus.options.password = "AB12";
    rig_ask(rig, &tool, VONSCH, UNLOCK);
    assert_true(rig_reload(rig, PROTECTED_VONSCH("format = 8N2\n", "")));
    assert_pdu(rig_ask(rig, &panel, VONSCH, PROTECTED_WRITE), "90 04");
    assert_pdu(rig_ask(rig, &tool, VONSCH, PROTECTED_WRITE), "10 000A 0002");
    rig_free(rig);
}

#define NETWORK(line, host) "[line " line "]\nprotocol = modbus-tcp\nconnect = " host "\n"
#define AGILE_ON(line)                                                                             \
    FOUR_LISTENERS NETWORK(line, "127.0.0.1") "[drive d]\nline = " line                            \
                                              "\nunit = 1\nprofile = agile\n"                      \
                                              "[route m]\nlisten = native\nunit = 1\ndrive = d\n"

TEST(a_renamed_ethernet_line_keeps_each_clients_choice)
{
    struct rig *rig = rig_new(AGILE_ON("bus"), "1=agile");
    struct asker tool = {"native", 1}, panel = {"native", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_ask(rig, &panel, 1, write_of(READ_INDEX, 8));
    assert_true(rig_reload(rig, AGILE_ON("hall")));
    assert_index(rig, &tool, 1, 3);
    assert_index(rig, &panel, 1, 8);
    rig_free(rig);
}

TEST(a_renamed_ethernet_line_sends_its_kept_stop)
{
    struct rig *rig = rig_new(AGILE_ON("bus"), "1=agile");
    struct asker plc = {"native"};
    rig_ask(rig, &plc, 1, write_of(410, 0x06));
    rig_ask(rig, &plc, 1, RUN);
    rig_set_plugged(rig, false);
    assert_pdu(rig_ask(rig, &plc, 1, STOP), "86 0A");
    assert_true(rig_reload(rig, AGILE_ON("hall")));
    rig_run(rig, SEC(5));
    assert_true(is_running(rig, 1));
    rig_set_plugged(rig, true);
    rig_run(rig, SEC(1));
    assert_false(is_running(rig, 1));
    rig_free(rig);
}

/* A line with one drive, whose profile is a file with that text. Valid until the next call. */
static const char *with_profile(const char *profile, const char *line)
{
    static char text[2048];
    snprintf(text, sizeof(text),
             FOUR_LISTENERS RIG_LINE "%s[drive d]\nline = bus\nunit = 1\nprofile = %s\n"
                                     "[route m]\nlisten = native\nunit = 1\ndrive = d\n",
             line, rig_write("site.ini", profile));
    return text;
}

TEST(another_control_word_keeps_each_clients_choice)
{
    struct rig *rig = rig_new(with_profile("[profile]\nextends = agile\n", ""), "1=agile");
    struct asker tool = {"native", 1}, panel = {"native", 2};
    rig_ask(rig, &tool, 1, write_of(READ_INDEX, 3));
    rig_ask(rig, &panel, 1, write_of(READ_INDEX, 8));
    assert_true(rig_reload(rig, with_profile("[profile]\nextends = agile-contacts\n", "")));
    assert_index(rig, &tool, 1, 3);
    rig_free(rig);
}

TEST(a_choice_follows_its_register_when_a_profile_drops_another_selector)
{
    for (int reopens = 0; reopens <= 1; reopens++) {
        struct rig *rig = rig_new(with_profile("[profile]\nextends = vonsch\n", ""), "1=vonsch");
        struct asker tool = {"native", 1}, panel = {"native", 2};
        rig_ask(rig, &tool, 1, pdu_of("10 E002 0002 04 0000 0005"));
        rig_ask(rig, &tool, 1, write_of(0xE009, 5));
        rig_ask(rig, &panel, 1, pdu_of("10 E008 0002 04 006F 0158"));
        assert_true(rig_reload(
            rig, with_profile("[profile]\nextends = vonsch\n[selector ID0]\naddress = none\n",
                              reopens ? "format = 8N2\n" : "")));
        assert_pdu(rig_ask(rig, &tool, 1, read_of(0xE008, 2)), "03 04 006F 0005");
        assert_pdu(rig_ask(rig, &panel, 1, read_of(0xE008, 2)), "03 04 006F 0158");
        rig_free(rig);
    }
}

TEST(a_choice_is_not_written_to_a_drive_of_another_brand)
{
    struct rig *rig = rig_new(with_profile("[profile]\nextends = vonsch\n", ""), "1=vonsch");
    struct asker tool = {"native", 1};
    rig_ask(rig, &tool, 1, pdu_of("10 E002 0002 04 0000 0005"));
    assert_true(rig_reload(rig, with_profile("[profile]\nextends = vacon100\n", "")));
    rig_run(rig, SEC(2));
    rig->frame_count = 0;
    rig_ask(rig, &tool, 1, read_of(10600, 2));
    assert_int_equal(rig->frame_count, 1);
    assert_pdu(rig->frames[0].request, "03 2968 0002");
    rig_free(rig);
}

TEST(a_kept_stop_is_dropped_if_the_new_profile_takes_it_for_a_run)
{
    struct rig *rig = rig_new(with_profile("[profile]\nextends = agile\n", ""), "1=agile");
    rig_set_plugged(rig, false);
    assert_pdu(rig_ask(rig, &(struct asker){"native"}, 1, STOP), "86 0A");
    assert_true(rig_reload(rig, with_profile("[profile]\nextends = agile-contacts\n", "")));
    rig_set_plugged(rig, true);
    rig_run(rig, SEC(2));
    assert_int_equal(rig->frame_count, 0);
    rig_free(rig);
}

TEST(a_stored_selector_is_read_within_the_profiles_max_read)
{
    const char *text = with_profile("[profile]\nextends = generic\n[link]\nmax_read = 12\n"
                                    "[selector map]\naddress = 10500-10529\nselects = 10600-10629\n"
                                    "map = yes\nstored = yes\n",
                                    "");
    struct rig *rig = rig_new(text, "1=vacon100");
    struct asker plc = {"native"};
    for (uint16_t cell = 0; cell < 14; cell++)
        rig_ask(rig, &plc, 1, write_of(10500 + cell, 102));
    rig_run(rig, SEC(2));
    rig->frame_count = 0;
    rig_ask(rig, &plc, 1, read_of(10600, 14));
    assert_int_equal(rig->frame_count, 3);
    assert_pdu(rig->frames[0].request, "03 2904 000C");
    assert_pdu(rig->frames[1].request, "03 2910 0002");
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reload_that_opens_the_port_anew_keeps_each_clients_choice),
        cmocka_unit_test(a_clients_password_stays_its_own_over_such_a_reload),
        cmocka_unit_test(a_renamed_ethernet_line_keeps_each_clients_choice),
        cmocka_unit_test(a_renamed_ethernet_line_sends_its_kept_stop),
        cmocka_unit_test(another_control_word_keeps_each_clients_choice),
        cmocka_unit_test(a_choice_follows_its_register_when_a_profile_drops_another_selector),
        cmocka_unit_test(a_choice_is_not_written_to_a_drive_of_another_brand),
        cmocka_unit_test(a_kept_stop_is_dropped_if_the_new_profile_takes_it_for_a_run),
        cmocka_unit_test(a_stored_selector_is_read_within_the_profiles_max_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
