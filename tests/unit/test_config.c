#include "check.h"
#include "config/quantity.h"
#include "config/value.h"

#define LISTEN "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1\n" /* lines 1 to 3 */
#define LINE "[line bus]\ndevice = /dev/ttyS9\n"                         /* 4 and 5 */
#define BASE LISTEN LINE
#define DRIVE BASE "[drive d]\nline = bus\nunit = 1\n"     /* 6 to 8 */
#define ROUTE BASE "[route r]\nlisten = plc\nline = bus\n" /* 6 to 8 */
#define TO_DRIVE "[route r]\nlisten = plc\nunit = 1\ndrive = d\n"

static const struct {
    const char *text, *said;
} MISTAKES[] = {
    {BASE "baudrate = 1\n", ":6: unknown key baudrate; [line] takes: protocol, connect"},
    {BASE "baud = 19200x\n", ":6: baud = 19200x: expected a number from 50 to"},
    {BASE "timeout = 100\n",
     ":6: timeout = 100: expected a duration with its unit (us, ms, s, min)"},
    {BASE "timeout = 0ms\n", ":6: timeout = 0ms: expected a duration"},
    {BASE "format = 7E1\n", ":6: format: modbus-rtu needs 8 data bits"},
    {BASE "rs485 = yes\n", ":6: rs485 = yes: expected one of keep, on, inverted"},
    {BASE "echo =\n", ":6: echo = (nothing): expected yes or no"},
    {BASE "connect = a:1\n", ":6: connect needs protocol = modbus-tcp"},
    {BASE "protocol = vabus-tcp\n", ":5: device does not go with protocol = vabus-tcp"},
    {BASE "[line two]\ndevice = /dev/ttyS9\n", ":7: [line two] and [line bus] both use /dev/ttyS9"},
    {BASE "[line two]\n", ":6: [line two] lacks the key device"},
    {BASE "[line]\ndevice = a\n", ":6: this section needs a name"},
    {BASE "[line a:b]\ndevice = a\n", ":6: a name has at most 63 bytes, and no colon"},
    {BASE "[gateway x]\n", ":6: [gateway] takes no name"},
    {BASE "[lines x]\n", ":6: unknown section [lines]"},
    {BASE "[listen b]\nprotocol = vabus-tcp\nbind = [::]:502\n",
     ":8: [listen b] and [listen plc] both use"},
    {BASE "[gateway]\nhttp = 0.0.0.0:502\n", ":3: [listen plc] and http in [gateway] both use"},
    {BASE "[gateway]\nhttp = 8080\n", ":7: http = 8080: expected a numeric address and a port"},
    {"[listen b]\nprotocol = vabus\n",
     ":2: protocol = vabus: expected one of modbus-tcp, vabus-tcp"},
    {"[listen b]\nprotocol = modbus-tcp\nbind = 10.1:502\n",
     ":3: bind = 10.1:502: expected a numeric"},
    {LISTEN "allow = 10.0.0.0/33\n", ":4: allow = 10.0.0.0/33: expected all, or"},
    {LISTEN "key = k\n", ":1: certificate is missing"},
    {BASE "[drive d]\nline = buss\nunit = 1\n",
     ":7: line = buss: there is no such [line]; this file has: bus"},
    {BASE "[drive d]\nline = bus\n", ":6: [drive d] lacks the key unit"},
    {BASE "[drive d]\nline = bus\nunit = 0\n", ":8: unit = 0: expected a number from 1 to 247"},
    {DRIVE "[drive e]\nline = bus\nunit = 1\n", ":11: [drive e] and [drive d] are both unit 1"},
    {DRIVE "sys = 1\n", ":9: sys is for a line with protocol = vabus"},
    {DRIVE "profile = vacon\n",
     ":9: profile = vacon: there is no such profile; expected generic, agile, ic7"},
    {DRIVE "profile = ic7\ncontrol = fc\n",
     ":10: control = fc: with profile ic7, expected one of ic-speed"},
    {DRIVE "profile = agile\nchannel = 100\n", ":10: profile agile has no parameter channel"},
    {DRIVE "profile = ic7\nchannel = 100\nchannel_value = 102\n", ":11: channel_value overlaps"},
    {DRIVE "profile = vonsch\npassword = SECRET\n",
     ":10: password = ...: expected 4 ASCII characters"},
    {DRIVE "profile = ic7\nfull_scale = 50\n",
     ":10: full_scale = 50: expected a frequency with its unit"},
    {DRIVE "profile = ic7\nzero_scale = 5Hz\n",
     ":6: full_scale must be given, and be above zero_scale"},
    {DRIVE "controllers = 10.0.0.1\n", ":9: controllers needs a drive whose run command is known"},
    {BASE "protocol = vabus\n[drive d]\nline = bus\nunit = 1\nprofile = ic7\n",
     ":10: profile = ic7: line bus speaks VABus"},
    {ROUTE "sys = 1\n", ":9: listener plc speaks modbus-tcp, so its routes need the key unit"},
    {ROUTE "unit = 5-1\n", ":9: unit = 5-1: expected a list"},
    {ROUTE "unit = 1-10\nto_unit = 240\n",
     ":10: this leads to unit 249, but line bus has units 1 to 247"},
    {ROUTE "unit = 5, 1\nto_unit = 2\n", ":10: this leads to unit -2"},
    {ROUTE "unit = 1\nrole = x\n", ":10: role needs TLS"},
    {ROUTE "unit = 1\nwatchdog = 1s\n",
     ":10: watchdog: the stop command of unit 1, which has no [drive]"},
    {ROUTE "unit = 0\nwatchdog = 1s\n", ":10: watchdog: no drive on line bus has a known stop"},
    {ROUTE "unit = 1\nview = common\n", ":10: view: the control word of unit 1"},
    {ROUTE "unit = 1-9\nfrom = 10.0.0.0/8\n[route s]\nlisten = plc\nline = bus\nunit = 9\nfrom = "
           "10.1.1.1\n",
     ":14: [route s] and [route r] both claim unit 9 on listener plc"},
    {DRIVE TO_DRIVE "line = bus\n", ":13: [route r] needs either the key drive or the key line"},
    {DRIVE TO_DRIVE "to_unit = 2\n", ":13: to_unit goes with line"},
    {DRIVE "profile = vacon100\n" TO_DRIVE "view = agile\n",
     ":14: view: drive d counts in percent, so it needs full_scale"},
    {DRIVE "profile = agile\ncontrol = unknown\n" TO_DRIVE "watchdog = 1s\n",
     ":15: watchdog: the stop command of drive d"},
    {BASE "baud = 1200\nbaud = 1200\n", ":7: baud is already on line 6"},
    {BASE "baud 1200\n", ":6: the = after baud is missing"},
    {"baud = 1200\n" BASE, ":1: baud stands before the first [section]"},
};

