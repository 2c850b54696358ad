#include "daemon/reserve.h"

#include "base/util.h"

#include <event2/event.h>
#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Larger allocations hold data and tables, whose lack libevent reports to its caller. */
enum {
    BLOCK_SIZE = 1024,
    BLOCKS = 512,
};

/* Global, since libevent's allocator takes no context. Unused pages cost nothing. */
static struct {
    alignas(max_align_t) char blocks[BLOCKS][BLOCK_SIZE];
    bool taken[BLOCKS];
} reserve;

/* BLOCKS or more for other memory. */
static size_t index_of(const void *memory)
{
    return ((uintptr_t)memory - (uintptr_t)reserve.blocks) / BLOCK_SIZE;
}

static void *take(size_t size)
{
    void *memory = malloc(size);
    for (size_t i = 0; !memory && size <= BLOCK_SIZE && i < BLOCKS; i++) {
        if (!reserve.taken[i]) {
            reserve.taken[i] = true;
            memory = reserve.blocks[i];
        }
    }
    return memory;
}

static void give_back(void *memory)
{
    if (index_of(memory) < BLOCKS)
        reserve.taken[index_of(memory)] = false;
    else
        free(memory);
}

static void *resize(void *memory, size_t size)
{
    if (index_of(memory) >= BLOCKS)
        return realloc(memory, size);
    void *moved = take(size);
    if (moved) {
        memcpy(moved, memory, MIN(size, BLOCK_SIZE));
        give_back(memory);
    }
    return moved;
}

void reserve_install(void)
{
    event_set_mem_functions(take, resize, give_back);
}
