#include "brands.h"

#include "base/installed.h"
#include "codec/common.h"
#include "judge.h"
#include "profile/tracked.h"
#include "sim/player.h"
#include "sim/player_list.h"
#include "sim/player_status.h"
#include "slots.h"
#include "view_map.h"

#include <assert.h>
#include <glob.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    BRANDS_MAX = 64,
    BRANDS_AT_LEAST = 9,
    BRANDS_IN_A_PLANT = 3,
    READING_PERIOD = 3000, /* so that ten times a reading fits a register */
    VIEW_REFERENCE = 2000,
    NATIVE_REFERENCE = 300,
};

struct brand {
    const struct profile *profile;
    const struct control_word *control;
    const struct family *family;
    struct location word, reference;
    /* The actual value that carries the readings, and how many of its counts are one in the view.
     */
    uint16_t gauge, gauge_in_view, gauge_factor;
};

static struct brand brands[BRANDS_MAX];
static size_t brand_count;
static const struct model_options OPTIONS = {.ramp = SEC(1)};

static struct location location_of(const struct profile *profile, enum signal_id id)
{
    const struct parameter *parameter = profile->signals[id].parameter;
    return parameter ? profile_location(profile, parameter) : (struct location){0};
}

static bool find_gauge(struct brand *brand, enum signal_id id, uint16_t in_view, double view_step)
{
    const struct parameter *parameter = brand->profile->signals[id].parameter;
    struct location location = location_of(brand->profile, id);
    if (location.span.count != 1 || location.table != TABLE_HOLDING)
        return false;
    struct ratio step = parameter_step(parameter);
    brand->gauge = location.span.address;
    brand->gauge_in_view = in_view;
    brand->gauge_factor = (uint16_t)lround(view_step * step.denominator / step.numerator);
    return brand->gauge_factor == 1 || brand->gauge_factor == 10;
}

/* Takes each control of a profile whose stops are single words. */
static void load(const char *name)
{
    for (size_t i = 0, count = 1; i < count && brand_count < BRANDS_MAX; i++) {
        struct mistakes mistakes = {0};
        struct profile *profile = profile_load(name, ".", &mistakes);
        mistakes_clear(&mistakes);
        assert(profile);
        count = profile->control_count;
        struct brand brand = {profile, count ? &profile->controls[i] : NULL, NULL,
                              location_of(profile, SIGNAL_CONTROL),
                              location_of(profile, SIGNAL_REFERENCE)};
        bool fits = count && !profile->whole_parameters && brand.reference.span.count == 1 &&
                    (find_gauge(&brand, SIGNAL_CURRENT, COMMON_CURRENT, 0.1) ||
                     find_gauge(&brand, SIGNAL_DC_LINK, COMMON_DC_LINK, 1));
        for (size_t action = ACTION_STOP; fits && action < ACTIONS; action++)
            fits = brand.control->commands[action].count == 1;
        if (!fits) {
            profile_free(profile);
            return;
        }
        brand.family = player_family_new(profile, brand.control);
        assert(brand.family);
        brands[brand_count++] = brand;
    }
}

static void load_all(void)
{
    char pattern[sizeof(struct path) + 8];
    glob_t found;
    snprintf(pattern, sizeof(pattern), "%s/*.ini",
             installed_path("share/" PACKAGE "/profiles", "").text);
    int failed = glob(pattern, 0, NULL, &found);
    assert(!failed);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        *strrchr(found.gl_pathv[i], '.') = '\0';
        load(strrchr(found.gl_pathv[i], '/') + 1);
    }
    globfree(&found);
    assert(brand_count >= BRANDS_AT_LEAST);
}

void brands_assign(void)
{
    const struct brand *chosen[BRANDS_IN_A_PLANT];
    size_t plcs = 0;
    if (!brand_count)
        load_all();
    for (size_t i = 0; i < COUNT_OF(chosen); i++)
        chosen[i] = &brands[draw(brand_count)];
    while (strncmp(site.clients[plcs].name, "panel", strlen("panel")) != 0)
        plcs++;
    for (struct sim_drive *drive = site.drives; drive < site.drives + site.drive_count; drive++) {
        if (drive->line->protocol->form != FORM_PDU || chance(30))
            continue;
        drive->line->agile &= drive->line->drive_count > 1;
        drive->brand = DRAW_FROM(chosen);
        drive->owner = &site.clients[chance(40) ? 0 : draw(plcs)];
        drive->model = model_new(drive->brand->family, &OPTIONS);
        assert(drive->model);
    }
}

