/* `trace`: the frames of a line as they pass. */
#include "codec/message_json.h"
#include "ctl/meaning.h"
#include "ctl/output.h"
#include "ctl/pcap.h"
#include "ctl/remote.h"

#include <errno.h>
#include <string.h>
#include <time.h>

enum {
    PROFILES_KEPT = 16 /* a further profile replaces the last one */
};

static const struct kind {
    const char *traffic, *mark;
    const char *meaning; /* shown if the frame cannot be decoded */
} KINDS[] = {
    {"request", ">", "a password"},
    {"reply", "<", "a reply"},
    {"closing", ">", "end of the exchange"},
    {"echo", "<", "the gateway's own bytes"},
    {"timeout", "!", "no reply in time"},
    {"stray_reply", "!", "a reply that is late, or fits no request"},
    {"foreign_request", "!", "another master's request"},
    {NULL, "!", "noise"},
};

struct tracer {
    const struct options *options;
    const struct protocol *protocol;
    FILE *pcap;
    size_t profile_count;
    struct profile *profiles[PROFILES_KEPT];
};

static const struct profile *profile_for(struct tracer *tracer, const json_t *drive)
{
    for (size_t i = 0; i < tracer->profile_count; i++)
        if (strcmp(tracer->profiles[i]->path ? tracer->profiles[i]->path : "",
                   text_in(drive, "path")) == 0)
            return tracer->profiles[i];
    struct profile *profile = remote_load_profile(drive);
    if (profile && tracer->profile_count == PROFILES_KEPT)
        profile_free(tracer->profiles[--tracer->profile_count]);
    if (profile)
        tracer->profiles[tracer->profile_count++] = profile;
    return profile;
}

static json_t *meaning_for(struct tracer *tracer, const struct kind *kind, const json_t *entry)
{
    json_t *call = json_object_get(entry, "call");
    const json_t *drive = json_object_get(call, "drive");
    bool is_reply = kind == &KINDS[1];
    struct message request;
    struct message reply;
    const struct profile *profile = NULL;
    if (kind > &KINDS[1] || !message_from_json(json_object_get(call, "request"), &request) ||
        (is_reply && !message_from_json(json_object_get(call, "reply"), &reply)) ||
        !(profile = profile_for(tracer, drive)))
        return json_string(kind->meaning);

    char who[96];
    if (*text_in(drive, "name"))
        snprintf(who, sizeof(who), "%s", text_in(drive, "name"));
    else
        snprintf(who, sizeof(who), "unit %lld", number_in(drive, "unit"));
    struct meaning_text meaning =
        meaning_of(profile, (enum byte_order)number_in(drive, "byte_order"), &request,
                   is_reply ? &reply : NULL);
    json_t *text =
        json_sprintf("%s: %s%s", who, meaning.text,
                     !is_reply && number_in(entry, "transmission") > 1 ? " (again)" : "");
    return text ? text : json_string(kind->meaning);
}

static void print_frame(const struct kind *kind, const json_t *frame)
{
    time_t seconds = (time_t)(number_in(frame, "time_us") / SEC(1));
    struct tm local;
    char clock[16];
    strftime(clock, sizeof(clock), "%T", localtime_r(&seconds, &local));
    bool hidden = json_is_null(json_object_get(frame, "bytes"));
    const char *client = kind == KINDS ? text_in(frame, "client") : "";
    printf("%s.%06lld %s %-32s  %s%s%s%s\n", clock, number_in(frame, "time_us") % SEC(1),
           kind->mark, hidden ? "(hidden)" : text_in(frame, "bytes"), text_in(frame, "meaning"),
           *client ? "  [" : "", client, *client ? "]" : "");
}

/* False if the pcap file cannot be written. */
static bool show(struct tracer *tracer, json_t *entry)
{
    const struct kind *kind = KINDS;
    while (kind->traffic && strcmp(kind->traffic, text_in(entry, "traffic")) != 0)
        kind++;
    json_object_set_new(entry, "meaning", meaning_for(tracer, kind, entry));
    json_object_del(entry, "call");
    if (tracer->options->json) {
        json_dumpf(entry, stdout, JSON_COMPACT);
        putchar('\n');
    } else {
        print_frame(kind, entry);
    }
    uint8_t bytes[FRAME_MAX];
    size_t length = 0;
    bool is_request = *kind->mark == '>' || has_text(entry, "traffic", "foreign_request");
    return !tracer->pcap ||
           !bytes_from_json(json_object_get(entry, "bytes"), bytes, sizeof(bytes), &length) ||
           !length ||
           pcap_add(tracer->pcap, tracer->protocol, number_in(entry, "time_us"), is_request, bytes,
                    length);
}

static int follow(struct tracer *tracer, struct link *link)
{
    const struct options *options = tracer->options;
    int status = 0;
    for (uint32_t shown = 0;
         !status && !link_was_interrupted() && (!options->count || shown < options->count);) {
        json_t *entry = link_receive(link);
        if (!entry && !link_was_interrupted())
            status = complain(EXIT_UNREACHABLE, "gatewayd has closed the connection");
        else if (json_object_get(entry, "closed"))
            status = complain(EXIT_UNREACHABLE, "a reload has closed the line");
        else if (json_object_get(entry, "lost"))
            printf(options->json ? "{\"lost\":%lld}\n"
                                 : "%lld frames were lost: this reader is too slow\n",
                   number_in(entry, "lost"));
        else if (entry && !show(tracer, entry))
            status = complain(EXIT_NO, "%s: %s", options->pcap, strerror(errno));
        shown += json_object_get(entry, "traffic") != NULL;
        json_decref(entry);
        fflush(stdout);
    }
    return status;
}

int command_trace(struct link *link, const struct options *options)
{
    json_t *line = NULL;
    int status = link_ask_about(link, "trace", options->words[0], &line);
    struct tracer tracer = {.options = options,
                            .protocol = protocol_named(text_in(line, "protocol"))};
    json_decref(line);
    if (!status && options->pcap &&
        (!(tracer.pcap = fopen(options->pcap, "we")) || !pcap_begin(tracer.pcap)))
        status = complain(EXIT_USAGE, "%s: %s", options->pcap, strerror(errno));
    if (!status) {
        link_catch_signals();
        complain(0, "tracing line %s; it is silent unless a client asks or a drive is polled",
                 options->words[0]);
        status = follow(&tracer, link);
    }
    if (tracer.pcap)
        fclose(tracer.pcap);
    while (tracer.profile_count)
        profile_free(tracer.profiles[--tracer.profile_count]);
    return status;
}
