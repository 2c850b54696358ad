"""Backups by range and of the whole plant, and what a restore must never do."""

import json
import os
import re
import signal
import struct
from pathlib import Path

import pytest

from harness import SOURCE, Registers, exception, read_reply, run, wait_until
from harness.configs import FAMILIES, FOUR_DRIVES, drive, line, modbus_in, section, to_line

PROFILES = SOURCE / "conf/profiles"
RELEASED = Path(__file__).parent / "backups-format-1"
QUICK = ["--ramp", "0s", "--baud", "1000000", "--think", "0ms"]


def keys_for(profile):
    text = (PROFILES / f"{profile}.ini").read_text()
    return {"channel": 100} if "addressing = channel" in text else {}


def settings(text):
    return dict(re.findall(r"(?m)^((?:register )?[\d.]+) = (.*?) *(?:;|$)", text))


def file_of(folder, profile, lines):
    title = re.search(r"(?m)^title = (.*)", (PROFILES / f"{profile}.ini").read_text())[1]
    path = folder / "written.ini"
    path.write_text(f"[backup]\nformat = 1\nmodel = {title}\n[settings]\n{lines}\n[end]\n")
    return path


class Blank(Registers):
    """Every register exists and holds 0, so only the gateway can leave one out."""

    def __init__(self):
        super().__init__()
        self.refusals = {}  # by function and address
        self.writes = []

    def __call__(self, request):
        if code := self.refusals.get((request.function, request.address)):
            return exception(request.function, code)
        if request.function in (1, 2):
            size = (request.value + 7) // 8
            return bytes([request.function, size]) + bytes(size)
        if request.function in (3, 4):
            return read_reply(*(self.values.get((request.unit, request.address + i), 0)
                                for i in range(request.value)), function=request.function)
        self.writes.append((request.function, request.address))
        if request.function == 5:
            self.values["coil", request.address] = request.value
            return request.pdu
        return super().__call__(request)


@pytest.fixture
def blank(gateway, serial_drive):
    """blank(profile) gives a gateway with drive m, and that drive's registers."""
    def make(profile, held=None):
        held = held or Blank()
        config = line() + drive("m", 1, profile)
        return gateway(config, serial_drive(held)), held

    return make


# For each family: a range, and what is changed in the old drive.
SPARES = {
    "a1000": ("0x1FF-0x204", 0x200, 0x202), "acs550": ("2200-2210", 2202, 2205),
    "agile": ("1585-1599", 481, 1590), "agile-contacts": ("478-483", 481),
    "atv12": ("9000-9005", 9001, 9003), "fc51": ("410-415", 412), "gd20": ("1-20", 11, 13),
    "ic7": ("2495-2505", 2500), "ms300": ("0x100-0x110", 0x100, 0x10C),
    "optidrive-e3": ("1-60", 3, 8), "v20": ("0-20", 1120), "vacon100": ("100-120", 103),
    "vonsch": ("105-115", 111), "wj200": None, "sdm630": None,
}


@pytest.mark.parametrize("profile", sorted(path.stem for path in PROFILES.glob("*.ini")))
def test_a_spare_of_each_family_is_set_up_and_keeps_it(gateway, simulator, tmp_path, profile):
    bus = simulator(f"1-2={profile}", *QUICK)
    keys = keys_for(profile)
    plant = gateway(line() + drive("old", 1, profile, **keys) + drive("spare", 2, profile, **keys),
                    bus)
    if not SPARES[profile]:  # its simulated drive has no settings at all
        done = plant.ctl("backup", "old", "--range", "0-40")
        assert done.returncode == 1 and "none in that range" in done.stderr
        return
    numbers, *changed = SPARES[profile]
    for number in changed:
        plant.ctl("write", "old", number, 7, check=True)
    saved = tmp_path / "old.ini"
    saved.write_text(plant.ctl("backup", "old", "--range", numbers, check=True).stdout)
    assert plant.ctl("diff", "spare", saved, "--all").returncode == 1
    done = plant.ctl("restore", "spare", saved, "--all", "--yes")
    assert done.returncode == 0, done.stdout + done.stderr
    assert not bus.unit(2)["running"]
    assert plant.ctl("diff", "spare", saved, "--all").returncode == 0
    if profile != "ic7":  # which stores only by a command that a site has mapped
        bus.order("off 2")
        bus.order("on 2")
        # Without --all, since a played drive forgets its unlisted numbers.
        assert plant.ctl("diff", "spare", saved).returncode == 0


