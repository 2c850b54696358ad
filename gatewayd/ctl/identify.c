#include "ctl/identify.h"

#include <stdlib.h>
#include <string.h>

enum {
    TRIES = 2,
    GAPS_ENOUGH = 2,
    GAP_READS_MAX = 8, /* for one profile, sent only to find its gaps */
};

struct catalog {
    size_t count;
    struct profile *profiles[CATALOG_MAX];
};

static void catalog_add(void *context, const char *name)
{
    struct catalog *catalog = context;
    struct mistakes mistakes = {0};
    struct profile *profile = profile_load(name, "/", &mistakes);
    if (!profile)
        mistakes_print(&mistakes);
    mistakes_clear(&mistakes);
    if (profile && profile->identity_count && catalog->count < CATALOG_MAX)
        catalog->profiles[catalog->count++] = profile;
    else
        profile_free(profile);
}

struct catalog *catalog_load(void)
{
    struct catalog *catalog = calloc(1, sizeof(*catalog));
    if (catalog)
        profile_each_shipped(catalog_add, catalog);
    return catalog;
}

void catalog_free(struct catalog *catalog)
{
    for (size_t i = 0; catalog && i < catalog->count; i++)
        profile_free(catalog->profiles[i]);
    free(catalog);
}

unsigned identity_value(const struct identity *identity, const uint8_t *data)
{
    return table_has_bits(identity->location.table) ? data[0] & 1U : get_be16(data);
}

enum match identity_match(const struct identity *identity, const uint8_t *data)
{
    if (identity->refused)
        return data ? MATCH_ANSWERED : MATCH_YES;
    if (!data)
        return MATCH_REFUSED;
    if (identity->good.count && !ranges_contain(&identity->good, identity_value(identity, data)))
        return MATCH_OTHER_VALUE;
    return MATCH_YES;
}

/* What came of one read. It is kept, since profiles may share a read. */
struct finding {
    struct location location;
    enum {
        FOUND_NOTHING,
        FOUND_REFUSAL,
        FOUND_DATA
    } kind;
    uint8_t data[2]; /* the beginning of the data */
};

struct inquiry {
    const struct catalog *catalog;
    enum form form;
    identify_ask_fn *ask;
    void *context;
    unsigned reads, losses;
    bool stopped;
    size_t count;
    struct finding findings[IDENTIFY_READS_MAX];
};

static struct message request_for(enum form form, struct location location)
{
    struct pdu read = location_read(location);
    struct message request = {.form = form};
    if (form == FORM_PDU)
        request.pdu = read;
    else
        access_from_pdu(&read, &request.access);
    return request;
}

/* Such an error is about the moment or the way there, and says nothing of the address. */
static bool is_passing_error(const struct message *reply)
{
    if (message_reports_loss(reply))
        return true;
    if (reply->form == FORM_ACCESS)
        return reply->access.error == CAUSE_CHECKSUM;
    uint8_t code = pdu_exception_code(&reply->pdu);
    return code == EXCEPTION_BUSY || code == MODBUS_EXCEPTION_ACKNOWLEDGE;
}

/* A VABus read has no width. A value of another width is what the drive refuses on Modbus. */
static void take_access(struct finding *finding, const struct access *access)
{
    if (!access_is_number(access) || access->size != 2 * finding->location.span.count) {
        finding->kind = FOUND_REFUSAL;
        return;
    }
    finding->kind = FOUND_DATA;
    put_be16(finding->data, (uint16_t)(access_value(access) >> 8 * (access->size - 2)));
}

static void take_reply(struct finding *finding, const struct message *reply)
{
    const uint8_t *data = NULL;
    if (is_passing_error(reply))
        return;
    if (message_is_error(reply)) {
        finding->kind = FOUND_REFUSAL;
    } else if (reply->form == FORM_ACCESS) {
        take_access(finding, &reply->access);
    } else if ((data = location_data(finding->location, &reply->pdu))) {
        finding->kind = FOUND_DATA;
        memcpy(finding->data, data, table_has_bits(finding->location.table) ? 1 : 2);
    }
}

