"""A configuration in several files, ranges of drives, and a drive's password_file."""

import json
import signal

import pytest
from harness import Registers, run, write_request

INCLUDE = "[gateway]\ninclude = conf.d/*.conf\n"
LINE = "[line a]\ndevice = /dev/ttyS9\n"
LISTEN = "[listen in]\nprotocol = modbus-tcp\nbind = 127.0.0.1:{port}\n"


def drives(name, units, profile="agile"):
    return f"[drive {name}]\nline = a\nunit = {units}\nprofile = {profile}\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())


def check(folder, files):
    write(folder, {"main": INCLUDE + LINE, **files})
    return run("gatewayd", "--check", "--config", "main", cwd=folder)


def includes(what):
    return f"[gateway]\ninclude = {what}\n"


def chain(depth):
    return {"main": includes(1), **{str(n): includes(n + 1) for n in range(1, depth)},
            str(depth): LINE}


def many(count):
    return {f"conf.d/{n}.conf": "" for n in range(count)}


def image(names):
    return {"conf.d/a.conf": drives("p", "1-3") + f"[image i]\ndrives = {names}\n"}


def secret(keys, text="AB12\n", profile="vonsch"):
    return {"conf.d/a.conf": drives("p", "1-2", profile) + keys, "conf.d/key": text}


MISTAKES = {
    "conf.d/b.conf:3: unknown key bawd": {"conf.d/b.conf": "[line b]\ndevice = x\nbawd = 1\n"},
    "conf.d/b.conf:2: log_level = loud": {"conf.d/b.conf": "[gateway]\nlog_level = loud\n"},
    "conf.d/b.conf:3: http = x": {"conf.d/b.conf": "[gateway]\n\nhttp = x\n"},
    "conf.d/b.conf:1: baud stands before the first": {"conf.d/b.conf": "baud = 9600\n"},
    "conf.d/b.conf:1: [line a] is already declared in main, on line 3": {"conf.d/b.conf": LINE},
    "conf.d/9.conf:2: http is already in conf.d/10.conf, on line 2": {
        f"conf.d/{n}.conf": "[gateway]\nhttp = off\n" for n in (9, 10)},
    "main:2: include: gone.conf cannot be read: No such": {"main": includes("gone.conf")},
    "main:2: include: main/ cannot be read: Not a dir": {"main": includes("main/*")},
    "main:2: include: /dev/null cannot be read: it is a dev": {"main": includes("/dev/null")},
    "main:2: include: conf.d is a folder": {"main": includes("conf.d"), **many(1)},
    "only a file's name may be a pattern": {"main": includes("*/a.conf")},
    "main:2: include: expected a list of 1 to 64": {"main": includes("")},
    "expected a list of 1 to 64": {"main": includes(", ".join(["x*"] * 65))},
    "main:2: include: this is a loop: main is this very": {"main": includes("m*")},
    "conf.d/b.conf:2: include: this is a loop: conf.d/../main leads": {
        "conf.d/b.conf": includes("../main")},
    "main:2: include: ./b is already included, by main": {"main": includes("b, ./b"), "b": ""},
    "4:2: include: includes may be nested 4 deep": chain(5),
    "main:2: include: a configuration may have 256 files": many(256),
    "with conf.d/b.conf, the files together are larger than 4 MiB": {
        f"conf.d/{n}.conf": ";" * (2 << 20) for n in "ab"},
    "conf.d/a.conf:133: a configuration may have 8192 sections": {
        "conf.d/a.conf": "".join(drives(f"d{n}_", "1-247") for n in range(34))},
    "a.conf:5: [drive p2] is already declared in conf.d/a.conf, on line 1": {
        "conf.d/a.conf": drives("p", "1-3") + drives("p2", 9)},
    "a.conf:3: unit = 3-1: expected a list such as 1-12": {"conf.d/a.conf": drives("p", "3-1")},
    "a.conf:3: unit = 0: expected a number from 1": {"conf.d/a.conf": drives("p", "0-2")},
    "a.conf:1: a name has at most 63": {"conf.d/a.conf": drives("p" * 62, "9-10")},
    "a.conf:6: slot 3: there is no [drive p4]": image("p1-p4"),
    "there is no [drive p01]": image("p01-p03"),
    "there is no [drive p1-q3]": image("p1-q3"),
    "p3-p1 counts down": image("p3-p1"),
    "drive p2 is in slots 1 and 3": image("p1-p3, p2"),
    "expected a list of 1 to 250": image("-, " * 248 + "p1-p3"),
    "a.conf:5: password_file stands in place": secret("password_file = key\npassword = AB12\n"),
    "a.conf:5: profile agile has no password": secret("password_file = key\n", profile="agile"),
    "conf.d/gone: No such file": secret("password_file = gone\n"),
    "conf.d/key: it must hold 4 ASCII": secret("password_file = key\n", "AB123\n"),
}


@pytest.mark.parametrize("said", MISTAKES)
def test_a_mistake_names_its_file_and_line(tmp_path, said):
    done = check(tmp_path, MISTAKES[said])
    assert done.returncode == 1 and done.stderr.count(said) == 1, done.stderr
    assert "AB12" not in done.stderr


@pytest.mark.parametrize("files", [
    {}, chain(4), many(255), image("-, " * 247 + "p1 - p3"),
    {"conf.d/.#a.conf": "[", "conf.d/a.conf~": "[", "conf.d/a.conf": "; all gone\n"},
    {"conf.d/a.conf": drives("p", "1-2").replace("\n", "\r\n").encode("utf-16")},
])
def test_what_is_within_the_bounds_passes(tmp_path, files):
    done = check(tmp_path, files)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_warning_names_its_file(tmp_path):
    done = check(tmp_path, {"conf.d/b.conf": "[line b]\ndevice = x\ngap = 1us\n"})
    assert done.returncode == 0 and done.stderr.startswith("conf.d/b.conf:3: warning: gap")


