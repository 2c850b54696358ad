/* The rate at which a UART really sends. */
#include "check.h"
#include "port/uart.h"

#include <linux/serial.h>

static unsigned rate_of(int type, int base, unsigned baud)
{
    return uart_divided_rate(&(struct serial_struct){.type = type, .baud_base = base}, baud);
}

static void a_16550_takes_the_nearest_whole_divisor(void **state)
{
    (void)state;
    assert_int_equal(rate_of(PORT_16550A, 115200, 115200), 115200);
    assert_int_equal(rate_of(PORT_16550A, 115200, 14400), 14400);
    assert_int_equal(rate_of(PORT_16550A, 115200, 76800), 57600);
    assert_int_equal(rate_of(PORT_16550A, 115200, 76801), 115200);
    assert_int_equal(rate_of(PORT_8250, 3000000, 115200), 115385);
}

static void nothing_is_inferred_of_a_port_that_has_other_means(void **state)
{
    (void)state;
    assert_int_equal(rate_of(PORT_UNKNOWN, 115200, 76800), 76800); /* USB adapters */
    assert_int_equal(rate_of(PORT_16C950, 115200, 76800), 76800);  /* it has a prescaler */
    assert_int_equal(rate_of(PORT_16550A, 115200, 230400), 230400);
    assert_int_equal(rate_of(PORT_16550A, 0, 76800), 76800);
}

static void a_transmitter_may_be_one_percent_off(void **state)
{
    (void)state;
    assert_true(uart_rate_serves(101000, 100000));
    assert_true(uart_rate_serves(99000, 100000));
    assert_false(uart_rate_serves(101001, 100000));
    assert_false(uart_rate_serves(98999, 100000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_16550_takes_the_nearest_whole_divisor),
        cmocka_unit_test(nothing_is_inferred_of_a_port_that_has_other_means),
        cmocka_unit_test(a_transmitter_may_be_one_percent_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
