#include "ctl/backup.h"

#include "ctl/output.h"

#include <time.h>

static int give_up(const struct taken_backup *taken, const struct setting *setting,
                   const struct outcome *outcome)
{
    char what[64];
    snprintf(what, sizeof(what), "no backup was made, for want of %s", setting_key(setting).text);
    return remote_complain(&taken->drive.remote, outcome, what);
}

/* Adds a number's datasets, from that of `setting` on, if the drive has it. */
static int read_datasets(struct taken_backup *taken, struct setting setting)
{
    struct backup *backup = &taken->backup;
    for (; setting.dataset < DATASET_RAM; setting.dataset++) {
        if (scope_of(&taken->drive.dialect, &setting) == SCOPE_NONE)
            break;
        struct readback readback = backup_drive_read(&taken->drive, &setting);
        if (setting.dataset == 1 && remote_cause(&readback.outcome) == CAUSE_DATASET) {
            setting.dataset = 0;
            readback = backup_drive_read(&taken->drive, &setting);
        }
        if (readback_failed(&readback))
            return give_up(taken, &setting, &readback.outcome);
        if (!readback.found)
            break;
        if (backup->count == BACKUP_SETTINGS_MAX)
            return complain(EXIT_USAGE,
                            "drive %s: no backup was made, since a file holds %d values at most; "
                            "end the range before %d",
                            taken->drive.remote.name, BACKUP_SETTINGS_MAX, setting.number);
        setting.value = readback.value;
        backup->settings[backup->count++] = setting;
        if (!setting.dataset)
            break;
    }
    return 0;
}

static int take_number(struct taken_backup *taken, struct setting setting)
{
    const struct profile *profile = taken->drive.dialect.profile;
    const struct parameter *parameter = setting_parameter(profile, &setting);
    setting.dataset =
        profile_has_sets(profile) && !setting.is_register &&
        !(parameter && (parameter->datasets == 1 || parameter->address != NO_ADDRESS));
    enum scope scope = scope_of(&taken->drive.dialect, &setting);
    if (scope == SCOPE_NONE || (parameter && parameter->secret))
        return 0;
    progress("drive %s: trying %d; %u found so far", taken->drive.remote.name, setting.number,
             taken->covered);
    size_t before = taken->backup.count;
    int status = read_datasets(taken, setting);
    bool found = taken->backup.count > before;
    taken->covered += found && scope != SCOPE_BUS;
    taken->unlisted += found && scope == SCOPE_UNLISTED;
    taken->bus += found && scope == SCOPE_BUS;
    taken->lacking += !found && scope == SCOPE_LISTED;
    return status;
}

int backup_take(struct taken_backup *taken, const struct options *options)
{
    const struct dialect *dialect = &taken->drive.dialect;
    const struct profile *profile = dialect->profile;
    bool registers = scope_counts_registers(profile);
    if (options->range.count && profile->parameter_channel && dialect->channel == NO_ADDRESS)
        return complain(EXIT_USAGE,
                        "drive %s: --range needs its parameter channel; set one up in the drive, "
                        "and give channel = LOCATION in its [drive] section",
                        taken->drive.remote.name);
    int status = 0;
    for (unsigned number = 0; number <= UINT16_MAX && !status; number++) {
        bool wanted =
            ranges_contain(&options->range, number) || (options->all && profile->whole_parameters);
        struct setting setting = {.number = (uint16_t)number};
        if (profile_parameter(profile, number) || (wanted && !registers))
            status = take_number(taken, setting);
        setting.is_register = true;
        if (!status && wanted && registers)
            status = take_number(taken, setting);
    }
    time_t now = time(NULL);
    struct tm local;
    strftime(taken->date, sizeof(taken->date), "%F %T %z", localtime_r(&now, &local));
    progress_end();
    return status;
}

int backup_explain_empty(const struct taken_backup *taken, const struct options *options)
{
    const struct remote *remote = &taken->drive.remote;
    const char *why = options->range.count ? "it has none in that range"
                      : taken->lacking     ? "it has none of those that its profile lists"
                                           : "its profile lists none";
    return complain(EXIT_NO,
                    "drive %s: the backup holds no settings to restore, since %s. Give %s, as in "
                    "--range 100-1999",
                    remote->name, why,
                    scope_counts_registers(remote->profile)
                        ? "the addresses of the holding registers that hold its settings"
                        : "the numbers of its settings from its manual");
}

void backup_print(FILE *file, const struct taken_backup *taken)
{
    const struct remote *remote = &taken->drive.remote;
    backup_write(file, &taken->backup, remote->profile, remote->name, taken->date);
}