static bool may_ask(const struct inquiry *inquiry)
{
    return !inquiry->stopped && inquiry->reads < IDENTIFY_READS_MAX &&
           inquiry->losses < IDENTIFY_LOSSES_MAX;
}

static bool same_location(struct location one, struct location other)
{
    return one.table == other.table && one.span.address == other.span.address &&
           one.span.count == other.span.count;
}

static struct finding find(struct inquiry *inquiry, struct location location)
{
    for (size_t i = 0; i < inquiry->count; i++)
        if (same_location(inquiry->findings[i].location, location))
            return inquiry->findings[i];
    struct finding finding = {.location = location};
    struct message request = request_for(inquiry->form, location);
    if (!may_ask(inquiry))
        return finding;
    for (int i = 0; i < TRIES && finding.kind == FOUND_NOTHING && may_ask(inquiry); i++) {
        struct message reply = {0};
        enum heard heard = inquiry->ask(inquiry->context, &request, &reply);
        if (heard == HEARD_REPLY)
            take_reply(&finding, &reply);
        inquiry->reads++;
        inquiry->losses += finding.kind == FOUND_NOTHING;
        inquiry->stopped = heard == HEARD_STOP;
    }
    inquiry->findings[inquiry->count++] = finding;
    return finding;
}

enum fit {
    FIT_NO,
    FIT_OPEN,
    FIT_YES
};

/* Stops at the first difference, so most profiles cost one read. */
static enum fit try_profile(struct inquiry *inquiry, const struct profile *profile)
{
    enum fit fit = FIT_YES;
    for (size_t i = 0; i < profile->identity_count; i++) {
        const struct identity *identity = &profile->identities[i];
        struct finding finding = find(inquiry, identity->location);
        const uint8_t *data = finding.kind == FOUND_DATA ? finding.data : NULL;
        if (finding.kind == FOUND_NOTHING)
            fit = FIT_OPEN;
        else if (identity_match(identity, data) != MATCH_YES)
            return FIT_NO;
    }
    return fit;
}

static bool is_setting_of(const struct profile *profile, const struct profile *model)
{
    return profile->base_path && strcmp(profile->base_path, model->path) == 0;
}

static bool is_model(const struct inquiry *inquiry, const struct profile *profile)
{
    for (size_t i = 0; i < inquiry->catalog->count; i++)
        if (is_setting_of(profile, inquiry->catalog->profiles[i]))
            return false;
    return inquiry->form == FORM_PDU || profile->whole_parameters;
}

/* The setting whose further reads fit, or else the model. Sets `open` if replies were lost. */
static const struct profile *setting_in_use(struct inquiry *inquiry, const struct profile *model,
                                            bool *open)
{
    for (size_t i = 0; i < inquiry->catalog->count; i++) {
        const struct profile *setting = inquiry->catalog->profiles[i];
        if (!is_setting_of(setting, model) || setting->identity_count <= model->identity_count)
            continue;
        enum fit fit = try_profile(inquiry, setting);
        if (fit == FIT_YES)
            return setting;
        *open |= fit == FIT_OPEN;
    }
    return model;
}

/* Whether the model refuses a register that it answers in another width. */
static bool minds_widths(const struct profile *profile)
{
    const struct identity *end = profile->identities + profile->identity_count;
    for (const struct identity *one = profile->identities; one < end; one++)
        for (const struct identity *other = profile->identities; other < end; other++)
            if (one->refused && !other->refused && one->location.table == other->location.table &&
                one->location.span.address == other->location.span.address)
                return true;
    return false;
}

/*
 * Which gap between the profile's reads the location lies in: the number of those below it. 0 if
 * it lies outside them all, or touches one.
 */
