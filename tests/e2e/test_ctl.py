"""gatewayctl, as an engineer uses it."""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess

import pytest

from harness import BIN, SOURCE, read_request, run, wait_until
from harness.configs import FAMILIES, FOUR_DRIVES, PLAIN, line, modbus_in, section, to_line


@pytest.fixture
def bus(simulator):
    return simulator(*FAMILIES)


@pytest.fixture
def plant(gateway, bus):
    return gateway(modbus_in() + line() + FOUR_DRIVES + to_line("1-4", watchdog="60s"), bus)


def test_status_names_the_cause_in_aligned_tables(gateway, bus):
    plant = gateway(
        modbus_in() + line(timeout="500ms", retries=0, offline_after=1) + FOUR_DRIVES + to_line(),
        bus,
    )
    bus.order("off 2")
    client = plant.modbus()
    wait_until(lambda: client.ask(1, read_request(411))[0] == 3)
    client.ask(2, read_request(0))
    text = plant.ctl("status").stdout
    rows = {row.split()[0]: row for row in text.splitlines() if row[:1].strip()}
    assert (
        rows["fan"].index("offline") == rows["pump"].index("online") == rows["DRIVE"].index("STATE")
    )
    assert "\n  drive fan: " in text and "127.0.0.1" in rows and "\x1b" not in text


def test_a_terminal_gets_colour(plant, background):
    near, far = os.openpty()
    assert background(plant, "status", stdout=far).wait() == 0
    os.close(far)
    shown = b""
    with contextlib.suppress(OSError):  # a terminal ends with EIO
        while more := os.read(near, 4096):
            shown += more
    os.close(near)
    assert b"\x1b[32mup\x1b[0m" in shown


@pytest.mark.parametrize(
    "name, parameter, value, shown",
    [
        ("pump", "fixed_frequency-2", "-12.5", "481 Fixed frequency 2: -12.50 Hz"),
        ("pump", "1591", "-70000", "1591: -70000"),
        ("pump", "549", "2.5%", "549 Max. control deviation: 2.50 %"),
        ("bus:2", "102", "0x1770", "102: 6000"),
        ("mixer", "111", "49.99 Hz", "111 Maximum frequency: 49.99 Hz"),
        ("blower", "400", "3", "400 Nominal current: 3.00 A"),
        ("mixer", "control word", "0x476", "57350 Control word: 0x0476"),
    ],
)
def test_a_value_is_written_and_read_in_its_unit(plant, name, parameter, value, shown):
    assert plant.ctl("write", name, parameter, value).stdout == shown + "\n"
    assert plant.ctl("read", name, parameter).stdout == shown + "\n"


def test_datasets_that_differ_are_shown_one_by_one(plant):
    plant.ctl("write", "pump", 372, 1400, "--dataset", 3)
    assert (
        plant.ctl("read", "pump", 372).stdout.splitlines()[2]
        == "372 Rated speed, dataset 3: 1400 rpm"
    )
    assert plant.ctl_json("read", "pump", 481, "--dataset=1") == {
        "drive": "pump",
        "number": 481,
        "name": "Fixed frequency 2",
        "dataset": 1,
        "value": 10,
        "unit": "Hz",
        "raw": 1000,
        "text": "10.00 Hz",
    }


@pytest.mark.parametrize(
    "words, status, said",
    [
        ("read nobody 1", 2, "give pump, fan, mixer, blower, or LINE:UNIT"),
        ("read pump colour", 2, "no parameter 'colour'"),
        ("read pump", 2, "usage: gatewayctl read"),
        ("status --hold", 2, "usage"),
        ("read bus:9 1", 2, "give it a profile"),
        ("write pump 481 1.234", 2, "more decimals"),
        ("write pump 372 70000", 2, "does not fit"),
        ("write pump 376 0", 1, "value not allowed (error 1)"),
        ("write pump 411 1", 1, "read-only"),
        ("read pump 12", 1, "wrong type"),
        ("write pump 410 15", 1, "needs --hold"),
        ("trace none", 2, "there is no line"),
        ("read pump 1 --dataset 10", 2, "--dataset cannot be 10"),
        ("scan bus --units 0", 2, "units 1 to 255"),
        ("backup fan --all", 2, "--all needs"),
        ("check bus:9", 2, "it needs a profile"),
    ],
)
def test_an_error_is_in_words_on_standard_error(plant, bus, words, status, said):
    done = plant.ctl(*words.split())
    assert (done.returncode, done.stdout) == (status, "") and said in done.stderr
    assert not bus.unit()["running"]


