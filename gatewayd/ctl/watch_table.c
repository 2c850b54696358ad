#include "ctl/watch_table.h"

#include "ctl/link.h"
#include "ctl/output.h"

#include <string.h>

enum {
    FRESH_MS = 5000,
    GRID_WIDTH = 100, /* of a meter's values in a pipe */
    GRID_COLUMNS_MAX = 6,
};

/* The most telling come first, since a narrow terminal loses the last. */
static const struct gauge_column {
    const char *key, *unit;
    int decimals;
} GAUGES[] = {
    {"frequency_hz", "Hz", 2}, {"current_a", "A", 1}, {"speed_rpm", "rpm", 0},
    {"power_kw", "kW", 1},     {"dc_link_v", "V", 0},
};

/* An old value is in brackets. */
static struct brief dated(const char *text, json_int_t age_ms)
{
    struct brief cell;
    bool is_old = age_ms > FRESH_MS;
    snprintf(cell.text, sizeof(cell.text), "%s%.90s%s", is_old ? "(" : "", text, is_old ? ")" : "");
    return cell;
}

static struct brief gauge_of(const json_t *drive, size_t column)
{
    const struct gauge_column *gauge = &GAUGES[column];
    const json_t *value = json_object_get(json_object_get(drive, "motor"), gauge->key);
    struct brief number = {"-"};
    if (!json_is_number(value))
        return number;
    snprintf(number.text, sizeof(number.text), "%.*f %s", gauge->decimals, json_number_value(value),
             gauge->unit);
    return dated(number.text, number_in(json_object_get(drive, "ages_ms"), gauge->key));
}

/* What has the row's `age_ms`: the motor, or a meter's newest value. */
static const json_t *newest_in(const json_t *drive)
{
    const json_t *measurements = json_object_get(drive, "measurements");
    const json_t *newest = json_object_get(drive, "motor");
    for (size_t i = 0; i < json_array_size(measurements); i++) {
        const json_t *each = json_array_get(measurements, i);
        if (i == 0 || number_in(each, "age_ms") < number_in(newest, "age_ms"))
            newest = each;
    }
    return newest;
}

/* The worst that can be said of it in a word. A warning leaves the word to the motor. */
static struct brief state_of(const json_t *drive)
{
    const json_t *condition = json_object_get(drive, "condition");
    const json_t *motor = json_object_get(drive, "motor");
    bool is_alarm = has_text(condition, "severity", "alarm");
    json_int_t age_ms = number_in(newest_in(drive), "age_ms");
    if (is_alarm && !has_text(condition, "code", "faulted"))
        return dated(text_in(condition, "code"), 0);
    if (flag_in(drive, "has_motor"))
        return dated(text_in(motor, "state"), age_ms);
    return dated(has_text(condition, "code", "unknown") ? "unknown" : text_in(drive, "state"),
                 age_ms);
}

static const char *note_of(const json_t *drive)
{
    const json_t *condition = json_object_get(drive, "condition");
    if (has_text(condition, "severity", "alarm") || has_text(condition, "severity", "warning"))
        return text_in(condition, "text");
    if (flag_in(drive, "rests"))
        return "not read, so that it can notice that the client that ran it is silent";
    return "";
}

/* Its last cell is empty, so that no number is cut. */
static void add_drive(json_t *table, const json_t *drive)
{
    const json_t *newest = newest_in(drive);
    bool has_age = json_is_integer(json_object_get(newest, "age_ms"));
    table_add(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t", text_in(drive, "name"),
              state_of(drive).text, gauge_of(drive, 0).text, gauge_of(drive, 1).text,
              gauge_of(drive, 2).text, gauge_of(drive, 3).text, gauge_of(drive, 4).text,
              has_age ? age_in(newest, "age_ms").text : "-");
}