@pytest.mark.parametrize("profile, numbers, expected", [
    # Commands, their aliases and the store command; an actual value.
    ("atv12", "3201, 8500-8505, 8601, 12761-12765", "8500 8503 8505 12765"),
    # Process data and a counter's reset. Nothing lies above 10000.
    ("vacon100", "17, 2000-2002, 2051, 2200, 2311, 10501, 10601, 24002", "17 2000 2200"),
    ("acs550", "0-3, 31, 1606-1608", "1606 1608"),
    ("gd20", "0x1FFF-0x2001, 0x200A, 0xA000", "8191"),
    ("optidrive-e3", "13-15, 38", "13 15 38"),
    ("v20", "1-7, 10, 98-101", "r1 r7 r98 r101"),
    ("wj200", "0-4, 0x8FE-0x901", "r0 r4 r2302 r2304"),
    ("fc51", "0, 342, 5000", "342"),
    ("vonsch", "6, 42, 344, 4096", "6.1 6.2 6.3 6.4"),
    ("generic", "0-1", "r0 r1"),
])
def test_a_range_leaves_out_what_the_profile_knows_as_no_setting(blank, profile, numbers, expected):
    plant, held = blank(profile)
    listed = settings(plant.ctl("backup", "m").stdout)
    found = settings(plant.ctl("backup", "m", "--range", numbers, check=True).stdout)
    assert [key.replace("register ", "r") for key in found if key not in listed] == expected.split()
    assert held.writes in ([], [(6, 8)])  # the FC 51's array index


def test_a_range_leaves_out_a_secret(blank):
    plant, _ = blank("optidrive-e3")
    assert "37" not in settings(plant.ctl("backup", "m", "--range", "1-60", check=True).stdout)


def test_a_range_on_an_agile_leaves_out_indexes_and_blocks(gateway, simulator):
    plant = gateway(line() + drive("m", 1, "agile"), simulator("1=agile", *QUICK))
    taken = plant.ctl_json("backup", "m", "--range", "11, 17-19, 410, 1250-1252, 1341-1352, 1590")
    assert [each["number"] for each in taken["settings"] if not each["name"]] == [1590]


@pytest.mark.parametrize("profile, lines, written", [
    ("atv12", "8501 = 15\n8601 = 15\n12763 = 15\n8504 = 1\n6001 = 9\n9003 = 5", [9003, 8504]),
    ("vacon100", "2001 = 1\n2052 = 1\n10501 = 2001\n10601 = 1\n2320 = 9\n103 = 5", [102]),
    ("v20", "register 5 = 1\nregister 99 = 1151\n40006 = 1\n5 = 1\nregister 12 = 5", [12]),
    ("gd20", "0x200A = 1\n0xA000 = 1\nregister 0x2000 = 1\n0x0E00 = 9\n13 = 5", [13]),
    ("wj200", "101 = 1\nregister 1 = 9\nregister 0x901 = 1\nregister 0x1103 = 5", [0x1103, 0x8FF]),
])
def test_no_file_makes_a_restore_write_a_command_or_a_bus_setting(
    blank, tmp_path, profile, lines, written
):
    plant, held = blank(profile)
    done = plant.ctl("restore", "m", file_of(tmp_path, profile, lines), "--all", "--yes")
    assert done.returncode == 0 and "may start the motor" in done.stderr
    assert [address for _, address in held.writes] == written


def test_a_setting_on_a_trigger_is_left_out(blank, tmp_path):
    (site := tmp_path / "site.ini").write_text(
        "[profile]\nextends = v20\n[trigger jog]\naddress = 10\nruns = 1\n")
    plant, _ = blank(str(site))
    assert list(settings(plant.ctl("backup", "m").stdout)) == ["1121", "2000"]


def test_unlisted_numbers_need_all_and_an_empty_file_fails(blank, tmp_path):
    plant, held = blank("vacon100")
    empty = plant.ctl("backup", "m")
    assert empty.returncode == 1 and "--range 100-1999" in empty.stderr
    (tmp_path / "empty.ini").write_text(empty.stdout)
    done = plant.ctl("restore", "m", tmp_path / "empty.ini", "--all", "--yes")
    assert done.returncode == 1 and "holds no settings" in done.stderr
    done = plant.ctl("restore", "m", file_of(tmp_path, "vacon100", "103 = 5"), "--yes")
    assert done.returncode == 1 and "only --all" in done.stderr
    held.refusals[3, 102] = 2
    done = plant.ctl("restore", "m", tmp_path / "written.ini", "--all", "--yes")
    assert done.returncode == 1 and "has none of the settings" in done.stderr
    assert held.writes == []


