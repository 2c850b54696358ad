#include "ctl/troubles.h"

#include "ctl/link.h"
#include "ctl/output.h"

#include <stdio.h>
#include <string.h>

enum {
    ITEMS_MAX = 5, /* for the drives of one condition */
    NAMES_MAX = 6, /* in one item */
};

/* The conditions of docs/monitoring.md, worst first. No code stands for any other. */
static const struct trouble {
    const char *code;
    const char *words; /* before the names of drives */
} MOTOR_ALARMS[] =
    {
        {"stop_pending", "tripped, and may still turn"},
        {"uncontrolled", "left running without a controller"},
        {"faulted", "faulted"},
        {"tripped", "tripped"},
},
  OTHER_CONDITIONS[] = {
      {"line_down", "on a line that is down"},
      {"offline", "offline"},
      {"silent", "silent"},
      {"was_faulted", "faulted when last read"},
      {"warning", "with a warning"},
      {"link", "with trouble on the link"},
      {NULL, "in this group"},
};

struct listing {
    const json_t *report;
    json_t *drives; /* those that no item has named yet */
    bool all;
    const char *heading; /* for the next item, if that is the first of its severity */
    size_t items;
};

static const json_t *condition_in(const json_t *drive)
{
    return json_object_get(drive, "condition");
}

static const json_t *diagnosis_in(const json_t *item)
{
    return json_object_get(item, "diagnosis");
}

static void begin_item(struct listing *listing)
{
    if (listing->heading)
        printf("%s\n", listing->heading);
    listing->heading = NULL;
    listing->items++;
    fputs("  ", stdout);
}

typedef bool drive_test(const json_t *drive, const json_t *other);

/* Moves the drives that pass the test from `drives` to a new array. */
static json_t *take(json_t *drives, drive_test *test, const json_t *other)
{
    json_t *taken = json_array();
    for (size_t i = 0; i < json_array_size(drives);) {
        json_t *drive = json_array_get(drives, i);
        if (test(drive, other) && json_array_append(taken, drive) == 0)
            json_array_remove(drives, i);
        else
            i++;
    }
    return taken;
}

static void print_names(const struct listing *listing, const json_t *drives)
{
    size_t count = json_array_size(drives);
    size_t named = listing->all || count <= NAMES_MAX + 1 ? count : NAMES_MAX;
    for (size_t i = 0; i < named; i++)
        printf("%s%s", i ? ", " : "", text_in(json_array_get(drives, i), "name"));
    if (named < count)
        printf(" and %zu more", count - named);
}

/* A condition names only the worst, so a trip or a diagnosis may lie behind it. */
static void print_details(const json_t *drive)
{
    const json_t *condition = condition_in(drive);
    const json_t *trip = json_object_get(drive, "trip");
    const char *diagnosis = text_in(diagnosis_in(drive), "text");
    if (json_is_object(trip)) {
        bool is_uncontrolled = has_text(condition, "code", "uncontrolled");
        struct brief time = local_time(text_in(trip, "time"), true);
        printf("    %s%s%s", is_uncontrolled ? "lost" : "tripped", *time.text ? " at " : "",
               time.text);
        if (!strstr(text_in(condition, "text"), text_in(trip, "text")))
            printf(": %s", text_in(trip, "text"));
        printf("; %s\n", text_in(trip, "release"));
    }
    if (!strstr(text_in(condition, "text"), diagnosis))
        printf("    %s\n", diagnosis);
}

static bool is_same(const json_t *drive, const json_t *other, const char *key)
{
    return json_equal(json_object_get(drive, key), json_object_get(other, key));
}

static bool reads_alike(const json_t *drive, const json_t *other)
{
    return drive == other || (is_same(drive, other, "condition") && is_same(drive, other, "trip") &&
                              is_same(drive, other, "diagnosis"));
}

/* `wanted` has a severity, and perhaps a code. */
static bool is_in_condition(const json_t *drive, const json_t *wanted)
{
    const json_t *condition = condition_in(drive);
    return is_same(condition, wanted, "severity") &&
           (!*text_in(wanted, "code") || is_same(condition, wanted, "code"));
}

static void list_drives(struct listing *listing, const char *severity,
                        const struct trouble *trouble)
{
    json_t *wanted = json_pack("{ss ss?}", "severity", severity, "code", trouble->code);
    json_t *drives = take(listing->drives, is_in_condition, wanted);
    for (size_t items = 0; json_array_size(drives); items++) {
        const json_t *first = json_array_get(drives, 0);
        begin_item(listing);
        if (items == ITEMS_MAX && json_array_size(drives) > 1 && !listing->all) {
            printf("also %s: ", trouble->words);
            print_names(listing, drives);
            puts("; `--all` has the details");
            break;
        }
        json_t *alike = take(drives, reads_alike, first);
        size_t count = json_array_size(alike);
        fputs(count == 1 ? "drive " : "each of ", stdout);
        print_names(listing, alike);
        printf(": %s\n", text_in(condition_in(first), "text"));
        print_details(first);
        json_decref(alike);
        if (!count) /* for want of memory */
            break;
    }
    json_decref(drives);
    json_decref(wanted);
}

