#include "port/port.h"

#include "base/timer.h"
#include "port/answerer.h"
#include "port/datagram.h"
#include "port/dialer.h"
#include "port/marks.h"
#include "port/tcp.h"
#include "port/tty.h"
#include "port/uart.h"

#include <errno.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define BACK_OFF_FIRST MSEC(50)
#define BACK_OFF_LONGEST SEC(2)
/* A stream that ends sooner than this, without having served a request, is a false start. */
#define BRIEF MSEC(100)
/* Requests wait this long for a device to dial in again. After that the port is down. */
#define REDIAL_WAIT SEC(2)
#define COMPLAIN_EVERY SEC(60)

enum {
    FALSE_STARTS_MAX = 1, /* in a row; after that the port is down until a stream lasts */
    READ_SIZE = 1024,
    GREETING_READS_MAX = 64,
    OWNER_SIZE = NAME_SIZE + 16,
    CAUSE_SIZE = 160,
    PROBLEM_SIZE = 512,
};

struct port {
    struct event_base *loop;
    struct port_events events;
    char owner[OWNER_SIZE];
    char *place;                     /* the device, or `host:port` */
    struct serial_config serial;     /* of a serial port */
    struct dialer *dialer;           /* of a line with `connect` */
    struct answerer *answerer;       /* of a line with `accept` */
    const struct protocol *protocol; /* of both */
    usec_t connect_delay;
    struct sources sources; /* on UDP */
    bool peer_heard;        /* on UDP: the address that is dialled has sent something */

    enum port_state state;
    char problem[PROBLEM_SIZE]; /* the latest in the log; on UDP it lasts until a datagram comes */
    usec_t complained_at;
    bool logged_up;             /* the latest line in the log says that the port is up */
    struct timer *change_timer; /* runs `changed` for what happened inside a call */
    bool change_pending;
    struct timer *timer; /* the next attempt, or the end of a stream's probation or delay */
    usec_t back_off;
    unsigned false_starts;

    /* The stream. While there is one and the port is down, it is on probation. */
    int fd;
    struct tty *tty;
    struct serial_config current; /* what the tty is set to */
    enum mark mark;
    struct ip peer; /* that has dialled in */
    struct event *readable;
    usec_t opened_at;
    bool asked, answered; /* a frame has been sent on it; bytes have come after that */
};

static bool is_udp(const struct port *port)
{
    return port->protocol && port->protocol->datagrams;
}

/* For trouble that leaves the port as it is, and that may come again at any rate. */
static enum log_level complaint_level(struct port *port)
{
    if (clock_now() < port->complained_at + COMPLAIN_EVERY)
        return LEVEL_DEBUG;
    port->complained_at = clock_now();
    return LEVEL_WARNING;
}

static void set_state(struct port *port, enum port_state state)
{
    if (state == port->state)
        return;
    port->state = state;
    port->change_pending = true;
    timer_soon(port->change_timer);
}

/* Runs `changed` if it is due. Call it only from the loop, as the last step of an event. */
static void report_change(void *context)
{
    struct port *port = context;
    if (!port->change_pending)
        return;
    port->change_pending = false;
    port->events.changed(port->events.context);
}

static void back_off(struct port *port)
{
    timer_set(port->timer, clock_now() + port->back_off);
    port->back_off = MIN(2 * port->back_off, BACK_OFF_LONGEST);
}

static void announce(struct port *port, bool is_up, const char *text)
{
    if (port->events.announce)
        port->events.announce(port->events.context, is_up, text);
    else
        log_at(is_up ? LEVEL_INFO : LEVEL_WARNING, "%s: %s", port->owner, text);
}

static void go_down(struct port *port, const char *cause)
{
    char problem[PROBLEM_SIZE];
    snprintf(problem, sizeof(problem), "%.*s: %s", PROBLEM_SIZE - CAUSE_SIZE - 2, port->place,
             cause);
    if (strcmp(problem, port->problem) != 0)
        announce(port, false, problem);
    memcpy(port->problem, problem, sizeof(problem));
    port->logged_up = false;
    set_state(port, PORT_DOWN);
    back_off(port);
}

