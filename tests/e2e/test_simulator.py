"""gatewaysim by itself, with clients that we did not write."""

import subprocess

import pytest

from harness import ModbusClient, VabusClient, VabusError, mbpoll, mbpoll_read, run, wait_until


def test_mbpoll_runs_an_agile_on_the_terminal_and_its_motor_ramps(simulator):
    bus = simulator("5=agile", "--ramp", "600s")

    def poll(*words):
        return subprocess.run(
            ["mbpoll", "-m", "rtu", "-P", "none", "-1", "-0", "-B", "-o", "10", "-a", "5", *words],
            capture_output=True,
            text=True,
            check=True,
        ).stdout

    poll("-r", "484", "-t", "4:int", bus.device, "5000")
    poll("-r", "410", bus.device, "15")
    assert "0x0237" in poll("-r", "411", "-t", "4:hex", bus.device)
    first = bus.unit(5)["hz"]
    assert 0 < first < bus.unit(5)["hz"] < 50


def test_a_power_cycle_loses_what_was_written_to_ram(simulator):
    bus = simulator("1=agile", protocol="modbus-tcp")
    for dataset, value in ((1, 1111), (7, 2222)):
        assert mbpoll(bus.port, 1, 0x1000 * dataset + 372, value).returncode == 0
    bus.order("off 1")
    bus.order("on 1")
    assert [mbpoll_read(bus.port, 1, 0x1000 * dataset + 372) for dataset in (1, 2)] == [
        [1111],
        [1390],
    ]


def test_a_drive_with_its_own_timeout_faults_and_needs_a_reset(simulator):
    bus = simulator("1=vacon100", "--timeout", "100ms", protocol="modbus-tcp")
    with ModbusClient(bus.port) as client:
        client.write(1, 2000, 1)
        wait_until(lambda: bus.unit()["fault"])
        client.write(1, 2000, 1)
        assert not bus.unit()["running"]
        assert client.ask(1, bytes.fromhex("02 0000 0008")) == bytes.fromhex("02 01 48")
        client.ask(1, bytes.fromhex("0F 0000 0003 01 04"))
        assert client.read(1, 2100) == [0x41]


def test_an_agile_on_vabus_has_blocks_of_its_own(simulator):
    with VabusClient(simulator("0=agile", protocol="vabus-tcp").port) as client:
        client.write(17, b"0137201481")
        client.write(18, b"05DCFFFFFFFF")
        assert (client.read_bytes(17), client.read_bytes(19)) == (b"0137201481", b"05DCFFFFFFFF")
        with pytest.raises(VabusError, match="13"):
            client.write(18, b"05DC00")


@pytest.mark.parametrize(
    "words, said",
    [
        ("1=agile", "give --pty"),
        ("--pty x", "no drives"),
        ("--pty x 1=abb", "expected UNITS=FAMILY"),
        ("--pty x 0=agile", "no such address"),
        ("--pty x --protocol vabus 1=ic7", "only an agile"),
        ("--pty x 1=agile 1=ic7", "given twice"),
        ("--pty x --mishap drop=101 1=ic7", "KIND=PERCENT"),
        ("--pty x --think 2 1=ic7", "a duration"),
        ("--listen 502 1=ic7", "127.0.0.1:1502"),
    ],
)
def test_a_wrong_command_line_is_explained(words, said, tmp_path):
    done = run("gatewaysim", *words.split(), cwd=tmp_path)
    assert done.returncode == 2 and said in done.stderr


def test_a_file_in_the_links_place_is_left_alone_and_wrong_orders_are_refused(simulator, tmp_path):
    (tmp_path / "file").write_text("mine")
    assert run("gatewaysim", "--pty", tmp_path / "file", "1=agile").returncode == 1
    assert (tmp_path / "file").read_text() == "mine"
    bus = simulator("1=agile")
    for order in ("dance", "off 2", "dance 1", "mishap x", "registers 1 1599"):
        assert bus.command(order).startswith("error: ")
