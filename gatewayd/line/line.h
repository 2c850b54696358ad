/* A line: one port, one queue of jobs, and one exchange at a time. */
#pragma once

#include "config/config.h"
#include "line/exchange.h"
#include "line/job.h"
#include "line/load.h"
#include "port/port.h"

struct history;
struct line;

/*
 * `config` is not copied, and must last until line_free() or the next line_configure(). Returns
 * NULL when out of memory.
 */
struct line *line_new(struct event_base *loop, struct history *history,
                      const struct line_config *config);
/* Every job must have left through line_finish(). Each tap's `closed` runs before this returns. */
void line_free(struct line *line);

/* Whether line_configure() may be given `config`: the protocol and the port are the same. */
bool line_can_keep(const struct line *line, const struct line_config *config);
void line_configure(struct line *line, const struct line_config *config);

/* Returns the address's station, made on first use and owned by the line. NULL without memory. */
struct station *line_station(struct line *line, uint8_t unit, uint8_t node, bool broadcast);

/*
 * Says how the drive departs from the line's ways: its quirks, and its own rate or NULL. `rate` is
 * copied. Both hold from the next transmission on.
 */
void line_set_manner(struct line *line, struct station *station, unsigned quirks,
                     const struct serial_config *rate);
/* Notes, for the diagnosis, that the gateway has refused a request for the drive as malformed. */
void line_note_refusal(struct station *station, const struct message *request);

/*
 * Queues `job->step`. A job that has done a step keeps its place, and with `hold` no other job
 * for its drive comes between the two. No callback runs before this returns.
 */
void line_submit(struct line *line, struct job *job, bool hold);
/*
 * Ends a waiting step with `failure`. A step that is on the wire goes on, but gets no retry. No
 * callback runs before this returns.
 */
void line_abort(struct line *line, struct job *job, enum failure failure);
/* Takes the job off the line, in any state. No callback follows. */
void line_finish(struct line *line, struct job *job);

/* Lets the jobs that are `withheld` go on. */
void line_resume(struct line *line);

/*
 * Returns since when the job has been held up, or NEVER. The exchange on the wire counts too, since
 * it may yet go unanswered.
 */
usec_t line_held_since(const struct line *line, const struct job *job);
/*
 * Says whether the fail-safe owes the drive a stop. If so, clients' jobs fail while it is silent.
 */
void line_owe_stop(struct line *line, struct station *station, bool owed);
/* Returns from when on a value of the drive may stand in for a read, or NEVER. */
usec_t line_cache_from(const struct line *line, const struct station *station);
/* Returns a number that changes when the port is lost or reopened: a drive may have restarted. */
unsigned line_epoch(const struct line *line);
/* Whether the device closes its connection after each reply, so that a new one means nothing. */
bool line_hangs_up(const struct line *line);

/* While a line winds down, it sends only stops and the steps that they must wait for. */
void line_wind_down(struct line *line, bool winding);
/*
 * Returns when the port may be closed with no client's stop unsent and no reply on its way, or
 * NEVER if that is not known yet.
 */
usec_t line_quiet_at(const struct line *line);
/*
 * A line that winds down begins no further exchange, until that is taken back. Returns when the one
 * under way is over, or NEVER if that is not known yet. For any other line it returns LONG_AGO.
 */
usec_t line_hush(struct line *line);

/* When the latest transmission that a drive missed began. */
usec_t line_missed_at(const struct line *line);

/* What status and metrics show. */
struct line_facts {
    uint64_t counters[LINE_COUNTERS];
    usec_t counted_at[LINE_COUNTERS]; /* when each last grew, or LONG_AGO */
    size_t queue_depth;
    struct load load;
    usec_t down_at; /* when the port last went down, or LONG_AGO */
    bool fallen; /* enough drives have stopped answering since its latest reply to blame the line */
    bool lacks_echo;       /* the latest reply came without the request's echo before it */
    usec_t greeted_at;     /* when a connection last began with stray bytes, or LONG_AGO */
    usec_t greeting_delay; /* from the connect to those bytes */
};

/* Whether the line as a whole has stopped answering, or never has. */
bool line_is_silent(const struct line_facts *facts, usec_t now);

const struct line_config *line_config(const struct line *line);
const struct line_facts *line_facts(const struct line *line);
const struct port *line_port(const struct line *line);

/* One thing that happened on the wire. The entry is valid only while `seen` runs. */
struct trace_entry {
    enum traffic traffic;
    usec_t at;
    const uint8_t *bytes; /* NULL if the bytes are secret */
    size_t length;
    const struct call *call;        /* the request under way; NULL if none, or if secret */
    const struct message *reply;    /* set with TRAFFIC_REPLY, unless secret */
    const struct client_id *client; /* NULL if no client asked */
    unsigned transmission;          /* 1 for the first */
};

/* An observer of the wire, owned by whoever adds it. `seen` must not call into the line. */
struct tap {
    void (*seen)(struct tap *tap, const struct trace_entry *entry);
    void (*closed)(struct tap *tap); /* the line is being freed, and has removed the tap */
    LIST_ENTRY(tap) link;
};

void line_add_tap(struct line *line, struct tap *tap);
void line_remove_tap(struct tap *tap);
