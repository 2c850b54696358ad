"""Reloads that meet stops that are owed, requests under way, and ports that change hands."""

import os

import pytest

from harness import fetch, read_reply, read_request, rtu, run, wait_until, write_request
from harness.configs import PLAIN, line, modbus_in, section, to_line
from harness.motors import COAST, RUN, STOP, Motors, commands, vacons


def config(units, watchdog="60s"):
    routed = ", ".join(map(str, units))
    return modbus_in() + line(timeout="200ms") + vacons(units) + to_line(routed, watchdog=watchdog)


def owe_a_stop(plant, bus, unit):
    """Starts that motor, which then loses its power and leaves several stops unanswered."""
    client = plant.modbus()
    assert client.ask(unit, RUN) == RUN
    bus.answer.dead.add(unit)
    client.ask(unit, STOP)
    wait_until(lambda: commands(bus, unit).count(COAST) > 1, "the fail-safe's second stop")


@pytest.mark.parametrize("changed", [config([1]), modbus_in()], ids=["drive", "line"])
def test_a_drive_that_is_owed_its_stop_is_removed_only_once_it_is_released(
    gateway, serial_drive, changed
):
    bus = serial_drive(Motors())
    plant = gateway(config([1, 2]), bus)
    owe_a_stop(plant, bus, 2)
    plant.configure(changed)
    refused = plant.ctl("reload")
    assert refused.returncode == 1 and "m2" in refused.stderr and "release" in refused.stderr
    assert plant.failsafe_states() == ["idle", "stopping"]
    assert plant.ctl("release", "m2").returncode == 0
    assert plant.ctl("reload").returncode == 0
    assert "m2" not in [drive["name"] for drive in plant.ctl_json("status")["drives"]]


def test_a_released_drive_gets_no_more_stops_after_a_restart(gateway, serial_drive):
    bus = serial_drive(Motors())
    plant = gateway(config([1, 2]), bus)
    owe_a_stop(plant, bus, 2)
    assert plant.ctl("release", "m2").returncode == 0
    plant.restart()
    sent = commands(bus, 2)
    plant.restart()
    assert plant.failsafe_states()[1] != "stopping" and commands(bus, 2) == sent


def test_only_a_drive_that_is_being_stopped_can_be_released(gateway, serial_drive):
    plant = gateway(config([1, 2, 3]), serial_drive(Motors()))
    plant.modbus().ask(3, RUN)
    plant.restart()
    plant.modbus().ask(2, RUN)
    for name in ("m1", "m2", "m3"):
        done = plant.ctl("release", name)
        assert (done.returncode, done.stdout) == (1, "") and name in done.stderr
    assert plant.failsafe_states() == ["idle", "armed", "tripped"]


@pytest.mark.parametrize(
    "route, exception",
    [
        (to_line(access="read-only"), 0x01),
        (to_line(writable="6-9"), 0x02),
        (to_line(from_="127.0.0.2"), 0x0A),
        (to_line(2), 0x0A),
    ],
    ids=["access", "writable", "from", "unit"],
)
def test_a_queued_write_meets_the_new_access_rules(gateway, serial_drive, route, exception):
    bus = serial_drive(lambda request: None)
    plant = gateway(PLAIN, bus)
    reader, writer = plant.modbus(source="127.0.0.2"), plant.modbus()
    reader.send(2, read_request(0))
    bus.wait_for_requests(1)
    writer.send(1, write_request(5, 1))
    wait_until(lambda: plant.ctl_json("status")["listeners"][0]["requests"] == 2)
    plant.reload(modbus_in() + line() + route)
    bus.answer = Motors()
    bus.send_raw(rtu(2, read_reply(7)))
    assert writer.receive()[2] == bytes([0x86, exception])
    assert reader.receive()[2] == read_reply(7) and bus.pdus() == [read_request(0)]


def test_a_queued_run_meets_the_new_list_of_controllers(gateway, serial_drive):
    bus = serial_drive(lambda request: None)
    head = modbus_in() + line() + to_line(1, watchdog="60s")
    plant = gateway(head + vacons([1]), bus)
    plant.modbus().send(1, read_request(0))
    bus.wait_for_requests(1)
    (starter := plant.modbus()).send(1, RUN)
    wait_until(lambda: plant.ctl_json("status")["listeners"][0]["requests"] == 2)
    plant.reload(head + vacons([1], controllers="127.0.0.2"))
    bus.answer = Motors()
    bus.send_raw(rtu(1, read_reply(7)))
    assert starter.receive()[2][0] == 0x86 and commands(bus, 1) == []