def test_no_gateway_and_no_drive_are_status_3(plant, bus, tmp_path):
    assert "is it running?" in run("gatewayctl", "--socket", tmp_path / "none", "status").stderr
    bus.order("unplug")
    for words in ("read pump 411", "scan bus", "backup pump", "faults pump", "check pump"):
        done = plant.ctl(*words.split())
        assert (done.returncode, done.stdout) == (3, "") and "the line is down" in done.stderr


def test_strings_pass_on_vabus(gateway, simulator):
    plant = gateway(line(), simulator("2=agile", protocol="vabus-tcp"))
    assert (
        plant.ctl("read", "bus:2", "software_version").stdout == "12 Software version: 6.2.0 SIM\n"
    )
    assert "read-only" in plant.ctl("write", "bus:2", 12, "text").stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL, signal.SIGSTOP])
def test_a_held_motor_stops_however_the_command_ends(plant, bus, background, how):
    holder = background(plant, "write", "fan", 2001, 1, "--hold")
    assert "holding" in holder.stderr.readline() and bus.unit(2)["running"]
    refused = plant.ctl("scan", "bus", "--units", 1)
    assert refused.returncode == 1 and "--force" in refused.stderr
    assert plant.ctl("scan", "bus", "--units", 1, "--force").returncode == 0
    holder.send_signal(how)
    wait_until(lambda: not bus.unit(2)["running"])
    assert how != signal.SIGINT or holder.wait() == 0


def test_a_hold_warns_and_can_be_ended_when_the_gateway_freezes(plant, bus, background):
    holder = background(plant, "write", "fan", 2001, 1, "--hold")
    assert "holding" in holder.stderr.readline()
    with plant.frozen():
        assert select.select([holder.stderr], [], [], 30)[0], "it says nothing"
        assert "MAY STILL TURN" in holder.stderr.readline()
        holder.send_signal(signal.SIGINT)
        assert holder.wait() == 3
    wait_until(lambda: not bus.unit(2)["running"])


def test_check_says_what_to_change_on_a_drive_from_the_factory(gateway, simulator):
    plant = gateway(line() + FOUR_DRIVES, simulator(*FAMILIES, "--factory"))
    done = plant.ctl("check", "pump")
    assert done.returncode == 1 and "412 is 44" in done.stdout and "set 412 to 1" in done.stdout
    plant.ctl("write", "pump", 412, 1, "--dataset", 1)
    assert "412 is 1, 44, 44, 44" in plant.ctl("check", "pump").stdout
    plant.ctl("write", "pump", 412, 1)
    assert [check["result"] for check in plant.ctl_json("check", "pump")["checks"]] == [
        "ok",
        "ok",
        "unknown",
        "ok",
        "note",
        "ok",
        "unknown",
        "ok",
    ]
    assert "MODBUS" in plant.ctl("check", "mixer").stdout


def test_faults_are_decoded(plant, bus):
    for order in (
        "fault 1 0x2714",
        "warning 1 0x88",
        "fault 2 5",
        "fault 2 9",
        "fault 3 2",
        "fault 3 7",
        "warning 3 40",
    ):
        bus.order(order)
    pump = plant.ctl("faults", "pump").stdout
    assert (
        "F2714  communication with the PLC lost" in pump
        and "heat sink" in pump
        and "motor temperature" in pump
    )
    assert [fault["code"] for fault in plant.ctl_json("faults", "fan")["history"]] == [9, 5]
    mixer = plant.ctl_json("faults", "mixer")
    assert (mixer["faults"][0]["text"], mixer["warnings"][0]["code"]) == ("external error", 40)
    assert [(fault["code"], fault["time"]) for fault in mixer["history"]] == [
        (7, "2011-01-18 04:34:53"),
        (2, "2011-01-18 04:34:53"),
    ]
    assert "no fault" in plant.ctl("faults", "blower").stdout


