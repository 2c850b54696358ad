"""The daemon under systemd, its reloads, and its limits."""

import contextlib
import os
import resource
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness import BIN, ModbusClient, Registers, read_reply, read_request, rtu, run, wait_until
from harness.configs import (
    FAMILIES,
    FOUR_DRIVES,
    PLAIN,
    line,
    modbus_in,
    section,
    to_line,
    vabus_to_line,
)

IS_SANITIZED = b"libasan" in (BIN / "gatewayd").read_bytes()


@pytest.mark.parametrize("program", ["gatewayd", "gatewayctl", "gatewaysim"])
def test_help_version_and_a_wrong_option(program):
    assert run(program, "--help").stdout.startswith(f"Usage: {program}")
    assert run(program, "--version").stdout.startswith(f"{program} 0.")
    assert run(program, "--nonsense").returncode == run(program, "stray").returncode == 2


def test_a_file_with_mistakes_starts_nothing(gateway, tmp_path):
    plant = gateway("[line bus]\nbaud = fast\n", start=False)
    checked, started = plant.check(), run("gatewayd", "--config", plant.config_path)
    assert checked.returncode == started.returncode == 1
    assert (
        f"\n{plant.config_path}:2: baud = fast" in "\n" + checked.stderr
        and "baud = fast" in started.stderr
    )
    assert "cannot be read" in run("gatewayd", "--check", "--config", tmp_path).stderr


def test_systemd_is_told_the_status_and_its_watchdog_is_fed(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive(), start=False)
    plant.environment["WATCHDOG_USEC"] = "300000"
    plant.start().modbus().read(1, 0)
    wait_until(
        lambda: "STATUS=1 of 1 lines up; drives: 1 online, 0 offline, 0 tripped"
        in plant.notifications()
    )
    wait_until(lambda: plant.notifications().count("WATCHDOG=1") > 2)
    plant.reload("nonsense")
    assert any(note.endswith("the last reload was refused") for note in plant.notifications())
    assert plant.stop(signal.SIGINT) == 0
    assert {"RELOADING=1", "STOPPING=1"} <= set(plant.notifications())


def test_a_service_manager_that_does_not_read_holds_nothing_up(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive())
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 24)
        with contextlib.suppress(BlockingIOError):
            while other.sendto(b"FULL", socket.MSG_DONTWAIT, str(plant.folder / "notify")):
                continue
    plant.process.send_signal(signal.SIGHUP)
    plant.wait_for_log("reloaded")
    assert plant.modbus().read(1, 0) == [1000]
    wait_until(lambda: plant.notifications().count("READY=1") == 2)


def test_the_journal_gets_priorities(gateway):
    plant = gateway(PLAIN, line_keys="device = nothing", start=False)
    log = (plant.folder / "log").stat()
    plant.environment["JOURNAL_STREAM"] = f"{log.st_dev}:{log.st_ino}"
    assert [entry[:8] for entry in plant.start().log().splitlines()] == ["<4>line ", "<6>gatew"]


def test_a_passed_socket_replaces_bind_and_outlasts_its_listener(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive(), start=False)
    with socket.create_server(("127.0.0.1", 0)) as passed, socket.create_server(
        ("127.0.0.1", 0)
    ) as spare:
        plant.start_with_sockets(modbus=passed, other=spare)
        plant.reload(line())
        plant.reload(PLAIN)
        with ModbusClient(passed.getsockname()[1]) as client:
            assert client.read(1, 0) == [1000]
        (listener,) = plant.ctl_json("status")["listeners"]
        assert listener["address"] == "%s:%d" % passed.getsockname()
    assert "the socket other from systemd is not used" in plant.log()
    with pytest.raises(ConnectionRefusedError):
        plant.modbus()


def test_a_request_under_way_is_untouched_by_a_reload(gateway, serial_drive):
    bus = serial_drive(lambda request: None)
    plant = gateway(PLAIN, bus)
    client = plant.modbus()
    client.send(1, read_request(0))
    bus.wait_for_requests(1)
    plant.reload(modbus_in() + line(retries=0) + to_line(2, to_unit=5))
    bus.answer = Registers()
    bus.send_raw(rtu(1, read_reply(7)))
    assert client.receive()[2] == read_reply(7)
    assert client.read(2, 0) == [5000] and client.ask(1, read_request(0)) == b"\x83\x0a"
    assert plant.log().count("is open at") == 1


