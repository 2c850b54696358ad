/* What a line reports: to its counters, the history, its taps and the jobs that it holds up. */
#include "event/history.h"
#include "line/line_private.h"

#define SILENT_AFTER SEC(3)

enum {
    /* So many drives that stop answering put the blame on the line. Two do, if they are all. */
    FALLEN_ENOUGH = 3
};

void line_count(struct line *line, enum line_counter counter, size_t amount, usec_t now)
{
    if (!amount)
        return;
    line->facts.counters[counter] += amount;
    line->facts.counted_at[counter] = now;
}

void line_announce(void *line, bool is_up, const char *text)
{
    struct line *self = line;
    history_add(self->history, &(struct plant_event){is_up ? EVENT_LINE_UP : EVENT_LINE_DOWN,
                                                     is_up ? LEVEL_INFO : LEVEL_WARNING,
                                                     .line = self->config->name, .text = text});
    if (!is_up)
        history_note_change(self->history);
}

bool line_is_silent(const struct line_facts *facts, usec_t now)
{
    return facts->fallen && now - facts->counted_at[LINE_REPLIES] >= SILENT_AFTER;
}

/*
 * Drives that were dead while others answered say nothing of the line. Nor do addresses that only a
 * scan has tried, unless nobody has ever answered and no drive is left to be asked.
 */
void line_note_timeout(struct line *line, const struct station *station, usec_t now)
{
    usec_t replied_at = line->facts.counted_at[LINE_REPLIES];
    unsigned fallen = 0;
    unsigned spared = 0;
    bool scanned_in_vain = false;
    for (const struct station *each = line->health.stations; each; each = each->next) {
        bool counts = each->replied_at != LONG_AGO || replied_at == LONG_AGO;
        bool missing = counts && each->symptom == SYMPTOM_SILENCE;
        if (each->replied_at == LONG_AGO && each->missed_since == NEVER)
            scanned_in_vain |= missing;
        else
            fallen += missing && each->missed_since >= replied_at;
        spared += counts && each->symptom == SYMPTOM_NONE && !each->broadcast;
    }
    line->facts.fallen = fallen >= FALLEN_ENOUGH || ((fallen > 1 || scanned_in_vain) && !spared);
    /* At the start, the first drives to be asked may just be the dead ones. */
    bool is_sure = replied_at != LONG_AGO || now - station->missed_since >= SILENT_AFTER;
    if (line->told_silence || !is_sure || !line_is_silent(&line->facts, now))
        return;
    line->told_silence = true;
    line_announce(
        line, false,
        "none of the drives that were asked answers; check their power and the line's wiring");
}

void line_note_reply(struct line *line)
{
    if (line->told_silence)
        line_announce(line, true, "drives on the line answer again");
    line->told_silence = false;
    line->facts.fallen = false;
}

void line_trace(struct line *line, struct trace_entry entry)
{
    const struct job *job = line->transmission.job;
    if (job) {
        entry.call = &line->exchange.call;
        entry.client = job->is_own_stop ? NULL : &job->client;
        entry.transmission = job->transmissions;
    }
    /* A secret hides all traffic until the next request: an echo or late reply would reveal it. */
    if (line->transmission.secret) {
        entry.bytes = NULL;
        entry.call = NULL;
        entry.reply = NULL;
    }
    struct tap *tap;
    LIST_FOREACH(tap, &line->taps, link)
        tap->seen(tap, &entry);
}

bool line_waits_for_silence(const struct line *line, struct job *job, usec_t now)
{
    if (job->state == JOB_WAITING && now < line->health.paused_until)
        job = queue_front_of(&line->queue, job);
    const struct station *station = job->station;
    return now < MAX(station->paused_until, station->barred_until) ||
           port_state(line->port) == PORT_OPENING || line->queue.only_stops;
}

void line_hold_up(struct line *line, usec_t from, const struct job *missed, usec_t now)
{
    struct job *job;
    TAILQ_FOREACH(job, &line->queue.jobs, link) {
        usec_t since = MIN(job->held_since, MAX(job->submitted_at, from));
        if (line_waits_for_silence(line, job, now))
            job->held_since = since;
        job->held_up(job, since, job == missed);
    }
}

void line_add_tap(struct line *line, struct tap *tap)
{
    LIST_INSERT_HEAD(&line->taps, tap, link);
}

void line_remove_tap(struct tap *tap)
{
    LIST_REMOVE(tap, link);
}
