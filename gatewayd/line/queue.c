#include "line/queue.h"

#include "base/util.h"

void queue_init(struct queue *queue)
{
    *queue = (struct queue){0};
    TAILQ_INIT(&queue->jobs);
    TAILQ_INIT(&queue->ending);
}

/* `change` is 1, or -1 as an unsigned. */
static void tally(struct queue *queue, const struct job *job, unsigned change)
{
    struct station *station = job->station;
    station->jobs += change;
    station->writers += job->writes ? change : 0;
    station->stops += job->stops ? change : 0;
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
    if (request->form == FORM_ACCESS)
        hash = (hash * 31 + request->access.dataset) * 31 + request->access.number;
    for (size_t i = 0; request->form == FORM_PDU && i < request->pdu.length; i++)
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
    if (job->state == JOB_NEW) {
        TAILQ_INIT(&job->riders);
        TAILQ_INSERT_TAIL(&queue->jobs, job, link);
        job->arrival = queue->arrivals++;
        queue->length++;
        tally(queue, job, 1);
    } else {
        set_hold(queue, job, hold);
    }
    leave_bucket(job);
    if (job->step.shareable)
        LIST_INSERT_HEAD(bucket_of(queue, job), job, alike);
    job->state = JOB_WAITING;
    job->transmissions = 0;
    job->verdict = FAILURE_NONE;
    job->probe = job->answered = job->cached = false;
}

static void board(struct job *leader, struct job *rider)
{
    rider->state = JOB_RIDING;
    rider->leader = leader;
    TAILQ_INSERT_TAIL(&leader->riders, rider, side);
}

static struct job *take_first(struct jobs *jobs)
{
    struct job *job = TAILQ_FIRST(jobs);
    if (job)
        TAILQ_REMOVE(jobs, job, side);
    return job;
}

static struct job *hand_over(struct job *job)
{
    struct job *heir = take_first(&job->riders);
    if (!heir)
        return NULL;
    heir->state = job->state;
    heir->transmissions = job->transmissions;
    heir->first_sent_at = job->first_sent_at;
    heir->probe = job->probe;
    for (struct job *rider; (rider = take_first(&job->riders));)
        board(heir, rider);
    return heir;
}

/* Takes it off the list that `side` has it on. */
static void step_aside(struct queue *queue, struct job *job)
{
    if (job->state == JOB_RIDING)
        TAILQ_REMOVE(&job->leader->riders, job, side);
    else if (job->state == JOB_ENDING)
        TAILQ_REMOVE(&queue->ending, job, side);
}

struct job *queue_leave(struct queue *queue, struct job *job)
{
    if (job->state == JOB_NEW)
        return NULL;
    struct job *heir = hand_over(job);
    step_aside(queue, job);
    leave_bucket(job);
    set_hold(queue, job, false);
    tally(queue, job, -1U);
    queue->length--;
    TAILQ_REMOVE(&queue->jobs, job, link);
    job->state = JOB_NEW;
    job->started = false;
    return heir;
}

static bool reach_one_drive(const struct job *one, const struct job *other)
{
    return one->station == other->station || one->station->broadcast || other->station->broadcast;
}

static bool must_precede(const struct job *earlier, const struct job *job)
{
    return earlier->writes && reach_one_drive(earlier, job) && (earlier->stops || !job->stops);
}

/* The job that must go before this one, or NULL. Stops are seen to by may_go(). */
static struct job *blocker_of(const struct queue *queue, const struct job *job)
{
    const struct station *station = job->station;
    if (station->holder == job)
        return NULL;
    if (station->holder && !job->stops)
        return station->holder;

