#include "sim/console.h"

#include "ini/value.h"

#include <errno.h>
#include <event2/event.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct console {
    struct plug *plug;
    struct event *readable;
    char line[256]; /* a longer one is refused */
    size_t length;
    bool is_too_long;
};

static void print_state(struct bus *bus)
{
    json_t *units = json_array();
    for (const struct unit *unit = bus->units; unit < bus->units + bus->unit_count; unit++) {
        struct model *model = unit->model;
        model_advance(model, clock_now());
        json_array_append_new(
            units,
            json_pack("{si si ss sb sb sb sI sf si si sI sI}", "unit", unit->address, "node",
                      unit->node, "family", model->family->name, "powered", !unit->off, "running",
                      motor_is_on(&model->motor), "driven", model->motor.mode == MODE_RUN, "starts",
                      (json_int_t)model->motor.starts, "hz", model->motor.hz, "control",
                      model->control, "fault", model->fault, "requests",
                      (json_int_t)model->requests, "stored_writes",
                      (json_int_t)model->stored_writes));
    }
    json_t *state = json_pack("{sI sI sI so}", "requests", (json_int_t)bus->requests,
                              "early_requests", (json_int_t)bus->early_requests, "mishaps",
                              (json_int_t)bus->mishaps, "units", units);
    json_dumpf(state, stdout, JSON_COMPACT | JSON_REAL_PRECISION(8));
    json_decref(state);
    putchar('\n');
}

/* Prints a drive's registers, without a request on the line. */
static const char *print_registers(struct bus *bus, const char *unit_text, const char *span_text)
{
    uint32_t number = 0;
    struct ranges span;
    struct unit *unit = value_number(unit_text, &number) ? bus_unit(bus, number, 0) : NULL;
    if (!unit || !value_ranges(span_text, UINT16_MAX, &span))
        return "expected: registers UNIT FIRST-LAST";
    /* The read goes to a copy, so that the drive keeps its error cause and its counters. */
    struct model *copy = malloc(unit->model->family->size);
    if (!copy)
        return "out of memory";
    memcpy(copy, unit->model, unit->model->family->size);
    model_advance(copy, clock_now());
    uint16_t count = (uint16_t)(span.items[0].last - span.items[0].first + 1);
    struct message request = {FORM_PDU,
                              {pdu_read(FUNCTION_READ_HOLDING, span.items[0].first, count)}};
    struct pdu reply = model_serve(copy, &request, false).pdu;
    free(copy);
    if (pdu_exception_code(&reply))
        return pdu_exception_text(pdu_exception_code(&reply));
    for (size_t i = 0; i < count; i++)
        printf("%c%d", i ? ',' : '[', get_be16(reply.bytes + 2 + 2 * i));
    puts("]");
    return NULL;
}

static const char *command_unit(struct bus *bus, const char *verb, const char *address,
                                const char *code)
{
    uint32_t number = 0;
    uint32_t value = 1;
    struct unit *unit = address && value_number(address, &number) ? bus_unit(bus, number, 0) : NULL;
    if (!unit || (code && (!value_number(code, &value) || value > UINT16_MAX)))
        return "expected: state, plug, unplug, mishap KIND=PERCENT, on UNIT, off UNIT, "
               "fault UNIT [CODE], warning UNIT [CODE], registers UNIT FIRST-LAST";
    model_advance(unit->model, clock_now());
    if (strcmp(verb, "off") == 0) {
        unit->off = true;
        model_power_up(unit->model);
    } else if (strcmp(verb, "on") == 0) {
        unit->off = false;
    } else if (strcmp(verb, "fault") == 0 && value) {
        model_fault(unit->model, (uint16_t)value);
    } else if (strcmp(verb, "warning") == 0) {
        unit->model->warning = (uint16_t)value;
    } else {
        return "a unit takes on, off, fault with a code above 0, and warning";
    }
    return NULL;
}

static void run(struct plug *plug, char *line)
{
    const char *verb = strtok_r(line, " \t\r", &line);
    const char *first = strtok_r(NULL, " \t\r", &line);
    const char *second = strtok_r(NULL, " \t\r", &line);
    const char *problem = NULL;
    if (!verb)
        return;
    if (strcmp(verb, "state") == 0) {
        print_state(plug->bus);
        return;
    }
    if (strcmp(verb, "registers") == 0) {
        if ((problem = print_registers(plug->bus, first ? first : "", second ? second : "")))
            printf("error: %s\n", problem);
        return;
    }
    if (strcmp(verb, "plug") == 0)
        problem = plug_in(plug) ? NULL : strerror(errno);
    else if (strcmp(verb, "unplug") == 0)
        plug_out(plug);
    else if (strcmp(verb, "mishap") == 0)
        problem = bus_set_mishap(plug->bus, first ? first : "");
    else
        problem = command_unit(plug->bus, verb, first, second);
    printf("%s%s\n", problem ? "error: " : "ok", problem ? problem : "");
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct console *console = context;
    char bytes[256];
    ssize_t length = read(fd, bytes, sizeof(bytes));
    if (length <= 0)
        event_del(console->readable);
    for (ssize_t i = 0; i < length; i++) {
        if (bytes[i] == '\n') {
            console->line[console->length] = '\0';
            console->length = 0;
            if (!console->is_too_long)
                run(console->plug, console->line);
            console->is_too_long = false;
        } else if (console->length + 1 < sizeof(console->line)) {
            console->line[console->length++] = bytes[i];
        } else if (!console->is_too_long) {
            console->is_too_long = true;
            printf("error: a command has %zu bytes at most\n", console->length);
        }
    }
    fflush(stdout);
}

struct console *console_new(struct plug *plug)
{
    struct stat status;
    bool is_stream =
        fstat(STDIN_FILENO, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
    struct console *console =
        is_stream || isatty(STDIN_FILENO) ? calloc(1, sizeof(*console)) : NULL;
    if (!console)
        return NULL;
    console->plug = plug;
    console->readable =
        event_new(plug->loop, STDIN_FILENO, EV_READ | EV_PERSIST, on_readable, console);
    if (console->readable && event_add(console->readable, NULL) == 0)
        return console;
    console_free(console);
    return NULL;
}

void console_free(struct console *console)
{
    if (console && console->readable)
        event_free(console->readable);
    free(console);
}
