/* The latest replies of one drive. An empty cache is NULL, and costs nothing. */
#pragma once

#include "base/clock.h"
#include "codec/protocol.h"

enum {
    CACHE_ENTRIES = 32 /* the oldest gives way */
};

struct cache;

/* The reply to `request`, unless it was asked for before `oldest`; else NULL. */
const struct message *cache_find(const struct cache *cache, const struct message *request,
                                 usec_t oldest);

/* Without memory it stores nothing. */
void cache_store(struct cache **cache, const struct message *request, const struct message *reply,
                 usec_t asked_at);
void cache_empty(struct cache **cache);
