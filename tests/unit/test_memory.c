/* Each allocation fails in turn. The linker sends malloc() and calloc() here. */
#include "check.h"
#include "plants.h"

#include <stdlib.h>

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);

/* The allocation that brings it to 0 fails. */
static long countdown = -1;

void *__wrap_malloc(size_t size)
{
    return --countdown == 0 ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return --countdown == 0 ? NULL : __real_calloc(count, size);
}

TEST(a_configuration_is_whole_or_refused)
{
    long failures = 0;
    for (bool done = false; !done;) {
        struct mistakes mistakes = {0};
        countdown = ++failures;
        const struct config *config = rig_try_config(PLANT("watchdog = 1s\n"), &mistakes);
        done = countdown > 0;
        countdown = -1;
        assert_true(done == (config != NULL));
        assert_true(done || strstr(mistakes.items[0].text, "out of memory"));
        config_release(config);
        mistakes_clear(&mistakes);
    }
    assert_true(failures > 30);
}

/* It gets its right answer, or is told that the gateway is busy. */
static bool works(struct rig *rig, uint8_t unit, struct message request, int64_t value)
{
    int64_t found = value_in(rig_ask(rig, &(struct asker){"vabus"}, unit, request));
    assert_true(found == value || found == ERROR(CAUSE_UNREACHABLE));
    return found == value;
}

TEST(a_request_fails_and_the_motor_is_still_stopped)
{
    long failures = 0;
    for (bool done = false; !done;) {
        struct rig *rig = rig_new(PLANT("watchdog = 1s\ncache = 1s\n"), RIG_FOUR_MODELS);
        countdown = ++failures;
        works(rig, AGILE, set_of(1342, 0, 3, 2), 3);
        works(rig, AGILE, set_of(372, 1, 1390, 2), 1390);
        works(rig, IC7, get_of(400, 0), 738);
        works(rig, VACON, get_of(102, 0), 5000);
        works(rig, VACON, set_of(2001, 0, 1, 2), 1);
        if (works(rig, VONSCH, text_of(17, "00074"), 0x37303030))
            works(rig, VONSCH, get_of(19, 0), 0x30303030);
        rig_run(rig, SEC(3));
        assert_false(motor_is_on(&rig_model(rig, VACON)->motor));
        done = countdown > 0;
        countdown = -1;
        assert_true(works(rig, AGILE, get_of(372, 1), 1390));
        rig_free(rig);
    }
    assert_true(failures > 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_configuration_is_whole_or_refused),
        cmocka_unit_test(a_request_fails_and_the_motor_is_still_stopped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
