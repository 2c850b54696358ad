#include "listen/udp_socket.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    RECEIVE_BUFFER = 1 << 20, /* the kernel cuts this to net.core.rmem_max */
    READS_IN_A_TURN = 128,
    FLOOD_LEAD = 32, /* a source floods if it has sent this many more in a turn than all others */
    SIDINGS_MAX = 8,
    SIDING_IDLE_S = 60,
    LAST_READS_MAX = 8192, /* more than the socket holds, but a flood could go on for ever */
    V4_AT = 12,            /* in a struct ip */
};

struct udp_socket {
    int fd;
    struct event *readable;
    datagram_fn *received;
    void *context;
    usec_t adopted_at;
    usec_t empty_at; /* when it was last seen empty; 0, the machine's start, if never */
    usec_t lead;     /* of the wall clock over the monotonic one, at that time */

    struct udp_socket *sidings[SIDINGS_MAX]; /* each may be NULL */

    /* Of a siding. */
    struct udp_socket *trunk;
    struct udp_path path;
    usec_t opened_at;
};

union control {
    struct cmsghdr aligned;
    char bytes[CMSG_SPACE(sizeof(struct timespec)) + CMSG_SPACE(sizeof(struct in_pktinfo)) +
               CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof(value));
}

static bool is_empty(int fd)
{
    return recv(fd, NULL, 0, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

static void close_socket(struct udp_socket *udp)
{
    event_free(udp->readable);
    close(udp->fd);
    free(udp);
}

static usec_t usec_of(struct timespec time)
{
    return SEC(time.tv_sec) + time.tv_nsec / 1000;
}

static usec_t wall_clock(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return usec_of(time);
}

/*
 * The kernel stamps by the wall clock, which may have been set before or after that. A datagram
 * that came before stamps were asked for, as into a socket of systemd's, is stamped when it is
 * first looked at. So until the socket has been empty, only a stamp from before we had it tells an
 * age.
 */
static struct arrival arrival_of(const struct udp_socket *udp, usec_t stamp, usec_t lead)
{
    usec_t now = clock_now();
    if (!stamp || (!udp->empty_at && stamp >= udp->adopted_at + MIN(lead, udp->lead)))
        return (struct arrival){udp->empty_at, now};
    usec_t earliest = MAX(stamp - MAX(lead, udp->lead), udp->empty_at);
    usec_t latest = MAX(stamp - MIN(lead, udp->lead), udp->empty_at);
    return (struct arrival){MIN(earliest, now), MIN(latest, now)};
}

/* The address of this machine that `header` names, if any. A broadcast has its interface's. */
static void take_local(const struct cmsghdr *header, struct ip *local)
{
    if (header->cmsg_level == IPPROTO_IP && header->cmsg_type == IP_PKTINFO) {
        struct in_pktinfo info;
        memcpy(&info, CMSG_DATA(header), sizeof(info));
        union tcp_address address = {.v4.sin_family = AF_INET};
        address.v4.sin_addr = info.ipi_spec_dst.s_addr ? info.ipi_spec_dst : info.ipi_addr;
        *local = ip_from_socket(&address.any);
    } else if (header->cmsg_level == IPPROTO_IPV6 && header->cmsg_type == IPV6_PKTINFO) {
        struct in6_pktinfo info;
        memcpy(&info, CMSG_DATA(header), sizeof(info));
        if (!IN6_IS_ADDR_V4MAPPED(&info.ipi6_addr) && !IN6_IS_ADDR_MULTICAST(&info.ipi6_addr))
            memcpy(local->bytes, &info.ipi6_addr, sizeof(local->bytes));
    }
}

static bool receive(struct udp_socket *udp, struct datagram *datagram)
{
    union control control;
    datagram->path = (struct udp_path){0};
    struct msghdr message = {
        .msg_name = &datagram->path.peer,
        .msg_namelen = sizeof(datagram->path.peer),
        .msg_iov = &(struct iovec){datagram->bytes, sizeof(datagram->bytes)},
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof(control),
    };
    usec_t read_at = clock_now();
    usec_t lead = wall_clock() - read_at;
    ssize_t length = recvmsg(udp->fd, &message, MSG_DONTWAIT);
    if (length < 0 && errno == EAGAIN) {
        udp->empty_at = read_at;
        udp->lead = lead;
    }
    if (length < 0)
        return false;
    struct timespec stamp = {0};
    for (struct cmsghdr *each = CMSG_FIRSTHDR(&message); each; each = CMSG_NXTHDR(&message, each)) {
        if (each->cmsg_level == SOL_SOCKET && each->cmsg_type == SCM_TIMESTAMPNS)
            memcpy(&stamp, CMSG_DATA(each), sizeof(stamp));
        take_local(each, &datagram->path.local);
    }
    datagram->length = (size_t)length;
    datagram->arrival = arrival_of(udp, usec_of(stamp), lead);
    return true;
}

static bool same_hosts(const struct udp_path *one, const struct udp_path *other)
{
    struct ip first = ip_from_socket(&one->peer.any);
    struct ip second = ip_from_socket(&other->peer.any);
    return ip_equal(&first, &second) && ip_equal(&one->local, &other->local);
}

/* Returns whether one source floods, and if so its path. That is found by a majority vote. */
static bool read_some(struct udp_socket *udp, unsigned most, struct udp_path *busiest)
{
    const struct udp_socket *trunk = udp->trunk ? udp->trunk : udp;
    struct datagram datagram;
    unsigned lead = 0;
    for (unsigned reads = 0; reads < most && receive(udp, &datagram); reads++) {
        if (!lead)
            *busiest = datagram.path;
        lead = same_hosts(busiest, &datagram.path) ? lead + 1 : lead - 1;
        trunk->received(trunk->context, &datagram);
    }
    return lead >= FLOOD_LEAD;
}

/* Linux prefers a connected socket, and one that is connected to port 0 takes all of a host's. */
static bool connect_siding(struct udp_socket *siding)
{
    struct udp_socket *trunk = siding->trunk;
    union tcp_address peer = siding->path.peer;
    union tcp_address local = {0};
    socklen_t length = sizeof(local);
    int was_offered = 0; /* systemd leaves it so */
    getsockopt(trunk->fd, SOL_SOCKET, SO_REUSEADDR, &was_offered,
               &(socklen_t){sizeof(was_offered)});
    if (getsockname(trunk->fd, &local.any, &length) < 0)
        return false;
    if (local.any.sa_family == AF_INET) {
        memcpy(&local.v4.sin_addr, siding->path.local.bytes + V4_AT, sizeof(local.v4.sin_addr));
        peer.v4.sin_port = 0;
    } else {
        memcpy(&local.v6.sin6_addr, siding->path.local.bytes, sizeof(local.v6.sin6_addr));
        local.v6.sin6_scope_id = peer.v6.sin6_scope_id;
        peer.v6.sin6_port = 0;
    }
    set_option(siding->fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    udp_socket_offer_port(trunk, true);
    bool bound = bind(siding->fd, &local.any, length) == 0;
    udp_socket_offer_port(trunk, was_offered);
    return bound && connect(siding->fd, &peer.any, length) == 0;
}

static void close_siding(struct udp_socket *siding)
{
    for (size_t i = 0; i < SIDINGS_MAX; i++)
        if (siding->trunk->sidings[i] == siding)
            siding->trunk->sidings[i] = NULL;
    close_socket(siding);
}

static void open_siding(struct udp_socket *trunk, const struct udp_path *path)
{
    struct udp_socket **place = NULL;
    for (size_t i = 0; i < SIDINGS_MAX; i++) {
        if (!trunk->sidings[i])
            place = &trunk->sidings[i];
        else if (same_hosts(&trunk->sidings[i]->path, path))
            return;
    }
    int fd = place ? socket(path->peer.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0) : -1;
    struct udp_socket *siding =
        fd < 0 ? NULL : udp_socket_adopt(event_get_base(trunk->readable), fd);
    if (!siding)
        return;
    *place = siding;
    siding->trunk = trunk;
    siding->path = *path;
    if (!connect_siding(siding) ||
        event_add(siding->readable, &(struct timeval){.tv_sec = SIDING_IDLE_S}) < 0)
        close_siding(siding);
    else
        siding->opened_at = clock_now();
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    struct udp_socket *udp = context;
    struct udp_path busiest;
    /* What its source had sent before a siding opened comes first. */
    if (udp->trunk && udp->trunk->empty_at < udp->opened_at && what & EV_READ)
        udp = udp->trunk;
    if (what == EV_TIMEOUT && is_empty(fd))
        close_siding(udp);
    else if (read_some(udp, READS_IN_A_TURN, &busiest) && !udp->trunk)
        open_siding(udp, &busiest);
}

void udp_socket_drain(struct udp_socket *udp)
{
    struct udp_path busiest;
    if (udp->received)
        read_some(udp, LAST_READS_MAX, &busiest);
    for (size_t i = 0; i < SIDINGS_MAX; i++)
        if (udp->sidings[i])
            read_some(udp->sidings[i], LAST_READS_MAX, &busiest);
}

static void put_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *header = message->msg_control;
    *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(header), data, size);
    message->msg_controllen = CMSG_SPACE(size);
}

void udp_socket_send(struct udp_socket *udp, const struct udp_path *path, const uint8_t *bytes,
                     size_t length)
{
    union control control = {.bytes = {0}};
    union tcp_address peer = path->peer;
    uint8_t frame[FRAME_MAX]; /* struct iovec has no const */
    struct msghdr message = {
        .msg_name = &peer,
        .msg_namelen = peer.any.sa_family == AF_INET ? sizeof(peer.v4) : sizeof(peer.v6),
        .msg_iov = &(struct iovec){memcpy(frame, bytes, length), length},
        .msg_iovlen = 1,
        .msg_control = &control,
    };
    if (ip_is_v4(&path->local)) {
        struct in_pktinfo info = {0};
        memcpy(&info.ipi_spec_dst, path->local.bytes + V4_AT, sizeof(info.ipi_spec_dst));
        put_control(&message, IPPROTO_IP, IP_PKTINFO, &info, sizeof(info));
    } else if (!ip_equal(&path->local, &(struct ip){{0}})) {
        struct in6_pktinfo info = {.ipi6_ifindex = peer.v6.sin6_scope_id};
        memcpy(&info.ipi6_addr, path->local.bytes, sizeof(info.ipi6_addr));
        put_control(&message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof(info));
    }
    sendmsg(udp->fd, &message, MSG_DONTWAIT);
}

struct udp_socket *udp_socket_adopt(struct event_base *loop, int fd)
{
    struct udp_socket *udp = calloc(1, sizeof(*udp));
    if (!udp || !(udp->readable = event_new(loop, fd, EV_READ | EV_PERSIST, on_readable, udp))) {
        free(udp);
        close(fd);
        errno = ENOMEM;
        return NULL;
    }
    udp->adopted_at = clock_now();
    set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
    set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
    set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    usec_t now = clock_now();
    udp->fd = fd;
    udp->lead = wall_clock() - now;
    udp->empty_at = is_empty(fd) ? now : 0;
    return udp;
}

struct udp_socket *udp_socket_bind(struct event_base *loop, const struct endpoint *endpoint,
                                   bool may_be_absent, bool shares)
{
    int fd = socket(endpoint->address.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct udp_socket *udp = fd < 0 ? NULL : udp_socket_adopt(loop, fd);
    if (!udp)
        return NULL;
    set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    udp_socket_offer_port(udp, shares);
    bool bound = tcp_bind(fd, endpoint, may_be_absent);
    int error = errno;
    udp_socket_offer_port(udp, false);
    if (bound)
        return udp;
    udp_socket_free(udp);
    errno = error;
    return NULL;
}

/* On UDP this option, left on, would let a second gateway take the port without an error. */
void udp_socket_offer_port(struct udp_socket *udp, bool offers)
{
    set_option(udp->fd, SOL_SOCKET, SO_REUSEADDR, offers);
    for (size_t i = 0; i < SIDINGS_MAX; i++)
        if (udp->sidings[i])
            set_option(udp->sidings[i]->fd, SOL_SOCKET, SO_REUSEADDR, offers);
}

static void close_sidings(struct udp_socket *udp)
{
    for (size_t i = 0; i < SIDINGS_MAX; i++)
        if (udp->sidings[i])
            close_siding(udp->sidings[i]);
}

void udp_socket_free(struct udp_socket *udp)
{
    if (!udp)
        return;
    close_sidings(udp);
    close_socket(udp);
}

void udp_socket_serve(struct udp_socket *udp, datagram_fn *received, void *context)
{
    udp->received = received;
    udp->context = context;
    if (!received) {
        close_sidings(udp);
        event_del(udp->readable);
    } else if (event_add(udp->readable, NULL) < 0) {
        log_error("a UDP listener cannot be served: out of memory; reload to try again");
    }
}
