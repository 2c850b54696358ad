#include "config/password.h"

#include "ini/secret.h"

#include <string.h>

enum {
    PASSWORD_LENGTH = 4
};

static bool parse_password(const struct key *key, const char *text, void *field)
{
    (void)key;
    uint32_t password = 0;
    if (strlen(text) != PASSWORD_LENGTH)
        return false;
    for (size_t i = PASSWORD_LENGTH; i-- > 0;) {
        if ((unsigned char)text[i] < ' ' || (unsigned char)text[i] > '~')
            return false;
        password = password << 8 | (unsigned char)text[i];
    }
    *(uint32_t *)field = password;
    return true;
}

const struct key_type KEY_PASSWORD = {parse_password, "4 ASCII characters", .secret = true};

static bool read_password_file(struct loader *loader, const struct ini_section *section,
                               const char *name, uint32_t *password)
{
    const char *path = loader_path(loader, section, "password_file", name);
    if (!path)
        return false;
    char secret[SECRET_SIZE];
    const char *problem = secret_read_within(&loader->allowance, path, secret);
    if (!problem && !parse_password(NULL, secret, password))
        problem = "it must hold 4 ASCII characters";
    explicit_bzero(secret, sizeof(secret));
    if (problem)
        keys_refuse(loader->mistakes, section, "password_file", "password_file: %.400s: %s", path,
                    problem);
    return !problem;
}

void settle_password(struct loader *loader, const struct ini_section *section,
                     struct drive_config *drive)
{
    const char *file = keys_text(section, "password_file");
    drive->has_password = ini_entry(section, "password") != NULL;
    if ((drive->has_password || file) && drive->profile->password_address == NO_ADDRESS) {
        keys_refuse(loader->mistakes, section, file ? "password_file" : "password",
                    "profile %s has no password", drive->profile->name);
    } else if (file && drive->has_password) {
        keys_refuse(loader->mistakes, section, "password_file",
                    "password_file stands in place of password; remove one of them");
    } else if (file && !*file) {
        keys_refuse(loader->mistakes, section, "password_file",
                    "password_file: expected the path of a file");
    } else if (file && loader->reads_secrets) {
        if (loader->last_secret.file != file)
            loader->last_secret.sound =
                read_password_file(loader, section, file, &loader->last_secret.password);
        loader->last_secret.file = file;
        drive->has_password = loader->last_secret.sound;
        drive->password = loader->last_secret.password;
    }
}
