#include "report/metrics.h"

#include "profile/quantity.h"
#include "report/condition.h"

#include <event2/buffer.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    LABELS_SIZE = 6 * NAME_SIZE /* two names, even if every character is escaped */
};

/* One metric of one line, drive or listener, while it is written. */
struct series {
    const struct snapshot *snapshot;
    size_t index;   /* of the line, drive or listener */
    size_t counter; /* in its table, if the metric comes from one */
    char name[64];
    char labels[LABELS_SIZE];
    struct evbuffer *out;
    bool failed;
};

PRINTF_LIKE(2, 3) static void put(struct series *series, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (evbuffer_add_vprintf(series->out, format, arguments) < 0)
        series->failed = true;
    va_end(arguments);
}

static void put_count(struct series *series, uint64_t count)
{
    put(series, "%s{%s} %" PRIu64 "\n", series->name, series->labels, count);
}

/* Twelve digits hold every 32-bit value, and leave 0.1 as it is. */
static void put_real(struct series *series, double value)
{
    if (!isnan(value))
        put(series, "%s{%s} %.12g\n", series->name, series->labels, value);
}

/* A further label with a profile's text, which has any length but no line break. */
static void put_text_label(struct series *series, const char *label, const char *text)
{
    put(series, ",%s=\"", label);
    while (*text) {
        int plain = (int)strcspn(text, "\"\\");
        put(series, "%.*s", plain, text);
        text += plain;
        if (*text)
            put(series, "\\%c", *text++);
    }
    put(series, "\"");
}

static void put_labelled(struct series *series, const char *label, const char *text, uint64_t count)
{
    put(series, "%s{%s,%s=\"%s\"} %" PRIu64 "\n", series->name, series->labels, label, text, count);
}

/* Causes that never occurred are there too: increase() misses a series' first step otherwise. */
static void put_causes(struct series *series, const uint64_t failures[FAILURES])
{
    for (size_t i = FAILURE_NONE + 1; i < FAILURES; i++)
        put_labelled(series, "cause", FAILURE_INFO[i].name, failures[i]);
}

static void put_states(struct series *series, const char *const *names, size_t count, size_t state)
{
    for (size_t i = 0; i < count; i++)
        put_labelled(series, "state", names[i], i == state);
}

static const struct line_evidence *line_of(const struct series *series)
{
    return &series->snapshot->lines[series->index];
}

static const struct drive_snapshot *drive_of(const struct series *series)
{
    return &series->snapshot->drives[series->index];
}

static const struct listener_facts *listener_of(const struct series *series)
{
    return &series->snapshot->listeners[series->index].facts;
}

static void build_info(struct series *series)
{
    put(series, "%s{version=\"%s\"} 1\n", series->name, PACKAGE_VERSION);
}

static void uptime(struct series *series)
{
    const struct snapshot *snapshot = series->snapshot;
    put(series, "%s %.3f\n", series->name, in_seconds(snapshot->now - snapshot->started_at));
}

static void problems(struct series *series)
{
    const struct snapshot *snapshot = series->snapshot;
    for (size_t i = 0; i < GATEWAY_PROBLEMS; i++) {
        const char *code = GATEWAY_PROBLEM_CODES[i];
        bool found = false;
        for (size_t j = 0; j < snapshot->problem_count; j++)
            found |= strcmp(snapshot->problems[j].code, code) == 0;
        put(series, "%s{code=\"%s\"} %d\n", series->name, code, found);
    }
}

static void line_silent(struct series *series)
{
    put_count(series, line_of(series)->silent);
}

static void line_up(struct series *series)
{
    put_count(series, line_of(series)->port != PORT_DOWN);
}

static void line_busy(struct series *series)
{
    put(series, "%s{%s} %.6f\n", series->name, series->labels,
        in_seconds(line_of(series)->facts.load.busy_total));
}