    struct job *other;
    if (station->broadcast && queue->holds && !job->stops) {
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

static bool is_first_for_its_drive(const struct queue *queue, const struct job *job)
{
    const struct job *first = TAILQ_FIRST(&queue->jobs);
    while (first != job && first->station != job->station)
        first = TAILQ_NEXT(first, link);
    return first == job;
}

/*
 * While a late reply may come, only a request that it would be right for may go. Each prolongs
 * the pause, so a new one goes only while the drive is silent anyway, and passes nobody.
 */
static bool may_break_pause(const struct queue *queue, const struct job *job)
{
    const struct station *station = job->station;
    if (job->step.turn_only || !message_equal(&job->step.request, &station->last_call.request))
        return false;
    if (job->transmissions)
        return true;
    return station->silent &&
           (job->stops || (job->step.shareable && is_first_for_its_drive(queue, job)));
}

static bool may_go(const struct queue *queue, const struct job *job, usec_t now, usec_t *retry_at)
{
    const struct station *station = job->station;
    if (job->state != JOB_WAITING || (station->stops && !job->stops))
        return false;
    usec_t from = station->barred_until;
    if (now < station->paused_until && !may_break_pause(queue, job))
        from = MAX(from, station->paused_until);
    if (now < from)
        *retry_at = MIN(*retry_at, from);
    return now >= from;
}

/* The job itself if it may go, or else the one that it pulls ahead, or NULL. */
static struct job *front_of(const struct queue *queue, struct job *job, usec_t now,
                            usec_t *retry_at)
{
    if (job->state != JOB_WAITING)
        return NULL;
    for (struct job *blocker; (blocker = blocker_of(queue, job));)
        job = blocker;
    return may_go(queue, job, now, retry_at) ? job : NULL;
}

static struct job *first_of_rank(const struct queue *queue, enum rank rank, usec_t now,
                                 usec_t *retry_at)
{
    struct job *best = NULL;
    unsigned left = queue->ranked[rank];
    for (struct job *job = TAILQ_FIRST(&queue->jobs); left; job = TAILQ_NEXT(job, link)) {
        if (job->rank != rank)
            continue;
        left--;
        struct job *front = front_of(queue, job, now, retry_at);
        if (front && rank != RANK_URGENT)
            return front;
        /* Every drive gets its stop before any gets it again. */
        if (front && (!best || front->transmissions < best->transmissions))
            best = front;
    }
    return best;
}

struct choice queue_choose(const struct queue *queue, usec_t now)
{
    bool others_turn = queue->streak >= HIGH_IN_A_ROW;
    const enum rank order[] = {RANK_URGENT, others_turn ? RANK_NORMAL : RANK_HIGH,
                               others_turn ? RANK_HIGH : RANK_NORMAL};
    struct choice choice = {.retry_at = NEVER};
    for (size_t i = 0; i < COUNT_OF(order) && !choice.job; i++) {
        choice.rank = order[i];
        choice.job = first_of_rank(queue, choice.rank, now, &choice.retry_at);
    }
    return choice;
}

/* The arrival of the first write that reaches the job's drive. The reads behind it must see it. */
static uint64_t first_write_for(const struct queue *queue, const struct job *reader)
{
    const struct job *job =
        reader->station->writers || queue->broadcasts ? TAILQ_FIRST(&queue->jobs) : NULL;
    while (job && !(job->writes && reach_one_drive(job, reader)))
        job = TAILQ_NEXT(job, link);
    return job ? job->arrival : UINT64_MAX;
}

static unsigned gather_riders(struct queue *queue, struct job *leader)
{
    uint64_t barrier = first_write_for(queue, leader);
    unsigned count = 0;
    struct job *job;
    LIST_FOREACH(job, bucket_of(queue, leader), alike) {
        if (job->station == leader->station && job->state == JOB_WAITING && !job->transmissions &&
            job->arrival < barrier && message_equal(&job->step.request, &leader->step.request)) {
            board(leader, job);
            count++;
        }
    }
    return count;
}

unsigned queue_depart(struct queue *queue, const struct choice *choice)
{
    struct job *job = choice->job;
    if (choice->rank == RANK_NORMAL)
        queue->streak = 0;
    else if (choice->rank == RANK_HIGH && !job->started && queue->streak < HIGH_IN_A_ROW)
        queue->streak++;
    job->state = JOB_ON_WIRE;
    job->started = true;
    /* Nobody joins a retry: its reply may be that of the first transmission, which is older. */
    bool first = job->transmissions++ == 0;
    return first && job->step.shareable && job->station->jobs > 1 ? gather_riders(queue, job) : 0;
}

static void conclude(struct queue *queue, struct job *job, enum failure verdict,
                     const struct message *reply)
{
    job->state = JOB_ENDING;
    job->verdict = verdict;
    job->answered = reply != NULL;
    if (reply)
        job->reply = *reply;
    TAILQ_INSERT_TAIL(&queue->ending, job, side);
}

void queue_end(struct queue *queue, struct job *job, enum failure verdict,
               const struct message *reply)
{
    conclude(queue, job, verdict, reply);
    for (struct job *rider; (rider = take_first(&job->riders));)
        conclude(queue, rider, verdict, reply);
}

void queue_end_alone(struct queue *queue, struct job *job, enum failure verdict)
{
    hand_over(job);
    step_aside(queue, job);
    conclude(queue, job, verdict, NULL);
}

void queue_unload(struct job *job)
{
    for (struct job *rider; (rider = take_first(&job->riders));)
        rider->state = JOB_WAITING;
}

struct job *queue_take_ended(struct queue *queue)
{
    struct job *job = take_first(&queue->ending);
    if (job)
        job->state = JOB_RESTING;
    return job;
}
