/* The stored events: a file's lines, each line, and the texts that go into one. */
#include "../unit/rig.h"
#include "event/archive.h"
#include "event/walk.h"

#include "fuzz.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* What is handed on must be JSON, and must read back. */
static void check(struct record *record)
{
    char line[RECORD_LINE_MAX];
    for (enum record_form form = RECORD_STORED; form <= RECORD_BRIEF; form++) {
        size_t length = record_print(record, form, line);
        REQUIRE(length + 1 < sizeof(line));
        json_t *object = json_loadb(line, length, 0, NULL);
        REQUIRE(object);
        json_decref(object);
    }
    struct record *again = record_parse(line, record_print(record, RECORD_STORED, line));
    REQUIRE(again && again->head.id == record->head.id);
    free(again);
    free(record);
}

/* A start finds the last id and the stream's name, and thinning a small file loses nothing. */
static void check_folder(const uint8_t *data, size_t size)
{
    static const char *const NAMES[] = {ARCHIVE_FILE, "events.stream", NULL};
    fuzz_files(data, size, NAMES);
    int lock = -1;
    struct archive_facts facts;
    struct archive_facts thinned;
    struct archive_copy copy;
    REQUIRE(archive_open(rig_path(""), &lock, &facts) == 0 && facts.last_id <= RECORD_ID_MAX);
    close(lock);
    REQUIRE(archive_thin(rig_path(""), &copy) == 0);
    REQUIRE(archive_swap(rig_path(""), &copy, &(struct archive_end){0}) == 0);
    REQUIRE(archive_open(rig_path(""), &lock, &thinned) == 0 && thinned.last_id == facts.last_id);
    close(lock);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct walk walk;
    int fd = open(fuzz_file(data, size), O_RDONLY | O_CLOEXEC);
    REQUIRE(fd >= 0);
    walk_begin(&walk, fd, (off_t)size);
    size_t seen = 0;
    while (walk_next(&walk)) {
        REQUIRE(memcmp(walk.text, data + seen, walk.length) == 0);
        seen += walk.length;
        /* A copy of its own, so that the sanitizer sees a read beyond the line. */
        char *line = malloc(walk.length);
        REQUIRE(line);
        memcpy(line, walk.text, walk.length);
        record_peek(line, walk.length, &(struct record_head){0});
        struct record *record = record_parse(line, walk.length);
        if (record)
            check(record);
        free(line);
    }
    REQUIRE(seen == size);
    for (walk_seek(&walk, (off_t)size); walk_back(&walk);) {
        seen -= walk.length;
        REQUIRE(memcmp(walk.text, data + seen, walk.length) == 0);
    }
    REQUIRE(seen == 0);
    close(fd);

    char *text = strndup((const char *)data, size);
    struct plant_event event = {
        .drive = text, .line = text, .client = text, .text = text, .detail = text};
    struct record *record = record_new(&event, 1, 0);
    REQUIRE(record);
    check(record);
    free(text);
    check_folder(data, size);
    return 0;
}
