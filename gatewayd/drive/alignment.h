/* Which selectors a drive must get before a request, so that it reaches what its client meant. */
#pragma once

#include "drive/task.h"

/* Of one request. All but `wanted` is private to alignment.c. */
struct alignment {
    struct selection wanted;
    struct selection held;  /* set in this turn, even if a new connection has come since */
    uint64_t unchosen;      /* selectors that must be 0, should another client have set them */
    uint64_t reading, read; /* stored selectors: the one that this step reads, and earlier ones */
    const struct index_group *ram_group; /* whose write index must point into RAM, or NULL */
    bool missed;                         /* the drive has missed a frame since they were set */
    bool renewed;                        /* they have been set a second time */
};

/* With `as_is` the task has set the selectors for itself; otherwise they are its client's. */
struct alignment alignment_of(struct task *task, const struct message *request, bool as_is);
/* Whether the request writes an indexed value in RAM, for which the drive's index is needed. */
bool alignment_is_for_ram(const struct alignment *alignment);
/* Whether the task must have the drive to itself before alignment_next() can tell what to send. */
bool alignment_needs_turn(const struct alignment *alignment, struct task *task);

/* Gives the next access to a selector. Returns false if the request itself may go. */
bool alignment_next(struct alignment *alignment, struct task *task, struct message *access);
/* The task has got its turn, or that access has been answered. This may give the task an error. */
void alignment_note_step(struct alignment *alignment, struct task *task,
                         const struct message *reply);

/* Call this before each transmission of the task, whatever it is for. */
void alignment_note_sending(struct alignment *alignment, struct task *task);
/* Whether the selectors must be set again before the request's next transmission. */
bool alignment_is_lost(const struct alignment *alignment, struct task *task);
/* Has alignment_next() set again whatever the drive is not known to hold. */
void alignment_renew(struct alignment *alignment, struct task *task);