def test_a_line_that_a_reload_replaces_answers_its_requests_with_an_error(gateway, serial_drive):
    bus = serial_drive(lambda request: None)
    plant = gateway(PLAIN, bus)
    client = plant.modbus()
    client.send(1, read_request(0))
    client.send(1, read_request(1))
    bus.wait_for_requests(1)
    plant.reload(PLAIN, line_keys=serial_drive().line_keys)
    assert [client.receive()[2] for _ in range(2)] == [b"\x83\x0a", read_reply(1001)]


@pytest.mark.parametrize("taken", ["[listen new]\nprotocol = vabus-tcp\nbind", "[gateway]\nhttp"])
def test_a_port_that_cannot_be_bound_leaves_all_as_it_was(gateway, serial_drive, taken):
    plant = gateway(PLAIN, serial_drive())
    with socket.create_server(("127.0.0.1", 0)) as other:
        moved = modbus_in().replace("127.0.0.1", "127.0.0.2")
        plant.configure(moved + line() + f"{taken} = 127.0.0.1:{other.getsockname()[1]}\n")
        refused = plant.ctl("reload")
    assert refused.returncode == 1 and "the port is in use" in refused.stderr
    assert plant.modbus().read(1, 0) == [1000]
    with pytest.raises(ConnectionRefusedError):
        plant.modbus(host="127.0.0.2")


def test_a_listener_moves_and_keeps_its_connections(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive())
    client = plant.modbus()
    plant.reload(PLAIN.replace("{port}", "{other_port}"))
    assert client.read(1, 0) == plant.modbus("other_port").read(1, 0) == [1000]
    with pytest.raises(ConnectionRefusedError):
        plant.modbus()


def test_tightened_rules_reach_open_connections(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive())
    clients = [plant.modbus(source=f"127.0.0.{host}") for host in (1, 2, 3)]
    assert [client.read(1, 0) for client in clients] == [[1000]] * 3
    plant.reload(
        modbus_in(allow="127.0.0.1, 127.0.0.2")
        + line()
        + to_line(access="read-only", from_="127.0.0.1")
    )
    assert clients[0].ask(1, b"\x06\0\0\0\0") == b"\x86\x01"
    assert clients[1].ask(1, read_request(0)) == b"\x83\x0a"
    assert clients[2].is_closed_by_peer()


def test_ipv4_rules_match_the_clients_of_an_ipv6_socket(gateway, serial_drive):
    config = modbus_in(allow="127.0.0.2/31").replace("127.0.0.1:", "[::ffff:127.0.0.1]:")
    plant = gateway(config + line() + to_line(), serial_drive())
    assert plant.modbus(source="127.0.0.3").read(1, 0) == [1000]
    assert plant.modbus(source="127.0.0.4").is_closed_by_peer()
    plant.wait_for_log("127.0.0.4: refused: allow")


def test_at_max_clients_a_silent_connection_gives_way_and_a_working_one_does_not(
    gateway, serial_drive
):
    plant = gateway(modbus_in(max_clients=2) + line() + to_line(), serial_drive())
    silent, working = plant.modbus(), plant.modbus()
    working.read(1, 0)
    assert plant.modbus().read(1, 0) == [1000] and silent.is_closed_by_peer()
    assert plant.modbus().is_closed_by_peer() and working.read(1, 1) == [1001]


def test_running_out_of_descriptors_keeps_working_clients_and_gatewayctl(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive(), start=False)
    plant.wrapper = ["prlimit", "--nofile=40:40"]
    plant.start()
    working = []
    for _ in range(60):
        with contextlib.suppress(ConnectionError):
            (client := plant.modbus()).read(1, 0)
            working.append(client)
    assert 10 < len(working) < 40 and all(client.read(1, 1) == [1001] for client in working)
    assert plant.ctl("reload").returncode == 0
    assert "descriptors are running out" in plant.log()


def test_the_control_socket_is_private_and_belongs_to_one_gateway(gateway):
    plant = gateway("[gateway]\n")
    assert plant.control_socket.stat().st_mode & 0o777 == 0o660
    second = run("gatewayd", "--config", plant.config_path)
    assert second.returncode == 1 and "another gatewayd is running" in second.stderr
    plant.configure("[gateway]\ncontrol_socket = other\n")
    assert "cannot change in a reload" in plant.ctl("reload").stderr