def test_trace_decodes_and_its_pcap_opens_as_modbus_rtu(plant, background, tmp_path):
    trace = background(plant, "trace", "bus", "--count", 12, "--pcap", tmp_path / "bus.pcap")
    assert "tracing" in trace.stderr.readline()
    client = plant.modbus(source="127.0.0.2")
    client.read(1, 0x1000 + 481, 2)
    client.write(3, 0xE006, 0x476, 500)
    client.read(3, 92, 4)
    client.write(3, 0xE000, 0x3231, 0x4241)
    client.ask(2, read_request(6000, 5))
    client.write(4, 99, 101, 400)
    lines = trace.communicate()[0].splitlines()
    assert "> 01 03 11 E1 00 02" in lines[0] and lines[0].endswith(
        "pump: read 481 Fixed frequency 2, dataset 1  [127.0.0.2]"
    )
    assert (
        lines[1].endswith("= 10.00 Hz")
        and "Control word = 0x0476; 57351 Reference = 50.0 %" in lines[2]
    )
    assert "546.6 V" in lines[5] and "(hidden)" in lines[6] and "32 31" not in "".join(lines)
    assert "exception 02" in lines[9] and "address 99 = 101 400" in lines[10]
    fields = [
        "_ws.col.Protocol",
        "modbus.func_code",
        "modbus.reference_num",
        "modbus.regval_uint16",
        "_ws.malformed",
    ]
    decoded = subprocess.run(
        [
            "tshark",
            "-r",
            tmp_path / "bus.pcap",
            "-T",
            "fields",
            *(f"-e{field}" for field in fields),
        ],
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    assert (
        decoded[:2] == ["Modbus RTU\t3\t4577\t\t", "Modbus RTU\t3\t\t0,1000\t"]
        and len(decoded) == 10
    )


def test_trace_decodes_vabus(gateway, simulator, background):
    plant = gateway(PLAIN, simulator("1=agile", protocol="vabus"))
    trace = background(plant, "trace", "bus", "--count", 5, "--json")
    trace.stderr.readline()
    plant.modbus().ask(1, b"\x06\x11\x78\0\0")
    assert [json.loads(entry)["meaning"] for entry in trace.communicate()[0].splitlines()] == [
        "unit 1: write 376 Rated mechanical power, dataset 1 = 0.00 kW",
        "unit 1: NAK",
        "end of the exchange",
        "unit 1: read 11 Error register",
        "unit 1: 11 Error register = 1",
    ]


def test_a_slow_reader_of_the_trace_is_told_what_it_has_lost(gateway, tcp_drive, background):
    plant = gateway(PLAIN, tcp_drive())
    trace = background(plant, "trace", "bus")
    trace.stderr.readline()
    client = plant.modbus()
    for _ in range(600):
        client.read(1, 0, 125)
    assert any("frames were lost" in entry for entry in iter(trace.stdout.readline, ""))
    trace.send_signal(signal.SIGINT)
    trace.communicate()


@pytest.fixture
def saved(plant, tmp_path):
    done = plant.ctl("backup", "pump")
    assert "covers 17 parameters" in done.stderr
    (tmp_path / "pump.ini").write_text(done.stdout)
    return tmp_path / "pump.ini"


def test_restore_writes_only_what_differs_and_never_a_command_or_a_bus_setting(plant, bus, saved):
    assert "372.1 = 1390 rpm" in saved.read_text() and "412.4 = raw 1" in saved.read_text()
    saved.write_text(
        saved.read_text()
        .replace("372.2 = 1390 rpm", "372.2 = 1400")
        .replace("388 = raw 1", "388 = 0")
        .replace("[settings]", "[settings]\n410 = 15\n1590 = 7\n632 = 1")
    )
    different = plant.ctl("diff", "pump", saved)
    assert different.returncode == 1 and "1390 rpm  1400 rpm" in different.stdout
    assert (
        "17 parameters compared, 1 values differed; 1 lacking in the drive;" in different.stdout
        and "1 values of bus settings differ" in different.stdout
    )
    assert "add --yes" in plant.ctl("restore", "pump", saved, stdin=subprocess.DEVNULL).stderr
    assert bus.unit()["stored_writes"] == 0
    assert plant.ctl_json("restore", "pump", saved, "--yes")["differences"][0]["restored"]
    assert bus.unit()["stored_writes"] == 1 and plant.ctl("diff", "pump", saved).returncode == 0


def test_restore_asks_on_a_terminal(plant, bus, saved, background):
    plant.ctl("write", "pump", 481, 1)
    near, far = os.openpty()
    os.write(near, b"y\n")
    assert background(plant, "restore", "pump", saved, stdin=far).wait() == 0
    assert plant.ctl("diff", "pump", saved).returncode == 0
    os.close(near)
    os.close(far)


def test_restore_refuses_a_running_drive_and_reports_a_refused_value(plant, saved):
    saved.write_text(
        saved.read_text().replace("376.1 = 1.10", "376.1 = 0").replace("376.2 = 1.10", "376.2 = 2")
    )
    plant.modbus().write(1, 410, 15)
    assert "is running" in plant.ctl("restore", "pump", saved, "--yes").stderr
    plant.modbus().write(1, 410, 0)
    done = plant.ctl("restore", "pump", saved, "--yes")
    assert (
        done.returncode == 1 and "value not allowed" in done.stdout and "only 1 of 2" in done.stderr
    )


@pytest.mark.parametrize(
    "old, new, said",
    [
        ("[end]", "", "cut short"),
        ("format = 1", "format = 2", "reads format 1"),
        ("Bonfiglioli Agile", "Vacon 100", "is of a Vacon"),
        ("[backup]", "[profile]", "no backup"),
        ("482.4 = 25.00", "482.4 = 25.001", "more decimals"),
        ("482.4", "482", "an earlier line"),
        ("482.4", "482.9", "dataset up to 4"),
        ("549.4 = 5.00 %", "549.4 = 700", "does not fit"),
    ],
)
def test_a_damaged_or_foreign_backup_is_refused_before_the_first_write(
    plant, bus, saved, old, new, said
):
    saved.write_text(saved.read_text().replace(old, new).replace("372.1 = 1390", "372.1 = 1400"))
    done = plant.ctl("restore", "pump", saved, "--yes")
    assert done.returncode == 2 and said in done.stderr and bus.unit()["stored_writes"] == 0


def test_a_backup_of_format_1_is_restored(plant, bus, tmp_path):
    (tmp_path / "old.ini").write_text(
        '[backup]\nformat = 1\nmodel = "VONSCH UNIFREM"\ndrive = x\ntaken = 2026-12-25\n'
        "[settings]\n111.2 = 60.00 Hz ; Maximum frequency\n5.1 = raw 250\n[end]\n"
    )
    assert plant.ctl("restore", "mixer", tmp_path / "old.ini", "--yes").returncode == 0
    assert (bus.registers(3, 0x2000 + 222, 2), bus.registers(3, 10, 2)) == (
        [0x4270, 0],
        [0x4020, 0],
    )


def test_backup_all_finds_unlisted_numbers(gateway, simulator, tmp_path):
    plant = gateway(line(), simulator("1=agile", "--think", "0ms", protocol="vabus-tcp"))
    (saved := tmp_path / "all.ini").write_text(plant.ctl("backup", "bus:1", "--all").stdout)
    assert "\n1590 = raw 1590\n1591.1 = raw -159100\n" in saved.read_text()
    plant.ctl("write", "bus:1", 1590, 1)
    assert [plant.ctl("diff", "bus:1", saved, *more).returncode for more in ([], ["--all"])] == [
        0,
        1,
    ]
    assert plant.ctl_json("backup", "bus:1")["covered"] == 17


def test_the_control_socket_has_limits(plant, cleanup):
    def connect():
        peer = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        peer.connect(str(plant.control_socket))
        return cleanup.enter_context(peer.makefile("rwb", 0))

    peers = [connect() for _ in range(17)]
    assert b"too many connections" in peers[16].readline()
    for peer, request, said in zip(
        peers,
        [b"[", b'{"command":"ask"}', b'{"command":"x"}', b"x" * 5000],
        [b"JSON object", b"needs a drive", b"unknown command", b"too long"],
    ):
        peer.write(request + b"\n")
        assert said in peer.readline()
    assert peers[5].readline() == b""  # after ten idle seconds


def test_completion_offers_commands_options_and_names(plant):
    def complete(*words):
        script = f". '{SOURCE}/gatewayd/ctl/completion/gatewayctl'\n"
        script += 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))\n'
        return subprocess.run(
            [
                "bash",
                "-c",
                script + '_gatewayctl; echo "${COMPREPLY[@]}"',
                "-",
                BIN / "gatewayctl",
                "--socket",
                plant.control_socket,
                *words,
            ],
            capture_output=True,
            text=True,
        ).stdout.split()

    assert complete("re") == ["read", "reset", "restore", "release", "reload"]
    assert complete("read", "") == ["pump", "fan", "mixer", "blower"]
    assert complete("trace", "") == ["bus"] and complete("write", "pump", "--h") == ["--hold"]
    assert complete("image", "") == [] and complete("image", "--c") == ["--csv"]
    plant.reload(section("image", "east", drives="-") + section("image", "west", drives="-"))
    assert complete("image", "") == ["east", "west"]


