/* The sections that open sockets: [gateway] and [listen]. */
#include "config/address.h"
#include "config/sections.h"
#include "config/serial.h"

#include <string.h>

enum {
    TLS_PORT = 802,
    CLIENTS_MAX = 65535,
};

static bool parse_level(const struct key *key, const char *text, void *field)
{
    static const enum log_level LEVELS[] = {LEVEL_ERROR, LEVEL_WARNING, LEVEL_INFO, LEVEL_DEBUG};
    unsigned index = 0;
    if (!KEY_WORD.parse(key, text, &index))
        return false;
    *(enum log_level *)field = LEVELS[index];
    return true;
}

static const struct key_type KEY_LEVEL = {.parse = parse_level, .expects = "one of"};

#define AT(member) FIELD(struct config, member)
static const struct key GATEWAY_KEYS[] = {
    {"include", .type = &KEY_BY_HAND}, /* include.c has read it */
    {"control_socket", &KEY_TEXT, AT(control_socket), DEFAULT_CONTROL_SOCKET},
    {"state_dir", &KEY_TEXT, AT(state_dir)},
    {"log_level", &KEY_LEVEL, AT(log_level), "info", WORDS("error", "warning", "info", "debug")},
    {"on_shutdown", &KEY_WORD, AT(keep_on_shutdown), WORDS("stop", "keep")},
    {"http", .type = &KEY_BY_HAND},
    {0},
};
#undef AT

#define AT(member) FIELD(struct listen_config, member)
static const struct key LISTEN_KEYS[] = {
    {"protocol", &KEY_PROTOCOL, AT(protocol), .required = true,
     WORDS("modbus-tcp", "vabus-tcp", "rtu-over-tcp", "modbus-udp", "modbus-rtu", "vabus")},
    {"bind", .type = &KEY_BY_HAND},
    {"allow", &KEY_BLOCKS, AT(allow)},
    {"max_clients", &KEY_NUMBER, AT(max_clients), "256", .min = 1, .max = CLIENTS_MAX},
    {"priority", &KEY_WORD, AT(high_priority), WORDS("normal", "high")},
    {"certificate", &KEY_TEXT, AT(certificate)},
    {"key", &KEY_TEXT, AT(key)},
    {"client_ca", &KEY_TEXT, AT(client_ca)},
    {"ciphers", &KEY_TEXT, AT(ciphers)},
    {0},
};

/*
 * Reads `key` as an address to listen on that no other section has taken. The caller has set
 * `endpoint->datagrams`.
 */
static void read_endpoint(struct loader *loader, const struct ini_section *section, const char *key,
                          uint16_t default_port, struct endpoint *endpoint)
{
    const char *text = keys_text(section, key);
    struct endpoint parsed = {.datagrams = endpoint->datagrams};
    if (!text || !address_endpoint(text, default_port, &parsed)) {
        keys_refuse(loader->mistakes, section, key,
                    "%s = %.100s: expected a numeric address and a port, such as 127.0.0.1:%d, "
                    "0.0.0.0:%d or [::]:%d",
                    key, text ? text : "(missing)", default_port ? default_port : 8080,
                    default_port ? default_port : 8080, default_port ? default_port : 8080);
        return;
    }
    const struct sockaddr *address = (const struct sockaddr *)&parsed.address;
    parsed.text = pool_printf(&loader->pool, "%s", ip_socket_text(address).text);

    if (address_clash(&parsed, &loader->config.http))
        keys_refuse(loader->mistakes, section, key,
                    "[listen %s] and http in [gateway] both use %s; change one of the ports",
                    section->name, text);
    for (size_t i = 0; i < loader->config.listen_count; i++)
        if (address_clash(&parsed, &loader->listens[i].bind))
            keys_refuse(loader->mistakes, section, key,
                        "[listen %s] and [listen %s] both use %s; change one of the ports",
                        section->name, loader->listens[i].name, text);
    *endpoint = parsed;
}

static const char *file_of(const struct loader *loader, const struct ini_section *section,
                           const char *key)
{
    const struct ini_entry *entry = ini_entry(section, key);
    return entry ? entry->file : loader->config.path;
}

void read_gateway(struct loader *loader, const struct ini_section *section)
{
    struct config *config = &loader->config;
    keys_preset(GATEWAY_KEYS, config);
    keys_read(section, &(struct key_group){GATEWAY_KEYS, config}, 1, loader->mistakes);

    config->control_socket_file = file_of(loader, section, "control_socket");
    config->http_file = file_of(loader, section, "http");
    config->control_socket_stated = strcmp(config->control_socket, DEFAULT_CONTROL_SOCKET) != 0;
    config->control_socket = loader_path(loader, section, "control_socket", config->control_socket);
    if (config->control_socket && strlen(config->control_socket) >= SOCKET_PATH_SIZE)
        keys_refuse(loader->mistakes, section, "control_socket",
                    "control_socket: the whole path may have %d bytes at most",
                    SOCKET_PATH_SIZE - 1);

    if (config->state_dir)
        config->state_dir = loader_path(loader, section, "state_dir", config->state_dir);

    const char *http = keys_text(section, "http");
    if (http && strcasecmp(http, "off") != 0)
        read_endpoint(loader, section, "http", 0, &config->http);
}

static void settle_tls(struct loader *loader, const struct ini_section *section,
                       struct listen_config *listen)
{
    static const char *const NAMES[] = {"certificate", "key", "client_ca", "ciphers", NULL};
    const char **paths[] = {&listen->certificate, &listen->key, &listen->client_ca};
    if (listen->protocol != &PROTOCOL_MODBUS_TCP) {
        loader_forbid(loader, section, NAMES, listen->protocol);
        return;
    }
    bool wanted = listen->certificate || listen->key || listen->client_ca || listen->ciphers;
    for (size_t i = 0; wanted && i < COUNT_OF(paths); i++) {
        if (*paths[i])
            *paths[i] = loader_path(loader, section, NAMES[i], *paths[i]);
        else
            keys_refuse(loader->mistakes, section, NAMES[i],
                        "%s is missing: TLS needs certificate, key and client_ca", NAMES[i]);
    }
}

void read_listen(struct loader *loader, const struct ini_section *section)
{
    struct listen_config *listen = &loader->listens[loader->config.listen_count];
    const struct key_group groups[] = {{LISTEN_KEYS, listen}, {SERIAL_KEYS, &listen->serial}};
    listen->name = section->name;
    listen->file = section->file;
    listen->line = section->line;
    keys_preset(LISTEN_KEYS, listen);
    keys_preset(SERIAL_KEYS, &listen->serial);
    keys_read(section, groups, COUNT_OF(groups), loader->mistakes);
    keys_require(section, LISTEN_KEYS, loader->mistakes);

    const struct protocol *protocol = listen->protocol;
    if (protocol) {
        settle_serial(loader, section, protocol, &listen->serial);
        settle_tls(loader, section, listen);
        listen->bind.datagrams = protocol->datagrams;
        if (protocol->serial)
            loader_forbid(loader, section, (const char *[]){"bind", "allow", "max_clients", NULL},
                          protocol);
        else
            read_endpoint(loader, section, "bind",
                          listen->certificate ? TLS_PORT : protocol->tcp_port, &listen->bind);
    }
    loader->config.listen_count++;
}
