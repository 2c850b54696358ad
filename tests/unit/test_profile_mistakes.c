/* What the reader of profiles refuses, and what a check of the configuration warns of. */
#include "sites.h"

/* Lines 1 to 19, and with a [control] to 24. */
#define HEAD THREE_WORDS "[profile]\n"
#define CONTROL HEAD "[control c]\n" THREE_FLAGS "runs = 1\n"
/* To line 26. */
#define SOUND CONTROL "run = 1\nstop = 0\n"
/* To line 4. */
#define VALUE "[profile]\n[parameter 1]\nname = a\ntype = u16\n"

static const struct {
    const char *text, *message;
} MISTAKES[] = {
    {CONTROL "run = 1\nstop = 3\n", ":26: stop = 3 would count as a run"},
    {CONTROL "run = 2\nstop = 0\n", ":25: run = 2 would not count as a run"},
    {CONTROL "run = 1, 0\nstop = 0\n", ":25: run = 1, 0 would not count as a run"},
    {CONTROL "run = coil 1 = 1\nstop = 0\n", ":25: run = coil 1 = 1 must write the control word"},
    {CONTROL "run = 1\nstop = none\n", ":26: stop = none must write something"},
    {CONTROL "run = 1\nstop = register 9 = 0\n",
     ":26: stop = register 9 = 0 would not count as a stop"},
    {CONTROL "run = 1\nstop = 0, wait 1s, 0\n", ":26: stop = 0, wait 1s, 0 waits over 500ms"},
    {SOUND "stops = 2\n", ":26: stop = 0 would not count as a stop"},
    {SOUND "valid = 4\n", ":25: run = 1 would not count as a run"},
    {SOUND "keep = 1\n", ":26: stop = 0 would count as a run"},
    {SOUND "coast = 0, register 5 = 1\n[trigger t]\naddress = 5\nruns = 1\n",
     ":27: coast = 0, register 5 = 1 would count as a run"},
    {SOUND "prepare = 0, 1\n", ":27: prepare = 0, 1 would count as a run"},
    {SOUND "prepare = 0, wait 100ms\n", ":27: prepare = 0, wait 100ms: expected none, or up to 8"},
    {SOUND "prepare = wait 1ms, 0\n", ":27: prepare = wait 1ms, 0: expected"},
    {SOUND "prepare = 0,0,0,0,0,0,0,0,0\n", ":27: prepare = 0,0,0,0,0,0,0,0,0: expected"},
    {SOUND "prepare = coil 1 = 2\n", ":27: prepare = coil 1 = 2: expected"},
    {SOUND "prepare = register 65536 = 2\n", ":27: prepare = register 65536 = 2: expected"},
    {CONTROL "run = 0, wait 300ms, 1\nstop = 0\nprepare = 0, wait 300ms, 0\n",
     ":27: prepare = 0, wait 300ms, 0 and the run after it wait over 500ms"},
    {SOUND "reset_command = 8\n", ":27: reset_command = 8 would not count as a reset"},
    {SOUND "reset_command = 9\nresets = 8\nstops = 0/1\n",
     ":27: reset_command = 9 would count as a run"},
    {SOUND "reverse_command = 3\n",
     ":27: reverse_command = 3 needs a [signal reference] with sign"},
    {SOUND "resets = 2\n", ":27: resets = 2 needs stops"},
    {CONTROL "run = 1, wait 9ms, 0\nstop = coil 1 = 1\nstops = none\n[trigger t]\ntable = "
             "coil\naddress = 1\nstops = 1\n",
     ":26: stop = coil 1 = 1 must also end the run's pulse"},
    {THREE_WORDS
     "sign = word\n[profile]\n[control c]\n" THREE_FLAGS
     "is_reversing = 8\nruns = 1\nrun = 1\nstop = 0\nreverse_command = register 7 = 1, 1\n",
     ":29: reverse_command = register 7 = 1, 1 must differ from run, and run must set back"},
    {SOUND "is_warning = 1 in 9\n", ":27: in 9: expected a readable [parameter]"},
    {SOUND "is_warning = not\n", ":27: is_warning = not: expected"},
    {SOUND "stops = not 1\n", ":27: stops = not 1: expected"},
    {SOUND "[trigger t]\naddress = 5\n", ":27: a [trigger] needs either mirrors, or some of"},
    {SOUND "[trigger t]\naddress = 5-6\nmirrors = bit 15\n",
     ":27: its last address would hold a bit"},
    {SOUND "[trigger t]\naddress = 5\ntable = input\nruns = 1\n",
     ":29: only holding registers and"},
    {SOUND "[trigger t]\naddress = 5\ntable = coil\nruns = 0xFF00\n", ":27: a coil holds 0 or 1"},
    {SOUND "[trigger t]\naddress = 5\nruns = 1\noff = 3\n",
     ":27: off needs runs, must not match it"},
    {SOUND "[trigger t]\naddress = 5-21\nruns = 1\noff = 0\n",
     ":30: up to 16 addresses may have off"},
    {SOUND "[trigger t]\naddress = 100\nruns = 2\noff = 1\n",
     ":20: the off of a [trigger] would count as a run"},
    /* The off at 5 leaves the word in doubt, so the one at 6 may resume a run. */
    {SOUND "[trigger t]\naddress = 5-6\nruns = 2\nresumes = 0/4\noff = 0\n"
           "[trigger m]\naddress = 5\nmirrors = bit 0\ncertain = no\n",
     ":20: the off of a [trigger] would count as a run at address 6"},
    /* The off at 6 would end that doubt, but is sent only if 6 holds a run. */
    {SOUND "[trigger t]\naddress = 5-6\nruns = 2\noff = 0\n"
           "[trigger u]\naddress = 7\nruns = 2\nresumes = 0/4\noff = 0\n"
           "[trigger m]\naddress = 5\nmirrors = bit 0\ncertain = no\n"
           "[trigger n]\naddress = 6\nmirrors = bit 0\n",
     ":20: the off of a [trigger] would count as a run at address 7"},
    /* The off at 5 completes a run if the stop has kept bit 1. */
    {HEAD "[control c]\n" THREE_FLAGS "runs = 5/5, 3/3\nrun = 5\nstop = 0\nkeep = 2\n"
          "[trigger t]\naddress = 5\nruns = 2\noff = 1\n"
          "[trigger m]\naddress = 5\nmirrors = bit 0\n",
     ":20: the off of a [trigger] would count as a run at address 5"},
    {SOUND "[link]\nstore = register 100 = 1\n",
     ":28: store writes parameter 1, so that needs purp"},
    {SOUND "[trigger t]\naddress = 5\nruns = 1\n[link]\nstore = register 5 = 1\n",
     ":31: store would count as a run"},
    {SOUND "[signal power]\nparameter = 3\n", ":28: parameter 3 needs unit = kW or W"},
    {HEAD "[trigger t]\naddress = 5\nruns = 1\n", ":20: a [trigger] needs a [control]"},
    {HEAD "keypad = Pgg.nn\n", ":20: gg in keypad and keypad_group go together"},
    {HEAD "keypad = Pggnn\n", ":20: keypad = Pggnn: expected"},
    {HEAD "[selector s]\naddress = 1-49\nselects = 60\n", ":21: the selectors may have 48"},
    {HEAD "[selector s]\naddress = 1-2\nselects = 6-8\nmap = yes\n", ":22: with map = yes, each"},
    {HEAD "[identify i]\naddress = 65535\ncount = 2\n", ":22: the read would end beyond 65535"},
    {HEAD "[link]\nformats = 8X1\n", ":21: formats = 8X1: expected a format"},
    {HEAD "[check c]\nadvice = a\nline = radio\n", ":22: line = radio: expected a list of serial"},
    {VALUE "scale = 0\n", ":5: scale = 0: expected a number above 0"},
    {VALUE "scale = 1/0\n", ":5: scale = 1/0: expected"},
    {VALUE "scale = 0,1\n", ":5: scale = 0,1: expected"},
    {VALUE "codes = 1: a, b\n", ":5: codes = 1: a, b: expected"},
    {VALUE "bits = 8-16\n", ":5: bits must lie within an integer type"},
    {VALUE "table = coil\n", ":5: coils and discrete inputs need an address"},
    {VALUE "count = 2\n", ":5: count is for table = coil or discrete"},
    {VALUE "keypad = 2\n", ":5: a keypad name that is a number must be"},
    {VALUE "table = input\naccess = read-write\n", ":6: a value in inputs"},
    {VALUE "table = input\naddress = 1\n[signal reference]\nparameter = 1\n",
     ":8: parameter 1 must be a whole holding register"},
    {"[profile]\n[parameter 1]\nname = a\ntype = u64\n",
     ":4: a parameter of 64 bits needs an addr"},
    {"[profile]\nextends = agile\n[control state-machine]\nstop = 7, register 1 = 0\n",
     ":4: stop = 7, register 1 = 0 has a register or a coil"},
};

