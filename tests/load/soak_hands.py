"""The ways in which the soak's controllers reach their motors: three views, and an image."""

import abc
import enum
import time
from typing import Sequence

from harness import (
    Gateway,
    ModbusClient,
    ModbusError,
    VabusClient,
    VabusError,
    registers,
    vabus_request,
    write_request,
)
from harness.frames import words
from soak_plant import SLACK, STALE, WATCHDOG, Drive, Gaps, Sight, is_unavailable
from soak_tally import Answer, Broken, Promise, Tally

PATIENCE = 30.0  # seconds; it outlasts the faults and the gateway's back-offs

INPUTS, DETAILS = 1000, 2000
RUNNING, PENDING, REFUSED, VALID, NOT_OFFERED = 1 << 1, 1 << 13, 1 << 14, 1 << 15, 0x8000


class Command(enum.IntEnum):
    """With the words of view = common."""

    STOP = 0
    RUN = 1
    RESET = 2
    COAST = 4


class Hand(abc.ABC):
    """One client address. `requests` has the gaps in which its watchdogs may have run out."""

    client: ModbusClient | VabusClient
    kind: Answer
    scan_time: float

    def __init__(self, tally: Tally, gateway: Gateway, drives: Sequence[Drive]):
        self.tally, self.gateway, self.drives = tally, gateway, drives
        self.source = f"127.0.3.{drives[0].number}"
        self.requests = Gaps(WATCHDOG - SLACK)
        self.connect()

    @abc.abstractmethod
    def connect(self) -> None: ...

    @abc.abstractmethod
    def scan(self) -> None:
        """Feeds the watchdogs, and judges what it is told of the motors."""

    @abc.abstractmethod
    def command(self, command: Command, hz: float) -> Sequence[Drive]:
        """Returns the drives that are said to have taken it. A run has that reference."""

    @abc.abstractmethod
    def set_speed(self, hz: float) -> Sequence[Drive]:
        """Likewise for a reference alone."""

    @abc.abstractmethod
    def stop_in_passing(self) -> None:
        """Asks for a stop once, in the way that is easiest to lose."""


class ViewHand(Hand):
    scan_time = 0.1

    @abc.abstractmethod
    def read(self, number: int) -> Sight: ...

    @abc.abstractmethod
    def write(self, number: int, command: Command | None, hz: float | None) -> None: ...

    @abc.abstractmethod
    def send_stop(self, number: int) -> None: ...

    def pass_over(self, error: ModbusError | VabusError, asked_at: float) -> None:
        """A run is also refused if its drive has tripped while the run was under way."""
        self.requests.note(asked_at)
        may_have_tripped = (self.requests.any_since(asked_at)
                            or self.drives[0].answers.any_since(asked_at))
        if not is_unavailable(error) and not (may_have_tripped and error.code in (4, 15)):
            raise error
        self.tally.count('answers of "unreachable" or "busy"')

    def scan(self) -> None:
        drive, asked_at = self.drives[0], time.monotonic()
        try:
            sight = self.read(drive.number)
        except (ModbusError, VabusError) as error:
            return self.pass_over(error, asked_at)
        self.requests.note(asked_at)
        drive.answers.note(asked_at)
        if drive.judge_sight(sight, asked_at):
            self.tally.count(self.kind)

    def try_to_write(self, command: Command | None, hz: float | None) -> Sequence[Drive]:
        asked_at = time.monotonic()
        try:
            self.write(self.drives[0].number, command, hz)
        except (ModbusError, VabusError) as error:
            self.pass_over(error, asked_at)
            return []
        self.requests.note(asked_at)
        return self.drives

    def command(self, command: Command, hz: float) -> Sequence[Drive]:
        return self.try_to_write(command, hz if command == Command.RUN else None)

    def set_speed(self, hz: float) -> Sequence[Drive]:
        return self.try_to_write(None, hz)

    def stop_in_passing(self) -> None:
        self.send_stop(self.drives[0].number)
        self.client.close()
        self.connect()


