#include "route/block.h"

#include "codec/block_text.h"
#include "route/target.h"

#include <stdlib.h>
#include <string.h>

/* It keeps no drive and no route, since a reload may come between two entries. */
struct block {
    struct plant *plant;
    struct request *request;
    uint64_t serial;
    usec_t began;
    size_t count, at;
    struct block_entry entries[BLOCK_ENTRIES_MAX];
    struct access writes[BLOCK_ENTRIES_MAX]; /* each gets its size, and then its value */
    size_t hurried;                          /* entries up to the last one that stops a motor */
    struct access values;                    /* that have been read */
};

void block_free(struct block *block)
{
    free(block);
}

static void conclude(struct request *request, struct answer answer)
{
    block_free(request->block);
    request->block = NULL;
    request->done(request->context, &answer);
}

static void fail(struct request *request, enum failure failure, uint16_t cause)
{
    conclude(request, answer_error(&request->message, (struct error){failure, 0, cause, false}));
}

/* To a read with `text`, and to a write with its own data. */
static void confirm(struct request *request, const uint8_t *text, size_t length)
{
    struct message reply = request->message;
    if (text) {
        memcpy(reply.access.data, text, length);
        reply.access.size = (uint8_t)length;
        reply.access.text = true;
    }
    conclude(request, (struct answer){.reply = reply});
}

/* False if the block has ended, because the rules do not let that access through. */
static bool find(struct block *block, size_t index, struct access access, struct target *target)
{
    const struct block_entry *entry = &block->entries[index];
    struct origin origin = block->request->origin;
    if (entry->node)
        origin.unit = VABUS_NODE_BASE + entry->node;
    access.number = entry->number;
    *target = target_find(block->plant, &origin,
                          &(struct message){.form = FORM_ACCESS, .access = access});
    if (target->error.failure == FAILURE_NONE)
        return true;
    fail(block->request, target->error.failure, target->error.cause);
    return false;
}

static void submit(struct block *block, struct access access, answer_fn *done)
{
    struct target target;
    if (!find(block, block->at, access, &target))
        return;
    target.order.serial = block->serial;
    target.order.began = block->began;
    target.order.hurry = block->at < block->hurried;
    drive_submit(target.drive, &target.order, &block->request->task, done, block);
}

/* False if the block has ended, because the answer is an error or no number. */
static bool accept_answer(struct block *block, const struct answer *answer)
{
    const struct access *reply = &answer->reply.access;
    if (answer->failure != FAILURE_NONE)
        fail(block->request, answer->failure, reply->error);
    else if (!access_is_number(reply))
        fail(block->request, FAILURE_UNTRANSLATABLE, CAUSE_TYPE);
    return answer->failure == FAILURE_NONE && access_is_number(reply);
}

/* Reading */

static void on_read(void *context, const struct answer *answer)
{
    struct block *block = context;
    if (!accept_answer(block, answer))
        return;
    if (!block_put_value(&block->values, &answer->reply.access))
        fail(block->request, FAILURE_UNTRANSLATABLE, CAUSE_WIDTH);
    else if (++block->at == block->count)
        confirm(block->request, block->values.data, block->values.size);
    else
        submit(block, (struct access){.dataset = block->entries[block->at].dataset}, on_read);
}

/* Writing. All widths and values are settled before the first write, so a typo changes nothing. */

static void on_written(void *context, const struct answer *answer)
{
    struct block *block = context;
    if (!accept_answer(block, answer))
        return;
    if (++block->at == block->count)
        confirm(block->request, NULL, 0);
    else
        submit(block, block->writes[block->at], on_written);
}

