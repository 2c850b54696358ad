#include "listen/master.h"

#include "base/timer.h"
#include "listen/vabus_server.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/*
 * A serial port does not tell how long its bytes have lain unread. A timer with this period shows
 * when the loop was held up, so that an old run is not taken for a fresh one.
 */
#define PULSE MSEC(250)

enum {
    /* Broadcasts get no reply, so the master may send this many before the first is done. */
    BROADCASTS_MAX = 4,
    GLITCH_MAX = 3, /* up to this many bytes of noise do not cancel a request */
};

struct master {
    struct listener *listener;
    struct port *port;
    struct timer *timer;
    struct client_facts facts;
    struct caller caller;

    struct timer *pulse;
    usec_t pulsed_at;
    usec_t held_from, held_until; /* the latest span in which the loop did not run */

    uint8_t input[2 * FRAME_MAX];
    size_t length;
    usec_t heard_at;
    size_t noise; /* bytes of noise since the latest frame */

    struct vabus_server vabus;
    struct request request;
    size_t next_broadcast;
    struct envelope envelope;
    uint8_t reply[FRAME_MAX];
    size_t reply_length; /* if not 0, `reply` waits for the bus to be silent */
    size_t sent_length;  /* the length of the sent reply whose echo is expected, or 0 */
    size_t echoed;

    /* On VABus one broadcast may become a request for each address. */
    size_t broadcast_count;
    struct request broadcasts[];
};

static const struct listen_config *config_of(const struct master *master)
{
    return master->listener->facts.config;
}

static usec_t stalled_at(const struct master *master)
{
    return master->heard_at + config_of(master)->serial.stall;
}

static void schedule(struct master *master)
{
    usec_t reply_at =
        master->reply_length ? master->heard_at + config_of(master)->serial.gap : NEVER;
    timer_set(master->timer, master->length ? stalled_at(master) : reply_at);
}

static void note_loop_ran(struct master *master, usec_t now)
{
    if (now - master->pulsed_at > 2 * PULSE) {
        master->held_from = master->pulsed_at;
        master->held_until = now;
    }
    master->pulsed_at = now;
}

static void on_pulse(void *context)
{
    struct master *master = context;
    note_loop_ran(master, clock_now());
    timer_set(master->pulse, master->pulsed_at + PULSE);
}

/*
 * Returns the earliest moment at which the latest bytes can have arrived. Input that piled up while
 * the loop was held up takes several reads, so all that comes within `stall` counts as old.
 */
static usec_t earliest_arrival(const struct master *master)
{
    bool piled_up = master->heard_at < master->held_until + config_of(master)->serial.stall;
    return piled_up ? master->held_from : master->heard_at;
}

static void count_answer(void *context, const struct answer *answer)
{
    struct master *master = context;
    master->facts.errors += answer->failure != FAILURE_NONE;
    listener_count_answer(master->listener, answer->failure);
}

static void reply(struct master *master, const struct answer *answer)
{
    count_answer(master, answer);
    if (answer->reply.form != FORM_PDU || answer->reply.pdu.length)
        master->reply_length = config_of(master)->protocol->put_reply(
            &master->envelope, &answer->reply, master->reply);
    schedule(master);
}

static void on_answer(void *context, const struct answer *answer)
{
    struct master *master = context;
    if (answer->reply.form == FORM_ACCESS)
        vabus_server_note(&master->vabus, config_of(master), &master->request, answer);
    reply(master, answer);
}

/*
 * Drops the request and its reply. After other traffic on the bus, the reply would collide with
 * that traffic or be taken for the answer to it.
 */
static void drop_request(struct master *master)
{
    route_cancel(&master->request);
    master->reply_length = 0;
}

static void count_request(struct master *master, const struct envelope *envelope)
{
    master->listener->facts.counters[LISTEN_REQUESTS]++;
    master->facts.requests++;
    master->facts.active_at = master->heard_at;
    master->envelope = *envelope;
}