class CommonHand(ViewHand):
    client: ModbusClient
    kind = Answer.COMMON_VIEW
    port, first, counts_per_hz = "common_port", 0, 100
    command_words = {command: int(command) for command in Command}

    def connect(self) -> None:
        self.client = ModbusClient(self.gateway[self.port], self.source)

    def read(self, number: int) -> Sight:
        status, frequency = self.client.read(number, 10, 2)
        return Sight(bool(status & RUNNING), frequency / 100)

    def write(self, number: int, command: Command | None, hz: float | None) -> None:
        values = [] if command is None else [self.command_words[command]]
        values += [] if hz is None else [round(hz * self.counts_per_hz)]
        self.client.write(number, self.first + (command is None), *values)

    def send_stop(self, number: int) -> None:
        self.client.send(number, write_request(self.first, self.command_words[Command.STOP]))


class FileHand(CommonHand):
    """For soak_view.ini."""

    kind = Answer.FILE_VIEW
    port, first, counts_per_hz = "file_port", 100, 10
    command_words = {Command.STOP: 2, Command.RUN: 6, Command.RESET: 10, Command.COAST: 0}

    def read(self, number: int) -> Sight:
        frequency, status = self.client.read(number, 200, 2)
        return Sight(not status & 4, frequency / 10)


class AgileHand(ViewHand):
    client: VabusClient
    kind = Answer.AGILE_VIEW
    command_words = {Command.STOP: 7, Command.RUN: 0xF, Command.RESET: 0x87, Command.COAST: 0}

    def connect(self) -> None:
        self.client = VabusClient(self.gateway["agile_port"], self.source)

    def read(self, number: int) -> Sight:
        return Sight(bool(self.client.read(411, sys=number) & 4),
                     self.client.read(210, sys=number) / 100)

    def write(self, number: int, command: Command | None, hz: float | None) -> None:
        if hz is not None:
            self.client.write(484, round(100 * hz), sys=number, width=4)
        if command is not None:
            self.client.write(410, self.command_words[command], sys=number)

    def send_stop(self, number: int) -> None:
        word = self.command_words[Command.STOP].to_bytes(2, "little")
        self.client.send_raw(vabus_request(410, word, sys=number))


def judge_slots(tally: Tally, drives: Sequence[Drive], values: Sequence[int],
                asked_at: float) -> list[Sight | None]:
    """Takes an image's inputs or details. The answer counts if any slot could be judged."""
    size = len(values) // len(drives)
    sights = [Sight(bool(status & RUNNING), frequency / 100)
              if status & VALID and frequency != NOT_OFFERED else None
              for status, frequency in zip(values[::size], values[1::size])]
    if sum(drive.judge_sight(sight, asked_at - STALE - SLACK)
           for drive, sight in zip(drives, sights) if sight):
        tally.count(Answer.IMAGE)
    return sights


class ImageHand(Hand):
    """A PLC that writes its whole image in every scan, so its run bits stand."""

    client: ModbusClient
    kind = Answer.IMAGE
    scan_time = 0.05

    def __init__(self, tally: Tally, gateway: Gateway, drives: Sequence[Drive], unit: int):
        super().__init__(tally, gateway, drives)
        self.unit = unit
        self.word = self.reference = 0
        self.statuses: list[int] = []

    def connect(self) -> None:
        self.client = ModbusClient(self.gateway["image_port"], self.source)

    def scan(self) -> None:
        asked_at, count = time.monotonic(), 2 * len(self.drives)
        request = (b"\x17" + words(INPUTS, count, 0, count) + bytes([2 * count])
                   + words(self.word, self.reference) * len(self.drives))
        values = registers(self.client.ask(self.unit, request))
        self.requests.note(asked_at)
        self.statuses = values[::2]
        judge_slots(self.tally, self.drives, values, asked_at)

    def await_writes(self) -> Sequence[Drive]:
        deadline = time.monotonic() + PATIENCE
        self.scan()
        while any(status & PENDING for status in self.statuses):
            if time.monotonic() > deadline:
                raise Broken(Promise.RECOVERY, f"writes are still on their way: {self.statuses}")
            self.tally.pause(self.scan_time)
            self.scan()
        return [drive for drive, status in zip(self.drives, self.statuses) if not status & REFUSED]

    def command(self, command: Command, hz: float) -> Sequence[Drive]:
        self.word = command
        return self.set_speed(hz) if command == Command.RUN else self.await_writes()

    def set_speed(self, hz: float) -> Sequence[Drive]:
        self.reference = round(100 * hz)
        return self.await_writes()

    def stop_in_passing(self) -> None:
        """The run bit stands throughout, so no edge follows the stop."""
        self.word = Command.RUN | Command.COAST
        self.scan()
        self.word = Command.RUN
        self.scan()
