#include "mqtt/outbox.h"

#include "base/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct item {
    struct position before;
    char *text;
    serial_t serial;
};

struct outbox {
    struct position fetched;
    size_t first, count;
    size_t sent; /* how many of the oldest */
    struct item items[OUTBOX_MAX];
};

static struct item *item_at(struct outbox *outbox, size_t place)
{
    return &outbox->items[(outbox->first + place) % OUTBOX_MAX];
}

struct outbox *outbox_new(const struct position *start)
{
    struct outbox *outbox = calloc(1, sizeof(*outbox));
    if (outbox)
        outbox->fetched = *start;
    return outbox;
}

void outbox_free(struct outbox *outbox)
{
    for (size_t i = 0; outbox && i < outbox->count; i++)
        free(item_at(outbox, i)->text);
    free(outbox);
}

struct position outbox_fetched(const struct outbox *outbox)
{
    return outbox->fetched;
}

struct position outbox_delivered(const struct outbox *outbox)
{
    return outbox->count ? outbox->items[outbox->first].before : outbox->fetched;
}

void outbox_seek(struct outbox *outbox, const struct position *position)
{
    outbox->fetched = *position;
}

bool outbox_is_full(const struct outbox *outbox)
{
    return outbox->count == OUTBOX_MAX;
}

bool outbox_add(struct outbox *outbox, const char *stream, const json_t *event)
{
    struct position position = {.id = number_in(event, "id")};
    snprintf(position.stream, sizeof(position.stream), "%s", stream);
    bool same_stream = strcmp(position.stream, outbox->fetched.stream) == 0;
    if (position.id <= (same_stream ? outbox->fetched.id : 0))
        return true;
    char *text = outbox_is_full(outbox) ? NULL : json_dumps(event, PAYLOAD_FORMAT);
    if (!text)
        return false;
    outbox->fetched = position;
    position.id--;
    *item_at(outbox, outbox->count++) = (struct item){position, text};
    return true;
}

const char *outbox_next(struct outbox *outbox, serial_t serial)
{
    if (outbox->sent == outbox->count)
        return NULL;
    struct item *item = item_at(outbox, outbox->sent++);
    item->serial = serial;
    return item->text;
}

void outbox_acknowledged(struct outbox *outbox, serial_t serial)
{
    for (; outbox->sent && item_at(outbox, 0)->serial <= serial; outbox->sent--) {
        free(item_at(outbox, 0)->text); /* NOLINT(clang-analyzer-unix.Malloc): `first` moves on */
        outbox->first = (outbox->first + 1) % OUTBOX_MAX;
        outbox->count--;
    }
}

void outbox_resend(struct outbox *outbox)
{
    outbox->sent = 0;
}
