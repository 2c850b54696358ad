/* A configuration while it is being read. For this folder only. */
#pragma once

#include "config/config.h"
#include "config/keys.h"
#include "config/pool.h"

enum {
    LINES_MAX = 256,
    PROFILES_MAX = 64,
};

struct loader {
    struct config config;
    unsigned holders;
    struct pool pool;
    struct ini *ini;
    const char *folder;
    size_t profile_count;
    struct loaded_profile {
        const char *name;
        struct profile *profile; /* NULL if it has mistakes */
    } profiles[PROFILES_MAX];

    /* The arrays of `config`, writable. An item with a mistake keeps its name. */
    struct listen_config *listens;
    struct line_config *lines;
    struct drive_config *drives;
    struct route_config *routes;

    struct mistakes *mistakes; /* during config_load() */
};

/* Each fills in the next item of its array. They run in this order. */
void read_gateway(struct loader *loader, const struct ini_section *section);
void read_listen(struct loader *loader, const struct ini_section *section);
void read_line(struct loader *loader, const struct ini_section *section);
void read_drive(struct loader *loader, const struct ini_section *section);
void read_route(struct loader *loader, const struct ini_section *section);

/* Once every section has been read without a mistake, in this order. */
void settle_drives(struct loader *loader);
void settle_routes(struct loader *loader);

/* The section that `key` names, by its place among its kind; -1 after a mistake. */
int loader_resolve(struct loader *loader, const struct ini_section *section, const char *key);
/* Loads each profile once. NULL after a mistake. */
const struct profile *loader_profile(struct loader *loader, const char *name);

/* Reads `key` as an address to listen on that nothing else has taken. */
void loader_endpoint(struct loader *loader, const struct ini_section *section, const char *key,
                     uint16_t default_port, struct endpoint *endpoint);

/* The keys of a serial port, for a struct serial_config. */
extern const struct key SERIAL_KEYS[];
/* Checks them against the protocol and the other ports, and fills in what depends on it. */
void settle_serial(struct loader *loader, const struct ini_section *section,
                   const struct protocol *protocol, struct serial_config *serial);

/* const struct protocol *, one of the key's `words`. */
extern const struct key_type KEY_PROTOCOL;

/* Refuses those of `keys`, which ends with NULL, that the section has. */
void loader_forbid(struct loader *loader, const struct ini_section *section,
                   const char *const *keys, const struct protocol *protocol);
