#include "ctl/backup_drive.h"

#include "profile/registers.h"

int backup_drive_open(struct backup_drive *drive, struct link *link, const char *name)
{
    struct remote *remote = &drive->remote;
    int status = remote_open(remote, link, name);
    drive->dialect = (struct dialect){.profile = remote->profile,
                                      .control = remote->control,
                                      .byte_order = remote->byte_order,
                                      .channel = remote->channel,
                                      .channel_value = remote->channel_value};
    return status;
}

/* Whether the gateway finds it by its number. If not, its registers are accessed from here. */
static bool goes_by_number(const struct profile *profile, const struct setting *setting)
{
    return setting_parameter(profile, setting) || profile->whole_parameters;
}

/* The gateway keeps this choice for us, whatever other clients select in between. */
static struct outcome select_in_channel(struct backup_drive *drive, const struct setting *setting)
{
    if (!drive->dialect.profile->parameter_channel)
        return (struct outcome){0};
    struct message request = registers_channel_write(&drive->dialect, setting->number);
    return remote_ask(&drive->remote, &request);
}

/* Where both widths are possible, the wider goes first, so that no value loses its high half. */
static struct readback read_registers(struct backup_drive *drive, const struct setting *setting)
{
    struct readback readback = {.outcome = select_in_channel(drive, setting)};
    if (readback.outcome.status)
        return readback;
    for (uint8_t width = 4; width && !readback.found && !readback_failed(&readback); width -= 2) {
        struct location location = {TABLE_HOLDING,
                                    scope_registers(&drive->dialect, setting, width)};
        if (!location.span.count)
            continue;
        readback.outcome = remote_read_location(&drive->remote, location);
        if (readback.outcome.status)
            continue;
        const uint8_t *data = location_data(location, &readback.outcome.reply.pdu);
        uint32_t bits = dialect_registers(&drive->dialect, data, location.span.count);
        readback.found = true;
        readback.value = type_value(TYPE_UNKNOWN, bits, width);
        readback.width = width;
    }
    return readback;
}

struct readback backup_drive_read(struct backup_drive *drive, const struct setting *setting)
{
    struct remote *remote = &drive->remote;
    if (!goes_by_number(remote->profile, setting))
        return read_registers(drive, setting);
    struct readback readback = {.outcome = remote_read(remote, setting->number, setting->dataset)};
    readback.found = !readback.outcome.status && access_is_number(&readback.outcome.reply.access);
    if (readback.found) {
        readback.value = remote_value(remote, &readback.outcome);
        readback.width = readback.outcome.reply.access.size;
    }
    return readback;
}

struct outcome backup_drive_write(struct backup_drive *drive, const struct setting *setting,
                                  uint8_t width)
{
    struct remote *remote = &drive->remote;
    const struct profile *profile = remote->profile;
    /* Only a write by number gets the drive's password. */
    if (goes_by_number(profile, setting) ||
        (profile->addressing == ADDRESSING_LINEAR && profile->unlisted_words))
        return remote_write(remote, setting->number, setting->dataset, setting->value, width);
    struct outcome outcome = select_in_channel(drive, setting);
    struct span span = scope_registers(&drive->dialect, setting, width);
    struct message request =
        dialect_write(&drive->dialect, span.address, (uint32_t)setting->value, span.count);
    return outcome.status ? outcome : remote_ask(remote, &request);
}

bool readback_failed(const struct readback *readback)
{
    const struct outcome *outcome = &readback->outcome;
    const struct message *reply = &outcome->reply;
    if (!outcome->status)
        return false;
    if (remote_is_lost(outcome) || outcome->failure == FAILURE_DENIED ||
        outcome->failure == FAILURE_FAILSAFE)
        return true;
    if (reply->form == FORM_ACCESS)
        return reply->access.error == CAUSE_EEPROM_READ ||
               reply->access.error == CAUSE_EEPROM_CHECKSUM ||
               reply->access.error == CAUSE_CHECKSUM;
    return outcome->from_drive && pdu_exception_code(&reply->pdu) == EXCEPTION_BUSY;
}

bool readback_holds(const struct readback *readback, int64_t value)
{
    uint32_t mask = readback->width == 2 ? UINT16_MAX : UINT32_MAX;
    return readback->found && !(((uint32_t)readback->value ^ (uint32_t)value) & mask);
}

bool outcome_is_read_only(const struct outcome *outcome)
{
    const struct message *reply = &outcome->reply;
    if (!outcome->from_drive)
        return false;
    if (reply->form == FORM_ACCESS)
        return reply->access.error == CAUSE_READ_ONLY ||
               reply->access.error == CAUSE_UNKNOWN_PARAMETER;
    return pdu_exception_code(&reply->pdu) == EXCEPTION_ADDRESS;
}
