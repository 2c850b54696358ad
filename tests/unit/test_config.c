#include "check.h"
#include "ini/value.h"
#include "profile/quantity.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define LISTEN "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1\n" /* lines 1 to 3 */
#define LINE "[line bus]\ndevice = /dev/ttyS9\n"                         /* 4 and 5 */
#define BASE LISTEN LINE
#define DRIVE BASE "[drive d]\nline = bus\nunit = 1\n"     /* 6 to 8 */
#define ROUTE BASE "[route r]\nlisten = plc\nline = bus\n" /* 6 to 8 */
#define AGILE DRIVE "profile = agile\n"                    /* 9 */
#define IMAGE "[image i]\ndrives = d\n"
#define TO_IMAGE "[route r]\nlisten = plc\nunit = 1\nimage = i\n"
#define TO_DRIVE "[route r]\nlisten = plc\nunit = 1\ndrive = d\n"

static const struct {
    const char *text, *said;
} MISTAKES[] = {
    {BASE "baudrate = 1\n", ":6: unknown key baudrate; [line] takes: protocol, connect"},
    {BASE "baud 9600 ; or = 19200\n", ":6: the = after baud is missing"},
    {BASE "baud = 19200x\n", ":6: baud = 19200x: expected a number from 50 to"},
    {BASE "timeout = 100\n",
     ":6: timeout = 100: expected a duration with its unit (us, ms, s, min)"},
    {BASE "timeout = 0ms\n", ":6: timeout = 0ms: expected a duration"},
    {BASE "probe_timeout = off\n", ":6: probe_timeout = off: expected auto, or a duration"},
    {BASE "probe_timeout = 0ms\n", ":6: probe_timeout = 0ms: expected auto, or a duration"},
    {BASE "probe_timeout = 61s\n", "from 1ms to 60s"},
    {BASE "[gateway]\nstate_dir =\n", ":7: state_dir = (nothing): expected a value"},
    {ROUTE "unit = 1\ngrace = 5\n", ":10: grace = 5: expected off, or a duration"},
    {ROUTE "unit = 1\ngrace = auto\n", ":10: grace = auto: expected off, or a duration"},
    {ROUTE "unit = 1\nafter_trip = run\n",
     ":10: after_trip = run: expected one of reset, stop, resume"},
    {DRIVE "profile = /dev/zero\n", "/dev/zero: cannot be read: it is a device, not a file"},
    {BASE "format = 7E1\n", ":6: format: modbus-rtu needs 8 data bits"},
    {BASE "rs485 = yes\n", ":6: rs485 = yes: expected one of keep, on, inverted"},
    {BASE "echo =\n", ":6: echo = (nothing): expected yes or no"},
    {BASE "connect = a:1\n", ":6: connect needs protocol = modbus-tcp"},
    {BASE "protocol = vabus-tcp\n", ":5: device does not go with protocol = vabus-tcp"},
    {BASE "[line two]\ndevice = /dev/ttyS9\n", ":7: [line two] and [line bus] both use /dev/ttyS9"},
    {BASE "[line two]\n", ":6: [line two] lacks the key device"},
    {BASE "[line]\ndevice = a\n", ":6: this section needs a name"},
    {BASE "[line a:b]\ndevice = a\n", ":6: a name has at most 63 bytes, and no colon"},
    {BASE "[mqtt]\n", ":6: [mqtt] lacks the key broker"},
    {BASE "[mqtt x]\nbroker = b\n", ":6: [mqtt] takes no name"},
    {BASE "[mqtt]\nbroker = mqtt://b:1883\n", ":7: broker = mqtt://b:1883: expected a host"},
    {BASE "[mqtt]\nbroker = b:70000\n", ":7: broker = b:70000: expected a host"},
    {BASE "[mqtt]\nbroker = me:SECRET@b:1883\n", ":7: broker: expected a host and a port; a login"},
    {BASE "[mqtt]\nbroker = b\npassword = SECRET\n", ":8: unknown key password"},
    {BASE "[mqtt]\nbroker = b\ntopic = a/+\n", ":8: topic = a/+: expected a topic"},
    {BASE "[mqtt]\nbroker = b\ntopic = a/\n", ":8: topic = a/: expected a topic"},
    {BASE "[mqtt]\nbroker = b\ntopic = $SYS\n", ":8: topic = $SYS: expected a topic"},
    {BASE "[mqtt]\nbroker = b\ninterval = 1ms\n", ":8: interval = 1ms: expected a duration"},
    {BASE "[mqtt]\nbroker = b\npassword_file = p\n", ":8: password_file needs username too"},
    {BASE "[mqtt]\nbroker = b\nkey = k\n", ":8: key needs certificate too"},
    {BASE "[mqtt]\nbroker = b\ncertificate = c\nkey = k\n", ":8: certificate needs ca too"},
    {BASE "[gateway x]\n", ":6: [gateway] takes no name"},
    {BASE "[lines x]\n", ":6: unknown section [lines]"},
    {BASE "[listen b]\nprotocol = vabus-tcp\nbind = [::]:502\n",
     ":8: [listen b] and [listen plc] both use"},
    {BASE "[gateway]\nhttp = 0.0.0.0:502\n", ":3: [listen plc] and http in [gateway] both use"},
    {BASE "[gateway]\nhttp = 8080\n", ":7: http = 8080: expected a numeric address and a port"},
    {"[listen b]\nprotocol = modbus-ascii\n",
     ":2: protocol = modbus-ascii: expected one of modbus-tcp, vabus-tcp"},
    {"[listen b]\nprotocol = modbus-tcp\nbind = 10.1:502\n",
     ":3: bind = 10.1:502: expected a numeric"},
    {LISTEN "allow = 10.0.0.0/33\n", ":4: allow = 10.0.0.0/33: expected all, or"},
    {LISTEN "key = k\n", ":1: certificate is missing"},
    {BASE "[drive d]\nline = buss\nunit = 1\n",
     ":7: line = buss: there is no such [line]; this file has: bus"},
    {BASE "[drive d]\nline = bus\n", ":6: [drive d] lacks the key unit"},
    {BASE "[drive d]\nline = bus\nunit = 0\n", ":8: unit = 0: expected a number from 1 to 255"},
    {DRIVE "[drive e]\nline = bus\nunit = 1\n", ":11: [drive e] and [drive d] are both unit 1"},
    {DRIVE "sys = 1\n", ":9: sys is for a line with protocol = vabus"},
    {DRIVE "profile = vacon\n",
     ":9: profile = vacon: there is no such profile; expected generic, a1000, acs550, agile"},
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
    {DRIVE IMAGE, ":10: the control word of drive d is not known"},
    {DRIVE "profile = vacon100\n" IMAGE, ":11: drive d counts in percent, so it needs full_scale"},
    {AGILE "poll = off\n" IMAGE, ":12: drive d has poll = off, so its slot would never be valid"},
    {AGILE "[image i]\ndrives = d, pump\n", ":11: slot 1: there is no [drive pump]"},
    {AGILE "[image i]\ndrives = d, -, d\n", ":11: drive d is in slots 0 and 2"},
    {AGILE "[image i]\n", ":10: [image i] lacks the key drives"},
    {AGILE IMAGE TO_IMAGE, ":12: [route r] can start a motor that the gateway keeps reading"},
    {AGILE "poll = 1s\n" TO_DRIVE, ":11: [route r] can start a motor that the gateway keeps"},
    {AGILE TO_DRIVE "cache = 1s\nprefetch = yes\n", ":10: [route r] can start a motor that the"},
    {AGILE IMAGE TO_IMAGE "view = common\n", ":16: view does not go with image"},
    {AGILE IMAGE TO_IMAGE "drive = d\n", "needs either the key drive or the key line, or else"},
    {AGILE IMAGE "[listen v]\nprotocol = vabus-tcp\n[route r]\nlisten = v\nsys = 1\nimage = i\n",
     ":17: an image has Modbus registers, but listener v speaks vabus-tcp"},
    {ROUTE "unit = 1\nprefetch = yes\n", ":10: prefetch needs cache"},
    {DRIVE "controllers = 10.0.0.1\n", ":9: controllers needs a drive whose run command is known"},
    {BASE "protocol = vabus\n[drive d]\nline = bus\nunit = 1\nprofile = ic7\n",
     ":10: profile = ic7: line bus speaks VABus"},
    {ROUTE "sys = 1\n", ":9: listener plc speaks modbus-tcp, so its routes need the key unit"},
    {ROUTE "unit = 5-1\n", ":9: unit = 5-1: expected a list"},
    {ROUTE "unit = 1-10\nto_unit = 248\n",
     ":10: this leads to unit 257, but line bus has units 1 to 255"},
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

TEST(what_would_surprise_in_an_image_draws_a_warning)
{
#define KEPT "[gateway]\nstate_dir = /var/lib/x\n"
#define WATCHED TO_IMAGE "watchdog = 1s\n"
    static const char *const CASES[][2] = {
        {AGILE IMAGE WATCHED, "set state_dir"},
        {AGILE IMAGE "stale = 50ms\n" WATCHED KEPT, "line bus needs about 0.1s"},
        {AGILE "poll = 3s\n" IMAGE WATCHED KEPT, "drive d is polled only every 3s"},
        {AGILE IMAGE WATCHED KEPT "[route two]\nlisten = plc\nunit = 2\ndrive = d\nwatchdog = 1s\n",
         "[route two] can start drive d, but a stop that [route r] keeps writing"},
    };
    bool accepted = false;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_contains(said_about(CASES[i][0], &accepted), CASES[i][1]);
        assert_true(accepted);
    }
    assert_string_equal(said_about(AGILE IMAGE WATCHED KEPT, &accepted), "");
    assert_string_equal(said_about(AGILE IMAGE TO_IMAGE "access = read-only\n", &accepted), "");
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

TEST(the_keys_for_silent_drives_have_defaults_and_can_be_stated)
{
    const struct config *config =
        rig_config(DRIVE TO_DRIVE "[line slow]\ndevice = b\nmax_wait = 7s\n"
                                  "[route s]\nlisten = plc\nunit = 2\nline = slow\n");
    assert_null(config->state_dir);
    assert_int_equal(config->lines[0].probe_timeout, 0);
    assert_int_equal(config->routes[0].rules.grace, SEC(5));
    assert_int_equal(config->routes[1].rules.grace, SEC(7));
    assert_int_equal(config->routes[0].rules.after_trip, AFTER_TRIP_RESET);
    config_release(config);

    config = rig_config(
        BASE "probe_timeout = 40ms\n[line b]\ndevice = b\nprobe_timeout = Auto\n"
             "[gateway]\nstate_dir = kept\n"
             "[route r]\nlisten = plc\nunit = 1\nline = bus\ngrace = off\nafter_trip = stop\n"
             "[route s]\nlisten = plc\nunit = 2\nline = bus\ngrace = 1.5s\nafter_trip = resume\n");
    size_t folder = (size_t)(strrchr(config->path, '/') - config->path);
    assert_memory_equal(config->state_dir, config->path, folder);
    assert_string_equal(config->state_dir + folder, "/kept");
    assert_int_equal(config->lines[0].probe_timeout, MSEC(40));
    assert_int_equal(config->lines[1].probe_timeout, 0);
    assert_int_equal(config->routes[0].rules.grace, 0);
    assert_int_equal(config->routes[0].rules.after_trip, AFTER_TRIP_STOP);
    assert_int_equal(config->routes[1].rules.grace, MSEC(1500));
    assert_int_equal(config->routes[1].rules.after_trip, AFTER_TRIP_RESUME);
    config_release(config);
}

/* A file in memory, to be written with dprintf(). */
struct draft_file {
    int fd;
    char path[32];
};

static struct draft_file file_on(int fd, const char *text)
{
    struct draft_file file = {.fd = fd};
    assert_true(fd >= 0);
    snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", fd);
    dprintf(fd, "%s", text);
    return file;
}

static struct draft_file file_with(const char *text)
{
    return file_on(memfd_create("config", 0), text);
}

static const struct config *load_and_close(struct draft_file file, struct mistakes *mistakes)
{
    const struct config *config = config_load(file.path, mistakes);
    close(file.fd);
    return config;
}

TEST(every_section_of_a_large_plant_is_found_by_name_and_by_address)
{
    struct draft_file file = file_with(LISTEN);
    for (unsigned i = 0; i < 32; i++)
        dprintf(file.fd, "[line n%u]\nprotocol = vabus\ndevice = /dev/ttyS%u\n", i, i);
    for (unsigned i = 0; i < 7680; i++)
        dprintf(file.fd, "[drive n%u]\nline = n%u\nunit = %u\nsys = %u\n", i, i % 32,
                30 - i / 32 % 30, i / 960);
    struct mistakes mistakes = {0};
    const struct config *config = load_and_close(file, &mistakes);
    assert_int_equal(config->drive_count, 7680);
    for (size_t i = 0; i < config->drive_count; i++) {
        const struct drive_config *drive = &config->drives[i];
        assert_ptr_equal(config_drive(config, drive->name), drive);
        assert_ptr_equal(config_line(config, drive->line->name), drive->line);
        assert_ptr_equal(config_drive_at(config, drive->line, drive->unit, drive->node).name,
                         drive->name);
    }
    assert_ptr_equal(config_listen(config, "plc"), config->listens);
    assert_null(config_drive_at(config, config->lines, 1, 8).name);
    assert_null(config_drive(config, "plc"));
    assert_null(config_drive(config, "N1"));
    assert_null(config_line(config, "n32"));
    assert_null(config_listen(config, ""));
    config_release(config);
}

/* What a route claims, drawn from so few addresses that blocks often hold each other. */
struct claim {
    unsigned first, last;
    struct ip_blocks from;
};

static struct ip draw_address(uint64_t *seed)
{
    return (struct ip){
        {[10] = 0xFF, 0xFF, 127, 0, (uint8_t)draw(seed, 2), (uint8_t)draw(seed, 32)}};
}

static struct claim draw_claim(uint64_t *seed)
{
    static const uint8_t LENGTHS[] = {119, 120, 124, 126, 127, 128, 128, 128, 128, 128};
    struct claim claim = {.first = 1 + draw(seed, 60), .from.count = draw(seed, 4)};
    claim.last = claim.first + draw(seed, 1 + draw(seed, 12));
    for (size_t i = 0; i < claim.from.count; i++)
        claim.from.items[i] =
            (struct ip_block){draw_address(seed), LENGTHS[draw(seed, COUNT_OF(LENGTHS))]};
    return claim;
}

/* Two blocks that share an address share the base of the smaller. */
static bool overlap(const struct ip_blocks *one, const struct ip_blocks *other)
{
    bool found = !one->count || !other->count;
    for (size_t i = 0; i < one->count; i++)
        found |= ip_blocks_contain(other, &one->items[i].base);
    for (size_t i = 0; i < other->count; i++)
        found |= ip_blocks_contain(one, &other->items[i].base);
    return found;
}

static size_t count_clashes(const struct claim *claims, size_t place)
{
    size_t count = 0;
    for (size_t i = 0; i < place; i++)
        count += claims[i].first <= claims[place].last && claims[place].first <= claims[i].last &&
                 overlap(&claims[i].from, &claims[place].from);
    return count;
}

static const struct config *load_claims(const struct claim *claims, size_t count,
                                        struct mistakes *mistakes)
{
    struct draft_file file = file_with(BASE);
    for (size_t i = 0; i < count; i++) {
        dprintf(file.fd, "\n[route r%zu]\nlisten = plc\nline = bus\nunit = %u-%u\n", i,
                claims[i].first, claims[i].last);
        for (size_t j = 0; j < claims[i].from.count; j++) {
            const struct ip_block *block = &claims[i].from.items[j];
            dprintf(file.fd, "%s%s/%d", j ? ", " : "from = ", ip_numeric(&block->base).text,
                    block->bits - 96);
        }
    }
    return load_and_close(file, mistakes);
}

TEST(each_pair_of_clashing_routes_is_one_mistake)
{
    static struct claim claims[150];
    for (size_t round = 0; round < COUNT_OF(claims); round++) {
        uint64_t seed = round;
        size_t clashes = 0;
        for (size_t i = 0; i <= round; i++) {
            claims[i] = draw_claim(&seed);
            clashes += count_clashes(claims, i);
        }
        struct mistakes mistakes = {0};
        config_release(load_claims(claims, round + 1, &mistakes));
        assert_int_equal(mistakes.errors, clashes);
        assert_int_equal(mistakes.count, MIN(clashes, MISTAKES_MAX));
        assert_int_equal(mistakes.count + mistakes.dropped, clashes);
        mistakes_clear(&mistakes);
    }
}

TEST(a_request_finds_the_one_route_that_claims_its_client_and_number)
{
    static struct claim claims[100];
    for (uint64_t round = 0; round < 20; round++) {
        uint64_t seed = round;
        for (size_t count = 0; count < COUNT_OF(claims); count += !count_clashes(claims, count)) {
            do
                claims[count] = draw_claim(&seed);
            while (count > 2 && !claims[count].from.count);
        }
        struct mistakes mistakes = {0};
        const struct config *config = load_claims(claims, COUNT_OF(claims), &mistakes);
        for (unsigned i = 0; i < 2000; i++) {
            struct ip client = i % 10 ? draw_address(&seed) : IP_LOOPBACK;
            uint8_t number = (uint8_t)draw(&seed, 80);
            const struct route_config *due = NULL;
            for (size_t j = 0; j < COUNT_OF(claims); j++)
                if (number >= claims[j].first && number <= claims[j].last &&
                    ip_blocks_contain(&claims[j].from, &client))
                    due = &config->routes[j];
            assert_ptr_equal(config_route(config->listens, &client, NULL, number), due);
        }
        config_release(config);
    }
}

TEST(thousands_of_clashes_are_all_counted_and_the_first_are_named)
{
    static const struct {
        const char *kind, *keys, *first;
    } CASES[] = {
        {"route", "listen = plc\nunit = 1\nline = bus",
         ":12: [route n1] and [route n0] both claim unit 1"},
        {"drive", "unit = 1\nline = bus", ":10: [drive n1] and [drive n0] are both unit 1"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct draft_file file = file_with(BASE);
        for (unsigned n = 0; n < 8000; n++)
            dprintf(file.fd, "[%s n%u]\n%s\n", CASES[i].kind, n, CASES[i].keys);
        struct mistakes mistakes = {0};
        assert_null(load_and_close(file, &mistakes));
        assert_contains(mistakes.items[0].text, CASES[i].first);
        assert_int_equal(mistakes.dropped, 8000 * 7999 / 2 - MISTAKES_MAX);
        mistakes_clear(&mistakes);
    }
}

TEST(a_profile_has_a_bounded_number_of_checks)
{
    struct draft_file file = file_with("[profile]\nextends = generic\n");
    for (unsigned i = 0; i < 257; i++)
        dprintf(file.fd, "[check n%u]\nadvice = none\n", i);
    struct mistakes mistakes = {0};
    assert_null(profile_load(file.path, "/", &mistakes));
    assert_contains(mistakes.items[mistakes.count - 1].text,
                    ":515: there may be 256 [check] sections at most");
    mistakes_clear(&mistakes);
    close(file.fd);
}

#define DATASETS "[profile]\naddressing = datasets\nmax_number = 999\n" /* lines 1 to 3 */
#define FROM_AGILE "[profile]\nextends = agile\n"
#define WORD_AT(signal, number)                                                                    \
    "[parameter " #number "]\nname = w\ntype = u16\n[signal " #signal "]\nparameter = " #number "\n"

static struct profile *profile_of(const char *text, struct mistakes *mistakes)
{
    struct draft_file file = file_with(text);
    struct profile *profile = profile_load(file.path, "/", mistakes);
    close(file.fd);
    return profile;
}

TEST(abilities_follow_the_addressing_unless_they_are_stated)
{
    static const struct {
        const char *text, *abilities;
    } CASES[] = {
        {"[profile]\n", ""},
        {"[profile]\nextends = vacon100\n", ""},
        {"[profile]\nextends = vonsch\n", ""},
        {"[profile]\nextends = ic7\n", "channel "},
        {"[profile]\none_transaction = yes\nerror_cause = no\n", "one "},
        {FROM_AGILE, "whole cause ram one view "},
        {FROM_AGILE "agile_view = no\nerror_cause = no\n", "whole ram one "},
        {FROM_AGILE WORD_AT(control, 700), "whole cause ram one "},
        {FROM_AGILE WORD_AT(control, 410), "whole cause ram one view "},
        {DATASETS, "whole cause ram one "},
        {DATASETS "ram_datasets = no\none_transaction = no\n", "whole cause "},
        {DATASETS WORD_AT(control, 410) WORD_AT(status, 411), "whole cause ram one view "},
        {DATASETS WORD_AT(control, 410) WORD_AT(status, 412), "whole cause ram one "},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct mistakes mistakes = {0};
        struct profile *profile = profile_of(CASES[i].text, &mistakes);
        assert_non_null(profile);
        char found[64];
        snprintf(found, sizeof(found), "%s%s%s%s%s%s", profile->whole_parameters ? "whole " : "",
                 profile->parameter_channel ? "channel " : "", profile->error_cause ? "cause " : "",
                 profile->ram_datasets ? "ram " : "", profile->one_transaction ? "one " : "",
                 profile->agile_view ? "view " : "");
        assert_string_equal(found, CASES[i].abilities);
        profile_free(profile);
    }
}

TEST(an_ability_that_cannot_work_is_refused_at_its_line)
{
    static const struct {
        const char *text, *said;
    } CASES[] = {
        {"[profile]\nerror_cause = yes\n", ":2: error_cause = yes needs addressing = datasets"},
        {"[profile]\nextends = ic7\nram_datasets = yes\n", ":3: ram_datasets = yes needs addr"},
        {DATASETS "agile_view = yes\n", ":4: agile_view = yes needs addressing = datasets, and"},
        {FROM_AGILE "agile_view = yes\n" WORD_AT(status, 700), ":3: agile_view = yes needs"},
        {FROM_AGILE "ram_datasets = no\n", ":3: [index] needs ram_datasets = yes"},
        {FROM_AGILE "addressing = none\n", ":3: [index] needs addressing = datasets"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct mistakes mistakes = {0};
        assert_null(profile_of(CASES[i].text, &mistakes));
        assert_contains(mistakes.items[0].text, CASES[i].said);
        mistakes_clear(&mistakes);
    }
}

static void assert_unreadable(const char *path, const char *cause)
{
    struct mistakes mistakes = {0};
    assert_null(config_load(path, &mistakes));
    assert_contains(mistakes.items[0].text, cause);
    mistakes_clear(&mistakes);
}

TEST(a_device_or_a_pipe_without_a_writer_is_refused)
{
    char folder[] = "/tmp/gatewayd-XXXXXX";
    char fifo[sizeof(folder) + sizeof("/fifo")];
    assert_non_null(mkdtemp(folder));
    snprintf(fifo, sizeof(fifo), "%s/fifo", folder);
    assert_int_equal(mkfifo(fifo, 0600), 0);
    assert_unreadable(fifo, "cannot be read: it is a pipe that nothing writes to");
    assert_unreadable("/dev/zero", "cannot be read: it is a device, not a file");
    assert_unreadable(folder, "cannot be read: Is a directory");
    unlink(fifo);
    rmdir(folder);
}

struct loading {
    const char *path;
    const struct config *config;
    struct mistakes mistakes;
};

static void *load_on_thread(void *context)
{
    struct loading *loading = context;
    loading->config = config_load(loading->path, &loading->mistakes);
    return NULL;
}

TEST(a_pipe_is_read_to_its_end_while_another_thread_loads_too)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    struct draft_file file = file_on(ends[1], DRIVE);
    snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", ends[0]);
    struct loading loading = {.path = file.path};
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, load_on_thread, &loading), 0);
    for (unsigned i = 0; i < 20; i++)
        config_release(rig_config(DRIVE "profile = agile\n"));
    dprintf(file.fd, "profile = vacon100\n");
    close(file.fd);
    pthread_join(thread, NULL);
    assert_string_equal(loading.config->drives[0].profile->name, "vacon100");
    config_release(loading.config);
    close(ends[0]);
}

