/*
 * The simulated plant: all that is outside the gateway. Nothing here is the gateway's own state.
 *
 * Every write carries a tag in bits that the drive ignores, and every read returns a number of its
 * own. So each frame on a line names the request that caused it, and each answer its reading.
 * A view drops the tag of a command, so a plant has at most one client with a view. The drives of
 * brands.h take no tags, and neither do the commands of an image, which slots.h traces.
 */
#pragma once

#include "codec/protocol.h"
#include "world.h"

#include <sys/queue.h>

/* The defaults of a line, as docs/configuration.md gives them. */
#define TIMEOUT MSEC(500)
#define MAX_WAIT SEC(5)
#define STALL MSEC(50)
#define ASCII_STALL SEC(1)
#define TRANSMISSIONS_MAX 3

#define DISK_DELAY_MAX SEC(2)

enum {
    SIM_LINES_MAX = 4,
    LINE_DRIVES_MAX = 32,
    DRIVES_MAX = SIM_LINES_MAX * LINE_DRIVES_MAX,
    CLIENTS_MAX = 6,
    PARTS_MAX = 4,
    SHORT_FRAME_MAX = 40, /* without images */
    LONG_FRAME_MAX = 160,
    FRAMES_MAX = 64, /* on their way to the gateway on one line */
    TAGS = 2048,
    READINGS_MAX = 131072,
    FIRST_TCP_PORT = 5020, /* each client has a listener of its own */
};

/* The drives without a brand take an Agile's parameters and control words. */
enum {
    CONTROL_WORD = 410,
    STATUS_WORD = 411,
    FREQUENCY = 210, /* only polls read it */
    REFERENCE = 484,
    ACTUAL_VALUES = 3,
    WORD_RUN = 0x0F,
    WORD_STOP = 0x07,
    WORD_RESET = 0x80,
};
extern const uint16_t ACTUAL_VALUE_NUMBERS[ACTUAL_VALUES];

enum deed {
    DEED_READ,
    DEED_REFERENCE,
    DEED_RUN,
    DEED_STOP,
    DEED_RESET,  /* a stop with the fault reset */
    DEED_CLEAR,  /* a fault reset that is no stop, on a drive with a brand */
    DEED_DEFINE, /* of a block; the gateway answers it */
    DEED_SCAN,   /* any request to an image; it has neither line nor drive */
};

/* A stop that has to go on the line now. */
struct debt {
    usec_t since; /* 0 if there is none */
    usec_t paused_until, stops_mark;
};

/* What a request asks of one drive. Only a block has more than one. */
struct part {
    struct sim_request *request;
    struct sim_line *line;
    struct sim_drive *drive; /* NULL in a broadcast */
    enum deed deed;
    unsigned which;       /* a write's tag, or the index of the actual value */
    struct part *earlier; /* the write with the tag before */
    unsigned transmissions;
    bool refused; /* the drive will answer it with an error */
    bool taken;
    uint16_t word; /* for a drive with a brand: what a native write carries, */
    int sign;      /* and the sign of a view's reference */

    /* For the judges. */
    unsigned writes_before, reads_before, frames_before;
    bool owed;
    struct debt debt;
    TAILQ_ENTRY(part) link;
};

struct sim_request {
    struct sim_client *client;
    struct sim_connection *connection;
    struct sim_request *next;
    unsigned serial;
    size_t length;
    uint8_t frame[LONG_FRAME_MAX];
    usec_t arrived;     /* at the gateway's machine */
    usec_t dated;       /* the earliest arrival that the gateway was told */
    usec_t received_at; /* when the gateway read it, or 0 */
    bool failed;

    /* For the judges. */
    usec_t entered_at; /* when it was first in its connection, and received; or 0 */
    usec_t frozen_mark, waited_mark, held_mark, stood;

    size_t count;
    struct part parts[];
};

struct sim_connection {
    struct sim_client *client;
    struct sim_request *first, *last; /* `first` is the oldest that has no answer, or NULL */
    struct sim_request *unread;       /* the oldest that the gateway has not read, or NULL */
    usec_t last_byte_at;
    bool ended, closed, reset; /* by the client: it sends no more, reads no more, or has reset */
    bool over;                 /* the gateway has let go of it */
    struct stream *stream;
    LIST_ENTRY(sim_connection) link;
    STAILQ_ENTRY(sim_connection) backlog_link;

    /* For the judges: how long a watchdog may have stood still for it, and how long it must. */
    usec_t waited, held;
    usec_t waited_beyond; /* its grace, which a further byte moves on */
};

struct sim_client {
    char name[16];
    unsigned index;
    const struct protocol *protocol;
    bool has_view;
    struct sim_image *image;         /* or NULL; a PLC with one has no other route */
    usec_t watchdog;                 /* of its routes; 0 is off */
    size_t reach;                    /* it has routes to this many of the first drives */
    struct sim_line *broadcast_line; /* or NULL */
    struct sim_line *bus;            /* of a serial master */
    struct program *program;

    struct acceptor *acceptor;
    STAILQ_HEAD(, sim_connection) backlog;

    /* For the judges, by drive: the latest request that feeds its watchdog. */
    struct sim_request *last_arrived[DRIVES_MAX], *last_received[DRIVES_MAX];
};

struct tags {
    unsigned count;
    struct part *latest;
};

struct sim_drive {
    char name[16];
    unsigned index;
    uint8_t unit;
    struct sim_line *line;
    usec_t delay;                    /* of its replies, at most */
    usec_t lag;                      /* that is added to all of them for now */
    unsigned power_cuts, cable_cuts; /* that last */
    bool running;
    struct tags tags;
    unsigned writes, reads[ACTUAL_VALUES], frames;

