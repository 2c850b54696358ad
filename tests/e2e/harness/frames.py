"""Modbus and VABus messages as bytes. Shares no code with the product."""

import struct


def words(*values: int) -> bytes:
    """Registers as they travel; a negative value becomes its two's complement."""
    return b"".join(struct.pack(">h" if value < 0 else ">H", value) for value in values)


def read_request(address: int, count: int = 1, function: int = 3) -> bytes:
    return bytes([function]) + words(address, count)


def write_request(address: int, value: int) -> bytes:
    return b"\x06" + words(address, value)


def write_many_request(address: int, *values: int) -> bytes:
    return b"\x10" + words(address, len(values)) + bytes([2 * len(values)]) + words(*values)


def read_reply(*values: int, function: int = 3) -> bytes:
    return bytes([function, 2 * len(values)]) + words(*values)


def exception(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


def registers(reply: bytes) -> list[int]:
    """The values in the reply to a read."""
    assert reply[0] < 0x80 and reply[1] == len(reply) - 2, f"no read's reply: {reply.hex(' ')}"
    return [value for (value,) in struct.iter_unpack(">H", reply[2:])]


def crc(data: bytes) -> int:
    """Modbus CRC-16. It is 0 over a whole valid frame."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 * (value & 1))
    return value


def rtu(unit: int, pdu: bytes) -> bytes:
    body = bytes([unit]) + pdu
    return body + struct.pack("<H", crc(body))


def ascii_frame(unit: int, pdu: bytes) -> bytes:
    body = bytes([unit]) + pdu
    return b":" + (body + bytes([-sum(body) & 0xFF])).hex().upper().encode() + b"\r\n"


def mbap(transaction: int, unit: int, pdu: bytes) -> bytes:
    return struct.pack(">HHHB", transaction, 0, 1 + len(pdu), unit) + pdu


def vabus_request(number: int, data: bytes = b"", dataset: int = 0, sys: int = 0) -> bytes:
    """A VABus/TCP telegram: a write if it has data, else a read."""
    return struct.pack("<BBBBH", 0x80 if data else 0, 4 + len(data), sys, dataset, number) + data