void brands_end(void)
{
    for (size_t i = 0; i < site.drive_count; i++)
        free(site.drives[i].model);
}

struct words brands_keys(const struct sim_drive *drive)
{
    const struct profile *profile = drive->brand->profile;
    struct words words;
    snprintf(words.text, sizeof(words.text), "profile = %s\ncontrol = %s\n%s", profile->name,
             drive->brand->control->name,
             profile->signals[SIGNAL_REFERENCE].full ? "full_scale = 50Hz\n" : "");
    return words;
}

unsigned brands_preparations(const struct sim_drive *drive)
{
    return drive->brand && !drive->owner->has_view ? (unsigned)drive->brand->control->prepare.count
                                                   : 0;
}

usec_t brands_waits(const struct sim_drive *drive)
{
    const struct control_word *control = drive->brand->control;
    return control_start_time(control) + sequence_duration(&control->reset_command);
}

unsigned brands_poll_reads(const struct sim_drive *drive)
{
    const struct brand *brand = drive->brand;
    struct poll_sets sets = tracked_poll_sets(brand->profile, brand->control);
    unsigned count = 0;
    for (uint64_t rest = sets.always | sets.seldom; rest; count++)
        rest &= ~tracked_next_block(brand->profile, rest).set;
    return count;
}

bool brands_can_reverse(const struct sim_drive *drive)
{
    return drive->brand->profile->signals[SIGNAL_REFERENCE].sign != SIGN_NONE;
}

bool brands_must_turn(const struct sim_drive *drive, int reference)
{
    const struct motor *motor = &drive->model->motor;
    /* While it ramps through zero, its status still shows the former direction. */
    return drive->running && drive->brand->control->reverse_command.count &&
           ((reference < 0) != (signbit(motor->target_hz) != 0) || reference * motor->hz < 0);
}

unsigned brands_gauge_detail(const struct sim_drive *drive)
{
    return drive->brand->gauge_in_view - (unsigned)COMMON_STATUS;
}

/* The clients' side */

static struct pdu pdu_of(const struct brand *brand, struct sequence_write write)
{
    uint16_t address = write.target == TO_WORD ? brand->word.span.address : write.address;
    if (write.target == TO_COIL || (write.target == TO_WORD && brand->word.table == TABLE_COIL))
        return (struct pdu){5,
                            {FUNCTION_WRITE_COIL, (uint8_t)(address >> 8), (uint8_t)address,
                             write.value ? 0xFF : 0}};
    return pdu_write_register(address, write.value);
}

static struct pdu request_in_view(struct part *part)
{
    if (part->deed != DEED_REFERENCE)
        return pdu_write_register(view_map_address(COMMON_COMMAND), view_map_command(part->deed));
    part->sign = brands_can_reverse(part->drive) && chance(50) ? -1 : 1;
    return pdu_write_register(view_map_address(COMMON_REFERENCE),
                              (uint16_t)(part->sign * VIEW_REFERENCE));
}

static struct sequence_write native_write(struct part *part, unsigned step)
{
    const struct brand *brand = part->drive->brand;
    const struct control_word *control = brand->control;
    const struct sequence *reverse = &control->reverse_command;
    struct sequence_write write = {.target = TO_WORD, .value = control->words[ACTION_STOP]};
    if (step)
        return control->prepare.writes[step - 1];
    if (part->deed == DEED_REFERENCE)
        return list_write(TABLE_HOLDING, brand->reference.span.address, NATIVE_REFERENCE);
    /* Such a reset may count as a run, which would take the motor over. */
    if (part->deed == DEED_RESET && control->reset_command.count &&
        part->request->client != part->drive->owner)
        part->deed = DEED_STOP;
    if (part->deed == DEED_RESET && control->reset_command.count) {
        part->deed = DEED_CLEAR;
        return control->reset_command.writes[0];
    }
    if (part->deed == DEED_RUN && chance(30))
        write.value = reverse->count ? reverse->writes[reverse->count - 1].value
                                     : control->words[ACTION_RUN] | control->reverse;
    else if (part->deed == DEED_RUN)
        write.value = control->words[ACTION_RUN];
    else if (part->deed == DEED_RESET)
        write.value |= control->reset;
    return write;
}

