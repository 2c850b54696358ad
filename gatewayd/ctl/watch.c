/* `watch`: a live table of motors and meters. */
#include "base/date.h"
#include "base/wall.h"
#include "ctl/link.h"
#include "ctl/output.h"
#include "ctl/watch_reads.h"
#include "ctl/watch_table.h"

#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define ROUND SEC(1)
#define READS_WAIT MSEC(600)    /* a round's table waits no longer for its reads */
#define FIRST_READS_WAIT SEC(3) /* in a pipe, where the first table may be the only one */
#define LATE SEC(3)             /* without a reply for so long, the table leaves the screen */

enum {
    FRAME_SIZE = 1 << 16, /* what is written at once, so that the screen does not flicker */
    ROWS_MIN = 4,
};

struct watch {
    struct link *link;
    const struct options *options;
    bool redraws;
    json_t *names;  /* of the drives that were asked for, as the overview has them */
    json_t *drives; /* of this round; NULL if the daemon was busy */
    bool has_shown;
};

/* Whether the descriptor, which may be -1, has become readable before the deadline or a signal. */
static bool wait_for(int descriptor, usec_t deadline)
{
    struct pollfd wait = {descriptor, POLLIN, 0};
    for (usec_t now = clock_now(); now < deadline && !wait.revents && !link_was_interrupted();
         now = clock_now())
        poll(&wait, 1, (int)((deadline - now) / MSEC(1)) + 1);
    return wait.revents;
}

static struct screen screen_of(const struct watch *watch)
{
    struct winsize size = {0};
    if (!watch->redraws)
        return (struct screen){SIZE_MAX, SIZE_MAX};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || !size.ws_col || !size.ws_row)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    /* One row is the clock's, and one the cursor's. */
    return (struct screen){size.ws_col, (size_t)MAX(size.ws_row, ROWS_MIN) - 2};
}

static void begin_frame(const struct watch *watch, const char *remark)
{
    if (watch->redraws)
        fputs("\033[H\033[J", stdout);
    print_within(screen_of(watch).columns, "%s%s",
                 local_time(date_text(wall_now()).text, false).text, remark);
}

static void withdraw_table(const struct watch *watch)
{
    if (!watch->redraws || !watch->has_shown)
        return;
    begin_frame(watch, "  gatewayd does not answer");
    fflush(stdout);
}

/* Returns an exit status. There is no `result` after a signal, or if the daemon is busy. */
static int fetch(struct watch *watch, const char *command, json_t **result)
{
    json_t *request = json_pack("{ss}", "command", command);
    bool is_ready = false;
    bool started = link_start(watch->link, request);
    while (started && !is_ready && !link_was_interrupted()) {
        is_ready = wait_for(link_descriptor(watch->link), clock_now() + LATE);
        if (!is_ready && !link_was_interrupted())
            withdraw_table(watch);
    }
    json_t *reply = is_ready ? link_receive(watch->link) : NULL;
    bool is_busy = watch->has_shown && has_text(reply, "kind", "busy");
    *result = json_incref(json_object_get(reply, "result"));
    json_decref(reply);
    if (*result || is_busy || link_was_interrupted()) {
        json_decref(request);
        return 0;
    }
    /* Asked in the usual way, it says what is wrong. */
    link_close(watch->link);
    withdraw_table(watch);
    return link_ask(watch->link, request, result);
}

/* In the order in which they were named. Without names, all that have a section. */
static json_t *choose(const json_t *all, json_t *names)
{
    json_t *by_name = json_object();
    json_t *chosen = json_array();
    for (size_t i = 0; i < json_array_size(all); i++) {
        json_t *drive = json_array_get(all, i);
        if (json_object_size(names))
            json_object_set(by_name, text_in(drive, "name"), drive);
        else if (flag_in(drive, "declared"))
            json_array_append(chosen, drive);
    }
    const char *name = NULL;
    json_t *unused = NULL;
    json_object_foreach(names, name, unused)
        json_array_append(chosen, json_object_get(by_name, name));
    json_decref(by_name);
    return chosen;
}