static void log_up(struct port *port)
{
    const struct serial_config *serial = &port->serial;
    char text[PROBLEM_SIZE];
    if (port->answerer)
        snprintf(text, sizeof(text), "%s has dialled in at %s", ip_numeric(&port->peer).text,
                 port->place);
    else if (port->dialer)
        snprintf(text, sizeof(text), "%s %s",
                 is_udp(port) ? "sending datagrams to" : "connected to", port->place);
    else
        snprintf(text, sizeof(text), "%s is open at %u baud, %d%c%d", port->place, serial->baud,
                 serial->data_bits, serial->parity, serial->stop_bits);
    if (port->logged_up)
        log_debug("%s: %s", port->owner, text);
    else
        announce(port, true, text);
    port->logged_up = true;
    port->problem[0] = '\0';
}

/* A UDP socket always opens, so that alone does not show that a problem is over. */
static void go_up(struct port *port)
{
    if (!is_udp(port) || !port->problem[0])
        log_up(port);
    set_state(port, PORT_UP);
}

static void close_stream(struct port *port)
{
    if (port->fd < 0)
        return;
    event_del(port->readable);
    if (port->tty)
        tty_close(port->tty);
    else
        close(port->fd);
    port->tty = NULL;
    port->fd = -1;
}

static bool was_brief(const struct port *port)
{
    return port->state != PORT_UP || clock_now() - port->opened_at < BRIEF;
}

/* Closes the stream. The next one is opened at once, or after a back-off for a false start. */
static void reopen(struct port *port, bool false_start)
{
    close_stream(port);
    set_state(port, PORT_OPENING);
    if (port->answerer) {
        timer_set(port->timer, clock_now() + REDIAL_WAIT);
        return;
    }
    if (false_start) {
        back_off(port);
        return;
    }
    port->false_starts = 0;
    port->back_off = BACK_OFF_FIRST;
    timer_set(port->timer, clock_now());
}

static void lose_stream(struct port *port, const char *cause)
{
    log_debug("%s: %s: %s", port->owner, port->place, cause);
    bool false_start = was_brief(port) && !port->answered;
    if (port->answerer || !false_start || ++port->false_starts <= FALSE_STARTS_MAX) {
        reopen(port, false_start);
        return;
    }
    close_stream(port);
    if (!port->dialer)
        go_down(port, "fails as soon as it is opened; try another adapter or USB socket");
    else if (port->connect_delay)
        go_down(port, "closes each connection before the first request; is connect_delay too "
                      "long, or another client using its only one?");
    else
        go_down(port, "closes each connection at once; is another client using its only one?");
}

/* On UDP this is mostly an ICMP message. Only a new request draws another, after the back-off. */
static void fail_stream(struct port *port, int error)
{
    if (!is_udp(port)) {
        lose_stream(port, strerror(error));
        return;
    }
    close_stream(port);
    port->peer_heard = false;
    dialer_pass_over(port->dialer);
    go_down(port, datagram_problem(error));
}

static void deliver(struct port *port, const uint8_t *bytes, size_t length)
{
    uint8_t decoded[READ_SIZE + 1];
    if (port->tty) {
        length = marks_decode(&port->mark, bytes, length, decoded);
        bytes = decoded;
    }
    /* Greetings are skipped: during `connect_delay`, and until a device that dials in is asked. */
    if (!length || port->state != PORT_UP || (port->answerer && !port->asked))
        return;
    if (is_udp(port)) {
        if (port->problem[0])
            log_up(port);
        port->peer_heard = true;
        port->back_off = BACK_OFF_FIRST;
    }
    port->answered = port->asked;
    port->events.received(port->events.context, bytes, length, clock_now());
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct port *port = context;
    uint8_t bytes[READ_SIZE];
    ssize_t length = read(fd, bytes, sizeof(bytes));
    if (length > 0) {
        deliver(port, bytes, (size_t)length);
    } else if (length == 0 && !is_udp(port)) {
        lose_stream(port, "closed by the other end");
        report_change(port);
    } else if (length < 0 && errno != EAGAIN && errno != EINTR) {
        fail_stream(port, errno);
        report_change(port);
    }
}

static bool watch(struct port *port, int fd)
{
    port->fd = fd;
    event_assign(port->readable, port->loop, fd, EV_READ | EV_PERSIST, on_readable, port);
    return event_add(port->readable, NULL) == 0;
}

