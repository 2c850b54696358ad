/*
 * The events' files in `state_dir`. Each call may block, so it belongs in a worker. Those that
 * return an int give 0 or an errno value.
 *
 * All events are in one file, which grows at its end. When it is large, a thinned copy is made
 * beside it while it goes on growing. The copy then gets the rest, and takes its place.
 */
#pragma once

#include "event/record.h"

#include <sys/types.h>

#define ARCHIVE_FILE "events.jsonl"

/* The file at its largest, and a copy with all that was not thinned, come to 31 MiB. */
enum {
    ARCHIVE_SIZE_MAX = 18 << 20,
    ARCHIVE_READ_MAX = 32 << 20, /* we wrote no larger one, so it is left alone: EOVERFLOW */
    ARCHIVE_THIN_AT = 16 << 20,
    ARCHIVE_SPARED = 1 << 20, /* the newest are not thinned */
    ARCHIVE_THINNED = 10 << 20,
    STREAM_SIZE = 17, /* 16 hexadecimal digits */
};

enum archive_ending {
    ENDED_IN_ORDER, /* or there has been no run */
    ENDED_ABRUPTLY,
    ENDED_UNREADABLY, /* in a later format */
};

struct archive_facts {
    uint64_t last_id;
    enum archive_ending ending; /* of the run before */
    char stream[STREAM_SIZE];   /* "" unless the stored one can go on */
};

/* What one append leaves for the next. It starts zeroed. */
struct archive_end {
    off_t size;
    bool has_remnant; /* of a failed write, after `size` */
};

/* How much of which file a thinned copy stands for. */
struct archive_copy {
    ino_t inode;
    off_t covers;
};

/*
 * Makes the folder if need be, and sets `*lock` to a descriptor that keeps other gateways out until
 * it is closed. EWOULDBLOCK if one has the folder. A disk that only reads is no error yet.
 */
int archive_open(const char *folder, int *lock, struct archive_facts *facts);
int archive_name_stream(const char *folder, const char *stream);
/* Adds whole lines and flushes them, or adds none. EFBIG if the file must be thinned first. */
int archive_append(const char *folder, struct archive_end *end, const char *lines, size_t length);

/* May run beside archive_append(). */
int archive_thin(const char *folder, struct archive_copy *copy);
/* May not. */
int archive_swap(const char *folder, const struct archive_copy *copy, struct archive_end *end);

/* The events' file for reading, and its size; or -1, with errno set. */
int archive_read(const char *folder, off_t *size);