static void write_all(struct block *block)
{
    const struct access *text = &block->request->message.access;
    size_t length = 0;
    for (size_t i = 0; i < block->count; i++)
        length += (size_t)2 * block->writes[i].size;
    if (length != text->size) {
        fail(block->request, FAILURE_UNTRANSLATABLE, CAUSE_WIDTH);
        return;
    }
    const uint8_t *digits = text->data;
    for (size_t i = 0; i < block->count; digits += (size_t)2 * block->writes[i++].size) {
        struct access *write = &block->writes[i];
        struct target target;
        uint32_t value = 0;
        if (!block_take_value(digits, write->size, &value)) {
            fail(block->request, FAILURE_MALFORMED, CAUSE_SYNTAX);
            return;
        }
        access_set_value(write, value, write->size);
        if (!find(block, i, *write, &target))
            return;
        if (drive_is_stop(target.drive, target.order.rules.view, &target.order.request.access))
            block->hurried = i + 1;
    }
    block->at = 0;
    submit(block, block->writes[0], on_written);
}

static void measure(struct block *block);

static void on_measured(void *context, const struct answer *answer)
{
    struct block *block = context;
    const struct access *reply = &answer->reply.access;
    if (reply->error == CAUSE_SETS_DIFFER && reply->dataset % DATASET_RAM == 0) {
        submit(block, (struct access){.dataset = 1}, on_measured);
    } else if (accept_answer(block, answer)) {
        block->writes[block->at++].size = reply->size;
        measure(block);
    }
}

/* A width that is not known yet is found by a read. */
static void measure(struct block *block)
{
    for (; block->at < block->count; block->at++) {
        const struct block_entry *entry = &block->entries[block->at];
        struct access *write = &block->writes[block->at];
        struct target target;
        *write = (struct access){.write = true, .dataset = entry->dataset};
        if (!find(block, block->at, *write, &target))
            return;
        write->size = drive_width(target.drive, target.order.rules.view, entry->number);
        if (!write->size) {
            submit(block, (struct access){.dataset = entry->dataset}, on_measured);
            return;
        }
    }
    write_all(block);
}

static void start(struct plant *plant, const char *definition, struct request *request)
{
    struct block *block = request->block = calloc(1, sizeof(*block));
    if (!block) {
        fail(request, FAILURE_BUSY, CAUSE_UNREACHABLE);
        return;
    }
    block->plant = plant;
    block->request = request;
    block->serial = plant_next_serial(plant);
    block->began = clock_now();
    block->count = block_parse((const uint8_t *)definition, strlen(definition), block->entries);
    if (!block->count)
        fail(request, FAILURE_UNTRANSLATABLE, CAUSE_OTHER);
    else if (request->message.access.write)
        measure(block);
    else
        submit(block, (struct access){.dataset = block->entries[0].dataset}, on_read);
}

static void define(struct drive *drive, struct request *request)
{
    const struct access *access = &request->message.access;
    struct block_entry entries[BLOCK_ENTRIES_MAX];
    char definition[BLOCK_TEXT_MAX + 1] = "";
    bool sound = block_parse(access->data, access->size, entries) > 0;
    if (sound)
        memcpy(definition, access->data, access->size);
    /* After a refused definition the former one goes too: the client no longer means it. */
    if (!drive_define_block(drive, &request->origin.client, definition))
        fail(request, FAILURE_BUSY, CAUSE_UNREACHABLE);
    else if (!sound)
        fail(request, FAILURE_UNTRANSLATABLE, CAUSE_VALUE);
    else
        confirm(request, NULL, 0);
}

void block_serve(struct plant *plant, struct drive *drive, struct request *request)
{
    const struct access *access = &request->message.access;
    const char *definition = drive_block(drive, &request->origin.client);
    if (access->dataset > DATASET_MAX)
        fail(request, FAILURE_UNTRANSLATABLE, CAUSE_DATASET);
    else if (access->number == PARAMETER_BLOCK_DEFINITION && access->write)
        define(drive, request);
    else if (access->number == PARAMETER_BLOCK_DEFINITION && *definition)
        confirm(request, (const uint8_t *)definition, strlen(definition));
    else if (access->number == PARAMETER_BLOCK_WRITE && !access->write)
        fail(request, FAILURE_UNTRANSLATABLE, CAUSE_WRITE_ONLY);
    else if (access->number == PARAMETER_BLOCK_READ && access->write)
        fail(request, FAILURE_UNTRANSLATABLE, CAUSE_READ_ONLY);
    else
        start(plant, definition, request);
}
