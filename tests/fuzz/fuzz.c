#include "fuzz.h"

#include "../unit/rig.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

const char *fuzz_file(const uint8_t *data, size_t size)
{
    static char path[32];
    static int fd = -1;
    if (fd < 0)
        fd = memfd_create("input", 0);
    REQUIRE(ftruncate(fd, 0) == 0 && pwrite(fd, data, size, 0) == (ssize_t)size);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    return path;
}

const char *fuzz_files(const uint8_t *data, size_t size, const char *const *names)
{
    static char first[PATH_MAX];
    snprintf(first, sizeof(first), "%s", *first ? rig_path(*names) : rig_write(*names, ""));
    for (; *names; names++) {
        const uint8_t *cut = names[1] ? memchr(data, 0x1C, size) : NULL;
        size_t length = cut ? (size_t)(cut - data) : size;
        int fd = open(rig_path(*names), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
        REQUIRE(fd >= 0 && write(fd, data, length) == (ssize_t)length);
        close(fd);
        data += length + (cut != NULL);
        size -= length + (cut != NULL);
    }
    return first;
}

const struct profile *fuzz_profile(uint8_t choice)
{
    static const char *const NAMES[] = {"agile", "vacon100", "vonsch", "ic7",
                                        "gd20",  "fc51",     "v20",    "a1000"};
    static struct profile *profiles[COUNT_OF(NAMES)];
    size_t index = choice % COUNT_OF(NAMES);
    struct mistakes mistakes = {0};
    if (!profiles[index])
        profiles[index] = profile_load(NAMES[index], "/", &mistakes);
    REQUIRE(profiles[index]);
    return profiles[index];
}