/* All that is said about the text, and whether it was accepted. */
static const char *said_about(const char *text, bool *accepted)
{
    static char said[8192];
    struct mistakes mistakes = {0};
    const struct config *config = rig_try_config(text, &mistakes);
    size_t used = 0;
    said[0] = '\0';
    for (size_t i = 0; i < mistakes.count && used < sizeof(said); i++)
        used += (size_t)snprintf(said + used, sizeof(said) - used, "%s\n", mistakes.items[i].text);
    *accepted = config != NULL;
    config_release(config);
    mistakes_clear(&mistakes);
    return said;
}

TEST(each_mistake_is_named_with_its_line_and_cause)
{
    for (size_t i = 0; i < COUNT_OF(MISTAKES); i++) {
        bool accepted = true;
        const char *said = said_about(MISTAKES[i].text, &accepted);
        assert_contains(said, MISTAKES[i].said);
        assert_null(strstr(said, "SECRET"));
        assert_false(accepted);
    }
}

TEST(all_mistakes_of_a_file_are_reported_at_once)
{
    bool accepted = true;
    const char *said =
        said_about(BASE "baud = x\nretries = 99\n[drive d]\nline = none\nunit = 1\n", &accepted);
    assert_contains(said, ":6: baud");
    assert_contains(said, ":7: retries");
    assert_contains(said, ":9: line");
}

TEST(a_route_that_can_start_a_motor_is_asked_for_its_watchdog)
{
    bool accepted = false;
    assert_contains(said_about(DRIVE "profile = agile\n" TO_DRIVE, &accepted),
                    ":10: warning: [route r] can start a motor");
    assert_true(accepted);
    assert_string_equal(
        said_about(DRIVE "profile = agile\n" TO_DRIVE "watchdog = off\n", &accepted), "");
    assert_string_equal(
        said_about(DRIVE "profile = agile\n" TO_DRIVE "access = read-only\n", &accepted), "");
    assert_string_equal(said_about(DRIVE TO_DRIVE, &accepted), "");
}