def test_a_device_without_a_profile_is_compared_but_never_written(blank, tmp_path):
    plant, held = blank("generic")
    (saved := tmp_path / "m.ini").write_text(plant.ctl("backup", "m", "--range", "0-3").stdout)
    held.values[1, 2] = 9
    done = plant.ctl("diff", "m", saved, "--all")
    assert done.returncode == 1 and re.search(r"register 2 .* 9 +0", done.stdout)
    done = plant.ctl("restore", "m", saved, "--all", "--yes")
    assert done.returncode == 1 and "could start a motor" in done.stderr and held.writes == []


def test_diff_shows_bus_settings_without_a_change_to_its_exit_status(blank, tmp_path):
    plant, held = blank("gd20")
    (saved := tmp_path / "m.ini").write_text(plant.ctl("backup", "m").stdout)
    held.values[1, 0x0E00] = 9
    done = plant.ctl("diff", "m", saved)
    assert done.returncode == 0 and re.search(r"Modbus address +9 +0 +bus setting", done.stdout)
    shown = plant.ctl_json("restore", "m", saved, "--yes")
    assert [each["number"] for each in shown["bus_differences"]] == [0x0E00]
    assert shown["differences"] == held.writes == []


@pytest.mark.parametrize("code, status", [(2, 0), (3, 1)])
def test_an_unlisted_actual_value_is_no_failure_but_a_refused_value_is(
    blank, tmp_path, code, status
):
    plant, held = blank("vacon100")
    held.refusals[6, 102] = code
    saved = file_of(tmp_path, "vacon100", "103 = 5\n104 = 6")
    done = plant.ctl("restore", "m", saved, "--all", "--yes")
    assert (done.returncode, "read-only" in done.stdout) == (status, code == 2)
    assert held.values == {(1, 103): 6}


def test_a_busy_drive_fails_the_backup(blank):
    plant, held = blank("vacon100")
    held.refusals[3, 102] = 6
    done = plant.ctl("backup", "m", "--range", "100-110")
    assert (done.returncode, done.stdout) == (1, "") and "103" in done.stderr


def test_wide_values_are_restored_whole_and_in_their_set(blank, tmp_path):
    plant, held = blank("vonsch")
    held.values.update({(1, 0x2000 + 12): 0xC120, (1, 0x2000 + 13): 1})
    (saved := tmp_path / "m.ini").write_text(plant.ctl("backup", "m", "--range", "6").stdout)
    before, held.values = held.values, {}
    assert plant.ctl("restore", "m", saved, "--all", "--yes").returncode == 0
    assert held.values == before


def test_an_ic7_is_tried_through_its_channel(gateway, simulator, tmp_path):
    (site := tmp_path / "site.ini").write_text(
        (PROFILES / "ic7.ini").read_text().replace("[parameter 1722]", "[parameter 1723]"))
    config = drive("m", 1, str(site), channel=100) + drive("bare", 2, "ic7")
    plant = gateway(line() + config + drive("spare", 3, "ic7", channel=100),
                    bus := simulator("1-3=ic7", *QUICK))
    text = plant.ctl("backup", "m", "--range", "1720-1725, 1335", check=True).stdout
    bits = [struct.unpack(">i", struct.pack(">f", hz))[0] for hz in (50, 60)]
    assert settings(text)["1722"] == f"raw {bits[0]}" and "1335" not in settings(text)
    (saved := tmp_path / "m.ini").write_text(text.replace(str(bits[0]), str(bits[1])))
    assert plant.ctl("restore", "m", saved, "--all", "--yes").returncode == 0
    assert bus.registers(1, 3029, 2) == [0, 0x4270]
    assert "needs its parameter channel" in plant.ctl("backup", "bare", "--range", "1-9").stderr


def test_an_fc51_stores_only_during_a_restore_however_that_ends(blank, tmp_path):
    class Starting(Blank):
        def __call__(self, request):
            if request.function == 16:
                self.values[1, 50199] = 0x0800
            return super().__call__(request)

    plant, held = blank("fc51", Starting())
    done = plant.ctl("restore", "m", file_of(tmp_path, "fc51", "341 = 3\n412 = 1"), "--yes")
    assert done.returncode == 1 and "running since the write of 341" in done.stderr
    stop = (6, 49999)
    assert [each for each in held.writes if each != (6, 8)] == [(5, 64), (16, 3409), stop, (5, 64)]
    assert held.values["coil", 64] == 0 and not held.values[1, 49999] & 0x40