struct pdu brands_request(struct part *part, unsigned step)
{
    struct sim_drive *drive = part->drive;
    const struct brand *brand = drive->brand;
    const struct sim_client *client = part->request->client;
    if (client != drive->owner && !deed_stops(part->deed))
        part->deed = DEED_READ;
    part->which = 0;
    if (part->deed == DEED_READ)
        return pdu_read(FUNCTION_READ_HOLDING,
                        client->has_view ? view_map_address(brand->gauge_in_view) : brand->gauge,
                        1);
    part->earlier = drive->tags.latest;
    drive->tags.latest = part;
    if (client->has_view)
        return request_in_view(part);
    struct sequence_write write = native_write(part, step);
    part->word = write.value;
    return pdu_of(brand, write);
}

bool brands_is_reading(const struct part *part, uint32_t value, unsigned reading)
{
    const struct sim_client *client = part->request->client;
    unsigned factor = client->has_view || client->image ? 1 : part->drive->brand->gauge_factor;
    return value == reading % READING_PERIOD * factor;
}

/* Tracing frames */

static bool is_served(const struct part *part)
{
    return part->request->entered_at && part->request == part->request->connection->first;
}

/* Of the parts with that deed that have had their turn, the newest that still has it, or else any.
 */
static struct part *find_entered(const struct sim_drive *drive, enum deed deed, bool only_served)
{
    struct part *found = NULL;
    for (struct part *part = drive->tags.latest; part; part = part->earlier) {
        if (part->deed != deed || !part->request->entered_at)
            continue;
        if (is_served(part))
            return part;
        found = found || only_served ? found : part;
    }
    return found;
}

/* A view passes on only the rising edge of the reset, and adds the bits that it keeps. */
static bool could_send(const struct part *stop, uint16_t word)
{
    const struct control_word *control = stop->drive->brand->control;
    uint16_t added =
        control->keep | control->reverse | (stop->deed == DEED_RESET ? control->reset : 0);
    return stop->request->client->has_view ? (word & ~added) == control->words[ACTION_STOP]
                                           : word == stop->word;
}

/* How surely an equal word is this stop. Of equal stops that are kept, not all are sent. */
static int claim_of(const struct part *stop)
{
    const struct sim_request *request = stop->request;
    bool unsent = !stop->transmissions && request->received_at >= site.started_at;
    if (is_served(stop))
        return unsent || stop->owed ? 5 : 2;
    if (stop->owed)
        return request->entered_at || request->connection->over ? 4 : 3;
    return unsent ? 1 : 0;
}

/* The newest stop with the best claim to a word. With `any`, also one that seemed to be done. */
static struct part *find_stop(const struct sim_drive *drive, uint16_t word, bool any)
{
    struct part *found = NULL;
    int best = any ? -1 : 0;
    for (struct part *part = drive->tags.latest; part; part = part->earlier) {
        const struct sim_request *request = part->request;
        const struct sim_connection *connection = request->connection;
        if (deed_stops(part->deed) && request->received_at && could_send(part, word) &&
            (request->entered_at || connection->over || connection->ended) &&
            claim_of(part) > best) {
            found = part;
            best = claim_of(part);
        }
    }
    return found;
}

/* While its connection lasts, a stop has no turn before the requests that were sent ahead of it. */
static bool waits_behind(const struct part *stop, const struct part *run)
{
    const struct sim_connection *connection = stop->request->connection;
    return run->request->connection == connection && !connection->over &&
           !stop->request->entered_at;
}

/* A stop that goes unanswered is repeated, also after its client has gone. */
static bool may_be_retry(const struct sim_drive *drive, uint16_t word)
{
    const struct part *stop = find_stop(drive, word, true);
    return stop && stop->request == drive->latest_stop &&
           drive->stop_sent_at >= MAX(drive->unanswered_since, site.started_at);
}

