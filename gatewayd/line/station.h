/* What a line knows about one address on it. Read-only outside this folder. */
#pragma once

#include "base/counters.h"
#include "config/config.h"
#include "line/cure.h"
#include "line/merge.h"

enum presence {
    PRESENCE_UNKNOWN,
    PRESENCE_ONLINE,
    PRESENCE_OFFLINE,
};

/* What the line carried in place of a reply. Of several, the highest value is kept. */
enum symptom {
    SYMPTOM_NONE,
    SYMPTOM_SILENCE,
    SYMPTOM_ECHO,         /* only the request itself, although `echo` is off */
    SYMPTOM_GARBAGE,      /* bytes, but no frame */
    SYMPTOM_WRONG_REPLY,  /* a frame that does not fit the request */
    SYMPTOM_OTHER_MASTER, /* a request that the gateway did not send */
    SYMPTOM_LATE,         /* the reply, after the timeout */
};

enum {
    DELAYS_KEPT = 64,
    ONE_IN_FULL = 8, /* one in this many of a silent drive's brief waits lasts in full */
};

struct job;
struct cache;

struct station {
    uint8_t unit, node;
    bool broadcast; /* the station stands for all addresses of the line */

    /* See line_set_manner(). Of `rate` only baud, format, gap and stall count. */
    unsigned quirks;
    bool has_rate, rate_refused; /* it differs from the line's; the port could not follow */
    struct serial_config rate;

    enum presence presence;
    unsigned unanswered;  /* wholly unanswered requests in a row */
    enum symptom symptom; /* of the latest transmission; SYMPTOM_NONE if that was answered */
    usec_t replied_at;    /* when the latest timely reply ended, or LONG_AGO */
    unsigned lapses;      /* that a reply has ended; see station_lapses() */
    usec_t late_at;       /* when a late reply was last seen, or LONG_AGO */
    usec_t late_delay;    /* from the end of its request to that reply */
    struct cure cure;     /* for the latest transmission that got no reply */
    usec_t cure_at;       /* when that ended, or LONG_AGO */
    usec_t misshapen_at;  /* see line_note_refusal(); or LONG_AGO */
    struct histogram reply_times; /* from a request's first byte to its reply's last */

    uint16_t delays[DELAYS_KEPT]; /* of the latest replies, in ms; 0 for an unused entry */
    unsigned next_delay;

    bool silent;          /* a whole request went unanswered, and no frame has come since */
    unsigned misses;      /* transmissions in a row that timed out or found the line down */
    usec_t missed_since;  /* when the first of those misses began, or NEVER */
    unsigned brief_waits; /* brief waits since the last full one */
    bool owed_stop;       /* see line_owe_stop() */

    usec_t asked_at;
    struct call last_call; /* the latest transmission */
    usec_t sent_at;        /* when that transmission ended */
    usec_t timeout;        /* its full timeout, even if the wait was cut short */
    bool timed_out;
    bool on_new_stream;          /* that transmission was the first on its connection */
    unsigned owed_confirmations; /* of unanswered writes that were no stops */
    usec_t owed_until;           /* when the last of them is given up */
    usec_t paused_until;         /* the end of the late-reply pause */
    usec_t barred_until;         /* the end of the pause of another node behind this address */
    usec_t outdated_until;       /* a reply that comes by then may be from before a broadcast */

    struct job *holder;                 /* the job that has the drive to itself, or NULL */
    unsigned jobs, writers, overtakers; /* queued jobs: all, with `writes`, with `overtakes` */
    struct merges merges;
    struct cache *cache;
    usec_t changed_at; /* see health_outdate() */
    struct station *next;
};

/* A drive that has not been heard for this long may have been switched off and on unnoticed. */
#define LAPSE SEC(1)

static inline bool station_is_in_lapse(const struct station *station, usec_t now)
{
    return now > station->replied_at + LAPSE;
}

/* How many lapses have begun. */
static inline unsigned station_lapses(const struct station *station, usec_t now)
{
    return station->lapses + station_is_in_lapse(station, now);
}
