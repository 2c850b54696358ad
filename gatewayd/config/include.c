#include "config/include.h"

#include "base/util.h"
#include "ini/file.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define WILDCARDS "*?["

/* One file's `include`, while it is being followed. */
struct inclusion {
    struct files *files;
    struct pool *pool;
    struct mistakes *mistakes;
    const struct file *includer;
    const struct ini_entry *entry;
    unsigned depth; /* of the files that it names */
};

#define REFUSE(inclusion, ...)                                                                     \
    mistakes_add((inclusion)->mistakes, (inclusion)->entry->file, (inclusion)->entry->line,        \
                 "include: " __VA_ARGS__)

static void follow_includes(struct inclusion inclusion);

static struct file *add_file(struct files *files, struct ini *ini, const struct stat *status,
                             struct pool *pool)
{
    const char *folder = pool_folder_of(pool, ini->path);
    struct file *file = &files->items[files->count++];
    *file = (struct file){ini, folder ? folder : "", NULL, status->st_dev, status->st_ino};
    files->size += ini->size;
    return file;
}

static void refuse_unread(const struct inclusion *inclusion, const char *path, const char *problem)
{
    REFUSE(inclusion, "%.400s cannot be read: %s", path, problem);
    inclusion->files->incomplete = true;
}

/* Reports a file that has been read before, by whatever name. */
static bool is_repeat(const struct inclusion *inclusion, const char *path,
                      const struct stat *status)
{
    const struct file *same = inclusion->files->items;
    const struct file *end = same + inclusion->files->count;
    while (same < end && (same->device != status->st_dev || same->inode != status->st_ino))
        same++;
    if (same == end)
        return false;
    const struct file *above = inclusion->includer;
    while (above && above != same)
        above = above->includer;
    if (above == inclusion->includer)
        REFUSE(inclusion, "this is a loop: %.400s is this very file", path);
    else if (above)
        REFUSE(inclusion, "this is a loop: %.400s leads to this file", path);
    else
        REFUSE(inclusion, "%.400s is already included, by %.400s", path, same->includer->ini->path);
    return true;
}

static struct ini *parse(const struct inclusion *inclusion, const char *path)
{
    size_t room = INI_SIZE_MAX - inclusion->files->size;
    struct file_bytes file;
    struct ini *ini = NULL;
    const char *problem = file_read(path, room, true, &file);
    if (problem)
        refuse_unread(inclusion, path, problem);
    else if (file.size > room)
        REFUSE(inclusion, "with %.400s, the files together are larger than %d MiB", path,
               INI_SIZE_MAX >> 20);
    else
        ini = ini_part_from_bytes(path, file.bytes, file.size, inclusion->mistakes);
    inclusion->files->full |= file.size > room;
    free(file.bytes);
    return ini;
}

// NOLINTNEXTLINE(misc-no-recursion): INCLUDE_DEPTH_MAX ends it.
static void include_file(const struct inclusion *inclusion, const char *path)
{
    struct files *files = inclusion->files;
    struct stat status;
    struct ini *ini = NULL;
    bool is_known = false;
    if (stat(path, &status) != 0)
        refuse_unread(inclusion, path, strerror(errno));
    else if (S_ISDIR(status.st_mode))
        REFUSE(inclusion, "%.400s is a folder; name its files, as in conf.d/*.conf", path);
    else if (!S_ISREG(status.st_mode))
        refuse_unread(inclusion, path, "it is a device, a pipe or a socket, not a file");
    else if (is_repeat(inclusion, path, &status))
        is_known = true;
    else if (inclusion->depth > INCLUDE_DEPTH_MAX)
        REFUSE(inclusion, "includes may be nested %d deep at most", INCLUDE_DEPTH_MAX);
    else if (files->count == FILES_MAX)
        REFUSE(inclusion, "a configuration may have %d files at most", FILES_MAX);
    else
        ini = parse(inclusion, path);
    /* Files that include each other by a pattern would be refused millions of times. */
    files->full |= !ini && ++files->refused == FILES_MAX;
    files->incomplete |= (!ini && !is_known) || files->full;
    if (!ini)
        return;
    struct file *file = add_file(files, ini, &status, inclusion->pool);
    file->includer = inclusion->includer;
    struct inclusion inner = *inclusion;
    inner.includer = file;
    follow_includes(inner);
}

/*
 * Fills `paths`, in order. `folder` is empty or ends with a slash. A folder that is missing has no
 * files, but one that cannot be listed may have some, which must not be dropped in silence.
 */
