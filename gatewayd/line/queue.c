#include "line/queue.h"

#include "base/util.h"

void queue_init(struct queue *queue)
{
    *queue = (struct queue){0};
    TAILQ_INIT(&queue->jobs);
    TAILQ_INIT(&queue->ending);
}

/* Adds the job to the counts or takes it out: `change` is 1 or -1U. */
static void count_job(struct queue *queue, const struct job *job, unsigned change)
{
    struct station *station = job->station;
    station->jobs += change;
    station->writers += job->writes ? change : 0;
    station->overtakers += job->overtakes ? change : 0;
    queue->first_stops += job->is_own_stop && job->rank == RANK_URGENT ? change : 0;
    queue->broadcasts += station->broadcast ? change : 0;
    queue->ranked[job->rank] += change;
}

static void set_hold(struct queue *queue, struct job *job, bool hold)
{
    struct station *station = job->station;
    if (hold && !station->holder) {
        station->holder = job;
        queue->holds++;
    } else if (!hold && station->holder == job) {
        station->holder = NULL;
        queue->holds--;
    }
}

static struct reads *bucket_of(struct queue *queue, const struct job *job)
{
    const struct message *request = &job->step.request;
    unsigned hash = job->station->unit;
    size_t length = job->step.read.max_count ? 1 : request->pdu.length; /* any address may merge */
    if (request->form == FORM_ACCESS)
        hash = (hash * 31 + request->access.dataset) * 31 + request->access.number;
    for (size_t i = 0; request->form == FORM_PDU && i < length; i++)
        hash = hash * 31 + request->pdu.bytes[i];
    return &queue->reads[hash % READ_BUCKETS];
}

static void leave_bucket(struct job *job)
{
    if (job->alike.le_prev)
        LIST_REMOVE(job, alike);
    job->alike.le_prev = NULL;
}

void queue_enter(struct queue *queue, struct job *job, bool hold)
{
    bool yields = job->is_poll && job->state != JOB_NEW && !hold;
    if (job->state == JOB_NEW) {
        TAILQ_INIT(&job->followers);
        TAILQ_INSERT_TAIL(&queue->jobs, job, link);
        job->arrival = queue->arrivals++;
        queue->length++;
        count_job(queue, job, 1);
    } else {
        set_hold(queue, job, hold);
    }
    leave_bucket(job);
    if (job->step.shareable)
        LIST_INSERT_HEAD(bucket_of(queue, job), job, alike);
    job->state = JOB_WAITING;
    job->turn = yields ? queue->arrivals : job->arrival;
    job->transmissions = job->uncounted = 0;
    job->verdict = FAILURE_NONE;
    job->probe = job->answered = job->cached = job->unmerged = false;
    job->withheld = job->goes_back = false;
    job->sent = job->step.read.location.span;
    job->doubted = (struct span){0};
}

static bool ask_the_same(const struct job *one, const struct job *other)
{
    return message_equal(&one->step.request, &other->step.request);
}

static void add_follower(struct job *leader, struct job *follower)
{
    follower->state = JOB_FOLLOWING;
    follower->leader = leader;
    if (ask_the_same(leader, follower)) /* only such a follower stays for a retry */
        leader->deadline = MIN(leader->deadline, follower->deadline);
    TAILQ_INSERT_TAIL(&leader->followers, follower, side);
}

static struct job *take_first(struct jobs *jobs)
{
    struct job *job = TAILQ_FIRST(jobs);
    if (job)
        TAILQ_REMOVE(jobs, job, side);
    return job;
}

/* Makes the job's first follower the leader of the others, and returns it, or NULL. */
static struct job *hand_over(struct job *job)
{
    struct job *successor = take_first(&job->followers);
    if (!successor)
        return NULL;
    successor->state = job->state;
    successor->transmissions = job->transmissions;
    successor->uncounted = job->uncounted;
    successor->turn = MAX(successor->turn, job->turn);
    successor->first_sent_at = job->first_sent_at;
    successor->probe = job->probe;
    successor->sent = job->sent;
    successor->doubted = job->doubted;
    for (struct job *follower; (follower = take_first(&job->followers));)
        add_follower(successor, follower);
    return successor;
}

/* Unlinks the job from its leader's followers or from the ending jobs, if it is on either list. */
static void leave_side_list(struct queue *queue, struct job *job)
{
    if (job->state == JOB_FOLLOWING)
        TAILQ_REMOVE(&job->leader->followers, job, side);
    else if (job->state == JOB_ENDING)
        TAILQ_REMOVE(&queue->ending, job, side);
}

