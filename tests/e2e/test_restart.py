"""What outlives the gateway and the machine, and what a shutdown and a failed start do."""

import contextlib
import json
import socket
import subprocess
import time
from pathlib import Path

import pytest

from harness import read_request, run, wait_until
from harness.configs import line, modbus_in, section, to_line
from harness.motors import COAST, RESET, RUN, STATUS, STOP, Motors, commands, vacons

REFUSED = b"\x86\x04"
ABSENT = "192.0.2.1"  # for documentation only (RFC 5737), so no machine has it


def config(units=2, watchdog="60s", head="", timeout="10s", **route_keys):
    return (
        f"[gateway]\nstate_dir = kept\n{head}\n"
        + modbus_in()
        + line(timeout=timeout)
        + vacons(range(1, units + 1))
        + to_line(f"1-{units}", watchdog=watchdog, **route_keys)
    )


@pytest.fixture
def motors():
    return Motors()


@pytest.fixture
def bus(serial_drive, motors):
    return serial_drive(motors)


def start(plant, *units):
    client = plant.modbus()
    assert [client.ask(unit, RUN) for unit in units] == [RUN] * len(units)
    return client


def lasting_file(plant):
    return plant.folder / "kept/failsafe.state"


def saved(path):
    """The state of each unit in a state file."""
    drives = json.loads(path.read_text())["drives"] if path.is_file() else []
    return {drive["unit"]: drive["state"] for drive in drives}


def wait_until_saved(plant, states):
    wait_until(lambda: saved(lasting_file(plant)) == states, f"{states} in state_dir")


def restart_the_machine(plant):
    plant.kill()
    plant.state_file.unlink()
    return plant.start()


def test_after_the_machines_restart_an_armed_drive_trips_and_a_tripped_one_stays_so(
    gateway, bus, motors
):
    plant = gateway(config(3), bus)
    start(plant, 1)
    plant.restart()
    start(plant, 2)
    wait_until_saved(plant, {1: "tripped", 2: "armed"})
    restart_the_machine(plant)
    wait_until(lambda: plant.failsafe_states() == ["tripped", "tripped", "idle"])
    assert not motors.running
    client = plant.modbus()
    assert [client.ask(unit, RUN) for unit in (1, 2, 3)] == [REFUSED, REFUSED, RUN]


def test_a_drive_that_was_reset_is_idle_after_the_machines_restart(gateway, bus):
    plant = gateway(config(), bus)
    start(plant, 1, 2)
    plant.restart()
    wait_until_saved(plant, {1: "tripped", 2: "tripped"})
    assert plant.modbus().ask(1, RESET) == RESET
    wait_until_saved(plant, {2: "tripped"})
    assert restart_the_machine(plant).failsafe_states() == ["idle", "tripped"]


def problems(plant):
    return {each["code"]: each["text"] for each in plant.ctl_json("status")["gateway"]["problems"]}


def start_without_drives(plant):
    plant.kill()
    plant.configure("[gateway]\nstate_dir = kept\n")
    return plant.start()


def test_a_start_without_the_line_keeps_its_armed_and_tripped_drives_for_its_return(
    gateway, bus, motors
):
    plant = gateway(config(watchdog="1s", grace="off"), bus)
    start(plant, 1)
    plant.restart()
    start(plant, 2)
    start_without_drives(plant)
    assert "gatewayctl release bus:2" in problems(plant)["motor_unwatched"]
    assert "unit 2 on line bus may still be running" in plant.ctl("status").stdout
    plant.reload()
    start_without_drives(plant)
    assert motors.running == {2} and saved(plant.state_file) == {1: "tripped", 2: "armed"}

    plant.reload(config())
    wait_until(lambda: plant.failsafe_states() == ["tripped", "tripped"])
    assert not motors.running and not problems(plant)
    client = plant.modbus()
    assert [client.ask(unit, RUN) for unit in (1, 2)] == [REFUSED, REFUSED]
    assert client.ask(1, RESET) == RESET
    wait_until_saved(plant, {2: "tripped"})


