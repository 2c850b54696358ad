/* [line] sections. */
#include "config/address.h"
#include "config/sections.h"
#include "config/serial.h"

#include <string.h>

#define AT(member) FIELD(struct line_config, member)
static const struct key LINE_KEYS[] = {
    {"protocol", &KEY_PROTOCOL, AT(protocol), "modbus-rtu",
     WORDS("modbus-rtu", "modbus-ascii", "vabus", "modbus-tcp", "vabus-tcp", "rtu-over-tcp",
           "modbus-udp", "rtu-over-udp")},
    {"connect", .type = &KEY_BY_HAND},
    {"accept", .type = &KEY_BY_HAND},
    {"allow", &KEY_BLOCKS, AT(allow)},
    {"connect_delay", &KEY_DURATION, AT(connect_delay), .max = SEC(60)},
    {"direct", &KEY_FLAG, AT(direct)},
    {"timeout", &KEY_DURATION, AT(timeout), "500ms", .min = MSEC(1), .max = SEC(60)},
    {"probe_timeout", &KEY_AUTOMATIC, AT(probe_timeout), .min = MSEC(1), .max = SEC(60)},
    {"retries", &KEY_NUMBER, AT(retries), "2", .max = 10},
    {"retry_writes", &KEY_FLAG, AT(retry_writes), "yes"},
    {"strict", &KEY_FLAG, AT(strict), "yes"},
    {"turnaround", &KEY_DURATION, AT(turnaround), "100ms", .max = SEC(10)},
    {"max_wait", &KEY_DURATION, AT(max_wait), "5s", .min = MSEC(1), .max = SEC(600)},
    {"offline_after", &KEY_NUMBER, AT(offline_after), "3", .max = 1000},
    {0},
};

static void read_connect(struct loader *loader, const struct ini_section *section,
                         struct line_config *line)
{
    const char *text = keys_text(section, "connect");
    char host[HOST_SIZE];
    line->port = line->protocol->tcp_port;
    if (text && address_split(text, host, &line->port))
        line->host = pool_printf(&loader->pool, "%s", host);
    else
        keys_refuse(loader->mistakes, section, "connect",
                    "connect = %.100s: expected the drive's host and port, such as 192.168.1.20:%d",
                    text ? text : "(missing)", line->protocol->tcp_port);
}

static void refuse_clash(struct loader *loader, const struct ini_section *section,
                         const struct endpoint *endpoint, const char *kind, const char *name)
{
    keys_refuse(loader->mistakes, section, "accept",
                "[line %s] and [%s %s] both use %s; change one of the ports", section->name, kind,
                name, endpoint->text);
}

static void check_clashes(struct loader *loader, const struct ini_section *section,
                          const struct endpoint *endpoint)
{
    const struct config *config = &loader->config;
    if (address_clash(endpoint, &config->http))
        keys_refuse(loader->mistakes, section, "accept",
                    "[line %s] and http in [gateway] both use %s; change one of the ports",
                    section->name, endpoint->text);
    for (size_t i = 0; i < config->listen_count; i++)
        if (address_clash(endpoint, &config->listens[i].bind) &&
            !config->listens[i].protocol->datagrams)
            refuse_clash(loader, section, endpoint, "listen", config->listens[i].name);
    for (size_t i = 0; i < config->line_count; i++)
        if (address_clash(endpoint, &config->lines[i].accept))
            refuse_clash(loader, section, endpoint, "line", config->lines[i].name);
}

static void read_accept(struct loader *loader, const struct ini_section *section,
                        struct line_config *line)
{
    const char *text = keys_text(section, "accept");
    if (ini_entry(section, "connect"))
        keys_refuse(loader->mistakes, section, "accept",
                    "accept stands in place of connect; remove one of them");
    if (!ini_entry(section, "allow"))
        keys_refuse(loader->mistakes, section, "accept",
                    "accept needs allow, the device's address: whoever dials in is taken for it");
    if (!text || !address_endpoint(text, line->protocol->tcp_port, &line->accept)) {
        keys_refuse(loader->mistakes, section, "accept",
                    "accept = %.100s: expected a numeric address of this machine and a port, such "
                    "as 0.0.0.0:5020",
                    text ? text : "(nothing)");
        return;
    }
    const struct sockaddr *address = (const struct sockaddr *)&line->accept.address;
    struct ip ip = ip_from_socket(address);
    line->host = pool_printf(&loader->pool, "%s", ip_numeric(&ip).text);
    line->port = ip_socket_port(address);
    line->accept.text = pool_printf(&loader->pool, "%s", ip_socket_text(address).text);
    if (line->accept.text)
        check_clashes(loader, section, &line->accept);
}

static void read_peer(struct loader *loader, const struct ini_section *section,
                      struct line_config *line)
{
    if (!ini_entry(section, "accept"))
        read_connect(loader, section, line);
    else if (!line->protocol->datagrams)
        read_accept(loader, section, line);
    if (ini_entry(section, "allow") && !ini_entry(section, "accept") && !line->protocol->datagrams)
        keys_refuse(loader->mistakes, section, "allow",
                    "allow goes with accept; with connect, only that host is heard");
    if (line->connect_delay >= line->max_wait)
        keys_warn(loader->mistakes, section, "connect_delay",
                  "a request that waits for a new connection will fail; make max_wait longer than "
                  "connect_delay");
}

bool line_may_be_direct(const struct line_config *line)
{
    return line->protocol == &PROTOCOL_MODBUS_TCP || line->protocol == &PROTOCOL_MODBUS_UDP;
}

static void forbid_idle_keys(struct loader *loader, const struct ini_section *section,
                             struct line_config *line)
{
    const struct protocol *protocol = line->protocol;
    if (protocol->serial && ini_entry(section, "connect"))
        keys_refuse(loader->mistakes, section, "connect",
                    "connect needs protocol = modbus-tcp, vabus-tcp, rtu-over-tcp, modbus-udp or "
                    "rtu-over-udp, not %s",
                    protocol->name);
    if (protocol->serial || protocol->datagrams)
        loader_forbid(loader, section, (const char *[]){"accept", "allow", "connect_delay", NULL},
                      protocol);
    if (!line_may_be_direct(line)) {
        loader_forbid(loader, section, (const char *[]){"direct", NULL}, protocol);
        line->direct = false;
    }
}

void read_line(struct loader *loader, const struct ini_section *section)
{
    struct line_config *line = &loader->lines[loader->config.line_count];
    const struct key_group groups[] = {{LINE_KEYS, line}, {SERIAL_KEYS, &line->serial}};
    line->name = section->name;
    keys_preset(LINE_KEYS, line);
    keys_preset(SERIAL_KEYS, &line->serial);
    keys_read(section, groups, COUNT_OF(groups), loader->mistakes);

    if (line->protocol) {
        settle_serial(loader, section, line->protocol, &line->serial);
        forbid_idle_keys(loader, section, line);
        if (!line->protocol->serial)
            read_peer(loader, section, line);
    }
    loader->config.line_count++;
}

/* A direct line has one drive, so it cannot keep those of other units. */
bool line_same_port(const struct line_config *one, const struct line_config *other)
{
    if (!one->host)
        return serial_same_port(&one->serial, &other->serial);
    return strcmp(one->host, other->host) == 0 && one->port == other->port &&
           !one->accept.text == !other->accept.text && one->direct == other->direct &&
           one->direct_unit == other->direct_unit;
}
