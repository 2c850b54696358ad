"""`jog`, `stop`, `reset` and `prove`, judged by the simulated motor."""

import json
import os
import signal
import subprocess

import pytest

from harness import BIN, together, wait_until
from harness.configs import drive, line, modbus_in, section

FAMILIES = ["agile", "vacon100", "vonsch", "ic7", "acs550", "atv12", "fc51", "v20", "a1000",
            "ms300", "wj200", "optidrive-e3", "gd20"]


@pytest.fixture
def bench(gateway, simulator):
    """Drives m1, m2 and so on of these families. A PLC reaches their common views."""
    def make(families, profiles=None, ramp="500ms", options=(), watchdog="60s", **keys):
        bus = simulator("--baud", "115200", "--ramp", ramp, *options,
                        *(f"{unit}={family}" for unit, family in enumerate(families, 1)))
        config = modbus_in() + line()
        for unit, profile in enumerate(profiles or families, 1):
            config += drive(f"m{unit}", unit, profile, **{"full_scale": "50Hz", **keys})
            config += section("route", f"m{unit}", listen="modbus", unit=unit, drive=f"m{unit}",
                              view="common", watchdog=watchdog)
        return gateway(config, bus), bus

    return make


@pytest.fixture
def jogging(cleanup):
    """Starts a jog of m1, and waits until the motor turns."""
    def start(plant, bus, speed="10Hz"):
        jog = cleanup.enter_context(subprocess.Popen(
            [BIN / "gatewayctl", "--socket", plant.control_socket, "jog", "m1", speed, "--json"],
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        cleanup.callback(jog.kill)
        wait_until(lambda: round(abs(bus.unit()["hz"]), 1) == 10)
        wait_until(lambda: plant.ctl_json("status")["drives"][0]["motor"]["frequency_hz"])
        return jog

    return start


@pytest.mark.parametrize("family", FAMILIES)
def test_jog_turns_the_motor_and_puts_its_reference_back(bench, jogging, family):
    plant, bus = bench([family])
    plant.modbus().write(1, 1, 3300)
    jog = jogging(plant, bus)
    jog.send_signal(signal.SIGINT)
    said, complaints = jog.communicate()
    assert jog.returncode == 0, complaints
    assert json.loads(said)["turned"] and not bus.unit()["running"]
    assert plant.modbus().read(1, 1) == [3300] and plant.failsafe_states() == ["idle"]


def test_jog_leaves_a_reverse_reference_in_reverse(bench):
    plant, bus = bench(["vacon100"])
    plc = plant.modbus()
    plc.write(1, 1, 0x10000 - 2000)
    assert plant.ctl("jog", "m1", "10Hz", "--for", "1s").returncode == 0
    plc.write(1, 0, 1)
    wait_until(lambda: bus.unit()["hz"] == -20)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP, signal.SIGHUP])
def test_a_jogs_motor_stops_however_it_ends(bench, jogging, how):
    plant, bus = bench(["acs550"])
    jogging(plant, bus, "-10Hz").send_signal(how)
    wait_until(lambda: not bus.unit()["running"])
    state = "tripped" if how == signal.SIGSTOP else "idle"
    wait_until(lambda: plant.failsafe_states() == [state], "the drive's reply to the stop")


def test_a_jog_feeds_a_drive_whose_timeout_only_writes_feed(bench):
    plant, bus = bench(["ic7"], options=["--timeout", "2s"])
    assert plant.ctl("jog", "m1", "10Hz", "--for", "3s").returncode == 0
    assert bus.unit()["fault"] == 0


def test_a_jog_does_not_undo_another_clients_stop(bench, jogging):
    plant, bus = bench(["vacon100"], ramp="10s")
    jog = jogging(plant, bus)
    plant.modbus().write(1, 0, 0)
    assert "another client" in jog.communicate()[1] and jog.returncode == 1
    events = plant.ctl_json("events", "m1")
    assert sum(each["text"] == "run" for each in events) == 1 and not bus.unit()["running"]


def test_a_jog_warns_when_the_gateway_freezes(bench, jogging):
    plant, bus = bench(["agile"])
    jog = jogging(plant, bus)
    with plant.frozen():
        assert any("MAY STILL TURN" in each for each in iter(jog.stderr.readline, ""))
        jog.send_signal(signal.SIGINT)
        assert jog.wait() == 3
    wait_until(lambda: not bus.unit()["running"])


