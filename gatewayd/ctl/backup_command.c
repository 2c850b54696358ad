/* `backup`: one drive's settings on standard output, or a file for each drive of the plant. */
#include "ctl/backup.h"
#include "ctl/output.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void print_as_json(const struct taken_backup *taken)
{
    const struct remote *remote = &taken->drive.remote;
    json_t *settings = json_array();
    json_t *bus_settings = json_array();
    for (size_t i = 0; i < taken->backup.count; i++) {
        const struct setting *setting = &taken->backup.settings[i];
        const struct parameter *parameter = setting_parameter(remote->profile, setting);
        json_array_append_new(
            parameter && parameter->purpose == PURPOSE_BUS ? bus_settings : settings,
            json_pack("{si si sb ss? sI ss}", "number", setting->number, "dataset",
                      setting->dataset, "register", setting->is_register, "name",
                      parameter ? parameter->name : NULL, "raw", (json_int_t)setting->value, "text",
                      quantity_format(remote->profile, parameter, setting->value).text));
    }
    print_json(json_pack("{ss ss ss si si si so so}", "drive", remote->name, "model",
                         remote->profile->title, "taken", taken->date, "covered",
                         (int)taken->covered, "unlisted", (int)taken->unlisted, "lacking",
                         (int)taken->lacking, "settings", settings, "bus_settings", bus_settings));
}

static int sum_up(const struct taken_backup *taken, const struct options *options)
{
    char lacking[80] = "";
    char unlisted[80] = "--range adds settings that the profile does not list";
    if (!taken->covered)
        return backup_explain_empty(taken, options);
    if (taken->lacking)
        snprintf(lacking, sizeof(lacking), "; %u more of the profile's are lacking in this drive",
                 taken->lacking);
    if (options->range.count || options->all)
        snprintf(unlisted, sizeof(unlisted), "Of these, %u are unlisted and need restore --all",
                 taken->unlisted);
    return complain(0, "the backup covers %u parameters, besides %u bus settings%s. %s",
                    taken->covered, taken->bus, lacking, unlisted);
}

static int back_up_one(struct link *link, const struct options *options)
{
    struct taken_backup *taken = calloc(1, sizeof(*taken));
    if (!taken)
        return complain(EXIT_NO, "out of memory");
    int status = backup_drive_open(&taken->drive, link, options->words[0]);
    const struct profile *profile = taken->drive.remote.profile;
    if (!status && options->all && !profile->whole_parameters)
        status = complain(EXIT_USAGE,
                          "--all needs a drive that tells its parameters' widths, and a %s does "
                          "not; give its numbers, as in --range 100-1999",
                          profile->title);
    if (!status)
        status = backup_take(taken, options);
    if (!status) {
        if (options->json)
            print_as_json(taken);
        else
            backup_print(stdout, taken);
        status = sum_up(taken, options);
    }
    remote_close(&taken->drive.remote);
    free(taken);
    return status;
}

struct plant_run {
    struct link *link;
    const struct options *options;
    const json_t *drives; /* of the gateway's overview */
    json_t *results;
};

/* Whether a file system that ignores case, as on a USB stick, would give two drives one file. */
static bool has_twin(const json_t *drives, const char *name)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(drives); i++)
        count += strcasecmp(text_in(json_array_get(drives, i), "name"), name) == 0;
    return count > 1;
}

/*
 * Bytes that mean something to a file system or a shell become %XX. So does %, which keeps the
 * files of different names apart. False if the path is too long.
 */
static bool path_for(const struct plant_run *run, const char *name, char path[PATH_MAX])
{
    bool twin = has_twin(run->drives, name);
    int length = snprintf(path, PATH_MAX, "%s/", run->options->every_drive);
    for (const char *at = name; *at && length < PATH_MAX; at++) {
        unsigned char byte = (unsigned char)*at;
        bool plain = byte >= 0x80 || byte == '_' || (isalnum(byte) && !(twin && isupper(byte))) ||
                     (at > name && (byte == '-' || byte == '.'));
        length +=
            snprintf(path + length, (size_t)(PATH_MAX - length), plain ? "%c" : "%%%02X", byte);
    }
    return length < PATH_MAX &&
           length + snprintf(path + length, (size_t)(PATH_MAX - length), ".ini") < PATH_MAX;
}

