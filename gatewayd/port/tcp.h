/* What connections to drives and connections from clients have in common. */
#pragma once

#include "config/config.h"

#include <netinet/in.h>

union tcp_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

bool tcp_address_equal(const struct sockaddr *one, const struct sockaddr *other);

/* Frames leave at once, and a peer that has vanished is given up after `patience_s` seconds. */
void tcp_tune(int fd, int patience_s);

/*
 * From now on the connection ends with a reset, also if the process is killed. After an orderly
 * close the kernel would go on sending what the peer has not acknowledged, for minutes.
 */
void tcp_reset_on_close(int fd);
/* Undoes tcp_reset_on_close(), if the peer has acknowledged everything. */
void tcp_close_gently(int fd);

/* What the kernel knows of the bytes that a connection has received. */
struct tcp_receipt {
    usec_t newest_age;     /* of the latest byte; 0 if it is too young to tell */
    usec_t unanswered_for; /* since our side last sent a byte, or was connected */
    uint32_t segments;     /* with data, so far */
    bool has_unread;
};

struct tcp_receipt tcp_receipt(int fd);

/* Takes the socket's pending error: an errno value, or 0. */
int tcp_error(int fd);

/*
 * Binds a socket, also one for UDP, or returns false with errno set. With `may_be_absent` an
 * address that the machine does not have is only logged, and is served as soon as it has.
 */
bool tcp_bind(int fd, const struct endpoint *endpoint, bool may_be_absent);
/* A non-blocking socket that is bound in that way and listens, or -1 with errno set. */
int tcp_listen(const struct endpoint *endpoint, int backlog, bool may_be_absent);
/* Why a socket cannot be bound and what to try, for an errno value. */
const char *tcp_bind_problem(int error);