static void print_rest(const json_t *drives, size_t shown, size_t width)
{
    size_t alarms = 0;
    for (size_t i = shown; i < json_array_size(drives); i++)
        alarms +=
            has_text(json_object_get(json_array_get(drives, i), "condition"), "severity", "alarm");
    print_within(width, "%zu more, %zu with an alarm; name the drives to watch",
                 json_array_size(drives) - shown, alarms);
}

/* Returns the rows that are left. */
static size_t print_drives(const json_t *drives, struct screen screen)
{
    size_t count = json_array_size(drives);
    size_t shown = count < screen.rows ? count : screen.rows - MIN(screen.rows, 2);
    json_t *table = json_array();
    table_add(table, "DRIVE\tSTATE\tFREQUENCY\tCURRENT\tSPEED\tPOWER\tDC LINK\tAGE\t");
    for (size_t i = 0; i < shown; i++)
        add_drive(table, json_array_get(drives, i));
    table_print_within(table, screen.columns);
    if (shown == count)
        return screen.rows - count - 1;
    print_rest(drives, shown, screen.columns);
    return 0;
}

/* Returns the rows that are left. */
static size_t print_notes(const json_t *drives, struct screen screen)
{
    size_t used = 0;
    for (size_t i = 0; i < json_array_size(drives) && MAX(used, 1) < screen.rows; i++) {
        const json_t *drive = json_array_get(drives, i);
        if (!*note_of(drive))
            continue;
        if (!used)
            putchar('\n');
        print_within(screen.columns, "%s: %s", text_in(drive, "name"), note_of(drive));
        used = MAX(used, 1) + 1;
    }
    return screen.rows - used;
}

static struct brief measurement_of(const json_t *measurement)
{
    return dated(text_in(measurement, "text"), number_in(measurement, "age_ms"));
}

/* How many names with their values fit side by side. */
static size_t count_across(const json_t *measurements, size_t width)
{
    size_t name = 0;
    size_t value = 0;
    for (size_t i = 0; i < json_array_size(measurements); i++) {
        const json_t *each = json_array_get(measurements, i);
        name = MAX(name, characters_in(text_in(each, "name")));
        value = MAX(value, characters_in(measurement_of(each).text));
    }
    size_t across = (width == SIZE_MAX ? GRID_WIDTH : width) / (name + value + 2 * strlen("  "));
    return MAX(MIN(across, GRID_COLUMNS_MAX), 1);
}

/* Its values run down the columns. Returns the rows that are left. */
static size_t print_meter(const json_t *drive, struct screen screen)
{
    const json_t *measurements = json_object_get(drive, "measurements");
    size_t count = json_array_size(measurements);
    if (!count || screen.rows < 2)
        return screen.rows;
    size_t across = count_across(measurements, screen.columns);
    size_t down = MIN((count + across - 1) / across, screen.rows - 2);
    putchar('\n');
    if (down * across < count)
        print_within(screen.columns, "%s, %zu of %zu values:", text_in(drive, "name"),
                     down * across, count);
    else
        print_within(screen.columns, "%s:", text_in(drive, "name"));

    json_t *table = json_array();
    for (size_t row = 0; row < down; row++) {
        char text[GRID_COLUMNS_MAX * sizeof(struct brief[2])] = "";
        for (size_t i = row, used = 0; i < MIN(count, down * across); i += down) {
            const json_t *each = json_array_get(measurements, i);
            used += (size_t)snprintf(text + used, sizeof(text) - used, "%.90s\t%s\t",
                                     text_in(each, "name"), measurement_of(each).text);
        }
        table_add(table, "%s", text);
    }
    table_print_within(table, screen.columns);
    return screen.rows - 2 - down;
}

void watch_table_print(const json_t *drives, struct screen screen)
{
    screen.rows = print_drives(drives, screen);
    screen.rows = print_notes(drives, screen);
    for (size_t i = 0; i < json_array_size(drives); i++)
        screen.rows = print_meter(json_array_get(drives, i), screen);
}
