#include "ini/file.h"

#include "base/util.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum {
    WRITER_WAIT_MS = 500,
    END_WAIT_MS = 5000,
};

/* Tests replace clock_now(), but poll() waits by the real clock, so the deadlines use that. */
static int64_t milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static bool is_readable_by(int fd, int64_t deadline)
{
    for (int64_t left; (left = deadline - milliseconds()) > 0;)
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, (int)MIN(left, INT_MAX)) > 0)
            return true;
    return false;
}

/* Ignores the size that stat() reports, which is wrong for a pipe. */
static const char *read_all(int fd, size_t limit, int64_t deadline, struct file_bytes *file)
{
    for (size_t room = 0; file->size <= limit;) {
        if (file->size == room) {
            room = MIN(room ? 2 * room : BUFSIZ, limit + 1);
            char *larger = realloc(file->bytes, room);
            if (!larger)
                return strerror(ENOMEM);
            file->bytes = larger;
        }
        ssize_t count = read(fd, file->bytes + file->size, room - file->size);
        if (count == 0)
            break;
        if (count > 0)
            file->size += (size_t)count;
        else if (errno != EAGAIN && errno != EINTR)
            return strerror(errno);
        else if (errno == EAGAIN && !is_readable_by(fd, deadline))
            return "it is a pipe whose writer has not finished within 5 s";
    }
    return NULL;
}

const char *file_read(const char *path, size_t limit, bool promptly, struct file_bytes *file)
{
    *file = (struct file_bytes){0};
    struct stat status;
    if (stat(path, &status) != 0)
        return strerror(errno);
    /* A device is refused unopened, since opening a serial port changes its control lines. */
    if (promptly && (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode)))
        return "it is a device, not a file";
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return strerror(errno);

    /* Until its first writer comes, a FIFO reads as ended; poll() waits for that writer. */
    int64_t start = milliseconds();
    bool is_pipe = S_ISFIFO(status.st_mode);
    if (is_pipe)
        is_readable_by(fd, start + WRITER_WAIT_MS);
    const char *problem = read_all(fd, limit, promptly ? start + END_WAIT_MS : INT64_MAX, file);
    close(fd);
    return !problem && is_pipe && !file->size ? "it is a pipe that nothing writes to" : problem;
}