/* Those of the file that is replaced, or else what a shell's > would give. */
static mode_t permissions_for(const char *path)
{
    struct stat former;
    mode_t mask = umask(0);
    umask(mask);
    return stat(path, &former) == 0 ? former.st_mode & ACCESSPERMS : DEFFILEMODE & ~mask;
}

/* Closes `fd`. Returns 0 once all is on the disk, or an errno. */
static int write_whole(int fd, const struct taken_backup *taken)
{
    FILE *file = fdopen(fd, "w");
    if (!file) {
        close(fd);
        return ENOMEM;
    }
    backup_print(file, taken);
    int error = fflush(file) != 0 || fsync(fd) != 0 ? errno : ferror(file) ? EIO : 0;
    return fclose(file) != 0 && !error ? errno : error;
}

/* The former file stays until the new one is whole. Returns an exit status. */
static int save(const char *folder, const char *path, const struct taken_backup *taken)
{
    char draft[PATH_MAX];
    snprintf(draft, sizeof(draft), "%s/.backup-XXXXXX", folder);
    int fd = mkostemp(draft, O_CLOEXEC);
    int error = fd < 0 ? errno : 0;
    if (!error) {
        fchmod(fd, permissions_for(path)); /* some file systems have no permissions */
        error = write_whole(fd, taken);
    }
    if (!error && rename(draft, path) != 0)
        error = errno;
    if (error && fd >= 0)
        unlink(draft);
    return error ? complain(EXIT_USAGE, "cannot write %s: %s", path, strerror(error)) : 0;
}

static bool holds_number(const struct backup *backup, const struct setting *setting)
{
    for (size_t i = 0; i < backup->count; i++)
        if (setting_same_number(&backup->settings[i], setting))
            return true;
    return false;
}

/*
 * A drive in trouble may refuse a setting just as one that lacks it does, and a range is easily
 * forgotten. Neither may cost what the former file holds. Returns an exit status.
 */
static int check_nothing_is_lost(const char *path, const struct taken_backup *taken)
{
    const struct dialect *dialect = &taken->drive.dialect;
    struct backup *former = calloc(1, sizeof(*former));
    if (!former)
        return complain(EXIT_NO, "out of memory");
    struct mistakes mistakes = {0};
    struct ini *ini = ini_load_promptly(path, &mistakes);
    if (ini)
        backup_read(ini, dialect->profile, former, &mistakes);
    int status = 0;
    for (size_t i = 0; i < former->count && !status; i++) {
        const struct setting *setting = &former->settings[i];
        const struct parameter *parameter = setting_parameter(dialect->profile, setting);
        if (scope_of(dialect, setting) != SCOPE_NONE && !(parameter && parameter->secret) &&
            !holds_number(&taken->backup, setting))
            status = complain(EXIT_NO,
                              "drive %s: %s is kept, since it holds %s and the new backup does "
                              "not; give the same range, or move the file away",
                              taken->drive.remote.name, path, setting_key(setting).text);
    }
    mistakes_clear(&mistakes);
    ini_free(ini);
    free(former);
    return status;
}

/* A meter has nothing to lose, and must not fail each night's backup. */
static bool has_no_settings(const struct taken_backup *taken)
{
    const struct profile *profile = taken->drive.remote.profile;
    return !taken->covered && !taken->lacking && !profile->control_count &&
           profile->parameter_count;
}

