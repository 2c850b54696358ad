"""The clients that keep the lines busy. Each has a value in its drive that only it writes."""

import math
import random
import struct
import time
from dataclasses import dataclass
from typing import Callable

from harness import (
    Gateway,
    ModbusClient,
    ModbusError,
    VabusClient,
    VabusError,
    mbap,
    read_request,
    registers,
    vabus_request,
)
from harness.clients import Client
from soak_plant import CACHE, SLACK, Drive, is_unavailable
from soak_tally import Answer, Broken, Promise, Tally

AHEAD = 8
AHEAD_TAKES = 0.06  # seconds; it also sets the soak's pace


def as_word(value: int) -> list[int]:
    return [value]


def as_long(value: int) -> list[int]:
    return list(struct.unpack(">HH", struct.pack(">i", value)))


def as_float(value: int) -> list[int]:
    return list(struct.unpack(">HH", struct.pack(">f", value / 100)))


@dataclass(frozen=True)
class Cell:
    """A value in a drive: where Modbus and VABus find it, and how it looks in its registers."""

    address: int
    number: int
    dataset: int
    width: int
    words: Callable[[int], list[int]]
    largest: int = 30000


# For each family, the cells of its Modbus client and of its VABus client. None moves the motor.
CELLS = {
    "agile": (Cell(0x6000 + 481, 481, 6, 4, as_long), Cell(0x7000 + 482, 482, 7, 4, as_long)),
    "vacon100": (Cell(2003, 2004, 0, 2, as_word), Cell(2004, 2005, 0, 2, as_word)),
    "vonsch": (Cell(688, 344, 1, 4, as_float), Cell(0x2000 + 688, 344, 2, 4, as_float)),
    "ic7": (
        Cell(999, 2500, 0, 2, as_word, largest=100),
        Cell(1499, 400, 0, 4, lambda value: as_float(value)[::-1]),
    ),
}
WRITE_INDEX, READ_INDEX, ENTRY = (
    Cell(0x5000 + number, number, 5, 2, as_word) for number in (1341, 1342, 1344))


class Buffered(Client):
    """Takes all that has come with one system call."""

    unread = b""

    def receive_raw(self, count: int) -> bytes:
        while len(self.unread) < count:
            if not (more := self.sock.recv(4096)):
                raise ConnectionError("the gateway has closed the connection")
            self.unread += more
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def has_input(self, within: float = 0) -> bool:
        return bool(self.unread) or super().has_input(within)


class BufferedModbus(Buffered, ModbusClient):
    pass


class BufferedVabus(Buffered, VabusClient):
    pass


