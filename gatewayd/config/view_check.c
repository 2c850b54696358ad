/* A route's `view`, and whether a view from a file fits the route and its drives. */
#include "config/sections.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static struct loaded_view *load_view(struct loader *loader, const struct ini_section *section,
                                     const char *name)
{
    const char *path = loader_path(loader, section, "view", name);
    for (size_t i = 0; path && i < loader->view_count; i++)
        if (strcmp(loader->views[i].path, path) == 0)
            return &loader->views[i];
    if (path && loader->view_count == VIEWS_MAX)
        keys_refuse(loader->mistakes, section, "view", "there may be %d view files at most",
                    VIEWS_MAX);
    else if (path && access(path, R_OK) != 0)
        keys_refuse(loader->mistakes, section, "view", "view = %.200s: %s", name,
                    errno == ENOENT ? "there is no such file" : strerror(errno));
    else if (path) {
        struct loaded_view *view = &loader->views[loader->view_count++];
        *view =
            (struct loaded_view){path, view_file_load(&loader->allowance, path, loader->mistakes)};
        if (view->file)
            view->file->config = &loader->config;
        return view;
    }
    return NULL;
}

void read_view(struct loader *loader, const struct ini_section *section, struct route_config *route)
{
    static const char *const NAMES[] = {"native", "agile", "common"};
    const char *name = keys_text(section, "view");
    if (!name || ini_entry(section, "image"))
        return;
    while (route->rules.view < VIEW_FILE && strcasecmp(name, NAMES[route->rules.view]) != 0)
        route->rules.view++;
    if (route->rules.view != VIEW_FILE)
        return;
    const struct loaded_view *view = strpbrk(name, "/.") ? load_view(loader, section, name) : NULL;
    route->rules.file = view ? view->file : NULL;
    if (!strpbrk(name, "/."))
        keys_refuse(loader->mistakes, section, "view",
                    "view = %.100s: expected one of native, agile, common, or the path of a file",
                    name);
}

static struct loaded_view *loaded(struct loader *loader, const struct view_file *file)
{
    struct loaded_view *view = loader->views;
    while (view->file != file)
        view++;
    return view;
}

/* The numbers */

static void check_registers(struct mistakes *mistakes, const struct view_file *file)
{
    for (size_t i = 0; i < file->entry_count; i++) {
        const struct view_entry *entry = &file->entries[i];
        unsigned end = entry->number + view_entry_size(entry, false);
        if (i + 1 < file->entry_count && entry[1].number < end)
            mistakes_add(mistakes, file->path, entry[1].line,
                         "register %d overlaps register %d of line %u, which takes two on Modbus",
                         entry[1].number, entry->number, entry->line);
        else if (end > UINT16_MAX + 1)
            mistakes_add(mistakes, file->path, entry->line,
                         "register %d takes two on Modbus, and goes beyond 65535", entry->number);
    }
}

static void check_parameters(struct mistakes *mistakes, const struct view_file *file, bool on_vabus)
{
    for (size_t i = 0; i < file->entry_count; i++) {
        const struct view_entry *entry = &file->entries[i];
        struct span span = {entry->number, (uint16_t)view_entry_size(entry, true)};
        if (file->extends_agile && span_touches(span, PARAMETER_CAUSE, 1))
            mistakes_add(mistakes, file->path, entry->line,
                         "an Agile has the cause of an error in parameter 11");
        else if (file->extends_agile && entry->source == FROM_COMMAND &&
                 word_bits_of(&entry->bits, DO_REVERSE))
            mistakes_add(mistakes, file->path, entry->line,
                         "with extends = agile the reference's sign is the direction, so a command "
                         "has no reverse bit");
        else if (file->extends_agile && span.address + span.count > DATASET_STRIDE)
            mistakes_add(
                mistakes, file->path, entry->line,
                "with extends = agile, expected a parameter's number, without its dataset");
        else if (on_vabus && (span.address + span.count > ACCESS_NUMBER_MAX + 1 ||
                              span_touches(span, PARAMETER_BLOCK_DEFINITION, 3)))
            mistakes_warn(mistakes, file->path, entry->line,
                          "VABus clients cannot reach register %d: their numbers end at %d, and "
                          "17 to 19 are for block access",
                          entry->number, ACCESS_NUMBER_MAX);
    }
}