static bool has_message(const struct mistakes *mistakes, const char *message)
{
    for (size_t i = 0; i < mistakes->count; i++)
        if (strstr(mistakes->items[i].text, message))
            return true;
    return false;
}

TEST(each_mistake_gets_its_file_line_and_cause)
{
    for (size_t i = 0; i < COUNT_OF(MISTAKES); i++) {
        struct mistakes mistakes = {0};
        char message[256];
        snprintf(message, sizeof(message), "site.ini%s", MISTAKES[i].message);
        struct profile *profile = profile_load(site_file(MISTAKES[i].text), "/", &mistakes);
        if (profile || !has_message(&mistakes, message))
            fail_msg("expected %s, got %s", message, profile ? "nothing" : mistakes.items[0].text);
        mistakes_clear(&mistakes);
    }
    unlink(rig_path("site.ini"));
}

/* Whether a configuration with that profile and those keys of its route draws the warning. */
static bool warns(const char *profile, const char *route_keys, const char *warning)
{
    char text[1024];
    struct mistakes mistakes = {0};
    site_file(profile);
    snprintf(text, sizeof(text),
             FOUR_LISTENERS RIG_LINE "[drive d]\nline = bus\nunit = 1\nprofile = site.ini\n"
                                     "[route r]\nlisten = native\nunit = 1\ndrive = d\n%s",
             route_keys);
    const struct config *config = rig_try_config(text, &mistakes);
    assert_non_null(config);
    bool found = has_message(&mistakes, warning);
    config_release(config);
    mistakes_clear(&mistakes);
    unlink(rig_path("site.ini"));
    return found;
}