def test_a_second_signal_says_that_the_motor_may_turn(bench, jogging):
    plant, bus = bench(["agile"], ramp="10s")
    jog = jogging(plant, bus)
    jog.send_signal(signal.SIGINT)
    wait_until(lambda: bus.unit()["hz"] < 10)
    jog.send_signal(signal.SIGINT)
    assert "MAY STILL TURN" in jog.communicate()[1] and jog.returncode == -signal.SIGINT


def test_a_stop_that_cannot_be_sent_warns(bench):
    plant, bus = bench(["agile"])
    bus.order("unplug")
    wait_until(lambda: plant.ctl_json("status")["lines"][0]["state"] == "down")
    done = plant.ctl("stop", "m1")
    assert done.returncode == 3 and "MAY STILL TURN" in done.stderr


def test_a_reset_that_leaves_the_motor_turning_fails(bench, tmp_path):
    (tmp_path / "wrong.ini").write_text("[profile]\nextends = optidrive-e3\n[control word]\n"
                                        "runs = 0x0010\nrun = 0x0011\nstop = 0x0001\n")
    plant, _ = bench(["optidrive-e3"], [tmp_path / "wrong.ini"])
    plant.modbus().write(1, 1, 2000)
    done = plant.ctl("reset", "m1")
    assert done.returncode == 1 and "MAY STILL TURN" in done.stderr


def test_a_reload_does_not_move_a_proof_to_another_motor(bench, cleanup):
    plant, bus = bench(["agile", "agile"], ["agile"])
    prove = cleanup.enter_context(subprocess.Popen(
        [BIN / "gatewayctl", "--socket", plant.control_socket, "prove", "m1", "5Hz", "--yes"],
        stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True))
    plant.wait_for_log("reference 5.00 Hz")
    text = plant.config_path.read_text()
    plant.config_path.write_text(text.replace("unit = 1", "unit = 2", 1))
    assert plant.ctl("reload").returncode == 0
    assert "broken off: a reload has changed" in prove.communicate()[0] and prove.returncode == 1
    assert bus.unit(2)["requests"] == 0


def test_a_fault_ends_a_jog(bench, jogging):
    plant, bus = bench(["agile"])
    jog = jogging(plant, bus)
    bus.order("fault 1 9")
    assert "has a fault" in jog.communicate()[1] and jog.returncode == 1


def test_a_drive_that_ignores_the_bus_fails_a_jog(bench):
    plant, bus = bench(["agile"], options=["--factory"])
    done = plant.ctl("jog", "m1", "10Hz", "--for", "500ms")
    assert done.returncode == 1 and "gatewayctl check" in done.stderr


@pytest.mark.parametrize("command", [["jog", "m1", "5Hz"], ["prove", "m1", "5Hz", "--yes"]])
def test_a_drive_that_is_in_use_or_in_trouble_is_refused(bench, command):
    def refuses(words):
        writes = plant.ctl_json("status")["drives"][0]["writes"]
        done = plant.ctl(*command)
        assert done.returncode == 1 and words in done.stderr
        assert plant.ctl_json("status")["drives"][0]["writes"] == writes

    plant, bus = bench(["acs550"])
    plant.modbus().write(1, 0, 1, 2000)
    refuses("is armed")
    bus.order("fault 1 3")
    refuses("shows a fault")
    plant, bus = bench(["acs550"], watchdog="off")
    plant.modbus().write(1, 0, 1, 2000)
    refuses("not at rest")


@pytest.mark.parametrize("speed", ["0", "fast", "400Hz", "10rpm", "1,5"])
def test_a_speed_is_in_hertz(bench, speed):
    plant, _ = bench(["agile"])
    assert plant.ctl("jog", "m1", speed).returncode == 2


def test_stop_and_reset_are_the_same_on_every_brand(bench):
    plant, bus = bench(FAMILIES)
    plc = plant.modbus()
    for unit in range(1, len(FAMILIES) + 1):
        plc.write(unit, 0, 1, 2000)
        assert plant.ctl_json("reset", f"m{unit}")["done"] and bus.unit(unit)["running"]
        assert plant.ctl_json("stop", f"m{unit}")["at_rest"] and not bus.unit(unit)["running"]
        plc.write(unit, 0, 1, 2000)
        bus.order(f"fault {unit} 3")
        assert plant.ctl("reset", f"m{unit}").returncode == 0
        assert (bus.unit(unit)["fault"], bus.unit(unit)["running"]) == (0, False)