static void warn_of_missing_reset(struct loader *loader, const struct ini_section *section,
                                  const struct route_config *route)
{
    const struct view_file *file = route->rules.file;
    bool runs = false;
    bool resets = file->extends_agile || file->extends_native;
    for (size_t i = 0; i < file->entry_count; i++) {
        const struct view_entry *entry = &file->entries[i];
        runs |= entry->source == FROM_COMMAND && entry->writable;
        resets |= entry->source == FROM_COMMAND && word_bits_of(&entry->bits, DO_RESET);
    }
    if (runs && !resets && !route->read_only && route->rules.watchdog &&
        route->rules.after_trip == AFTER_TRIP_RESET)
        keys_warn(loader->mistakes, section, "view",
                  "this view has no reset bit, so its clients cannot end a trip; add one, or "
                  "state after_trip = stop");
}

void check_view_on_route(struct loader *loader, const struct ini_section *section,
                         const struct route_config *route)
{
    const struct view_file *file = route->rules.file;
    bool on_vabus = route->listen->protocol->form == FORM_ACCESS;
    bool *checked = &loaded(loader, file)->checked_on[on_vabus];
    if (!*checked && (on_vabus || file->extends_agile))
        check_parameters(loader->mistakes, file, on_vabus);
    else if (!*checked)
        check_registers(loader->mistakes, file);
    *checked = true;
    warn_of_missing_reset(loader, section, route);
}

/* The drives */

static bool has_signal(const struct profile *profile, enum signal_id id)
{
    return profile->signals[id].parameter ||
           (id == SIGNAL_FAULT && profile->faults.fault_inputs.count);
}

/* What the profile lacks for the entry, to follow its name; or NULL. */
static const char *lack_of(const struct profile *profile, const struct view_entry *entry)
{
    const struct parameter *parameter = profile_parameter(profile, entry->parameter);
    bool is_typed = parameter && parameter->type != TYPE_UNKNOWN;
    if (entry->source == FROM_SIGNAL && !entry->has_missing && !has_signal(profile, entry->signal))
        return "lacks this signal; state what the register reads then, as in missing = 0";
    if (entry->source == FROM_ADDRESS && profile->whole_parameters)
        return "has parameters and no registers; use the key parameter";
    if (entry->source != FROM_PARAMETER)
        return NULL;
    if (is_typed ? parameter->type == TYPE_STRING : !profile->unlisted_words)
        return "has no such parameter with a numeric type; add it in a profile that extends it";
    if (profile->error_cause && entry->parameter == PARAMETER_CAUSE)
        return "has each client's own cause in parameter 11; use extends = agile";
    if (!is_typed && entry->scale.numerator < entry->scale.denominator)
        return "does not give this parameter's unit, so scale has nothing to go by; add the "
               "parameter in a profile that extends it";
    if (parameter && !parameter->writable && entry->writable && entry->access_stated)
        return "can only read this parameter";
    return NULL;
}

void check_view_on_drive(struct loader *loader, const struct view_file *file,
                         const struct drive_config *drive, const char *who)
{
    struct loaded_view *view = loaded(loader, file);
    size_t place = 0;
    while (loader->profiles[place].profile != drive->profile)
        place++;
    if (view->checked_profiles >> place & 1)
        return;
    view->checked_profiles |= UINT64_C(1) << place;
    for (size_t i = 0; i < file->entry_count; i++) {
        const char *lack = lack_of(drive->profile, &file->entries[i]);
        if (file->entries[i].source == FROM_COMMAND &&
            word_bits_of(&file->entries[i].bits, DO_REVERSE) &&
            drive->profile->signals[SIGNAL_REFERENCE].sign == SIGN_NONE)
            mistakes_warn(loader->mistakes, file->path, file->entries[i].line,
                          "%s has profile %s, which cannot reverse, so it refuses such a run", who,
                          drive->profile->name);
        if (lack)
            mistakes_add(loader->mistakes, file->path, file->entries[i].line,
                         "register %d: %s has profile %s, which %s", file->entries[i].number, who,
                         drive->profile->name, lack);
    }
}
