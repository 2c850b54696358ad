#include "ctl/backup_file.h"

#include "codec/access.h"
#include "ini/value.h"
#include "profile/quantity.h"

#include <inttypes.h>
#include <string.h>

/* Marks a number without a scale. It stays right if a later profile gives the parameter one. */
#define RAW "raw "
#define REGISTER "register "

struct head {
    uint32_t format;
    const char *model;
};

static const struct key HEAD_KEYS[] = {
    {"format", &KEY_NUMBER, FIELD(struct head, format), .required = true, .max = UINT16_MAX},
    {"model", &KEY_TEXT, FIELD(struct head, model), .required = true},
    {"drive", .type = &KEY_BY_HAND},
    {"taken", .type = &KEY_BY_HAND},
    {0},
};

const struct parameter *setting_parameter(const struct profile *profile,
                                          const struct setting *setting)
{
    return setting->is_register ? NULL : profile_parameter(profile, setting->number);
}

bool setting_same_number(const struct setting *one, const struct setting *other)
{
    return one->number == other->number && one->is_register == other->is_register;
}

struct setting_key setting_key(const struct setting *setting)
{
    struct setting_key key;
    if (setting->dataset)
        snprintf(key.text, sizeof(key.text), "%d.%d", setting->number, setting->dataset);
    else
        snprintf(key.text, sizeof(key.text), "%s%d", setting->is_register ? REGISTER : "",
                 setting->number);
    return key;
}

static void write_setting(FILE *file, const struct profile *profile, const struct setting *setting)
{
    const struct parameter *parameter = setting_parameter(profile, setting);
    int length = fprintf(file, "%s = ", setting_key(setting).text);
    if (quantity_has_scale(parameter) && !parameter->codes)
        length += fprintf(file, "%s", quantity_format(profile, parameter, setting->value).text);
    else
        length += fprintf(file, RAW "%" PRId64, setting->value);
    if (parameter)
        fprintf(file, "%*s ; %s%s", MAX(24 - length, 0), "", parameter->name,
                parameter->purpose == PURPOSE_BUS ? " (bus setting, never restored)" : "");
    fputc('\n', file);
}

void backup_write(FILE *file, const struct backup *backup, const struct profile *profile,
                  const char *drive, const char *date)
{
    char quote = strchr(profile->title, '"') ? '\'' : '"';
    fprintf(
        file,
        "; A drive's settings, for gatewayctl diff and restore. Values may be changed, and lines\n"
        "; removed. A key is NUMBER or NUMBER.DATASET. A raw value is the drive's own integer.\n"
        "; Lines without a name are not in the drive's profile, and count only with --all.\n"
        "\n[backup]\nformat = %d\nmodel = %c%s%c\ndrive = %s\ntaken = %s\n\n[settings]\n",
        BACKUP_FORMAT, quote, profile->title, quote, strpbrk(drive, "\"'") ? "-" : drive, date);
    for (size_t i = 0; i < backup->count; i++)
        write_setting(file, profile, &backup->settings[i]);
    fputs("\n; Shows that the file is whole.\n[end]\n", file);
}

/* Returns NULL, or what is wrong. */
static const char *read_setting(const struct ini_entry *entry, const struct profile *profile,
                                struct setting *setting)
{
    char key[ITEM_SIZE];
    bool is_register = strncasecmp(entry->key, REGISTER, strlen(REGISTER)) == 0;
    snprintf(key, sizeof(key), "%s", entry->key + (is_register ? strlen(REGISTER) : 0));
    char *dot = is_register ? NULL : strchr(key, '.');
    uint32_t number = 0;
    uint32_t dataset = 0;
    if (dot)
        *dot = '\0';
    if (!value_number(key, &number) || number > UINT16_MAX ||
        (dot && (!value_number(dot + 1, &dataset) || dataset >= DATASET_RAM)))
        return "expected NUMBER, register ADDRESS, or NUMBER.DATASET with a dataset up to 4";
    *setting = (struct setting){(uint16_t)number, (uint8_t)dataset, 0, is_register};

    const struct parameter *parameter = setting_parameter(profile, setting);
    bool raw = strncasecmp(entry->value, RAW, strlen(RAW)) == 0;
    const char *problem = quantity_parse(raw ? NULL : parameter,
                                         entry->value + (raw ? strlen(RAW) : 0), &setting->value);
    if (!problem && !quantity_fits(parameter, setting->value, 4))
        return "it does not fit the parameter's type";
    return problem;
}

/* `taken` has a bit for each dataset of that number, and one for the register. */
static bool claim(uint8_t *taken, const struct setting *setting)
{
    const unsigned every_dataset = (1U << DATASET_RAM) - 1;
    unsigned bits = setting->is_register ? 1U << DATASET_RAM
                    : setting->dataset   ? 1U << setting->dataset
                                         : every_dataset;
    if (*taken & bits)
        return false;
    *taken |= (uint8_t)bits;
    return true;
}

static void read_settings(const struct ini_section *section, const struct profile *profile,
                          struct backup *backup, struct mistakes *mistakes)
{
    uint8_t taken[UINT16_MAX + 1] = {0};
    for (size_t i = 0; i < section->entry_count && backup->count < BACKUP_SETTINGS_MAX; i++) {
        const struct ini_entry *entry = &section->entries[i];
        struct setting *setting = &backup->settings[backup->count];
        const char *problem = read_setting(entry, profile, setting);
        if (!problem && !claim(&taken[setting->number], setting))
            problem = "an earlier line sets it too";
        const struct parameter *parameter = setting_parameter(profile, setting);
        if (problem)
            mistakes_add(mistakes, entry->file, entry->line, "%.40s = %.100s: %s", entry->key,
                         parameter && parameter->secret ? "..." : entry->value, problem);
        backup->count += !problem;
    }
}

bool backup_read(const struct ini *ini, const struct profile *profile, struct backup *backup,
                 struct mistakes *mistakes)
{
    const struct ini_section *top = ini_section(ini, "backup", "");
    const struct ini_section *settings = ini_section(ini, "settings", "");
    const struct ini_section *end = ini_section(ini, "end", "");
    struct head head = {0};
    backup->count = 0;
    if (!top) {
        mistakes_add(mistakes, ini->path, 1, "this is no backup: it lacks a [backup] section");
        return false;
    }
    if (!keys_read(top, &(struct key_group){HEAD_KEYS, &head}, 1, mistakes) ||
        !keys_require(top, HEAD_KEYS, mistakes))
        return false;
    if (head.format != BACKUP_FORMAT)
        keys_refuse(mistakes, top, "format", "format = %u: this gatewayctl reads format %d",
                    head.format, BACKUP_FORMAT);
    else if (!value_same_words(head.model, profile->title))
        keys_refuse(mistakes, top, "model", "the backup is of a %.100s, but this drive is a %s",
                    head.model, profile->title);
    else if (!settings || !end || ini->section_count != 3 || end->entry_count)
        mistakes_add(
            mistakes, ini->path, 0,
            "the file is cut short or damaged: expected [backup], [settings] and an empty [end]");
    else
        read_settings(settings, profile, backup, mistakes);
    return !mistakes->errors;
}
