#include "ctl/line_settings.h"

#include "base/util.h"

#include <stdio.h>

#define RTU (&PROTOCOL_MODBUS_RTU)
#define ASCII (&PROTOCOL_MODBUS_ASCII)
#define VABUS (&PROTOCOL_VABUS)

/* With 32 units each costs 3 s, and all of them must fit into a minute. */
static const struct {
    const struct protocol *protocol;
    unsigned baud;
    const char *format;
} COMMON[] = {
    {RTU, 19200, "8E1"},  {RTU, 9600, "8E1"},    {RTU, 9600, "8N1"},   {RTU, 19200, "8N1"},
    {RTU, 38400, "8E1"},  {RTU, 38400, "8N1"},   {RTU, 115200, "8N1"}, {RTU, 115200, "8E1"},
    {VABUS, 9600, "7E1"}, {VABUS, 19200, "7E1"}, {ASCII, 9600, "7E1"}, {ASCII, 19200, "7E1"},
};

static const unsigned RATES[] = {19200, 9600,  38400,  115200, 57600, 4800,
                                 2400,  76800, 128000, 230400, 1200};

enum {
    ASCII_RATES = 7, /* the first so many */
    VABUS_BAUD_MIN = 2400,
    VABUS_BAUD_MAX = 19200,
};

const char *const *line_settings_formats(const struct protocol *protocol)
{
    static const char *const OF_RTU[FORMATS_MAX + 1] = {"8E1", "8O1", "8E2", "8N1", "8N2"};
    static const char *const OF_ASCII[FORMATS_MAX + 1] = {"7E1", "7O1", "8E1", "8O1", "7N2", "8N1"};
    static const char *const OF_VABUS[FORMATS_MAX + 1] = {"7E1"};
    if (protocol == VABUS)
        return OF_VABUS;
    return protocol == ASCII ? OF_ASCII : OF_RTU;
}

struct format_text line_setting_format(const struct line_setting *setting)
{
    const struct serial_config *serial = &setting->serial;
    struct format_text format;
    snprintf(format.text, sizeof(format.text), "%d%c%d", serial->data_bits, serial->parity,
             serial->stop_bits);
    return format;
}

static void add(struct line_settings *settings, const struct protocol *protocol, unsigned baud,
                const char *format)
{
    /* serial_same_port() compares only ports that have a name. */
    struct line_setting setting = {protocol, {.device = "", .baud = baud}};
    if (!serial_parse_format(format, &setting.serial) ||
        setting.serial.data_bits < protocol->data_bits || settings->count == LINE_SETTINGS_MAX)
        return;
    for (size_t i = 0; i < settings->count; i++)
        if (settings->items[i].protocol == protocol &&
            serial_same_port(&settings->items[i].serial, &setting.serial))
            return;
    settings->items[settings->count++] = setting;
}

/* The catalog has told of a file's mistakes already. */
static void add_factory_setting(void *settings, const char *name)
{
    struct mistakes mistakes = {0};
    struct profile *profile = profile_load(name, "/", &mistakes);
    if (profile && profile->link.factory_baud && profile->link.factory_format)
        add(settings, RTU, profile->link.factory_baud, profile->link.factory_format);
    mistakes_clear(&mistakes);
    profile_free(profile);
}

static void add_formats(struct line_settings *settings, const struct protocol *protocol,
                        unsigned baud)
{
    for (const char *const *format = line_settings_formats(protocol); *format; format++)
        add(settings, protocol, baud, *format);
}

void line_settings_list(struct line_settings *settings)
{
    settings->count = 0;
    for (size_t i = 0; i < COUNT_OF(COMMON); i++)
        add(settings, COMMON[i].protocol, COMMON[i].baud, COMMON[i].format);
    profile_each_shipped(add_factory_setting, settings);
    settings->common = settings->count;
    for (size_t i = 0; i < COUNT_OF(RATES); i++) {
        add_formats(settings, RTU, RATES[i]);
        if (RATES[i] >= VABUS_BAUD_MIN && RATES[i] <= VABUS_BAUD_MAX)
            add_formats(settings, VABUS, RATES[i]);
    }
    for (size_t i = 0; i < ASCII_RATES; i++)
        add_formats(settings, ASCII, RATES[i]);
}
