/* A path in the input could name any file. This lets the readers have only the target's own. */
#include "../unit/rig.h"
#include "base/installed.h"
#include "fuzz.h"
#include "ini/file.h"

#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
const char *__real_file_read(const char *path, size_t max, bool promptly, struct file_bytes *file);
const char *__wrap_file_read(const char *path, size_t max, bool promptly, struct file_bytes *file);

static bool is_in(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return length && strncmp(path, folder, length) == 0 && path[length] == '/';
}

const char *__wrap_file_read(const char *path, size_t max, bool promptly, struct file_bytes *file)
{
    static struct path own;
    static struct path shipped;
    if (!*own.text) {
        REQUIRE(realpath(rig_path(""), own.text));
        shipped = installed_path("share/" PACKAGE "/profiles", "");
    }
    char real[PATH_MAX];
    if (realpath(path, real) && (is_in(real, own.text) || is_in(real, shipped.text)))
        return __real_file_read(path, max, promptly, file);
    *file = (struct file_bytes){0};
    return "it is none of the target's files";
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