TEST(a_watched_route_is_told_of_a_stop_that_its_drive_lacks)
{
    assert_true(warns(SOUND, "watchdog = 1s\n", "drive d has no coast, so the fail-safe stops it"));
    assert_true(
        warns(SOUND "coast = 2\n", "watchdog = 1s\non_loss = quick-stop\n", "has no quick"));
    assert_false(warns(SOUND "coast = 2\n", "watchdog = 1s\n", "gatewayd.conf"));
    assert_false(warns(SOUND, "watchdog = 1s\non_loss = stop\n", "gatewayd.conf"));
    assert_false(warns(SOUND, "watchdog = off\n", "gatewayd.conf"));
    assert_true(warns(SOUND "prepare = 0, wait 200ms, 2\n", "watchdog = 200ms\nview = common\n",
                      "needs over 200ms to start"));
}

TEST(a_reference_that_is_not_in_hertz_or_lies_on_the_word_draws_a_warning)
{
    assert_true(warns(SOUND, "", "site.ini:18: warning: parameter 2 has no unit = Hz"));
    assert_true(warns(SOUND "[parameter 0x2]\naddress = 100\n", "", "lies on the control word"));
    assert_false(warns(SOUND "[parameter 0x2]\nunit = Hz\n", "", "site.ini"));
}

TEST(a_drive_is_told_what_its_profile_knows_of_its_kind_of_line)
{
    const char *off = "watchdog = off\n";
    assert_true(warns(SOUND "[link]\nbauds = 9600\n", off, "line bus runs at 115200 baud, but"));
    assert_true(warns(SOUND "[link]\nformats = 8N2, 8O1\n", off, "offers 8N2, 8O1"));
    assert_false(
        warns(SOUND "[link]\nbauds = 9600, 115200\nformats = 8e1, 8N1\n", off, "gatewayd.conf"));
    assert_true(warns(SOUND "[check c]\nadvice = mind it\nwarn = yes\nline = serial\n", off,
                      "drive d: mind it"));
    assert_false(warns(SOUND "[check c]\nadvice = mind it\nwarn = yes\nline = ethernet, vabus\n",
                       off, "mind it"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mistake_gets_its_file_line_and_cause),
        cmocka_unit_test(a_watched_route_is_told_of_a_stop_that_its_drive_lacks),
        cmocka_unit_test(a_reference_that_is_not_in_hertz_or_lies_on_the_word_draws_a_warning),
        cmocka_unit_test(a_drive_is_told_what_its_profile_knows_of_its_kind_of_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