def test_a_trip_outlasts_a_reload_without_its_drive(gateway, bus):
    plant = gateway(config(), bus)
    start(plant, 2)
    plant.restart()
    plant.reload(config(1))
    assert not problems(plant)
    plant.reload(config())
    assert plant.modbus().ask(2, RUN) == REFUSED


def test_a_drive_that_is_not_in_the_configuration_can_be_given_up(gateway, bus):
    plant = gateway(config(), bus)
    start(plant, 1, 2)
    start_without_drives(plant)
    assert "such drives: 2" in problems(plant)["motor_unwatched"]
    assert plant.ctl("release", "bus:3").returncode != 0
    assert plant.ctl("release", "bus:2").returncode == 0
    wait_until_saved(plant, {1: "armed"})
    assert plant.ctl("release", "bus:1").returncode == 0 and not problems(plant)


def test_a_file_beside_a_socket_that_was_out_of_use_hides_no_motor(gateway, bus, motors):
    plant = gateway(config(), bus)
    start(plant, 1)
    wait_until_saved(plant, {1: "armed"})
    plant.kill()
    text = plant.config_path.read_text()
    plant.config_path.write_text(text.replace(str(plant.control_socket), f"{plant.folder}/other"))
    plant.start()
    start(plant, 2)
    wait_until_saved(plant, {1: "tripped", 2: "armed"})
    plant.kill()
    plant.config_path.write_text(text)
    plant.start()
    wait_until(lambda: plant.failsafe_states() == ["tripped", "tripped"])
    assert not motors.running


def test_the_file_beside_the_socket_wins_while_it_exists(gateway, bus, motors):
    plant = gateway(config(), bus)
    client = start(plant, 1, 2)
    wait_until_saved(plant, {1: "armed", 2: "armed"})
    stale = lasting_file(plant).read_text()
    client.ask(2, STOP)
    wait_until(lambda: saved(plant.state_file) == {1: "armed"})
    plant.kill()
    lasting_file(plant).write_text(stale)
    assert plant.start().failsafe_states() == ["armed", "idle"] and motors.running == {1}
    wait_until_saved(plant, {1: "armed"})


def test_a_drive_is_in_the_file_before_its_run_is_sent(gateway, bus, motors):
    plant = gateway(config(8), bus)
    found = {}

    def look_and_answer(request):
        found.setdefault(request.unit, saved(plant.state_file).get(request.unit))
        return motors(request)

    bus.answer = look_and_answer
    clients = {unit: plant.modbus() for unit in range(1, 9)}
    for unit, client in clients.items():
        client.send(unit, RUN)
    assert [client.receive()[2] for client in clients.values()] == [RUN] * 8
    assert found == dict.fromkeys(clients, "armed")


VERSION_1 = """{"version": 1, "drives": [
 {"line": "bus", "port": "/dev/ttyS0", "unit": 1, "sys": 0, "state": "armed", "controller": "::1",
  "fed_on": "", "watchdog_ms": 100, "on_loss": "stop", "word": 1, "presumed": false}]}"""


def test_a_drive_armed_in_a_file_of_version_1_is_stopped_and_needs_a_reset(gateway, bus):
    plant = gateway(config(after_trip="resume"), bus, start=False)
    plant.state_file.write_text(VERSION_1)
    plant.start()
    wait_until_saved(plant, {1: "tripped"})
    assert plant.modbus().ask(1, RUN) == REFUSED and commands(bus, 1) == [STOP]