/* Makes a request of the frame that `seen` has found at the front of the input. */
static struct request *notice(struct master *master, const struct sighting *seen,
                              const struct message *message, struct origin origin)
{
    struct plant *plant = master->listener->plant;
    bool broadcast = seen->envelope.unit == 0;
    struct request *request =
        broadcast ? &master->broadcasts[master->next_broadcast++ % master->broadcast_count]
                  : &master->request;
    route_cancel(request);
    *request = (struct request){.message = *message,
                                .origin = origin,
                                .caller = &master->caller,
                                .done = broadcast ? count_answer : on_answer,
                                .context = master};
    if (message->form == FORM_ACCESS)
        vabus_server_restore_text(plant_config(plant), request, master->input, seen->length);
    route_notice(plant, request, earliest_arrival(master), master->heard_at);
    return request;
}

static void submit_modbus(struct master *master, const struct sighting *seen,
                          const struct message *message)
{
    struct listener *listener = master->listener;
    struct origin origin = {listener->name, NULL, master->facts.id, seen->envelope.unit};
    if (!rules_find(plant_config(listener->plant), &origin).route)
        return;
    count_request(master, &seen->envelope);
    route_submit(listener->plant, notice(master, seen, message, origin));
}

static struct origin vabus_origin(const struct master *master, uint8_t address, uint8_t node)
{
    return (struct origin){master->listener->name, NULL, master->facts.id,
                           node ? VABUS_NODE_BASE + node : 0, address};
}

static void submit_vabus_broadcast(struct master *master, const struct sighting *seen,
                                   const struct message *message)
{
    uint8_t node = seen->envelope.node;
    bool counted = false;
    for (uint8_t address = 0; message->access.write && address <= VABUS_ADDRESS_MAX; address++) {
        if (!vabus_server_hears_broadcast(config_of(master), address, node))
            continue;
        if (!counted)
            count_request(master, &seen->envelope);
        counted = true;
        route_submit(master->listener->plant,
                     notice(master, seen, message, vabus_origin(master, address, node)));
    }
}

static void submit_vabus(struct master *master, const struct sighting *seen,
                         const struct message *message)
{
    const struct envelope *envelope = &seen->envelope;
    struct plant *plant = master->listener->plant;
    if (!vabus_server_has_address(config_of(master), envelope->unit))
        return;
    count_request(master, envelope);
    struct request *request =
        notice(master, seen, message, vabus_origin(master, envelope->unit, envelope->node));
    struct answer answer;
    if (vabus_server_intercept(&master->vabus, config_of(master), request, &answer)) {
        route_salvage(plant, request); /* an unread cause keeps no motor running */
        reply(master, &answer);
    } else {
        route_submit(plant, request);
    }
}

static void submit(struct master *master, const struct sighting *seen,
                   const struct message *message)
{
    if (message->form == FORM_PDU)
        submit_modbus(master, seen, message);
    else if (seen->envelope.unit == 0)
        submit_vabus_broadcast(master, seen, message);
    else
        submit_vabus(master, seen, message);
}

static void consume(struct master *master, size_t length)
{
    master->length -= length;
    memmove(master->input, master->input + length, master->length);
}

/* The byte with which a VABus master ends an exchange also begins its next request. */
static bool starts_with_closing(const struct master *master, bool ended)
{
    uint8_t closing = config_of(master)->protocol->closing;
    return closing && master->input[0] == closing &&
           (master->length == 1 ? ended : master->input[1] == closing);
}

static void scan(struct master *master, bool ended)
{
    while (master->length) {
        if (starts_with_closing(master, ended)) {
            drop_request(master);
            consume(master, 1);
            continue;
        }
        struct message message;
        struct sighting seen = config_of(master)->protocol->scan_request(
            master->input, master->length, ended, &message);
        if (seen.sight == SIGHT_INCOMPLETE)
            return;
        master->noise = seen.sight == SIGHT_NOISE ? master->noise + seen.length : 0;
        master->listener->facts.counters[LISTEN_PROTOCOL_ERRORS] += seen.sight == SIGHT_NOISE;
        if (seen.sight != SIGHT_NOISE || master->noise > GLITCH_MAX)
            drop_request(master);
        if (seen.sight == SIGHT_WANTED)
            submit(master, &seen, &message);
        consume(master, seen.length);
    }
}

