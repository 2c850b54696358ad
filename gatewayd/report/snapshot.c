#include "report/snapshot.h"

#include "base/wall.h"
#include "drive/observe.h"
#include "drive/observed.h"
#include "profile/tracked.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *const GATEWAY_PROBLEM_CODES[GATEWAY_PROBLEMS] = {
    "state_not_stored", "events_not_stored", "motor_unwatched"};

const char *const PRESENCE_NAMES[PRESENCES] = {
    [PRESENCE_UNKNOWN] = "unknown",
    [PRESENCE_ONLINE] = "online",
    [PRESENCE_OFFLINE] = "offline",
};

/* Never NULL for want of items, which calloc() may be. */
static void *new_array(size_t count, size_t size)
{
    return calloc(MAX(count, 1), size);
}

static bool copy_lines(struct snapshot *snapshot, const struct plant *plant)
{
    const struct config *config = snapshot->config;
    snapshot->lines = new_array(config->line_count, sizeof(*snapshot->lines));
    if (!snapshot->lines)
        return false;
    for (size_t i = 0; i < config->line_count; i++) {
        const struct line *line = plant_line(plant, config->lines[i].name);
        struct line_evidence *copy = &snapshot->lines[i];
        if (!line)
            return false;
        copy->config = &config->lines[i];
        copy->facts = *line_facts(line);
        copy->port = port_state(line_port(line));
        copy->silent = copy->port != PORT_DOWN && line_is_silent(&copy->facts, snapshot->now);
        snprintf(copy->problem, sizeof(copy->problem), "%s", port_problem(line_port(line)));
    }
    snapshot->counts[SUBJECT_LINE] = config->line_count;
    return true;
}

static bool copy_measurements(struct drive_snapshot *copy, const struct latest *latest)
{
    const struct profile *profile = copy->setup.profile;
    uint64_t set =
        copy->setup.control || copy->line->silent ? 0 : tracked_poll_sets(profile, NULL).always;
    set = latest_read_since(latest, set, copy->known_since);
    if (set && !(copy->measurements =
                     new_array((size_t)__builtin_popcountll(set), sizeof(struct measurement))))
        return false;
    for (; set; set &= set - 1) {
        struct measurement each = {tracked_first(profile, set)->parameter,
                                   .at = latest_oldest(latest, set & -set)};
        if (latest_count(latest, set, &each.count) && !each.parameter->secret)
            copy->measurements[copy->measurement_count++] = each;
    }
    return true;
}

static bool copy_drive(struct snapshot *snapshot, const struct drive *drive)
{
    const struct drive_config *config = drive_config(drive);
    struct line_evidence *line = &snapshot->lines[config->line - snapshot->config->lines];
    struct drive_snapshot *copy = &snapshot->drives[snapshot->counts[SUBJECT_DRIVE]++];
    snprintf(copy->name, sizeof(copy->name), "%s", drive_name(drive));
    copy->declared = config->name != NULL;
    copy->line = line;
    copy->setup = *config;
    copy->facts = *drive_facts(drive);
    copy->station = *drive_station(drive);
    copy->fsm = *drive_fsm(drive);
    copy->trip = *failsafe_trip(drive_failsafe(drive));
    copy->word = drive_word_bits(drive);
    copy->known_since = observed_since(drive, snapshot->now);
    copy->motor = line->silent ? motor_unknown() : observed_motor(drive, snapshot->now);
    copy->last_motor = motor_watch_last(drive_observed(drive)->watch);
    copy->polls_rest = config->poll && failsafe_forbids_polls(drive_failsafe(drive), snapshot->now);
    line->declared += copy->declared;
    diagnosis_count(line, &copy->station, snapshot->now);
    return copy_measurements(copy, drive_motor_sources(drive).latest);
}

static bool copy_drives(struct snapshot *snapshot, const struct plant *plant)
{
    size_t count = 0;
    for (const struct drive *drive = NULL; (drive = plant_next_drive(plant, drive));)
        count++;
    snapshot->drives = new_array(count, sizeof(*snapshot->drives));
    if (!snapshot->drives)
        return false;
    for (const struct drive *drive = NULL; (drive = plant_next_drive(plant, drive));)
        if (!copy_drive(snapshot, drive))
            return false;
    return true;
}

static bool copy_listeners(struct snapshot *snapshot, const struct listeners *listeners)
{
    size_t count = listeners_count(listeners);
    snapshot->listeners = new_array(count, sizeof(*snapshot->listeners));
    if (!snapshot->listeners)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct listener_snapshot *copy = &snapshot->listeners[i];
        copy->facts = listeners_facts(listeners, i);
        snprintf(copy->problem, sizeof(copy->problem), "%s", copy->facts.problem);
        copy->facts.problem = copy->problem;
    }
    snapshot->counts[SUBJECT_LISTENER] = count;
    return true;
}

