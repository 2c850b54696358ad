#include "ctl/prober.h"

#include "ctl/ctl.h"
#include "ctl/harmless.h"
#include "port/marks.h"
#include "port/tty.h"
#include "port/uart.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define GAP_MIN MSEC(3)  /* more than any shipped profile's `min_gap` */
#define STALL MSEC(50)   /* adapters hand the bytes of one frame over this far apart */
#define SETTLED MSEC(25) /* after a request, what its sending has caused is in by then */

enum {
    OPENING_BAUD = 9600,
    /* A slower sender shows as damaged characters, but a faster one might not show at all. */
    LISTENING_BAUD = 115200,
    TRAFFIC_MIN = 4, /* bytes; fewer are what a transceiver makes when it switches */
    CHUNK = 64,
    SENT_MAX = 256,
    PROBLEM_SIZE = 200,
};

struct prober {
    struct tty *tty;
    struct line_setting setting;
    enum halt halt;
    bool echoes;
    enum mark mark;
    usec_t quiet_from; /* the end of the latest byte on the line */
    size_t length;
    uint8_t input[FRAME_MAX + CHUNK + 1];
    uint8_t sent[SENT_MAX]; /* the latest bytes, whose echo is no other master's request */
};

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
    (void)number;
    interrupted = true;
}

