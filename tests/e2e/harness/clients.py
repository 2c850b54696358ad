"""Raw clients. A `source` such as 127.0.0.2 makes one look like another host."""

import contextlib
import os
import select
import socket
import struct
import tty
from typing import Self

from . import frames
from .support import PATIENCE


class ModbusError(Exception):
    def __init__(self, code: int):
        super().__init__(f"Modbus exception {code:02X}")
        self.code = code


class VabusError(Exception):
    def __init__(self, code: int):
        super().__init__(f"VABus error {code}")
        self.code = code


class Client:
    """A connection. `sock` may be replaced, say by a TLS wrapper around it."""

    def __init__(self, port: int, source: str | None = None, host: str = "127.0.0.1",
                 timeout: float = PATIENCE):
        self.sock = socket.create_connection((host, port), timeout, (source, 0) if source else None)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send_raw(self, data: bytes) -> None:
        self.sock.sendall(data)

    def receive_raw(self, count: int) -> bytes:
        """Exactly `count` bytes, or ConnectionError."""
        data = b""
        while len(data) < count:
            if not (more := self.sock.recv(count - len(data))):
                raise ConnectionError(f"closed after {len(data)} of {count} bytes")
            data += more
        return data

    def has_input(self, within: float = 0) -> bool:
        """Whether bytes or a close are there, or come `within` that many seconds."""
        poller = select.poll()
        poller.register(self.sock, select.POLLIN)
        return bool(poller.poll(within * 1000))

    def is_closed_by_peer(self) -> bool:
        """Waits for the next input, and tells whether it is the connection's end."""
        try:
            return self.sock.recv(1) == b""
        except ConnectionError:
            return True

    def half_close(self) -> None:
        self.sock.shutdown(socket.SHUT_WR)

    def reset(self) -> None:
        """Ends the connection with RST."""
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def close(self) -> None:
        self.sock.close()


class ModbusClient(Client):
    """Modbus TCP. send() and receive() take turns freely, so requests can be sent ahead."""

    transaction = 0

    def send(self, unit: int, pdu: bytes) -> int:
        """Returns the request's transaction id."""
        self.transaction = (self.transaction + 1) & 0xFFFF
        self.send_raw(frames.mbap(self.transaction, unit, pdu))
        return self.transaction

    def receive(self) -> tuple[int, int, bytes]:
        """The next reply's transaction id, unit and PDU."""
        transaction, protocol, length, unit = struct.unpack(">HHHB", self.receive_raw(7))
        assert protocol == 0, f"a reply with protocol id {protocol}"
        return transaction, unit, self.receive_raw(length - 1)

    def ask(self, unit: int, pdu: bytes) -> bytes:
        """The reply's PDU, an exception's too. Checks that the header is the request's."""
        sent = (self.send(unit, pdu), unit)
        transaction, from_unit, reply = self.receive()
        assert (transaction, from_unit) == sent, f"{(transaction, from_unit)} answers {sent}"
        return reply

    def read(self, unit: int, address: int, count: int = 1, function: int = 3) -> list[int]:
        """The registers, or ModbusError."""
        return frames.registers(self._demand(unit, frames.read_request(address, count, function)))

    def write(self, unit: int, address: int, *values: int) -> None:
        """Function 6 for one value and 16 for more. Raises ModbusError."""
        request = frames.write_many_request(address, *values)
        if len(values) == 1:
            request = frames.write_request(address, values[0])
        reply = self._demand(unit, request)
        assert reply == request[:5], f"{reply.hex(' ')} does not echo {request.hex(' ')}"

    def _demand(self, unit: int, pdu: bytes) -> bytes:
        reply = self.ask(unit, pdu)
        assert reply[0] & 0x7F == pdu[0], f"{reply.hex(' ')} answers {pdu.hex(' ')}"
        if reply[0] & 0x80:
            raise ModbusError(reply[1])
        return reply


class VabusClient(Client):
    """VABus/TCP. Telegrams go out by send_raw()."""

    def receive(self) -> bytes:
        """The next whole telegram."""
        head = self.receive_raw(2)
        return head + self.receive_raw(head[1])

    def ask(self, telegram: bytes) -> bytes:
        self.send_raw(telegram)
        return self.receive()

    def read_bytes(self, number: int, dataset: int = 0, sys: int = 0) -> bytes:
        """The parameter's data as it travels, or VabusError."""
        return self._demand(frames.vabus_request(number, b"", dataset, sys))

    def read(self, number: int, dataset: int = 0, sys: int = 0) -> int:
        """Two bytes are taken as unsigned, four as signed."""
        data = self.read_bytes(number, dataset, sys)
        return int.from_bytes(data, "little", signed=len(data) == 4)

    def write(self, number: int, value: int | bytes, dataset: int = 0, sys: int = 0,
              width: int = 2) -> None:
        """Writes a number of `width` bytes, or a string. Raises VabusError."""
        if isinstance(value, int):
            value = value.to_bytes(width, "little", signed=value < 0)
        self._demand(frames.vabus_request(number, value, dataset, sys))

    def _demand(self, telegram: bytes) -> bytes:
        self.send_raw(telegram)
        return self.reply_to(telegram)

    def reply_to(self, telegram: bytes) -> bytes:
        """The data of the next telegram, which must answer that one; or VabusError."""
        reply = self.receive()
        assert reply[2:6] == telegram[2:6], f"{reply.hex(' ')} answers {telegram.hex(' ')}"
        if reply[0] & 0x40:
            raise VabusError(int.from_bytes(reply[6:], "little"))
        return reply[6:]


class SerialMaster:
    """The master's end of a pseudo-terminal. `device` is for a serial listener."""

    def __init__(self, cleanup: contextlib.ExitStack):
        self.descriptor, far = os.openpty()
        tty.setraw(far)
        self.device = os.ttyname(far)
        cleanup.callback(os.close, self.descriptor)
        cleanup.callback(os.close, far)

    def send_raw(self, data: bytes) -> None:
        os.write(self.descriptor, data)

    def receive_raw(self, count: int) -> bytes:
        data = b""
        while len(data) < count and select.select([self.descriptor], [], [], PATIENCE)[0]:
            data += os.read(self.descriptor, count - len(data))
        return data