static bool trace_stop(struct order *order, uint16_t word)
{
    const struct sim_drive *drive = order->drive;
    const struct control_word *control = drive->brand->control;
    uint16_t kept = control->keep | control->reverse;
    uint16_t own = control->words[site.quick_stop ? ACTION_QUICK_STOP : ACTION_COAST];
    bool view = drive->owner->has_view;
    struct sequence_write write = {.target = TO_WORD, .value = word};
    const struct part *prepared = view && list_has(&control->prepare, write, kept)
                                      ? find_entered(drive, DEED_RUN, true)
                                      : NULL;
    order->part = find_stop(drive, word, false);
    if (order->part && prepared && waits_behind(order->part, prepared))
        order->part = NULL;
    if (order->part || prepared)
        return true;
    if (view && control->reverse && (word & ~kept) != own &&
        find_entered(drive, DEED_REFERENCE, true))
        return true;
    order->own_stop = (word & ~kept) == own;
    order->may_be_retry = may_be_retry(drive, word);
    if (order->own_stop && view && control->reverse && !drive->running &&
        find_entered(drive, DEED_REFERENCE, true) &&
        (word ^ drive->model->control) == control->reverse)
        order->own_stop = false;
    else if (!order->own_stop)
        order->part = find_stop(drive, word, true);
    return (word & ~kept) == own || order->part ||
           (view && list_has(&control->prepare, write, kept) &&
            find_entered(drive, DEED_RUN, false));
}

static bool trace_run(struct order *order)
{
    const struct sim_drive *drive = order->drive;
    order->part = find_entered(drive, DEED_RUN, true);
    /* A reference of the other sign turns the motor round. */
    if (!order->part && drive->owner->has_view && find_entered(drive, DEED_REFERENCE, true))
        return true;
    order->part = find_entered(drive, DEED_RUN, false);
    return order->part;
}

static struct sequence_write write_in(const struct brand *brand, const struct pdu *pdu)
{
    struct pdu_facts facts = pdu_examine(pdu, false);
    uint16_t value = get_be16(pdu->bytes + facts.values_at);
    struct sequence_write write =
        list_write(table_of(pdu), facts.written.address, facts.bits ? value != 0 : value);
    if (table_of(pdu) == brand->word.table && write.address == brand->word.span.address)
        write.target = TO_WORD;
    return write;
}

static void sense_stop(struct order *order, struct sequence_write write)
{
    const struct sim_drive *drive = order->drive;
    const struct control_word *control = drive->brand->control;
    uint16_t kept = control->keep | control->reverse;
    order->sense = SENSE_STOP;
    for (enum action action = ACTION_STOP; action < ACTIONS; action++)
        if ((write.value & ~kept & ~control->reset) == control->words[action])
            order->stops |= 1U << action;
    order->may_be_step = list_has(&control->prepare, write, kept) ||
                         (control->reverse && !drive->running &&
                          (!order->stops || ((write.value ^ drive->model->control) &
                                             ~control->reset) == control->reverse));
}

/* Besides its image, only stops reach such a drive. */
static bool trace_in_slot(struct order *order, struct sequence_write write)
{
    const struct sim_drive *drive = order->drive;
    const struct control_word *control = drive->brand->control;
    order->clears = list_has(&control->reset_command, write, 0);
    order->resets = order->clears || (write.target == TO_WORD && write.value & control->reset);
    if (order->clears)
        return slots_trace(order);
    if (write.target == TO_REGISTER && write.address == drive->brand->reference.span.address)
        order->sense = SENSE_REFERENCE;
    else if (write.target != TO_WORD)
        return list_has(&control->commands[ACTION_RUN], write, 0) ||
               list_has(&control->reverse_command, write, 0);
    else if (status_matches(&control->runs, write.value))
        order->sense = SENSE_RUN;
    else
        sense_stop(order, write);
    if (order->sense != SENSE_STOP)
        return slots_trace(order);
    return (order->part = find_stop(drive, write.value, false)) || slots_trace(order) ||
           (order->part = find_stop(drive, write.value, true));
}