struct job *queue_leave(struct queue *queue, struct job *job)
{
    if (job->state == JOB_NEW)
        return NULL;
    struct job *successor = hand_over(job);
    leave_side_list(queue, job);
    leave_bucket(job);
    set_hold(queue, job, false);
    count_job(queue, job, -1U);
    queue->length--;
    TAILQ_REMOVE(&queue->jobs, job, link);
    job->state = JOB_NEW;
    job->started = false;
    return successor;
}

static bool reach_one_drive(const struct job *one, const struct job *other)
{
    return one->station == other->station || one->station->broadcast || other->station->broadcast;
}

static bool must_precede(const struct job *earlier, const struct job *job)
{
    if (!earlier->writes || !reach_one_drive(earlier, job))
        return false;
    /*
     * One drive's write must not delay a broadcast to all drives if the broadcast is an urgent
     * stop, or if that write is waiting for a drive that does not answer.
     */
    if (job->station->broadcast && !earlier->station->broadcast &&
        (job->overtakes || (earlier->never_expires && earlier->station->missed_since != NEVER)))
        return false;
    return earlier->overtakes || !job->overtakes;
}

/* Returns a job that must go before this one, or NULL. may_go() handles the jobs that overtake. */
static struct job *blocker_of(const struct queue *queue, const struct job *job)
{
    const struct station *station = job->station;
    if (station->holder == job)
        return NULL;
    if (station->holder && !job->overtakes)
        return station->holder;

    struct job *other;
    if (station->broadcast && queue->holds && !job->overtakes) {
        TAILQ_FOREACH(other, &queue->jobs, link) {
            if (other->station->holder == other)
                return other;
        }
    }
    if (!job->writes || (station->writers == 1 && !queue->broadcasts))
        return NULL;
    for (other = TAILQ_FIRST(&queue->jobs); other != job; other = TAILQ_NEXT(other, link)) {
        if (must_precede(other, job))
            return other;
    }
    return NULL;
}

struct job *queue_front_of(const struct queue *queue, struct job *job)
{
    for (struct job *blocker; (blocker = blocker_of(queue, job));)
        job = blocker;
    return job;
}

static bool is_first_for_its_drive(const struct queue *queue, const struct job *job)
{
    const struct job *first = TAILQ_FIRST(&queue->jobs);
    while (first != job && first->station != job->station)
        first = TAILQ_NEXT(first, link);
    return first == job;
}

/* One search for the next job. */
struct search {
    const struct queue *queue;
    const struct silence *silence;
    usec_t now, retry_at;
};

/*
 * During the late-reply pause only the same request may be sent, since the late reply is right for
 * it too. Every transmission restarts the pause, so repeats must not starve a different request: a
 * new job goes only after a timeout, and only if it overtakes or is a read that is first for its
 * drive.
 */
static bool may_break_pause(const struct search *search, const struct job *job)
{
    const struct station *station = job->station;
    struct message request = job_request(job);
    if (job->step.turn_only || !message_equal(&request, &station->last_call.request))
        return false;
    if (job->transmissions)
        return true;
    return station->timed_out && search->now >= station->outdated_until &&
           (job->overtakes || (job->step.shareable && is_first_for_its_drive(search->queue, job)));
}

static bool may_go(struct search *search, const struct job *job)
{
    const struct station *station = job->station;
    usec_t now = search->now;
    if (job->state != JOB_WAITING || job->withheld || (station->overtakers && !job->overtakes))
        return false;
    usec_t from = MAX(station->barred_until, job->not_before);
    if (now < station->paused_until && !may_break_pause(search, job))
        from = MAX(from, station->paused_until);
    if (now >= from && job->never_expires && !search->queue->only_stops)
        from = silence_admits_at(search->silence, job, now);
    if (now < from)
        search->retry_at = MIN(search->retry_at, from);
    return now >= from;
}

/* Returns what may be sent for this job now: the job, one that it must wait for, or NULL. */
static struct job *candidate_for(struct search *search, struct job *job)
{
    if (job->state != JOB_WAITING ||
        (search->queue->only_stops && !job->stops && job->station->holder != job))
        return NULL;
    job = queue_front_of(search->queue, job);
    return may_go(search, job) ? job : NULL;
}