static void line_load(struct series *series)
{
    put(series, "%s{%s} %.3f\n", series->name, series->labels,
        load_share(&line_of(series)->facts.load, 0, series->snapshot->now));
}

static void line_queue(struct series *series)
{
    put_count(series, line_of(series)->facts.queue_depth);
}

static void line_counter(struct series *series)
{
    put_count(series, line_of(series)->facts.counters[series->counter]);
}

static void drive_counter(struct series *series)
{
    put_count(series, drive_of(series)->facts.counters[series->counter]);
}

static void drive_errors(struct series *series)
{
    put_causes(series, drive_of(series)->facts.failures);
}

static void drive_state(struct series *series)
{
    put_states(series, PRESENCE_NAMES, PRESENCES, drive_of(series)->station.presence);
}

static void failsafe_state(struct series *series)
{
    put_states(series, FAILSAFE_STATE_NAMES, FAILSAFE_STATES, drive_of(series)->fsm.state);
}

static void drive_condition(struct series *series)
{
    struct condition condition = condition_of(drive_of(series), series->snapshot->now);
    put(series, "%s{%s,condition=\"%s\",level=\"%s\"} 1\n", series->name, series->labels,
        condition.code, SEVERITY_NAMES[condition.severity]);
}

static void drive_uncontrolled(struct series *series)
{
    if (drive_of(series)->setup.control)
        put_count(series, condition_is_uncontrolled(drive_of(series)));
}

static const struct motor_facts *motor_in(const struct series *series)
{
    return &drive_of(series)->motor;
}

static void put_motor_flag(struct series *series, bool flag)
{
    if (motor_in(series)->state != MOTOR_UNKNOWN)
        put_count(series, flag);
}

static void motor_running(struct series *series)
{
    put_motor_flag(series, motor_in(series)->state == MOTOR_RUNNING);
}

static void motor_faulted(struct series *series)
{
    put_motor_flag(series, motor_in(series)->state == MOTOR_FAULTED);
}

static void motor_warning(struct series *series)
{
    put_motor_flag(series, motor_in(series)->warning);
}

static void motor_fault_code(struct series *series)
{
    if (motor_in(series)->fault_code != NO_CODE)
        put_count(series, (uint64_t)motor_in(series)->fault_code);
}

static void motor_frequency(struct series *series)
{
    put_real(series, motor_in(series)->gauges[GAUGE_FREQUENCY].value);
}

static void motor_speed(struct series *series)
{
    put_real(series, motor_in(series)->gauges[GAUGE_SPEED].value / 60);
}

static void motor_current(struct series *series)
{
    put_real(series, motor_in(series)->gauges[GAUGE_CURRENT].value);
}

static void motor_dc_link(struct series *series)
{
    put_real(series, motor_in(series)->gauges[GAUGE_DC_LINK].value);
}

static void motor_power(struct series *series)
{
    put_real(series, motor_in(series)->gauges[GAUGE_POWER].value * 1000);
}

/* The number keeps two parameters of one name apart: Prometheus drops a series that comes twice. */
static void measurements(struct series *series)
{
    const struct drive_snapshot *drive = drive_of(series);
    for (size_t i = 0; i < drive->measurement_count; i++) {
        const struct parameter *parameter = drive->measurements[i].parameter;
        put(series, "%s{%s,parameter=\"%u\"", series->name, series->labels, parameter->number);
        put_text_label(series, "name", parameter->name);
        put_text_label(series, "unit", parameter->unit);
        put(series, "} %.12g\n", quantity_real(parameter, drive->measurements[i].count));
    }
}

static void reply_times(struct series *series)
{
    const struct histogram *times = &drive_of(series)->station.reply_times;
    uint64_t so_far = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        char bound[16] = "+Inf";
        if (HISTOGRAM_BOUNDS[i] != NEVER)
            snprintf(bound, sizeof(bound), "%g", in_seconds(HISTOGRAM_BOUNDS[i]));
        so_far += times->buckets[i];
        put(series, "%s_bucket{%s,le=\"%s\"} %" PRIu64 "\n", series->name, series->labels, bound,
            so_far);
    }
    put(series, "%s_sum{%s} %.6f\n", series->name, series->labels, in_seconds(times->sum));
    put(series, "%s_count{%s} %" PRIu64 "\n", series->name, series->labels, times->count);
}