def test_ctrl_c_does_not_leave_an_fc51_storing(blank, background, tmp_path):
    class Interrupting(Blank):
        def __call__(self, request):
            if request.function == 16:
                wait_until(lambda: restores)
                restores[0].send_signal(signal.SIGINT)
            return super().__call__(request)

    restores = []
    plant, held = blank("fc51", Interrupting())
    saved = file_of(tmp_path, "fc51", "341 = 3\n412 = 1")
    restores.append(background(plant, "restore", "m", saved, "--yes"))
    assert restores[0].wait() == 1 and "only 1 of 2" in restores[0].stderr.read()
    assert held.values["coil", 64] == 0


def test_a_second_signal_ends_a_restore_whose_gateway_hangs(blank, background, tmp_path):
    class Freezing(Blank):
        def __call__(self, request):
            if request.function == 16:
                plant.process.send_signal(signal.SIGSTOP)
                writes.append(request)
            return super().__call__(request)

    def ends_on_a_signal():
        restore.send_signal(signal.SIGTERM)
        return restore.poll() is not None

    writes = []
    plant, _ = blank("fc51", Freezing())
    restore = background(plant, "restore", "m", file_of(tmp_path, "fc51", "341 = 3"), "--yes")
    try:
        wait_until(lambda: writes)
        wait_until(ends_on_a_signal)
    finally:
        plant.process.send_signal(signal.SIGCONT)
    assert restore.returncode == -signal.SIGTERM


@pytest.mark.parametrize("keys, said", [
    ("before_store = register 5 = 1\nstore = register 50 = 0", "before_store would count as a run"),
    ("before_store = register 50 = 1", "before_store needs store"),
])
def test_a_wrong_before_store_is_a_mistake(tmp_path, keys, said):
    (site := tmp_path / "site.ini").write_text(f"[profile]\nextends = v20\n[link]\n{keys}\n")
    (config := tmp_path / "gatewayd.conf").write_text(
        section("line", "bus", device=tmp_path / "none") + drive("m", 1, str(site)))
    done = run("gatewayd", "--check", "--config", config)
    assert done.returncode == 1 and said in done.stderr


def test_a_run_that_the_spare_still_ignores_is_not_let_loose(gateway, simulator, tmp_path):
    bus = simulator("1=vacon100", "--factory", *QUICK)
    config = modbus_in() + line() + drive("m", 1, "vacon100") + to_line(1, watchdog="off")
    plant = gateway(config, bus)
    plant.modbus().write(1, 2000, 1)
    done = plant.ctl("restore", "m", file_of(tmp_path, "vacon100", "172 = 1"), "--all", "--yes")
    assert done.returncode == 1 and "holds a run" in done.stderr
    assert not bus.unit()["running"] and bus.registers(1, 171) == [0]


def test_an_armed_drive_is_refused_where_the_word_does_not_show_it(gateway, serial_drive, tmp_path):
    config = modbus_in() + line() + drive("m", 1, "gd20") + to_line(1, watchdog="60s")
    plant = gateway(config, serial_drive(held := Blank()))
    plant.modbus().write(1, 0x200A, 1)
    for name in ("m", "bus:1"):
        done = plant.ctl("restore", name, file_of(tmp_path, "gd20", "1 = 2"), "--yes")
        assert done.returncode == 1 and "told to run" in done.stderr
    assert held.writes == [(6, 0x200A)]


def test_too_many_values_are_an_error_and_not_a_shorter_file(gateway, simulator):
    plant = gateway(line(), simulator("1=generic", *QUICK, protocol="modbus-tcp"))
    done = plant.ctl("backup", "bus:1", "--range", "0-8192")
    assert (done.returncode, done.stdout) == (2, "") and "8192 values at most" in done.stderr