/*
 * Returns the job's place within its rank; the lowest goes first. Urgent jobs are ordered by how
 * likely their drive is to answer, so that a dead drive's timeout delays no other stop.
 */
static uint64_t place_of(const struct job *job)
{
    const struct station *station = job->station;
    if (job->rank != RANK_URGENT)
        return job->turn;
    if (station->missed_since != NEVER)
        return 2;
    return station->broadcast || station->replied_at != LONG_AGO ? 0 : 1;
}

static struct choice first_of_rank(struct search *search, enum rank rank)
{
    struct choice choice = {.rank = rank, .turn = UINT64_MAX};
    unsigned left = search->queue->ranked[rank];
    for (struct job *job = TAILQ_FIRST(&search->queue->jobs); left; job = TAILQ_NEXT(job, link)) {
        if (choice.turn <= (rank == RANK_URGENT ? 0 : job->arrival))
            break;
        if (job->rank != rank)
            continue;
        left--;
        struct job *front = place_of(job) < choice.turn ? candidate_for(search, job) : NULL;
        if (front)
            choice = (struct choice){front, rank,
                                     MAX(place_of(job), rank == RANK_URGENT ? 0 : front->turn)};
    }
    return choice;
}

struct choice queue_choose(const struct queue *queue, const struct silence *silence, usec_t now)
{
    struct search search = {queue, silence, now, NEVER};
    bool others_turn = queue->streak >= HIGH_IN_A_ROW;
    struct choice choice = first_of_rank(&search, RANK_URGENT);
    if (choice.job)
        return choice;
    choice = first_of_rank(&search, others_turn ? RANK_NORMAL : RANK_HIGH);
    if (!choice.job)
        choice = first_of_rank(&search, others_turn ? RANK_HIGH : RANK_NORMAL);
    /* Every tripped drive gets its first stop before any stop is repeated. */
    if (choice.turn >= queue->repeat_turn && !queue->first_stops) {
        struct choice repeat = first_of_rank(&search, RANK_REPEAT);
        choice = repeat.job ? repeat : choice;
    }
    choice.retry_at = search.retry_at;
    return choice;
}

/*
 * Returns the arrival of the first queued write for the reader's drive, or UINT64_MAX. Reads behind
 * that write must see its effect, so they cannot be merged with an earlier read.
 */
static uint64_t first_write_for(const struct queue *queue, const struct job *reader)
{
    const struct job *job =
        reader->station->writers || queue->broadcasts ? TAILQ_FIRST(&queue->jobs) : NULL;
    while (job && !(job->writes && reach_one_drive(job, reader)))
        job = TAILQ_NEXT(job, link);
    return job ? job->arrival : UINT64_MAX;
}

static bool may_follow(const struct job *leader, const struct job *job, uint64_t barrier,
                       usec_t now)
{
    return job != leader && job->station == leader->station && job->state == JOB_WAITING &&
           !job->transmissions && job->arrival < barrier && job->not_before <= now;
}

/*
 * A drive that has missed a request gets no merged read until it answers again: the merge may have
 * been the reason, and a different request would have to wait for the late-reply pause.
 */
static bool may_merge(const struct job *job)
{
    const struct station *station = job->station;
    return job->step.read.max_count && !job->unmerged && !station->holder && !station->misses &&
           !station->timed_out;
}

/* Returns what the leader would have to read to serve `job` too, or an empty span. */
static struct span joined_with(const struct job *leader, const struct job *job)
{
    if (!may_merge(leader) || !may_merge(job))
        return (struct span){0};
    struct span joined = merge_join(&leader->step.read, leader->sent, &job->step.read);
    return joined.count && merges_allow(&leader->station->merges, job_location(leader, joined))
               ? joined
               : (struct span){0};
}

void queue_widen(struct queue *queue, struct job *job, usec_t now)
{
    if (job->transmissions)
        return;
    job->sent = job->step.read.location.span;
    if (!may_merge(job) || job->station->jobs == 1)
        return;
    uint64_t barrier = first_write_for(queue, job);
    /* A read that has joined may bridge the gap to one that was passed over. */
    for (unsigned before = 0; before < job->sent.count;) {
        before = job->sent.count;
        const struct job *other;
        LIST_FOREACH(other, bucket_of(queue, job), alike) {
            /* A lower rank must not make the job's exchange longer, or get it refused. */
            if (!may_follow(job, other, barrier, now) || other->rank < job->rank)
                continue;
            struct span joined = joined_with(job, other);
            job->sent = joined.count ? joined : job->sent;
        }
    }
}