static void listener_up(struct series *series)
{
    put_count(series, listener_of(series)->problem[0] == '\0');
}

static void listener_failing(struct series *series)
{
    put_count(series,
              diagnose_listener(&listener_of(series)->recent, series->snapshot->now).code != NULL);
}

static void listener_clients(struct series *series)
{
    put_count(series, listener_of(series)->client_count);
}

static void listener_counter(struct series *series)
{
    put_count(series, listener_of(series)->counters[series->counter]);
}

static void listener_errors(struct series *series)
{
    put_causes(series, listener_of(series)->failures);
}

/* A metric, or with `table` one for each of its counters, whose names follow `name`. */
static const struct family {
    enum subject subject;
    void (*put_series)(struct series *series);
    const char *name, *type, *help;
    const struct counter_info *table;
    size_t table_size;
} FAMILIES[] = {
    {SUBJECT_GATEWAY, build_info, "build_info", "gauge", .help = "The version, as a label"},
    {SUBJECT_GATEWAY, uptime, "uptime_seconds", "gauge", .help = "Time since the start"},
    {SUBJECT_GATEWAY, problems, "problem", "gauge", .help = "1 while the gateway has that problem"},

    {SUBJECT_DRIVE, drive_counter, "", "counter", NULL, DRIVE_COUNTER_INFO, DRIVE_COUNTERS},
    {SUBJECT_DRIVE, drive_errors, "errors_total", "counter",
     .help = "Requests answered with an error"},
    {SUBJECT_DRIVE, reply_times, "reply_seconds", "histogram",
     .help = "From a request's first byte to its reply's last"},
    {SUBJECT_DRIVE, drive_state, "drive_state", "gauge", .help = "1 for the drive's state"},
    {SUBJECT_DRIVE, failsafe_state, "failsafe_state", "gauge",
     .help = "1 for the fail-safe's state"},
    {SUBJECT_DRIVE, drive_condition, "drive_condition", "gauge",
     .help = "The drive's condition, as labels"},
    {SUBJECT_DRIVE, drive_uncontrolled, "drive_uncontrolled", "gauge",
     .help = "1 while the motor may be turning without its controller"},

    {SUBJECT_DRIVE, motor_running, "drive_running", "gauge", .help = "1 while the motor runs"},
    {SUBJECT_DRIVE, motor_faulted, "drive_faulted", "gauge",
     .help = "1 while the drive shows a fault"},
    {SUBJECT_DRIVE, motor_fault_code, "drive_fault_code", "gauge",
     .help = "The maker's code of the fault, or 0 without a fault"},
    {SUBJECT_DRIVE, motor_warning, "drive_warning", "gauge",
     .help = "1 while the drive shows a warning"},
    {SUBJECT_DRIVE, motor_frequency, "drive_frequency_hertz", "gauge",
     .help = "Output frequency, negative in reverse"},
    {SUBJECT_DRIVE, motor_speed, "drive_speed_revolutions_per_second", "gauge",
     .help = "Motor speed"},
    {SUBJECT_DRIVE, motor_current, "drive_current_amperes", "gauge", .help = "Motor current"},
    {SUBJECT_DRIVE, motor_dc_link, "drive_dc_link_volts", "gauge", .help = "DC link voltage"},
    {SUBJECT_DRIVE, motor_power, "drive_power_watts", "gauge", .help = "Motor power"},
    {SUBJECT_DRIVE, measurements, "measurement", "gauge",
     .help = "A value of a device without a motor, in the unit that its label names"},

    {SUBJECT_LINE, line_up, "line_up", "gauge", .help = "0 while the port or connection is down"},
    {SUBJECT_LINE, line_silent, "line_silent", "gauge",
     .help = "1 while the port is up and no drive on the line answers"},
    {SUBJECT_LINE, line_busy, "line_busy_seconds_total", "counter",
     .help = "Time in which the line was in use"},
    {SUBJECT_LINE, line_load, "line_load_ratio", "gauge",
     .help = "Share of the last few seconds in which the line was in use"},
    {SUBJECT_LINE, line_queue, "line_queue_depth", "gauge", .help = "Jobs in the line's queue"},
    {SUBJECT_LINE, line_counter, "line_", "counter", NULL, LINE_COUNTER_INFO, LINE_COUNTERS},

    {SUBJECT_LISTENER, listener_up, "listener_up", "gauge",
     .help = "0 while a serial listener's port is down"},
    {SUBJECT_LISTENER, listener_failing, "listener_failing", "gauge",
     .help = "1 while nearly all of its recent requests get an error"},
    {SUBJECT_LISTENER, listener_clients, "listener_clients", "gauge", .help = "Open connections"},
    {SUBJECT_LISTENER, listener_counter, "listener_", "counter", NULL, LISTEN_COUNTER_INFO,
     LISTEN_COUNTERS},
    {SUBJECT_LISTENER, listener_errors, "listener_errors_total", "counter",
     .help = "Requests answered with an error, whether or not they had a route"},
};

