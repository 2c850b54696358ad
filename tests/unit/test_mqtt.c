/* The pure parts of gatewaymqtt, and the file of a password. */
#include "ini/secret.h"
#include "mqtt/drives.h"
#include "mqtt/outbox.h"
#include "mqtt/topic.h"

#include "check.h"

#include <mosquitto.h>
#include <stdlib.h>
#include <unistd.h>

#define PUMP "{'name':'pump','model':'M','declared':true,'has_motor':true,"
#define MOTOR(state, hz) PUMP "'motor':{'state':'" state "','frequency_hz':" #hz ",'age_ms':%d}}"
#define METER "{'name':'meter','declared':true,'motor':{'state':'unknown'},'measurements':"

static struct retained *table;
static serial_t serial;
static bool home_assistant;

static int set_up(void **state)
{
    (void)state;
    table = retained_new(SEC(1));
    serial = 0;
    home_assistant = false;
    return !table;
}

static int tear_down(void **state)
{
    (void)state;
    retained_free(table);
    return 0;
}

static void swap_quotes(char *text, char from, char to)
{
    while ((text = strchr(text, from)))
        *text = to;
}

/* An overview with these drives, in which %d stands for an age that is never the same. */
static void see(usec_t now, const char *drives)
{
    char text[1024];
    const char *age = strstr(drives, "%d");
    int before = (int)(age ? (size_t)(age - drives) : strlen(drives));
    snprintf(text, sizeof(text), "{'gateway':{'time':'T'},'drives':[%.*s%.0d%s]}", before, drives,
             age ? (int)(now / 1000) + 1 : 0, age ? age + 2 : "");
    swap_quotes(text, '\'', '"');
    json_t *overview = json_loads(text, 0, NULL);
    assert_true(drives_put(table, "w", home_assistant, overview, now));
    json_decref(overview);
}

/* All that is waiting, as lines of topic and payload. */
static const char *sent(void)
{
    static char text[16384];
    size_t length = 0;
    text[0] = '\0';
    for (struct publication each; retained_next(table, serial + 1, &each); serial++)
        length += (size_t)snprintf(text + length, sizeof(text) - length, "%s %s\n", each.topic,
                                   each.payload);
    swap_quotes(text, '"', '\'');
    return text;
}

static void assert_sent(const char *part)
{
    const char *messages = sent();
    assert_contains(messages, part);
}

TEST(a_name_stays_one_level_and_differs_from_every_other)
{
    assert_string_equal(topic_level("a/b+c#d 50% é").text, "a%2Fb%2Bc%23d 50%25 é");
    assert_string_equal(topic_level("a%2Fb").text, "a%252Fb");
    assert_string_equal(topic_id("a-b_é 1").text, "a_2Db_5F_C3_A9_201");
    char name[1000] = "";
    memset(name, '/', sizeof(name) - 1);
    struct topic_part first = topic_level(name);
    name[sizeof(name) - 2] = '+';
    assert_string_not_equal(first.text, topic_level(name).text);
    assert_int_equal(strlen(topic_client("w").text), 23);
    assert_string_not_equal(topic_client("w").text, topic_client("x").text);
}

TEST(a_character_is_escaped_exactly_if_the_library_refuses_it_in_a_level)
{
    for (unsigned code = 1; code <= 0x10FFFF; code++) {
        static const uint8_t LEADS[] = {0, 0xC0, 0xE0, 0xF0};
        int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
        char name[5] = {(char)(LEADS[more] | code >> 6 * more)};
        for (int i = 1; i <= more; i++)
            name[i] = (char)(0x80 | (code >> 6 * (more - i) & 0x3F));
        bool fits =
            mosquitto_validate_utf8(name, more + 1) == MOSQ_ERR_SUCCESS && !strpbrk(name, "/+#%");
        if (fits != (strcmp(topic_level(name).text, name) == 0))
            fail_msg("U+%04X", code);
    }
}

TEST(values_wait_for_the_interval_and_a_state_does_not)
{
    see(0, MOTOR("running", 10));
    assert_string_equal(
        sent(), "w/drive/pump {'state':'running','frequency_hz':10,'age_ms':1,'time':'T'}\n");
    see(MSEC(999), MOTOR("running", 11));
    assert_string_equal(sent(), "");
    see(SEC(1), MOTOR("running", 11));
    assert_sent("'frequency_hz':11");
    see(MSEC(1001), MOTOR("faulted", 11));
    assert_true(retained_is_urgent(table));
    assert_sent("faulted");
}