static void begin_stream(struct port *port, int fd)
{
    port->opened_at = clock_now();
    port->asked = false;
    port->answered = false;
    port->mark = MARK_NONE;
    if (!watch(port, fd)) {
        close_stream(port);
        go_down(port, "out of memory");
    } else if (port->false_starts > FALSE_STARTS_MAX) {
        timer_set(port->timer, port->opened_at + MAX(BRIEF, port->connect_delay));
    } else if (port->connect_delay) {
        set_state(port, PORT_OPENING);
        timer_set(port->timer, port->opened_at + port->connect_delay);
    } else {
        timer_set(port->timer, NEVER);
        go_up(port);
    }
}

/* If the loop was held up, a greeting may still lie unread. */
static void end_delay(struct port *port)
{
    uint8_t bytes[READ_SIZE];
    for (unsigned reads = 0; !port->tty && reads < GREETING_READS_MAX; reads++)
        if (!port_has_unread(port) || read(port->fd, bytes, sizeof(bytes)) <= 0)
            break;
    go_up(port);
}

static void on_answered(void *context, int fd, const struct ip *peer)
{
    struct port *port = context;
    if (port->fd >= 0 && !ip_equal(peer, &port->peer))
        log_at(complaint_level(port),
               "%s: %s has dialled in and replaces %s; do two devices use %s?", port->owner,
               ip_numeric(peer).text, ip_numeric(&port->peer).text, port->place);
    close_stream(port);
    set_state(port, PORT_OPENING);
    port->peer = *peer;
    begin_stream(port, fd);
    report_change(port);
}

static void on_refused(void *context, const struct ip *peer)
{
    struct port *port = context;
    log_at(complaint_level(port), "%s: %s has dialled in, but is not in allow", port->owner,
           ip_numeric(peer).text);
}

static void await_device(struct port *port)
{
    const char *problem = answerer_listen(port->answerer);
    go_down(port, problem ? problem : "waiting for the device to dial in");
    if (!problem)
        timer_set(port->timer, NEVER);
}

static void on_dialed(void *context, int fd, const char *problem)
{
    struct port *port = context;
    if (fd < 0) {
        go_down(port, problem);
    } else {
        if (!is_udp(port))
            tcp_reset_on_close(fd);
        begin_stream(port, fd);
    }
    report_change(port);
}

static void open_serial(struct port *port)
{
    char cause[CAUSE_SIZE];
    port->current = port->serial;
    port->tty = tty_open(&port->serial, cause, sizeof(cause));
    if (port->tty)
        begin_stream(port, tty_fd(port->tty));
    else
        go_down(port, cause);
}

static void on_timer(void *context)
{
    struct port *port = context;
    if (port->fd >= 0)
        end_delay(port);
    else if (port->answerer)
        await_device(port);
    else if (port->dialer)
        dialer_start(port->dialer);
    else
        open_serial(port);
    report_change(port);
}

/* Takes `place`, which is NULL when memory has run out. */
static struct port *port_new(struct event_base *loop, const char *owner, char *place,
                             struct port_events events)
{
    struct port *port = malloc(sizeof(*port));
    if (!port) {
        free(place);
        return NULL;
    }
    *port = (struct port){
        .loop = loop,
        .events = events,
        .place = place,
        .state = PORT_OPENING,
        .change_timer = timer_new(loop, report_change, port),
        .timer = timer_new(loop, on_timer, port),
        .back_off = BACK_OFF_FIRST,
        .fd = -1,
        .complained_at = LONG_AGO,
        .readable = event_new(loop, -1, 0, on_readable, port),
    };
    if (!place || !port->change_timer || !port->timer || !port->readable) {
        port_free(port);
        return NULL;
    }
    port_rename(port, owner);
    return port;
}

struct port *port_new_serial(struct event_base *loop, const char *owner,
                             const struct serial_config *serial, struct port_events events)
{
    struct port *port = port_new(loop, owner, strdup(serial->device), events);
    if (!port)
        return NULL;
    port->serial = *serial;
    port->serial.device = port->place;
    open_serial(port);
    /* The owner finds this state when it first looks, and may send before the loop runs. */
    port->change_pending = false;
    return port;
}