def test_a_hold_feeds_the_watchdog_and_ends_with_a_fault(plant, bus, background):
    holder = background(plant, "write", "pump", 410, 15, "--hold")
    wait_until(lambda: bus.unit()["requests"] > 15)  # it polls five times a second
    assert bus.unit()["running"]
    bus.order("fault 1")
    assert holder.wait() == 1 and "has a fault" in holder.stderr.read()
    assert bus.unit()["control"] != 15
    assert "it has a fault" in plant.ctl("check", "pump").stdout


def test_a_trace_ends_when_a_reload_closes_its_line(plant, background):
    trace = background(plant, "trace", "bus")
    trace.stderr.readline()
    plant.reload("[gateway]\n")
    assert trace.wait() == 3 and "a reload has closed" in trace.stderr.read()


def test_traces_leave_room_for_other_commands(plant, background):
    for _ in range(8):
        background(plant, "trace", "bus").stderr.readline()
    assert "too many traces" in plant.ctl("trace", "bus").stderr
    assert plant.ctl("status").returncode == 0


def test_a_backup_that_cannot_be_written_is_a_failure(plant, background):
    with open("/dev/full", "w") as full:
        backup = background(plant, "backup", "pump", stdout=full)
    assert backup.wait() != 0 and "cannot write the output" in backup.stderr.read()


def test_restore_sets_all_datasets_from_one_value_and_stops_at_a_no(plant, saved, background):
    head = saved.read_text().partition("[settings]")[0]
    saved.write_text(head + "[settings]\n372 = 1390\n[end]\n")
    plant.ctl("write", "pump", 372, 1400, "--dataset", 3)
    near, far = os.openpty()
    os.write(near, b"n\n")
    assert background(plant, "restore", "pump", saved, stdin=far).wait() == 1
    assert "several" in plant.ctl("diff", "pump", saved).stdout
    assert plant.ctl("restore", "pump", saved, "--yes").returncode == 0
    assert plant.ctl("read", "pump", 372).stdout == "372 Rated speed: 1390 rpm\n"
    os.close(near)
    os.close(far)
