/* `restore`: writes what differs from a backup, while the motor stands and is not told to run. */
#include "codec/common.h"
#include "codec/message_json.h"
#include "ctl/comparison.h"
#include "ctl/output.h"
#include "ctl/user.h"

#include <string.h>
#include <time.h>
#include <unistd.h>

/* `written` is the last write of this restore, or NULL. If that has started the motor, it stops. */
static int check_standstill(struct remote *remote, const struct setting *written)
{
    uint16_t state = 0;
    struct outcome outcome = remote_common(remote, COMMON_STATUS, &state);
    if (outcome.status || !(state & COMMON_RUNNING))
        return remote_complain(remote, &outcome, "the status word");
    if (!written)
        return complain(EXIT_NO, "drive %s is running; stop its motor before a restore",
                        remote->name);
    struct message stop = pdu_message(pdu_write_register(COMMON_COMMAND, 0));
    outcome = remote_request(remote->link,
                             json_pack("{ss ss so sb}", "command", "ask", "drive", remote->name,
                                       "request", message_to_json(&stop), "common", true));
    return complain(EXIT_NO,
                    "drive %s is running since the write of %s, so the restore ends here. %s, and "
                    "the motor may still turn",
                    remote->name, setting_key(written).text,
                    outcome.status ? "A stop has failed" : "A stop was sent");
}

/* For a control word that cannot be read, and for runs that other registers hold. */
static int check_not_armed(struct remote *remote)
{
    json_t *drive = NULL;
    int status = link_ask_about(remote->link, "drive", remote->name, &drive);
    const char *state = text_in(drive, "failsafe");
    if (strcmp(state, "armed") == 0 || strcmp(state, "stopping") == 0)
        status = complain(EXIT_NO,
                          "drive %s has been told to run, so a restored setting could start its "
                          "motor; stop it before a restore",
                          remote->name);
    json_decref(drive);
    return status;
}

/* A spare ignores the run in its control word only until it gets the settings for bus control. */
static int check_no_run_waits(struct backup_drive *drive)
{
    struct remote *remote = &drive->remote;
    int status = check_not_armed(remote);
    if (status || !profile_word_is_readable(remote->profile))
        return status;
    struct outcome outcome =
        remote_read(remote, remote->profile->signals[SIGNAL_CONTROL].parameter->number, 0);
    if (remote_is_lost(&outcome))
        return remote_complain(remote, &outcome, "the control word");
    if (outcome.status || control_meaning(drive->dialect.control,
                                          (uint16_t)remote_value(remote, &outcome)) != MEANS_RUN)
        return 0;
    return complain(EXIT_NO,
                    "the control word of drive %s holds a run, so a restored setting could start "
                    "its motor; stop it before a restore",
                    remote->name);
}

static int check_at_rest(struct backup_drive *drive)
{
    struct remote *remote = &drive->remote;
    if (!drive->dialect.control)
        return complain(EXIT_NO,
                        "the commands and the status word of drive %s are not known, so a restore "
                        "could start a motor; it needs a profile that has them",
                        remote->name);
    int status = check_standstill(remote, NULL);
    return status ? status : check_no_run_waits(drive);
}

static int check_has_settings(const struct comparison *comparison)
{
    const char *path = comparison->options->words[1];
    if (comparison->covered)
        return 0;
    if (comparison->need_all)
        return complain(EXIT_NO,
                        "%s holds no settings but %u numbers that the profile does not list, and "
                        "only --all writes those; nothing was written",
                        path, comparison->need_all);
    if (comparison->lacking)
        return complain(EXIT_NO, "drive %s has none of the settings in %s; nothing was written",
                        comparison->drive.remote.name, path);
    return complain(EXIT_NO,
                    "%s holds no settings that can be restored; take a backup with --range", path);
}

static void warn_of_unlisted(const struct comparison *comparison)
{
    size_t count = 0;
    for (size_t i = 0; i < comparison->count; i++)
        count += comparison->differences[i].scope == SCOPE_UNLISTED;
    if (count)
        complain(0,
                 "the profile does not list %zu of the values to write. An unlisted number may "
                 "start the motor, restore the factory settings, or change the drive's address or "
                 "baud rate. Look them up in its manual, and make sure that the motor may turn",
                 count);
}

static int confirm(struct comparison *comparison)
{
    struct remote *remote = &comparison->drive.remote;
    char question[160];
    if (!comparison->options->yes)
        comparison_report(comparison);
    warn_of_unlisted(comparison);
    if (comparison->options->yes)
        return 0;
    if (!isatty(STDIN_FILENO))
        return complain(EXIT_NO, "nothing was written; add --yes to write these values");
    snprintf(question, sizeof(question), "Write %zu value%s to drive %s?", comparison->count,
             comparison->count == 1 ? "" : "s", remote->name);
    return user_confirms(remote->link, question) ? 0 : complain(EXIT_NO, "nothing was written");
}

