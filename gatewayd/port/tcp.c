#include "port/tcp.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

enum {
    KEEPALIVE_PROBES = 3
};

bool tcp_address_equal(const struct sockaddr *one, const struct sockaddr *other)
{
    struct ip one_ip = ip_from_socket(one);
    struct ip other_ip = ip_from_socket(other);
    return ip_socket_port(one) == ip_socket_port(other) && ip_equal(&one_ip, &other_ip);
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof(value));
}

void tcp_tune(int fd, int patience_s)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, patience_s / 2);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, patience_s / 2 / KEEPALIVE_PROBES);
    /* This ends the probing, and also covers unacknowledged data, which keepalive does not. */
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, patience_s * 1000);
}

int tcp_error(int fd)
{
    int error = 0;
    socklen_t size = sizeof(error);
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) < 0 ? errno : error;
}

const char *tcp_bind_problem(int error)
{
    switch (error) {
    case EADDRINUSE:
        return "the port is in use; ss -ltnp shows by whom";
    case EACCES:
        return "permission denied; a port below 1024 needs the service's unit, or root";
    case EADDRNOTAVAIL:
        return "this machine has no such address; 0.0.0.0 stands for all that it has";
    default:
        return strerror(error);
    }
}
