#include "drive/write_log.h"

#include <stdio.h>
#include <string.h>

/* A value that changes this often, and this many times in a row, is taken for a reference. */
#define MOVING_WITHIN SEC(10)

enum {
    MOVING_STREAK = 5
};

/* Puts the address in front. One that is new to the log has never changed. */
static struct last_write *recall(struct write_log *log, uint32_t key)
{
    size_t at = 0;
    while (at < log->count && log->last[at].key != key)
        at++;
    struct last_write write =
        at < log->count ? log->last[at] : (struct last_write){key, .changed_at = LONG_AGO};
    if (at == log->count && log->count < WRITE_LOG_ADDRESSES)
        log->count++;
    memmove(log->last + 1, log->last, MIN(at, log->count - 1) * sizeof(write));
    log->last[0] = write;
    return log->last;
}

enum {
    OUTCOME_TAKEN,
    OUTCOME_UNKNOWN,
    OUTCOME_REFUSED, /* the first of many */
};

static uint32_t outcome_of(struct error error)
{
    if (error.failure == FAILURE_NONE)
        return OUTCOME_TAKEN;
    if (error.failure != FAILURE_DRIVE || error.cause == CAUSE_UNREACHABLE)
        return OUTCOME_UNKNOWN;
    return OUTCOME_REFUSED + ((uint32_t)error.cause << 8 | error.exception);
}

static void add_outcome(char *words, size_t size, const struct journal_entry *entry)
{
    struct error error = entry->error;
    size_t used = strlen(words);
    if (outcome_of(error) >= OUTCOME_REFUSED)
        snprintf(words + used, size - used, ": refused, %s",
                 error.has_cause ? access_cause_text(error.cause)
                                 : pdu_exception_text(error.exception));
    else if (outcome_of(error) == OUTCOME_UNKNOWN)
        snprintf(words + used, size - used, ": not confirmed");
    else if (entry->was_broadcast)
        snprintf(words + used, size - used, ", by broadcast");
}

static void tell(struct teller *teller, const struct journal_entry *entry,
                 const struct write_text *text, enum quota quota, bool commands)
{
    struct client_text client = {"fail-safe"};
    char words[EVENT_TEXT_SIZE];
    int used = snprintf(words, sizeof(words), "%s", commands ? text->command : "");
    if (*text->reference)
        used += snprintf(words + used, sizeof(words) - (size_t)used, "%sreference %s",
                         used ? ", " : "", text->reference);
    if (*text->setting && !used)
        used = snprintf(words, sizeof(words), "%s", text->setting);
    bool has_words = used > 0;
    if (!has_words)
        snprintf(words, sizeof(words), "%s", text->wire);
    add_outcome(words, sizeof(words), entry);
    if (entry->client)
        client = client_id_text(entry->client);
    teller_tell(teller, entry->client ? quota : QUOTA_NONE,
                (struct plant_event){.kind = commands ? EVENT_COMMAND : EVENT_WRITE,
                                     .level = LEVEL_INFO,
                                     .client = client.text,
                                     .text = words,
                                     .detail = has_words ? text->wire : NULL,
                                     .is_reference = quota == QUOTA_REFERENCE});
}

void write_log_add(struct write_log *log, struct teller *teller, const struct written *written,
                   usec_t now)
{
    const struct journal_entry *entry = written->entry;
    struct command command = written->command;
    struct write_mark mark = write_mark_of(written->dialect, entry->request, entry->is_secret);
    struct last_write *last = recall(log, mark.key);
    uint32_t outcome = outcome_of(entry->error);
    bool is_first = last->changed_at == LONG_AGO;
    bool turns = command.meaning != MEANS_NOTHING && command.meaning != log->meaning;
    if (!is_first && !turns && last->digest == mark.digest && last->outcome == outcome)
        return;

    struct write_text text =
        write_text_of(written->setup, written->dialect, entry->request, command, entry->is_secret);
    if (written->is_step && !*text.setting)
        snprintf(text.setting, sizeof(text.setting), "a step of the start");
    /* A block with the control word in it is no command if only its other values have changed. */
    bool same_word = !is_first && command.mask && last->word == command.word;
    bool commands = *text.command && (turns || !same_word || last->outcome != outcome);
    unsigned streak = now - last->changed_at < MOVING_WITHIN ? last->streak + 1U : 0;
    *last = (struct last_write){mark.key,    command.word, (uint8_t)MIN(streak, MOVING_STREAK),
                                mark.digest, outcome,      now};
    log->meaning = turns ? command.meaning : log->meaning;
    /* A word with a heartbeat in it keeps moving too, and must not hide a stop. */
    bool says_more = commands && strcmp(text.command, log->command) != 0;
    enum quota quota = commands ? QUOTA_COMMAND : *text.reference ? QUOTA_REFERENCE : QUOTA_SETTING;
    if (streak >= MOVING_STREAK && !says_more)
        quota = QUOTA_REFERENCE;
    if (commands)
        memcpy(log->command, text.command, sizeof(log->command));
    tell(teller, entry, &text, quota, commands);
}