struct port *port_new_network(struct event_base *loop, const char *owner,
                              const struct line_config *line, struct port_events events)
{
    const char *host = line->host;
    uint16_t number = line->port;
    char *place = NULL;
    if (asprintf(&place, strchr(host, ':') ? "[%s]:%d" : "%s:%d", host, number) < 0)
        return NULL;
    struct port *port = port_new(loop, owner, place, events);
    if (!port)
        return NULL;
    port->protocol = line->protocol;
    port->connect_delay = line->connect_delay;
    if (line->accept.text)
        port->answerer =
            answerer_new(loop, line, (struct answerer_events){on_answered, on_refused, port});
    else
        port->dialer = dialer_new(loop, line, on_dialed, port);
    if (!port->dialer && !port->answerer) {
        port_free(port);
        return NULL;
    }
    /* After the gateway's restart, a device needs time to dial in for the stop that it is owed. */
    if (port->answerer && answerer_listen(port->answerer))
        await_device(port);
    else
        timer_set(port->timer, clock_now() + (port->answerer ? REDIAL_WAIT : 0));
    return port;
}

void port_free(struct port *port)
{
    if (!port)
        return;
    if (port->fd >= 0 && !port->tty && !is_udp(port))
        tcp_close_gently(port->fd);
    close_stream(port);
    dialer_free(port->dialer);
    answerer_free(port->answerer);
    if (port->readable)
        event_free(port->readable);
    timer_free(port->timer);
    timer_free(port->change_timer);
    free(port->place);
    free(port);
}

void port_rename(struct port *port, const char *owner)
{
    snprintf(port->owner, sizeof(port->owner), "%s", owner);
}

void port_configure(struct port *port, const struct line_config *line)
{
    port->connect_delay = line->connect_delay;
    if (!port->answerer)
        return;
    answerer_allow(port->answerer, &line->allow);
    if (port->fd < 0 || ip_blocks_contain(&line->allow, &port->peer))
        return;
    log_warning("%s: %s is no longer in allow", port->owner, ip_numeric(&port->peer).text);
    close_stream(port);
    await_device(port);
}

enum port_state port_state(const struct port *port)
{
    return port->state;
}

const char *port_problem(const struct port *port)
{
    return port->state == PORT_DOWN ? port->problem : "";
}

bool port_has_unread(const struct port *port)
{
    int count = 0;
    return port->fd >= 0 && ioctl(port->fd, FIONREAD, &count) == 0 && count > 0;
}

bool port_set_serial(struct port *port, const struct serial_config *serial)
{
    if (port->state != PORT_UP || !port->tty)
        return false;
    struct serial_config wanted = *serial;
    wanted.device = port->current.device;
    wanted.rs485 = port->current.rs485;
    if (serial_same_port(&wanted, &port->current))
        return true;
    char cause[CAUSE_SIZE];
    if (uart_set_rate_and_format(port->fd, &wanted, cause, sizeof(cause))) {
        port->current = wanted;
        return true;
    }
    log_at(complaint_level(port), "%s: %s: %s", port->owner, port->place, cause);
    if (!uart_set_rate_and_format(port->fd, &port->current, cause, sizeof(cause)))
        lose_stream(port, cause);
    return false;
}

/*
 * A datagram may come late or twice. So a stream begins on a source port that was not used lately,
 * and where replies have no transaction number, so does each request. False with errno set.
 */
static bool renew_source(struct port *port)
{
    if (!is_udp(port) || (port->asked && port->protocol->numbered))
        return true;
    int fd = datagram_renew(port->fd, &port->sources);
    if (fd < 0)
        return false;
    close_stream(port);
    return watch(port, fd);
}

bool port_send(struct port *port, const uint8_t *bytes, size_t length)
{
    if (port->state != PORT_UP)
        return false;
    if (!renew_source(port)) {
        fail_stream(port, errno);
        return false;
    }
    port->asked = true;
    ssize_t sent =
        port->tty ? write(port->fd, bytes, length) : send(port->fd, bytes, length, MSG_NOSIGNAL);
    if (sent == (ssize_t)length)
        return true;
    if (sent < 0)
        fail_stream(port, errno);
    else
        lose_stream(port, "took only a part of a frame");
    return false;
}

void port_reopen(struct port *port)
{
    if (port->state != PORT_UP)
        return;
    if (is_udp(port) && !port->peer_heard)
        dialer_pass_over(port->dialer);
    /* A peer that greets each connection with garbage would otherwise be redialled flat out. */
    reopen(port, was_brief(port) && !port->asked);
}