TEST(values_that_only_age_go_once_a_minute)
{
    see(0, MOTOR("stopped", 0));
    sent();
    see(SEC(59), MOTOR("stopped", 0));
    assert_string_equal(sent(), "");
    see(SEC(60), MOTOR("stopped", 0));
    assert_sent("'age_ms':60001");
}

TEST(a_slow_or_new_connection_gets_only_the_newest)
{
    see(0, MOTOR("running", 10));
    see(SEC(1), MOTOR("running", 20));
    assert_null(strstr(sent(), ":10,"));
    see(MSEC(1001), MOTOR("running", 30));
    retained_resend(table);
    assert_sent(":30,");
}

TEST(a_removed_drive_is_cleared_until_the_broker_has_acknowledged_that)
{
    see(0, MOTOR("running", 10));
    sent();
    see(1, "");
    retained_acknowledged(table, serial);
    assert_string_equal(sent(), "w/drive/pump \n");
    retained_acknowledged(table, serial - 1);
    retained_resend(table);
    assert_string_equal(sent(), "w/drive/pump \n");
    retained_acknowledged(table, serial);
    retained_resend(table);
    assert_string_equal(sent(), "");
}

TEST(a_drive_that_returns_while_it_is_being_cleared_stays)
{
    see(0, MOTOR("running", 10));
    see(1, "");
    sent();
    see(2, MOTOR("running", 10));
    assert_sent("running");
    retained_acknowledged(table, serial);
    assert_true(retained_has(table, "w/drive/pump"));
}

TEST(after_a_restart_what_is_gone_is_cleared_and_what_is_unknown_stays)
{
    home_assistant = true;
    see(0, MOTOR("running", 10) "," METER "[{'name':'U','value':230,'unit':'V'}]}");
    json_t *list = retained_list(table);
    retained_free(table);
    table = retained_new(SEC(1));
    retained_recall(table, list);
    json_decref(list);
    retained_resend(table);
    assert_string_equal(sent(), "");

    see(0, METER "[]}");
    const char *messages = sent();
    assert_contains(messages, "w/drive/pump \n");
    assert_contains(messages, "homeassistant/sensor/w/pump-frequency/config \n");
    assert_contains(messages, "w/measurements/meter {'measurements':{},");
    assert_null(strstr(messages, "meter-m-U"));
    home_assistant = false;
    see(1, METER "[]}");
    assert_string_equal(sent(), "homeassistant/sensor/w/meter-m-U/config \n");
}

TEST(an_entity_is_announced_once_and_with_its_first_value)
{
    home_assistant = true;
    see(0, MOTOR("unknown", null));
    assert_null(strstr(sent(), "pump-frequency"));
    see(1, MOTOR("running", 10));
    assert_sent("pump-frequency/config {");
    see(SEC(100), MOTOR("unknown", null));
    assert_null(strstr(sent(), "homeassistant"));
}

TEST(broadcasts_and_unknown_addresses_have_no_topic)
{
    see(0, "{'name':'l:broadcast','broadcast':true,'has_motor':true,'motor':{}},"
           "{'name':'l:9','motor':{}},{'name':'l:3','has_motor':true,'motor':{}}");
    assert_string_equal(sent(), "w/drive/l:3 {'time':'T'}\n");
}

TEST(topics_have_a_bound)
{
    json_t *payload = json_object();
    for (int i = 0; i <= RETAINED_MAX; i++) {
        char topic[16];
        snprintf(topic, sizeof(topic), "%06d", i);
        struct content content = {topic, "group", "state", NULL, payload};
        assert_int_equal(retained_put(table, &content, 0), i < RETAINED_MAX);
    }
    json_decref(payload);
}

static bool add(struct outbox *outbox, const char *stream, json_int_t id)
{
    json_t *event = json_pack("{s:I}", "id", id);
    bool added = outbox_add(outbox, stream, event);
    json_decref(event);
    return added;
}