static bool is_dead(const json_t *line)
{
    return has_text(line, "state", "down") || has_text(diagnosis_in(line), "code", "silence");
}

static bool is_on_line(const json_t *drive, const json_t *line)
{
    return has_text(drive, "line", text_in(line, "name"));
}

static void print_group(const struct listing *listing, const char *words, const json_t *drives)
{
    if (!json_array_size(drives))
        return;
    printf("    %s: ", words);
    print_names(listing, drives);
    putchar('\n');
}

/* With `--all`, a motor's alarm is an item of its own as well, which says how to release it. */
static void fold_drives_into(struct listing *listing, const json_t *line)
{
    json_t *drives = take(listing->drives, is_on_line, line);
    bool has_alarms = false;
    for (size_t i = 0; i < COUNT_OF(MOTOR_ALARMS); i++) {
        json_t *wanted = json_pack("{ss ss}", "severity", "alarm", "code", MOTOR_ALARMS[i].code);
        json_t *group = take(drives, is_in_condition, wanted);
        print_group(listing, MOTOR_ALARMS[i].words, group);
        has_alarms |= json_array_size(group) > 0;
        if (listing->all)
            json_array_extend(listing->drives, group);
        json_decref(group);
        json_decref(wanted);
    }
    print_group(listing, "out of reach", drives);
    if (has_alarms && !listing->all)
        puts("    `--all` tells why and when, and how to release a trip");
    json_decref(drives);
}

static void list_lines(struct listing *listing, bool dead)
{
    const json_t *lines = json_object_get(listing->report, "lines");
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        if (is_dead(line) != dead || !json_is_object(diagnosis_in(line)))
            continue;
        begin_item(listing);
        printf("line %s: %s\n", text_in(line, "name"), text_in(diagnosis_in(line), "text"));
        if (dead)
            fold_drives_into(listing, line);
    }
}

static void list_listeners(struct listing *listing, bool down)
{
    const json_t *listeners = json_object_get(listing->report, "listeners");
    for (size_t i = 0; i < json_array_size(listeners); i++) {
        const json_t *each = json_array_get(listeners, i);
        const char *text = down ? text_in(each, "problem") : text_in(diagnosis_in(each), "text");
        if (!*text)
            continue;
        begin_item(listing);
        printf("listen %s: %s\n", text_in(each, "name"), text);
    }
}

static void list_gateway(struct listing *listing)
{
    const json_t *problems =
        json_object_get(json_object_get(listing->report, "gateway"), "problems");
    for (size_t i = 0; i < json_array_size(problems); i++) {
        begin_item(listing);
        printf("gateway: %s\n", text_in(json_array_get(problems, i), "text"));
    }
}

static void list_conditions(struct listing *listing, const char *severity)
{
    for (size_t i = 0; i < COUNT_OF(OTHER_CONDITIONS); i++)
        list_drives(listing, severity, &OTHER_CONDITIONS[i]);
}

/* What stands for a line's broadcasts is worth a word only once the fail-safe has acted on it. */
static bool is_worth_listing(const json_t *drive)
{
    return !flag_in(drive, "broadcast") || json_is_object(json_object_get(drive, "trip"));
}

void troubles_print(const json_t *report, bool all)
{
    struct listing listing = {report, json_array(), all};
    const json_t *drives = json_object_get(report, "drives");
    bool has_conditions = true;
    for (size_t i = 0; i < json_array_size(drives); i++) {
        json_t *drive = json_array_get(drives, i);
        has_conditions &= condition_in(drive) != NULL;
        if (is_worth_listing(drive))
            json_array_append(listing.drives, drive);
    }

    listing.heading = "Alarms:";
    list_lines(&listing, true);
    for (size_t i = 0; i < COUNT_OF(MOTOR_ALARMS); i++)
        list_drives(&listing, "alarm", &MOTOR_ALARMS[i]);
    list_listeners(&listing, true);
    list_conditions(&listing, "alarm");

    listing.heading = "Warnings:";
    list_gateway(&listing);
    list_listeners(&listing, false);
    list_lines(&listing, false);
    list_conditions(&listing, "warning");

    listing.heading = "Not known:";
    list_conditions(&listing, "unknown");

    if (!has_conditions)
        puts(
            "This gatewayd is older than gatewayctl, and gives no verdicts until it is restarted.");
    else if (!listing.items)
        puts("Nothing is wrong.");
    json_decref(listing.drives);
}
