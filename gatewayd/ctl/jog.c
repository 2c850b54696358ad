/* `jog`, `stop` and `reset`: the keypad's buttons. */
#include "ctl/hand.h"
#include "ctl/output.h"
#include "ctl/user.h"

#include <math.h>

#define STARTS_WITHIN SEC(4)

enum {
    LOOKS_AFTER_RESET = 5
};

/* Ends a command: `said` is for people, and `more` may add members for programs. */
static int conclude(struct hand *hand, const struct options *options, int status, const char *said,
                    json_t *more)
{
    uint16_t bits = hand->glance.status;
    json_t *result =
        json_pack("{ss sb sb sb sb so}", "drive", hand->remote.name, "done", !status, "at_rest",
                  status != EXIT_UNREACHABLE && glance_is_at_rest(hand->glance), "faulted",
                  bits & COMMON_FAULTED, "tripped", bits & COMMON_TRIPPED, "frequency_hz",
                  isnan(hand->glance.hz) ? json_null() : json_real(hand->glance.hz));
    json_object_update_new(result, more);
    if (options->json && status != EXIT_UNREACHABLE)
        print_json(json_incref(result));
    else if (!status)
        printf("drive %s: %s\n", hand->remote.name, said);
    json_decref(result);
    return status;
}

static int await_rest(struct hand *hand)
{
    int status = hand_await_rest(hand);
    if (status == EXIT_NO)
        complain(0,
                 "drive %s has taken the stop, but THE MOTOR MAY STILL TURN: it shows %s. A client "
                 "may hold a run, the drive may not obey the bus, or its profile may be wrong",
                 hand->remote.name, glance_text(hand->glance).text);
    else if (status)
        complain(0, "drive %s: THE MOTOR MAY STILL TURN", hand->remote.name);
    return status;
}

struct jog {
    struct hand hand;
    int16_t speed;
    bool has_turned;
    double top_hz; /* NAN if the drive does not show it */
};

static int judge(struct jog *jog)
{
    struct glance glance = jog->hand.glance;
    const char *name = jog->hand.remote.name;
    bool runs = glance.status & COMMON_RUNNING;
    if (!(fabs(glance.hz) <= fabs(jog->top_hz)))
        jog->top_hz = glance.hz;
    if (glance.status & (COMMON_FAULTED | COMMON_TRIPPED))
        return complain(EXIT_NO, "drive %s has %s; see gatewayctl status", name,
                        glance.status & COMMON_TRIPPED ? "tripped" : "a fault");
    if (glance_is_too_fast(glance, jog->speed))
        return complain(EXIT_NO,
                        "drive %s shows %.2f Hz, far more than was asked; it may have a minimum "
                        "frequency, or take its reference from another client or from elsewhere",
                        name, glance.hz);
    if (jog->has_turned && !runs)
        return complain(EXIT_NO, "drive %s has stopped by itself", name);
    jog->has_turned |= runs && glance.hz != 0;
    return 0;
}

static int keep_turning(struct jog *jog, usec_t duration)
{
    struct hand *hand = &jog->hand;
    usec_t until = duration ? hand->run_at + duration : NEVER;
    int status = 0;
    if (!duration)
        complain(0, "jogging %s; %s stops it", hand->remote.name, user_way_to_end());
    while (!status && !user_has_ended(0) && clock_now() < until &&
           (jog->has_turned || clock_now() < hand->run_at + STARTS_WITHIN)) {
        status = hand_watch(hand);
        status = status ? status : judge(jog);
        progress("%s", glance_text(hand->glance).text);
    }
    progress_end();
    if (status || jog->has_turned)
        return status;
    if (fabs(hand->glance.hz) > 0 && !(hand->glance.status & COMMON_RUNNING))
        return complain(EXIT_NO,
                        "drive %s shows %.2f Hz, but not that it runs; see gatewayctl prove",
                        hand->remote.name, hand->glance.hz);
    return complain(EXIT_NO, "drive %s does not show a start, but %s; see gatewayctl check%s",
                    hand->remote.name, glance_text(hand->glance).text,
                    isnan(hand->glance.hz)
                        ? ". If the motor did turn, the profile is wrong, and IT MAY STILL TURN"
                        : "");
}