class User:
    def __init__(self, tally: Tally, gateway: Gateway, drive: Drive, by_vabus: bool):
        self.tally, self.gateway, self.drive, self.by_vabus = tally, gateway, drive, by_vabus
        self.cell = CELLS[drive.family][by_vabus]
        self.source = f"127.0.{1 + by_vabus}.{drive.number}"
        self.chance = random.Random(self.source)
        self.has_cache = by_vabus and drive.line.has_cache
        self.asked_at = time.monotonic()
        self.held: list[int] = []  # what the simulator has said of its cell
        self.held_at = -math.inf
        self.entry: set[int] = set()  # what its entry behind the index may hold
        self.indexed_at = -math.inf
        self.connect()

    def connect(self) -> None:
        self.client: VabusClient | ModbusClient = (
            BufferedVabus(self.gateway["vabus_port"], self.source)
            if self.by_vabus
            else BufferedModbus(self.gateway["modbus_port"], self.source)
        )

    def put(self, cell: Cell, value: int) -> None:
        if isinstance(self.client, VabusClient):
            self.client.write(cell.number, value, cell.dataset, self.drive.number, cell.width)
        else:
            self.client.write(self.drive.number, cell.address, *cell.words(value))

    def get(self, cell: Cell) -> list[int]:
        if isinstance(self.client, VabusClient):
            return cell.words(self.client.read(cell.number, cell.dataset, self.drive.number))
        return self.client.read(self.drive.number, cell.address, cell.width // 2)

    def judge(self, kind: Answer, words: list[int]) -> None:
        """Only a write or a power cut changes the cell, so the simulator is asked after those."""
        drive, cell = self.drive, self.cell
        if words != self.held or drive.powered_at >= self.held_at:
            self.held_at = time.monotonic()
            self.held = drive.line.simulator.registers(drive.unit, cell.address, cell.width // 2)
        if kind != Answer.CACHEABLE:
            drive.answers.note(self.asked_at)
        if words == self.held:
            self.tally.count(kind)
        elif drive.powered_at < self.asked_at - CACHE - SLACK:
            story = f"{kind.value}: {words}, but the drive holds {self.held}"
            drive.blame(Promise.RIGHT_ANSWER, story, self.asked_at)

    def read(self) -> None:
        kind = Answer.VABUS_READ if self.by_vabus else Answer.MODBUS_READ
        self.judge(Answer.CACHEABLE if self.has_cache else kind, self.get(self.cell))

    def read_ahead(self) -> None:
        """Sends its reads at once, and takes the replies together, which costs far less time."""
        cell, number = self.cell, self.drive.number
        kind = Answer.VABUS_READ if self.by_vabus else Answer.MODBUS_READ
        if self.by_vabus:
            requests = [vabus_request(cell.number, b"", cell.dataset, number)] * AHEAD
        else:
            first = self.chance.randrange(0x10000 - AHEAD)
            pdu = read_request(cell.address, cell.width // 2)
            requests = [mbap(first + each, number, pdu) for each in range(AHEAD)]
        self.client.send_raw(b"".join(requests))
        time.sleep(AHEAD_TAKES)
        for request in requests:
            try:
                self.judge(Answer.CACHEABLE if self.has_cache else kind, self.take_reply(request))
            except (ModbusError, VabusError) as error:
                self.pass_over(error)

    def take_reply(self, request: bytes) -> list[int]:
        if isinstance(self.client, VabusClient):
            data = self.client.reply_to(request)
            return self.cell.words(int.from_bytes(data, "little"))
        transaction, unit, reply = self.client.receive()
        if (transaction.to_bytes(2), unit, reply[0] & 0x7F) != (request[:2], *request[6:8]):
            raise Broken(Promise.RIGHT_ANSWER, f"{transaction, unit, reply} answers {request!r}")
        if reply[0] & 0x80:
            raise ModbusError(reply[1])
        return registers(reply)

    def pass_over(self, error: ModbusError | VabusError) -> None:
        if not is_unavailable(error):
            raise error
        self.tally.count('answers of "unreachable" or "busy"')
        time.sleep(0.05)

    def write(self) -> None:
        value = self.chance.randint(1, self.cell.largest)
        self.held = []
        self.put(self.cell, value)
        self.judge(Answer.VABUS_WRITE if self.by_vabus else Answer.MODBUS_WRITE,
                   self.cell.words(value))

    def read_block(self) -> None:
        assert isinstance(self.client, VabusClient)
        cell = self.cell
        entry = f"0{cell.dataset}{cell.number // 100:X}{cell.number % 100:02}"
        self.client.write(17, entry.encode() * 2, sys=self.drive.number)
        text = self.client.read_bytes(19, sys=self.drive.number)
        first, second = (cell.words(int(half, 16)) for half in (text[:8], text[8:]))
        self.judge(Answer.CACHEABLE if self.has_cache else Answer.BLOCK,
                   first if first == second else first + second)

    def use_index(self) -> None:
        """The drive's other client uses the same parameter with another index."""
        if self.drive.powered_at >= self.indexed_at:
            self.put(WRITE_INDEX, 35 + self.by_vabus)
            self.put(READ_INDEX, 2 + self.by_vabus)
            self.entry, self.indexed_at = set(), self.asked_at
        if self.entry:
            found = self.get(ENTRY)[0]
            if found in self.entry:
                self.tally.count(Answer.INDEXED)
            elif self.drive.powered_at < self.indexed_at:
                story = f"its entry behind the index is {found}, and not among {self.entry}"
                self.drive.blame(Promise.RIGHT_ANSWER, story, self.asked_at)
        value = self.chance.randrange(30000)
        if self.entry:
            self.entry.add(value)
        self.put(ENTRY, value)
        self.entry = {value}

    def vanish(self) -> None:
        cell, number = self.cell, self.drive.number
        if isinstance(self.client, VabusClient):
            self.client.send_raw(vabus_request(cell.number, b"", cell.dataset, number))
        else:
            self.client.send(number, read_request(cell.address, cell.width // 2))
        time.sleep(self.chance.uniform(0, 0.02))
        self.client.reset()
        self.connect()
        self.tally.count("connections reset in a request")

    def run(self) -> None:
        actions = [self.read_ahead] * 12 + [self.read] * 4 + [self.write] * 12 + [self.vanish]
        actions += [self.read_block] * (2 if self.by_vabus and self.cell.number < 1600 else 0)
        actions += [self.use_index] * (3 if self.drive.family == "agile" else 0)
        while not self.tally.ending.is_set():
            self.asked_at = time.monotonic()
            try:
                self.chance.choice(actions)()
            except (ModbusError, VabusError) as error:
                self.pass_over(error)
        if self.client.has_input(0.2):
            raise Broken(Promise.RIGHT_ANSWER, "a reply that nobody asked for")
        self.client.close()
