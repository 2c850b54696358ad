#include "admin/session.h"

#include "admin/ask.h"
#include "admin/describe.h"
#include "admin/describe_image.h"
#include "admin/event_feed.h"
#include "admin/freshness.h"
#include "admin/objection.h"
#include "admin/report_reply.h"
#include "admin/trace.h"
#include "base/descriptors.h"
#include "base/json.h"
#include "codec/message_json.h"
#include "view/view.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

struct session {
    struct sessions *all;
    unsigned slot;
    /* By slot, so that one command after another is one client, with one index and one cause. */
    struct client_id client;
    /* Its own, also across a restart, so that it feeds no other's hold. */
    struct client_id controller;
    struct caller caller;
    uint64_t reload; /* the one that it waits for, or 0 */
    struct plant *plant;
    struct connection *connection; /* NULL once it is gone, and only the stop is left to do */
    struct task *task;
    struct trace *trace;
    struct event_feed *feed;
    struct report_reply *report;
    char held[2 * NAME_SIZE]; /* the drive that it may have started, or "" */
    bool ran;
};

/* Ends what the session does for its client. It may be called again. */
static void part_from_client(struct session *session)
{
    caller_end(&session->caller, clock_now());
    task_cancel(session->task);
    trace_free(session->trace);
    session->trace = NULL;
    event_feed_free(session->feed);
    session->feed = NULL;
    report_reply_free(session->report);
    session->report = NULL;
    connection_free(session->connection);
    session->connection = NULL;
}

static void session_free(struct session *session)
{
    part_from_client(session);
    session->all->slots[session->slot] = NULL;
    free(session);
}

static void refuse(struct session *session, const char *kind, const char *why)
{
    connection_refuse(session->connection, kind, json_string(why));
}

/* Both refuse the request if there is none. */
static struct drive *find_drive(struct session *session, const char *name)
{
    struct drive *drive = plant_drive_named(session->plant, name);
    if (drive && !drive_station(drive)->broadcast)
        return drive;
    connection_refuse(session->connection, "request",
                      describe_missing_drive(plant_config(session->plant), name));
    return NULL;
}

static struct line *find_line(struct session *session, const char *name)
{
    struct line *line = plant_line(session->plant, name);
    if (!line)
        connection_refuse(session->connection, "request",
                          describe_missing_line(plant_config(session->plant), name));
    return line;
}

static struct drive *held_drive(const struct session *session)
{
    return *session->held ? plant_drive_named(session->plant, session->held) : NULL;
}

static void submit(struct session *session, struct drive *drive, struct order order,
                   answer_fn *done)
{
    usec_t now = clock_now();
    order.client = session->client;
    order.controller = session->controller;
    order.caller = &session->caller;
    order.receipt = plant_receive(session->plant, &session->caller, now, now);
    order.rules.grace = drive_config(drive)->line->max_wait;
    view_submit(drive, &order, &session->task, done, session);
}

static void on_answer(void *context, const struct answer *answer)
{
    struct session *session = context;
    session->ran |= answer->ran;
    connection_reply(session->connection,
                     json_pack("{s:o, s:s, s:s?, s:b}", "reply", message_to_json(&answer->reply),
                               "failure", FAILURE_INFO[answer->failure].name, "why", answer->why,
                               "ran", answer->ran));
}

static void on_stopped(void *context, const struct answer *answer)
{
    struct session *session = context;
    if (answer->failure == FAILURE_NONE) {
        session->ran = false;
        session->held[0] = '\0';
    }
    if (session->connection) {
        on_answer(session, answer);
        return;
    }
    if (answer->failure != FAILURE_NONE)
        log_warning("drive %s: gatewayctl has ended, and the stop of its motor failed: %s",
                    session->held, FAILURE_INFO[answer->failure].help);
    session_free(session);
}

/* False if there is nothing to stop. Otherwise the session may be freed when this returns. */
static bool stop_held_motor(struct session *session)
{
    struct drive *drive = held_drive(session);
    if (!drive)
        return false;
    /* A run that was cancelled on the wire has given no answer, but it has armed the drive. */
    const struct fsm *fsm = drive_fsm(drive);
    if (!session->ran &&
        !(fsm_is_watching(fsm) && client_id_equal(&fsm->terms.controller, &session->controller)))
        return false;
    submit(session, drive, ask_stop_order(), on_stopped);
    return true;
}