@pytest.mark.parametrize("name", ["control.state", "kept/failsafe.state"])
def test_a_state_file_that_could_not_be_written_is_written_later(gateway, bus, name):
    plant = gateway(config(), bus)
    client = start(plant, 1)
    wait_until_saved(plant, {1: "armed"})
    (path := plant.folder / name).unlink()
    path.mkdir()
    assert client.ask(2, RUN) == RUN
    plant.wait_for_log(f"cannot write.*{name}")
    path.rmdir()
    wait_until(lambda: saved(path) == {1: "armed", 2: "armed"}, "a second attempt")


def test_browsers_and_control_connections_leave_descriptors_for_the_state(gateway, bus, cleanup):
    plant = gateway(config(head="http = 127.0.0.1:{http_port}"), bus, start=False)
    plant.wrapper = ["prlimit", "--nofile=40:40"]
    client = plant.start().modbus()
    client.read(1, STATUS)
    for _ in range(40):
        with contextlib.suppress(OSError):
            plant.modbus(timeout=0.2).read(1, STATUS)
    for _ in range(20):
        with contextlib.suppress(OSError):
            plant.connect("http_port", timeout=0.2)
        with contextlib.suppress(OSError):
            control = cleanup.enter_context(socket.socket(socket.AF_UNIX))
            control.setblocking(False)
            control.connect(str(plant.control_socket))
        client.read(1, STATUS)
    assert client.ask(1, RUN) == RUN and saved(plant.state_file) == {1: "armed"}
    wait_until_saved(plant, {1: "armed"})


