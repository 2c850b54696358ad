#include "config/loader.h"

#include "config/join.h"

#include <stdlib.h>
#include <string.h>

const char *const KIND_NAMES[KIND_COUNT] = {
    [KIND_GATEWAY] = "gateway", [KIND_LISTEN] = "listen", [KIND_LINE] = "line",
    [KIND_DRIVE] = "drive",     [KIND_IMAGE] = "image",   [KIND_ROUTE] = "route",
    [KIND_MQTT] = "mqtt",
};

struct loader *loader_new(const char *path, struct mistakes *mistakes)
{
    struct loader *loader = calloc(1, sizeof(*loader));
    if (!loader)
        return NULL;
    loader->holders = 1;
    loader->mistakes = mistakes;
    files_read(&loader->files, path, &loader->pool, mistakes);
    if (loader->files.count)
        loader->ini = join_files(&loader->files, &loader->pool, mistakes);
    if (loader->ini)
        loader->config.path = loader->ini->path;
    return loader;
}

void loader_free(struct loader *loader)
{
    for (size_t i = 0; i < loader->profile_count; i++)
        profile_free(loader->profiles[i].profile);
    for (size_t i = 0; i < loader->view_count; i++)
        view_file_free(loader->views[i].file);
    ini_free(loader->ini);
    files_free(&loader->files);
    pool_free(&loader->pool);
    free(loader);
}

enum kind_id loader_kind(const char *name)
{
    enum kind_id id = 0;
    while (id < KIND_COUNT && strcasecmp(name, KIND_NAMES[id]) != 0)
        id++;
    return id;
}

int loader_place(const struct loader *loader, enum kind_id id, const char *name)
{
    const struct ini_section *section = ini_section(loader->ini, KIND_NAMES[id], name);
    return section ? loader_outcome(loader, section)->place : NO_PLACE;
}

int loader_resolve(struct loader *loader, const struct ini_section *section, const char *key)
{
    const char *name = keys_text(section, key);
    enum kind_id id = loader_kind(key);
    int place = name ? loader_place(loader, id, name) : NO_PLACE;
    const char *known = loader->names[id].text;
    const char *lead = loader->files.count > 1 ? "the files have: " : "this file has: ";
    if (name && place == NO_PLACE)
        keys_refuse(loader->mistakes, section, key, "%s = %.100s: there is no such [%s]; %s%s", key,
                    name, key, *known ? lead : "add one", known);
    return place;
}

const char *loader_path(struct loader *loader, const struct ini_section *section, const char *key,
                        const char *path)
{
    return pool_path(&loader->pool, files_folder(&loader->files, ini_entry(section, key)), path);
}

const struct profile *loader_profile_in(struct loader *loader, const char *name, const char *folder)
{
    bool is_relative = *name != '/' && strpbrk(name, "/.");
    for (size_t i = 0; i < loader->profile_count; i++)
        if (strcmp(loader->profiles[i].name, name) == 0 &&
            (!is_relative || strcmp(loader->profiles[i].folder, folder) == 0))
            return loader->profiles[i].profile;
    if (loader->profile_count == PROFILES_MAX) {
        mistakes_add(loader->mistakes, loader->config.path, 0, "there may be %d profiles at most",
                     PROFILES_MAX);
        return NULL;
    }
    struct profile *profile =
        profile_load_within(&loader->allowance, name, folder, loader->mistakes);
    loader->profiles[loader->profile_count++] = (struct loaded_profile){name, folder, profile};
    return profile;
}

static bool parse_protocol(const struct key *key, const char *text, void *field)
{
    const struct protocol *protocol = protocol_named(text);
    *(const struct protocol **)field = NULL;
    for (const char *const *word = key->words; protocol && *word; word++)
        if (strcmp(*word, protocol->name) == 0)
            *(const struct protocol **)field = protocol;
    return *(const struct protocol **)field != NULL;
}

const struct key_type KEY_PROTOCOL = {.parse = parse_protocol, .expects = "one of"};

void loader_forbid(struct loader *loader, const struct ini_section *section,
                   const char *const *keys, const struct protocol *protocol)
{
    for (; *keys; keys++)
        if (ini_entry(section, *keys))
            keys_refuse(loader->mistakes, section, *keys,
                        "%s does not go with protocol = %s; remove it, or change the protocol",
                        *keys, protocol->name);
}

static uint32_t address_key(const struct config *config, const struct line_config *line,
                            uint8_t unit, uint8_t node)
{
    return (uint32_t)(line - config->lines) << 16 | (uint32_t)unit << 8 | node;
}

static int by_key(const void *one, const void *other)
{
    uint32_t first = ((const struct drive_address *)one)->key;
    uint32_t second = ((const struct drive_address *)other)->key;
    return (first > second) - (first < second);
}

static int by_key_and_place(const void *one, const void *other)
{
    int order = by_key(one, other);
    return order ? order
                 : (int)((const struct drive_address *)one)->place -
                       (int)((const struct drive_address *)other)->place;
}

void loader_index_drives(struct loader *loader)
{
    loader->address_count = 0;
    for (uint32_t i = 0; i < loader->config.drive_count; i++) {
        const struct drive_config *drive = &loader->drives[i];
        if (drive->line)
            loader->addresses[loader->address_count++] = (struct drive_address){
                address_key(&loader->config, drive->line, drive->unit, drive->node), i};
    }
    qsort(loader->addresses, loader->address_count, sizeof(*loader->addresses), by_key_and_place);
}

int loader_drive_at(const struct loader *loader, const struct line_config *line, uint8_t unit,
                    uint8_t node)
{
    struct drive_address wanted = {.key = address_key(&loader->config, line, unit, node)};
    const struct drive_address *found =
        bsearch(&wanted, loader->addresses, loader->address_count, sizeof(wanted), by_key);
    return found ? (int)found->place : NO_PLACE;
}
