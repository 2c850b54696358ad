#include "daemon/service.h"

#include "base/timer.h"
#include "daemon/reload.h"
#include "drive/observe.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ENDING_CHECK MSEC(2)
#define ENDING_REPORT SEC(1)
/* Clients' stops and the state files get at least this long after the fail-safe's last stop. */
#define LOOSE_ENDS_TIME SEC(5)
#define LAST_EVENTS_TIME SEC(3) /* and the last events get this long after that */

struct service {
    struct parts parts;
    struct reloader *reloader;
    void (*ended)(void *context);
    void *context;
    bool started, ending, stop_noted;
    struct timer *timer;
    usec_t gives_up_at, reports_at; /* used only while the gateway is ending */
};

/* Whether there is anything left to do before the process may end. */
static bool is_busy(struct service *service, usec_t now)
{
    struct plant *plant = service->parts.gateway.plant;
    struct failsafe_set *failsafes = plant_failsafes(plant);
    if (failsafe_set_is_stopping(failsafes)) {
        service->gives_up_at = NEVER;
        return true;
    }
    if (service->gives_up_at == NEVER)
        service->gives_up_at = now + MAX(LOOSE_ENDS_TIME, parts_quiet_time(&service->parts));
    /* The next start would take a reply that is still on its way for that of its own request. */
    return now < service->gives_up_at &&
           (now < plant_wind_down(plant, NULL) || !store_is_settled(failsafe_set_store(failsafes)));
}

static void note_stop(const struct plant *plant)
{
    struct plant_event event = {
        .kind = EVENT_GATEWAY_STOP, .level = LEVEL_INFO, .text = "gatewayd has stopped"};
    for (const struct drive *drive = NULL; (drive = plant_next_drive(plant, drive));)
        observe_end(drive);
    if (failsafe_set_count_unstopped(plant_failsafes(plant))) {
        event.level = LEVEL_WARNING;
        event.detail = "not every drive has taken its stop; the next start will send it again";
    }
    history_add(plant_history(plant), &event);
}

/* `gateway_stop` comes after all that the shutdown does, and is then given time to be stored. */
static bool goes_on(struct service *service, usec_t now)
{
    const struct plant *plant = service->parts.gateway.plant;
    if (!service->stop_noted) {
        if (is_busy(service, now))
            return true;
        note_stop(plant);
        history_flush(plant_history(plant));
        service->stop_noted = true;
        service->gives_up_at = now + LAST_EVENTS_TIME;
    }
    return now < service->gives_up_at && !history_is_settled(plant_history(plant));
}

static void on_ending(void *context)
{
    struct service *service = context;
    const struct plant *plant = service->parts.gateway.plant;
    usec_t now = clock_now();
    if (plant && goes_on(service, now)) {
        if (now >= service->reports_at) {
            notify_needs_time();
            service->reports_at = now + ENDING_REPORT;
        }
        timer_set(service->timer, now + ENDING_CHECK);
        return;
    }
    service->ended(service->context);
}

/* Closes everything that could bring new requests. */
static void stop_accepting(struct service *service)
{
    struct parts *parts = &service->parts;
    reloader_free(service->reloader);
    control_socket_close(parts->control);
    control_socket_free(parts->monitor);
    http_free(parts->http);
    listeners_free(parts->gateway.listeners);
    service->reloader = NULL;
    parts->monitor = NULL;
    parts->http = NULL;
    parts->gateway.listeners = NULL;
}

/* Begins the shutdown. Unless `reason` is TRIP_NONE, armed drives trip for that reason. */
static void begin_ending(struct service *service, enum trip reason)
{
    struct plant *plant = service->parts.gateway.plant;
    service->ending = true;
    service->gives_up_at = NEVER;
    stop_accepting(service);
    if (plant) {
        failsafe_set_close(plant_failsafes(plant), reason);
        plant_wind_down(plant, NULL);
    }
    timer_soon(service->timer);
}

static uint64_t on_reload(void *context)
{
    struct service *service = context;
    return reloader_request(service->reloader);
}

void service_reload(struct service *service)
{
    if (!service->ending)
        on_reload(service);
}

void service_shut_down(struct service *service)
{
    if (service->ending)
        return;
    log_info("shutting down");
    notify_stopping();
    bool keep = plant_config(service->parts.gateway.plant)->keep_on_shutdown;
    begin_ending(service, keep ? TRIP_NONE : TRIP_SHUTDOWN);
}

/*
 * Returns 0 or an errno value. Call this before making the plant: EADDRINUSE shows that another
 * gateway is running, whose state files this one must leave alone.
 */