static int turn(struct jog *jog, const struct options *options)
{
    struct hand *hand = &jog->hand;
    link_catch_signals();
    link_mind_motor();
    int status = hand_set_speed(hand, jog->speed);
    if (status)
        return status;
    /* A drive that starts on an edge may still hold an earlier run. */
    status = hand_command(hand, 0);
    status = status ? status : hand_run(hand, jog->speed);
    status = status ? status : keep_turning(jog, options->duration);
    int ending = hand->holds ? hand_release(hand) : 0;
    ending = ending ? ending : await_rest(hand);
    ending = ending ? ending : hand_give_back(hand);
    if (!ending && !status && hand->glance.status & COMMON_TRIPPED)
        status = complain(
            EXIT_NO, "drive %s has tripped, since gatewayctl was held up; see gatewayctl reset",
            hand->remote.name);
    if (!ending && status && hand->run_at)
        complain(0,
                 "drive %s has taken the stop and shows that it is at rest; a client that sends a "
                 "run starts it again",
                 hand->remote.name);
    char said[96] = "it has turned, and has stopped";
    if (!isnan(jog->top_hz))
        snprintf(said, sizeof(said),
                 "it has turned at up to %.2f Hz of the %.2f asked for, and has stopped",
                 jog->top_hz, jog->speed / 100.0);
    return conclude(hand, options, ending ? ending : status, said,
                    json_pack("{sb so}", "turned", jog->has_turned, "top_hz",
                              isnan(jog->top_hz) ? json_null() : json_real(jog->top_hz)));
}

int command_jog(struct link *link, const struct options *options)
{
    struct jog jog = {.top_hz = NAN};
    int status = hand_parse_speed(options->words[1], &jog.speed);
    if (status)
        return status;
    status = hand_open(&jog.hand, link, options->words[0]);
    status = status ? status : hand_take(&jog.hand, true);
    status = status ? status : turn(&jog, options);
    remote_close(&jog.hand.remote);
    return status;
}

static int stop(struct hand *hand, const struct options *options)
{
    int status = hand_command(hand, 0);
    if (status)
        return complain(status, "drive %s: THE MOTOR MAY STILL TURN", hand->remote.name);
    return conclude(hand, options, await_rest(hand), "it shows that the motor has stopped", NULL);
}

int command_stop(struct link *link, const struct options *options)
{
    struct hand hand;
    int status = hand_open(&hand, link, options->words[0]);
    if (!status) {
        link_mind_motor();
        status = stop(&hand, options);
    }
    remote_close(&hand.remote);
    return status;
}

static int reset(struct hand *hand, const struct options *options)
{
    const uint16_t troubles = COMMON_FAULTED | COMMON_TRIPPED;
    uint16_t before = hand->glance.status;
    if (before & COMMON_RUNNING && !(before & troubles))
        return conclude(hand, options, 0, "it runs without a fault, and was left as it is", NULL);
    int status = hand_reset(hand);
    if (!status && hand->glance.status & troubles)
        status = complain(EXIT_NO, "drive %s %s", hand->remote.name,
                          hand->glance.status & COMMON_FAULTED
                              ? "still shows a fault; see gatewayctl faults"
                              : "is still tripped; see gatewayctl status");
    for (int i = 0; i < LOOKS_AFTER_RESET && !status; i++)
        status = hand_watch(hand);
    bool is_armed = !status && remote_is_armed(&hand->remote);
    if (!status && !is_armed)
        status = await_rest(hand);
    return conclude(hand, options, status,
                    is_armed ? "it is reset, and a client has sent its run again"
                    : !(before & troubles)
                        ? "it showed no fault, and has had a reset"
                        : "it is reset; a client that still sends a run will start it",
                    NULL);
}

int command_reset(struct link *link, const struct options *options)
{
    struct hand hand;
    int status = hand_open(&hand, link, options->words[0]);
    status = status ? status : hand_look(&hand);
    status = status ? status : reset(&hand, options);
    remote_close(&hand.remote);
    return status;
}
