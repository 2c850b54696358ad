"""The harness itself, against clients that other people wrote: other tests trust it."""

import os
import socket

import pytest

from harness import (HANG_UP, ModbusClient, Raw, mbpoll, mbpoll_read, pymodbus_client, read_reply,
                     read_request, rtu, wait_until)


def test_mbpoll_pymodbus_and_the_raw_client_see_the_same_registers(tcp_drive):
    drive = tcp_drive()
    assert mbpoll(drive.port, 2, 11, 7).returncode == 0
    assert mbpoll_read(drive.port, 2, 10, count=2) == [2010, 7]
    with pymodbus_client(drive.port) as client:
        assert client.read_holding_registers(10, 2, slave=2).registers == [2010, 7]
    with ModbusClient(drive.port, source="127.0.0.2") as client:
        assert client.read(2, 10, 2) == [2010, 7]


def test_a_pause_in_one_answer_does_not_hold_up_the_next(tcp_drive):
    drive = tcp_drive(lambda request: [60.0 if request.unit == 1 else 0, read_reply(5), HANG_UP])
    with ModbusClient(drive.port) as client:
        client.send(1, read_request(0))
        assert client.read(2, 0) == [5]
        assert client.is_closed_by_peer()


def test_an_unplugged_drive_refuses_connections_until_it_is_plugged(tcp_drive):
    drive = tcp_drive()
    drive.unplug()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", drive.port))
    drive.plug()
    assert mbpoll_read(drive.port, 1, 1) == [1001]


def test_a_serial_drive_frames_its_answer_after_replugging(serial_drive, cleanup):
    drive = serial_drive(lambda request: [Raw(b"\xff"), bytes.fromhex("64 00 00 03 e8")])
    drive.unplug()
    drive.plug()
    port = cleanup.enter_context(open(os.open(drive.device, os.O_RDWR | os.O_NOCTTY), "r+b", 0))
    port.write(bytes.fromhex("01 64 01 e1 81 df"))
    heard = bytearray()
    wait_until(lambda: heard.extend(port.read(10)) or len(heard) >= 9)
    assert heard == bytes.fromhex("ff 01 64 00 00 03 e8 70 bc")
    assert drive.requests[0].frame == rtu(1, b"\x64\x01\xe1")
