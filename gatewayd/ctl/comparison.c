#include "ctl/comparison.h"

#include "ctl/output.h"

#include <stdlib.h>

static int load(struct comparison *comparison, const char *path)
{
    struct mistakes mistakes = {0};
    struct ini *ini = ini_load(path, &mistakes);
    bool sound =
        ini && backup_read(ini, comparison->drive.remote.profile, &comparison->backup, &mistakes);
    mistakes_print(&mistakes);
    mistakes_clear(&mistakes);
    ini_free(ini);
    return sound ? 0 : complain(EXIT_USAGE, "%s cannot be used; nothing was written", path);
}

int comparison_open(struct comparison **made, struct link *link, const struct options *options)
{
    struct comparison *comparison = *made = calloc(1, sizeof(*comparison));
    if (!comparison)
        return complain(EXIT_USAGE, "out of memory");
    comparison->options = options;
    int status = backup_drive_open(&comparison->drive, link, options->words[0]);
    return status ? status : load(comparison, options->words[1]);
}

void comparison_free(struct comparison *comparison)
{
    if (comparison)
        remote_close(&comparison->drive.remote);
    free(comparison);
}

static int compare_one(struct comparison *comparison, const struct setting *setting,
                       enum scope scope, bool is_first)
{
    struct backup_drive *drive = &comparison->drive;
    struct readback readback = backup_drive_read(drive, setting);
    bool mixed = remote_cause(&readback.outcome) == CAUSE_SETS_DIFFER;
    if (mixed)
        readback =
            backup_drive_read(drive, &(struct setting){.number = setting->number, .dataset = 1});
    if (readback_failed(&readback))
        return remote_complain(&drive->remote, &readback.outcome, "nothing was written");
    bool differs = readback.found && (mixed || !readback_holds(&readback, setting->value));
    struct difference difference = {setting, scope, readback.value, mixed, .width = readback.width};
    if (scope == SCOPE_BUS) {
        if (differs)
            comparison->bus_differences[comparison->bus_count++] = difference;
        return 0;
    }
    comparison->covered += is_first && readback.found;
    comparison->lacking += is_first && !readback.found;
    if (readback.found && !quantity_fits(setting_parameter(drive->remote.profile, setting),
                                         setting->value, readback.width))
        return complain(EXIT_USAGE, "the value of %s does not fit it; nothing was written",
                        setting_key(setting).text);
    if (differs)
        comparison->differences[comparison->count++] = difference;
    return 0;
}

int comparison_run(struct comparison *comparison)
{
    const struct backup *backup = &comparison->backup;
    int status = 0;
    for (size_t i = 0; i < backup->count && !status; i++) {
        const struct setting *setting = &backup->settings[i];
        bool is_first = true;
        for (size_t earlier = 0; earlier < i; earlier++)
            is_first &= !setting_same_number(&backup->settings[earlier], setting);
        progress("comparing %zu of %zu", i + 1, backup->count);
        enum scope scope = scope_of(&comparison->drive.dialect, setting);
        /* An unlisted number might be a command or a bus setting, so only --all restores it. */
        bool needs_all = scope == SCOPE_UNLISTED && !comparison->options->all;
        comparison->need_all += is_first && needs_all;
        comparison->left_alone +=
            is_first && (needs_all || scope == SCOPE_NONE || scope == SCOPE_BUS);
        if (scope != SCOPE_NONE && !needs_all)
            status = compare_one(comparison, setting, scope, is_first);
    }
    return status;
}

static json_t *difference_json(const struct profile *profile, const struct difference *difference)
{
    const struct setting *setting = difference->setting;
    const struct parameter *parameter = setting_parameter(profile, setting);
    struct quantity_text found = quantity_format(profile, parameter, difference->found);
    return json_pack("{si si sb ss? ss ss sb sb ss?}", "number", setting->number, "dataset",
                     setting->dataset, "register", setting->is_register, "name",
                     parameter ? parameter->name : NULL, "drive",
                     difference->mixed ? "several" : found.text, "file",
                     quantity_format(profile, parameter, setting->value).text, "restored",
                     difference->restored, "read_only", difference->read_only, "problem",
                     *difference->problem ? difference->problem : NULL);
}

static const char *result_of(const struct difference *difference)
{
    if (difference->scope == SCOPE_BUS)
        return "bus setting, never restored";
    if (difference->read_only)
        return "read-only";
    return difference->restored ? "ok" : *difference->problem ? "failed" : "";
}

/* Adds a row for each to `table`, and returns them as JSON. */
static json_t *describe(const struct profile *profile, const struct difference *differences,
                        size_t count, json_t *table)
{
    json_t *list = json_array();
    for (const struct difference *each = differences; each < differences + count; each++) {
        json_t *item = difference_json(profile, each);
        table_add(table, "%s%d\t%d\t%s\t%s\t%s\t%s\t%s",
                  each->setting->is_register ? "register " : "", each->setting->number,
                  each->setting->dataset,
                  each->scope == SCOPE_UNLISTED ? "(unlisted)" : text_in(item, "name"),
                  text_in(item, "drive"), text_in(item, "file"), result_of(each), each->problem);
        json_array_append_new(list, item);
    }
    return list;
}

static void print_summary(const struct comparison *comparison)
{
    printf("%u parameters compared, %zu values differed; %u lacking in the drive",
           comparison->covered, comparison->count, comparison->lacking);
    if (comparison->left_alone)
        printf("; %u left alone as commands, bus settings or unlisted", comparison->left_alone);
    putchar('\n');
    if (comparison->bus_count)
        printf("%zu values of bus settings differ too; set those by hand if they should not\n",
               comparison->bus_count);
    if (comparison->need_all)
        printf("%u numbers of the file are not in the profile, and count only with --all\n",
               comparison->need_all);
}

void comparison_report(const struct comparison *comparison)
{
    const struct remote *remote = &comparison->drive.remote;
    json_t *table = json_array();
    if (comparison->count || comparison->bus_count)
        table_add(table, "PARAMETER\tDATASET\tNAME\tDRIVE\tFILE");
    json_t *list = describe(remote->profile, comparison->differences, comparison->count, table);
    json_t *bus_list =
        describe(remote->profile, comparison->bus_differences, comparison->bus_count, table);
    json_t *object = json_pack(
        "{ss si si si si so so}", "drive", remote->name, "covered", (int)comparison->covered,
        "lacking", (int)comparison->lacking, "left_alone", (int)comparison->left_alone, "need_all",
        (int)comparison->need_all, "differences", list, "bus_differences", bus_list);
    if (comparison->options->json) {
        json_decref(table);
        print_json(object);
    } else {
        json_decref(object);
        table_print(table);
        print_summary(comparison);
    }
    fflush(stdout);
}

int command_diff(struct link *link, const struct options *options)
{
    struct comparison *comparison = NULL;
    int status = comparison_open(&comparison, link, options);
    if (!status)
        status = comparison_run(comparison);
    if (!status) {
        comparison_report(comparison);
        status = comparison->count ? EXIT_NO : 0;
    }
    comparison_free(comparison);
    return status;
}
