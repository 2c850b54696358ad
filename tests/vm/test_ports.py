"""The kernel's 8250 and ftdi_sio drivers, on an emulated 16550 and FTDI adapter."""

import pytest

from machine import Wire, wait_for
from works import ADAPTER, EVERY, HALL, HALL_UNIT, PLANT, UART, YARD, YARD_UNIT, lines

LATENCY = f"/sys/bus/usb-serial/devices/$(basename $(realpath {ADAPTER}))/latency_timer"


def settings(baud, form):
    return f"baud = {baud}\nformat = {form}"


def assert_both_lines_answer(works):
    assert works.read(HALL_UNIT, 2100) == works.hall.registers(1, 2100)
    assert works.read(YARD_UNIT + 11, 2100, 11) == works.yard.registers(12, 2100, 11)


def test_both_chips_run_at_the_rate_and_format_that_the_status_shows(works, machine):
    works.start(lines())
    for on_uart, on_adapter in [((19200, "8E1"), (19200, "8E1")), ((14400, "8O1"), (76800, "8O1")),
                                ((115200, "8N2"), (9600, "8N2"))]:
        works.reload(lines(settings(*on_uart), settings(*on_adapter)))
        assert_both_lines_answer(works)
        assert machine.uart_wire() == Wire(*on_uart)
        assert machine.adapter_wire() == (pytest.approx(on_adapter[0], rel=0.01), on_adapter[1])
        shown = [(line["baud"], line["format"]) for line in works.status()["lines"]]
        assert shown == [on_uart, on_adapter]


def test_a_16550_refuses_a_rate_that_it_misses_by_over_one_percent(works, machine):
    works.start(lines())
    for baud, offer in (76800, 57600), (250000, 115200), (57000, 57600):
        works.reload(lines(f"baud = {baud}"))
        works.wait_for_line("hall", "down")
        assert f"cannot do {baud} baud, and offers {offer}" in works.diagnosis("hall")
        assert works.read(HALL_UNIT, 2100) is None
    assert works.hall.state()["requests"] == 0
    works.reload(lines("baud = 57200"))
    assert_both_lines_answer(works)
    assert machine.uart_wire().baud == 57600


def test_a_drive_with_a_rate_of_its_own_gets_that_or_nothing(works, machine):
    works.start(lines() + "[drive slow]\nline = hall\nunit = 2\nbaud = 9600\nformat = 8O1\n"
                + "[drive odd]\nline = hall\nunit = 3\nbaud = 76800\n")
    assert works.read(HALL_UNIT + 1, 2100) and machine.uart_wire() == (9600, "8O1")
    assert works.read(HALL_UNIT + 2, 2100) is None and works.hall.unit(3)["requests"] == 0
    assert works.read(HALL_UNIT, 2100) and machine.uart_wire() == (19200, "8E1")


def test_a_speed_flag_that_setserial_has_left_changes_no_rate(works, machine):
    machine.run(f"setserial {UART} spd_hi")
    works.start(lines("baud = 38400"))
    assert_both_lines_answer(works)
    assert machine.uart_wire() == (38400, "8E1")


def test_the_adapter_holds_bytes_back_for_one_millisecond_also_after_a_replug(works, machine):
    machine.run(f"echo 16 >{LATENCY}")  # as on a real chip; qemu's starts with 0
    works.start(lines())
    works.wait_for_line("yard", "up")
    assert machine.run(f"cat {LATENCY}") == "1"
    machine.unplug_adapter()
    works.wait_for_line("yard", "down")
    machine.plug_adapter(works.yard.device)
    works.wait_for_line("yard", "up")
    assert machine.run(f"cat {LATENCY}") == "1"


def test_another_user_gets_at_the_ports_only_when_the_gateway_has_ended(works, machine):
    def visit(command):
        return machine.attempt(f"runuser -u visitor -- {command}")

    works.start(lines())
    assert_both_lines_answer(works)
    for port in (UART, ADAPTER):
        for command in (f"stty -F {port} 300", f"mbpoll -1 -m rtu {port}"):
            assert "Device or resource busy" in visit(command).output
    assert machine.uart_wire() == (19200, "8E1")
    assert_both_lines_answer(works)
    # What root has open must not keep the port shut.
    machine.run(f"stty -F {UART} clocal")
    machine.run(f"systemd-run --quiet --unit=holder sh -c 'sleep 600 <{UART}'")
    machine.wait_for("pidof sleep")
    machine.run("systemctl stop gatewayd")
    assert [visit(f"stty -F {port}").status for port in (UART, ADAPTER)] == [0, 0]
    machine.run("systemctl stop holder")


def test_a_kind_of_port_that_the_unit_does_not_allow_is_explained(works, machine):
    machine.run("chgrp dialout /dev/hvc0; chmod 660 /dev/hvc0")
    works.start("[line other]\ndevice = /dev/hvc0\nformat = 8N1\nbaud = 38400\n")
    assert "DeviceAllow" in works.diagnosis("other")
    machine.run("mkdir /etc/systemd/system/gatewayd.service.d")
    machine.write("/etc/systemd/system/gatewayd.service.d/override.conf",
                  "[Service]\nDeviceAllow=char-hvc rw\n")
    machine.run("systemctl daemon-reload; systemctl restart gatewayd")
    works.wait_for_line("other", "up")


def test_an_unplugged_line_trips_its_motors_and_stops_them_when_it_is_back(works, machine):
    works.start(PLANT)
    works.run_all()
    machine.unplug_adapter()
    works.wait_for_failsafe("stopping", YARD)
    assert works.turning() == EVERY and "plugged in" in works.diagnosis("yard")
    machine.plug_adapter(works.yard.device)
    wait_for(lambda: not works.turning() & YARD, "the yard to stop")
    works.assert_steady(HALL)
    assert works.in_failsafe("tripped") == YARD and works.in_failsafe("armed") == HALL
    assert works.unit("NRestarts") == "0"


def test_discovery_finds_a_drive_on_the_16550_and_leaves_the_gateways_port_alone(works, machine):
    discover = f"runuser -u visitor -- gatewayctl discover {UART} --units 1"
    assert "profile = vacon100" in machine.run(discover)
    works.start(lines())
    refused = machine.attempt(discover)
    assert refused.status != 0 and "held by a running gateway" in refused.output
