/* The section [mqtt]. It opens none of the files that it names: only gatewaymqtt may read them. */
#include "config/address.h"
#include "config/sections.h"
#include "ini/text.h"

#include <string.h>

enum {
    MQTT_PORT = 1883,
    MQTT_TLS_PORT = 8883,
};

size_t mqtt_character(const char *text)
{
    const uint8_t *bytes = (const uint8_t *)text;
    size_t length = text_printable(text);
    if (length < 3)
        return *text == '+' || *text == '#' ? 0 : length;
    /* Brokers hang up on Unicode's noncharacters: U+FDD0 to U+FDEF, and a plane's last two. */
    const uint8_t *last = bytes + length - 3;
    bool in_block = bytes[0] == 0xEF && bytes[1] == 0xB7 && bytes[2] >= 0x90 && bytes[2] <= 0xAF;
    bool ends_plane = (last[0] & 0x0F) == 0x0F && last[1] == 0xBF && last[2] >= 0xBE;
    return in_block || ends_plane ? 0 : length;
}

static bool parse_prefix(const struct key *key, const char *text, void *field)
{
    size_t length = strlen(text);
    if (!length || length > MQTT_PREFIX_MAX || text[0] == '$' || text[length - 1] == '/')
        return false;
    for (const char *rest = text; *rest; rest += mqtt_character(rest))
        if (!mqtt_character(rest))
            return false;
    return KEY_TEXT.parse(key, text, field);
}

static const struct key_type KEY_PREFIX = {
    .parse = parse_prefix,
    .expects = "a topic such as works/hall2, of up to 128 bytes, without + or #, "
               "a $ at its start or a / at its end",
};

#define AT(member) FIELD(struct mqtt_config, member)
static const struct key MQTT_KEYS[] = {
    {"broker", &KEY_TEXT, AT(broker), .required = true},
    {"topic", &KEY_PREFIX, AT(topic)},
    {"username", &KEY_TEXT, AT(username)},
    {"password_file", &KEY_TEXT, AT(password_file)},
    {"ca", &KEY_TEXT, AT(ca)},
    {"certificate", &KEY_TEXT, AT(certificate)},
    {"key", &KEY_TEXT, AT(key)},
    {"interval", &KEY_DURATION, AT(interval), "1s", .min = MSEC(100), .max = SEC(3600)},
    {"home_assistant", &KEY_FLAG, AT(home_assistant)},
    {0},
};

static void read_broker(struct loader *loader, const struct ini_section *section,
                        struct mqtt_config *mqtt)
{
    char host[HOST_SIZE];
    mqtt->port = mqtt->ca ? MQTT_TLS_PORT : MQTT_PORT;
    if (address_split(mqtt->broker, host, &mqtt->port) && !strchr(host, '@'))
        mqtt->host = pool_printf(&loader->pool, "%s", host);
    else if (strchr(mqtt->broker, '@'))
        keys_refuse(loader->mistakes, section, "broker",
                    "broker: expected a host and a port; a login goes into username and "
                    "password_file");
    else
        keys_refuse(loader->mistakes, section, "broker",
                    "broker = %.100s: expected a host and a port, such as broker.example:1883 or "
                    "[fd00::5]:8883",
                    mqtt->broker);
}

static void check_companions(struct loader *loader, const struct ini_section *section)
{
    static const struct {
        const char *key, *needs, *why;
    } RULES[] = {
        {"password_file", "username", "MQTT has no password without one"},
        {"certificate", "key", "that is its private key"},
        {"key", "certificate", "that is what the broker is shown"},
        {"certificate", "ca", "that turns TLS on"},
    };
    for (size_t i = 0; i < COUNT_OF(RULES); i++)
        if (ini_entry(section, RULES[i].key) && !ini_entry(section, RULES[i].needs))
            keys_refuse(loader->mistakes, section, RULES[i].key, "%s needs %s too: %s",
                        RULES[i].key, RULES[i].needs, RULES[i].why);
}

void read_mqtt(struct loader *loader, const struct ini_section *section)
{
    struct mqtt_config *mqtt = &loader->config.mqtt;
    keys_preset(MQTT_KEYS, mqtt);
    keys_read(section, &(struct key_group){MQTT_KEYS, mqtt}, 1, loader->mistakes);
    keys_require(section, MQTT_KEYS, loader->mistakes);
    mqtt->file = section->file;
    mqtt->line = section->line;
    check_companions(loader, section);
    if (mqtt->broker)
        read_broker(loader, section, mqtt);

    static const char *const NAMES[] = {"password_file", "ca", "certificate", "key"};
    const char **paths[] = {&mqtt->password_file, &mqtt->ca, &mqtt->certificate, &mqtt->key};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (*paths[i])
            *paths[i] = loader_path(loader, section, NAMES[i], *paths[i]);

    const char *control = loader->config.control_socket;
    mqtt->socket = control ? pool_printf(&loader->pool, "%s" MONITOR_SUFFIX, control) : NULL;
    if (mqtt->socket && strlen(mqtt->socket) >= SOCKET_PATH_SIZE)
        keys_refuse(loader->mistakes, section, NULL,
                    "with [mqtt], the whole path of control_socket may have %zu bytes at most",
                    SOCKET_PATH_SIZE - sizeof(MONITOR_SUFFIX));
}