@pytest.mark.parametrize("event", ["reload", "restart", "removal and return"])
def test_a_reply_from_before_the_port_was_reopened_is_given_to_nobody(
    gateway, serial_drive, event
):
    bus = serial_drive(Motors(delay=0.6))
    plant = gateway(PLAIN, bus)
    plant.modbus().send(1, read_request(10))
    bus.wait_for_requests(1)
    if event == "restart":
        plant.restart()
    elif event == "reload":
        plant.reload(modbus_in() + line(format="8N1") + to_line())
    else:
        plant.reload(modbus_in())
        plant.reload(PLAIN)
    assert plant.modbus().read(1, 20) == [1020]


def behind_one_host(*lines):
    """Units 1 and 2, each on the line of that name."""
    text = modbus_in()
    for name in sorted(set(lines)):
        text += section("line", name, timeout="10s", max_wait="60s") + "{line_keys}\n"
    for unit, name in enumerate(lines, 1):
        text += section("drive", f"m{unit}", line=name, unit=unit, profile="vacon100")
        text += section("route", f"m{unit}", listen="modbus", unit=unit, drive=f"m{unit}",
                        watchdog="1s")
    return text


@pytest.mark.parametrize("before, after", [("ab", "ba"), ("ab", "cd"), ("aa", "ab"), ("ab", "aa")],
                         ids=["swapped", "renamed", "split", "merged"])
def test_trips_and_choices_follow_a_drive_among_lines_to_one_host(
    gateway, tcp_drive, before, after
):
    id_map = 10500
    plant = gateway(behind_one_host(*before), tcp_drive(Motors()))
    tool, panel = plant.modbus(), plant.modbus(source="127.0.0.2")
    tool.write(2, id_map, 101)
    panel.write(2, id_map, 102)
    assert tool.ask(2, RUN) == RUN
    wait_until(lambda: "tripped" in plant.failsafe_states(), "the trip")
    plant.reload(behind_one_host(*after))
    assert tool.ask(2, RUN) == bytes([0x86, 4])
    assert tool.read(2, id_map) == [101] and panel.read(2, id_map) == [102]


def test_the_page_and_a_listener_change_ports(gateway, serial_drive):
    text = section("gateway", http="127.0.0.1:{http_port}") + PLAIN
    plant = gateway(text, serial_drive())
    first, second, third = plant["http_port"], plant["port"], plant["spare_port"]
    for page, listener in [(second, third), (first, second), (second, first)]:
        plant.configure(text, http_port=page, port=listener)
        done = plant.ctl("reload")
        assert done.returncode == 0, done.stderr
        assert "gatewayd_" in fetch(f"http://127.0.0.1:{page}/metrics")
        assert plant.modbus().read(1, 0) == [1000]


def test_a_slow_file_holds_up_neither_a_trip_nor_a_request(gateway, serial_drive, background):
    motors = Motors()
    plant = gateway(config([1], watchdog="500ms"), serial_drive(motors))
    text = plant.config_path.read_text()
    plant.config_path.unlink()
    os.mkfifo(plant.config_path)
    reload = background(plant, "reload")
    with plant.config_path.open("w") as pipe:
        assert plant.modbus().ask(1, RUN) == RUN
        wait_until(lambda: not motors.running, "the trip")
        pipe.write(text)
    assert reload.wait() == 0
    refused = plant.ctl("reload")
    assert refused.returncode == 1 and "a pipe that nothing writes to" in refused.stderr


@pytest.mark.parametrize("options", [["--check"], []], ids=["check", "start"])
def test_a_pipe_without_a_writer_and_a_device_are_refused_as_the_file(tmp_path, options):
    os.mkfifo(fifo := tmp_path / "fifo")
    for path, said in [(fifo, "a pipe that nothing writes to"), ("/dev/zero", "it is a device")]:
        done = run("gatewayd", *options, "--config", path)
        assert done.returncode == 1 and said in done.stderr


def test_a_file_is_checked_from_standard_input():
    done = run("gatewayd", "--check", "--config", "/dev/stdin", input="[line a]\ndevice = b\n")
    assert done.returncode == 0 and "lines: 1" in done.stdout
