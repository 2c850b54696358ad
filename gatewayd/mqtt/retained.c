#include "mqtt/retained.h"

#include "base/util.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum need {
    NEED_URGENT,
    NEED_ROUTINE,
    NEED_NOTHING
};

struct entry {
    char *topic, *group;
    char *state, *gist, *payload; /* NULL in one that is only recalled, or is being cleared */
    bool cleared;
    bool changed;    /* its gist has, since it was last sent */
    usec_t put_at;   /* of `payload` */
    usec_t sent_at;  /* `put_at` of the payload that was last sent */
    serial_t serial; /* of that message */
    enum need need;
    TAILQ_ENTRY(entry) waiting; /* in the queue of its need */
};

struct retained {
    usec_t interval;
    size_t count, cleared;
    struct entry **entries; /* by topic */
    TAILQ_HEAD(, entry) queues[NEED_NOTHING];
    unsigned edition;
};

struct retained *retained_new(usec_t interval)
{
    struct retained *retained = calloc(1, sizeof(*retained));
    struct entry **entries = retained ? calloc(RETAINED_MAX, sizeof(struct entry *)) : NULL;
    if (!entries) {
        free(retained);
        return NULL;
    }
    retained->interval = interval;
    retained->entries = entries;
    for (enum need need = 0; need < NEED_NOTHING; need++)
        TAILQ_INIT(&retained->queues[need]);
    return retained;
}

static void drop_content(struct entry *entry)
{
    free(entry->state);
    free(entry->gist);
    free(entry->payload);
    entry->state = entry->gist = entry->payload = NULL;
}

static void entry_free(struct entry *entry)
{
    drop_content(entry);
    free(entry->topic);
    free(entry->group);
    free(entry);
}

void retained_free(struct retained *retained)
{
    if (!retained)
        return;
    for (size_t i = 0; i < retained->count; i++)
        entry_free(retained->entries[i]);
    free(retained->entries);
    free(retained);
}

