/* Finds a profile's file, and those that it extends. */
#include "base/installed.h"
#include "profile/draft.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SUFFIX ".ini"

static struct path shipped_folder(void)
{
    return installed_path("share/" PACKAGE "/profiles", PKGDATADIR "/profiles");
}

static struct path path_of(const char *name, const char *folder)
{
    struct path path = {""};
    int length = 0;
    if (name[0] == '/') {
        length = snprintf(path.text, sizeof(path.text), "%s", name);
    } else if (strpbrk(name, "/.")) {
        length = snprintf(path.text, sizeof(path.text), "%s/%s", folder, name);
    } else {
        struct path shipped = shipped_folder();
        length = snprintf(path.text, sizeof(path.text), "%s/%s" SUFFIX, shipped.text, name);
        for (char *each = strrchr(path.text, '/'); each && *each; each++)
            *each = (char)tolower((unsigned char)*each);
    }
    return length < (int)sizeof(path.text) ? path : (struct path){""};
}

static bool is_generic(const char *name)
{
    return strcasecmp(name, GENERIC_PROFILE) == 0;
}

const char *profile_missing(const char *name, const char *folder)
{
    struct path path = path_of(name, folder);
    if (is_generic(name) || access(path.text, R_OK) == 0)
        return NULL;
    return errno == ENOENT ? "there is no such profile" : strerror(errno);
}

static int is_profile(const struct dirent *entry)
{
    const char *suffix = strrchr(entry->d_name, '.');
    return suffix && strcmp(suffix, SUFFIX) == 0;
}

void profile_each_shipped(void (*visit)(void *context, const char *name), void *context)
{
    struct path folder = shipped_folder();
    struct dirent **entries = NULL;
    int count = scandir(folder.text, &entries, is_profile, alphasort);
    for (int i = 0; i < count; i++) {
        *strrchr(entries[i]->d_name, '.') = '\0';
        visit(context, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
}

static void add_name(void *names, const char *name)
{
    choices_add(names, name);
}

struct choices profile_shipped_names(void)
{
    struct choices names = {""};
    profile_each_shipped(add_name, &names);
    return names;
}

/* Puts the file in front of the layers. Returns the `extends` that it has, or NULL. */
static const struct ini_entry *add_layer(struct draft *draft, const char *path)
{
    struct ini *ini = ini_load_within(draft->allowance, path, draft->mistakes);
    if (!ini)
        return NULL;
    for (size_t i = draft->layer_count++; i > 0; i--)
        draft->layers[i] = draft->layers[i - 1];
    draft->layers[0] = ini;
    const struct ini_section *head = ini_section(ini, "profile", "");
    if (!head)
        mistakes_add(draft->mistakes, path, 1, "this is no profile: it lacks a [profile] section");
    return head ? ini_entry(head, "extends") : NULL;
}

static void add_layers(struct draft *draft)
{
    const struct ini_entry *extends = add_layer(draft, draft->profile.path);
    while (extends && !is_generic(extends->value)) {
        const char *folder = pool_folder_of(&draft->pool, extends->file);
        if (!folder)
            return;
        const char *problem = draft->layer_count == LAYERS_MAX
                                  ? "too many files extend each other, or one extends itself"
                                  : profile_missing(extends->value, folder);
        if (problem) {
            mistakes_add(draft->mistakes, extends->file, extends->line,
                         "extends = %.200s: %s; expected %s, or the path of a file", extends->value,
                         problem, profile_shipped_names().text);
            return;
        }
        struct path base = path_of(extends->value, folder);
        draft->profile.base_path = pool_printf(&draft->pool, "%s", base.text);
        extends = add_layer(draft, base.text);
    }
}

static void load(struct draft *draft, const char *name, const char *folder)
{
    size_t errors = draft->mistakes->errors;
    draft->profile.name = draft->profile.title = pool_printf(&draft->pool, "%s", name);
    if (is_generic(name))
        draft->profile.title = "Modbus device";
    else
        draft->profile.path = pool_printf(&draft->pool, "%s", path_of(name, folder).text);
    if (draft->profile.path)
        add_layers(draft);
    if (draft->mistakes->errors == errors && !draft->pool.exhausted)
        draft_read(draft);
    if (draft->mistakes->errors == errors && !draft->pool.exhausted)
        draft_check(draft);
}

struct profile *profile_load(const char *name, const char *folder, struct mistakes *mistakes)
{
    return profile_load_within(&(struct allowance){0}, name, folder, mistakes);
}

struct profile *profile_load_within(struct allowance *allowance, const char *name,
                                    const char *folder, struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    struct draft *draft = calloc(1, sizeof(*draft));
    if (draft) {
        draft->mistakes = mistakes;
        draft->allowance = allowance;
        load(draft, name, folder);
        draft->mistakes = NULL;
        draft->allowance = NULL;
    }
    if (!draft || draft->pool.exhausted)
        mistakes_add(mistakes, name, 0, "out of memory");
    if (draft && mistakes->errors == errors)
        return &draft->profile;
    profile_free(draft ? &draft->profile : NULL);
    return NULL;
}

void profile_free(struct profile *profile)
{
    if (!profile)
        return;
    struct draft *draft = CONTAINER_OF(profile, struct draft, profile);
    for (size_t i = 0; i < draft->layer_count; i++)
        ini_free(draft->layers[i]);
    pool_free(&draft->pool);
    free(draft);
}