static struct config *salvage(const char *text)
{
    struct draft_file file = file_with(text);
    struct config *config = config_salvage(file.path);
    close(file.fd);
    return config;
}

#define SPARE                                                                                      \
    "[line spare]\ndevice = /dev/ttyS8\n[drive fan]\nline = spare\nunit = 7\nprofile = ic7\n"
#define PUMP "[drive pump]\nline = bus\nunit = 1\nprofile = agile\n"

TEST(only_what_no_mistake_touches_is_salvaged)
{
    static const struct {
        const char *text;
        bool has_bus, has_pump;
    } CASES[] = {
        {LINE PUMP, true, true},
        {LINE PUMP "[listen plc]\nprotocol = profibus\n[route r]\nlisten = plc\n", true, true},
        {LINE PUMP "[gateway]\nlog_level = loud\n[lines x]\n[line\nbaud = 1\n", true, true},
        {LINE PUMP "[drive other]\nline = bus\nunit = 2\nprofile = none\n", true, true},
        {LINE "[drive pump]\nline = bus\nunit = 1\nprofile = vonsch\npassword_file = gone\n", true,
         true},
        {LINE PUMP "timeout = 5\n", true, false},
        {LINE PUMP "byte_order cdab\n", true, false},
        {LINE PUMP "unit = 2\n", true, false},
        {LINE PUMP "channel = 100\n", true, false},
        {LINE PUMP "[drive pump]\nunit = 2\n", true, false},
        {LINE PUMP "[drive twin]\nline = bus\nunit = 1\n", true, false},
        {LINE "[drive a]\nline = bus\nunit = 2\nprofile = /dev/null\n"
              "[drive pump]\nline = bus\nunit = 1\nprofile = /dev/null\n",
         true, false},
        {LINE "baud = fast\n" PUMP, false, false},
        {LINE "baud 9600\n" PUMP, false, false},
        {LINE "protocol = dp\n" PUMP, false, false},
        {LINE PUMP "[line twin]\ndevice = /dev/ttyS9\n", false, false},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        char text[512];
        snprintf(text, sizeof(text), "%s%s", CASES[i].text, SPARE);
        struct config *config = salvage(text);
        assert_int_equal(config->line_count, 1 + CASES[i].has_bus);
        assert_int_equal(config->drive_count, 1 + CASES[i].has_pump);
        assert_int_equal(config_line(config, "bus") != NULL, CASES[i].has_bus);
        assert_int_equal(config_drive(config, "pump") != NULL, CASES[i].has_pump);
        assert_true(!config->listen_count && !config->route_count && !config_listen(config, "plc"));
        struct drive_config fan = config_drive_at(config, config_line(config, "spare"), 7, 0);
        assert_string_equal(fan.line->serial.device, "/dev/ttyS8");
        assert_string_equal(fan.profile->name, "ic7");
        assert_ptr_equal(fan.control, config_drive(config, "fan")->profile->controls);
        config_release(config);
    }
}

