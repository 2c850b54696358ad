/* Commands on standard input, one a line. Each gets one line back: `ok`, `error: ...` or JSON. */
#pragma once

#include "sim/plug.h"

struct console;

/* NULL if standard input is nothing that can be waited for. The simulator runs on without it. */
struct console *console_new(struct plug *plug);
/* Takes NULL too. */
void console_free(struct console *console);