/* Where the topic is, or belongs. */
static size_t place_of(const struct retained *retained, const char *topic)
{
    size_t low = 0;
    for (size_t high = retained->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (strcmp(retained->entries[middle]->topic, topic) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct entry *find(const struct retained *retained, const char *topic)
{
    size_t place = place_of(retained, topic);
    bool found = place < retained->count && strcmp(retained->entries[place]->topic, topic) == 0;
    return found ? retained->entries[place] : NULL;
}

static bool same(const char *one, const char *other)
{
    return one && other ? strcmp(one, other) == 0 : one == other;
}

/* False when out of memory, and `*field` stays. */
static bool assign(char **field, const char *text)
{
    if (same(*field, text))
        return true;
    char *copy = text ? strdup(text) : NULL;
    if (text && !copy)
        return false;
    free(*field);
    *field = copy;
    return true;
}

/* Finds the topic's entry or makes it, and gives it that group. NULL if there is no room. */
static struct entry *enter(struct retained *retained, const char *topic, const char *group)
{
    struct entry *entry = find(retained, topic);
    if (entry) {
        retained->edition += !same(entry->group, group);
        return assign(&entry->group, group) ? entry : NULL;
    }
    entry = retained->count < RETAINED_MAX ? malloc(sizeof(*entry)) : NULL;
    if (!entry)
        return NULL;
    *entry = (struct entry){strdup(topic), strdup(group), .need = NEED_NOTHING};
    if (!entry->topic || !entry->group) {
        entry_free(entry);
        return NULL;
    }
    size_t place = place_of(retained, topic);
    memmove(&retained->entries[place + 1], &retained->entries[place],
            (retained->count++ - place) * sizeof(struct entry *));
    retained->entries[place] = entry;
    retained->edition++;
    return entry;
}

static void set_need(struct retained *retained, struct entry *entry, enum need need)
{
    if (entry->need == need)
        return;
    if (entry->need != NEED_NOTHING)
        TAILQ_REMOVE(&retained->queues[entry->need], entry, waiting);
    if (need != NEED_NOTHING)
        TAILQ_INSERT_TAIL(&retained->queues[need], entry, waiting);
    entry->need = need;
}

static bool is_due(const struct retained *retained, const struct entry *entry)
{
    usec_t wait = entry->changed ? retained->interval : MAX(retained->interval, RETAINED_REFRESH);
    return entry->gist && entry->put_at >= entry->sent_at + wait;
}

bool retained_put(struct retained *retained, const struct content *content, usec_t now)
{
    char *payload = json_dumps(content->payload, PAYLOAD_FORMAT);
    struct entry *entry = payload ? enter(retained, content->topic, content->group) : NULL;
    if (!entry) {
        free(payload);
        return false;
    }
    bool urgent =
        !same(entry->state, content->state) || (!content->gist && !same(entry->payload, payload));
    retained->cleared -= entry->cleared;
    entry->cleared = false;
    entry->changed |= !same(entry->gist, content->gist);
    entry->put_at = now;
    free(entry->payload);
    entry->payload = payload;
    if (urgent || is_due(retained, entry))
        set_need(retained, entry, urgent ? NEED_URGENT : MIN(entry->need, NEED_ROUTINE));
    return assign(&entry->state, content->state) && assign(&entry->gist, content->gist);
}

bool retained_has(const struct retained *retained, const char *topic)
{
    const struct entry *entry = find(retained, topic);
    return entry && !entry->cleared;
}

bool retained_holds(const struct retained *retained, const struct content *content)
{
    const struct entry *entry = find(retained, content->topic);
    return entry && same(entry->group, content->group) && same(entry->state, content->state);
}

void retained_sweep(struct retained *retained, const json_t *groups)
{
    for (size_t i = 0; i < retained->count; i++) {
        struct entry *entry = retained->entries[i];
        if (entry->cleared || json_object_get(groups, entry->group))
            continue;
        drop_content(entry);
        entry->cleared = true;
        retained->cleared++;
        set_need(retained, entry, NEED_URGENT);
    }
}

bool retained_is_urgent(const struct retained *retained)
{
    return !TAILQ_EMPTY(&retained->queues[NEED_URGENT]);
}

bool retained_next(struct retained *retained, serial_t serial, struct publication *message)
{
    enum need need = retained_is_urgent(retained) ? NEED_URGENT : NEED_ROUTINE;
    struct entry *entry = TAILQ_FIRST(&retained->queues[need]);
    if (!entry)
        return false;
    set_need(retained, entry, NEED_NOTHING);
    entry->changed = false;
    entry->sent_at = entry->put_at;
    entry->serial = serial;
    *message = (struct publication){entry->topic, entry->cleared ? "" : entry->payload, true};
    return true;
}

void retained_acknowledged(struct retained *retained, serial_t serial)
{
    if (!retained->cleared)
        return;
    size_t kept = 0;
    for (size_t i = 0; i < retained->count; i++) {
        struct entry *entry = retained->entries[i];
        if (entry->cleared && entry->need == NEED_NOTHING && entry->serial <= serial) {
            entry_free(entry);
            retained->cleared--;
            retained->edition++;
        } else {
            retained->entries[kept++] = entry;
        }
    }
    retained->count = kept;
}

void retained_resend(struct retained *retained)
{
    for (size_t i = 0; i < retained->count; i++)
        if (retained->entries[i]->payload || retained->entries[i]->cleared)
            set_need(retained, retained->entries[i], NEED_URGENT);
}

json_t *retained_list(const struct retained *retained)
{
    json_t *list = json_object();
    for (size_t i = 0; list && i < retained->count; i++) {
        const struct entry *entry = retained->entries[i];
        if (json_object_set_new(list, entry->topic, json_string(entry->group)) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

/* In their order, since each that goes before others must move them all. */
void retained_recall(struct retained *retained, json_t *list)
{
    const char **topics = calloc(json_object_size(list) + 1, sizeof(*topics));
    if (!topics)
        return;
    size_t count = 0;
    for (void *at = json_object_iter(list); at; at = json_object_iter_next(list, at))
        topics[count++] = json_object_iter_key(at);
    qsort(topics, count, sizeof(*topics), compare_texts);
    for (size_t i = 0; i < count; i++) {
        const char *group = json_string_value(json_object_get(list, topics[i]));
        if (group && *topics[i] && !strpbrk(topics[i], "+#"))
            enter(retained, topics[i], group);
    }
    free(topics);
}

unsigned retained_edition(const struct retained *retained)
{
    return retained->edition;
}
