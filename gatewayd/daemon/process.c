#include "daemon/process.h"

#include "base/log.h"
#include "base/timer.h"
#include "daemon/reserve.h"
#include "daemon/service.h"

#include <event2/event.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>

static const int SIGNALS_TAKEN[] = {SIGTERM, SIGINT, SIGHUP};

struct process {
    struct event_base *loop;
    struct event *signals[COUNT_OF(SIGNALS_TAKEN)];
    struct service *service;
};

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)what;
    struct process *process = context;
    if (number == SIGHUP)
        service_reload(process->service);
    else
        service_shut_down(process->service);
}

static void on_ended(void *context)
{
    struct process *process = context;
    event_base_loopbreak(process->loop);
}

static void log_for_libevent(int severity, const char *message)
{
    log_at(severity >= EVENT_LOG_WARN ? LEVEL_WARNING : LEVEL_DEBUG, "libevent: %s", message);
}

static void set_up_process(void)
{
    reserve_install();
#ifdef M_ARENA_MAX
    /* Otherwise each worker thread's heap grows by a configuration when a reload first uses it. */
    mallopt(M_ARENA_MAX, 1);
#endif
    event_set_log_callback(log_for_libevent);
    signal(SIGPIPE, SIG_IGN);
    /* The default timer slack of 50 µs would be added to every gap on the line. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool make_loop(struct process *process)
{
    process->loop = timer_new_loop();
    bool made = process->loop != NULL;
    for (size_t i = 0; made && i < COUNT_OF(SIGNALS_TAKEN); i++) {
        process->signals[i] = evsignal_new(process->loop, SIGNALS_TAKEN[i], on_signal, process);
        made = process->signals[i] && event_add(process->signals[i], NULL) == 0;
    }
    return made;
}

static void free_loop(struct process *process)
{
    for (size_t i = 0; i < COUNT_OF(SIGNALS_TAKEN); i++)
        if (process->signals[i])
            event_free(process->signals[i]);
    if (process->loop) {
        event_base_loop(process->loop,
                        EVLOOP_NONBLOCK); /* runs the deferred frees of bufferevents */
        event_base_free(process->loop);
    }
}

int process_run(const char *path)
{
    struct process process = {0};
    set_up_process();
    if (make_loop(&process))
        process.service = service_start(process.loop, path, on_ended, &process);
    bool ended_well = process.service && event_base_dispatch(process.loop) == 0;
    if (process.service)
        ended_well &= service_free(process.service);
    else
        log_error("cannot start: out of memory or descriptors");
    free_loop(&process);
    return ended_well ? EXIT_SUCCESS : EXIT_FAILURE;
}