/* Returns how many of the bytes are the echo of the gateway's own reply. */
static size_t skip_echo(struct master *master, const uint8_t *bytes, size_t length)
{
    size_t skipped = 0;
    while (skipped < length && master->echoed < master->sent_length &&
           bytes[skipped] == master->reply[master->echoed]) {
        skipped++;
        master->echoed++;
    }
    if (skipped < length)
        master->sent_length = 0;
    return skipped;
}

static void on_received(void *context, const uint8_t *bytes, size_t length, usec_t at)
{
    struct master *master = context;
    master->heard_at = at;
    note_loop_ran(master, at);
    for (size_t taken = skip_echo(master, bytes, length); taken < length;) {
        size_t part = MIN(length - taken, sizeof(master->input) - master->length);
        memcpy(master->input + master->length, bytes + taken, part);
        master->length += part;
        taken += part;
        scan(master, false);
    }
    schedule(master);
}

static void on_timer(void *context)
{
    struct master *master = context;
    const struct serial_config *serial = &config_of(master)->serial;
    usec_t now = clock_now();
    if (now >= stalled_at(master))
        scan(master, true);
    if (master->reply_length && !master->length && now >= master->heard_at + serial->gap) {
        port_send(master->port, master->reply, master->reply_length);
        master->sent_length = serial->echo ? master->reply_length : 0;
        master->echoed = master->reply_length = 0;
    }
    schedule(master);
}

static void on_changed(void *context)
{
    struct master *master = context;
    drop_request(master);
    master->length = master->sent_length = 0;
}

struct master *master_new(struct listener *listener)
{
    size_t fan = listener->facts.config->vabus_claims ? VABUS_ADDRESS_MAX + 1 : 1;
    struct master *master =
        calloc(1, sizeof(*master) + BROADCASTS_MAX * fan * sizeof(struct request));
    if (!master)
        return NULL;
    master->broadcast_count = BROADCASTS_MAX * fan;
    /*
     * The name's hash survives reloads and restarts, so the fail-safe knows its controller again.
     */
    uint32_t number = 0;
    for (const char *each = listener->name; *each; each++)
        number = number * 31 + (unsigned char)*each;
    master->listener = listener;
    master->facts = (struct client_facts){.id = client_id_local(CLIENT_SERIAL_MASTER, number),
                                          .connected_at = clock_now(),
                                          .active_at = LONG_AGO};

    char owner[sizeof("listen ") + NAME_SIZE];
    snprintf(owner, sizeof(owner), "listen %s", listener->name);
    master->timer = timer_new(listener->loop, on_timer, master);
    master->port = port_new_serial(listener->loop, owner, &config_of(master)->serial,
                                   (struct port_events){on_received, on_changed, master});
    master->pulse = timer_new(listener->loop, on_pulse, master);
    if (!master->timer || !master->port || !master->pulse) {
        master_free(master);
        return NULL;
    }
    master->pulsed_at = clock_now();
    master->held_until = LONG_AGO;
    on_pulse(master);
    return master;
}

void master_free(struct master *master)
{
    if (!master)
        return;
    caller_end(&master->caller, clock_now());
    route_cancel(&master->request);
    for (size_t i = 0; i < master->broadcast_count; i++)
        route_cancel(&master->broadcasts[i]);
    port_free(master->port);
    timer_free(master->timer);
    timer_free(master->pulse);
    free(master);
}

void master_review(struct master *master)
{
    route_review(master->listener->plant, &master->request);
    for (size_t i = 0; i < master->broadcast_count; i++)
        route_review(master->listener->plant, &master->broadcasts[i]);
}

const struct port *master_port(const struct master *master)
{
    return master->port;
}

const struct client_facts *master_facts(const struct master *master)
{
    return &master->facts;
}
