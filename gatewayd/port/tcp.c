#include "port/tcp.h"

#include <errno.h>
#include <linux/tcp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    KEEPALIVE_PROBES = 3,
    TICK_MAX_MS = 10, /* the kernel counts ages in its ticks */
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

static void set_resetting(int fd, bool resets)
{
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = resets},
               sizeof(struct linger));
}

void tcp_reset_on_close(int fd)
{
    set_resetting(fd, true);
}

void tcp_close_gently(int fd)
{
    int unacknowledged = 1;
    ioctl(fd, TIOCOUTQ, &unacknowledged);
    set_resetting(fd, unacknowledged > 0);
}

struct tcp_receipt tcp_receipt(int fd)
{
    struct tcp_info info = {0};
    int unread = 0;
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof(info)});
    ioctl(fd, FIONREAD, &unread);
    return (struct tcp_receipt){
        .newest_age = info.tcpi_last_data_recv > TICK_MAX_MS ? MSEC(info.tcpi_last_data_recv) : 0,
        .unanswered_for = MSEC(info.tcpi_last_data_sent),
        .segments = info.tcpi_data_segs_in,
        .has_unread = unread > 0,
    };
}

int tcp_error(int fd)
{
    int error = 0;
    socklen_t size = sizeof(error);
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) < 0 ? errno : error;
}

bool tcp_bind(int fd, const struct endpoint *endpoint, bool may_be_absent)
{
    const struct sockaddr *address = (const struct sockaddr *)&endpoint->address;
    if (bind(fd, address, endpoint->length) == 0)
        return true;
    if (errno != EADDRNOTAVAIL || !may_be_absent)
        return false;
    log_warning("this machine does not have the address of %s yet; it is served once it has",
                endpoint->text);
    set_option(fd, IPPROTO_IP, IP_FREEBIND, 1);
    return bind(fd, address, endpoint->length) == 0;
}

int tcp_listen(const struct endpoint *endpoint, int backlog, bool may_be_absent)
{
    int fd = socket(endpoint->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -1;
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (tcp_bind(fd, endpoint, may_be_absent) && listen(fd, backlog) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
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
