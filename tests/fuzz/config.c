/* The INI reader, and a configuration with its includes, a profile, a view and a password. */
#include "config/config.h"

#include "fuzz.h"

static void check_drives(const struct config *config)
{
    for (size_t i = 0; config && i < config->drive_count; i++) {
        const struct drive_config *drive = &config->drives[i];
        REQUIRE(drive->profile && drive->timeout > 0);
        REQUIRE(config_drive(config, drive->name) == drive);
        REQUIRE(config_line(config, drive->line->name) == drive->line);
        REQUIRE(config_drive_at(config, drive->line, drive->unit, drive->node).name == drive->name);
    }
}

static void check_routes(const struct config *config)
{
    for (size_t i = 0; config && i < config->route_count; i++) {
        const struct route_config *route = &config->routes[i];
        REQUIRE(route->listen && !route->line != !route->image && route->numbers.count);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const NAMES[] = {"main.ini", "1.conf",   "2.conf", "profile.ini",
                                        "view.ini", "password", NULL};
    const char *path = fuzz_files(data, size, NAMES);
    struct mistakes mistakes = {0};
    const struct config *config = config_load(path, &mistakes);
    REQUIRE(!config == (mistakes.errors > 0));
    check_routes(config);
    check_drives(config);
    struct config *salvaged = config_salvage(path);
    REQUIRE(!config || (salvaged && salvaged->drive_count == config->drive_count));
    check_drives(salvaged);
    config_release(salvaged);
    config_release(config);
    mistakes_clear(&mistakes);
    return 0;
}