def test_a_log_that_nobody_reads_holds_nothing_up(gateway, serial_drive):
    reader, writer = os.pipe2(os.O_NONBLOCK)
    with contextlib.suppress(BlockingIOError):
        while os.write(writer, bytes(4096)):
            continue
    os.set_blocking(writer, True)
    plant = gateway(PLAIN, serial_drive(), start=False).start(stderr=writer)
    plant.modbus().write(1, 0, 1)
    os.read(reader, 1 << 20)
    plant.modbus().write(1, 0, 2)
    assert b"log lines were lost" in os.read(reader, 4096)
    assert plant.stop() == 0
    os.close(reader)
    os.close(writer)


@pytest.mark.skipif(IS_SANITIZED, reason="ASan has its own allocator; unit/memory runs under it")
def test_the_daemon_outlives_failing_allocations_in_all_its_libraries(gateway, simulator, tmp_path):
    library = tmp_path / "scarcity.so"
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("scarcity.c")],
        check=True,
    )
    bus = simulator(*FAMILIES)
    config = section("gateway", http="127.0.0.1:{http_port}") + modbus_in() + line() + FOUR_DRIVES
    plant = gateway(
        config + to_line("1-4", view="common", watchdog="60s") + vabus_to_line("1-4"),
        bus,
        start=False,
    )
    plant.environment["LD_PRELOAD"] = str(library)
    plant.start().process.send_signal(signal.SIGUSR1)
    outcomes = set()
    for number in range(400):
        with contextlib.suppress(OSError), plant.modbus(timeout=1) as client:
            outcomes.add(client.ask(1 + number % 4, read_request(10))[0])
            client.ask(1 + number % 4, b"\x06\0\0\0" + bytes([number // 4 % 2]))
        with contextlib.suppress(OSError), plant.connect("http_port", timeout=0.05) as browser:
            browser.send_raw(
                b"GET /metrics HTTP/1.0\r\n\r\n"
                if number % 2
                else b"GET /status.json HTTP/1.0\r\n\r\n"
            )
            browser.sock.recv(1)
        if number % 20 == 0:
            plant.process.send_signal(signal.SIGHUP)
            with contextlib.suppress(subprocess.TimeoutExpired):
                plant.ctl("status", timeout=1)
        plant.notifications()
    plant.process.send_signal(signal.SIGUSR2)
    assert outcomes == {0x03, 0x83}
    wait_until(lambda: plant.ctl("reload").returncode == 0)
    assert plant.vabus().read(102, sys=2) == 5000


def test_without_descriptors_every_acceptor_pauses_and_then_serves(gateway, serial_drive, cleanup):
    plant = gateway(section("gateway", http="127.0.0.1:{http_port}") + PLAIN, serial_drive())
    working = plant.modbus()
    working.read(1, 0)
    limits = resource.prlimit(plant.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(plant.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    waiting, browser = plant.modbus(), plant.connect("http_port")
    control = cleanup.enter_context(socket.socket(socket.AF_UNIX))
    control.connect(str(plant.control_socket))
    waiting.send(1, read_request(2))
    browser.send_raw(b"HEAD /metrics HTTP/1.0\r\n\r\n")
    assert [working.read(1, 1) for _ in range(20)] == [[1001]] * 20
    assert not waiting.has_input(0)
    resource.prlimit(plant.process.pid, resource.RLIMIT_NOFILE, limits)
    assert waiting.receive()[2] == read_reply(1002) and b" 200 " in browser.sock.recv(100)
    assert plant.ctl("status").returncode == 0


def test_a_listener_changes_its_address_on_one_port_or_stays_as_it_was(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive())
    mapped = PLAIN.replace("127.0.0.1:", "[::ffff:127.0.0.1]:")
    plant.reload(mapped + section("gateway", http="192.0.2.1:80"))
    assert "this machine has no such address" in plant.log()
    assert plant.modbus().read(1, 0) == [1000]
    plant.reload(mapped)
    assert "reloaded" in plant.log() and plant.modbus().read(1, 0) == [1000]


def test_control_characters_in_a_path_stay_text_in_the_log(tmp_path):
    path = tmp_path / "a\nb\x1b.conf"
    assert run("gatewayd", "--config", path).stderr.count("\n") == 1
    assert "\x1b" not in run("gatewayd", "--check", "--config", path).stderr
