/* What a drive would remember if one client had it alone, kept for each client address. */
#pragma once

#include "base/client_id.h"
#include "codec/block_text.h"
#include "profile/selection.h"

enum {
    CLIENTS_MAX = 64 /* for each drive; one more takes the place of the least recently used */
};

struct client_state {
    struct client_id id;
    uint16_t cause;
    struct selection selection;
    char block[BLOCK_TEXT_MAX + 1];
    struct client_state *next;
};

/* Starts zeroed, and is private to clients.c. */
struct clients {
    struct client_state *first; /* the most recently used */
    size_t count;

    /* The one cause that the drive itself holds. */
    bool cause_unread; /* a request of `cause_owner` may have left one behind */
    bool cause_given;  /* an error reply has carried it, but the drive may hold on to it */
    struct client_id cause_owner;
};

/* NULL if that client has no state. */
struct client_state *clients_find(struct clients *clients, const struct client_id *id);
/* Made on first use. NULL when out of memory. */
struct client_state *clients_get(struct clients *clients, const struct client_id *id);
bool clients_are_none(const struct clients *clients);
void clients_clear(struct clients *clients);
/* Adds what the same drive has kept for its clients on another line. */
void clients_adopt(struct clients *clients, const struct clients *others);
/* Applies selection_convert() to each client's choices. */
void clients_convert(struct clients *clients, const struct dialect *from, const struct dialect *to);

/* A request of that client may have left a cause in the drive, and nobody has fetched it. */
void clients_leave_cause(struct clients *clients, const struct client_id *id);
/* An error reply has carried its cause to the client. */
void clients_note_cause_given(struct clients *clients);
bool clients_have_left_cause(const struct clients *clients);
/* The gateway has read the drive's cause for itself, which clears it. */
void clients_note_cause_fetched(struct clients *clients);
/* That client has read the drive's cause. Returns whether the value is the client's to see. */
bool clients_take_cause(struct clients *clients, const struct client_id *id);