    const struct brand *brand; /* or NULL, and then so are the next two */
    struct model *model;
    struct sim_client *owner; /* the only client that runs it */
    int sign;                 /* of the reference that a view has confirmed; 0 if in doubt */

    struct sim_slot *slot; /* or NULL */

    /* For the judges: what the line has shown. */
    usec_t unanswered_since, well_since; /* one of them is NEVER, or both */
    usec_t missing_until;                /* it surely holds up its requests */
    usec_t paused_at, paused_until;      /* the latest end of its late-reply pause */
    bool came_late;                      /* a frame of its has, since its latest request */
    usec_t stop_sent_at, own_stop_at;
    const struct sim_request *latest_stop, *cancelling_stop;

    /* For the judges: what the fail-safe owes it. */
    struct sim_client *controller;
    usec_t watchdog, changed_at, taken_over_at;
    /* The former controller's watchdog runs on until the run that takes over has its outcome. */
    struct sim_request *takeover;
    const struct sim_client *former_controller;
    usec_t former_watchdog;
    struct sim_request *queued_run; /* the latest with a watchdog, sent or not */
    bool armed, tripped;            /* for certain */
    bool may_be_watched;            /* armed or tripped */
    bool may_trip, must_trip;
    bool armed_at_shutdown;
    bool refusing;      /* a run, and the gateway has yet to read that */
    unsigned own_stops; /* since its latest run */
    struct debt debt;
};

/* Bytes on their way along a line. */
struct frame {
    usec_t begins, ends;
    struct sim_drive *drive;     /* whose reply it is */
    struct sim_request *request; /* or a serial master's request */
    struct part *part;           /* that it answers, or of a request that is held up, */
    bool own_stop;               /* unless it is this */
    bool prompt, garbled;
    size_t length, taken; /* the gateway may have read its beginning */
    uint8_t bytes[LONG_FRAME_MAX];
};

struct sim_line {
    char name[16], place[32];
    const struct protocol *protocol;
    unsigned baud; /* 0 on Ethernet */
    bool agile;    /* else its drives have a site's profile */
    bool rs485;    /* a key that a reload changes, so that the port is reopened */
    bool changed;  /* that key, and the gateway has not made a new port since */
    size_t drive_count;
    struct sim_drive *drives;
    struct sim_client *master; /* on whose bus the gateway is the server */
    struct tags tags;          /* of broadcasts */

    unsigned unplugs;  /* that last */
    unsigned spoiling; /* the percentage of replies that go wrong */
    bool forgotten;    /* the drive has restarted since the connection was made */
    struct port *port;
    size_t coming_count, stuck_count;
    struct frame coming[FRAMES_MAX]; /* to the gateway, by their ends */
    struct frame stuck[FRAMES_MAX];  /* in the gateway's kernel, while packets are lost */

    /* For the judges. */
    usec_t up_since; /* NEVER while the gateway has no stream to it */
    const struct sim_drive *awaited;
    usec_t quiet_since, awaited_until, missing_until;
    usec_t in_step_since; /* NEVER while a reply from before a crash may have shifted the others */
    usec_t stops_took, sent_at, stop_until;
    /* What it had no time for polls for: exchanges with an answer, and those without. */
    usec_t busy, lost, *spending, spending_since, spending_until;
};

struct reading {
    const struct sim_drive *drive;
    unsigned which, writes;
    usec_t at;
};

enum process {
    PROCESS_GONE,
    PROCESS_RUNNING,
    PROCESS_FROZEN,
    PROCESS_ENDING,
};

enum release {
    RELEASE_RESET,
    RELEASE_STOP,
    RELEASE_RESUME,
};

extern struct site {
    size_t line_count, drive_count, client_count, image_count;
    struct sim_line lines[SIM_LINES_MAX], master_bus;
    struct sim_drive drives[DRIVES_MAX];
    struct sim_client clients[CLIENTS_MAX];
    LIST_HEAD(, sim_connection) connections; /* that are not over */
    unsigned editions;                       /* of the configuration */
    unsigned request_count, reading_count;
    struct reading *readings;

    struct sim_drive *suspect;    /* that the panels ask for most, or NULL */
    struct timer *on_motor_start; /* fires once, just after the next one; or NULL */

    usec_t grace;
    enum release after_trip;
    bool state_dir, keep_on_shutdown, quick_stop;
    bool view_from_file; /* in place of `view = common` */
    bool activated;      /* systemd holds the listening sockets */

    enum process process;
    usec_t started_at, ending_since, reloaded_at;
    usec_t steady_since;                 /* its start, or the end of its latest freeze */
    usec_t frozen_at;                    /* the start of that freeze */
    usec_t frozen_for;                   /* in all */
    unsigned disk_failures, disk_delays; /* that last */
    usec_t disk_well_since;
} site;

enum layout {
    LAYOUT_PLAIN,
    LAYOUT_MIXED,  /* with drives of the shipped profiles, and no VABus client */
    LAYOUT_IMAGES, /* a mixed one whose first PLCs use images, and none a view */
};

/* Draws a plant. */
void site_lay_out(enum layout layout);
/* Writes the gateway's configuration, and returns its path. */
const char *site_configure(bool with_mistake);

usec_t site_wire_time(const struct sim_line *line, size_t bytes);

static inline bool deed_stops(enum deed deed)
{
    return deed == DEED_STOP || deed == DEED_RESET;
}

struct words {
    char text[160];
};

/* For the story: "plc1's #12 (run a3)". */
struct words site_describe(const struct sim_request *request);
