#include "base/ip.h"

#include "base/util.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

enum {
    V4_AT = 12,
    V4_PREFIX_BITS = 96,
};

const struct ip IP_LOOPBACK = {{[10] = 0xFF, 0xFF, 127, 0, 0, 1}};

static bool share_prefix(const struct ip *one, const struct ip *other, unsigned bits)
{
    unsigned whole = bits / 8;
    if (memcmp(one->bytes, other->bytes, whole) != 0)
        return false;
    return bits % 8 == 0 || (one->bytes[whole] ^ other->bytes[whole]) >> (8 - bits % 8) == 0;
}

struct ip ip_from_socket(const struct sockaddr *address)
{
    struct ip ip = IP_LOOPBACK;
    const char *bytes = (const char *)address;
    if (address->sa_family == AF_INET6)
        memcpy(ip.bytes, bytes + offsetof(struct sockaddr_in6, sin6_addr), sizeof(ip.bytes));
    else if (address->sa_family == AF_INET)
        memcpy(ip.bytes + V4_AT, bytes + offsetof(struct sockaddr_in, sin_addr), 4);
    return ip;
}

uint16_t ip_socket_port(const struct sockaddr *address)
{
    /* IPv4 and IPv6 socket addresses keep the port at the same offset. */
    in_port_t port;
    memcpy(&port, (const char *)address + offsetof(struct sockaddr_in, sin_port), sizeof(port));
    return ntohs(port);
}

bool ip_parse(const char *text, struct ip *ip)
{
    *ip = IP_LOOPBACK;
    return inet_pton(AF_INET, text, ip->bytes + V4_AT) == 1 ||
           inet_pton(AF_INET6, text, ip->bytes) == 1;
}

bool ip_equal(const struct ip *one, const struct ip *other)
{
    return memcmp(one->bytes, other->bytes, sizeof(one->bytes)) == 0;
}

bool ip_is_v4(const struct ip *ip)
{
    return share_prefix(ip, &IP_LOOPBACK, V4_PREFIX_BITS);
}

struct ip_text ip_numeric(const struct ip *ip)
{
    struct ip_text result;
    if (ip_is_v4(ip))
        inet_ntop(AF_INET, ip->bytes + V4_AT, result.text, sizeof(result.text));
    else
        inet_ntop(AF_INET6, ip->bytes, result.text, sizeof(result.text));
    return result;
}

struct ip_socket_text ip_socket_text(const struct sockaddr *address)
{
    struct ip_socket_text result;
    struct ip ip = ip_from_socket(address);
    snprintf(result.text, sizeof(result.text), ip_is_v4(&ip) ? "%s:%d" : "[%s]:%d",
             ip_numeric(&ip).text, ip_socket_port(address));
    return result;
}

bool ip_blocks_contain(const struct ip_blocks *blocks, const struct ip *ip)
{
    for (size_t i = 0; i < blocks->count; i++)
        if (share_prefix(&blocks->items[i].base, ip, blocks->items[i].bits))
            return true;
    return blocks->count == 0;
}
