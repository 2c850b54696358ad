#include "listen/activation.h"

#include "listen/admission.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

static struct passed passed_as(const struct activation *activation, const char *name)
{
    for (size_t i = 0; i < activation->count; i++)
        if (strcmp(activation->sockets[i].name, name) == 0)
            return activation->sockets[i];
    return (struct passed){0};
}

static void note_address(struct passed *passed, int fd)
{
    union tcp_address local = {0};
    getsockname(fd, &local.any, &(socklen_t){sizeof(local)});
    passed->address = ip_socket_text(&local.any);
}

static void take(struct activation *activation, struct event_base *loop, int fd, const char *name)
{
    const char *problem = NULL;
    bool is_udp = sd_is_socket_inet(fd, AF_UNSPEC, SOCK_DGRAM, -1, 0) > 0;
    if (!is_udp && sd_is_socket_inet(fd, AF_UNSPEC, SOCK_STREAM, 1, 0) <= 0)
        problem = "it is no listening TCP socket and no UDP socket; use ListenStream= with "
                  "Accept=no, or ListenDatagram=";
    else if (*passed_as(activation, name).name || activation->count == LISTENS_MAX)
        problem = "a listener takes one socket; give each its own FileDescriptorName=";
    if (problem) {
        log_warning("the socket %s from systemd is not used: %s", name, problem);
        close(fd);
        return;
    }
    struct passed *passed = &activation->sockets[activation->count];
    snprintf(passed->name, sizeof(passed->name), "%s", name);
    note_address(passed, fd);
    if (is_udp)
        passed->udp = udp_socket_adopt(loop, fd);
    else
        passed->acceptor = acceptor_adopt(loop, fd, ADMISSION_SIZES);
    activation->count += passed->acceptor || passed->udp;
}

void activation_take(struct activation *activation, struct event_base *loop)
{
    char **names = NULL;
    int count = sd_listen_fds_with_names(1, &names);
    for (int i = 0; i < count; i++) {
        take(activation, loop, SD_LISTEN_FDS_START + i, names[i]);
        free(names[i]);
    }
    free(names);
}

void activation_free(struct activation *activation)
{
    for (size_t i = 0; i < activation->count; i++) {
        acceptor_free(activation->sockets[i].acceptor);
        udp_socket_free(activation->sockets[i].udp);
    }
}

struct acceptor *activation_acceptor(const struct activation *activation, const char *name)
{
    return passed_as(activation, name).acceptor;
}

struct udp_socket *activation_udp(const struct activation *activation, const char *name)
{
    return passed_as(activation, name).udp;
}

static bool serves(const struct passed *passed, const struct listen_config *listen)
{
    return strcmp(passed->name, listen->name) == 0 && !listen->protocol->serial &&
           listen->protocol->datagrams == (passed->udp != NULL);
}

const char *activation_address(const struct activation *activation,
                               const struct listen_config *listen)
{
    for (size_t i = 0; i < activation->count; i++)
        if (serves(&activation->sockets[i], listen))
            return activation->sockets[i].address.text;
    return NULL;
}

void activation_review(const struct activation *activation, const struct config *config)
{
    for (size_t i = 0; i < activation->count; i++) {
        const struct passed *passed = &activation->sockets[i];
        const struct listen_config *listen = config_listen(config, passed->name);
        if (!listen || !serves(passed, listen))
            log_warning("the socket %s from systemd is not used: FileDescriptorName= must be the "
                        "name of a %s [listen] section",
                        passed->name, passed->udp ? "UDP" : "TCP");
    }
}
