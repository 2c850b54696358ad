/*
 * The small parsers, of which the first byte picks one: a word of a command line, gatewaysim's
 * console, a serial port's parity marks, and what gatewayctl makes of frames and of a unit's
 * replies.
 */
#include "ctl/identify.h"
#include "ctl/meaning.h"
#include "fuzz.h"
#include "ini/value.h"
#include "port/marks.h"
#include "profile/keypad.h"
#include "profile/quantity.h"
#include "sim/console.h"

#include <event2/event.h>
#include <string.h>
#include <unistd.h>

static void check_spellings(const char *word)
{
    uint32_t number = 0;
    usec_t time = 0;
    int32_t frequency = 0;
    struct ranges ranges;
    struct name_range names;
    struct ip ip;
    struct ip again;
    value_number(word, &number);
    REQUIRE(!value_duration(word, &time) || time >= 0);
    REQUIRE(!value_age(word, &time) || time >= 0);
    REQUIRE(!value_frequency(word, &frequency) || frequency >= 0);
    REQUIRE(!value_name_range(word, &names) || (size_t)(names.stem + names.digits) < strlen(word));
    REQUIRE(!ip_parse(word, &ip) ||
            (ip_parse(ip_numeric(&ip).text, &again) && ip_equal(&ip, &again)));
    serial_parse_format(word, &(struct serial_config){0});
    value_ranges(word, UINT8_MAX, &ranges);
    for (size_t i = 0; i < ranges.count; i++)
        REQUIRE(ranges.items[i].first <= ranges.items[i].last && ranges.items[i].last <= UINT8_MAX);
}

/* Two bytes pick a profile and one of its parameters. */
static void check_word(const uint8_t *data, size_t size)
{
    if (size < 2)
        return;
    const struct profile *profile = fuzz_profile(data[0]);
    const struct parameter *parameter = &profile->parameters[data[1] % profile->parameter_count];
    char *word = strndup((const char *)data + 2, size - 2);
    check_spellings(word);
    uint16_t number = 0;
    uint16_t again = 0;
    if (keypad_number(profile, word, &number))
        REQUIRE(keypad_number(profile, keypad_name(profile, number).text, &again) &&
                again == number);
    profile_parameter_named(profile, word);
    int64_t value = 0;
    quantity_parse(NULL, word, &value);
    if (!quantity_parse(parameter, word, &value) && quantity_fits(parameter, value, 4))
        REQUIRE(*quantity_format(profile, parameter, value).text);
    free(word);
}

/* These take the place of sim/plug.c, so that no terminal is made. */
bool plug_in(struct plug *plug)
{
    (void)plug;
    return true;
}

void plug_out(struct plug *plug)
{
    (void)plug;
}

static void check_console(const uint8_t *data, size_t size)
{
    static struct bus bus;
    static struct plug plug = {.bus = &bus};
    static int ends[2];
    if (!plug.loop) {
        plug.loop = event_base_new();
        REQUIRE(pipe(ends) == 0 && dup2(ends[0], STDIN_FILENO) >= 0);
        REQUIRE(freopen("/dev/null", "we", stdout));
    }
    bus = (struct bus){.protocol = &PROTOCOL_MODBUS_RTU, .options.ramp = SEC(1)};
    REQUIRE(!bus_add(&bus, "1=agile") && !bus_add(&bus, "2=vacon100"));
    struct console *console = console_new(&plug);
    REQUIRE(console && write(ends[1], data, MIN(size, PIPE_BUF)) >= 0);
    event_base_loop(plug.loop, EVLOOP_NONBLOCK);
    console_free(console);
    bus_clear(&bus);
}

/* Where one read ends and the next begins must make no difference. */
static void check_marks(const uint8_t *data, size_t size)
{
    uint8_t *whole = malloc(size + 1);
    enum mark mark = MARK_NONE;
    size_t length = marks_decode(&mark, data, size, whole);
    size_t seen = 0;
    mark = MARK_NONE;
    for (size_t i = 0; i < size; i++) {
        uint8_t piece[2];
        size_t count = marks_decode(&mark, data + i, 1, piece);
        REQUIRE(seen + count <= length && memcmp(piece, whole + seen, count) == 0);
        seen += count;
    }
    REQUIRE(seen == length);
    free(whole);
}

struct input {
    const uint8_t *data;
    size_t size;
};

/* Takes a length, and that many bytes. False at the end. */
static bool take_pdu(struct input *input, struct message *message)
{
    if (input->size < 2)
        return false;
    size_t length = MIN(MIN(MAX(input->data[0], 1U), (size_t)PDU_MAX), input->size - 1);
    *message = (struct message){.form = FORM_PDU, .pdu.length = (uint8_t)length};
    memcpy(message->pdu.bytes, input->data + 1, length);
    *input = (struct input){input->data + 1 + length, input->size - 1 - length};
    return true;
}

/* With `quirks = raw`, a trace sees any request and any reply. */
static void check_meaning(const uint8_t *data, size_t size)
{
    struct input input = {data, size};
    struct message request;
    struct message reply;
    if (!take_pdu(&input, &request) || !take_pdu(&input, &reply))
        return;
    const struct profile *profile = fuzz_profile(data[size - 1]);
    enum byte_order order = (enum byte_order)(data[size - 1] >> 6);
    REQUIRE(*meaning_of(profile, order, &request, NULL).text);
    meaning_of(profile, order, &request, &reply);
}

static enum heard answer(void *input, const struct message *request, struct message *reply)
{
    (void)request;
    return take_pdu(input, reply) ? HEARD_REPLY : HEARD_NOTHING;
}

static void check_identification(const uint8_t *data, size_t size)
{
    static struct catalog *catalog;
    if (!catalog)
        catalog = catalog_load();
    struct identification found =
        identify_unit(catalog, FORM_PDU, answer, &(struct input){data, size});
    REQUIRE(found.reads <= IDENTIFY_READS_MAX && !found.sure != !found.doubt);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const CHECKS[])(const uint8_t *data, size_t size) = {
        check_word, check_console, check_marks, check_meaning, check_identification};
    if (size)
        CHECKS[data[0] % COUNT_OF(CHECKS)](data + 1, size - 1);
    return 0;
}