static void handle_signals(void (*handler)(int))
{
    const struct sigaction action = {.sa_handler = handler};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

static int refuse_port(const char *device, int error, const char *problem)
{
    if (error == EWOULDBLOCK || error == EBUSY)
        return complain(EXIT_NO,
                        "%s is held by a running gateway or another program; stop that first "
                        "(systemctl stop gatewayd), or use gatewayctl scan",
                        device);
    if (error == EACCES)
        problem = "permission denied; use sudo, or join group dialout";
    return complain(EXIT_USAGE, "%s: %s", device, problem);
}

int prober_open(const char *device, struct prober **prober)
{
    struct serial_config serial = {device, OPENING_BAUD, 8, 1, 'N'};
    char problem[PROBLEM_SIZE];
    struct tty *tty = tty_open(&serial, problem, sizeof(problem));
    if (!tty)
        return refuse_port(device, errno, problem);
    *prober = malloc(sizeof(**prober));
    if (!*prober) {
        tty_close(tty);
        return complain(EXIT_USAGE, "out of memory");
    }
    **prober = (struct prober){.tty = tty, .setting.serial = serial, .quiet_from = clock_now()};
    handle_signals(on_signal);
    return 0;
}

void prober_close(struct prober *prober)
{
    tty_close(prober->tty);
    free(prober);
    handle_signals(SIG_DFL);
}

enum halt prober_halt(const struct prober *prober)
{
    return prober->halt || !interrupted ? prober->halt : HALT_INTERRUPTED;
}

bool prober_echoes(const struct prober *prober)
{
    return prober->echoes;
}

bool prober_set(struct prober *prober, const struct line_setting *setting)
{
    const char *device = prober->setting.serial.device;
    struct line_setting wanted = *setting;
    char problem[PROBLEM_SIZE];
    wanted.serial.device = device;
    bool done =
        serial_same_port(&wanted.serial, &prober->setting.serial) ||
        uart_set_rate_and_format(tty_fd(prober->tty), &wanted.serial, problem, sizeof(problem));
    if (done)
        prober->setting = wanted;
    else /* the port may have taken a part of it */
        uart_set_rate_and_format(tty_fd(prober->tty), &prober->setting.serial, problem,
                                 sizeof(problem));
    return done;
}

/* Adds to the input, which holds FRAME_MAX bytes at most. False if none have come by `deadline`. */
static bool receive(struct prober *prober, usec_t deadline)
{
    struct pollfd port = {tty_fd(prober->tty), POLLIN};
    while (!prober_halt(prober)) {
        usec_t left = MAX(deadline - clock_now(), 0);
        struct timespec wait = {(time_t)(left / SEC(1)), (long)(left % SEC(1)) * 1000};
        if (ppoll(&port, 1, &wait, NULL) == 0)
            return false;
        uint8_t bytes[CHUNK];
        ssize_t count = read(port.fd, bytes, sizeof(bytes));
        if (count > 0) {
            prober->length +=
                marks_decode(&prober->mark, bytes, (size_t)count, prober->input + prober->length);
            prober->quiet_from = MAX(prober->quiet_from, clock_now());
            return true;
        }
        if (count == 0 || (errno != EAGAIN && errno != EINTR))
            prober->halt = HALT_PORT_LOST;
    }
    return false;
}

/* Drops what comes until `deadline`, but no more once it has `enough` bytes. Returns the count. */
static size_t discard(struct prober *prober, usec_t deadline, size_t enough)
{
    size_t count = 0;
    for (prober->length = 0; count < enough && receive(prober, deadline); prober->length = 0)
        count += prober->length;
    return count;
}

void prober_listen(struct prober *prober, usec_t duration)
{
    prober_set(prober, &(struct line_setting){.serial = {NULL, LISTENING_BAUD, 8, 1, 'N'}});
    if (discard(prober, clock_now() + duration, TRAFFIC_MIN) >= TRAFFIC_MIN)
        prober->halt = HALT_OTHER_MASTER;
}

bool prober_drain(struct prober *prober, usec_t duration)
{
    return discard(prober, clock_now() + duration, UINT16_MAX) > 0;
}

/* Returns the count of bytes that came first. A line that never falls silent is another's. */
static size_t await_gap(struct prober *prober)
{
    usec_t gap = MAX(serial_t35(&prober->setting.serial), GAP_MIN);
    size_t count = 0;
    for (size_t more = 1; more && !prober_halt(prober);) {
        more = discard(prober, prober->quiet_from + gap, 1);
        count += more;
        if (count > (size_t)4 * FRAME_MAX)
            prober->halt = HALT_OTHER_MASTER;
    }
    return count;
}

static void transmit(struct prober *prober, const uint8_t *bytes, size_t length)
{
    if (prober_halt(prober))
        return;
    if (write(tty_fd(prober->tty), bytes, length) != (ssize_t)length)
        prober->halt = HALT_PORT_LOST;
    prober->quiet_from = clock_now() + serial_wire_time(&prober->setting.serial, length);
    memmove(prober->sent, prober->sent + length, SENT_MAX - length);
    memcpy(prober->sent + SENT_MAX - length, bytes, length);
}

static void consume(struct prober *prober, size_t count)
{
    prober->length -= count;
    memmove(prober->input, prober->input + count, prober->length);
}

/* One request, and what has come of it so far. */
struct attempt {
    struct call call;
    size_t length;
    uint8_t frame[FRAME_MAX];
    bool echoed;
    size_t strays; /* bytes */
    struct answer answer;
};

/* Takes the echo out of the input. False while the input may still become that. */
static bool skip_echo(struct prober *prober, struct attempt *attempt, bool ended)
{
    if (attempt->echoed)
        return true;
    const uint8_t *echo = memmem(prober->input, prober->length, attempt->frame, attempt->length);
    if (!echo)
        return ended || prober->length >= attempt->length ||
               memcmp(prober->input, attempt->frame, prober->length) != 0;
    attempt->echoed = prober->echoes = true;
    attempt->strays += (size_t)(echo - prober->input);
    consume(prober, (size_t)(echo - prober->input) + attempt->length);
    return true;
}

/* True once the reply is there. */
static bool examine(struct prober *prober, struct attempt *attempt, bool ended)
{
    while (skip_echo(prober, attempt, ended)) {
        struct sighting seen = prober->setting.protocol->scan_reply(
            &attempt->call, prober->input, prober->length, ended, &attempt->answer.reply);
        if (seen.sight == SIGHT_WANTED || seen.sight == SIGHT_INCOMPLETE)
            return seen.sight == SIGHT_WANTED;
        if (seen.sight == SIGHT_REQUEST &&
            !memmem(prober->sent, SENT_MAX, prober->input, seen.length))
            prober->halt = HALT_OTHER_MASTER;
        attempt->strays += seen.length;
        consume(prober, seen.length);
    }
    return false;
}

static bool await_reply(struct prober *prober, struct attempt *attempt, usec_t timeout)
{
    usec_t sent_at = prober->quiet_from;
    usec_t stall = STALL + serial_wire_time(&prober->setting.serial, 8);
    for (bool more = true; more && attempt->strays < FRAME_MAX;) {
        bool begun = prober->length > 0;
        more = receive(prober, MAX(sent_at + timeout, begun ? prober->quiet_from + stall : 0));
        if (more && !begun)
            attempt->answer.delay = prober->quiet_from - sent_at;
        if (examine(prober, attempt, !more))
            return true;
    }
    return false;
}

struct answer prober_ask(struct prober *prober, uint8_t unit, const struct message *read,
                         usec_t timeout)
{
    const struct protocol *protocol = prober->setting.protocol;
    struct attempt attempt = {.call = {{.unit = unit}, *read, .strict = true}};
    attempt.length = harmless_frame(protocol, &attempt.call, attempt.frame);
    if (!attempt.length)
        return attempt.answer;
    attempt.strays = await_gap(prober);
    transmit(prober, attempt.frame, attempt.length);
    if (!await_reply(prober, &attempt, timeout)) {
        /* Of a late reply at a higher rate, a single byte may be all that shows. */
        if (attempt.strays >= TRAFFIC_MIN || (attempt.strays && attempt.answer.delay > SETTLED))
            attempt.answer.kind = ANSWER_STRAY;
        return attempt.answer;
    }
    attempt.answer.kind = ANSWER_REPLY;
    if (protocol->closing) {
        await_gap(prober);
        transmit(prober, &protocol->closing, 1);
        await_gap(prober); /* so that it has left before the rate changes */
    }
    return attempt.answer;
}
