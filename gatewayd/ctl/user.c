#include "ctl/user.h"

#include <poll.h>
#include <unistd.h>

bool user_confirms(struct link *link, const char *question)
{
    char answer[16];
    if (!isatty(STDIN_FILENO))
        return false;
    link_close(link);
    fflush(stdout);
    fprintf(stderr, "%s [y/N] ", question);
    return fgets(answer, sizeof(answer), stdin) && (answer[0] == 'y' || answer[0] == 'Y');
}

bool user_has_ended(int wait_ms)
{
    struct pollfd keys = {.fd = isatty(STDIN_FILENO) ? STDIN_FILENO : -1, .events = POLLIN};
    char line[64];
    if (poll(&keys, 1, link_was_interrupted() ? 0 : wait_ms) <= 0)
        return link_was_interrupted();
    if (!fgets(line, sizeof(line), stdin))
        clearerr(stdin);
    return true;
}

const char *user_way_to_end(void)
{
    return isatty(STDIN_FILENO) ? "Enter or Ctrl-C" : "a signal";
}
