/* The storage behind a configuration, and what its section readers share. For this folder only. */
#pragma once

#include "config/config.h"
#include "config/include.h"
#include "ini/keys.h"
#include "ini/pool.h"

#include <sys/un.h>

enum {
    PROFILES_MAX = 64,
    NO_PLACE = -1,
    SOCKET_PATH_SIZE = sizeof(((struct sockaddr_un *)0)->sun_path),
};

enum kind_id {
    KIND_GATEWAY,
    KIND_LISTEN,
    KIND_LINE,
    KIND_DRIVE,
    KIND_IMAGE,
    KIND_ROUTE,
    KIND_MQTT,
    KIND_COUNT
};

/* As section headers spell them. */
extern const char *const KIND_NAMES[KIND_COUNT];

/* The result of reading one section. */
struct outcome {
    int place;    /* in the array of its kind, or NO_PLACE */
    bool faulty;  /* it has a mistake, or its profile has */
    bool located; /* a drive whose line and keys are sound, so that its address can be judged */
};

struct drive_address {
    uint32_t key; /* line, unit and node */
    uint32_t place;
};

struct loader {
    struct config config;
    unsigned holders;
    struct pool pool;
    struct files files;
    struct ini *ini; /* the sections of all files */
    struct allowance allowance;
    size_t profile_count;
    struct loaded_profile {
        const char *name;
        const char *folder;      /* where `name` starts, if it is a relative path */
        struct profile *profile; /* NULL if it has mistakes */
    } profiles[PROFILES_MAX];
    size_t view_count;
    struct loaded_view {
        const char *path;
        struct view_file *file;    /* NULL if it has mistakes */
        bool checked_on[2];        /* Modbus, and VABus */
        uint64_t checked_profiles; /* a bit for each of `profiles` */
    } views[VIEWS_MAX];

    /* The arrays of `config`, writable. An item with a mistake keeps its name. */
    struct listen_config *listens;
    struct line_config *lines;
    struct drive_config *drives;
    struct image_config *images;
    struct route_config *routes;

    struct outcome *outcomes; /* one for each section of `ini` */
    struct choices names[KIND_COUNT];
    bool has_unknown_section;
    size_t address_count;
    struct drive_address *addresses; /* of the drives that have a line, by key and then by place */

    bool reads_secrets;
    struct {
        const char *file; /* as its entry spells it; the drives of a range share this pointer */
        uint32_t password;
        bool sound;
    } last_secret;

    struct mistakes *mistakes; /* while the file is being read */
};

/* NULL without memory. Its `ini` is NULL, with a mistake, if the file cannot be read. */
struct loader *loader_new(const char *path, struct mistakes *mistakes);
void loader_free(struct loader *loader);

/* The kind of section with that name, or KIND_COUNT if there is none. */
enum kind_id loader_kind(const char *name);
/* A section's place in the array of its kind, or NO_PLACE. */
int loader_place(const struct loader *loader, enum kind_id id, const char *name);

/* Fills in `addresses` from `drives`. */
void loader_index_drives(struct loader *loader);
/* The place of the drive that has this address, or NO_PLACE. */
int loader_drive_at(const struct loader *loader, const struct line_config *line, uint8_t unit,
                    uint8_t node);

static inline struct outcome *loader_outcome(const struct loader *loader,
                                             const struct ini_section *section)
{
    return &loader->outcomes[section - loader->ini->sections];
}

/* `unit` or `sys`, by the protocol of its listener. */
static inline const char *route_number_key(const struct route_config *route)
{
    return route->listen->protocol->form == FORM_ACCESS ? "sys" : "unit";
}

/* The section that `key` names, by its place among its kind; NO_PLACE after a mistake. */
int loader_resolve(struct loader *loader, const struct ini_section *section, const char *key);
/* The absolute form of `path`, which is the value of that key or its default. */
const char *loader_path(struct loader *loader, const struct ini_section *section, const char *key,
                        const char *path);
/* Loads each profile once. NULL after a mistake. */
const struct profile *loader_profile_in(struct loader *loader, const char *name,
                                        const char *folder);
/* The same for a shipped one. */
static inline const struct profile *loader_profile(struct loader *loader, const char *name)
{
    return loader_profile_in(loader, name, files_folder(&loader->files, NULL));
}

/* const struct protocol *, one of the key's `words`. */
extern const struct key_type KEY_PROTOCOL;

/* Refuses those of `keys`, which ends with NULL, that the section has. */
void loader_forbid(struct loader *loader, const struct ini_section *section,
                   const char *const *keys, const struct protocol *protocol);
