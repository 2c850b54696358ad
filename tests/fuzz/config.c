/* The INI reader, and the configuration on top of it. */
#include "config/config.h"

#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* A profile's path could name any file on this machine. UTF-16 would hide such a path. */
    bool has_path = memchr(data, '/', size) || memchr(data, '.', size);
    struct mistakes mistakes = {0};
    if (has_path && (memchr(data, '\0', size) || memmem(data, size, "rofile", 6) ||
                     memmem(data, size, "FILE", 4))) {
        ini_free(ini_from_bytes("input", data, size, &mistakes));
    } else {
        const struct config *config = config_load(fuzz_file(data, size), &mistakes);
        REQUIRE(!config == (mistakes.errors > 0));
        for (size_t i = 0; config && i < config->route_count; i++)
            REQUIRE(config->routes[i].listen && config->routes[i].line &&
                    config->routes[i].numbers.count);
        for (size_t i = 0; config && i < config->drive_count; i++)
            REQUIRE(config->drives[i].profile && config->drives[i].timeout > 0);
        config_release(config);
    }
    mistakes_clear(&mistakes);
    return 0;
}