TEST(no_event_is_lost_or_out_of_order_whatever_is_cut)
{
    for (uint64_t first_seed = 1; first_seed <= 10; first_seed++) {
        uint64_t seed = first_seed;
        struct outbox *outbox = outbox_new(&(struct position){"s", 0});
        json_int_t wire[64];
        size_t on_wire = 0;
        json_int_t broker_has = 0;
        for (int step = 0; step < 5000; step++) {
            unsigned choice = draw(&seed, 100);
            const char *text = NULL;
            if (choice < 40) {
                add(outbox, "s", outbox_fetched(outbox).id + draw(&seed, 2));
            } else if (choice < 80 && on_wire < COUNT_OF(wire) &&
                       (text = outbox_next(outbox, serial + on_wire + 1))) {
                wire[on_wire++] = strtoll(strchr(text, ':') + 1, NULL, 10);
            } else if (choice < 97 && on_wire) {
                assert_true(wire[0] <= broker_has + 1);
                broker_has = MAX(broker_has, wire[0]);
                memmove(wire, wire + 1, --on_wire * sizeof(*wire));
                outbox_acknowledged(outbox, ++serial);
            } else if (choice == 98) {
                on_wire = 0;
                serial = 0;
                outbox_resend(outbox);
            } else if (choice == 99) {
                struct position saved = outbox_delivered(outbox);
                outbox_free(outbox);
                outbox = outbox_new(&saved);
                on_wire = 0;
                serial = 0;
            }
            assert_int_equal(outbox_delivered(outbox).id, broker_has);
        }
        assert_true(broker_has > 100);
        outbox_free(outbox);
    }
}

TEST(a_full_outbox_takes_nothing_and_keeps_its_events_across_a_new_history)
{
    struct outbox *outbox = outbox_new(&(struct position){"", 0});
    for (json_int_t id = 1; id <= OUTBOX_MAX; id++)
        assert_true(add(outbox, "old", 100 + id));
    assert_false(add(outbox, "old", 9999));
    assert_int_equal(outbox_fetched(outbox).id, 100 + OUTBOX_MAX);
    assert_string_equal(outbox_next(outbox, 1), "{\"id\":101}");
    outbox_acknowledged(outbox, 1);
    assert_true(add(outbox, "new", 1));
    struct position delivered = outbox_delivered(outbox);
    assert_string_equal(delivered.stream, "old");
    assert_int_equal(delivered.id, 101);
    outbox_free(outbox);
}

static const char *secret_in(const char *bytes, size_t size)
{
    static char secret[SECRET_SIZE];
    char path[] = "/tmp/secretXXXXXX";
    int fd = mkstemp(path);
    assert_int_equal(write(fd, bytes, size), size);
    close(fd);
    const char *problem = secret_read(path, secret);
    unlink(path);
    return problem ? problem : secret;
}

#define SECRET_IN(literal) secret_in(literal, sizeof(literal) - 1)

TEST(a_password_is_one_line_as_any_editor_saves_it)
{
    assert_string_equal(SECRET_IN(" p #w; "), " p #w; ");
    assert_string_equal(SECRET_IN("\xEF\xBB\xBFpw\r\n\r\n"), "pw");
    assert_string_equal(SECRET_IN("\xFF\xFEp\0w\0\r\0\n\0"), "pw");
    assert_string_equal(SECRET_IN(""), "it is empty");
    assert_string_equal(SECRET_IN("\n"), "it is empty");
    assert_contains(SECRET_IN("user\npw\n"), "one line");
    assert_contains(SECRET_IN("pass\0word"), "one line");
    char longest[SECRET_SIZE];
    memset(longest, 'x', sizeof(longest));
    assert_int_equal(strlen(secret_in(longest, SECRET_SIZE - 1)), SECRET_SIZE - 1);
    assert_contains(secret_in(longest, SECRET_SIZE), "longer");
}

#define WITH_TABLE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_TABLE(a_name_stays_one_level_and_differs_from_every_other),
        WITH_TABLE(a_character_is_escaped_exactly_if_the_library_refuses_it_in_a_level),
        WITH_TABLE(values_wait_for_the_interval_and_a_state_does_not),
        WITH_TABLE(values_that_only_age_go_once_a_minute),
        WITH_TABLE(a_slow_or_new_connection_gets_only_the_newest),
        WITH_TABLE(a_removed_drive_is_cleared_until_the_broker_has_acknowledged_that),
        WITH_TABLE(a_drive_that_returns_while_it_is_being_cleared_stays),
        WITH_TABLE(after_a_restart_what_is_gone_is_cleared_and_what_is_unknown_stays),
        WITH_TABLE(an_entity_is_announced_once_and_with_its_first_value),
        WITH_TABLE(broadcasts_and_unknown_addresses_have_no_topic),
        WITH_TABLE(topics_have_a_bound),
        WITH_TABLE(no_event_is_lost_or_out_of_order_whatever_is_cut),
        WITH_TABLE(a_full_outbox_takes_nothing_and_keeps_its_events_across_a_new_history),
        WITH_TABLE(a_password_is_one_line_as_any_editor_saves_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
