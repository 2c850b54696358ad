#include "port/uart.h"

#include <asm/termbits.h>
#include <errno.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    /* For a transmitter (Modbus over Serial Line 1.02, 3.2). */
    RATE_TOLERANCE_PERCENT = 1,
};

static const tcflag_t FORMAT_FLAGS = CSIZE | PARENB | PARODD | CSTOPB;
static const uint32_t DIRECTION_FLAGS =
    SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND;

static tcflag_t format_flags(const struct serial_config *serial)
{
    tcflag_t flags = serial->data_bits == 7 ? CS7 : CS8;
    if (serial->parity != 'N')
        flags |= PARENB;
    if (serial->parity == 'O')
        flags |= PARODD;
    if (serial->stop_bits == 2)
        flags |= CSTOPB;
    return flags;
}

static void adjust(struct termios2 *settings, const struct serial_config *serial)
{
    /* libmodbus makes 9600 of every rate that has no constant. */
    if (settings->c_ospeed != serial->baud) {
        settings->c_cflag = (settings->c_cflag & ~(tcflag_t)(CBAUD | CIBAUD)) | BOTHER;
        settings->c_ospeed = serial->baud;
        settings->c_ispeed = serial->baud;
    }
    settings->c_cflag = (settings->c_cflag & ~FORMAT_FLAGS) | format_flags(serial);
    /* A damaged character is marked, for marks_decode(). */
    settings->c_iflag &= ~(tcflag_t)(INPCK | IGNPAR | ISTRIP);
    settings->c_iflag |= PARMRK | (serial->parity != 'N' ? INPCK : 0);
    /* With a VMIN of 0, an empty read would look like a hang-up. */
    settings->c_cc[VMIN] = 1;
}

static bool is_pseudo_terminal(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

void uart_set_exclusive(int fd, bool exclusive)
{
    /* A pseudo-terminal's other end keeps it open, so after a crash it would stay shut for good. */
    if (!is_pseudo_terminal(fd))
        ioctl(fd, exclusive ? TIOCEXCL : TIOCNXCL);
}

bool uart_rate_serves(unsigned rate, unsigned baud)
{
    return llabs((long long)rate - baud) * 100 <= (long long)baud * RATE_TOLERANCE_PERCENT;
}

unsigned uart_divided_rate(const struct serial_struct *port, unsigned baud)
{
    bool divides = port->type >= PORT_8250 && port->type <= PORT_16850 && port->type != PORT_16C950;
    unsigned base = (unsigned)port->baud_base;
    /* A driver that takes more than the base has another way to get there. */
    if (!divides || !baud || baud > base)
        return baud;
    unsigned divisor = (base + baud / 2) / baud;
    return (base + divisor / 2) / divisor;
}

/*
 * The 8250 driver reads back the rate that was asked for, so its clock must tell. Ask after the
 * rate is set, since some UARTs change their clock for it. A driver that tells nothing has no type.
 */
static struct serial_struct chip_of(int fd)
{
    struct serial_struct chip = {0};
    return ioctl(fd, TIOCGSERIAL, &chip) == 0 ? chip : (struct serial_struct){0};
}

/* Some in a system-on-chip report the same type as a PC's, and divide by fractions. */
static bool is_in_a_pc(const struct serial_struct *chip)
{
    return chip->io_type == SERIAL_IO_PORT;
}

/* Asked for more than its clock gives, the 8250 driver falls back to any former rate. */
static unsigned offered_rate(const struct serial_struct *chip, unsigned asked, unsigned taken)
{
    unsigned most = (unsigned)chip->baud_base;
    return is_in_a_pc(chip) && chip->type == PORT_16550A && asked > most ? most : taken;
}

bool uart_set_rate_and_format(int fd, const struct serial_config *serial, char *problem,
                              size_t size)
{
    struct termios2 settings = {0};
    bool known = ioctl(fd, TCGETS2, &settings) == 0;
    adjust(&settings, serial);
    if (!known || ioctl(fd, TCSETS2, &settings) < 0 || ioctl(fd, TCGETS2, &settings) < 0) {
        snprintf(problem, size, "cannot be set to %u baud: %s", serial->baud, strerror(errno));
        return false;
    }
    struct serial_struct chip = chip_of(fd);
    unsigned rate =
        is_in_a_pc(&chip) ? uart_divided_rate(&chip, settings.c_ospeed) : settings.c_ospeed;
    if (!uart_rate_serves(rate, serial->baud)) {
        snprintf(problem, size, "cannot do %u baud, and offers %u; choose another rate or adapter",
                 serial->baud, offered_rate(&chip, serial->baud, rate));
        return false;
    }
    /* A pseudo-terminal has no bits on a wire, and always reports 8 without parity. */
    if ((settings.c_cflag & FORMAT_FLAGS) != format_flags(serial) && !is_pseudo_terminal(fd)) {
        snprintf(problem, size, "cannot do the format %d%c%d; choose another format or adapter",
                 serial->data_bits, serial->parity, serial->stop_bits);
        return false;
    }
    return true;
}

/* The delays and the termination stay as the board has set them. */
static bool set_direction_control(int fd, enum rs485 mode)
{
    uint32_t wanted = SER_RS485_ENABLED;
    wanted |= mode == RS485_INVERTED ? SER_RS485_RTS_AFTER_SEND : SER_RS485_RTS_ON_SEND;
    struct serial_rs485 settings = {0};
    if (ioctl(fd, TIOCGRS485, &settings) < 0)
        return false;
    settings.flags = (settings.flags & ~DIRECTION_FLAGS) | wanted;
    return ioctl(fd, TIOCSRS485, &settings) == 0 && ioctl(fd, TIOCGRS485, &settings) == 0 &&
           (settings.flags & DIRECTION_FLAGS) == wanted;
}

/*
 * With low latency an FTDI adapter holds bytes back for 1 ms, not 16. A speed flag that setserial
 * has left would turn 38400 baud into another rate. A port may refuse both.
 */
static void set_driver_flags(int fd)
{
    struct serial_struct settings = {0};
    if (ioctl(fd, TIOCGSERIAL, &settings) < 0)
        return;
    settings.flags = (settings.flags | (int)ASYNC_LOW_LATENCY) & ~(int)ASYNC_SPD_MASK;
    ioctl(fd, TIOCSSERIAL, &settings);
}

static void warn_of_doubtful_rate(int fd, const struct serial_config *serial)
{
    struct serial_struct chip = chip_of(fd);
    unsigned rate = uart_divided_rate(&chip, serial->baud);
    if (!uart_rate_serves(rate, serial->baud))
        log_warning(
            "%s: unless its UART divides by fractions, it runs at %u baud and not at %u; if "
            "the drives do not answer, choose another rate",
            serial->device, rate, serial->baud);
}

bool uart_configure(int fd, const struct serial_config *serial, char *problem, size_t size)
{
    set_driver_flags(fd);
    if (!uart_set_rate_and_format(fd, serial, problem, size))
        return false;
    warn_of_doubtful_rate(fd, serial);
    if (serial->rs485 != RS485_KEEP && !set_direction_control(fd, serial->rs485)) {
        snprintf(problem, size,
                 "its driver refuses this RS-485 direction control; "
                 "an adapter that switches by itself needs rs485 = keep");
        return false;
    }
    return true;
}
