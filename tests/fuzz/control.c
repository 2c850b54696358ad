/*
 * What the daemon is asked about itself, with simulated drives behind it. An input that starts with
 * `?` is an HTTP query. One that starts with `m` goes on to the monitor socket, and any other to
 * the control socket.
 */
#include "../unit/rig.h"
#include "admin/session.h"
#include "fuzz.h"
#include "report/events.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <string.h>
#include <unistd.h>

static const char CONFIG[] =
    "[listen plc]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n" RIG_FOUR_DRIVES
    "[route all]\nlisten = plc\nunit = 1-4\nline = bus\n";

enum {
    TURNS_MAX = 400,
    IDLE_TURNS = 4, /* without an answer, after which the peer hangs up */
};

/* The rig has no listeners. These take the place of listen/listeners.c. */
size_t listeners_count(const struct listeners *listeners)
{
    (void)listeners;
    return 0;
}

const char *listeners_address(const struct listeners *listeners, const struct listen_config *listen)
{
    (void)listeners;
    return listen->bind.text;
}

struct listener_facts listeners_facts(const struct listeners *listeners, size_t index)
{
    (void)listeners, (void)index;
    abort();
}

void listeners_visit_clients(const struct listeners *listeners, size_t index,
                             void (*visit)(void *context, const struct client_facts *client),
                             void *context)
{
    (void)listeners, (void)index, (void)visit, (void)context;
    abort();
}

static void require_object(const void *text, size_t length)
{
    json_t *object = json_loadb(text, length, JSON_REJECT_DUPLICATES, NULL);
    REQUIRE(json_is_object(object));
    json_decref(object);
}

static void on_woken(void *context)
{
    (void)context;
}

static void fetch(struct rig *rig, body_opener *open, struct body_request request)
{
    struct body *body = open(&request);
    REQUIRE(!body != !request.why);
    if (!body)
        return;
    struct evbuffer *out = evbuffer_new();
    enum body_progress progress;
    while ((progress = body->write(body, out)) == BODY_GOES_ON || progress == BODY_WAITS)
        rig_run(rig, MSEC(1));
    REQUIRE(progress == BODY_ENDED);
    require_object(evbuffer_pullup(out, -1), evbuffer_get_length(out));
    evbuffer_free(out);
    body->free(body);
}

static void ask_by_http(struct rig *rig, const struct gateway *gateway, const uint8_t *data,
                        size_t size)
{
    char *text = strndup((const char *)data, size);
    struct evkeyvalq query;
    if (evhttp_parse_query_str(text, &query) == 0) {
        history_add(plant_history(rig->plant),
                    &(struct plant_event){.drive = "agile", .line = "bus", .text = "a fault"});
        fetch(rig, events_open, (struct body_request){gateway, &query, on_woken});
        fetch(rig, body_of_drive, (struct body_request){gateway, &query, on_woken});
        evhttp_clear_headers(&query);
    }
    free(text);
}

static uint64_t on_reload(void *context)
{
    REQUIRE(!((struct sessions *)context)->only_monitors);
    return 1;
}

/* Whatever is asked, each line that comes back is a JSON object. */
static void converse(struct rig *rig, struct sessions *sessions, const uint8_t *data, size_t size)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    sessions_accept(sessions, ends[0]);
    REQUIRE(write(ends[1], data, size) >= 0);
    struct evbuffer *answers = evbuffer_new();
    for (unsigned turn = 0, idle = 0; turn < TURNS_MAX && idle < IDLE_TURNS; turn++) {
        event_base_loop(sessions->loop, EVLOOP_NONBLOCK);
        rig_run(rig, MSEC(100));
        idle = evbuffer_read(answers, ends[1], -1) > 0 ? 0 : idle + 1;
    }
    size_t length = 0;
    for (char *line; (line = evbuffer_readln(answers, &length, EVBUFFER_EOL_LF)); free(line))
        require_object(line, length);
    evbuffer_free(answers);
    sessions_close(sessions);
    event_base_loop(sessions->loop, EVLOOP_NONBLOCK);
    close(ends[1]);
    REQUIRE(!sessions->only_monitors || !rig->frame_count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct config *config;
    static struct event_base *loop;
    if (!config) {
        config = rig_config(CONFIG);
        loop = event_base_new();
    }
    if (!size)
        return 0;
    struct rig *rig = rig_with(config, RIG_FOUR_MODELS);
    struct gateway gateway = {rig->plant, .started_at = clock_now()};
    bool monitors = data[0] == 'm';
    struct sessions sessions = {loop, &gateway, monitors, on_reload, &sessions};
    if (data[0] == '?')
        ask_by_http(rig, &gateway, data + 1, size - 1);
    else
        converse(rig, &sessions, data + monitors, size - monitors);
    rig_free(rig);
    return 0;
}
