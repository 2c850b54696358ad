/*
 * The settings of a serial port that only Linux's own calls reach. They have a file to themselves
 * because the kernel's headers clash with termios.h.
 */
#pragma once

#include "config/config.h"

struct serial_struct;

/*
 * Sets rate, format and direction control on a raw port, and reads them back. If the port cannot
 * follow, this returns false and `problem` says what it refused.
 */
bool uart_configure(int fd, const struct serial_config *serial, char *problem, size_t size);
/* The same for rate and format alone. It does not wait for unsent bytes. */
bool uart_set_rate_and_format(int fd, const struct serial_config *serial, char *problem,
                              size_t size);

/*
 * Has the kernel refuse the port to all but root, since programs need not heed its lock. That lasts
 * until it is taken back, or nobody has the port open.
 */
void uart_set_exclusive(int fd, bool exclusive);

/* What a whole divisor of the port's clock makes of `baud`; `baud` for other kinds of port. */
unsigned uart_divided_rate(const struct serial_struct *port, unsigned baud);
/* Whether a transmitter at `rate` is close enough to `baud`. */
bool uart_rate_serves(unsigned rate, unsigned baud);
