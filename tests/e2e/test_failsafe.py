"""The fail-safe across signals, crashes and reloads. tests/unit has its rules."""

import json

import pytest

from harness import ModbusError, wait_until
from harness.configs import FAMILIES, FOUR_DRIVES, line, modbus_in, section, to_line


def config(watchdog="60s", drives=FOUR_DRIVES, **line_keys):
    return (
        modbus_in() + line(**line_keys) + drives + to_line("1-4", view="common", watchdog=watchdog)
    )


def running(bus):
    return [unit["running"] for unit in bus.state()["units"]]


def start_all(plant):
    client = plant.modbus()
    for unit in range(1, 5):
        client.write(unit, 0, 1, 2500)
    return client


def listed_units(plant):
    return [drive["unit"] for drive in json.loads(plant.state_file.read_text())["drives"]]


def test_motors_are_stopped_after_a_kill_9_and_stay_tripped_after_another(gateway, simulator):
    bus = simulator(*FAMILIES)
    plant = gateway(config("2s"), bus)
    start_all(plant)
    plant.kill()
    assert running(bus) == [True] * 4
    plant.start()
    wait_until(lambda: plant.failsafe_states() == ["tripped"] * 4)
    assert running(bus) == [False] * 4
    plant.kill()
    client = plant.start().modbus()
    with pytest.raises(ModbusError, match="04"):
        client.write(2, 0, 1)
    client.write(2, 0, 2)
    client.write(2, 0, 1)
    assert running(bus) == [False, True, False, False]


@pytest.mark.parametrize("choice, after", [("stop", "tripped"), ("keep", "armed")])
def test_on_shutdown(gateway, simulator, choice, after):
    bus = simulator(*FAMILIES)
    plant = gateway(section("gateway", on_shutdown=choice) + config(), bus)
    start_all(plant)
    plant.restart()
    assert running(bus) == [choice == "keep"] * 4
    assert plant.failsafe_states() == [after] * 4


def test_a_stop_that_the_shutdown_could_not_deliver_is_sent_after_the_start(gateway, simulator):
    bus = simulator(*FAMILIES)
    plant = gateway(config(), bus)
    start_all(plant)
    bus.order("unplug")
    assert plant.stop() == 0
    assert "not every drive has taken its stop" in plant.log()
    bus.order("plug")
    plant.start()
    wait_until(lambda: running(bus) == [False] * 4)


def test_the_state_file_changes_only_with_the_state(gateway, simulator):
    plant = gateway(config(), simulator(*FAMILIES))
    plant.modbus().read(1, 10)
    assert not plant.state_file.exists()
    client = start_all(plant)
    before = plant.state_file.stat()
    start_all(plant)
    plant.reload()
    assert plant.state_file.stat().st_mtime_ns == before.st_mtime_ns
    client.write(1, 0, 0)
    wait_until(lambda: listed_units(plant) == [2, 3, 4], "the state file to follow")


VERSION_1 = """{"version": 1, "drives": [
 {"line": "bus", "port": "/dev/ttyS0", "unit": 2, "sys": 0, "state": "tripped",
  "controller": "192.0.2.1",
  "fed_on": "", "watchdog_ms": 500, "on_loss": "coast", "word": 8, "presumed": false},
 {"line": "gone", "port": "/dev/ttyS1", "unit": 1, "sys": 0, "state": "armed", "controller": "::1",
  "fed_on": "plc", "watchdog_ms": 10000, "on_loss": "stop", "word": 15, "presumed": false}]}"""


def test_a_state_file_of_version_1_is_taken_up(gateway, simulator):
    plant = gateway(config(), simulator(*FAMILIES), start=False)
    plant.state_file.write_text(VERSION_1)
    assert plant.start().failsafe_states() == ["idle", "tripped", "idle", "idle"]
    assert "unit 1 on line gone may still be running" in plant.log()


@pytest.mark.parametrize(
    "text", ["", VERSION_1[:99], VERSION_1.replace("1,", "2,", 1), VERSION_1.replace("coast", "x")]
)
def test_a_damaged_state_file_is_reported_and_kept(gateway, simulator, text):
    plant = gateway(config(), simulator(*FAMILIES), start=False)
    plant.state_file.write_text(text)
    start_all(plant.start())
    assert "is damaged" in plant.log()
    assert (plant.folder / "control.state.damaged").read_text() == text


@pytest.mark.parametrize(
    "changed, why",
    [
        (
            config(
                drives=FOUR_DRIVES.replace("unit = 1", "unit = 9")
                .replace("unit = 2", "unit = 1")
                .replace("unit = 9", "unit = 2")
            ),
            "change its address",
        ),
        (
            config(drives=FOUR_DRIVES.replace("channel = 100", "control = profidrive")),
            "change its profile or control word",
        ),
        (config(format="8N1"), "change the line's port"),
        (modbus_in() + line(), "remove it"),
    ],
)
def test_a_reload_may_not_lose_sight_of_an_armed_drive(gateway, simulator, changed, why):
    plant = gateway(config(), simulator(*FAMILIES))
    client = start_all(plant)
    plant.configure(changed)
    refused = plant.ctl("reload")
    assert refused.returncode == 1 and "is armed" in refused.stderr and why in refused.stderr
    for unit in range(1, 5):
        client.write(unit, 0, 0)
    assert plant.ctl("reload").returncode == 0


def test_a_trip_outlives_a_change_of_its_lines_port_and_an_arming_a_change_of_name(
    gateway, simulator
):
    plant = gateway(config(), simulator(*FAMILIES))
    start_all(plant)
    plant.reload(config().replace("= bus", "= hall").replace("[line bus", "[line hall"))
    assert plant.failsafe_states() == ["armed"] * 4 and "reloaded" in plant.log()
    plant.restart()
    plant.reload(config(format="8N1"))
    assert plant.failsafe_states() == ["tripped"] * 4 and "refused" not in plant.log()