static void run_ask(struct session *session, json_t *request)
{
    struct ask ask;
    const char *mistake = ask_parse(request, &ask);
    if (mistake) {
        refuse(session, "request", mistake);
        return;
    }
    struct drive *drive = find_drive(session, ask.drive);
    if (!drive)
        return;

    struct objection objection = objection_to(&ask, &session->controller, session->plant, drive);
    if (*objection.text) {
        refuse(session, "refused", objection.text);
    } else if (ask.hold && session->ran && held_drive(session) != drive) {
        refuse(session, "refused", "a connection can hold only one motor");
    } else {
        if (ask.hold)
            snprintf(session->held, sizeof(session->held), "%s", drive_name(drive));
        submit(session, drive, ask.order, on_answer);
    }
}

static void run_release(struct session *session, json_t *request)
{
    (void)request;
    if (!stop_held_motor(session))
        refuse(session, "refused", "this connection holds no motor");
}

static void run_give_up(struct session *session, json_t *request)
{
    const char *name = text_in(request, "name");
    if (failsafe_set_give_up_kept(plant_failsafes(session->plant), name)) {
        connection_reply(session->connection, json_pack("{s:s}", "released", name));
        return;
    }
    struct drive *drive = find_drive(session, name);
    if (!drive)
        return;
    if (drive_give_up(drive))
        connection_reply(session->connection, json_pack("{s:s}", "released", drive_name(drive)));
    else
        connection_refuse(session->connection, "refused",
                          json_sprintf("drive %s is %s; only one that has not taken its stop can "
                                       "be given up",
                                       drive_name(drive),
                                       FAILSAFE_STATE_NAMES[drive_fsm(drive)->state]));
}

static void reply_with_report(struct session *session, snapshot_writer *write)
{
    report_reply_free(session->report);
    session->report =
        report_reply_new(session->all->loop, session->connection, session->all->gateway, write);
}

static void run_status(struct session *session, json_t *request)
{
    (void)request;
    reply_with_report(session, status_write);
}

static void run_overview(struct session *session, json_t *request)
{
    (void)request;
    reply_with_report(session, status_write_overview);
}

static void run_freshness(struct session *session, json_t *request)
{
    (void)request;
    connection_reply(session->connection, freshness_describe(session->plant, clock_now()));
}

static void run_drive(struct session *session, json_t *request)
{
    const struct drive *drive = find_drive(session, text_in(request, "name"));
    if (drive)
        connection_reply(session->connection,
                         with(describe_drive(drive_config(drive)), "failsafe",
                              json_string(FAILSAFE_STATE_NAMES[drive_fsm(drive)->state])));
}

static void reply_with_line(struct session *session, const struct line *line)
{
    connection_reply(session->connection, describe_line(plant_config(session->plant), line));
}

static void run_line(struct session *session, json_t *request)
{
    const struct line *line = find_line(session, text_in(request, "name"));
    if (line)
        reply_with_line(session, line);
}

static void run_image(struct session *session, json_t *request)
{
    const struct config *config = plant_config(session->plant);
    const char *name = text_in(request, "name");
    const struct image_config *image = config_image(config, name);
    if (image)
        connection_reply(session->connection, describe_image(session->all->gateway, image));
    else
        connection_refuse(session->connection, "request", describe_missing_image(config, name));
}

static unsigned count_traces(const struct sessions *sessions)
{
    unsigned count = 0;
    for (size_t i = 0; i < SESSIONS_MAX; i++)
        count += sessions->slots[i] && sessions->slots[i]->trace;
    return count;
}

static void run_trace(struct session *session, json_t *request)
{
    if (session->trace || count_traces(session->all) == TRACES_MAX) {
        refuse(session, "busy", "too many traces are running; end one of them");
        return;
    }
    struct line *line = find_line(session, text_in(request, "name"));
    if (!line)
        return;
    session->trace = trace_new(session->plant, line, session->connection);
    if (session->trace)
        reply_with_line(session, line);
    else
        connection_reply(session->connection, NULL);
}

static void run_events(struct session *session, json_t *request)
{
    unsigned running = 0;
    for (size_t i = 0; i < SESSIONS_MAX; i++)
        running += session->all->slots[i] && event_feed_is_running(session->all->slots[i]->feed);
    if (event_feed_is_running(session->feed) || running == FEEDS_MAX) {
        refuse(session, "busy", "too many are reading the events; end one of them");
        return;
    }
    event_feed_free(session->feed);
    session->feed =
        event_feed_new(session->all->loop, session->plant, session->connection, request);
}

