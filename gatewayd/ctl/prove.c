/* `prove`: says what it will do, asks, and prints the report. proof.c has the trials. */
#include "base/date.h"
#include "base/wall.h"
#include "ctl/output.h"
#include "ctl/proof.h"
#include "ctl/user.h"

#include <stdlib.h>
#include <string.h>

enum {
    LEAST_SPEED = 100 /* in 0.01 Hz; less could not be told from rest */
};

static int announce(struct proof *proof, const struct options *options)
{
    const struct remote *remote = &proof->hand.remote;
    const bool *lacks = proof->control->lacks;
    fprintf(stderr,
            "This turns the motor of drive %s. It will\n"
            "  - send each stop while the motor stands;\n"
            "  - run it %s at %.2f Hz, %d times;\n"
            "  - end those runs by the stop by ramp%s%s, and by the fail-safe;\n"
            "  - reset the fail-safe, and put the reference back.\n"
            "If the profile is wrong, the motor may turn the wrong way, too fast, or not stop.\n"
            "Make sure that it may turn, and have a way to cut its power at hand.\n"
            "Watch the shaft, and compare the frequency on the keypad.\n",
            remote->name, proof->speed < 0 ? "in reverse" : "forward", abs(proof->speed) / 100.0,
            4 - lacks[ACTION_COAST] - lacks[ACTION_QUICK_STOP],
            lacks[ACTION_COAST] ? "" : ", the coast",
            lacks[ACTION_QUICK_STOP] ? "" : ", the quick stop");
    if (options->yes)
        return 0;
    if (!user_confirms(remote->link, "Go on?"))
        return complain(EXIT_NO, "nothing was written; answer y on a terminal, or add --yes");
    /* The user may have taken long. */
    return hand_take(&proof->hand, false);
}

/* What no trial has shown. */
static json_t *left_open(const struct proof *proof)
{
    json_t *list = json_pack("[s s]", proof->speed < 0 ? "running forward" : "running in reverse",
                             "the bits and codes of faults and warnings");
    json_array_append_new(
        list,
        json_string("that the shaft turned the right way, and stood: the drive was believed"));
    /* A reference and a frequency that are wrong by the same factor agree. */
    json_array_append_new(list,
                          json_sprintf("the true speed: the keypad must have shown %.2f Hz too",
                                       abs(proof->speed) / 100.0));
    return list;
}

static json_t *report_of(const struct proof *proof, int status)
{
    const struct remote *remote = &proof->hand.remote;
    bool fits = json_array_size(proof->steps) &&
                json_is_true(json_object_get(
                    json_array_get(proof->steps, json_array_size(proof->steps) - 1), "ok"));
    return json_pack("{ss ss ss ss ss ss sf sO sb sb sb so}", "drive", remote->name, "model",
                     remote->profile->title, "profile", remote->profile->name, "control",
                     remote->control->name, "time", date_text(wall_now()).text, "version",
                     PACKAGE_VERSION, "speed_hz", proof->speed / 100.0, "steps", proof->steps,
                     "fits", fits, "may_turn", proof->may_turn, "reference_put_back",
                     !status || (link_was_interrupted() && !proof->may_turn), "not_proved",
                     left_open(proof));
}

static void print_report(const json_t *report)
{
    const json_t *steps = json_object_get(report, "steps");
    const json_t *open = json_object_get(report, "not_proved");
    printf("Drive %s, %s: profile %s, control %s\n%s, gatewayd %s\n\n", text_in(report, "drive"),
           text_in(report, "model"), text_in(report, "profile"), text_in(report, "control"),
           text_in(report, "time"), text_in(report, "version"));
    json_t *table = json_array();
    table_add(table, "STEP\tRESULT\tFOUND");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i);
        bool is_broken_off = strncmp(text_in(step, "found"), BROKEN_OFF, strlen(BROKEN_OFF)) == 0;
        table_add(table, "%s\t%s\t%s", text_in(step, "step"),
                  flag_in(step, "ok") ? "ok"
                  : is_broken_off     ? "unknown"
                                      : "wrong",
                  text_in(step, "found"));
    }
    table_print(table);
    if (flag_in(report, "fits")) {
        puts("\nThe profile fits this drive, and the motor is at rest. Not proved:");
        for (size_t i = 0; i < json_array_size(open); i++)
            printf("  - %s\n", json_string_value(json_array_get(open, i)));
        return;
    }
    printf("\nThe profile is NOT proved on this drive. %s\n",
           flag_in(report, "may_turn") ? "THE MOTOR MAY STILL TURN: stop it at the drive."
                                       : "The drive shows that the motor is at rest.");
    if (!flag_in(report, "reference_put_back"))
        puts("Its reference was not put back, since the motor might follow it.");
}

static int prove(struct proof *proof, const struct options *options)
{
    link_catch_signals();
    link_mind_motor();
    proof->steps = json_array();
    int status = proof_carry_out(proof);
    json_t *report = report_of(proof, status);
    if (options->json)
        print_json(json_incref(report));
    else
        print_report(report);
    if (proof->may_turn)
        complain(0, "drive %s: THE MOTOR MAY STILL TURN", proof->hand.remote.name);
    json_decref(report);
    json_decref(proof->steps);
    return status;
}

int command_prove(struct link *link, const struct options *options)
{
    struct proof proof = {.sent = ACTION_STOP};
    int status = hand_parse_speed(options->words[1], &proof.speed);
    if (status)
        return status;
    if (abs(proof.speed) < LEAST_SPEED)
        return complain(EXIT_USAGE, "a proof needs 1 Hz at least; try 5Hz");
    status = hand_open(&proof.hand, link, options->words[0]);
    if (!status && !(proof.control = proof.hand.remote.control))
        status = complain(
            EXIT_NO, "the profile has changed since the gateway read it; try: gatewayctl reload");
    status = status ? status : hand_take(&proof.hand, false);
    status = status ? status : announce(&proof, options);
    status = status ? status : prove(&proof, options);
    remote_close(&proof.hand.remote);
    return status;
}