struct client_walk {
    struct snapshot *snapshot;
    const char *listener;
    size_t room;
};

static void copy_client(void *context, const struct client_facts *client)
{
    struct client_walk *walk = context;
    size_t *count = &walk->snapshot->counts[SUBJECT_CLIENT];
    if (*count == walk->room)
        return;
    struct client_snapshot *copy = &walk->snapshot->clients[(*count)++];
    copy->listener = walk->listener;
    copy->facts = *client;
    if (client->role) {
        snprintf(copy->role, sizeof(copy->role), "%s", client->role);
        copy->facts.role = copy->role;
    }
}

static bool copy_clients(struct snapshot *snapshot, const struct listeners *listeners)
{
    struct client_walk walk = {.snapshot = snapshot};
    for (size_t i = 0; i < snapshot->counts[SUBJECT_LISTENER]; i++)
        walk.room += snapshot->listeners[i].facts.client_count;
    walk.room = MIN(walk.room, SNAPSHOT_CLIENTS_MAX);
    snapshot->clients = new_array(walk.room, sizeof(*snapshot->clients));
    if (!snapshot->clients)
        return false;
    for (size_t i = 0; i < snapshot->counts[SUBJECT_LISTENER]; i++) {
        walk.listener = snapshot->listeners[i].facts.config->name;
        listeners_visit_clients(listeners, i, copy_client, &walk);
    }
    return true;
}

static PRINTF_LIKE(3, 4) void add_problem(struct snapshot *snapshot, enum gateway_problem problem,
                                          const char *format, ...)
{
    struct diagnosis *each = &snapshot->problems[snapshot->problem_count++];
    each->code = GATEWAY_PROBLEM_CODES[problem];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(each->text, sizeof(each->text), format, arguments);
    va_end(arguments);
}

static void copy_gateway(struct snapshot *snapshot, const struct plant *plant)
{
    struct utsname system;
    if (uname(&system) == 0)
        memcpy(snapshot->host, system.nodename, sizeof(snapshot->host));

    const struct state_record *motor = NULL;
    size_t unwatched = failsafe_set_count_unwatched(plant_failsafes(plant), &motor);
    if (unwatched)
        add_problem(snapshot, GATEWAY_MOTOR_UNWATCHED,
                    "unit %d on line %s may still be running, but is not in the configuration "
                    "(such drives: %zu); put it back and reload, or if it is gone for good: "
                    "gatewayctl release %s:%d",
                    motor->unit, motor->line, unwatched, motor->line, motor->unit);

    int error = 0;
    bool durable = false;
    const char *path = store_failure(failsafe_set_store(plant_failsafes(plant)), &error, &durable);
    if (path)
        add_problem(snapshot, GATEWAY_STATE_NOT_STORED,
                    "cannot write the state file %s: %s; a restart%s would leave running motors "
                    "unwatched",
                    path, strerror(error), durable ? " of the machine" : "");

    const char *problem = history_problem(plant_history(plant));
    if (problem)
        add_problem(snapshot, GATEWAY_EVENTS_NOT_STORED, "%s", problem);
}

struct snapshot *snapshot_take(const struct gateway *gateway, usec_t now)
{
    struct snapshot *snapshot = malloc(sizeof(*snapshot));
    if (!snapshot)
        return NULL;
    *snapshot = (struct snapshot){
        .config = config_hold(plant_config(gateway->plant)),
        .now = now,
        .started_at = gateway->started_at,
        .date = wall_now(),
        .counts[SUBJECT_GATEWAY] = 1,
    };
    copy_gateway(snapshot, gateway->plant);
    if (copy_lines(snapshot, gateway->plant) && copy_drives(snapshot, gateway->plant) &&
        copy_listeners(snapshot, gateway->listeners) && copy_clients(snapshot, gateway->listeners))
        return snapshot;
    snapshot_free(snapshot);
    return NULL;
}

bool snapshot_choose(struct snapshot *snapshot, const struct gateway *gateway, const char *name)
{
    const struct drive *drive = NULL;
    for (snapshot->chosen = 0; (drive = plant_next_drive(gateway->plant, drive));
         snapshot->chosen++)
        if (strcmp(drive_name(drive), name) == 0)
            break;
    const struct trend *trend = drive ? motor_watch_trend(drive_observed(drive)->watch) : NULL;
    if (trend && (snapshot->trend = malloc(sizeof(*trend))))
        *snapshot->trend = *trend;
    return drive != NULL;
}

void snapshot_free(struct snapshot *snapshot)
{
    if (!snapshot || snapshot->sharers-- > 0)
        return;
    for (size_t i = 0; i < snapshot->counts[SUBJECT_DRIVE]; i++)
        free(snapshot->drives[i].measurements);
    free(snapshot->trend);
    free(snapshot->lines);
    free(snapshot->drives);
    free(snapshot->listeners);
    free(snapshot->clients);
    config_release(snapshot->config);
    free(snapshot);
}
