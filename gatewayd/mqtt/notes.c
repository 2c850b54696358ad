#include "mqtt/notes.h"

#include "base/disk.h"
#include "base/log.h"
#include "ini/json_text.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define POSITION_FILE "position.json"
#define TOPICS_FILE "topics.json"

enum {
    FORMAT = 1,
    FILE_MAX = 64 << 20,
};

struct path {
    char text[PATH_MAX];
};

static struct path path_of(const struct notes *notes, const char *name)
{
    struct path path;
    snprintf(path.text, sizeof(path.text), "%s/%s", notes->folder, name);
    return path;
}

static json_t *load(const struct notes *notes, const char *name)
{
    struct path path = path_of(notes, name);
    size_t size = 0;
    char *text = disk_read(path.text, FILE_MAX, &size);
    if (!text) {
        if (errno != ENOENT)
            log_warning("%s: %s; going on without it", path.text, strerror(errno));
        return NULL;
    }
    json_t *object = json_text_parse(text, size, NULL);
    free(text);
    if (json_integer_value(json_object_get(object, "format")) == FORMAT)
        return object;
    log_warning("%s: it is damaged, or from a later version; going on without it", path.text);
    json_decref(object);
    return NULL;
}

void notes_load(struct notes *notes, struct retained *retained)
{
    if (!notes->folder)
        return;
    json_t *position = load(notes, POSITION_FILE);
    const char *stream = NULL;
    json_int_t id = 0;
    if (json_unpack(position, "{s:s, s:I}", "stream", &stream, "id", &id) == 0 && id >= 0) {
        snprintf(notes->position.stream, sizeof(notes->position.stream), "%s", stream);
        notes->position.id = id;
    }
    json_decref(position);

    json_t *topics = load(notes, TOPICS_FILE);
    const char *broker = NULL;
    const char *prefix = NULL;
    if (json_unpack(topics, "{s:s, s:s}", "broker", &broker, "prefix", &prefix) == 0 &&
        strcmp(broker, notes->broker) == 0 && strcmp(prefix, notes->prefix) == 0)
        retained_recall(retained, json_object_get(topics, "topics"));
    json_decref(topics);
    notes->edition = retained_edition(retained);
}

/* Takes `object` over. */
static bool save(struct notes *notes, const char *name, json_t *object)
{
    struct path path = path_of(notes, name);
    char *text = json_dumps(object, JSON_COMPACT);
    int error = text ? disk_replace(path.text, text, true) : ENOMEM;
    free(text);
    json_decref(object);
    if (error && !notes->failing)
        log_warning("cannot save %s: %s; a restart of gatewaymqtt may repeat or miss events",
                    path.text, strerror(error));
    else if (!error && notes->failing)
        log_info("%s is saved again", path.text);
    notes->failing = error != 0;
    return !error;
}

void notes_save_position(struct notes *notes, const struct position *position)
{
    bool same =
        position->id == notes->position.id && strcmp(position->stream, notes->position.stream) == 0;
    if (notes->folder && !same &&
        save(notes, POSITION_FILE,
             json_pack("{s:i, s:s, s:I}", "format", FORMAT, "stream", position->stream, "id",
                       position->id)))
        notes->position = *position;
}

void notes_save_topics(struct notes *notes, const struct retained *retained)
{
    if (notes->folder && notes->edition != retained_edition(retained) &&
        save(notes, TOPICS_FILE,
             json_pack("{s:i, s:s, s:s, s:o}", "format", FORMAT, "broker", notes->broker, "prefix",
                       notes->prefix, "topics", retained_list(retained))))
        notes->edition = retained_edition(retained);
}
