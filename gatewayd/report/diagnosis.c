#include "report/diagnosis.h"

#include <stdarg.h>
#include <stdio.h>

static const struct diagnosis HEALTHY = {.code = NULL};

PRINTF_LIKE(2, 3) static struct diagnosis say(const char *code, const char *format, ...)
{
    struct diagnosis diagnosis = {.code = code};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(diagnosis.text, sizeof(diagnosis.text), format, arguments);
    va_end(arguments);
    return diagnosis;
}

/* As the configuration writes it: `19200 8E1`. */
struct port_settings {
    char text[24];
};

static struct port_settings settings_of(const struct line_evidence *line)
{
    const struct serial_config *serial = &line->config->serial;
    struct port_settings settings;
    snprintf(settings.text, sizeof(settings.text), "%u %u%c%u", serial->baud, serial->data_bits,
             serial->parity, serial->stop_bits);
    return settings;
}

static bool is_serial(const struct line_evidence *line)
{
    return line->config->protocol->serial;
}

static bool is_recent(usec_t moment, usec_t now)
{
    return now - moment <= DIAGNOSIS_MEMORY;
}

static bool has_seen(const struct line_evidence *line, enum line_counter counter, usec_t now)
{
    return is_recent(line->facts.counted_at[counter], now);
}

static struct diagnosis port_down(const struct line_evidence *line)
{
    return say("port_down", "the %s is down: %s", is_serial(line) ? "port" : "connection",
               line->problem);
}

static struct diagnosis other_master(void)
{
    return say("other_master", "another master is sending requests on this bus; disconnect it, or "
                               "let it reach the drives through the gateway");
}

static struct diagnosis echo(void)
{
    return say("echo", "the gateway's own bytes come back; if the adapter hears itself, set "
                       "`echo = yes` on the line");
}

static struct diagnosis wrong_reply(const struct line_evidence *line)
{
    return say("wrong_reply", "replies come, but do not fit the request; check the address%s",
               line->config->strict && line->config->protocol->form == FORM_PDU
                   ? ", and set `strict = no` on the line if the drive sends more or fewer "
                     "registers than it is asked for"
                   : " and the protocol");
}

static long long whole_ms(usec_t duration)
{
    return (duration + MSEC(1) - 1) / MSEC(1);
}

static struct diagnosis late(const struct station *station, usec_t timeout)
{
    /* Half as much again leaves room for the drive's slower moments. */
    long long needed_ms = whole_ms(MAX(station->late_delay, timeout) * 3 / 2);
    long long step_ms = needed_ms > 100 ? 50 : 10;
    return say("late",
               "a reply came after %lld ms, but the timeout is %lld ms; set `timeout = %lldms`",
               whole_ms(station->late_delay), whole_ms(timeout),
               (needed_ms + step_ms - 1) / step_ms * step_ms);
}

static struct diagnosis garbage(const struct line_evidence *line)
{
    const char *protocol = line->config->protocol->name;
    if (!is_serial(line))
        return say("garbage", "only garbage comes back; check that the other end speaks %s",
                   protocol);
    if (line->answering)
        return say("garbage",
                   "only garbage comes back, while other drives on the line answer; check this "
                   "drive's baud rate and parity (the line has %s), and that no second drive has "
                   "its address",
                   settings_of(line).text);
    return say("garbage",
               "only garbage comes back; check baud rate and parity (the line has %s, %s), and "
               "whether A and B are swapped",
               settings_of(line).text, protocol);
}

static struct diagnosis silence(const struct line_evidence *line, const struct station *station)
{
    const char *others = line->answering     ? ", while other drives on the line answer"
                         : line->failing > 1 ? ", and no other drive on the line answers"
                                             : "";
    if (station->replied_at != LONG_AGO)
        return say("silence", "it has stopped answering%s; check %s", others,
                   line->answering ? "its power and its wiring"
                                   : "the power and the line's wiring");
    if (!is_serial(line))
        return say("silence",
                   "nothing comes back%s; check that its address is %u, and that the other end "
                   "speaks %s",
                   others, station->unit, line->config->protocol->name);
    return say("silence",
               "nothing comes back%s; check %s, that its address is %u, and that it is set to %s, "
               "%s%s",
               others, line->answering ? "its power and wiring" : "power and wiring (A, B, ground)",
               station->unit, settings_of(line).text, line->config->protocol->name,
               line->config->serial.echo && !line->answering
                   ? "; `echo = yes` is right only if the adapter hears itself"
                   : "");
}

void diagnosis_count(struct line_evidence *line, const struct station *station)
{
    if (station->broadcast)
        return;
    if (station->symptom != SYMPTOM_NONE)
        line->failing++;
    else if (station->presence == PRESENCE_ONLINE)
        line->answering++;
}

struct diagnosis diagnose_line(const struct line_evidence *line, usec_t now)
{
    if (line->port == PORT_DOWN)
        return port_down(line);
    if (has_seen(line, LINE_FOREIGN_REQUESTS, now))
        return other_master();
    if (has_seen(line, LINE_ECHOES, now))
        return echo();
    if (!has_seen(line, LINE_STRAY_BYTES, now))
        return HEALTHY;
    if (!line->answering && line->failing)
        return garbage(line);
    return say("noise", "stray bytes arrive between frames%s",
               is_serial(line) ? "; check termination, bias resistors and shielding" : "");
}

struct diagnosis diagnose_drive(const struct line_evidence *line, const struct station *station,
                                usec_t timeout, usec_t now)
{
    if (line->port == PORT_DOWN)
        return port_down(line);
    /* A timeout that has been raised since is no longer the trouble. */
    bool too_slow = station->late_delay >= timeout;
    if (station->symptom == SYMPTOM_NONE)
        return too_slow && is_recent(station->late_at, now) ? late(station, timeout) : HEALTHY;

    /* A symptom stays until the drive is asked again, and so does what explains it. */
    usec_t then = station->sent_at;
    bool nothing_came = station->symptom <= SYMPTOM_ECHO;
    if (station->symptom == SYMPTOM_LATE ||
        (nothing_came && too_slow && is_recent(station->late_at, then)))
        return late(station, timeout);
    /* Collisions with another master look like anything else. */
    if (station->symptom == SYMPTOM_OTHER_MASTER || has_seen(line, LINE_FOREIGN_REQUESTS, then))
        return other_master();
    if (station->symptom == SYMPTOM_WRONG_REPLY)
        return wrong_reply(line);
    if (station->symptom == SYMPTOM_GARBAGE)
        return garbage(line);
    /* If others get through in spite of the echo, it is not what keeps this drive quiet. */
    if (station->symptom == SYMPTOM_ECHO && !line->answering)
        return echo();
    return silence(line, station);
}