def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(tmp_path):
    (tmp_path / "conf.d").symlink_to("conf.d")  # Root could list one without permissions.
    assert "main:2: include: conf.d/ cannot be read" in check(tmp_path, {}).stderr


def test_a_relative_path_starts_at_its_own_file(tmp_path):
    folder = tmp_path / "odd [1]*"
    done = check(folder, {
        "main": INCLUDE + LINE + drives("p", 1, "mine.ini"),
        "mine.ini": "[profile]\nextends = agile\n",
        "conf.d/a.conf": drives("q", 2, "mine.ini") + "[line b]\ndevice = tty\n",
        "conf.d/b.conf": f'[line c]\ndevice = "{folder}/conf.d/tty"\n',
        "conf.d/mine.ini": "[profile]\nextends = agile\nwrong = 1\n",
    })
    assert "conf.d/mine.ini:3: unknown key wrong" in done.stderr
    assert "[line c] and [line b] both use" in done.stderr
    assert run("gatewayd", "--check", "--config", folder / "main").stderr.count("\n") == 2


def test_a_reload_follows_the_files_and_ranges_fill_an_image(gateway, serial_drive):
    plant = gateway(INCLUDE + "[line a]\n{line_keys}\n", serial_drive())
    write(plant.folder, {
        "conf.d/20.conf": drives("a-b", "1-3, 7") + drives("p1-p2", 9) + drives("p", "11-12"),
        "conf.d/10.conf": "[image i]\ndrives = a-b2-a-b3, -, p1-p2, p11-p12\n",
    })
    assert plant.ctl("reload").returncode == 0
    assert {each["name"]: each["unit"] for each in plant.ctl_json("status")["drives"]} == {
        "a-b1": 1, "a-b2": 2, "a-b3": 3, "a-b7": 7, "p1-p2": 9, "p11": 11, "p12": 12}
    shown = json.dumps(plant.ctl_json("image", "i"))
    places = [shown.index(f'"{name}"') for name in ("a-b2", "a-b3", "p1-p2", "p11", "p12")]
    assert places == sorted(places) and '"a-b1"' not in shown

    tls = LISTEN.format(port=plant["port"]) + "certificate = c\nkey = k\nclient_ca = c\n"
    write(plant.folder, {"conf.d/30.conf": "\n" + tls})
    refused = plant.ctl("reload").stderr
    assert "conf.d/30.conf:2: listen in:" in refused and "conf.d/c" in refused


@pytest.mark.parametrize("fault", [
    {"conf.d/b.conf": "[line b]\nbawd = 1\n"},
    {"conf.d/b.conf": includes("../gatewayd.conf")},
    {"conf.d/0.conf": includes("gone")},
])
def test_a_failed_start_stops_the_motors_of_included_files(gateway, serial_drive, fault):
    bus = serial_drive(Registers())
    route = "[route r]\nlisten = in\nunit = 2\ndrive = p2\nwatchdog = 60s\n"
    plant = gateway(INCLUDE + LISTEN + "[line a]\n{line_keys}\n" + route, bus, start=False)
    write(plant.folder, {"conf.d/a.conf": drives("p", "1-2", "vacon100")})
    plant.start().modbus().write(2, 2000, 1)
    plant.stop(signal.SIGKILL)
    write(plant.folder, fault)
    assert run("gatewayd", "--config", plant.config_path).returncode == 1
    start, stop = bus.pdus()
    assert start == write_request(2000, 1) and stop[:3] == start[:3] and not stop[-1] & 1


def test_a_password_from_a_file_unlocks_the_drive(gateway, simulator):
    bus = simulator("2=vonsch", "--password", "AB12")
    plant = gateway(INCLUDE + "[line a]\n{line_keys}\n", bus, start=False)
    write(plant.folder, secret("password_file = key\n", "XXXX\n"))
    assert plant.start().ctl("write", "p2", 111, 5).returncode == 1
    write(plant.folder, {"conf.d/key": "\ufeffAB12\r\n"})
    plant.reload()
    assert plant.ctl("write", "p2", 111, 5).returncode == 0
    assert "AB12" not in plant.log()


def test_gatewaymqtt_reads_included_files_but_no_password_of_a_drive(tmp_path):
    assert check(tmp_path, secret("password_file = gone\n")).returncode == 1
    assert "nothing to do" in run("gatewaymqtt", "--config", tmp_path / "main").stderr
    write(tmp_path, {"conf.d/b.conf": "[mqtt]\nbroker = 127.0.0.1:1\nusername = u\n"
                                      "password_file = absent\n"})
    done = run("gatewaymqtt", "--config", tmp_path / "main")
    assert done.returncode == 1 and "conf.d/absent" in done.stderr and "gone" not in done.stderr


def test_one_port_under_two_names_gets_a_warning(gateway, tmp_path):
    (tmp_path / "by-id").symlink_to("/dev/null")
    two = "[line a]\ndevice = /dev/null\n[line b]\ndevice = {other}\n"
    done = gateway(two, other=tmp_path / "by-id", start=False).check()
    assert done.returncode == 0 and "[line b] and [line a] name the same port" in done.stderr
    assert gateway(two, other="/dev/zero", start=False).check().stderr == ""
