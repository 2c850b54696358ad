#include "ctl/link.h"

#include "ini/json_text.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    SLOW_AFTER_MS = 3000,
    LOST_AFTER_MS = 20000,
    WAIT_STEP_MS = 100,
    ANSWER_MAX = 64 << 20,
};

static volatile sig_atomic_t interrupted, minds_motor;

/* A second signal ends the program, in case the daemon hangs. */
static void on_signal(int number)
{
    static const char NOTE[] =
        "\ngatewayctl: ended at once; the gateway sends the stop, but THE MOTOR MAY STILL TURN\n";
    if (interrupted == number) {
        if (minds_motor && write(STDERR_FILENO, NOTE, sizeof(NOTE) - 1) < 0)
            minds_motor = false;
        signal(number, SIG_DFL);
        raise(number);
    }
    interrupted = number;
}

void link_mind_motor(void)
{
    minds_motor = true;
}

void link_catch_signals(void)
{
    static const int NUMBERS[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = on_signal};
    for (size_t i = 0; i < COUNT_OF(NUMBERS); i++)
        sigaction(NUMBERS[i], &action, NULL);
}

bool link_was_interrupted(void)
{
    return interrupted != 0;
}

/* Returns 0 or an errno value. Without `patience`, the daemon may take as long as it likes. */
static int open_stream(struct link *link, struct timeval patience)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(link->path) >= sizeof(address.sun_path))
        return ENAMETOOLONG;
    memcpy(address.sun_path, link->path, strlen(link->path));
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
        (link->stream = fdopen(fd, "r")))
        return 0;
    int error = errno;
    close(fd);
    return error;
}

static int connect_to_daemon(struct link *link)
{
    int error = open_stream(link, (struct timeval){0});
    if (!error)
        return 0;
    if (error == ENAMETOOLONG)
        return complain(EXIT_USAGE, "%s: the path is too long for a socket", link->path);
    return complain(EXIT_UNREACHABLE, "cannot reach gatewayd at %s: %s; %s", link->path,
                    strerror(error),
                    error == EACCES ? "use sudo, or join the group that owns the socket"
                                    : "is it running? --socket names another place");
}

/* Reads to a line feed, the end, or ANSWER_MAX bytes. For free(); NULL if there is nothing. */
static char *read_line(FILE *stream, size_t *length)
{
    char *line = NULL;
    size_t room = 0;
    for (int byte = 0;
         byte != '\n' && *length < ANSWER_MAX && (byte = getc_unlocked(stream)) != EOF;) {
        if (*length == room) {
            room = room ? 2 * room : BUFSIZ;
            char *larger = realloc(line, room);
            if (!larger) {
                free(line);
                return NULL;
            }
            line = larger;
        }
        line[(*length)++] = (char)byte;
    }
    return line;
}

json_t *link_receive(struct link *link)
{
    size_t length = 0;
    char *line = read_line(link->stream, &length);
    json_t *object = line && length < ANSWER_MAX ? json_text_parse(line, length, NULL) : NULL;
    if (length == ANSWER_MAX)
        complain(0, "%s: its answer is too long", link->path);
    else if (line && !object && line[length - 1] == '\n')
        complain(0, "%s: its answer is no JSON object, or too large", link->path);
    free(line);
    return object;
}

/* False without memory. If the daemon has hung up, its reply says why. */
static bool send_request(struct link *link, const json_t *request)
{
    char *text = json_dumps(request, JSON_COMPACT);
    if (!text)
        return false;
    size_t length = strlen(text);
    text[length] = '\n';
    send(fileno(link->stream), text, length + 1, MSG_NOSIGNAL);
    free(text);
    return true;
}

bool link_start(struct link *link, const json_t *request)
{
    const struct timeval patience = {.tv_sec = 5}; /* for a daemon that hangs in mid-line */
    if (!link->stream)
        open_stream(link, patience);
    return link->stream && send_request(link, request);
}

int link_descriptor(const struct link *link)
{
    return link->stream ? fileno(link->stream) : -1;
}

/* False if the daemon is given up. When it wakes, the closed connection makes it send the stop. */
static bool await_reply(const struct link *link)
{
    struct pollfd reply = {link_descriptor(link), POLLIN, 0};
    for (int waited = WAIT_STEP_MS; poll(&reply, 1, WAIT_STEP_MS) <= 0; waited += WAIT_STEP_MS) {
        if (waited == SLOW_AFTER_MS)
            complain(0, "the gateway has not answered for 3 s; THE MOTOR MAY STILL TURN");
        if (waited >= (interrupted ? SLOW_AFTER_MS : LOST_AFTER_MS))
            return false;
    }
    return true;
}

static bool awaits_first_signal(void)
{
    struct sigaction current;
    return !interrupted && sigaction(SIGINT, NULL, &current) == 0 &&
           current.sa_handler == on_signal;
}

/*
 * A first signal is held back while the reply is read, so that none is left half read. It is let in
 * until the reply begins, so that a second one can end the wait for a daemon that hangs.
 */
static json_t *exchange(struct link *link, json_t *request)
{
    if (!send_request(link, request))
        return NULL;
    if (minds_motor && !await_reply(link)) {
        shutdown(link_descriptor(link), SHUT_RDWR);
        return NULL;
    }
    if (awaits_first_signal())
        poll(&(struct pollfd){link_descriptor(link), POLLIN, 0}, 1, -1);
    sigset_t signals;
    sigset_t former;
    sigemptyset(&signals);
    if (awaits_first_signal())
        sigfillset(&signals);
    sigprocmask(SIG_BLOCK, &signals, &former);
    json_t *reply = link_receive(link);
    sigprocmask(SIG_SETMASK, &former, NULL);
    return reply;
}

int link_ask(struct link *link, json_t *request, json_t **result)
{
    int status = !request       ? complain(EXIT_USAGE, "a name must be valid UTF-8")
                 : link->stream ? 0
                                : connect_to_daemon(link);
    json_t *reply = status ? NULL : exchange(link, request);
    const char *kind = text_in(reply, "kind");
    *result = json_incref(json_object_get(reply, "result"));
    if (!status && !reply)
        status = complain(EXIT_UNREACHABLE, "gatewayd has closed the connection%s",
                          minds_motor ? ", or hangs" : "");
    else if (!status && !*result)
        status = complain(strcmp(kind, "request") == 0   ? EXIT_USAGE
                          : strcmp(kind, "refused") == 0 ? EXIT_NO
                                                         : EXIT_UNREACHABLE,
                          "%s", text_in(reply, "error"));
    json_decref(reply);
    json_decref(request);
    return status;
}

int link_ask_about(struct link *link, const char *command, const char *name, json_t **result)
{
    return link_ask(link, json_pack("{ss ss}", "command", command, "name", name), result);
}

void link_close(struct link *link)
{
    if (link->stream)
        fclose(link->stream);
    link->stream = NULL;
}
