#include "event/archive.h"

#include "base/disk.h"
#include "event/shares.h"
#include "event/walk.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPY_FILE ARCHIVE_FILE ".new"
#define STREAM_FILE "events.stream"

enum {
    FILE_MODE = 0640,
    FOLDER_MODE = 0750,
    LAST_IDS = 8,      /* the highest of so many counts as the last, in case one is damaged */
    FOREIGN_SOURCE = 2 /* whose share damaged lines and those of later formats count against */
};

struct path {
    char text[PATH_MAX];
};

/* One that is too long becomes "", which no call finds. */
static struct path path_of(const char *folder, const char *name)
{
    struct path path;
    if (snprintf(path.text, sizeof(path.text), "%s/%s", folder, name) >= (int)sizeof(path.text))
        path.text[0] = '\0';
    return path;
}

static int open_file(const char *folder, const char *name, int flags, struct stat *status)
{
    int fd = open(path_of(folder, name).text,
                  flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY, FILE_MODE);
    if (fd < 0)
        return -1;
    int error = fstat(fd, status) < 0 ? errno : S_ISREG(status->st_mode) ? 0 : ESPIPE;
    if (!error && status->st_size > ARCHIVE_READ_MAX)
        error = EOVERFLOW;
    if (!error)
        return fd;
    close(fd);
    errno = error;
    return -1;
}

static int write_all(int fd, const char *bytes, size_t length)
{
    while (length) {
        ssize_t written = write(fd, bytes, length);
        if (written <= 0)
            return written < 0 ? errno : ENOSPC;
        bytes += written;
        length -= (size_t)written;
    }
    return 0;
}

int archive_read(const char *folder, off_t *size)
{
    struct stat status;
    int fd = open_file(folder, ARCHIVE_FILE, O_RDONLY, &status);
    *size = fd < 0 ? 0 : status.st_size;
    return fd;
}

static int read_ending(const char *folder, struct archive_facts *facts)
{
    off_t size = 0;
    int fd = archive_read(folder, &size);
    if (fd < 0)
        return errno == ENOENT ? 0 : errno;
    struct walk walk;
    walk_begin(&walk, fd, size);
    walk_seek(&walk, size);
    bool known = false;
    for (unsigned ids = 0; (!known || ids < LAST_IDS) && walk_back(&walk);) {
        struct record_head head;
        bool ours = record_peek(walk.text, walk.length, &head);
        if (!head.id)
            continue;
        if (ids++ < LAST_IDS)
            facts->last_id = MAX(facts->last_id, head.id);
        if (known)
            continue;
        facts->ending = !ours                             ? ENDED_UNREADABLY
                        : head.kind == EVENT_GATEWAY_STOP ? ENDED_IN_ORDER
                                                          : ENDED_ABRUPTLY;
        known = facts->ending != ENDED_ABRUPTLY || head.kind == EVENT_GATEWAY_START;
    }
    close(fd);
    return walk.error;
}

static void read_stream(const char *folder, char stream[STREAM_SIZE])
{
    size_t size = 0;
    char *text = disk_read(path_of(folder, STREAM_FILE).text, STREAM_SIZE, &size);
    if (text && size == STREAM_SIZE) {
        text[STREAM_SIZE - 1] = '\0';
        if (strspn(text, "0123456789abcdef") == STREAM_SIZE - 1)
            memcpy(stream, text, STREAM_SIZE);
    }
    free(text);
}

/* This also removes a copy that a crash has left. */
static bool takes_writes(const char *folder)
{
    struct stat status;
    int fd = open_file(folder, COPY_FILE, O_WRONLY | O_CREAT | O_TRUNC, &status);
    if (fd < 0)
        return false;
    bool written = write_all(fd, "\n", 1) == 0;
    close(fd);
    unlink(path_of(folder, COPY_FILE).text);
    return written;
}

int archive_open(const char *folder, int *lock, struct archive_facts *facts)
{
    *facts = (struct archive_facts){0};
    if (mkdir(folder, FOLDER_MODE) < 0 && errno != EEXIST)
        return errno;
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    /* A file system that has no locks will do without. */
    bool taken = flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK;
    int error = taken ? EWOULDBLOCK : read_ending(folder, facts);
    if (error) {
        close(fd);
        return error;
    }
    /* The next run would repeat the ids of one that stores nothing, so that needs a new stream. */
    if (takes_writes(folder) && facts->last_id)
        read_stream(folder, facts->stream);
    *lock = fd;
    return 0;
}

int archive_name_stream(const char *folder, const char *stream)
{
    return disk_replace(path_of(folder, STREAM_FILE).text, stream, true);
}

static int append_to(int fd, off_t size, const char *lines, size_t length)
{
    char last = '\n';
    if (size && pread(fd, &last, 1, size - 1) < 0)
        return errno;
    int error = last == '\n' ? 0 : write_all(fd, "\n", 1); /* ends a torn line */
    error = error ? error : write_all(fd, lines, length);
    return !error && fsync(fd) < 0 ? errno : error;
}