static void run_reload(struct session *session, json_t *request)
{
    (void)request;
    session->reload = session->all->reload(session->all->reload_context);
}

static json_t *describe_reload(bool done, const struct mistakes *mistakes)
{
    json_t *errors = json_array();
    json_t *warnings = json_array();
    for (size_t i = 0; i < mistakes->count; i++)
        json_array_append_new(mistakes->items[i].warning ? warnings : errors,
                              json_string(mistakes->items[i].text));
    return json_pack("{s:b, s:o, s:o}", "reloaded", done, "mistakes", errors, "warnings", warnings);
}

void sessions_reloaded(struct sessions *sessions, uint64_t number, bool done,
                       const struct mistakes *mistakes)
{
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        struct session *session = sessions->slots[i];
        if (session && session->connection && session->reload == number)
            connection_reply(session->connection, describe_reload(done, mistakes));
    }
}

static const struct verb {
    const char *name;
    void (*run)(struct session *session, json_t *request);
    bool monitors; /* it changes nothing, and puts nothing on a line */
} COMMANDS[] = {
    {"status", run_status},       {"drive", run_drive},
    {"line", run_line},           {"ask", run_ask},
    {"release", run_release},     {"trace", run_trace},
    {"reload", run_reload},       {"give_up", run_give_up},
    {"image", run_image},         {"freshness", run_freshness},
    {"events", run_events, true}, {"overview", run_overview, true},
};

static void on_request(void *context, json_t *request)
{
    struct session *session = context;
    for (const struct verb *verb = COMMANDS; verb < COMMANDS + COUNT_OF(COMMANDS); verb++) {
        if (strcmp(verb->name, text_in(request, "command")) != 0)
            continue;
        if (verb->monitors || !session->all->only_monitors)
            verb->run(session, request);
        else
            refuse(session, "refused", "this socket takes only overview and events");
        return;
    }
    refuse(session, "request", "unknown command; are gatewayctl and gatewayd of one version?");
}

static void on_drained(void *context)
{
    struct session *session = context;
    if (session->trace)
        trace_resume(session->trace);
    if (session->feed)
        event_feed_resume(session->feed);
}

static void on_gone(void *context)
{
    struct session *session = context;
    part_from_client(session);
    if (!stop_held_motor(session))
        session_free(session);
}

static const struct connection_events EVENTS = {on_request, on_drained, on_gone};

static uint32_t draw_number(void)
{
    uint32_t number = 0;
    /* Just after the machine's start there may be no randomness yet. */
    bool drawn = getrandom(&number, sizeof(number), GRND_NONBLOCK) == sizeof(number);
    return drawn ? number : (uint32_t)clock_now();
}

void sessions_accept(struct sessions *sessions, int descriptor)
{
    static const char FULL[] = "{\"error\":\"the control socket has too many connections; end "
                               "another gatewayctl\",\"kind\":\"busy\"}\n";
    static const char ENDING[] = "{\"error\":\"the gateway is shutting down\",\"kind\":\"busy\"}\n";
    unsigned slot = 0;
    while (slot < SESSIONS_MAX && sessions->slots[slot])
        slot++;
    enum spare spare = sessions->only_monitors ? SPARE_AFTER_HTTP : SPARE_AFTER_CONTROL;
    bool has_room = slot < SESSIONS_MAX && !descriptor_is_scarce(descriptor, spare);
    struct session *session = has_room && !sessions->closed ? malloc(sizeof(*session)) : NULL;
    if (!session) {
        const char *refusal = sessions->closed ? ENDING : FULL;
        send(descriptor, refusal, strlen(refusal), MSG_DONTWAIT | MSG_NOSIGNAL);
        close(descriptor);
        return;
    }
    *session = (struct session){
        .all = sessions,
        .slot = slot,
        .client = client_id_local(CLIENT_GATEWAYCTL, slot),
        .controller = client_id_local(CLIENT_GATEWAYCTL, draw_number()),
        .plant = sessions->gateway->plant,
        .connection = connection_new(sessions->loop, descriptor, &EVENTS, session),
    };
    sessions->slots[slot] = session;
    if (!session->connection)
        session_free(session);
}

void sessions_close(struct sessions *sessions)
{
    sessions->closed = true;
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        if (sessions->slots[i] && sessions->slots[i]->connection)
            on_gone(sessions->slots[i]);
        if (sessions->slots[i]) /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it is cleared */
            session_free(sessions->slots[i]);
    }
}
