"""A plant under abuse: 4 lines, 32 drives, 64 clients, with faults, replugging and reloads.

Each client has a value in its drive that only it writes. Every answer is compared with what the
simulator holds at that moment, which is asked for beside the line.
"""

import argparse
import collections
import contextlib
import random
import struct
import threading
import time
from dataclasses import dataclass
from typing import Callable

from harness import (
    Gateway,
    ModbusClient,
    ModbusError,
    Simulator,
    VabusClient,
    VabusError,
    read_request,
    vabus_request,
)

FAMILIES = ["agile", "vacon100", "vonsch", "ic7"] * 2
NOISY = ["drop=1", "late=1", "corrupt=1", "cut=1", "noise=2", "pause=2", "foreign=1"]
LINES = [
    ("modbus-rtu", FAMILIES, NOISY),
    ("modbus-rtu", FAMILIES, NOISY),
    ("modbus-tcp", FAMILIES, ["drop=1", "late=1", "cut=1", "pause=2", "foreign=1"]),
    ("vabus", ["agile"] * 8, NOISY),
]
UNAVAILABLE = {ModbusError: (0x06, 0x0A, 0x0B), VabusError: (20,)}
CONTROL_WORDS = {
    "agile": (7, 0xF),
    "vacon100": (0x10, 1),
    "vonsch": (0x476, 0x47F),
    "ic7": (0x438, 0x478),
}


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


# For each family, the cells of its Modbus client and of its VABus client.
CELLS = {
    "agile": (Cell(0x6000 + 481, 481, 6, 4, as_long), Cell(0x7000 + 482, 482, 7, 4, as_long)),
    "vacon100": (
        Cell(2003, 2004, 0, 2, lambda value: [value]),
        Cell(2004, 2005, 0, 2, lambda value: [value]),
    ),
    "vonsch": (Cell(688, 344, 1, 4, as_float), Cell(0x2000 + 688, 344, 2, 4, as_float)),
    "ic7": (
        Cell(3029, 1722, 0, 4, lambda value: as_float(value)[::-1]),
        Cell(1499, 400, 0, 4, lambda value: as_float(value)[::-1]),
    ),
}