def test_a_disk_that_hangs_holds_up_neither_a_request_nor_a_stop(gateway, bus, motors, tmp_path):
    library, marker = tmp_path / "slow_disk.so", tmp_path / "hangs"
    source = Path(__file__).with_name("slow_disk.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
    plant = gateway(config(watchdog="1500ms"), bus, start=False)
    plant.environment.update(
        LD_PRELOAD=str(library), SLOW_DISK=str(marker), ASAN_OPTIONS="verify_asan_link_order=0"
    )
    marker.touch()
    client = start(plant.start(), 1, 2)
    wait_until(lambda: not motors.running, "the trips")
    assert client.read(1, STATUS) and saved(lasting_file(plant)) == {}
    marker.unlink()
    wait_until_saved(plant, {1: "tripped", 2: "tripped"})


@pytest.mark.parametrize(
    "after_trip, releases",
    [("reset", [False, False, False]), ("stop", [False, False, True]), ("resume", [True] * 3)],
)
def test_after_trip_is_that_of_the_route_that_armed_the_drive(gateway, bus, after_trip, releases):
    def with_controller(**keys):
        return config(3, **keys).replace("vacon100", "vacon100\ncontrollers = 127.0.0.1")

    plant = gateway(with_controller(after_trip=after_trip), bus)
    start(plant, 1, 2, 3)
    wait_until_saved(plant, dict.fromkeys([1, 2, 3], "armed"))
    plant.configure(with_controller(after_trip="stop" if after_trip == "reset" else "reset"))
    restart_the_machine(plant)
    wait_until(lambda: not {"armed", "stopping"} & set(plant.failsafe_states()), "the trips")
    plc, panel = plant.modbus(), plant.modbus(source="127.0.0.2")
    assert [commands(bus, unit) for unit in (1, 2, 3)] == [[RUN, COAST]] * 3
    assert panel.ask(2, STOP) == plc.ask(3, STOP) == STOP
    assert [plc.ask(unit, RUN) == RUN for unit in (1, 2, 3)] == releases


def test_resume_does_not_undo_a_stop_that_went_unanswered_before_a_restart(gateway, bus, motors):
    plant = gateway(config(timeout="200ms", after_trip="resume"), bus)
    client = start(plant, 1)
    motors.dead.add(1)
    assert client.ask(1, STOP) == b"\x86\x0b"
    wait_until(lambda: saved(plant.state_file) == {1: "stopping"})
    plant.kill()
    motors.dead.clear()
    plant.start()
    wait_until(lambda: plant.failsafe_states()[0] == "tripped")
    assert plant.modbus().ask(1, RUN) == REFUSED and not motors.running


def test_a_gatewayctl_does_not_feed_the_watchdog_of_one_from_before_the_restart(
    gateway, bus, motors, background
):
    motors.registers.values[1, STATUS] = 0x0003  # ready and running
    plant = gateway(config(), bus)
    holder = background(plant, "write", "m1", 2001, 1, "--hold")
    assert "holding" in holder.stderr.readline()
    plant.kill()
    plant.start()
    time.sleep(0.5)
    assert plant.ctl("read", "m1", 2101).returncode == 0
    age = plant.ctl_json("status")["drives"][0]["watch"]["heard_age_ms"] / 1000
    assert age >= 0.5
    wait_until(lambda: not motors.running, "the trip")


def test_a_shutdown_stops_the_motors_that_answer_and_tries_the_others_twice(gateway, bus, motors):
    units = range(1, 25)
    plant = gateway(config(24, timeout="500ms"), bus)
    start(plant, *units)
    motors.dead.update(range(1, 13))
    sent = len(bus.requests)
    assert plant.stop() == 0
    assert motors.running == motors.dead
    stops = [request.unit for request in bus.requests[sent:]]
    assert sorted(stops[:24]) == list(units)
    assert all(stops.count(unit) == 2 for unit in motors.dead)
    assert saved(lasting_file(plant)) == saved(plant.state_file)
    assert [saved(plant.state_file)[unit] for unit in (1, 12)] == ["stopping"] * 2


def test_a_shutdown_takes_as_long_as_its_stops_and_tells_systemd_so(gateway, bus, motors):
    plant = gateway(config(24), bus)
    motors.delay = 0.12
    start(plant, *range(1, 25))
    plant.process.terminate()
    wait_until(lambda: plant.notifications() and plant.process.poll() is not None, "its end")
    assert not motors.running
    extensions = [note for note in plant.notifications() if note.startswith("EXTEND_TIMEOUT_USEC=")]
    assert extensions and all(int(note.split("=")[1]) > 0 for note in extensions)


@pytest.mark.parametrize("loss", ["refuses connections", "is silent"])
def test_a_shutdown_ends_though_a_whole_line_is_lost(gateway, tcp_drive, motors, loss):
    bus = tcp_drive(motors)
    plant = gateway(config(3, timeout="200ms"), bus)
    start(plant, 1, 2, 3)
    if loss == "is silent":
        motors.dead.update([1, 2, 3])
    else:
        bus.unplug()
    assert plant.stop() == 0 and "not every drive has taken its stop" in plant.log()
    assert saved(lasting_file(plant)) == dict.fromkeys([1, 2, 3], "stopping")


def test_a_gateway_that_is_shutting_down_still_keeps_a_second_one_away(gateway, tcp_drive, motors):
    bus = tcp_drive(motors)
    plant = gateway(config(), bus)
    start(plant, 1, 2)
    motors.dead.update([1, 2])
    plant.process.terminate()
    bus.wait_for_requests(3)
    try:
        second = run("gatewayd", "--config", plant.config_path, timeout=8)
    finally:
        plant.kill()
    assert second.returncode == 1 and "another gatewayd is running" in second.stderr


def test_with_keep_a_shutdown_still_tries_a_drive_that_was_being_stopped(gateway, bus, motors):
    plant = gateway(config(head="on_shutdown = keep", timeout="200ms"), bus)
    client = start(plant, 1, 2)
    motors.dead.add(2)
    client.ask(2, STOP)
    wait_until(lambda: commands(bus, 2).count(COAST) > 0, "the fail-safe's stop")
    motors.dead.clear()
    assert plant.stop() == 0
    assert motors.running == {1} and commands(bus, 1) == [RUN]
    assert saved(lasting_file(plant)) == {1: "armed", 2: "tripped"}


@pytest.mark.parametrize(
    "absent",
    [
        f"http = {ABSENT}:8080",
        section("listen", "later", protocol="vabus-tcp", bind=ABSENT),
    ],
    ids=["http", "listener"],
)
def test_an_address_that_the_machine_lacks_does_not_prevent_the_start(gateway, bus, absent):
    plant = gateway(config(head=absent), bus)
    assert plant.modbus().ask(1, read_request(STATUS))[0] == 3


def crashed_with_armed_motors(gateway, bus):
    plant = gateway(config(), bus)
    start(plant, 1, 2)
    wait_until_saved(plant, {1: "armed", 2: "armed"})
    plant.kill()
    return plant


def fail_to_start(plant):
    done = run("gatewayd", "--config", plant.config_path)
    assert done.returncode == 1, done.stderr
    return done.stderr


@pytest.mark.parametrize("rebooted", [False, True], ids=["after a crash", "after a reboot"])
@pytest.mark.parametrize(
    "head, said",
    [
        ("log_level = loud", "log_level = loud"),
        ("[route typo]\nlisten = nobody", "no such [listen]"),
        ("http = 127.0.0.1:{taken}", "in use"),
        (section("listen", "more", protocol="vabus-tcp", bind="127.0.0.1:{taken}"), "in use"),
        (
            section("listen", "tls", protocol="modbus-tcp", bind="127.0.0.1:{tls_port}",
                    certificate="none.pem", key="none.pem", client_ca="none.pem"),
            "none.pem",
        ),
    ],
    ids=["gateway", "route", "http", "listener", "certificate"],
)
def test_a_start_that_fails_first_stops_the_armed_motors(
    gateway, bus, motors, head, said, rebooted
):
    plant = crashed_with_armed_motors(gateway, bus)
    if rebooted:
        plant.state_file.unlink()
    with socket.create_server(("127.0.0.1", 0)) as other:
        plant.configure(config(head=head), taken=other.getsockname()[1])
        assert said in fail_to_start(plant)
    assert not motors.running
    plant.configure(config())
    assert plant.start().failsafe_states() == ["tripped", "tripped"]


def test_a_start_without_a_place_for_its_socket_stops_the_motors_of_state_dir(gateway, bus, motors):
    plant = crashed_with_armed_motors(gateway, bus)
    plant.configure(config(head="control_socket = missing/control"))
    assert "missing/control" in fail_to_start(plant) and not motors.running


def test_a_failed_start_neither_guesses_at_a_drive_with_a_mistake_nor_forgets_it(
    gateway, bus, motors
):
    plant = crashed_with_armed_motors(gateway, bus)
    plant.configure(config().replace("[drive m2]", "[drive m2]\nbyte_order = none"))
    sent = len(bus.requests)
    assert "byte_order = none" in fail_to_start(plant)
    assert {request.unit for request in bus.requests[sent:]} == {1} and motors.running == {2}
    plant.configure(config())
    assert plant.start().failsafe_states()[1] != "idle"


@pytest.mark.parametrize("head", ["", "log_level = loud"], ids=["sound", "with a mistake"])
def test_a_second_gateway_leaves_the_motors_of_the_first_alone(gateway, tcp_drive, motors, head):
    bus = tcp_drive(motors)
    plant = gateway(config(), bus)
    start(plant, 1, 2)
    wait_until_saved(plant, {1: "armed", 2: "armed"})
    plant.configure(config(head=head))
    fail_to_start(plant)
    assert motors.running == {1, 2} and bus.connections == 1
    assert saved(plant.state_file) == saved(lasting_file(plant)) == {1: "armed", 2: "armed"}
    assert plant.failsafe_states() == ["armed", "armed"]


def test_a_check_of_a_bad_file_stops_nothing(gateway, bus, motors):
    plant = crashed_with_armed_motors(gateway, bus)
    plant.configure(config(head="log_level = loud"))
    assert plant.check().returncode == 1 and motors.running == {1, 2}
