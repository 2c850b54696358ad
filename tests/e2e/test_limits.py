"""Input past a stated limit gets a clear refusal. `make bench` measures what that costs."""

import json
import os

import pytest

import oversized
from harness import run
from oversized import BACKUP, CASES, DRIVE, LINE, MIB


@pytest.mark.parametrize("name", CASES)
def test_input_past_a_limit_is_refused(cleanup, name):
    case, said = CASES[name]
    outcome = case(cleanup, said)
    assert said in outcome.text and outcome.status != 0, outcome.text[:2000]


def test_an_events_file_that_is_too_large_is_left_alone_until_it_is_moved(gateway):
    plant = gateway("[gateway]\nstate_dir = .\n" + LINE, start=False)
    path = plant.folder / "events.jsonl"
    path.touch()
    os.truncate(path, 32 * MIB + 1)
    plant.start().wait_for_log("larger than 32 MiB")
    assert path.stat().st_size == 32 * MIB + 1
    path.unlink()
    plant.wait_for_log("events are stored again")
    assert "gateway_start" in path.read_text()


def test_the_largest_state_file_is_read_although_its_records_are_the_shortest(gateway):
    plant = gateway(DRIVE + "profile = agile\n", start=False)
    record = json.dumps({
        "line": "a", "port": "/a", "unit": 1, "sys": 0, "state": "tripped", "controller": "::1",
        "fed_on": "", "watchdog_ms": 1, "grace_ms": 0, "on_loss": "stop", "after_trip": "reset",
        "word": 0, "presumed": False})
    text = oversized.filled('{"version": 1, "drives": [', record + ",\n", 16 * MIB, record + "]}")
    plant.state_file.write_text(text())
    assert plant.start().failsafe_states() == ["tripped"]


def test_two_profiles_of_the_largest_size_are_taken(tmp_path):
    for name in "xy":
        (tmp_path / name).write_text(oversized.filled("[profile]\n", ";")())
    second = "[drive e]\nline = a\nunit = 2\nprofile = ./y\n"
    (tmp_path / "main").write_text(DRIVE + "profile = ./x\n" + second)
    assert run("gatewayd", "--check", "--config", tmp_path / "main").returncode == 0


@pytest.mark.parametrize("one, other, clashes", [
    ("5", "5.4", True), ("5.4", "5", True), ("5.1", "0x5.1", True),
    ("register 5", "register 0x5", True), ("5.1", "5.2", False), ("5", "register 5", False),
])
def test_a_backup_sets_nothing_twice(gateway, one, other, clashes):
    plant = gateway(DRIVE + "profile = vonsch\n")
    text = f"{BACKUP}{one} = raw 1\n{other} = raw 1\n6 = x\n[end]\n"
    said = plant.ctl("diff", "d", "/dev/stdin", input=text).stderr
    assert ":7: 6 = x" in said and ("an earlier line sets it too" in said) == clashes


def test_the_simulator_obeys_no_part_of_a_command_that_is_too_long(simulator):
    drives = simulator("1=agile")
    assert drives.command("off 1" + " " * 100_000) == "error: a command has 255 bytes at most"
    assert drives.unit()["powered"]
