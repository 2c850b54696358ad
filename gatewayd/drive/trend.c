#include "drive/trend.h"

#include "base/json.h"

#include <math.h>

/* Counted so that no moment of the hour before the clock's zero has a negative number. */
static int64_t step_of(usec_t at, usec_t length)
{
    return at / length + TREND_STEPS;
}

static bool is_held(int64_t step, int64_t latest, int64_t steps)
{
    return step <= latest && step > latest - steps;
}

void trend_init(struct trend *trend)
{
    /* The first sample then clears both rings. */
    *trend = (struct trend){.step = -1, .fine_step = -1};
}

static void advance(struct trend *trend, int64_t step, int64_t fine_step)
{
    for (int64_t each = MAX(trend->step, step - TREND_STEPS) + 1; each <= step; each++)
        for (enum gauge gauge = 0; gauge < GAUGES; gauge++)
            trend->steps[each % TREND_STEPS][gauge] = (struct extremes){NAN, NAN};
    for (int64_t each = MAX(trend->fine_step, fine_step - TREND_FINE_STEPS) + 1; each <= fine_step;
         each++)
        for (enum gauge gauge = 0; gauge < GAUGES; gauge++)
            trend->fine[each % TREND_FINE_STEPS][gauge] = NAN;
    trend->step = MAX(trend->step, step);
    trend->fine_step = MAX(trend->fine_step, fine_step);
}

void trend_add(struct trend *trend, const struct motor_facts *motor)
{
    for (enum gauge gauge = 0; gauge < GAUGES; gauge++) {
        struct gauge_reading reading = motor->gauges[gauge];
        if (isnan(reading.value))
            continue;
        float value = (float)reading.value;
        int64_t step = step_of(reading.at, TREND_STEP);
        int64_t fine_step = step_of(reading.at, TREND_FINE_STEP);
        advance(trend, step, fine_step);
        trend->seen |= 1U << gauge;
        struct extremes *extremes = &trend->steps[step % TREND_STEPS][gauge];
        if (is_held(step, trend->step, TREND_STEPS))
            *extremes =
                (struct extremes){fminf(extremes->low, value), fmaxf(extremes->high, value)};
        if (is_held(fine_step, trend->fine_step, TREND_FINE_STEPS))
            trend->fine[fine_step % TREND_FINE_STEPS][gauge] = value;
    }
}

static json_t *sample_json(float sample)
{
    double value = round((double)sample * 100) / 100;
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *trend_hour_json(const struct trend *trend, enum gauge gauge, usec_t now)
{
    json_t *lows = json_array();
    json_t *highs = json_array();
    int64_t last = step_of(now, TREND_STEP);
    for (int64_t step = last - TREND_STEPS + 1; step <= last; step++) {
        struct extremes extremes = is_held(step, trend->step, TREND_STEPS)
                                       ? trend->steps[step % TREND_STEPS][gauge]
                                       : (struct extremes){NAN, NAN};
        lows = appended(lows, sample_json(extremes.low));
        highs = appended(highs, sample_json(extremes.high));
    }
    return json_pack("{so so}", "low", lows, "high", highs);
}

static json_t *fine_json(const struct trend *trend, enum gauge gauge, usec_t now)
{
    json_t *list = json_array();
    bool has_sample = false;
    int64_t last = step_of(now, TREND_FINE_STEP);
    for (int64_t step = last - TREND_FINE_STEPS + 1; step <= last; step++) {
        float sample = is_held(step, trend->fine_step, TREND_FINE_STEPS)
                           ? trend->fine[step % TREND_FINE_STEPS][gauge]
                           : NAN;
        has_sample |= !isnan(sample);
        list = appended(list, sample_json(sample));
    }
    if (has_sample)
        return list;
    json_decref(list);
    return NULL;
}

json_t *trend_before_json(const struct trend *trend, usec_t now)
{
    json_t *before = json_pack("{sI}", "step_ms", (json_int_t)(TREND_FINE_STEP / MSEC(1)));
    for (enum gauge gauge = 0; gauge < GAUGES; gauge++)
        json_object_set_new(before, GAUGE_NAMES[gauge], fine_json(trend, gauge, now));
    if (json_object_size(before) > 1)
        return before;
    json_decref(before);
    return NULL;
}
