#include "config/join.h"

#include "ini/keys.h"
#include "ini/value.h"

#include <string.h>

enum {
    /* More than any section takes. One with more is wrong anyway, and is not worth copying. */
    COPIED_KEYS_MAX = 64,
    RANGE_BYTES_MAX = 4096, /* of the keys and values that each drive of a range reads anew */
};

struct joiner {
    struct ini *whole;
    struct pool *pool;
    struct mistakes *mistakes;
    bool full;
};

/* Whether the section declares a range of drives, and if so with which units. */
static bool is_range(const struct ini_section *section, struct ranges *units)
{
    if (strcasecmp(section->kind, "drive") != 0 || !*section->name ||
        section->entry_count > COPIED_KEYS_MAX)
        return false;
    const char *text = keys_text(section, "unit");
    return text && value_ranges(text, UINT8_MAX, units) && (units->count > 1 || strchr(text, '-'));
}

static size_t count_sections(const struct files *files)
{
    size_t count = 0;
    for (const struct file *file = files->items; file < files->items + files->count; file++) {
        for (size_t i = 0; i < file->ini->section_count; i++) {
            struct ranges units;
            count += is_range(&file->ini->sections[i], &units) ? UINT8_MAX + 1 : 1;
        }
    }
    return MIN(count, INI_SECTIONS_MAX);
}

/* Each file has its own `include`, but any other key may stand in only one. */
static void merge_gateway(struct joiner *joiner, struct ini_section *first,
                          const struct ini_section *later)
{
    size_t room = first->entry_count + later->entry_count;
    struct ini_entry *entries = pool_array(joiner->pool, room, sizeof(*entries));
    if (!entries)
        return;
    first->entries = memcpy(entries, first->entries, first->entry_count * sizeof(*entries));
    first->incomplete |= later->incomplete;
    for (size_t i = 0; i < later->entry_count; i++) {
        const struct ini_entry *entry = &later->entries[i];
        const struct ini_entry *earlier = ini_entry(first, entry->key);
        if (!earlier)
            entries[first->entry_count++] = *entry;
        else if (strcasecmp(entry->key, "include") != 0)
            mistakes_add(joiner->mistakes, entry->file, entry->line,
                         "%.*s is already in %.400s, on line %u; keep one of the two",
                         (int)strcspn(entry->key, " "), entry->key, earlier->file, earlier->line);
    }
}

static void add(struct joiner *joiner, const struct ini_section *section)
{
    struct ini *whole = joiner->whole;
    if (whole->section_count == INI_SECTIONS_MAX) {
        keys_refuse(joiner->mistakes, section, NULL,
                    "a configuration may have %d sections at most, counting each drive of a range",
                    INI_SECTIONS_MAX);
        joiner->full = whole->incomplete = true;
        return;
    }
    bool added = false;
    struct ini_section *there = ini_add(whole, section, &added);
    joiner->pool->exhausted |= !there;
    if (!there || added)
        return;
    if (strcasecmp(section->kind, "gateway") == 0 &&
        there->entry_count + section->entry_count <= COPIED_KEYS_MAX) {
        merge_gateway(joiner, there, section);
        return;
    }
    there->incomplete = whole->incomplete = true;
    keys_refuse(joiner->mistakes, section, NULL,
                "[%.100s%s%.100s] is already declared in %.400s, on line %u; keep one of the two%s",
                section->kind, *section->name ? " " : "", section->name, there->file, there->line,
                *section->name ? ", or rename one" : "");
}

static void add_drive_of_range(struct joiner *joiner, const struct ini_section *range,
                               unsigned unit)
{
    struct ini_section drive = *range;
    struct ini_entry *entries = pool_array(joiner->pool, range->entry_count, sizeof(*entries));
    const char *number = pool_printf(joiner->pool, "%u", unit);
    /* A name that is cut here is still too long, and is refused with the other headers. */
    drive.name = pool_printf(joiner->pool, "%.100s%u", range->name, unit);
    if (!entries || !number || !drive.name)
        return;
    drive.entries = memcpy(entries, range->entries, range->entry_count * sizeof(*entries));
    entries[ini_entry(range, "unit") - range->entries].value = number;
    add(joiner, &drive);
}

static bool fits_a_range(const struct ini_section *section)
{
    size_t bytes = 0;
    for (size_t i = 0; i < section->entry_count; i++)
        bytes += strlen(section->entries[i].key) + strlen(section->entries[i].value);
    return bytes <= RANGE_BYTES_MAX;
}

static void add_file(struct joiner *joiner, const struct ini *ini)
{
    joiner->whole->incomplete |= ini->incomplete;
    for (size_t i = 0; i < ini->section_count && !joiner->full; i++) {
        struct ranges units;
        if (!is_range(&ini->sections[i], &units)) {
            add(joiner, &ini->sections[i]);
            continue;
        }
        if (!fits_a_range(&ini->sections[i])) {
            keys_refuse(joiner->mistakes, &ini->sections[i], NULL,
                        "the keys and values of a range of drives may have %d bytes in all",
                        RANGE_BYTES_MAX);
            joiner->whole->incomplete = true;
            continue;
        }
        for (uint16_t unit = 0; unit <= UINT8_MAX && !joiner->full; unit++)
            if (ranges_contain(&units, unit))
                add_drive_of_range(joiner, &ini->sections[i], unit);
    }
}

struct ini *join_files(const struct files *files, struct pool *pool, struct mistakes *mistakes)
{
    struct ini *whole = ini_new(files->items[0].ini->path, count_sections(files));
    struct joiner joiner = {whole, pool, mistakes, false};
    pool->exhausted |= !whole;
    for (size_t i = 0; whole && i < files->count; i++)
        add_file(&joiner, files->items[i].ini);
    if (!whole || pool->exhausted) {
        ini_free(whole);
        return NULL;
    }
    whole->incomplete |= files->incomplete;
    return whole;
}