TEST(the_places_of_the_state_files_are_salvaged)
{
    struct config *config = salvage("[gateway]\ncontrol_socket = /run/g/c\nstate_dir = /var/g\n"
                                    "http = 127.0.0.1:80\nlog_level = loud\n");
    assert_string_equal(config->control_socket, "/run/g/c");
    assert_string_equal(config->state_dir, "/var/g");
    assert_null(config->http.text);
    config_release(config);
    assert_null(salvage("no section\n"));
    assert_null(config_salvage("/nonexistent/gatewayd.conf"));
}

TEST(a_drive_that_is_left_out_does_not_pass_for_an_agile)
{
    static const struct {
        const char *text, *first, *second;
    } CASES[] = {
        {"[listen bad]\n", "agile", "agile"},
        {"cache = 1\n", "generic", "generic"},
        {"[drive d]\nline = bus\nunit = 1\nprofile = vacon\n", "generic", "agile"},
        {"[drive d]\nline = bus\nunit = one\nprofile = vacon100\n", "generic", "generic"},
        {"[drive d]\nline = buss\nunit = 1\nprofile = vacon100\n", "generic", "generic"},
        {"[drives d]\nline = bus\nunit = 1\nprofile = vacon100\n", "generic", "generic"},
        {"[drive d\nline = bus\nunit = 1\nprofile = vacon100\n", "generic", "generic"},
        {"[drive d]\nline = bus\nunit = 2-3\nprofile = vacon\n", "agile", "generic"},
        {"[gateway]\ninclude = /nonexistent/*.conf\nhttp = 1\n", "agile", "agile"},
        {"[gateway]\ninclude = /nonexistent/pumps.conf\n", "generic", "generic"},
        {"[gateway]\nincludes = pumps.conf\n", "generic", "generic"},
        {"[gateway]\ninclude pumps.conf\n", "generic", "generic"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        char text[512];
        snprintf(text, sizeof(text),
                 LINE "[listen v]\nprotocol = vabus-tcp\nbind = ::1\n"
                      "[route v]\nlisten = v\nsys = 1-2\nline = bus\n%s",
                 CASES[i].text);
        struct config *config = salvage(text);
        assert_string_equal(config_drive_at(config, config->lines, 1, 0).profile->name,
                            CASES[i].first);
        assert_string_equal(config_drive_at(config, config->lines, 2, 0).profile->name,
                            CASES[i].second);
        config_release(config);
    }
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

TEST(a_value_is_whole_wherever_a_long_line_is_split)
{
    static const struct {
        const char *open, *tail, *kept;
    } CASES[] = {
        {"", "a   b", "a   b"},   {"", ";b#c", ";b#c"},
        {"", "[ä]=:", "[ä]=:"},   {"", " ; key = comment", ""},
        {"", "\r # comment", ""}, {"\"", " ; b # \" ; comment", " ; b # "},
    };
    char filler[700];
    memset(filler, 'x', sizeof(filler));
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        for (int length = 1; length < (int)sizeof(filler); length++) {
            char text[800];
            char expected[800];
            snprintf(text, sizeof(text), "[s]\nkey = %s%.*s%s\n  next: 1\n", CASES[i].open, length,
                     filler, CASES[i].tail);
            snprintf(expected, sizeof(expected), "%.*s%s", length, filler, CASES[i].kept);
            struct mistakes mistakes = {0};
            struct ini *ini = ini_from_bytes("file", text, strlen(text), &mistakes);
            assert_int_equal(mistakes.errors, 0);
            assert_int_equal(ini->sections[0].entry_count, 2);
            assert_string_equal(ini_entry(ini->sections, "key")->value, expected);
            assert_int_equal(ini_entry(ini->sections, "next")->line, 3);
            ini_free(ini);
        }
    }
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
        cmocka_unit_test(what_would_surprise_in_an_image_draws_a_warning),
        cmocka_unit_test(the_defaults_are_those_of_the_manual),
        cmocka_unit_test(the_keys_for_silent_drives_have_defaults_and_can_be_stated),
        cmocka_unit_test(every_section_of_a_large_plant_is_found_by_name_and_by_address),
        cmocka_unit_test(each_pair_of_clashing_routes_is_one_mistake),
        cmocka_unit_test(a_request_finds_the_one_route_that_claims_its_client_and_number),
        cmocka_unit_test(thousands_of_clashes_are_all_counted_and_the_first_are_named),
        cmocka_unit_test(a_profile_has_a_bounded_number_of_checks),
        cmocka_unit_test(abilities_follow_the_addressing_unless_they_are_stated),
        cmocka_unit_test(an_ability_that_cannot_work_is_refused_at_its_line),
        cmocka_unit_test(a_device_or_a_pipe_without_a_writer_is_refused),
        cmocka_unit_test(a_pipe_is_read_to_its_end_while_another_thread_loads_too),
        cmocka_unit_test(only_what_no_mistake_touches_is_salvaged),
        cmocka_unit_test(the_places_of_the_state_files_are_salvaged),
        cmocka_unit_test(a_drive_that_is_left_out_does_not_pass_for_an_agile),
        cmocka_unit_test(the_gap_is_never_below_what_the_line_and_its_drives_need),
        cmocka_unit_test(a_value_is_whole_wherever_a_long_line_is_split),
        cmocka_unit_test(a_number_is_decimal_or_hex_and_never_octal),
        cmocka_unit_test(a_value_in_real_units_is_exact_or_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
