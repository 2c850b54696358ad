#include "config/serial.h"

#include <ctype.h>
#include <string.h>
#include <sys/stat.h>

/* Modbus over Serial Line 1.02, 2.5.1.1. */
enum {
    FIXED_GAP_ABOVE_BAUD = 19200,
    FIXED_GAP_US = 1750,
};

/* The characters of an ASCII frame may be this far apart (2.5.2.1). */
#define ASCII_STALL SEC(1)

bool serial_parse_format(const char *text, struct serial_config *serial)
{
    if (strlen(text) != 3 || !strchr("78", text[0]) || !strchr("NEOneo", text[1]) ||
        !strchr("12", text[2]))
        return false;
    serial->data_bits = (uint8_t)(text[0] - '0');
    serial->parity = (char)toupper((unsigned char)text[1]);
    serial->stop_bits = (uint8_t)(text[2] - '0');
    return true;
}

static bool parse_format(const struct key *key, const char *text, void *field)
{
    (void)key;
    return serial_parse_format(text, field);
}

const struct key_type KEY_FORMAT = {
    .parse = parse_format,
    .expects = "data bits (7, 8), parity (N, E, O) and stop bits (1, 2), such as 8E1",
};

#define AT(member) FIELD(struct serial_config, member)
const struct key SERIAL_KEYS[] = {
    {"device", &KEY_TEXT, AT(device)},
    {"baud", &KEY_NUMBER, AT(baud), "19200", .min = BAUD_MIN, .max = BAUD_MAX},
    {"format", &KEY_FORMAT, .preset = "8E1"},
    {"rs485", &KEY_WORD, AT(rs485), WORDS("keep", "on", "inverted")},
    {"echo", &KEY_FLAG, AT(echo)},
    {"gap", &KEY_DURATION, AT(gap), .max = SEC(10)},
    {"stall", &KEY_DURATION, AT(stall), "50ms", .min = MSEC(1), .max = SEC(10)},
    {0},
};

usec_t serial_wire_time(const struct serial_config *serial, size_t bytes)
{
    if (!serial->device)
        return 0;
    usec_t bits = 1 + serial->data_bits + (serial->parity != 'N') + serial->stop_bits;
    return (SEC(bits * (usec_t)bytes) + serial->baud - 1) / serial->baud;
}

usec_t serial_t35(const struct serial_config *serial)
{
    return serial->baud > FIXED_GAP_ABOVE_BAUD ? FIXED_GAP_US
                                               : (serial_wire_time(serial, 7) + 1) / 2;
}

bool serial_same_port(const struct serial_config *one, const struct serial_config *other)
{
    return one->device && other->device && strcmp(one->device, other->device) == 0 &&
           one->baud == other->baud && one->data_bits == other->data_bits &&
           one->parity == other->parity && one->stop_bits == other->stop_bits &&
           one->rs485 == other->rs485;
}

static bool is_same_port(const struct stat *port, const char *other)
{
    struct stat status;
    return S_ISCHR(port->st_mode) && stat(other, &status) == 0 && S_ISCHR(status.st_mode) &&
           status.st_rdev == port->st_rdev;
}

/* Two names may lead to two ports after the next boot, so their meeting now is only a warning. */
static void check_sharing(struct loader *loader, const struct ini_section *section,
                          const char *device, const struct stat *port, const char *kind,
                          const char *name, const char *other)
{
    if (other && strcmp(other, device) == 0)
        keys_refuse(loader->mistakes, section, "device",
                    "[%s %s] and [%s %s] both use %s; a port belongs to one section", section->kind,
                    section->name, kind, name, device);
    else if (other && is_same_port(port, other))
        keys_warn(loader->mistakes, section, "device",
                  "[%s %s] and [%s %s] name the same port in two ways; one of them will be down, "
                  "and a restart may change which",
                  section->kind, section->name, kind, name);
}

static void settle_device(struct loader *loader, const struct ini_section *section,
                          struct serial_config *serial)
{
    const struct config *config = &loader->config;
    serial->device = loader_path(loader, section, "device", serial->device);
    if (!serial->device)
        return;
    struct stat port;
    if (stat(serial->device, &port) < 0)
        port.st_mode = 0;
    for (size_t i = 0; i < config->listen_count; i++)
        check_sharing(loader, section, serial->device, &port, "listen", config->listens[i].name,
                      config->listens[i].serial.device);
    for (size_t i = 0; i < config->line_count; i++)
        check_sharing(loader, section, serial->device, &port, "line", config->lines[i].name,
                      config->lines[i].serial.device);
}

static void settle_timing(struct loader *loader, const struct ini_section *section,
                          struct serial_config *serial)
{
    usec_t least = serial_t35(serial);
    if (ini_entry(section, "gap") && serial->gap < least)
        keys_warn(loader->mistakes, section, "gap", "gap is raised to t3.5, which is %gms here",
                  1e3 * in_seconds(least));
    serial->gap = MAX(serial->gap, least);
    /* At a low rate the bytes of one frame are further apart than the default. */
    serial->stall = MAX(serial->stall, least);
}

void check_data_bits(struct loader *loader, const struct ini_section *section,
                     const struct protocol *protocol, const struct serial_config *serial)
{
    if (serial->data_bits < protocol->data_bits)
        keys_refuse(loader->mistakes, section, "format", "format: %s needs %d data bits, as in 8E1",
                    protocol->name, protocol->data_bits);
}

void settle_serial(struct loader *loader, const struct ini_section *section,
                   const struct protocol *protocol, struct serial_config *serial)
{
    if (!protocol->serial) {
        loader_forbid(loader, section, (const char *[]){"device", "baud", "format", "rs485", NULL},
                      protocol);
        serial->device = NULL;
        return;
    }
    if (!ini_entry(section, "format"))
        serial->data_bits = protocol->data_bits;
    if (!ini_entry(section, "stall") && protocol == &PROTOCOL_MODBUS_ASCII)
        serial->stall = ASCII_STALL;
    check_data_bits(loader, section, protocol, serial);
    if (!serial->device) {
        if (!ini_entry(section, "connect"))
            keys_refuse(loader->mistakes, section, "device",
                        "[%s %s] lacks the key device, such as /dev/ttyUSB0", section->kind,
                        section->name);
        return;
    }
    settle_timing(loader, section, serial);
    settle_device(loader, section, serial);
}
