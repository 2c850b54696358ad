"""Serial ports, and the mistakes that people make with them."""

import array
import fcntl
import os
import socket

import pytest

from harness import PATIENCE, read_reply, read_request, wait_until
from harness.configs import PLAIN, line, modbus_in, to_line

TCGETS2 = 0x802C542A


@pytest.mark.parametrize("baud, form", [(14400, "8E1"), (76800, "8O1"), (128000, "8N2")])
def test_any_baud_rate_is_set_also_after_a_crash(gateway, serial_drive, baud, form):
    bus = serial_drive()
    plant = gateway(
        modbus_in() + line(baud=baud, format=form) + to_line(), line_keys=f"device = {bus.device}"
    )
    plant.kill()
    assert plant.start().modbus().read(1, 0) == [1000]
    settings = array.array("I", bytes(44))
    with open(os.open(bus.device, os.O_RDONLY | os.O_NOCTTY), "rb") as port:
        fcntl.ioctl(port, TCGETS2, settings)
    assert settings[10] == baud


def test_a_port_in_use_is_named_and_taken_over_when_it_is_free(gateway, serial_drive):
    bus = serial_drive()
    first, second = gateway(PLAIN, bus), gateway(PLAIN, bus)
    second.wait_for_log("line bus: .*in use by another program")
    assert "in use" in second.ctl("status").stdout
    assert first.modbus().read(1, 0) == [1000]
    assert first.stop() == 0
    wait_until(lambda: second.modbus().ask(1, read_request(0)) == read_reply(1000))


@pytest.mark.parametrize(
    "keys, cause",
    [
        ("device = nothing", "no such device; is the adapter plugged in"),
        ("device = /dev/null", "not a serial port"),
        ("{line_keys}\nrs485 = on", "refuses this RS-485 direction control"),
    ],
)
def test_a_port_that_cannot_be_used_is_explained(gateway, serial_drive, keys, cause):
    plant = gateway(PLAIN.replace("{line_keys}", keys), serial_drive())
    plant.wait_for_log(cause)
    assert plant.modbus().ask(1, read_request(0)) == b"\x83\x0a"


def test_an_unplugged_adapter_ends_its_request_and_comes_back(gateway, serial_drive):
    bus = serial_drive(lambda request: None)
    plant = gateway(PLAIN, bus)
    client = plant.modbus()
    client.send(1, read_request(0))
    bus.wait_for_requests(1)
    bus.unplug()
    assert client.receive()[2] == b"\x83\x0a"
    bus.answer = lambda request: read_reply(5)
    bus.plug()
    wait_until(lambda: client.ask(2, read_request(0)) == read_reply(5))
    assert plant.log().count("is open at") == 2


def test_a_port_without_permission_names_the_group(gateway, serial_drive):
    bus = serial_drive()
    os.chmod(bus.device, 0)
    plant = gateway(PLAIN, bus, start=False)
    if os.geteuid() == 0:
        plant.wrapper = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    plant.start().wait_for_log("permission denied; is the service in group dialout")


def test_a_drive_whose_one_connection_is_taken_is_named_and_comes_back(gateway, cleanup):
    server = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(PATIENCE)
    plant = gateway(
        PLAIN, line_keys=f"protocol = modbus-tcp\nconnect = 127.0.0.1:{server.getsockname()[1]}"
    )
    while "is another client using its only one" not in plant.log():
        server.accept()[0].close()
    assert plant.modbus().ask(1, read_request(0)) == b"\x83\x0a"
    cleanup.enter_context(server.accept()[0])
    wait_until(lambda: plant.ctl_json("status")["lines"][0]["state"] == "up")
