/* A drive's settings, listed or not, read and written through the gateway. */
#pragma once

#include "ctl/backup_scope.h"
#include "ctl/remote.h"

struct backup_drive {
    struct remote remote;
    struct dialect dialect;
};

struct readback {
    struct outcome outcome;
    bool found; /* the drive has it, as a number */
    int64_t value;
    uint8_t width; /* 2 or 4 bytes */
};

/* Returns an exit status. Call remote_close() even after a failure. */
int backup_drive_open(struct backup_drive *drive, struct link *link, const char *name);

/* The setting's scope must not be SCOPE_NONE. */
struct readback backup_drive_read(struct backup_drive *drive, const struct setting *setting);
/* `width` is that of its readback. */
struct outcome backup_drive_write(struct backup_drive *drive, const struct setting *setting,
                                  uint8_t width);

/* Whether a read has failed without showing that the drive lacks the setting. */
bool readback_failed(const struct readback *readback);
/* A value of unknown type may have been typed with either sign. */
bool readback_holds(const struct readback *readback, int64_t value);
/* Whether the drive has refused a write for its place, and not for its value. */
bool outcome_is_read_only(const struct outcome *outcome);
