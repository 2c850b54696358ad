#include "report/values.h"

#include <stdlib.h>
#include <string.h>

static bool is_password(const struct profile *profile, const struct parameter *parameter)
{
    int32_t first = profile->password_address;
    return strcasestr(parameter->name, "password") ||
           (first != NO_ADDRESS && parameter->address >= first && parameter->address <= first + 1);
}

static struct value value_of(const struct profile *profile, const struct parameter *parameter,
                             const struct seen_value *seen)
{
    int64_t number = type_value(parameter->type, seen->bits, type_width(parameter->type));
    return (struct value){
        .parameter = parameter,
        .dataset = seen->dataset,
        .written = seen->written,
        .at = seen->at,
        .number = quantity_real(parameter, number),
        .shown = quantity_format(profile, parameter, number),
    };
}

static int by_number_and_dataset(const void *left, const void *right)
{
    const struct value *one = left;
    const struct value *other = right;
    int difference = one->parameter->number - other->parameter->number;
    return difference ? difference : one->dataset - other->dataset;
}

size_t values_of(const struct profile *profile, const struct drive_facts *facts,
                 struct value values[SEEN_VALUES_MAX])
{
    size_t count = 0;
    for (size_t i = 0; i < facts->seen_count; i++) {
        const struct parameter *parameter = profile_parameter(profile, facts->seen[i].number);
        if (parameter && !is_password(profile, parameter))
            values[count++] = value_of(profile, parameter, &facts->seen[i]);
    }
    qsort(values, count, sizeof(*values), by_number_and_dataset);
    return count;
}
