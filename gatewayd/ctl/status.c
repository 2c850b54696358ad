/* `status`, `reload` and `release`. */
#include "ctl/link.h"
#include "ctl/output.h"
#include "ctl/troubles.h"

#include <string.h>
#include <unistd.h>

enum {
    ROWS_MAX = 40,    /* a longer table would push what is wrong off the screen */
    FRESH_MS = 10000, /* an older status is shown with its age, as on the page */
    HEARD_MS = 60000, /* after so long a silence, nobody knows whether a drive is there */
};

static struct brief framing_in(const json_t *port)
{
    struct brief framing = {""};
    if (number_in(port, "baud"))
        snprintf(framing.text, sizeof(framing.text), " %lld %s", number_in(port, "baud"),
                 text_in(port, "format"));
    return framing;
}

static void add_line(json_t *table, const json_t *line)
{
    table_add(table, "%s\t%s\t%s\t%s%s\t%lld%%\t%lld\t%lld\t%lld\t%lld", text_in(line, "name"),
              text_in(line, "state"), text_in(line, "protocol"), text_in(line, "address"),
              framing_in(line).text, number_in(line, "load_percent"),
              number_in(line, "queue_depth"), number_in(line, "transmissions"),
              number_in(line, "timeouts"), number_in(line, "stray_bytes"));
}

/*
 * A drive's `state` stays `online` for a while after it has fallen silent or lost its line, and for
 * ever if nobody asks it.
 */
static const char *reach_of(const json_t *drive)
{
    const json_t *condition = json_object_get(drive, "condition");
    const char *state = text_in(drive, "state");
    const char *diagnosis = text_in(json_object_get(drive, "diagnosis"), "code");
    if (strcmp(state, "online") != 0)
        return state;
    if (number_in(drive, "reply_age_ms") > HEARD_MS)
        state = "unheard";
    if (!has_text(condition, "severity", "alarm"))
        return state;
    if (strcmp(diagnosis, "port_down") == 0)
        return "line_down";
    bool is_silent = strcmp(diagnosis, "silence") == 0 || has_text(condition, "code", "silent");
    return is_silent ? "silent" : state;
}

/* NULL if the device has no motor. */
static const json_t *motor_in(const json_t *drive)
{
    return flag_in(drive, "has_motor") ? json_object_get(drive, "motor") : NULL;
}

static struct brief motor_state_of(const json_t *motor)
{
    struct brief state = {"-"};
    if (number_in(motor, "age_ms") > FRESH_MS && !has_text(motor, "state", "unknown"))
        snprintf(state.text, sizeof(state.text), "was %s %.20s ago", text_in(motor, "state"),
                 age_in(motor, "age_ms").text);
    else if (motor)
        snprintf(state.text, sizeof(state.text), "%s", text_in(motor, "state"));
    return state;
}

static void add_drive(json_t *table, const json_t *drive)
{
    const json_t *times = json_object_get(drive, "reply_time");
    struct brief reply = {"-"};
    if (json_is_object(times))
        snprintf(reply.text, sizeof(reply.text), "%.1f ms",
                 (double)number_in(times, "mean_us") / 1000);
    const json_t *motor = motor_in(drive);
    const json_t *hertz = json_object_get(motor, "frequency_hz");
    struct brief frequency = {"-"};
    if (json_is_number(hertz))
        snprintf(frequency.text, sizeof(frequency.text), "%.2f Hz", json_number_value(hertz));
    table_add(table, "%s\t%s\t%s\t%s\t%s\t%lld\t%s\t%lld\t%lld\t%s\t%s\t%s", text_in(drive, "name"),
              reach_of(drive), motor_state_of(motor).text, frequency.text, text_in(drive, "line"),
              number_in(drive, "unit"), text_in(drive, "profile"), number_in(drive, "requests"),
              number_in(drive, "errors"), reply.text, text_in(drive, "failsafe"),
              text_in(json_object_get(drive, "watch"), "controller"));
}

static void add_listener(json_t *table, const json_t *listener)
{
    table_add(table, "%s\t%s\t%s%s\t%s%s\t%lld\t%lld\t%lld\t%lld", text_in(listener, "name"),
              text_in(listener, "state"), text_in(listener, "protocol"),
              flag_in(listener, "tls") ? " with TLS" : "", text_in(listener, "address"),
              framing_in(listener).text, number_in(listener, "clients"),
              number_in(listener, "requests"), number_in(listener, "errors"),
              number_in(listener, "refused"));
}