/* The ages come first, so that no value can be older than they say. */
static int look(struct watch *watch)
{
    json_t *freshness = NULL;
    json_t *overview = NULL;
    int status = fetch(watch, "freshness", &freshness);
    if (freshness)
        status = fetch(watch, "overview", &overview);
    link_close(watch->link); /* the daemon would end it while a pager holds us up */
    json_decref(watch->drives);
    watch->drives = overview ? choose(json_object_get(overview, "drives"), watch->names) : NULL;
    for (size_t i = 0; i < json_array_size(watch->drives); i++) {
        json_t *drive = json_array_get(watch->drives, i);
        json_object_update(drive, json_object_get(freshness, text_in(drive, "name")));
    }
    json_decref(freshness);
    json_decref(overview);
    if (watch->drives && !json_array_size(watch->drives))
        return complain(EXIT_NO, "there is nothing to watch; give each drive a [drive] section "
                                 "with its profile");
    return status;
}

static void show(struct watch *watch)
{
    json_t *drives = json_deep_copy(watch->drives);
    if (watch->options->json) {
        for (size_t i = 0; i < json_array_size(drives); i++)
            json_object_del(json_array_get(drives, i), "reads");
        json_t *round = json_pack("{ss sO}", "time", date_text(wall_now()).text, "drives", drives);
        json_dumpf(round, stdout, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
        putchar('\n');
        json_decref(round);
    } else {
        if (!watch->redraws && watch->has_shown)
            putchar('\n');
        defuse_texts(drives);
        begin_frame(watch, "  values in brackets are old");
        watch_table_print(drives, screen_of(watch));
    }
    json_decref(drives);
    watch->has_shown = true;
    fflush(stdout);
}

static int run_rounds(struct watch *watch, struct watch_reads *reads)
{
    uint32_t count = watch->options->count;
    int status = look(watch);
    usec_t wait = watch->redraws ? READS_WAIT : FIRST_READS_WAIT;
    usec_t looked_at = clock_now();
    for (uint64_t shown = 0; !status && !link_was_interrupted() && !ferror(stdout);) {
        usec_t began_at = clock_now();
        /* After Ctrl-Z or a full pipe, what was known says nothing about which reads must rest. */
        watch_reads_plan(reads, began_at < looked_at + 2 * ROUND ? watch->drives : NULL);
        watch_reads_run(reads, began_at + wait);
        wait = READS_WAIT;
        status = look(watch);
        looked_at = clock_now();
        if (!status && watch->drives)
            show(watch);
        else if (!status && !link_was_interrupted())
            withdraw_table(watch);
        if (status || (count && watch->drives && ++shown == count))
            break;
        watch_reads_run(reads, began_at + ROUND);
        wait_for(-1, began_at + ROUND);
    }
    return status;
}

/* A drive may be given as LINE:UNIT although it has a name. Returns an exit status. */
static int add_name(struct watch *watch, const char *word)
{
    json_t *drive = NULL;
    int status = link_ask_about(watch->link, "drive", word, &drive);
    if (!status && !*text_in(drive, "name"))
        status = complain(EXIT_USAGE,
                          "drive %s has no values to watch; give it a [drive] section with its "
                          "profile, or try gatewayctl raw",
                          word);
    if (!status)
        json_object_set_new(watch->names, text_in(drive, "name"), json_true());
    json_decref(drive);
    return status;
}

int command_watch(struct link *link, const struct options *options)
{
    static char frame[FRAME_SIZE];
    struct watch watch = {link, options, isatty(STDOUT_FILENO) && !options->json, json_object()};
    struct watch_reads *reads = watch_reads_new(link->path);
    if (!reads)
        return complain(EXIT_NO, "out of memory");
    int status = 0;
    for (char **word = options->words; *word && !status; word++)
        status = add_name(&watch, *word);
    setvbuf(stdout, frame, _IOFBF, sizeof(frame));
    link_catch_signals();
    if (!status)
        status = run_rounds(&watch, reads);
    watch_reads_free(reads);
    json_decref(watch.names);
    json_decref(watch.drives);
    return status;
}
