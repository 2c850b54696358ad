#include "drive/clients.h"

#include <stdlib.h>
#include <string.h>

static struct client_state *move_to_front(struct clients *clients, struct client_state **link)
{
    struct client_state *state = *link;
    *link = state->next;
    state->next = clients->first;
    return clients->first = state;
}

struct client_state *clients_find(struct clients *clients, const struct client_id *id)
{
    for (struct client_state **link = &clients->first; *link; link = &(*link)->next)
        if (client_id_equal(&(*link)->id, id))
            return move_to_front(clients, link);
    return NULL;
}

/* Losing a cause does less harm than losing an index or a block, so those go last. */
static struct client_state **link_to_spare(struct clients *clients)
{
    struct client_state **oldest = &clients->first;
    struct client_state **oldest_plain = NULL;
    for (struct client_state **link = &clients->first; *link; link = &(*link)->next) {
        oldest = link;
        if (!(*link)->selection.known && !(*link)->block[0])
            oldest_plain = link;
    }
    return oldest_plain ? oldest_plain : oldest;
}

struct client_state *clients_get(struct clients *clients, const struct client_id *id)
{
    struct client_state *state = clients_find(clients, id);
    if (state)
        return state;
    if (clients->first && clients->count == CLIENTS_MAX) {
        state = move_to_front(clients, link_to_spare(clients));
        *state = (struct client_state){.id = *id, .next = state->next};
        return state;
    }
    state = malloc(sizeof(*state));
    if (!state)
        return NULL;
    *state = (struct client_state){.id = *id, .next = clients->first};
    clients->count++;
    return clients->first = state;
}

bool clients_are_none(const struct clients *clients)
{
    return !clients->first;
}

void clients_clear(struct clients *clients)
{
    while (clients->first) {
        struct client_state *state = clients->first;
        clients->first = state->next;
        free(state);
    }
    clients->count = 0;
}

void clients_adopt(struct clients *clients, const struct clients *others)
{
    for (const struct client_state *other = others->first; other; other = other->next) {
        struct client_state *state = clients_get(clients, &other->id);
        if (!state)
            continue;
        selection_merge(&state->selection, &other->selection);
        state->cause = other->cause;
        if (other->block[0])
            memcpy(state->block, other->block, sizeof(state->block));
    }
    if (others->cause_unread)
        clients_leave_cause(clients, &others->cause_owner);
    clients->cause_given |= others->cause_given;
}

void clients_convert(struct clients *clients, const struct dialect *from, const struct dialect *to)
{
    for (struct client_state *state = clients->first; state; state = state->next)
        selection_convert(&state->selection, from, to);
}

void clients_leave_cause(struct clients *clients, const struct client_id *id)
{
    clients->cause_unread = true;
    clients->cause_owner = *id;
}

void clients_note_cause_given(struct clients *clients)
{
    clients->cause_given = true;
}

bool clients_have_left_cause(const struct clients *clients)
{
    return clients->cause_unread;
}

void clients_note_cause_fetched(struct clients *clients)
{
    clients->cause_unread = false;
}

bool clients_take_cause(struct clients *clients, const struct client_id *id)
{
    bool foreign = clients->cause_unread && !client_id_equal(&clients->cause_owner, id);
    bool given = clients->cause_given;
    clients->cause_unread = clients->cause_given = false;
    return !foreign && !given;
}