static int back_up(struct plant_run *run, const char *name)
{
    char path[PATH_MAX];
    struct taken_backup *taken = calloc(1, sizeof(*taken));
    if (!taken)
        return complain(EXIT_NO, "out of memory");
    int status = backup_drive_open(&taken->drive, run->link, name);
    if (!status && !path_for(run, name, path))
        status = complain(EXIT_USAGE, "drive %s: the path of its file is too long", name);
    if (!status)
        status = backup_take(taken, run->options);
    bool skipped = !status && has_no_settings(taken);
    if (!status && !skipped)
        status = taken->covered ? check_nothing_is_lost(path, taken)
                                : backup_explain_empty(taken, run->options);
    if (!status && !skipped)
        status = save(run->options->every_drive, path, taken);
    bool saved = !status && !skipped;
    json_array_append_new(run->results,
                          json_pack("{ss ss si ss? si}", "drive", name, "result",
                                    saved    ? "ok"
                                    : status ? "failed"
                                             : "skipped",
                                    "status", status, "file", saved ? strrchr(path, '/') + 1 : NULL,
                                    "covered", saved ? (int)taken->covered : 0));
    remote_close(&taken->drive.remote);
    free(taken);
    return status;
}

/* Without a section, a unit may be no more than an address that somebody has tried. */
static bool belongs_to_plant(const json_t *drive)
{
    return !flag_in(drive, "broadcast") &&
           (flag_in(drive, "declared") ||
            (flag_in(drive, "has_motor") && has_text(drive, "state", "online")));
}

static void report(const struct plant_run *run)
{
    if (run->options->json) {
        print_json(json_pack("{sO}", "drives", run->results));
        return;
    }
    json_t *table = json_array();
    table_add(table, "DRIVE\tRESULT\tPARAMETERS\tFILE");
    for (size_t i = 0; i < json_array_size(run->results); i++) {
        const json_t *each = json_array_get(run->results, i);
        table_add(table, "%s\t%s\t%lld\t%s", text_in(each, "drive"), text_in(each, "result"),
                  number_in(each, "covered"), text_in(each, "file"));
    }
    table_print(table);
}

static int back_up_all(struct plant_run *run)
{
    int worst = 0;
    size_t failures = 0;
    for (size_t i = 0; i < json_array_size(run->drives); i++) {
        const json_t *drive = json_array_get(run->drives, i);
        int status = belongs_to_plant(drive) ? back_up(run, text_in(drive, "name")) : 0;
        worst = MAX(worst, status);
        failures += status != 0;
    }
    size_t count = json_array_size(run->results);
    if (!count)
        return complain(EXIT_NO, "there is no drive to back up; give each a [drive] section");
    report(run);
    fflush(stdout);
    return failures ? complain(worst, "%zu of %zu drives failed, and keep the files that they had",
                               failures, count)
                    : 0;
}

static int make_folder(const char *folder)
{
    int fd = mkdir(folder, ACCESSPERMS) == 0 || errno == EEXIST
                 ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                 : -1;
    int error = fd < 0 || access(folder, W_OK) != 0 ? errno : 0;
    if (fd >= 0)
        close(fd);
    return error ? complain(EXIT_USAGE, "cannot write into %s: %s", folder, strerror(error)) : 0;
}

/* Goes on after a drive has failed, and returns the highest exit status of any. */
static int back_up_plant(struct link *link, const struct options *options)
{
    json_t *overview = NULL;
    int status = link_ask(link, json_pack("{ss}", "command", "overview"), &overview);
    if (!status)
        status = make_folder(options->every_drive);
    struct plant_run run = {link, options, json_object_get(overview, "drives"), json_array()};
    if (!status)
        status = back_up_all(&run);
    json_decref(run.results);
    json_decref(overview);
    return status;
}

int command_backup(struct link *link, const struct options *options)
{
    if (!options->words[0] == !options->every_drive)
        return complain(EXIT_USAGE, "usage: gatewayctl backup DRIVE, or gatewayctl backup "
                                    "--every-drive FOLDER; try gatewayctl backup --help");
    return options->every_drive ? back_up_plant(link, options) : back_up_one(link, options);
}
