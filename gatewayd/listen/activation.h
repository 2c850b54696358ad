/* The sockets that systemd has passed. They stay, also while no listener has their name. */
#pragma once

#include "listen/udp_socket.h"
#include "port/acceptor.h"

/* Starts zeroed. */
struct activation {
    size_t count;
    struct passed {
        char name[NAME_SIZE];
        struct ip_socket_text address;
        struct acceptor *acceptor; /* one of these two is NULL */
        struct udp_socket *udp;
    } sockets[LISTENS_MAX];
};

void activation_take(struct activation *activation, struct event_base *loop);
void activation_free(struct activation *activation);

/* NULL if no socket of that kind has that name. */
struct acceptor *activation_acceptor(const struct activation *activation, const char *name);
struct udp_socket *activation_udp(const struct activation *activation, const char *name);
/* The address of the socket that stands in for the section's `bind`, or NULL. */
const char *activation_address(const struct activation *activation,
                               const struct listen_config *listen);
/* Warns of each socket that `config` has no use for. */
void activation_review(const struct activation *activation, const struct config *config);