class Soak:
    def __init__(self, stack: contextlib.ExitStack):
        self.ended = threading.Event()
        self.counts: collections.Counter[str] = collections.Counter()
        self.problems: list[str] = []
        self.simulators = []
        for number, (protocol, families, mishaps) in enumerate(LINES):
            arguments: list[object] = [f"{unit}={name}" for unit, name in enumerate(families, 1)]
            arguments += f"--baud 115200 --late-by 230ms --seed {number} --ramp 200ms".split()
            arguments += [word for mishap in mishaps for word in ("--mishap", mishap)]
            arguments += ["--echo"] * (number == 1)
            self.simulators.append(
                stack.enter_context(Simulator(*arguments, protocol=protocol)).start()
            )
        self.gateway = stack.enter_context(Gateway(self.config(0))).start()

    def config(self, version: int) -> str:
        text = ""
        for name, protocol in (
            ("", "modbus-tcp"),
            ("common_", "modbus-tcp"),
            ("vabus_", "vabus-tcp"),
        ):
            text += f"[listen {name}in]\nprotocol = {protocol}\nbind = 127.0.0.1:{{{name}port}}\n"
        for line, (protocol, families, _) in enumerate(LINES):
            text += f"[line l{line}]\n{self.simulators[line].line_keys}\ntimeout = 200ms\n"
            text += f"retries = {1 + version % 2}\necho = {line == 1}\n"
            for unit, family in enumerate(families, 1):
                text += (
                    f"[drive d{line}{unit}]\nline = l{line}\nunit = {unit}\nprofile = {family}\n"
                )
                text += "full_scale = 50Hz\n" + "channel = 100\n" * (family == "ic7")
            target = (
                f"{10 * line + 1}-{10 * line + 8}\nline = l{line}\nto_unit = 1\nwatchdog = 5s\n"
            )
            text += f"[route m{line}]\nlisten = in\nunit = {target}"
            text += f"[route c{line}]\nlisten = common_in\nview = common\nunit = {target}"
            text += f"[route v{line}]\nlisten = vabus_in\nsys = {target}"
            text += "cache = 50ms\n" * (version % 3 == 0)
        return text

    def guarded(self, name: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as problem:
            self.problems.append(f"{name}: {problem!r}")
            self.ended.set()

    def disturb(self) -> None:
        chance = random.Random(0)
        while not self.ended.wait(chance.uniform(1, 3)):
            self.counts["reloads"] += 1
            self.gateway.reload(self.config(self.counts["reloads"]))
            assert self.gateway.ctl_json("status")["drives"]
            if self.counts["reloads"] % 4 == 1:
                simulator = chance.choice(self.simulators)
                simulator.order("unplug")
                time.sleep(chance.uniform(0.05, 1))
                simulator.order("plug")
                self.counts["replugs"] += 1


class User:
    """One client of one drive."""

    def __init__(self, soak: Soak, line: int, unit: int, by_vabus: bool):
        self.soak, self.unit, self.by_vabus = soak, unit, by_vabus
        self.simulator = soak.simulators[line]
        self.family = LINES[line][1][unit - 1]
        self.cell = CELLS[self.family][by_vabus]
        self.number = 10 * line + unit
        self.source = f"127.0.{1 + by_vabus}.{self.number}"
        self.chance = random.Random(self.source)
        self.entry: set[int] = set()  # what its entry behind the index may hold
        self.connect()

    def connect(self) -> None:
        gateway = self.soak.gateway
        self.client: VabusClient | ModbusClient = (
            VabusClient(gateway["vabus_port"], self.source)
            if self.by_vabus
            else ModbusClient(gateway["port"], self.source)
        )

    def truth(self) -> list[int]:
        return list(self.simulator.registers(self.unit, self.cell.address, self.cell.width // 2))

    def put(self, cell: Cell, value: int) -> None:
        if isinstance(self.client, VabusClient):
            self.client.write(cell.number, value, cell.dataset, self.number, cell.width)
        else:
            self.client.write(self.number, cell.address, *cell.words(value))

    def get(self, cell: Cell) -> list[int]:
        if isinstance(self.client, VabusClient):
            return cell.words(self.client.read(cell.number, cell.dataset, self.number))
        return self.client.read(self.number, cell.address, cell.width // 2)

    def read(self) -> None:
        assert self.get(self.cell) == self.truth(), "a wrong answer"

    def write(self) -> None:
        value = self.chance.randrange(100, 30000)
        self.put(self.cell, value)
        assert self.truth() == self.cell.words(value), "a confirmed write is not in the drive"

    def read_block(self) -> None:
        assert isinstance(self.client, VabusClient)
        cell = self.cell
        if cell.number < 1600:
            entry = f"0{cell.dataset}{cell.number // 100:X}{cell.number % 100:02}"
            self.client.write(17, entry.encode() * 2, sys=self.number)
            text = self.client.read_bytes(19, sys=self.number)
            assert text[:8] == text[8:] and cell.words(int(text[:8], 16)) == self.truth()

    def use_index(self) -> None:
        """The drive's other client uses the same parameter with another index."""

        def word(number: int) -> Cell:
            return Cell(0x5000 + number, number, 5, 2, lambda value: [value])

        if not self.entry:
            self.put(word(1341), 35 + self.by_vabus)
            self.put(word(1342), 2 + self.by_vabus)
            self.entry = {0}
        assert self.get(word(1344))[0] in self.entry, "another client's entry"
        self.entry.add(value := self.chance.randrange(30000))
        self.put(word(1344), value)
        self.entry = {value}

    def command(self) -> None:
        running = self.chance.random() < 0.5
        with ModbusClient(self.soak.gateway["common_port"], self.source) as client:
            try:
                if running:
                    client.write(self.number, 0, 2)  # in case an outage has tripped it
                client.write(self.number, 0, int(running), 2500)
            except ModbusError as error:
                raise ModbusError(0x0B if error.code == 4 else error.code)  # it has tripped again
        held = self.simulator.unit(self.unit)["control"]
        assert held == CONTROL_WORDS[self.family][running], f"the drive holds {held:#x}"

    def vanish(self) -> None:
        if isinstance(self.client, VabusClient):
            self.client.send_raw(
                vabus_request(self.cell.number, b"", self.cell.dataset, self.number)
            )
        else:
            self.client.send(self.number, read_request(self.cell.address, self.cell.width // 2))
        time.sleep(self.chance.uniform(0, 0.02))
        self.client.reset()
        self.connect()

    def run(self) -> None:
        actions = [self.read] * 10 + [self.write] * 5 + [self.vanish]
        actions += [self.read_block if self.by_vabus else self.command] * 2
        actions += [self.use_index] * (2 if self.family == "agile" else 0)
        while not self.soak.ended.is_set():
            action = self.chance.choice(actions)
            try:
                action()
                self.soak.counts["disconnects" if action == self.vanish else "checked"] += 1
            except (ModbusError, VabusError) as error:
                assert error.code in UNAVAILABLE[type(error)], f"{action.__name__}: {error}"
                self.soak.counts["unavailable"] += 1
                time.sleep(0.1)
        assert not self.client.has_input(0.2), "a reply that nobody asked for"
        self.client.close()


def run(seconds: float, watch_memory: bool) -> list[str]:
    """Returns what went wrong."""
    with contextlib.ExitStack() as stack:
        soak = Soak(stack)
        gateway = soak.gateway
        work = {"the disturber": soak.disturb}
        for line in range(len(LINES)):
            for unit in range(1, 9):
                for by_vabus in (False, True):
                    user = User(soak, line, unit, by_vabus)
                    work[f"client {user.source} of a {user.family}"] = user.run
        threads = [threading.Thread(target=soak.guarded, args=item) for item in work.items()]
        for thread in threads:
            thread.start()
        samples = []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not soak.ended.wait(seconds / 100):
            samples.append((gateway.proc_status("VmRSS"), gateway.descriptors()))
        soak.ended.set()
        for thread in threads:
            thread.join()

        mishaps = sum(simulator.state()["mishaps"] for simulator in soak.simulators)
        print(
            ", ".join(f"{count} {name}" for name, count in sorted(soak.counts.items())),
            f"and {mishaps} line faults in {seconds:g} s",
        )
        log = gateway.log()
    if soak.problems:
        return soak.problems + log.splitlines()[-10:]
    # The second fifth against the last: by then every table has been filled once.
    fifth = len(samples) // 5
    early, late = samples[fifth:][:fifth], samples[-fifth:]
    memory = [max(sample[0] for sample in part) for part in (early, late)]
    descriptors = [min(sample[1] for sample in part) for part in (early, late)]
    print(
        f"resident KiB: {memory[0]}, then {memory[1]}; descriptors: {descriptors[0]}, "
        f"then {descriptors[1]}"
    )
    checks = {
        "memory has grown": watch_memory and memory[1] > memory[0] + 256,
        "descriptors have grown": descriptors[1] > descriptors[0] + 16,
        "nothing was checked": not soak.counts["checked"] or not mishaps,
    }
    return [problem for problem, holds in checks.items() if holds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1800)
    parser.add_argument(
        "--memory",
        action="store_true",
        help="fail if it grows; not with ASan, which holds freed memory back",
    )
    options = parser.parse_args()
    problems = run(options.seconds, options.memory)
    print("\n".join(problems) or "no wrong, lost or repeated answer")
    return bool(problems)


if __name__ == "__main__":
    raise SystemExit(main())