int archive_append(const char *folder, struct archive_end *end, const char *lines, size_t length)
{
    struct stat status;
    int fd = open_file(folder, ARCHIVE_FILE, O_RDWR | O_APPEND | O_CREAT, &status);
    if (fd < 0 && errno == ENOENT && mkdir(folder, FOLDER_MODE) == 0)
        fd = open_file(folder, ARCHIVE_FILE, O_RDWR | O_APPEND | O_CREAT, &status);
    if (fd < 0)
        return errno;
    int error = 0;
    if (!end->has_remnant || status.st_size <= end->size)
        end->size = status.st_size;
    else if (ftruncate(fd, end->size) < 0)
        error = errno;
    if (!error && end->size + (off_t)length >= ARCHIVE_SIZE_MAX)
        error = EFBIG;
    error = error ? error : append_to(fd, end->size, lines, length);
    if (!error && !end->size)
        error = disk_sync_folder(folder);
    /* The lines will be written again, and must not be there twice. */
    end->has_remnant = error && ftruncate(fd, end->size) < 0;
    if (!error)
        end->size = lseek(fd, 0, SEEK_END);
    close(fd);
    return error;
}

/* Damaged lines go first among the foreign ones, as references do among a drive's. */
static uint64_t source_of(const struct walk *walk, bool *goes_first)
{
    struct record_head head;
    bool ours = record_peek(walk->text, walk->length, &head);
    *goes_first = ours ? head.is_reference : !head.id;
    return ours ? record_source(&head) : FOREIGN_SOURCE;
}

/* Copies the lines that begin before `until` to `fd`: those that `shares` keeps, or all. */
static int copy_lines(struct walk *walk, off_t until, struct shares *shares, int fd)
{
    char buffer[2 * WALK_BUFFER_SIZE];
    size_t length = 0;
    int error = 0;
    while (!error && walk->at + (off_t)walk->length < until && walk_next(walk)) {
        bool goes_first = false;
        uint64_t source = shares ? source_of(walk, &goes_first) : 0;
        if (shares && !shares_keep(shares, source, goes_first, walk->length))
            continue;
        memcpy(buffer + length, walk->text, walk->length);
        length += walk->length;
        if (length >= WALK_BUFFER_SIZE) {
            error = write_all(fd, buffer, length);
            length = 0;
        }
    }
    error = error ? error : walk->error ? walk->error : write_all(fd, buffer, length);
    return !error && fsync(fd) < 0 ? errno : error;
}

static int thin(struct walk *walk, struct archive_copy *copy, int fd)
{
    struct shares shares = {0};
    off_t until = walk->size - ARCHIVE_SPARED;
    while (walk_next(walk) && walk->at < until) {
        bool goes_first = false;
        uint64_t source = source_of(walk, &goes_first);
        shares_count(&shares, source, goes_first, walk->length);
    }
    shares_limit(&shares, ARCHIVE_THINNED);
    walk_seek(walk, 0);
    int error = copy_lines(walk, until, &shares, fd);
    copy->covers = walk->at + (off_t)walk->length;
    return error;
}

int archive_thin(const char *folder, struct archive_copy *copy)
{
    struct stat status;
    int from = open_file(folder, ARCHIVE_FILE, O_RDONLY, &status);
    if (from < 0)
        return errno;
    struct walk walk;
    walk_begin(&walk, from, status.st_size);
    copy->inode = status.st_ino;
    int to = open_file(folder, COPY_FILE, O_WRONLY | O_CREAT | O_TRUNC, &status);
    int error = to < 0 ? errno : thin(&walk, copy, to);
    if (to >= 0)
        close(to);
    close(from);
    if (error)
        unlink(path_of(folder, COPY_FILE).text);
    return error;
}

/* Gives the copy all that it does not cover yet. */
static int complete(const char *folder, const struct archive_copy *copy, off_t *size)
{
    struct stat status;
    int from = open_file(folder, ARCHIVE_FILE, O_RDONLY, &status);
    if (from < 0)
        return errno;
    struct walk walk;
    walk_begin(&walk, from, status.st_size);
    walk_seek(&walk, copy->covers);
    bool same = status.st_ino == copy->inode && status.st_size >= copy->covers;
    int to = same ? open_file(folder, COPY_FILE, O_WRONLY | O_APPEND, &status) : -1;
    int error = !same ? ESTALE : to < 0 ? errno : copy_lines(&walk, walk.size, NULL, to);
    if (to >= 0) {
        *size = lseek(to, 0, SEEK_END);
        close(to);
    }
    close(from);
    return error;
}

int archive_swap(const char *folder, const struct archive_copy *copy, struct archive_end *end)
{
    off_t size = 0;
    int error = complete(folder, copy, &size);
    if (!error && !disk_rename(path_of(folder, COPY_FILE).text, path_of(folder, ARCHIVE_FILE).text))
        error = errno;
    if (error) {
        unlink(path_of(folder, COPY_FILE).text);
        return error;
    }
    end->size = size;
    return disk_sync_folder(folder);
}