static unsigned gap_at(const struct profile *profile, struct location location)
{
    unsigned below = 0;
    unsigned above = 0;
    for (size_t i = 0; i < profile->identity_count; i++) {
        struct location own = profile->identities[i].location;
        if (own.table != location.table || profile->identities[i].refused)
            continue;
        if (own.span.address + own.span.count <= location.span.address)
            below++;
        else if (own.span.address >= location.span.address + location.span.count)
            above++;
        else
            return 0;
    }
    return above ? below : 0;
}

/* The gaps in which the unit has refused a read. */
struct gaps {
    bool refused[IDENTITIES_MAX];
    unsigned count;
    bool lost;
};

static void try_gap(struct inquiry *inquiry, const struct profile *profile,
                    struct location location, struct gaps *gaps)
{
    unsigned gap = gap_at(profile, location);
    if (!gap || gaps->refused[gap] || gaps->count >= GAPS_ENOUGH)
        return;
    struct finding finding = find(inquiry, location);
    gaps->refused[gap] = finding.kind == FOUND_REFUSAL;
    gaps->count += gaps->refused[gap];
    gaps->lost |= finding.kind == FOUND_NOTHING;
}

/*
 * Whether the unit refuses reads in two places between those that it must answer. A device
 * that answers at every address, or throughout one or two blocks of them, has no such gaps. What
 * has been read already is looked at first.
 */
static enum fit try_gaps(struct inquiry *inquiry, const struct profile *profile)
{
    struct gaps gaps = {0};
    for (size_t i = 0; i < inquiry->count; i++)
        try_gap(inquiry, profile, inquiry->findings[i].location, &gaps);
    size_t limit = inquiry->count + GAP_READS_MAX;
    for (size_t i = 0; i < inquiry->catalog->count; i++) {
        const struct profile *other = inquiry->catalog->profiles[i];
        for (size_t j = 0; j < other->identity_count && inquiry->count < limit; j++)
            try_gap(inquiry, profile, other->identities[j].location, &gaps);
    }
    return gaps.count >= GAPS_ENOUGH ? FIT_YES : gaps.lost ? FIT_OPEN : FIT_NO;
}

/* A profile that fits by answers alone may fit by chance, and yields to one that is borne out. */
static void keep_borne_out(struct inquiry *inquiry, struct identification *result, bool *open)
{
    size_t kept = 0;
    for (size_t i = 0; i < result->count; i++) {
        const struct profile *profile = result->fits[i];
        enum fit fit = minds_widths(profile) ? FIT_YES : try_gaps(inquiry, profile);
        *open |= fit == FIT_OPEN;
        if (fit == FIT_YES)
            result->fits[kept++] = profile;
    }
    result->count = kept ? kept : result->count;
    result->sure = kept == 1 ? result->fits[0] : NULL;
}

static const char *doubt_about(const struct identification *result, bool open)
{
    if (open)
        return "some reads got no reply";
    if (!result->count)
        return "no shipped profile fits";
    if (result->count > 1)
        return "several profiles fit";
    if (!result->sure)
        return "many other devices answer these reads too";
    return result->sure->lookalikes ? "the maker's sister models answer alike" : NULL;
}

struct identification identify_unit(const struct catalog *catalog, enum form form,
                                    identify_ask_fn *ask, void *context)
{
    struct inquiry inquiry = {.catalog = catalog, .form = form, .ask = ask, .context = context};
    struct identification result = {0};
    bool open = false;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct profile *model = catalog->profiles[i];
        enum fit fit = is_model(&inquiry, model) ? try_profile(&inquiry, model) : FIT_NO;
        open |= fit == FIT_OPEN;
        if (fit == FIT_YES)
            result.fits[result.count++] = setting_in_use(&inquiry, model, &open);
    }
    keep_borne_out(&inquiry, &result, &open);
    result.doubt = doubt_about(&result, open);
    if (result.doubt)
        result.sure = NULL;
    result.reads = inquiry.reads;
    result.stopped = inquiry.stopped;
    return result;
}
