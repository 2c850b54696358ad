#include "port/tty.h"

#include "port/uart.h"

#include <errno.h>
#include <fcntl.h>
#include <modbus.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <termios.h>
#include <unistd.h>

enum {
    DRAIN_LIMIT_US = 1000
};

struct tty {
    modbus_t *modbus; /* owns the descriptor, and remembers the former settings */
};

static const char *explain(int error)
{
    switch (error) {
    case ENOENT:
        return "no such device; is the adapter plugged in? ls /dev/serial/by-id lists adapters";
    case ENODEV:
    case ENXIO:
    case EIO:
        return "no hardware answers behind this name; is it the right port, and plugged in?";
    case EACCES:
        return "permission denied; is the service in group dialout, and does that group own the "
               "port?";
    case EPERM:
        return "permission denied; does the service's DeviceAllow name this kind of port?";
    case EBUSY:
    case EWOULDBLOCK:
        return "in use by another program or section; fuser -v shows who has it open";
    case ENOTTY:
    case EISDIR:
        return "not a serial port; ls /dev/serial/by-id lists adapters";
    default:
        return strerror(error);
    }
}

/* The lock comes before any setting, so that whoever holds the port is not disturbed. */
static int open_locked(const char *device)
{
    int fd = open(device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || (isatty(fd) && flock(fd, LOCK_EX | LOCK_NB) == 0))
        return fd;
    int error = errno == EINVAL ? ENOTTY : errno;
    close(fd);
    errno = error;
    return -1;
}

/* NULL with errno set if it fails. */
static modbus_t *open_raw(const struct serial_config *serial)
{
    int locked = open_locked(serial->device);
    if (locked < 0)
        return NULL;
    /* Parity and size come later: tcsetattr() can fail over them on a pseudo-terminal. */
    modbus_t *modbus = modbus_new_rtu(serial->device, (int)serial->baud, 'N', 8, serial->stop_bits);
    if (!modbus || modbus_connect(modbus) < 0) {
        int error = errno;
        modbus_free(modbus);
        close(locked);
        errno = error;
        return NULL;
    }
    /* Settings belong to the port but the lock to a descriptor, so ours replaces libmodbus's. */
    close(modbus_get_socket(modbus));
    modbus_set_socket(modbus, locked);
    uart_set_exclusive(locked, true);
    return modbus;
}

struct tty *tty_open(const struct serial_config *serial, char *problem, size_t size)
{
    struct tty *tty = malloc(sizeof(*tty));
    if (tty)
        tty->modbus = open_raw(serial);
    if (!tty || !tty->modbus) {
        snprintf(problem, size, "%s", explain(errno));
        free(tty);
        return NULL;
    }
    if (!uart_configure(tty_fd(tty), serial, problem, size)) {
        tty_close(tty);
        return NULL;
    }
    modbus_flush(tty->modbus);
    return tty;
}

static void interrupt(int number)
{
    (void)number;
}

/* close() waits up to 30 s for unsent bytes to leave, and only a signal cuts that short. */
static void close_without_draining(modbus_t *modbus)
{
    struct sigaction former;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = interrupt}, &former);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, DRAIN_LIMIT_US}, {0, DRAIN_LIMIT_US}}, NULL);
    modbus_close(modbus);
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    sigaction(SIGALRM, &former, NULL);
}

static bool has_unsent_bytes(int fd)
{
    int count = 0;
    return ioctl(fd, TIOCOUTQ, &count) == 0 && count > 0;
}

void tty_close(struct tty *tty)
{
    uart_set_exclusive(tty_fd(tty), false);
    tcflush(tty_fd(tty), TCOFLUSH);
    /* The drivers of USB adapters ignore that flush. */
    if (has_unsent_bytes(tty_fd(tty)))
        close_without_draining(tty->modbus);
    else
        modbus_close(tty->modbus);
    modbus_free(tty->modbus);
    free(tty);
}

int tty_fd(const struct tty *tty)
{
    return modbus_get_socket(tty->modbus);
}
