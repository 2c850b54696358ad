"""A works around the guest: two lines of a dozen drives, and a PLC on the guest's loopback."""

import json
import re
from typing import Any

from harness import Simulator
from harness.configs import section
from machine import Machine, wait_for

CONFIG = "/etc/gatewayd/gatewayd.conf"
SITE = "/etc/gatewayd/conf.d/site.conf"
UART = "/dev/ttyS1"
ADAPTER = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_YARD-if00-port0"
DPKG = "DEBIAN_FRONTEND=noninteractive dpkg"

FAMILIES = {"hall": ["vacon100"] * 6 + ["agile"] * 6, "yard": ["acs550"] * 6 + ["vacon100"] * 6}
HALL, YARD = ({f"{line}{unit}" for unit in range(1, 13)} for line in FAMILIES)
EVERY = HALL | YARD
SLOTS = len(EVERY)

# The units of the listener: each line's drives as they are, and the image of all.
HALL_UNIT, YARD_UNIT, IMAGE = 1, 101, 200
STOP, RUN, RESET = 0, 1, 2
RUNNING, TRIPPED, VALID = 1 << 1, 1 << 6, 1 << 15


def lines(hall: str = "", yard: str = "") -> str:
    """The listener, and routes to both lines, which take those further keys."""
    return (section("listen", "scada", protocol="modbus-tcp", bind="127.0.0.1:502")
            + f"[line hall]\ndevice = {UART}\n{hall}\n[line yard]\ndevice = {ADAPTER}\n{yard}\n"
            + "".join(section("route", line, listen="scada", unit=f"{first}-{first + 11}",
                              line=line, to_unit=1, access="read-only")
                      for line, first in (("hall", HALL_UNIT), ("yard", YARD_UNIT))))


# The lines' timeouts are the defaults. The polls and the watchdog allow for the slow guest.
PLANT = (
    lines()
    + "".join(section("drive", f"{line}{unit}", line=line, unit=unit, profile=family,
                      full_scale="50Hz")
              for line, families in FAMILIES.items() for unit, family in enumerate(families, 1))
    + section("image", "plant", drives="hall1-hall12, yard1-yard12", poll="2s", stale="10s")
    + section("route", "plc", listen="scada", unit=IMAGE, image="plant", watchdog="10s")
)


def drives(line: str) -> Simulator:
    return Simulator(*(f"{unit}={family}" for unit, family in enumerate(FAMILIES[line], 1)),
                     "--ramp", "0s")


class Works:
    """`hall` plays the drives on the 16550, and `yard` those on the FTDI adapter."""

    def __init__(self, machine: Machine, hall: Simulator, yard: Simulator):
        self.machine, self.hall, self.yard = machine, hall, yard

    # The services

    def start(self, config: str) -> None:
        self.machine.write(SITE, config)
        self.machine.run("systemctl start gatewayd")

    def reload(self, config: str) -> None:
        self.machine.write(SITE, config)
        self.machine.run("systemctl reload gatewayd")

    def unit(self, name: str, unit: str = "gatewayd") -> str:
        """One of systemd's properties."""
        return self.machine.run(f"systemctl show --value --property={name} {unit}")

    def status(self) -> Any:
        return json.loads(self.machine.run("gatewayctl --json status"))

    def line(self, name: str) -> Any:
        return next(line for line in self.status()["lines"] if line["name"] == name)

    def diagnosis(self, line: str) -> str:
        return str(self.line(line)["diagnosis"]["text"])

    def wait_for_line(self, name: str, state: str) -> None:
        wait_for(lambda: bool(self.line(name)["state"] == state), f"the line {name} to be {state}")

    def in_failsafe(self, state: str) -> set[str]:
        return {drive["name"] for drive in self.status()["drives"] if drive["failsafe"] == state}

    def wait_for_failsafe(self, state: str, names: set[str]) -> None:
        wait_for(lambda: self.in_failsafe(state) == names, f"{len(names)} drives to be {state}")

    # The clients

    def read(self, unit: int, address: int, count: int = 1) -> list[int] | None:
        """By mbpoll. None if that fails."""
        done = self.machine.attempt(
            f"mbpoll -1 -0 -o 7 -t 4:hex -a {unit} -r {address} -c {count} 127.0.0.1")
        values = [int(word, 16) for word in re.findall(r"\]:\s+0x(\w+)", done.output)]
        return values if done.status == 0 else None

    def wait_for_statuses(self, mask: int, bits: int) -> None:
        """Until the image shows this of every drive."""
        def are_shown() -> bool:
            values = self.read(IMAGE, 1000, 2 * SLOTS)
            return bool(values and all(status & mask == bits for status in values[::2]))

        wait_for(are_shown, f"the statuses to show {bits:#x} of {mask:#x}")

    def start_plc(self, unit: int, address: int, values: list[int]) -> None:
        """Writes these once, and then twice a second, also across the gateway's restarts."""
        write = f"mbpoll -1 -0 -o 7 -a {unit} -r {address} 127.0.0.1 {' '.join(map(str, values))}"
        self.machine.run(f"""
            systemctl stop plc || true
            {write} || true
            systemd-run --quiet --collect --unit=plc --property=StandardOutput=null \\
                sh -c 'while sleep 0.5; do {write} 2>&1; done'""")

    def command_all(self, command: int) -> None:
        """The PLC gives every drive of the image this command and 25 Hz, until told otherwise."""
        self.start_plc(IMAGE, 0, [command, 2500] * SLOTS)

    def lose_plc(self) -> None:
        self.machine.run("systemctl stop plc")

    # The motors, by the simulators' word

    def turning(self) -> set[str]:
        return {f"{line}{unit['unit']}" for line, bus in (("hall", self.hall), ("yard", self.yard))
                for unit in bus.state()["units"] if unit["running"]}

    def wait_for_turning(self, names: set[str]) -> None:
        wait_for(lambda: self.turning() == names, f"{len(names)} motors to turn")

    def run_all(self) -> None:
        self.wait_for_statuses(VALID, VALID)
        self.command_all(STOP)
        self.command_all(RUN)
        self.wait_for_turning(EVERY)

    def reset_and_run_all(self) -> None:
        self.command_all(RESET)
        self.wait_for_statuses(TRIPPED, 0)
        self.run_all()

    def assert_steady(self, names: set[str]) -> None:
        """Just these motors turn, for as long as a drive of the hall takes to get three polls."""
        def has_passed() -> bool:
            assert self.turning() == names
            return bool(self.hall.unit(1)["requests"] >= before + 3)

        before = self.hall.unit(1)["requests"]
        wait_for(has_passed, "three polls")
