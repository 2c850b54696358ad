/* report/page/runs.js and incidents.js recognise some of the texts here by their words. */
#include "drive/motor_watch.h"

#include "base/timer.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define CODE_WAIT MSEC(500) /* a fault's event waits so long for the read of its code */
#define DOUBTED_FOR SEC(2)  /* at least, a status outlasts a command that contradicts it */
#define UNSEEN_WORTH_TELLING SEC(5)

struct motor_watch {
    struct teller *teller;
    struct timer *timer; /* for the fault that waits */
    struct trend *trend;
    usec_t changed_at;
    usec_t warned_at;  /* the first status with the present warning, or NEVER */
    usec_t doubted_at; /* the first such command since the latest status, or NEVER */

    /* What the latest status said, however old it is. */
    enum motor_state state;
    usec_t status_at;
    int64_t told_code;
    int64_t told_warning; /* its code, NO_CODE, or 0 for none */

    /* A fault that has yet to be told. */
    usec_t fault_at; /* NEVER if there is none */
    json_t *before;
    char unseen[64];
    enum log_level level;
};

static void tell_fault(struct motor_watch *watch, const char *text, const char *advice)
{
    char detail[EVENT_TEXT_SIZE];
    snprintf(detail, sizeof(detail), "%s%s%s", watch->unseen, *watch->unseen && *advice ? "; " : "",
             advice);
    teller_tell(watch->teller, QUOTA_FAULT,
                (struct plant_event){.kind = EVENT_FAULT,
                                     .level = watch->level,
                                     .text = text,
                                     .detail = *detail ? detail : NULL,
                                     .at = watch->fault_at,
                                     .before = watch->before});
    json_decref(watch->before);
    watch->before = NULL;
    watch->fault_at = NEVER;
    watch->unseen[0] = '\0';
    timer_set(watch->timer, NEVER);
}

static void give_up_code(void *context)
{
    struct motor_watch *watch = context;
    if (watch->fault_at != NEVER)
        tell_fault(watch, "fault", "its code has not been read");
}

void motor_watch_flush(struct motor_watch *watch)
{
    give_up_code(watch);
}

void motor_watch_forget(struct motor_watch *watch)
{
    give_up_code(watch);
    free(watch->trend);
    *watch = (struct motor_watch){
        .teller = watch->teller,
        .timer = watch->timer,
        .changed_at = LONG_AGO,
        .warned_at = NEVER,
        .doubted_at = NEVER,
        .status_at = LONG_AGO,
        .fault_at = NEVER,
    };
}

struct motor_watch *motor_watch_new(struct event_base *loop, struct teller *teller)
{
    struct motor_watch *watch = malloc(sizeof(*watch));
    if (!watch)
        return NULL;
    *watch = (struct motor_watch){teller, timer_new(loop, give_up_code, watch), .fault_at = NEVER};
    if (!watch->timer) {
        free(watch);
        return NULL;
    }
    motor_watch_forget(watch);
    return watch;
}

void motor_watch_free(struct motor_watch *watch)
{
    if (!watch)
        return;
    motor_watch_forget(watch);
    timer_free(watch->timer);
    free(watch);
}

static void tell(struct motor_watch *watch, enum event_kind kind, enum log_level level,
                 const char *text, const char *detail)
{
    enum quota quota = kind == EVENT_WARNING         ? QUOTA_WARNING
                       : kind == EVENT_FAULT_CLEARED ? QUOTA_FAULT
                                                     : QUOTA_MOTION;
    teller_tell(watch->teller, quota,
                (struct plant_event){kind, level, .text = text, .detail = *detail ? detail : NULL});
}

static void note_new_state(struct motor_watch *watch, const struct motor_facts *motor, usec_t now)
{
    char unseen[sizeof(watch->unseen)] = "";
    usec_t gap = motor->status_at - watch->status_at;
    bool running = motor->state == MOTOR_RUNNING;
    if (watch->state != MOTOR_UNKNOWN && gap >= UNSEEN_WORTH_TELLING)
        snprintf(unseen, sizeof(unseen), "it was last seen %s %.0f s before",
                 MOTOR_STATE_NAMES[watch->state], in_seconds(gap));
    give_up_code(watch);
    if (motor->state == MOTOR_FAULTED) {
        watch->fault_at = now;
        watch->told_code = NO_CODE;
        watch->before = motor_watch_before(watch, now);
        watch->level = watch->state == MOTOR_UNKNOWN ? LEVEL_WARNING : LEVEL_ERROR;
        snprintf(watch->unseen, sizeof(watch->unseen), "%s",
                 watch->state == MOTOR_UNKNOWN ? "it was there when the drive was first read"
                                               : unseen);
        timer_set(watch->timer, now + CODE_WAIT);
    } else if (watch->state == MOTOR_FAULTED) {
        tell(watch, EVENT_FAULT_CLEARED, LEVEL_INFO,
             running ? "the fault is cleared, and the motor runs" : "the fault is cleared", unseen);
    } else if (watch->state != MOTOR_UNKNOWN) {
        tell(watch, running ? EVENT_STARTED : EVENT_STOPPED, LEVEL_INFO,
             running ? "the motor has started" : "the motor has stopped", unseen);
    }
}

