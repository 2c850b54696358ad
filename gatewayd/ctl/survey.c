#include "ctl/survey.h"

#include "ctl/output.h"

#define LISTENING SEC(3)
#define PATIENCE MSEC(600) /* a little more than a line's default timeout */
#define TIMEOUT_MIN MSEC(30)

enum {
    DELAY_FACTOR = 3, /* a timeout is so many times the slowest reply's delay */
    CONFIRMATION_TRIES = 2,
    REWINDS_MAX = 4, /* in one walk, so that a noisy line does not take for ever */
};

struct surveyor {
    struct survey *survey;
    struct prober *prober;
    uint8_t unit; /* that is being identified */
};

/* Each of some units at each of some settings. The lowest unit comes first at all of them. */
struct walk {
    const char *title;
    const struct line_setting *settings;
    size_t setting_count;
    usec_t least_timeout;
    bool ends_at_answer;
    size_t unit_count;
    uint8_t units[UNITS];
};

static usec_t timeout_from(const struct survey *survey, usec_t least)
{
    return MAX(least, DELAY_FACTOR * survey->slowest);
}

static struct answer ask(struct surveyor *surveyor, uint8_t unit, const struct message *read,
                         usec_t timeout)
{
    struct answer answer = prober_ask(surveyor->prober, unit, read, timeout);
    if (answer.kind == ANSWER_REPLY)
        surveyor->survey->slowest = MAX(surveyor->survey->slowest, answer.delay);
    return answer;
}

/* A refusal shows a unit as well as a value does. */
static struct answer probe(struct surveyor *surveyor, const struct line_setting *setting,
                           uint8_t unit, usec_t timeout)
{
    struct message read = {.form = FORM_PDU, .pdu = pdu_read(FUNCTION_READ_HOLDING, 0, 1)};
    if (setting->protocol->form == FORM_ACCESS)
        read = (struct message){.form = FORM_ACCESS, .access = {.number = AGILE_STATUS_WORD}};
    if (!protocol_has_unit(setting->protocol, unit) || !prober_set(surveyor->prober, setting))
        return (struct answer){ANSWER_NONE};
    return ask(surveyor, unit, &read, timeout);
}

/* What seemed a reply may have been a late one, to a read in an earlier setting. */
static bool answers_again(struct surveyor *surveyor, const struct line_setting *setting,
                          uint8_t unit)
{
    usec_t timeout = timeout_from(surveyor->survey, MAX(surveyor->survey->timeout, PATIENCE));
    for (int i = 0; i < CONFIRMATION_TRIES; i++) {
        prober_drain(surveyor->prober, PATIENCE);
        if (probe(surveyor, setting, unit, timeout).kind == ANSWER_REPLY)
            return true;
    }
    return false;
}

static struct answer take_step(struct surveyor *surveyor, const struct walk *walk, size_t step,
                               bool patient)
{
    struct survey *survey = surveyor->survey;
    const struct line_setting *setting = &walk->settings[step % walk->setting_count];
    uint8_t address = walk->units[step / walk->setting_count];
    struct surveyed_unit *unit = &survey->units[address];
    if (unit->answers)
        return (struct answer){ANSWER_NONE};
    progress("%s: unit %u at %u %s %s", walk->title, address, setting->serial.baud,
             line_setting_format(setting).text, setting->protocol->name);
    usec_t timeout = timeout_from(survey, MAX(walk->least_timeout, patient ? PATIENCE : 0));
    struct answer answer = probe(surveyor, setting, address, timeout);
    if (answer.kind == ANSWER_REPLY && walk->ends_at_answer && !patient &&
        !answers_again(surveyor, setting, address))
        answer.kind = ANSWER_STRAY;
    unit->answers = answer.kind == ANSWER_REPLY;
    if (unit->answers)
        survey->setting = *setting;
    bool garbled = patient && answer.kind == ANSWER_STRAY;
    if (survey->setting.protocol)
        unit->garbled = !unit->answers && (unit->garbled || garbled);
    else if (garbled && !survey->garbled_at.protocol)
        survey->garbled_at = *setting;
    return answer;
}

/*
 * The timeouts are short, so a slow drive's reply comes during a later step, perhaps at another
 * rate. After stray bytes, the steps to which they may belong are taken again with patience.
 */
