"""The motors' metrics. test_prometheus.py has what reads them."""

import re
import subprocess

import pytest

from harness import fetch, wait_until
from harness.configs import drive, line, section
from harness.night import FAN, FAST, MIXER, PUMP, SAW

MOTOR = ["running", "faulted", "fault_code", "warning", "frequency_hertz", "current_amperes",
         "speed_revolutions_per_second", "dc_link_volts", "power_watts"]


def values(night, name, **labels):
    """Of the series of gatewayd_NAME that have those labels."""
    found = re.findall(rf"^gatewayd_{name}\{{(.*)\}} (\S+)$", fetch(night.url + "/metrics"), re.M)
    return [float(value) for text, value in found
            if all(f'{label}="{wanted}"' in text for label, wanted in labels.items())]


def wait_for(night, wanted, name, **labels):
    wait_until(lambda: values(night, name, **labels) == wanted, f"{name} {labels} to be {wanted}")


@pytest.mark.parametrize("metric, field, factor", [
    ("frequency_hertz", "frequency_hz", 1),
    ("speed_revolutions_per_second", "speed_rpm", 1 / 60),
    ("current_amperes", "current_a", 1),
    ("dc_link_volts", "dc_link_v", 1),
    ("power_watts", "power_kw", 1000),
])
def test_a_value_is_that_of_the_status_in_its_base_unit(night, metric, field, factor):
    def agree():
        shown = night.drive("fan")["motor"][field]
        return shown and values(night, f"drive_{metric}", drive="fan") == [
            pytest.approx(shown * factor)]

    night.run(FAN, -25)
    wait_for(night, [-25], "drive_frequency_hertz", drive="fan")
    wait_until(agree)


def test_the_flags_follow_a_motor(night):
    def wait_for_flags(*wanted):
        for name, value in zip(MOTOR, wanted):
            wait_for(night, [value], f"drive_{name}", drive="pump", line="hall")

    wait_for_flags(0, 0, 0, 0)
    night.run(PUMP, 25)
    wait_for_flags(1, 0, 0, 0)
    night.hall.order("warning 1")
    wait_for_flags(1, 0, 0, 1)
    night.hall.order("fault 1 9")
    wait_for_flags(0, 1, 9)
    assert values(night, "drive_condition", drive="pump") == [1]
    assert values(night, "drive_condition", drive="pump", condition="faulted", level="alarm") == [1]


def test_what_is_not_known_has_no_series(night):
    assert values(night, "drive_frequency_hertz", line="yard") == [0, 0, 0]
    assert values(night, "line_silent") == [0, 0]
    night.lose_the_yard()
    assert values(night, "line_silent") == [0, 1]
    for name in MOTOR:
        assert not values(night, f"drive_{name}", line="yard")
        assert not values(night, f"drive_{name}", drive="meter")
    wait_until(lambda: values(night, "measurement", drive="meter"))
    night.hall.order("unplug")
    wait_for(night, [], "measurement")


def test_a_motor_without_its_controller_is_told_from_one_that_was_stopped(night):
    assert set(values(night, "drive_uncontrolled")) == {0}
    night.run(MIXER, 25)
    night.run(SAW, 25)
    night.wait_for("saw", "tripped")
    wait_for(night, [1], "drive_uncontrolled", drive="mixer")
    assert sum(values(night, "drive_uncontrolled")) == 1


def test_a_failing_listener_and_a_state_that_is_not_stored_show(night):
    assert values(night, "listener_failing") == [0] and values(night, "problem") == [0, 0, 0]
    night.fail_the_listener()
    assert values(night, "listener_failing") == [1]
    night.run(FAN, 25)
    night.block_the_state_file()
    night.run(PUMP, 25)
    wait_for(night, [1], "problem", code="state_not_stored")
    assert values(night, "problem", code="events_not_stored") == [0]


def test_a_meters_names_stay_text_and_two_of_one_name_stay_apart(gateway, simulator, tmp_path):
    name = 'U"} 1 \\n <b>é' + '"' * 40 + "x"
    (path := tmp_path / "meter.ini").write_text("[profile]\ntitle = Meter\n" + "".join(
        section("parameter", str(number), type="u16", unit="V\\", purpose="actual", address=number)
        + f"name = {name}\n" for number in (1, 2)))
    config = section("gateway", http="127.0.0.1:{http_port}") + line()
    plant = gateway(config + drive("m", 1, path, poll="100ms"), simulator("1=generic", *FAST))
    wait_until(lambda: len(plant.ctl_json("status")["drives"][0]["measurements"]) == 2)
    metrics = fetch(f"http://127.0.0.1:{plant['http_port']}/metrics")
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    escaped = name.replace("\\", "\\\\").replace('"', '\\"')
    assert re.findall("^gatewayd_measurement.*", metrics, re.M) == [
        f'gatewayd_measurement{{drive="m",line="bus",parameter="{number}",name="{escaped}",'
        f'unit="V\\\\"}} {number}' for number in (1, 2)]