static size_t find_matches(const struct inclusion *inclusion, const char *folder,
                           const char *pattern, const char *paths[FILES_MAX])
{
    struct files *files = inclusion->files;
    const char *listed = *folder ? folder : ".";
    DIR *listing = opendir(listed);
    size_t count = 0;
    while (listing && count < FILES_MAX) {
        errno = 0;
        const struct dirent *found = readdir(listing);
        if (!found)
            break;
        if (++files->listed > INCLUDE_NAMES_MAX) {
            REFUSE(inclusion, "the patterns may search %d names in all; give %.400s fewer files",
                   INCLUDE_NAMES_MAX, listed);
            files->full = files->incomplete = true;
            break;
        }
        if (fnmatch(pattern, found->d_name, FNM_PERIOD) == 0) {
            paths[count] = pool_printf(inclusion->pool, "%s%s", folder, found->d_name);
            count += paths[count] != NULL;
        }
    }
    if (count < FILES_MAX && !files->full && errno && errno != ENOENT)
        refuse_unread(inclusion, listed, strerror(errno));
    if (listing)
        closedir(listing);
    qsort(paths, count, sizeof(*paths), compare_texts);
    return count;
}

// NOLINTNEXTLINE(misc-no-recursion)
static void include_item(const struct inclusion *inclusion, const char *item)
{
    /* Messages name a file as the user would from where the main one was named. */
    const char *here = inclusion->entry->file;
    const char *last = strrchr(here, '/');
    int here_length = last && *item != '/' ? (int)(last + 1 - here) : 0;
    const char *name = strrchr(item, '/') ? strrchr(item, '/') + 1 : item;
    const char *wildcard = strpbrk(item, WILDCARDS);
    if (wildcard && wildcard < name) {
        refuse_unread(inclusion, item, "only a file's name may be a pattern, and not its folder");
        return;
    }
    int length = (int)(wildcard ? (size_t)(name - item) : strlen(item));
    const char *path = pool_printf(inclusion->pool, "%.*s%.*s", here_length, here, length, item);
    if (!path)
        return;
    const char *paths[FILES_MAX] = {path};
    size_t count = wildcard ? find_matches(inclusion, path, name, paths) : 1;
    for (size_t i = 0; i < count && !inclusion->files->full; i++)
        include_file(inclusion, paths[i]);
}

/* A line that cannot be read, or a key such as `includes`, may have been meant to name files. */
static bool may_have_lost_include(const struct ini_section *gateway)
{
    for (size_t i = 0; i < gateway->entry_count; i++) {
        const struct ini_entry *entry = &gateway->entries[i];
        if (strcasecmp(entry->key, "include") != 0 &&
            (strncasecmp(entry->key, "inc", 3) == 0 || strstr(entry->value, "*.")))
            return true;
    }
    return gateway->incomplete;
}

// NOLINTNEXTLINE(misc-no-recursion)
static void follow_includes(struct inclusion inclusion)
{
    const struct ini_section *gateway = ini_section(inclusion.includer->ini, "gateway", "");
    if (!gateway)
        return;
    inclusion.files->incomplete |= may_have_lost_include(gateway);
    inclusion.entry = ini_entry(gateway, "include");
    inclusion.depth++;
    if (!inclusion.entry)
        return;
    /* Not by value_next_item(), whose items are too short for a path. */
    char *rest = pool_printf(inclusion.pool, "%s", inclusion.entry->value);
    for (size_t count = 0; rest && !inclusion.files->full; count++) {
        char *item = strsep(&rest, ",");
        item += strspn(item, " ");
        for (char *end = item + strlen(item); end > item && end[-1] == ' ';)
            *--end = '\0';
        if (!*item || count == INCLUDE_ITEMS_MAX) {
            REFUSE(&inclusion,
                   "expected a list of 1 to %d files or patterns, such as conf.d/*.conf",
                   INCLUDE_ITEMS_MAX);
            inclusion.files->incomplete = true;
            return;
        }
        include_item(&inclusion, item);
    }
}

void files_read(struct files *files, const char *path, struct pool *pool, struct mistakes *mistakes)
{
    struct ini *ini = ini_load_promptly(path, mistakes);
    if (!ini)
        return;
    struct stat status;
    if (stat(path, &status) != 0)
        status = (struct stat){0};
    const struct file *main_file = add_file(files, ini, &status, pool);
    follow_includes((struct inclusion){files, pool, mistakes, .includer = main_file});
}

void files_free(struct files *files)
{
    while (files->count)
        ini_free(files->items[--files->count].ini);
}

const char *files_folder(const struct files *files, const struct ini_entry *entry)
{
    for (size_t i = 1; entry && i < files->count; i++)
        if (files->items[i].ini->path == entry->file)
            return files->items[i].folder;
    return files->items[0].folder;
}