static void take_walk(struct surveyor *surveyor, struct walk *walk)
{
    struct survey *survey = surveyor->survey;
    for (unsigned unit = 0; unit < UNITS; unit++)
        if (ranges_contain(&survey->wanted, unit) && !survey->units[unit].answers)
            walk->units[walk->unit_count++] = (uint8_t)unit;
    size_t steps = walk->unit_count * walk->setting_count;
    size_t patient_until = 0;
    unsigned rewinds = 0;
    for (size_t step = 0; step < steps && !prober_halt(surveyor->prober);) {
        bool patient = step < patient_until;
        struct answer answer = take_step(surveyor, walk, step++, patient);
        if (answer.kind == ANSWER_REPLY && walk->ends_at_answer)
            return;
        if (patient || rewinds == REWINDS_MAX)
            continue;
        if (answer.kind == ANSWER_STRAY || step == steps) {
            bool late = prober_drain(surveyor->prober, PATIENCE);
            if (!late && answer.kind != ANSWER_STRAY)
                return;
            size_t reach = 1 + (size_t)(PATIENCE / timeout_from(survey, walk->least_timeout));
            patient_until = step;
            step -= MIN(step, MIN(reach, (size_t)(1 + PATIENCE / TIMEOUT_MIN)));
            rewinds++;
        }
    }
}

static void search(struct surveyor *surveyor)
{
    struct line_settings settings;
    line_settings_list(&settings);
    usec_t timeout = surveyor->survey->timeout;
    take_walk(surveyor,
              &(struct walk){"common settings", settings.items, settings.common, timeout, true});
    if (!surveyor->survey->setting.protocol)
        take_walk(surveyor, &(struct walk){"rare settings", settings.items + settings.common,
                                           settings.count - settings.common, timeout, true});
}

/* Many receivers ignore a stop bit, and some the parity, so several formats may work. */
static void try_formats(struct surveyor *surveyor)
{
    struct survey *survey = surveyor->survey;
    struct line_setting setting = survey->setting;
    uint8_t unit = 1;
    while (!survey->units[unit].answers)
        unit++;
    for (const char *const *format = line_settings_formats(setting.protocol); *format; format++) {
        progress("formats: unit %u at %u %s", unit, setting.serial.baud, *format);
        serial_parse_format(*format, &setting.serial);
        bool known = serial_same_port(&setting.serial, &survey->setting.serial);
        if (known ||
            probe(surveyor, &setting, unit, timeout_from(survey, PATIENCE)).kind == ANSWER_REPLY)
            survey->formats[survey->format_count++] = *format;
    }
    if (survey->format_count)
        serial_parse_format(survey->formats[0], &survey->setting.serial);
}

/* The second walk is for a unit whose reply was lost. */
static void find_units(struct surveyor *surveyor)
{
    struct line_setting setting = surveyor->survey->setting;
    take_walk(surveyor, &(struct walk){"units", &setting, 1, surveyor->survey->timeout});
    take_walk(surveyor, &(struct walk){"silent units again", &setting, 1, TIMEOUT_MIN});
}

static enum heard ask_for_identity(void *context, const struct message *request,
                                   struct message *reply)
{
    struct surveyor *surveyor = context;
    usec_t timeout = timeout_from(surveyor->survey, MAX(surveyor->survey->timeout, PATIENCE));
    struct answer answer = ask(surveyor, surveyor->unit, request, timeout);
    *reply = answer.reply;
    /* A late reply would be taken for that of the next read. */
    if (answer.kind != ANSWER_REPLY)
        prober_drain(surveyor->prober, PATIENCE);
    if (prober_halt(surveyor->prober))
        return HEARD_STOP;
    return answer.kind == ANSWER_REPLY ? HEARD_REPLY : HEARD_NOTHING;
}

static void identify_units(struct surveyor *surveyor, const struct catalog *catalog)
{
    struct survey *survey = surveyor->survey;
    prober_set(surveyor->prober, &survey->setting);
    for (unsigned address = 0; address < UNITS && !prober_halt(surveyor->prober); address++) {
        struct surveyed_unit *unit = &survey->units[address];
        if (!unit->answers)
            continue;
        progress("profiles: unit %u", address);
        surveyor->unit = (uint8_t)address;
        struct identification found =
            identify_unit(catalog, survey->setting.protocol->form, ask_for_identity, surveyor);
        unit->identified = !found.stopped;
        if (unit->identified)
            unit->identification = found;
    }
}

static bool all_offer(const struct survey *survey, const char *format)
{
    for (size_t i = 0; i < UNITS; i++) {
        const struct identification *found = &survey->units[i].identification;
        if (found->count == 1 && !link_offers(found->fits[0]->link.formats, format))
            return false;
    }
    return true;
}

static void choose_format(struct survey *survey)
{
    for (size_t i = 0; i < survey->format_count; i++) {
        if (all_offer(survey, survey->formats[i])) {
            serial_parse_format(survey->formats[i], &survey->setting.serial);
            return;
        }
    }
}

void survey_run(struct survey *survey, struct prober *prober, const struct catalog *catalog)
{
    struct surveyor surveyor = {survey, prober};
    progress("listening for another master");
    prober_listen(prober, LISTENING);
    search(&surveyor);
    if (survey->setting.protocol) {
        try_formats(&surveyor);
        find_units(&surveyor);
        identify_units(&surveyor, catalog);
        choose_format(survey);
    }
    survey->echoes = prober_echoes(prober);
    survey->halt = prober_halt(prober);
    progress_end();
}