static void note_code(struct motor_watch *watch, const struct profile *profile,
                      const struct motor_facts *motor)
{
    if (motor->fault_code <= 0 || motor->fault_code == watch->told_code)
        return;
    bool is_late = watch->fault_at == NEVER && watch->told_code == NO_CODE;
    if (watch->fault_at == NEVER) {
        watch->fault_at = 0;
        watch->level = is_late ? LEVEL_INFO : LEVEL_ERROR;
    }
    watch->told_code = motor->fault_code;
    tell_fault(watch, motor_fault_phrase(profile, motor).text,
               is_late ? "the code of the fault before, read only now" : "");
}

static void note_warning(struct motor_watch *watch, const struct drive_config *setup,
                         const struct motor_facts *motor)
{
    int64_t code = motor->warning_code;
    /* A poll reads the code next, and its next status shows whether that has failed. */
    bool code_is_coming = setup->poll && setup->profile->signals[SIGNAL_WARNING].parameter &&
                          motor->status_at == watch->warned_at;
    if (code == watch->told_warning || (code == NO_CODE && (watch->told_warning || code_is_coming)))
        return;
    watch->told_warning = code;
    if (code)
        tell(watch, EVENT_WARNING, LEVEL_WARNING,
             code > 0 ? motor_warning_phrase(setup->profile, motor).text
                      : "the drive shows a warning",
             "");
    else
        tell(watch, EVENT_WARNING, LEVEL_INFO, "the warning is over", "");
}

static void sample(struct motor_watch *watch, const struct motor_facts *motor)
{
    for (enum gauge gauge = 0; gauge < GAUGES && !watch->trend; gauge++)
        if (!isnan(motor->gauges[gauge].value) && (watch->trend = malloc(sizeof(struct trend))))
            trend_init(watch->trend);
    if (watch->trend)
        trend_add(watch->trend, motor);
}

static struct motor_facts seen(const struct motor_watch *watch, struct motor_sources sources,
                               usec_t lost_at, usec_t now)
{
    return motor_of(sources, (struct motor_horizon){MAX(lost_at, now - MOTOR_FRESH_FOR + 1),
                                                    lost_at, watch->changed_at, watch->warned_at});
}

void motor_watch_look(struct motor_watch *watch, struct motor_sources sources, usec_t lost_at,
                      usec_t now)
{
    struct motor_facts motor = seen(watch, sources, lost_at, now);
    bool is_known = motor.state != MOTOR_UNKNOWN;
    bool is_new = is_known && motor.state != watch->state;
    bool changes = is_new && watch->state != MOTOR_UNKNOWN;
    bool warns_anew = motor.warning && watch->warned_at == NEVER;
    watch->changed_at = changes ? motor.status_at : watch->changed_at;
    if (is_known)
        watch->warned_at = motor.warning ? MIN(watch->warned_at, motor.status_at) : NEVER;
    if (changes || warns_anew)
        motor = seen(watch, sources, lost_at, now);
    sample(watch, &motor);
    if (!is_known)
        return;
    if (is_new)
        note_new_state(watch, &motor, now);
    note_code(watch, sources.setup->profile, &motor);
    note_warning(watch, sources.setup, &motor);
    if (is_new || watch->status_at < MAX(lost_at, now - MOTOR_FRESH_FOR))
        teller_note_change(watch->teller);
    watch->doubted_at = motor.status_at >= watch->doubted_at ? NEVER : watch->doubted_at;
    watch->state = motor.state;
    watch->status_at = motor.status_at;
}

void motor_watch_command(struct motor_watch *watch, enum meaning meaning, usec_t now)
{
    if ((meaning == MEANS_RUN && watch->state == MOTOR_STOPPED) ||
        (meaning == MEANS_STOP && watch->state == MOTOR_RUNNING))
        watch->doubted_at = MIN(watch->doubted_at, now);
}

struct motor_facts motor_watch_motor(const struct motor_watch *watch, struct motor_sources sources,
                                     usec_t lost_at, usec_t now)
{
    bool has_lapsed = now >= watch->doubted_at + MAX(DOUBTED_FOR, 2 * sources.setup->poll);
    return seen(watch, sources, has_lapsed ? MAX(lost_at, watch->doubted_at) : lost_at, now);
}

struct motor_facts motor_watch_last(const struct motor_watch *watch)
{
    struct motor_facts motor = motor_unknown();
    motor.state = watch->state;
    motor.status_at = watch->status_at;
    motor.fault_code = watch->state == MOTOR_FAULTED ? watch->told_code : 0;
    return motor;
}

const struct trend *motor_watch_trend(const struct motor_watch *watch)
{
    return watch->trend;
}

json_t *motor_watch_before(const struct motor_watch *watch, usec_t now)
{
    return watch->trend ? trend_before_json(watch->trend, now) : NULL;
}
