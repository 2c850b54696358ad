"""Scenarios: the longest cycle of the PLC in the sizing example of docs/fail-safe.md."""

import contextlib
import threading
import time
from typing import Sequence

from harness import Gateway, ModbusClient, ModbusError, Simulator
from harness.configs import modbus_in, section
from harness.motors import CONTROL

STATUS, RUN = 2100, 1
PER_LINE = 12
UNITS = range(1, 2 * PER_LINE + 1)
FIRST_LINE = UNITS[:PER_LINE]
CLIENT_TIMEOUT = 7.0
TRIES = 4


class Example:
    """Two lines of Vacons with the default timeouts, and one PLC on one connection."""

    def __init__(self, stack: contextlib.ExitStack):
        self.stack = stack
        self.buses = []
        config = modbus_in()
        for number, units in enumerate((FIRST_LINE, UNITS[PER_LINE:])):
            span, line = f"{units[0]}-{units[-1]}", f"bus{number}"
            bus = stack.enter_context(Simulator(f"{span}=vacon100", "--think", "5ms")).start()
            self.buses.append(bus)
            config += (section("line", line) + bus.line_keys + "\n"
                       + section("drive", f"m{number}.", line=line, unit=span, profile="vacon100")
                       + section("route", line, listen="modbus", unit=span, line=line,
                                 watchdog="2s"))
        self.gateway = stack.enter_context(Gateway(config)).start()
        self.plc = self.client("127.0.0.1")
        self.dead: Sequence[int] = ()

    def client(self, source: str) -> ModbusClient:
        return self.gateway.modbus(source=source, timeout=CLIENT_TIMEOUT)

    def bus_of(self, unit: int) -> Simulator:
        return self.buses[unit not in FIRST_LINE]

    def open_panels(self, count: int) -> None:
        def poll(panel: ModbusClient) -> None:
            while not ended.is_set():
                for unit in UNITS:
                    with contextlib.suppress(ModbusError):
                        panel.read(unit, STATUS + 1)

        ended = threading.Event()
        for number in range(count):
            thread = threading.Thread(target=poll, args=(self.client(f"127.0.1.{number + 1}"),))
            thread.start()
            self.stack.callback(thread.join)
        self.stack.callback(ended.set)

    def cut_power(self, units: Sequence[int]) -> None:
        self.dead = units
        for unit in units:
            self.bus_of(unit).order(f"off {unit}")

    def cycle(self) -> float:
        began = time.monotonic()
        for unit in UNITS:
            expected = [ModbusError] if unit in self.dead else []
            with contextlib.suppress(*expected):
                self.plc.write(unit, CONTROL, RUN)
            with contextlib.suppress(*expected):
                self.plc.read(unit, STATUS)
        return time.monotonic() - began

    def longest_cycle(self) -> float:
        longest = max(self.cycle() for _ in range(3))
        for unit in set(UNITS) - set(self.dead):
            motor = self.bus_of(unit).unit(unit)
            assert motor["running"] and motor["starts"] == 1, f"the healthy motor {unit} stopped"
        return longest


def after_losing(stack: contextlib.ExitStack, units: Sequence[int], panels: int = 0,
                 cycles_before: int = 1) -> float:
    example = Example(stack)
    example.open_panels(panels)
    for _ in range(cycles_before):
        example.cycle()
    example.cut_power(units)
    return example.longest_cycle()


def worst_with_panels(units: Sequence[int], panels: int) -> float:
    """Much depends on where the panels are when the power goes."""
    cycles = []
    for before in range(1, 1 + TRIES):
        with contextlib.ExitStack() as stack:
            cycles.append(after_losing(stack, units, panels, before))
    print(f"{'':15}({', '.join(f'{cycle:.1f}' for cycle in cycles)})")
    return max(cycles)


def cycle_healthy(stack: contextlib.ExitStack) -> float:
    """a PLC that writes and reads 24 drives one by one, longest cycle in seconds"""
    return after_losing(stack, ())


def cycle_one_dead(stack: contextlib.ExitStack) -> float:
    """the same when one drive loses power"""
    return after_losing(stack, [5])


def cycle_breaker(_: contextlib.ExitStack) -> float:
    """when one line loses power while two panels poll"""
    return worst_with_panels(FIRST_LINE, panels=2)


def cycle_scattered(_: contextlib.ExitStack) -> float:
    """when every third drive loses power while three panels poll"""
    return worst_with_panels(UNITS[::3], panels=3)


def cycle_unknown(stack: contextlib.ExitStack) -> float:
    """when one line has had no power since the gateway started"""
    example = Example(stack)
    example.cut_power(FIRST_LINE)
    return example.longest_cycle()
