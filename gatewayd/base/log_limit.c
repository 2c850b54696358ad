#include "base/log.h"

bool log_limit_pass(struct log_limit *limit, unsigned burst, usec_t window, usec_t now)
{
    if (now >= limit->window_ends) {
        limit->window_ends = now + window;
        limit->passed = 0;
    }
    if (limit->passed >= burst) {
        limit->dropped++;
        return false;
    }
    limit->passed++;
    return true;
}
