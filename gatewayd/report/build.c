#include "report/build.h"

#include <stdio.h>

json_t *status_text(const char *text)
{
    if (!text)
        return json_null();
    json_t *string = json_string(text);
    if (string)
        return string;
    char ascii[sizeof(struct diagnosis)];
    snprintf(ascii, sizeof(ascii), "%s", text);
    for (char *each = ascii; *each; each++) {
        if ((unsigned char)*each > '~')
            *each = '?';
    }
    return json_string(ascii);
}

json_t *count_json(uint64_t count)
{
    return json_integer((json_int_t)count);
}

json_t *age_json(usec_t moment, usec_t now)
{
    return moment == LONG_AGO ? json_null() : json_integer(MAX(now - moment, 0) / MSEC(1));
}

json_t *with_counters(json_t *object, const struct counter_info *info, const uint64_t *counters,
                      size_t count)
{
    for (size_t i = 0; i < count; i++)
        object = with(object, info[i].name, count_json(counters[i]));
    return object;
}

json_t *with_errors(json_t *object, const uint64_t failures[FAILURES])
{
    json_t *causes = json_object();
    uint64_t total = 0;
    for (size_t i = FAILURE_NONE + 1; i < FAILURES; i++) {
        total += failures[i];
        if (failures[i])
            causes = with(causes, FAILURE_INFO[i].name, count_json(failures[i]));
    }
    return with(with(object, "errors", count_json(total)), "errors_by_cause", causes);
}

json_t *diagnosis_json(struct diagnosis diagnosis)
{
    if (!diagnosis.code)
        return json_null();
    return json_pack("{ss so}", "code", diagnosis.code, "text", status_text(diagnosis.text));
}