TEST(the_defaults_are_those_of_the_manual)
{
    const struct config *config =
        rig_config(BASE "[line v]\nprotocol = vabus\ndevice = a\n[line t]\nprotocol = "
                        "vabus-tcp\nconnect = drive.example\n"
                        "[listen v]\nprotocol = vabus-tcp\nbind = ::1\npriority = high\n"
                        "[route v]\nlisten = v\nsys = 3\nline = bus\n[route m]\nlisten = plc\nunit "
                        "= 3-4\nline = bus\n");
    const struct line_config *line = &config->lines[0];
    assert_string_equal(config->listens[0].bind.text, "127.0.0.1:502");
    assert_string_equal(config->listens[1].bind.text, "[::1]:17220");
    assert_int_equal(config->listens[0].max_clients, 256);
    assert_true(line->serial.baud == 19200 && line->serial.data_bits == 8 &&
                line->serial.parity == 'E');
    assert_true(line->timeout == MSEC(500) && line->retries == 2 && line->retry_writes &&
                line->strict);
    assert_true(line->turnaround == MSEC(100) && line->max_wait == SEC(5) &&
                line->offline_after == 3);
    assert_true(line->serial.gap == 2006 && line->serial.stall == MSEC(50));
    assert_true(config->lines[1].serial.data_bits == 7 && config->lines[1].serial.gap == MSEC(2));
    assert_int_equal(config->lines[2].port, 17220);
    assert_string_equal(line->undeclared[3]->name, "agile");
    assert_string_equal(line->undeclared[4]->name, "generic");
    assert_true(config->routes[0].rules.watchdog == SEC(10) &&
                config->routes[0].rules.high_priority);
    assert_true(config->routes[1].rules.watchdog == 0 && !config->routes[1].rules.high_priority);
    config_release(config);
}

static usec_t gap_of(const char *text)
{
    const struct config *config = rig_config(text);
    usec_t gap = config->lines[0].serial.gap;
    config_release(config);
    return gap;
}

TEST(the_gap_is_never_below_what_the_line_and_its_drives_need)
{
    assert_int_equal(gap_of(LINE "baud = 9600\nformat = 8n1\n"), 3646);
    assert_int_equal(gap_of(LINE "baud = 115200\ngap = 1ms\n"), 1750);
    assert_int_equal(gap_of(LINE "baud = 115200\ngap = 0.01 s\n"), 10000);
    assert_int_equal(
        gap_of(LINE "baud = 115200\n[drive d]\nline = bus\nunit = 1\nprofile = Agile\n"), 2000);
}

TEST(a_number_is_decimal_or_hex_and_never_octal)
{
    uint32_t number = 0;
    assert_true(value_number("010", &number) && number == 10);
    assert_true(value_number("0x1f", &number) && number == 31);
    assert_false(value_number("4294967296", &number) || value_number("-1", &number) ||
                 value_number("0x", &number));
}

TEST(a_value_in_real_units_is_exact_or_refused)
{
    const struct parameter hertz = {.unit = "Hz", .type = TYPE_I16, .decimals = 2};
    static const char *const WRONG[] = {"",    "x",   "1.234", "1,5",
                                        "1 A", "1e3", "--1",   "99999999999999999999"};
    int64_t value = 0;
    assert_true(!quantity_parse(&hertz, "-12.5", &value) && value == -1250);
    assert_true(!quantity_parse(&hertz, "0.070 hz", &value) && value == 7);
    assert_true(!quantity_parse(NULL, "0x47F", &value) && value == 0x47F);
    for (size_t i = 0; i < COUNT_OF(WRONG); i++)
        assert_non_null(quantity_parse(&hertz, WRONG[i], &value));
    assert_true(quantity_fits(&hertz, -32768, 2) && !quantity_fits(&hertz, 32768, 2));
    assert_true(quantity_fits(NULL, 65535, 2) && !quantity_fits(NULL, 65536, 2));
    assert_string_equal(quantity_format(&(struct profile){0}, &hertz, -5).text, "-0.05 Hz");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mistake_is_named_with_its_line_and_cause),
        cmocka_unit_test(all_mistakes_of_a_file_are_reported_at_once),
        cmocka_unit_test(a_route_that_can_start_a_motor_is_asked_for_its_watchdog),
        cmocka_unit_test(the_defaults_are_those_of_the_manual),
        cmocka_unit_test(the_gap_is_never_below_what_the_line_and_its_drives_need),
        cmocka_unit_test(a_number_is_decimal_or_hex_and_never_octal),
        cmocka_unit_test(a_value_in_real_units_is_exact_or_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
