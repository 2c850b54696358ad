/* Makes TCP connections or connected UDP sockets to one host, trying its addresses in turn. */
#pragma once

#include "config/config.h"

struct dialer;
struct event_base;

/* Hands over a non-blocking socket. If `fd` is -1, `problem` says why and what to try. */
typedef void dialed_fn(void *context, int fd, const char *problem);

/* Copies the line's host and port. NULL when out of memory. */
struct dialer *dialer_new(struct event_base *loop, const struct line_config *line,
                          dialed_fn *dialed, void *context);
void dialer_free(struct dialer *dialer);

/* Starts an attempt; no other may be under way. `dialed` runs once, maybe before this returns. */
void dialer_start(struct dialer *dialer);
/* Later attempts begin behind the address that was dialled last. On UDP any address connects. */
void dialer_pass_over(struct dialer *dialer);
