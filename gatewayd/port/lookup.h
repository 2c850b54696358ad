/* Finds a host's addresses with the system's resolver, without making the loop wait. */
#pragma once

#include "port/tcp.h"

enum {
    LOOKUP_ADDRESSES_MAX = 8 /* further ones are left out */
};

struct lookup_result {
    int error; /* of getaddrinfo() */
    size_t count;
    union tcp_address addresses[LOOKUP_ADDRESSES_MAX];
};

/* False if `host` is a name, which needs lookup_start(). */
bool lookup_numeric(const char *host, uint16_t port, struct lookup_result *result);

/*
 * Returns a descriptor that becomes readable when the result is there, or -1 with errno set.
 * The caller closes it, which also abandons a lookup that is under way.
 */
int lookup_start(const char *host, uint16_t port);
struct lookup_result lookup_finish(int fd);