def test_every_shipped_profile_is_proved(bench):
    def prove(plant, bus):
        done = plant.ctl("prove", "m1", "5Hz", "--yes", "--json", timeout=100)
        assert done.returncode == 0, done.stdout + done.stderr
        steps = [each["step"] for each in json.loads(done.stdout)["steps"]]
        assert {"run", "stop by ramp", "fail-safe", "reset"} <= set(steps)
        assert not bus.unit()["running"] and plant.failsafe_states() == ["idle"]
        assert plant.modbus().read(1, 1) == [3300]

    benches = [bench([family]) for family in FAMILIES]
    for plant, _ in benches:
        plant.modbus().write(1, 1, 3300)
    together(*(lambda each=each: prove(*each) for each in benches))


E3 = "optidrive-e3", "[control word]\n"
A1000 = "a1000", "[control forward-reverse]\n"
# The family, the mistake, the step that finds it, and whether the motor can still be stopped.
MISTAKES = {
    "a stop that runs": (E3, "runs = 0x0010\nrun = 0x0011\nstop = 0x0001",
                         "stop by ramp at standstill", True),
    "a coast that runs": (E3, "runs = 0x0010\nrun = 0x0011\ncoast = 0x0001",
                          "coast at standstill", True),
    "the only stop runs": (A1000, "runs = 0x0001\nreverse_command = 0x0003\nstop = 0x0002",
                           "stop by ramp at standstill", False),
    "a stop that is ignored": (("gd20", "[control command]\n"),
                               "stops = 6/0xFFFF, 8/0xFFFF\nstop = 8", "stop by ramp", True),
    "a run in reverse": (A1000, "run = 0x0002\nreverse_command = 0x0001", "run", True),
    "a run that is none": (E3, "runs = 0x0001, 0x0010\nrun = 0x0010", "run", True),
    "the reverse bit": (A1000, "is_reversing = 0x0020", "run", True),
    "the running bit": (A1000, "is_running = 0x0100", "run", True),
    "the fault bit": (A1000, "is_faulted = 0x0010", "run", True),
    "the ready bit": (A1000, "is_ready = 0x0100", "stop by ramp at standstill", True),
    "the reference bit": (A1000, "is_at_reference = 0x0100", "run", True),
    "a small reference": (("a1000", "[parameter 0x0002]\n"), "decimals = 1", "run", True),
    "a large reference": (("a1000", "[parameter 0x0002]\n"), "decimals = 3", "run", True),
    "a large frequency": (("a1000", "[parameter 0x0024]\n"), "decimals = 1", "run", True),
    "both scales": (("a1000", "[parameter 0x0002]\ndecimals = 3\n[parameter 0x0024]\n"),
                    "decimals = 3", "run", True),
}


def test_prove_catches_each_mistake_and_tells_the_truth_about_the_motor(bench, tmp_path):
    def prove(name, plant, bus, step, stops):
        done = plant.ctl("prove", "m1", "4Hz", "--yes", "--json", timeout=100)
        report = json.loads(done.stdout)
        assert done.returncode == 1 and not report["fits"], name
        assert report["steps"][-1]["step"] == step, (name, report)
        assert report["may_turn"] == ("MAY STILL TURN" in done.stderr) == (not stops), name
        wait_until(lambda: bus.unit()["hz"] == 0)
        assert bus.unit()["running"] == (not stops), name

    trials = []
    for number, (name, ((family, head), mistake, *expected)) in enumerate(MISTAKES.items()):
        profile = tmp_path / f"{number}.ini"
        profile.write_text(f"[profile]\nextends = {family}\n{head}{mistake}\n")
        trials.append((name, *bench([family], [profile]), *expected))
    together(*(lambda each=each: prove(*each) for each in trials))


def test_prove_says_what_it_will_do_and_writes_nothing_without_a_yes(bench):
    plant, bus = bench(["vacon100"])
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"n\n")
    for stdin in (subprocess.DEVNULL, terminal):
        done = plant.ctl("prove", "m1", "-5Hz", stdin=stdin)
        assert done.returncode == 1 and "in reverse at 5.00 Hz" in done.stderr
    assert plant.ctl_json("status")["drives"][0]["writes"] == 0
    os.write(keyboard, b"y\n")
    done = plant.ctl("prove", "m1", "-5Hz", stdin=terminal, timeout=100)
    os.close(keyboard)
    os.close(terminal)
    assert done.returncode == 0 and "The profile fits" in done.stdout and "-5.00 Hz" in done.stdout