static bool trace_write(struct order *order)
{
    struct sim_drive *drive = order->drive;
    const struct brand *brand = drive->brand;
    const struct control_word *control = brand->control;
    struct sequence_write write = write_in(brand, &order->message.pdu);
    if (drive->slot)
        return trace_in_slot(order, write);
    if (write.target == TO_REGISTER && write.address == brand->reference.span.address) {
        order->part = find_entered(drive, DEED_REFERENCE, false);
        return order->part;
    }
    if (list_has(&control->reset_command, write, 0)) {
        order->clears = true;
        return find_entered(drive, DEED_CLEAR, false) || find_entered(drive, DEED_RESET, false);
    }
    if (write.target == TO_WORD)
        return status_matches(&control->runs, write.value) ? trace_run(order)
                                                           : trace_stop(order, write.value);
    return (list_has(&control->commands[ACTION_RUN], write, 0) ||
            list_has(&control->reverse_command, write, 0)) &&
           (find_entered(drive, DEED_RUN, false) || find_entered(drive, DEED_REFERENCE, false));
}

static bool reads(const struct order *order, enum table table, uint16_t address)
{
    const struct pdu *pdu = &order->message.pdu;
    struct span read = pdu_examine(pdu, false).read;
    return table_of(pdu) == table && (unsigned)(address - read.address) < read.count;
}

static bool reads_gauge(const struct order *order)
{
    return reads(order, TABLE_HOLDING, order->drive->brand->gauge);
}

bool brands_read(struct order *order)
{
    struct pdu_facts facts = pdu_examine(&order->message.pdu, false);
    order->access = (struct access){.write = facts.written.count,
                                    .number = facts.written.address | facts.read.address};
    order->which = reads_gauge(order) ? 0 : ACTUAL_VALUES;
    struct location status = location_of(order->drive->brand->profile, SIGNAL_STATUS);
    order->sense = reads(order, status.table, status.span.address) ? SENSE_STATUS : SENSE_OTHER;
    return facts.written.count ? facts.written.count == 1 && trace_write(order) : facts.read.count;
}

/* The drive's side */

static struct pdu serve(const struct order *order)
{
    struct model *model = order->drive->model;
    model_advance(model, clock_now());
    struct pdu reply = model_serve(model, &order->message, false).pdu;
    if (pdu_exception_code(&reply))
        JUDGE(PROMISE_NOTHING_UNASKED, false, "%s refuses a request", order->drive->name);
    return reply;
}

struct pdu brands_reply(const struct order *order)
{
    const struct brand *brand = order->drive->brand;
    if (order->access.write)
        return pdu_confirmation(&order->message.pdu);
    struct pdu reply = serve(order);
    if (reads_gauge(order) && !pdu_exception_code(&reply))
        put_be16(reply.bytes + 2 + (size_t)2 * (brand->gauge - order->access.number),
                 (uint16_t)(drives_take_reading(order) % READING_PERIOD * brand->gauge_factor));
    return reply;
}

bool brands_obey(const struct order *order)
{
    struct sim_drive *drive = order->drive;
    const struct motor *motor = &drive->model->motor;
    const struct part *part = order->part;
    serve(order);
    /* A native word also sets the bit that holds the direction. */
    if (part && (part->deed == DEED_REFERENCE ||
                 (drive->brand->control->reverse && !part->request->client->has_view)))
        drive->sign = 0;
    /* A reference of the other sign turns the motor round first, and its size may never follow. */
    const struct part *reference = find_entered(drive, DEED_REFERENCE, true);
    if (!part && drive->running && reference && reference->sign != drive->sign)
        drive->sign = 0;
    if (motor->mode != MODE_RUN || drive->running)
        return motor->mode == MODE_RUN;
    if (!drive->slot)
        JUDGE(PROMISE_ONLY_RUNS_START, part && part->deed == DEED_RUN, "%s starts", drive->name);
    if (drive->sign < 0 || (drive->sign > 0 && motor->target_hz < 0))
        JUDGE(PROMISE_DIRECTION, motor->target_hz * drive->sign >= 0, "%s starts towards %g Hz",
              drive->name, motor->target_hz);
    return true;
}

void brands_fault(struct sim_drive *drive)
{
    model_advance(drive->model, clock_now());
    model_fault(drive->model, drive->brand->family->timeout_fault);
    drive->running = false;
}

void brands_lose_power(struct sim_drive *drive)
{
    model_power_up(drive->model);
    drive->sign = 0;
}