def test_every_name_gives_a_file_of_its_own_inside_the_folder(gateway, simulator, tmp_path):
    files = {"../up": "%2E.%2Fup", "a/b": "a%2Fb", "a%2Fb": "a%252Fb", "-rf $x": "%2Drf%20%24x",
             "Pump": "%50ump", "pump": "pump", "Lüfter 1.2": "Lüfter%201.2", "it's": "it%27s"}
    drives = "".join(drive(name, unit, "gd20") for unit, name in enumerate(files, 1))
    plant = gateway(line() + drives, simulator("1-8=gd20", *QUICK))
    folder = tmp_path / "plant"
    shown = plant.ctl_json("backup", "--every-drive", folder)
    assert {each["drive"]: each["file"] for each in shown["drives"]} == {
        name: file + ".ini" for name, file in files.items()}
    assert sorted(os.listdir(folder)) == sorted(file + ".ini" for file in files.values())
    for name, file in files.items():
        assert plant.ctl("diff", "--", name, folder / f"{file}.ini").returncode == 0


def test_a_failed_drive_costs_only_its_own_file_and_keeps_the_former(gateway, simulator, tmp_path):
    bus = simulator("1=agile", "2=vacon100", "3=gd20", "4=sdm630", *QUICK)
    drives = [("pump", 1, "agile"), ("fan", 2, "vacon100"), ("belt", 3, "gd20"),
              ("meter", 4, "sdm630")]
    plant = gateway(line(timeout="1s", retries=1) + "".join(drive(*each) for each in drives), bus)

    def back_up(*more):
        done = plant.ctl("backup", "--every-drive", tmp_path / "plant", "--json", *more)
        return done.returncode, [each["result"] for each in json.loads(done.stdout)["drives"]]

    def files():
        return {path.name: path.read_text() for path in (tmp_path / "plant").iterdir()}

    assert back_up() == (1, ["ok", "failed", "ok", "skipped"])
    assert back_up("--range", "20, 101-103") == (0, ["ok", "ok", "ok", "skipped"])
    good = files()
    assert sorted(good) == ["belt.ini", "fan.ini", "pump.ini"]
    (tmp_path / "plant/belt.ini").chmod(0o600)
    plant.ctl("write", "belt", 20, 77, check=True)
    bus.order("off 1")
    assert back_up("--range", "101-102") == (3, ["failed", "failed", "failed", "skipped"])
    assert files() == good
    assert back_up("--range", "20, 101-103") == (3, ["failed", "ok", "ok", "skipped"])
    assert files()["pump.ini"] == good["pump.ini"]
    assert settings(files()["belt.ini"])["20"] == "raw 77"
    assert (tmp_path / "plant/belt.ini").stat().st_mode & 0o777 == 0o600


def test_a_file_that_cannot_be_written_leaves_nothing_behind(blank, tmp_path):
    plant, _ = blank("gd20")
    (tmp_path / "plant/m.ini").mkdir(parents=True)
    done = plant.ctl("backup", "--every-drive", tmp_path / "plant")
    assert done.returncode == 2 and "cannot write" in done.stderr
    assert os.listdir(tmp_path / "plant") == ["m.ini"]
    for words in (["--every-drive", tmp_path / "no/such"], ["m", "--every-drive", tmp_path], []):
        assert plant.ctl("backup", *words).returncode == 2


def test_a_plant_without_drives_is_no_success(gateway, tmp_path):
    plant = gateway(section("line", "bus", device=tmp_path / "none"))
    done = plant.ctl("backup", "--every-drive", tmp_path / "plant")
    assert done.returncode == 1 and "no drive" in done.stderr


@pytest.mark.parametrize("name, unit, address, held", [
    ("pump", 1, 0x2000 + 372, [1410]),
    ("mixer", 3, 0x2000 + 222, [0x4270, 0]),
    ("blower", 4, 3029, [0, 0x4270]),
])
def test_a_released_backup_is_restored_whole(gateway, simulator, name, unit, address, held):
    """The first release wrote these files. They must never be changed."""
    plant = gateway(line() + FOUR_DRIVES, bus := simulator(*FAMILIES))
    saved = RELEASED / f"{name}.ini"
    done = plant.ctl_json("restore", name, saved, "--yes")
    assert done["covered"] == len({key.split(".")[0] for key in settings(saved.read_text())})
    assert bus.registers(unit, address, len(held)) == held
    assert plant.ctl("diff", name, saved).returncode == 0


def test_the_manuals_example_fits_an_agile(gateway, simulator, tmp_path):
    plant = gateway(line() + drive("pump", 1, "agile"), simulator("1=agile", *QUICK))
    page = (SOURCE / "docs/backups.md").read_text()
    (tmp_path / "pump.ini").write_text(re.search(r"(?s)```ini backup\n(.*?)```", page)[1])
    assert plant.ctl_json("diff", "pump", tmp_path / "pump.ini")["covered"] == 2
