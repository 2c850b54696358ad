"""Modbus TCP clients, well-behaved and not, and drives on Modbus RTU."""

import contextlib
import os
import select
import subprocess
import sys
import threading
import tty

import pytest

from harness import (
    ModbusError,
    Registers,
    mbap,
    mbpoll,
    mbpoll_read,
    pymodbus_client,
    read_reply,
    read_request,
    together,
    wait_until,
    write_request,
)
from harness.configs import PLAIN, line, modbus_in, to_line

h = bytes.fromhex

PYMODBUS_DRIVE = """
import asyncio, sys
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusSerialServer
from pymodbus.transaction import ModbusRtuFramer

async def serve():
    blocks = {kind: ModbusSequentialDataBlock(0, list(range(200))) for kind in ("hr", "ir")}
    drive = ModbusSlaveContext(co=ModbusSequentialDataBlock(0, [0] * 32), zero_mode=True, **blocks)
    context = ModbusServerContext({7: drive}, single=False)
    server = ModbusSerialServer(context, ModbusRtuFramer, port=sys.argv[1], baudrate=19200)
    await server.start()
    print("ready", flush=True)
    await server.serve_forever()

asyncio.run(serve())
"""


@pytest.fixture
def pymodbus_drive(cleanup):
    """A pymodbus RTU server as unit 7, on the far end of two joined pseudo-terminals."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    for descriptor in (near, near_end, far, far_end):
        tty.setraw(descriptor)
        cleanup.callback(os.close, descriptor)
    ended = threading.Event()

    def carry():
        while not ended.is_set():
            for source in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if source == near else near, os.read(source, 512))

    cable = threading.Thread(target=carry)
    cable.start()
    cleanup.callback(cable.join)
    cleanup.callback(ended.set)
    server = cleanup.enter_context(
        subprocess.Popen(
            [sys.executable, "-c", PYMODBUS_DRIVE, os.ttyname(far_end)], stdout=subprocess.PIPE
        )
    )
    cleanup.callback(server.kill)
    assert server.stdout.readline() == b"ready\n"
    return f"device = {os.ttyname(near_end)}"


def test_other_peoples_clients_reach_another_persons_server(gateway, pymodbus_drive):
    plant = gateway(PLAIN, line_keys=pymodbus_drive)
    assert mbpoll(plant["port"], 7, 10, 1234, 5678).returncode == 0
    assert mbpoll_read(plant["port"], 7, 9, count=3) == [9, 1234, 5678]
    with pymodbus_client(plant["port"]) as client:
        assert client.read_input_registers(20, 125, slave=7).registers == list(range(20, 145))
        assert not client.write_coils(3, [True, False, True], slave=7).isError()
        assert client.read_coils(3, 3, slave=7).bits[:3] == [True, False, True]
        assert client.read_holding_registers(500, 1, slave=7).exception_code == 2
        assert client.read_holding_registers(0, 1, slave=99).exception_code == 0x0A


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-ascii", "modbus-tcp", "rtu-over-tcp"])
def test_every_function_passes_byte_for_byte(gateway, serial_drive, tcp_drive, protocol):
    exchanges = {
        h(request): h(reply)
        for request, reply in {
            "07": "07 6D",
            "08 0000 0102 0304 0506": "08 0000 0102 0304 0506",
            "0B": "0B 0000 0009",
            "0C": "0C 08 0000 0108 0121 2000",
            "11": "11 02 01FF",
            "16 0004 00F2 0025": "16 0004 00F2 0025",
            "14 07 06 0004 0001 0001": "14 04 03 06 0DFE",
            "18 0010": "18 0004 0001 00AA",
            "15 09 06 0004 0007 0001 06AF": "15 09 06 0004 0007 0001 06AF",
            "64 01E1": "64 0102030405",
            "2B 0E 04 01": "2B 0E 04 81 00 00 01 01 02 4142",
            "6E 00": "EE 0C",
            "0F 0000 07B0 F6" + "55" * 246: "0F 0000 07B0",
            "01 0000 07D0": "01 FA" + "AA" * 250,
        }.items()
    }
    make = tcp_drive if protocol.endswith("tcp") else serial_drive
    bus = make(lambda request: exchanges[request.pdu], protocol)
    client = gateway(PLAIN, bus).modbus()
    assert {request: client.ask(1, request) for request in exchanges} == exchanges
    assert bus.pdus() == list(exchanges)


def test_a_request_without_a_reply_does_not_stop_the_next(gateway, serial_drive):
    bus = serial_drive(lambda request: None if request.function == 8 else read_reply(5))
    client = gateway(PLAIN, bus).modbus()
    client.send(1, h("08 0004 0000"))
    assert client.read(1, 0) == [5]
    assert bus.pdus() == [h("08 0004 0000"), read_request(0)]


def test_a_half_closed_client_gets_all_its_replies_and_is_then_closed(gateway, serial_drive):
    client = gateway(PLAIN, serial_drive()).modbus()
    client.send_raw(b"".join(mbap(n, 1, read_request(n)) for n in range(300)) + b"\0\0\0")
    client.half_close()
    assert [client.receive() for _ in range(300)] == [
        (n, 1, read_reply(1000 + n)) for n in range(300)
    ]
    assert client.is_closed_by_peer()


def test_a_reset_drops_what_was_sent_ahead(gateway, serial_drive):
    bus = serial_drive(lambda request: None)
    plant = gateway(PLAIN, bus)
    gone = plant.modbus()
    gone.send_raw(mbap(1, 1, read_request(0)) + mbap(2, 1, write_request(5, 1)) * 200)
    bus.wait_for_requests(1)
    gone.reset()
    bus.answer = Registers()
    bus.send_raw(h("01 03 02 0000 B844"))
    assert plant.modbus().read(1, 5) == [1005]
    assert len(bus.requests) == 2


@pytest.mark.parametrize(
    "pdu, code", [("03 0000 0000", 3), ("10 0000 0001 04 0001", 3), ("00", 1), ("83 02", 1)]
)
def test_a_malformed_request_is_answered_and_never_sent(gateway, serial_drive, pdu, code):
    bus = serial_drive()
    client = gateway(PLAIN, bus).modbus()
    assert client.ask(1, h(pdu)) == bytes([h(pdu)[0] | 0x80, code])
    assert client.read(1, 0) == [1000] and len(bus.requests) == 1


def test_junk_and_a_flood_cost_only_their_own_connections(gateway, serial_drive):
    plant = gateway(PLAIN, serial_drive())
    junk, flood, good = plant.modbus(), plant.modbus(timeout=1), plant.modbus()
    junk.send_raw(b"\x16\x03\x01\x02\x00\x01\x00\x01")
    assert junk.is_closed_by_peer()
    sent = 0
    with contextlib.suppress(TimeoutError):
        while sent < 100_000_000:
            flood.send_raw(mbap(1, 99, read_request(0)) * 1000)
            sent += 12000
    assert sent < 100_000_000, "the gateway keeps reading from a client that takes no replies"
    assert good.read(1, 1) == [1001]


def test_many_clients_each_get_their_own_answers(gateway, simulator):
    bus = simulator("1-4=generic", "--baud", 1000000, "--think", "0ms")
    plant = gateway(PLAIN, bus)

    def work(client, number):
        for value in range(20):
            client.write(1 + number % 4, number, value)
            assert client.read(1 + number % 4, number) == [value]

    together(*(lambda client=plant.modbus(), n=n: work(client, n) for n in range(24)))
    assert bus.state()["early_requests"] == 0


def test_a_faulty_line_gives_errors_but_never_a_wrong_answer(gateway, simulator):
    mishaps = [
        f"--mishap={kind}=8" for kind in ("drop", "corrupt", "cut", "noise", "pause", "foreign")
    ]
    bus = simulator("1-2=generic", "--baud", 115200, "--echo", *mishaps)
    client = gateway(modbus_in() + line(timeout="300ms", echo="yes") + to_line(), bus).modbus()
    answered = []
    for address in range(30):
        with contextlib.suppress(ModbusError):
            answered.append(
                client.read(1 + address % 2, address, 1 + address)
                == list(range(address, 2 * address + 1))
            )
    assert answered and all(answered)
    wait_until(lambda: bus.state()["mishaps"] > 5)