static void add_client(json_t *table, const json_t *client)
{
    table_add(table, "%s\t%lld\t%s\t%s\t%lld\t%lld\t%s\t%s", text_in(client, "address"),
              number_in(client, "port"), text_in(client, "listener"),
              age_in(client, "connected_ms").text, number_in(client, "requests"),
              number_in(client, "errors"), age_in(client, "request_age_ms").text,
              text_in(client, "role"));
}

static const struct section {
    const char *key, *heading;
    void (*add)(json_t *table, const json_t *item);
} SECTIONS[] = {
    {"lines", "LINE\tSTATE\tPROTOCOL\tPORT\tLOAD\tQUEUE\tSENT\tTIMEOUTS\tSTRAY BYTES", add_line},
    {"drives",
     "DRIVE\tSTATE\tMOTOR\tFREQUENCY\tLINE\tUNIT\tPROFILE\tREQUESTS\tERRORS\tREPLY\t"
     "FAIL-SAFE\tCONTROLLER",
     add_drive},
    {"listeners", "LISTENER\tSTATE\tPROTOCOL\tADDRESS\tCLIENTS\tREQUESTS\tERRORS\tREFUSED",
     add_listener},
    {"clients", "CLIENT\tPORT\tLISTENER\tCONNECTED\tREQUESTS\tERRORS\tIDLE\tROLE", add_client},
};

static void print_section(const struct section *section, const json_t *items, bool all)
{
    putchar('\n');
    if (json_array_size(items) > ROWS_MAX && !all && isatty(STDOUT_FILENO)) {
        printf("%zu %s; `--all` lists them.\n", json_array_size(items), section->key);
        return;
    }
    json_t *table = json_array();
    table_add(table, "%s", section->heading);
    for (size_t i = 0; i < json_array_size(items); i++)
        section->add(table, json_array_get(items, i));
    table_print(table);
}

static size_t count_motors(const json_t *drives, const char *state)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(drives); i++)
        count += strcmp(text_in(motor_in(json_array_get(drives, i)), "state"), state) == 0;
    return count;
}

static void print_motors(const json_t *drives)
{
    static const char *const STATES[] = {"running", "stopped", "faulted", "unknown"};
    size_t counts[COUNT_OF(STATES)];
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(STATES); i++)
        total += counts[i] = count_motors(drives, STATES[i]);
    if (!total)
        return;
    printf("Motors: %zu of %zu running", counts[0], total);
    for (size_t i = 1; i < COUNT_OF(STATES); i++)
        if (counts[i])
            printf(", %zu %s", counts[i], STATES[i]);
    puts(".");
}

int command_status(struct link *link, const struct options *options)
{
    json_t *report = NULL;
    int status = link_ask(link, json_pack("{ss}", "command", "status"), &report);
    if (status)
        return status;
    if (options->json) {
        print_json(report);
        return 0;
    }
    defuse_texts(report);
    troubles_print(report, options->all);
    print_motors(json_object_get(report, "drives"));
    const json_t *gateway = json_object_get(report, "gateway");
    printf("\ngatewayd %s, up for %s, with %s\n", text_in(gateway, "version"),
           age_in(gateway, "uptime_ms").text, text_in(gateway, "config"));
    for (size_t i = 0; i < COUNT_OF(SECTIONS); i++)
        if (json_array_size(json_object_get(report, SECTIONS[i].key)))
            print_section(&SECTIONS[i], json_object_get(report, SECTIONS[i].key), options->all);
    json_decref(report);
    return 0;
}

static void print_remarks(const json_t *remarks)
{
    for (size_t i = 0; i < json_array_size(remarks); i++)
        fprintf(stderr, "%s\n", json_string_value(json_array_get(remarks, i)));
}

int command_reload(struct link *link, const struct options *options)
{
    json_t *result = NULL;
    int status = link_ask(link, json_pack("{ss}", "command", "reload"), &result);
    if (status)
        return status;
    bool reloaded = flag_in(result, "reloaded");
    print_remarks(json_object_get(result, "mistakes"));
    print_remarks(json_object_get(result, "warnings"));
    if (options->json)
        print_json(json_incref(result));
    else if (reloaded)
        puts("reloaded");
    json_decref(result);
    return reloaded ? 0 : complain(EXIT_NO, "not reloaded; the former configuration runs on");
}

int command_release(struct link *link, const struct options *options)
{
    json_t *result = NULL;
    int status = link_ask_about(link, "give_up", options->words[0], &result);
    if (status)
        return status;
    if (options->json)
        print_json(json_incref(result));
    else
        printf("released %s; it has not taken its stop, so make sure that its motor stands\n",
               text_in(result, "released"));
    json_decref(result);
    return 0;
}
