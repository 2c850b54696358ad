#include "daemon/check.h"

#include "daemon/parts.h"
#include "daemon/rights.h"
#include "listen/tls.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define GATEWAY_USER "gatewayd"
#define GATEWAY_GROUP "dialout" /* SupplementaryGroups= in its unit */
#define PUBLISHER_USER "gatewaymqtt"

/*
 * With other rights than the service's, or on another machine, a file that cannot be used proves
 * nothing. That is only a warning.
 */
static void check_tls(const struct config *config, bool as_service, struct mistakes *mistakes)
{
    for (size_t i = 0; i < config->listen_count; i++) {
        const struct listen_config *listen = &config->listens[i];
        char problem[TLS_PROBLEM_SIZE] = "";
        if (listen->certificate)
            tls_close(tls_open(listen, problem));
        if (*problem && as_service)
            mistakes_add(mistakes, listen->file, listen->line, "%s", problem);
        else if (*problem)
            mistakes_warn(mistakes, listen->file, listen->line, "%s", problem);
    }
}

/* What is missing proves nothing: systemd makes the folders, and an adapter may come later. */
static bool is_denied(const char *path, int mode)
{
    return path && access(path, mode) < 0 && errno == EACCES;
}

static void check_places(const struct config *config, struct mistakes *mistakes)
{
    char socket[PATH_MAX];
    snprintf(socket, sizeof(socket), "%s", config->control_socket);
    if (config->control_socket_stated && is_denied(dirname(socket), W_OK))
        mistakes_add(mistakes, config->control_socket_file, 0,
                     "control_socket = %s: the service may not write there; remove the key",
                     config->control_socket);
    if (is_denied(config->state_dir, W_OK))
        mistakes_warn(mistakes, config->path, 0, "state_dir = %s: the service may not write there",
                      config->state_dir);
    for (size_t i = 0; i < config->line_count; i++)
        if (is_denied(config->lines[i].serial.device, R_OK | W_OK))
            mistakes_warn(mistakes, config->path, 0,
                          "line %s: the service may not open %s; it must belong to group dialout, "
                          "and lie outside " RIGHTS_HIDDEN_FOLDERS,
                          config->lines[i].name, config->lines[i].serial.device);
}

/* Prints and clears the mistakes, which `user` has met unless that is NULL. True without errors. */
static bool report(struct mistakes *mistakes, const char *user)
{
    bool passed = !mistakes->errors;
    mistakes_print(mistakes);
    mistakes_clear(mistakes);
    if (!passed && user)
        fprintf(stderr, "This was checked as the service runs: as the user %s, without %s.\n", user,
                RIGHTS_HIDDEN_FOLDERS);
    return passed;
}

static void check_mqtt_files(const struct config *config, struct mistakes *mistakes)
{
    const struct mqtt_config *mqtt = &config->mqtt;
    const struct {
        const char *key, *path;
    } files[] = {{"password_file", mqtt->password_file},
                 {"ca", mqtt->ca},
                 {"certificate", mqtt->certificate},
                 {"key", mqtt->key}};
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (files[i].path && access(files[i].path, R_OK) < 0)
            mistakes_add(mistakes, mqtt->file, mqtt->line, "mqtt: %s = %s: %s", files[i].key,
                         files[i].path, strerror(errno));
}

/* gatewaymqtt reads the same configuration, whose warnings have been shown already. */
static bool passes_as_publisher(const char *path)
{
    struct mistakes mistakes = {0};
    const struct config *config = config_load_without_secrets(path, &mistakes);
    if (config) {
        mistakes_clear(&mistakes);
        check_mqtt_files(config, &mistakes);
    }
    config_release(config);
    return report(&mistakes, PUBLISHER_USER);
}

int check_configuration(const char *path)
{
    struct mistakes mistakes = {0};
    bool as_service = rights_apply_to(path) && rights_take(GATEWAY_USER, GATEWAY_GROUP);
    const struct config *config = config_load(path, &mistakes);
    if (config)
        check_tls(config, as_service, &mistakes);
    if (config && as_service)
        check_places(config, &mistakes);
    bool passed = report(&mistakes, as_service ? GATEWAY_USER : NULL) && config;
    if (passed && as_service && config->mqtt.broker && rights_take(PUBLISHER_USER, NULL))
        passed = passes_as_publisher(path);
    if (passed)
        printf("%s: no mistakes (%s)\n", path, summary_of(config).text);
    config_release(config);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