static int restore_one(struct backup_drive *drive, struct difference *difference)
{
    const struct setting *setting = difference->setting;
    int status = check_no_run_waits(drive);
    if (status)
        return status;
    struct readback readback = {.outcome = backup_drive_write(drive, setting, difference->width)};
    const struct outcome *outcome = &readback.outcome;
    difference->read_only = difference->scope == SCOPE_UNLISTED && outcome_is_read_only(outcome);
    if (!outcome->status)
        readback = backup_drive_read(drive, setting);
    difference->restored = readback_holds(&readback, setting->value);
    snprintf(difference->problem, sizeof(difference->problem), "%.95s",
             outcome->status        ? outcome->problem
             : difference->restored ? ""
                                    : "it reads back as another value");
    if (!remote_is_lost(outcome))
        return check_standstill(&drive->remote, setting);
    char what[128];
    snprintf(what, sizeof(what), "the restore ends at %s%s", setting_key(setting).text,
             difference->scope == SCOPE_UNLISTED ? ", which may be a bus setting" : "");
    return remote_complain(&drive->remote, outcome, what);
}

/* It takes two passes: a value may be refused until a later one, such as its limit, is in place. */
static int write_differences(struct comparison *comparison)
{
    int status = 0;
    for (size_t i = 0; i < 2 * comparison->count && !status; i++) {
        struct difference *difference = &comparison->differences[i % comparison->count];
        if (difference->restored)
            continue;
        progress("writing %zu of %zu", i % comparison->count + 1, comparison->count);
        status = link_was_interrupted() ? complain(EXIT_NO, "the restore was interrupted")
                                        : restore_one(&comparison->drive, difference);
    }
    return status;
}

static int send_command(struct backup_drive *drive, const struct sequence *command,
                        const char *failure)
{
    for (size_t i = 0; i < command->count; i++) {
        usec_t wait = command->writes[i].wait;
        nanosleep(&(struct timespec){(time_t)(wait / SEC(1)), (long)(wait % SEC(1) * 1000)}, NULL);
        struct message request = dialect_sequence_write(&drive->dialect, command->writes[i], 0);
        struct outcome outcome = remote_ask(&drive->remote, &request);
        if (outcome.status)
            return remote_complain(&drive->remote, &outcome, failure);
    }
    return 0;
}

/* Some drives keep what is written only until they are switched off, unless told to store it. */
static int write_and_store(struct comparison *comparison)
{
    static const char NOT_STORED[] = "the values were not stored, and a power cut will lose them";
    struct backup_drive *drive = &comparison->drive;
    const struct link_facts *facts = &drive->remote.profile->link;
    link_catch_signals(); /* so that Ctrl-C does not leave `before_store` in force */
    int status = send_command(drive, &facts->before_store, "it does not take writes to store");
    if (!status)
        status = write_differences(comparison);
    comparison_report(comparison);
    if (facts->before_store.count) {
        int ended = send_command(drive, &facts->store,
                                 "it may go on storing every write, which wears its memory");
        return status ? status : ended;
    }
    if (status && facts->store.count)
        return complain(status, NOT_STORED);
    /* Also if nothing differed: an earlier restore may have ended before this. */
    return status ? status : send_command(drive, &facts->store, NOT_STORED);
}

/* Returns the exit status of the whole restore, given that of its writes. */
static int sum_up(const struct comparison *comparison, int status)
{
    size_t restored = 0;
    size_t read_only = 0;
    for (size_t i = 0; i < comparison->count; i++) {
        restored += comparison->differences[i].restored;
        read_only += comparison->differences[i].read_only;
    }
    if (read_only)
        complain(0, "the drive has refused %zu unlisted values as read-only", read_only);
    if (restored + read_only < comparison->count)
        return complain(status ? status : EXIT_NO, "only %zu of %zu values were restored", restored,
                        comparison->count - read_only);
    return status;
}

static int restore(struct comparison *comparison)
{
    struct backup_drive *drive = &comparison->drive;
    int status = comparison->count ? confirm(comparison) : 0;
    /* The comparison and the question may have taken minutes. */
    if (!status)
        status = check_at_rest(drive);
    return status ? status : sum_up(comparison, write_and_store(comparison));
}

int command_restore(struct link *link, const struct options *options)
{
    struct comparison *comparison = NULL;
    int status = comparison_open(&comparison, link, options);
    if (!status)
        status = check_at_rest(&comparison->drive);
    if (!status)
        status = comparison_run(comparison);
    if (!status)
        status = check_has_settings(comparison);
    if (!status)
        status = restore(comparison);
    comparison_free(comparison);
    return status;
}
