/* IP addresses. IPv4 is held as ::ffff:a.b.c.d, so one rule fits both kinds of socket. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct sockaddr;

struct ip {
    uint8_t bytes[16];
};

/* A text that is returned by value, so that `ip_numeric(&ip).text` can be an argument. */
struct ip_text {
    char text[46];
};

extern const struct ip IP_LOOPBACK; /* 127.0.0.1 */

enum {
    IP_BLOCKS_MAX = 32
};

struct ip_blocks {
    size_t count; /* 0 stands for every address */
    struct ip_block {
        struct ip base;
        uint8_t bits; /* the prefix length out of 128, so an IPv4 /24 is 120 */
    } items[IP_BLOCKS_MAX];
};

struct ip ip_from_socket(const struct sockaddr *address);
uint16_t ip_socket_port(const struct sockaddr *address);
bool ip_parse(const char *text, struct ip *ip);
bool ip_equal(const struct ip *one, const struct ip *other);
bool ip_is_v4(const struct ip *ip);

/* Returns the address as text that ip_parse() reads back. */
struct ip_text ip_numeric(const struct ip *ip);

struct ip_socket_text {
    char text[sizeof(struct ip_text) + sizeof("[]:65535")];
};

/* Returns `ADDRESS:PORT`, with an IPv6 address in brackets. */
struct ip_socket_text ip_socket_text(const struct sockaddr *address);

bool ip_blocks_contain(const struct ip_blocks *blocks, const struct ip *ip);
