/*
 * A copy of all that is reported, taken in one moment. Taking it is cheap, and putting it into
 * words is not: that can then go on bit by bit, between the lines' work and across a reload.
 */
#pragma once

#include "drive/trend.h"
#include "listen/listeners.h"
#include "report/diagnosis.h"

#include <sys/utsname.h>

struct evbuffer;

/* What there is to report on. */
struct gateway {
    struct plant *plant;
    struct listeners *listeners;
    usec_t started_at;
};

enum {
    SNAPSHOT_CLIENTS_MAX = 1024, /* more are counted, but not listed */
    PRESENCES = PRESENCE_OFFLINE + 1,
};

extern const char *const PRESENCE_NAMES[PRESENCES];

/* A fresh value of a device that has no motor. */
struct measurement {
    const struct parameter *parameter;
    int64_t count;
    usec_t at;
};

struct drive_snapshot {
    char name[NAME_SIZE + sizeof(":broadcast")];
    bool declared; /* it has a section */
    const struct line_evidence *line;
    struct drive_config setup;
    struct drive_facts facts;
    struct station station; /* its pointers are not to be followed */
    struct fsm fsm;
    struct trip_facts trip;
    uint16_t word;                        /* the control word, as far as it is known */
    usec_t known_since;                   /* see observed_since() */
    struct motor_facts motor, last_motor; /* see motor_watch_last() */
    bool polls_rest;
    size_t measurement_count;
    struct measurement *measurements;
};

struct listener_snapshot {
    struct listener_facts facts; /* its `problem` points at the copy below */
    char problem[PROBLEM_SIZE];
};

struct client_snapshot {
    const char *listener;
    struct client_facts facts; /* its `role`, if any, points at the copy below */
    char role[NAME_SIZE];
};

/* What a report is made of. There is one gateway. */
enum subject {
    SUBJECT_GATEWAY,
    SUBJECT_LINE,
    SUBJECT_DRIVE,
    SUBJECT_LISTENER,
    SUBJECT_CLIENT,
    SUBJECTS
};

/* What can be wrong with the gateway as a whole. */
enum gateway_problem {
    GATEWAY_STATE_NOT_STORED,
    GATEWAY_EVENTS_NOT_STORED,
    GATEWAY_MOTOR_UNWATCHED,
    GATEWAY_PROBLEMS
};
extern const char *const GATEWAY_PROBLEM_CODES[GATEWAY_PROBLEMS];

struct snapshot {
    unsigned sharers;            /* besides the one who took it; each calls snapshot_free() too */
    const struct config *config; /* held */
    usec_t now, started_at;
    usec_t date; /* `now` by the wall clock */
    char host[sizeof((struct utsname){0}.nodename)];
    size_t problem_count;
    struct diagnosis problems[GATEWAY_PROBLEMS];
    size_t counts[SUBJECTS];
    struct line_evidence *lines;
    struct drive_snapshot *drives;
    struct listener_snapshot *listeners;
    struct client_snapshot *clients;
    size_t chosen;       /* one of the drives */
    struct trend *trend; /* that drive's, or NULL */
};

/* NULL when out of memory. */
struct snapshot *snapshot_take(const struct gateway *gateway, usec_t now);
/* Chooses a drive of a snapshot that has just been taken. False if there is none of that name. */
bool snapshot_choose(struct snapshot *snapshot, const struct gateway *gateway, const char *name);
/* Takes NULL too. */
void snapshot_free(struct snapshot *snapshot);

/* How far the text of a snapshot has been written. Starts zeroed. */
struct cursor {
    size_t section, item;
    bool ended;
};

/* Adds the next piece, of a few KiB at most and perhaps empty. False when out of memory. */
typedef bool snapshot_writer(const struct snapshot *snapshot, struct cursor *cursor,
                             struct evbuffer *out);