/* Finds the metric with that number, counting each counter of a table. NULL after the last. */
static const struct family *find_metric(size_t number, size_t *counter)
{
    for (const struct family *family = FAMILIES; family < FAMILIES + COUNT_OF(FAMILIES); family++) {
        size_t metrics = MAX(family->table_size, 1);
        if (number < metrics) {
            *counter = number;
            return family;
        }
        number -= metrics;
    }
    return NULL;
}

/* Names hold no control characters, which leaves two to escape. Returns the new end. */
static char *add_label(char *end, const char *label, const char *text)
{
    end += sprintf(end, "%s=\"", label);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            *end++ = '\\';
        *end++ = *text;
    }
    return end + sprintf(end, "\"");
}

static void set_labels(struct series *series, enum subject subject)
{
    if (subject == SUBJECT_LINE)
        add_label(series->labels, "line", line_of(series)->config->name);
    if (subject == SUBJECT_LISTENER)
        add_label(series->labels, "listener", listener_of(series)->config->name);
    if (subject == SUBJECT_DRIVE) {
        char *end = add_label(series->labels, "drive", drive_of(series)->name);
        add_label(end, ",line", drive_of(series)->line->config->name);
    }
}

/* A client that tries every address must not leave series behind for the empty ones. */
static bool has_series(const struct drive_snapshot *drive)
{
    return drive->declared || drive->station.broadcast || drive->station.replied_at != LONG_AGO ||
           drive->fsm.state != FAILSAFE_IDLE;
}

bool metrics_write(const struct snapshot *snapshot, struct cursor *cursor, struct evbuffer *out)
{
    struct series series = {.snapshot = snapshot, .index = cursor->item++, .out = out};
    const struct family *family = find_metric(cursor->section, &series.counter);
    if (!family) {
        cursor->ended = true;
        return true;
    }
    if (series.index == snapshot->counts[family->subject]) {
        *cursor = (struct cursor){.section = cursor->section + 1};
        return true;
    }

    const struct counter_info *info = family->table ? &family->table[series.counter] : NULL;
    snprintf(series.name, sizeof(series.name), "gatewayd_%s%s%s", family->name,
             info ? info->name : "", info ? "_total" : "");
    if (series.index == 0)
        put(&series, "# HELP %s %s\n# TYPE %s %s\n", series.name, info ? info->help : family->help,
            series.name, family->type);
    if (family->subject != SUBJECT_DRIVE || has_series(drive_of(&series))) {
        set_labels(&series, family->subject);
        family->put_series(&series);
    }
    return !series.failed;
}
