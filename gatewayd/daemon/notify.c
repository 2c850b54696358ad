#include "daemon/notify.h"

#include "base/timer.h"

#include <inttypes.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>

#define STATUS_INTERVAL SEC(5)

struct notifier {
    const struct plant *plant;
    struct timer *timer;
    usec_t interval;
    bool watchdog;
    const char *note;
};

static void send_status(const struct notifier *notifier, const char *first)
{
    const struct config *config = plant_config(notifier->plant);
    size_t up = 0;
    for (size_t i = 0; i < config->line_count; i++) {
        const struct line *line = plant_line(notifier->plant, config->lines[i].name);
        up += line && port_state(line_port(line)) == PORT_UP;
    }
    size_t online = 0;
    size_t offline = 0;
    size_t tripped = 0;
    for (const struct drive *drive = NULL; (drive = plant_next_drive(notifier->plant, drive));) {
        online += drive_station(drive)->presence == PRESENCE_ONLINE;
        offline += drive_station(drive)->presence == PRESENCE_OFFLINE;
        tripped += failsafe_is_tripped(drive_failsafe(drive));
    }
    sd_notifyf(0, "%sSTATUS=%zu of %zu lines up; drives: %zu online, %zu offline, %zu tripped%s%s",
               first, up, config->line_count, online, offline, tripped, notifier->note ? "; " : "",
               notifier->note ? notifier->note : "");
}

static void on_timer(void *context)
{
    struct notifier *notifier = context;
    send_status(notifier, notifier->watchdog ? "WATCHDOG=1\n" : "");
    timer_set(notifier->timer, clock_now() + notifier->interval);
}

struct notifier *notifier_new(struct event_base *loop, const struct plant *plant)
{
    struct notifier *notifier = calloc(1, sizeof(*notifier));
    if (!notifier || !(notifier->timer = timer_new(loop, on_timer, notifier))) {
        free(notifier);
        return NULL;
    }
    uint64_t limit = 0;
    notifier->plant = plant;
    notifier->watchdog = sd_watchdog_enabled(0, &limit) > 0;
    notifier->interval =
        notifier->watchdog ? (usec_t)MIN(limit / 3, (uint64_t)STATUS_INTERVAL) : STATUS_INTERVAL;
    if (getenv("NOTIFY_SOCKET"))
        timer_set(notifier->timer, clock_now() + notifier->interval);
    return notifier;
}

void notifier_free(struct notifier *notifier)
{
    if (notifier)
        timer_free(notifier->timer);
    free(notifier);
}

void notify_ready(struct notifier *notifier, const char *note)
{
    notifier->note = note;
    send_status(notifier, "READY=1\n");
}

void notify_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_now());
}

void notify_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}