static unsigned gather_followers(struct queue *queue, struct job *leader, usec_t now)
{
    uint64_t barrier = first_write_for(queue, leader);
    unsigned count = 0;
    struct job *job;
    LIST_FOREACH(job, bucket_of(queue, leader), alike) {
        if (!may_follow(leader, job, barrier, now))
            continue;
        if (ask_the_same(leader, job) ? !(job->unmerged && job_is_widened(leader))
                                      : span_covers(leader->sent, joined_with(leader, job))) {
            add_follower(leader, job);
            count++;
        }
    }
    return count;
}

unsigned queue_begin_transmission(struct queue *queue, const struct choice *choice, usec_t now)
{
    struct job *job = choice->job;
    if (choice->rank == RANK_NORMAL)
        queue->streak = 0;
    else if (choice->rank == RANK_HIGH && !job->started && queue->streak < HIGH_IN_A_ROW)
        queue->streak++;
    job->state = JOB_ON_WIRE;
    job->started = true;
    /* No read joins a retry: the reply may be the first transmission's, and older than the read. */
    bool first = job->transmissions++ == 0;
    return first && job->step.shareable && job->station->jobs > 1
               ? gather_followers(queue, job, now)
               : 0;
}

void queue_end_transmission(struct queue *queue, struct job *job, usec_t took)
{
    struct job *follower;
    job->deadline += took;
    TAILQ_FOREACH(follower, &job->followers, side)
        follower->deadline += ask_the_same(job, follower) ? took : 0;
    if (job->rank == RANK_REPEAT)
        queue->repeat_turn = queue->arrivals;
}

void queue_retry(struct queue *queue, struct job *job, bool behind)
{
    job->state = JOB_WAITING;
    if (!behind)
        return;
    count_job(queue, job, -1U);
    job->rank = RANK_NORMAL;
    count_job(queue, job, 1);
    job->turn = queue->arrivals;
}

static void end_step(struct queue *queue, struct job *job, enum failure verdict,
                     const struct message *reply)
{
    job->state = JOB_ENDING;
    job->verdict = verdict;
    job->answered = reply != NULL;
    if (reply)
        job->reply = *reply;
    TAILQ_INSERT_TAIL(&queue->ending, job, side);
}

/* Ends the step of the leader itself, or of one of its followers, with its part of the reply. */
static void end_member(struct queue *queue, const struct job *leader, struct job *member,
                       enum failure verdict, const struct message *reply)
{
    struct span part = member->step.read.location.span;
    if (!reply || span_equal(part, leader->sent)) {
        end_step(queue, member, verdict, reply);
        return;
    }
    struct message cut = merge_cut(job_location(leader, leader->sent), reply, part);
    end_step(queue, member, verdict, &cut);
}

void queue_end(struct queue *queue, struct job *job, enum failure verdict,
               const struct message *reply)
{
    end_member(queue, job, job, verdict, reply);
    for (struct job *follower; (follower = take_first(&job->followers));) {
        follower->read_at = job->read_at;
        end_member(queue, job, follower, verdict, reply);
    }
}

void queue_end_alone(struct queue *queue, struct job *job, enum failure verdict)
{
    hand_over(job);
    leave_side_list(queue, job);
    end_step(queue, job, verdict, NULL);
}

void queue_release_followers(struct job *job)
{
    for (struct job *follower; (follower = take_first(&job->followers));)
        follower->state = JOB_WAITING;
}

bool queue_release_parts(struct job *job)
{
    bool any = false;
    for (struct job *follower = TAILQ_FIRST(&job->followers), *next; follower; follower = next) {
        next = TAILQ_NEXT(follower, side);
        if (ask_the_same(job, follower))
            continue;
        TAILQ_REMOVE(&job->followers, follower, side);
        follower->state = JOB_WAITING;
        follower->unmerged = any = true;
    }
    return any;
}

void queue_start_over(struct job *job)
{
    struct job *follower;
    TAILQ_FOREACH(follower, &job->followers, side)
        follower->unmerged = true;
    queue_release_followers(job);
    job->state = JOB_WAITING;
    job->unmerged = true;
    job->transmissions = job->uncounted = 0;
    job->sent = job->step.read.location.span;
}

struct job *queue_take_ended(struct queue *queue)
{
    struct job *job = take_first(&queue->ending);
    if (job)
        job->state = JOB_RESTING;
    return job;
}