static int open_control_socket(struct service *service, const struct config *config)
{
    struct parts *parts = &service->parts;
    if (!parts->control)
        parts->control = control_socket_new(parts->loop, config->control_socket, &parts->gateway,
                                            on_reload, service);
    return parts->control ? 0 : errno;
}

static void report_control_socket(const struct config *config, int error, struct mistakes *mistakes)
{
    const char *path = config->control_socket;
    const char *problem =
        error == EADDRINUSE ? "another gatewayd is running there" : strerror(error);
    if (config->control_socket_stated)
        mistakes_add(mistakes, config->control_socket_file, 0, "control_socket = %s: %s", path,
                     problem);
    else
        mistakes_warn(mistakes, config->path, 0,
                      "cannot make %s: %s; gatewayctl and the fail-safe's state file need "
                      "control_socket in [gateway] to name a place of this gateway's own",
                      path, problem);
}

static bool start(struct service *service, const struct config *config, struct mistakes *mistakes)
{
    struct parts *parts = &service->parts;
    struct gateway *gateway = &parts->gateway;
    log_set_level(config->log_level);
    int error = open_control_socket(service, config);
    if (error)
        report_control_socket(config, error, mistakes);
    if (mistakes->errors)
        return false;
    enum keeping keeping = error == EADDRINUSE ? KEEP_NOTHING : KEEP_IN_STATE_DIR;
    gateway->started_at = clock_now();
    gateway->plant = plant_new(parts->loop, config, error ? keeping : KEEP_EVERYWHERE);
    parts->owns_state_dir = keeping != KEEP_NOTHING;
    gateway->listeners = gateway->plant ? listeners_new(parts->loop, gateway->plant) : NULL;
    parts->notifier = gateway->listeners ? notifier_new(parts->loop, gateway->plant) : NULL;
    service->reloader = parts->notifier ? reloader_new(parts) : NULL;
    if (!service->reloader)
        mistakes_add(mistakes, config->path, 0, "cannot start: out of memory or descriptors");
    return service->reloader && parts_apply(parts, NULL, config, mistakes);
}

/*
 * Ends a failed start. Motors that an earlier process left turning are tripped, since nobody will
 * watch them. `config` may be NULL.
 */
static void fail_start(struct service *service, const struct config *config)
{
    struct parts *parts = &service->parts;
    if (!parts->gateway.plant) {
        config = config ? config_hold(config) : config_salvage(parts->path);
        if (config && store_knows_of_motors(config) &&
            open_control_socket(service, config) != EADDRINUSE)
            parts->gateway.plant = plant_new(parts->loop, config, KEEP_EVERYWHERE);
        parts->owns_state_dir = true; /* if there is a plant */
        config_release(config);
    }
    begin_ending(service, TRIP_FAILED_START);
}

static void note_start(const struct service *service, const struct mistakes *mistakes)
{
    const struct gateway *gateway = &service->parts.gateway;
    char text[EVENT_TEXT_SIZE] = "gatewayd " PACKAGE_VERSION " cannot start";
    if (service->started)
        snprintf(text, sizeof(text), "gatewayd " PACKAGE_VERSION " is ready (%s)",
                 summary_of(plant_config(gateway->plant)).text);
    history_add_start(plant_history(gateway->plant),
                      &(struct plant_event){.kind = EVENT_GATEWAY_START,
                                            .level = service->started ? LEVEL_INFO : LEVEL_ERROR,
                                            .text = text,
                                            .detail = first_error(mistakes),
                                            .at = gateway->started_at});
}

struct service *service_start(struct event_base *loop, const char *path,
                              void (*ended)(void *context), void *context)
{
    struct service *service = malloc(sizeof(*service));
    if (!service)
        return NULL;
    *service = (struct service){.parts = {path, loop}, .ended = ended, .context = context};
    service->timer = timer_new(loop, on_ending, service);
    if (!service->timer) {
        free(service);
        return NULL;
    }
    struct mistakes mistakes = {0};
    const struct config *config = config_load(path, &mistakes);
    service->started = config && start(service, config, &mistakes);
    log_mistakes(&mistakes);
    if (!service->started)
        fail_start(service, config);
    if (service->parts.gateway.plant) {
        note_start(service, &mistakes);
        parts_store_events(&service->parts);
    }
    if (service->started)
        notify_ready(service->parts.notifier, NULL);
    mistakes_clear(&mistakes);
    config_release(config);
    return service;
}

bool service_free(struct service *service)
{
    bool started = service->started;
    stop_accepting(service);
    notifier_free(service->parts.notifier);
    plant_free(service->parts.gateway.plant);
    control_socket_free(service->parts.control);
    timer_free(service->timer);
    free(service);
    return started;
}
