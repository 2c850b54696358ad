"""The soak's simulated lines and motors, and what is known of them beside the gateway.

A loaded machine can hold up any program, and the manual then allows a trip or a mistaken reply.
So the soak measures such gaps, and never assumes that something was quick.
"""

import contextlib
import math
import threading
import time
from typing import NamedTuple

from harness import ModbusError, Simulator, VabusError
from soak_tally import Broken, Promise, Tally

TIMEOUT = 0.25
LATE_BY = 0.26
WATCHDOG = 3.0
STALE = 1.5
CACHE = 0.05
SLACK = 0.25  # for the moments that the gateway may count from

MIXED = ("agile", "vacon100", "vonsch", "ic7")
SERIAL_MISHAPS = {"drop": 1, "late": 2, "corrupt": 1, "cut": 1, "noise": 2, "pause": 2,
                  "foreign": 1}
TCP_MISHAPS = {"drop": 1, "late": 1, "cut": 1, "pause": 2, "foreign": 1}
PROTOCOLS = ["modbus-rtu"] * 7 + ["modbus-tcp"] * 3 + ["vabus"] * 2
ECHOING_LINE = 1
CACHED_LINE = 2


def is_unavailable(error: ModbusError | VabusError) -> bool:
    return error.code in ((0x06, 0x0A, 0x0B) if isinstance(error, ModbusError) else (20,))


class Gaps:
    """Finds the times at which something that recurs may have stayed away for `limit`."""

    def __init__(self, limit: float):
        self._limit = limit
        self._last = time.monotonic()
        self._ended_at = -math.inf
        self._lock = threading.Lock()

    def note(self, not_before: float) -> None:
        """It has happened between that moment and now."""
        with self._lock:
            now = time.monotonic()
            if now - self._last >= self._limit:
                self._ended_at = now
            self._last = max(self._last, not_before)

    def any_since(self, moment: float) -> bool:
        with self._lock:
            return self._ended_at >= moment or time.monotonic() - self._last >= self._limit


class Motor(NamedTuple):
    """As the simulator shows it. One that ramps down is running, but not driven."""

    running: bool
    driven: bool
    hz: float
    starts: int


class Sight(NamedTuple):
    """What the gateway says of a motor."""

    running: bool
    hz: float

    def fits(self, motor: Motor) -> bool:
        return self.running == motor.running and abs(self.hz - motor.hz) < 0.02


class Drive:
    def __init__(self, line: "Line", unit: int, family: str):
        self.line, self.unit, self.family = line, unit, family
        self.number = len(MIXED) * line.index + unit  # its unit and SYS node at the gateway
        self.name = f"{family}_{self.number}"
        self.steady = (Motor(False, False, 0, 0), time.monotonic())  # its motor, and since when
        self.answers = Gaps(WATCHDOG - SLACK)
        self.in_image: Sight | None = None
        self.powered_at = -math.inf  # the end of its latest power cut; infinite during one

    def look(self) -> Motor:
        self.line.look()
        return self.steady[0]

    def cut_power(self) -> None:
        self.powered_at = math.inf
        self.line.simulator.order(f"off {self.unit}")

    def restore_power(self) -> None:
        self.line.simulator.order(f"on {self.unit}")
        self.powered_at = time.monotonic()

    def judge_sight(self, sight: Sight, read_since: float) -> bool:
        """False if the motor has changed since the gateway may have read it."""
        if not sight.fits(self.steady[0]):
            self.look()
        motor, since = self.steady
        if since <= read_since and not sight.fits(motor):
            self.blame(Promise.RIGHT_ANSWER, f"it is shown as {sight}, but is {motor}", read_since)
        return since <= read_since and sight.fits(motor)

    def blame(self, promise: Promise, story: str, asked_at: float) -> None:
        """Raises Broken, unless a reply may have been too late to be told from the right one."""
        self.line.look()
        if not self.line.looks.any_since(asked_at - 2 * TIMEOUT):
            raise Broken(promise, f"{self.name}: {story}")
        self.line.tally.count("wrong answers that a held-up simulator may have caused")
        print(f"Excused, since its simulator was held up: {self.name}: {story}")


class Line:
    def __init__(self, stack: contextlib.ExitStack, tally: Tally, index: int):
        self.tally, self.index = tally, index
        protocol = PROTOCOLS[index]
        families = ("agile",) * len(MIXED) if protocol == "vabus" else MIXED
        self.drives = [Drive(self, unit, family) for unit, family in enumerate(families, 1)]
        self.mishaps = TCP_MISHAPS if protocol == "modbus-tcp" else SERIAL_MISHAPS
        self.has_cache = index == CACHED_LINE
        self.looks = Gaps(2 * TIMEOUT - LATE_BY)
        self.breaker = threading.Lock()  # held by whoever has cut the power of any of its drives
        self._looking = threading.Lock()
        # A late reply can be mistaken for another only while a drive thinks.
        self.simulator = stack.enter_context(Simulator(
            *(f"{drive.unit}={drive.family}" for drive in self.drives),
            *f"--baud 12000000 --think 1ms --ramp 100ms --late-by {LATE_BY}s".split(),
            "--seed", index, *["--echo"] * (index == ECHOING_LINE), protocol=protocol,
        )).start()

    def look(self) -> None:
        with self._looking:
            asked_at = time.monotonic()
            units = self.simulator.state()["units"]
            self.looks.note(asked_at)
            for drive, unit in zip(self.drives, units):
                motor = Motor(*(unit[field] for field in Motor._fields))
                if motor != drive.steady[0]:
                    drive.steady = (motor, time.monotonic())
