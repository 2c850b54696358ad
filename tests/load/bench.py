"""What the gateway adds to a line, and what it costs. docs/performance.md has the method."""

import argparse
import contextlib
import json
import resource
import selectors
import statistics
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator, Sequence

from harness import (
    BIN,
    Gateway,
    ModbusClient,
    Simulator,
    fetch,
    read_request,
    registers,
    wait_until,
)

THINK = 0.002
HEAD = """
[gateway]
http = 127.0.0.1:{http_port}
[listen plc]
protocol = modbus-tcp
bind = 127.0.0.1:{port}
max_clients = 2000
[listen control]
protocol = modbus-tcp
bind = 127.0.0.1:{control_port}
priority = high
[route control]
listen = control
unit = 1-9
line = bus0
"""
WATCHED = """
[drive motor]
line = bus0
unit = 10
profile = vacon100
[route motor]
listen = control
unit = 10
drive = motor
watchdog = 200ms
"""


@dataclass(frozen=True)
class Read:
    unit: int
    address: int
    count: int


def exchange_time(baud: int, count: int) -> float:
    """The wire's limit for one read: request, the drive's thought, reply, and t3.5."""
    character = 10 / baud
    return (13 + 2 * count) * character + THINK + (3.5 * character if baud <= 19200 else 0.00175)


class Plant:
    """Lines of simulated drives behind a gateway. Line n has the units from 10 * n + 1."""

    page_is_open = False

    def __init__(
        self,
        stack: contextlib.ExitStack,
        baud: int = 19200,
        lines: int = 1,
        drives: Sequence[str] = ("1-8=generic",),
        extra: str = "",
    ):
        self.stack = stack
        self.simulators = [
            stack.enter_context(Simulator(*drives, "--baud", baud, "--format", "8N1"))
            for _ in range(lines)
        ]
        config = HEAD + extra
        for number, simulator in enumerate(self.simulators):
            config += (
                f"[line bus{number}]\n{simulator.start().line_keys}\n"
                "format = 8N1\ntimeout = 200ms\nretries = 1\nmax_wait = 60s\n"
                f"[route bus{number}]\nlisten = plc\nline = bus{number}\n"
                f"unit = {10 * number + 1}-{10 * number + 9}\nto_unit = 1\n"
            )
        self.gateway = stack.enter_context(Gateway(config)).start()
        stack.callback(self.check_silence)
        if self.page_is_open:
            self.beside(self.refresh_page)

    def check_silence(self) -> None:
        early = sum(simulator.state()["early_requests"] for simulator in self.simulators)
        assert early == 0, f"{early} frames were sent before t3.5"

    def beside(self, work: Callable[[threading.Event], object]) -> None:
        """Runs `work` in a thread until the event is set, at the plant's end."""
        ended = threading.Event()
        thread = threading.Thread(target=work, args=(ended,))
        thread.start()
        self.stack.callback(thread.join)
        self.stack.callback(ended.set)

    def refresh_page(self, ended: threading.Event) -> None:
        while not ended.wait(0.5):
            fetch(f"http://127.0.0.1:{self.gateway['http_port']}/status.json")

    def cpu_seconds(self) -> float:
        return int(Path(f"/proc/{self.gateway.process.pid}/schedstat").read_text().split()[0]) / 1e9

    def poll(self, reads: Sequence[Read], ended: Callable[[], bool]) -> Iterator[Read]:
        """One client for each read asks again and again. Yields the reads that were answered."""
        with selectors.DefaultSelector() as ready:
            for read in reads:
                client = self.gateway.modbus()
                ready.register(client.sock, selectors.EVENT_READ, (client, read))
                client.send(read.unit, read_request(read.address, read.count))
            while not ended():
                for key, _ in ready.select(0.05):
                    client, read = key.data
                    reply = client.receive()[2]
                    if reply[0] == 3:
                        assert registers(reply)[0] == read.address, f"a wrong answer to {read}"
                        yield read
                    else:
                        time.sleep(0.0005)
                    client.send(read.unit, read_request(read.address, read.count))

    def measure(
        self, reads: Sequence[Read], warm: float = 0.5, seconds: float = 5
    ) -> tuple[dict[int, float], float]:
        """Answers a second for each line, and the gateway's CPU time for each answer."""
        start = time.monotonic() + warm
        counts = {read.unit // 10: 0 for read in reads}
        spent = 0.0
        for read in self.poll(reads, lambda: time.monotonic() > start + seconds):
            if time.monotonic() >= start:
                spent = spent or self.cpu_seconds()
                counts[read.unit // 10] += 1
        cost = (self.cpu_seconds() - spent) / sum(counts.values())
        return {line: count / seconds for line, count in counts.items()}, cost

    def waits_for_wire(self, rounds: int, act: Callable[[int], float], frame: str) -> list[float]:
        """Behind 16 pollers: from each moment that `act` returns to the next such frame."""
        reads = [Read(1 + number % 8, 10 * number, 10) for number in range(16)]
        self.beside(lambda ended: sum(1 for _ in self.poll(reads, ended.is_set)))
        path = self.gateway.folder / "trace"
        socket = self.gateway.control_socket
        with path.open("w") as output, subprocess.Popen(
            [BIN / "gatewayctl", "--socket", socket, "trace", "bus0", "--json"],
            stdout=output,
            stderr=subprocess.DEVNULL,
        ) as trace:
            wait_until(path.read_text)
            moments = [act(number) for number in range(rounds)]
            time.sleep(0.1)
            trace.terminate()
        sent = [
            entry["time_us"] / 1e6
            for entry in map(json.loads, path.read_text().splitlines())
            if entry["traffic"] == "request" and entry["bytes"].startswith(frame)
        ]
        assert len(sent) == rounds
        return [(at - moment) / exchange_time(19200, 10) for at, moment in zip(sent, moments)]


def share(plant: Plant, baud: int, reads: Sequence[Read], **timing: float) -> float:
    return min(plant.measure(reads, **timing)[0].values()) * exchange_time(baud, reads[0].count)


def one_client(stack: contextlib.ExitStack) -> float:
    """one client at 19200 baud, share of the limit"""
    return share(Plant(stack), 19200, [Read(1, 10, 2)])


def eight_drives(stack: contextlib.ExitStack) -> float:
    """8 clients on 8 drives at 115200 baud, share of the limit"""
    return share(Plant(stack, 115200), 115200, [Read(unit, 10, 2) for unit in range(1, 9)])


def same_read(stack: contextlib.ExitStack) -> float:
    """8 clients with the same read, times the limit"""
    return share(Plant(stack), 19200, [Read(1, 10, 10)] * 8)


def dead_drive(stack: contextlib.ExitStack) -> float:
    """one drive of 8 switched off, share of the limit"""
    return share(
        Plant(stack, drives=["1-7=generic"]),
        19200,
        [Read(unit, 10, 2) for unit in range(1, 9)],
        warm=3,
        seconds=12,
    )


def sixteen_lines(stack: contextlib.ExitStack) -> float:
    """16 lines at once at 19200 baud, the slowest one's share of its limit"""
    return share(Plant(stack, lines=16), 19200, [Read(10 * line + 1, 10, 2) for line in range(16)])


def control_write(stack: contextlib.ExitStack) -> float:
    """a high-priority write behind 16 pollers, median wait in reads"""
    plant = Plant(stack)
    client = plant.gateway.modbus("control_port")

    def write(number: int) -> float:
        time.sleep(0.011 * (1 + number % 7))
        moment = time.time()
        client.write(1, 900, number)
        return moment

    return statistics.median(plant.waits_for_wire(60, write, "01 06"))


def stop_delay(stack: contextlib.ExitStack) -> float:
    """from the watchdog's end to the stop on the wire, 16 pollers, longest of 40, in reads"""
    plant = Plant(stack, drives=["1-8=generic", "10=vacon100"], extra=WATCHED)
    client: ModbusClient = plant.gateway.modbus("control_port")

    def abandon_motor(number: int) -> float:
        client.write(10, 2000, 4)
        client.write(10, 2000, 1)
        time.sleep(0.003 * (number % 9))
        heard = time.time()
        client.read(10, 2100)
        time.sleep(0.3)
        return heard + 0.2

    return max(plant.waits_for_wire(40, abandon_motor, "0A 06 07 D0 00 08"))


def crowd(stack: contextlib.ExitStack, clients: int) -> tuple[float, float]:
    """Peak resident MiB, and CPU seconds for each request, with that many busy clients."""
    plant = Plant(stack, 115200)
    reads = [Read(1 + number % 8, number, 2) for number in range(clients)]
    cost = plant.measure(reads, warm=2, seconds=8)[1]
    return plant.gateway.proc_status("VmHWM") / 1024, cost


def memory_32(stack: contextlib.ExitStack) -> float:
    """32 busy clients, peak resident MiB"""
    return crowd(stack, 32)[0]


def memory_1000(stack: contextlib.ExitStack) -> float:
    """1000 busy clients, peak resident MiB"""
    return crowd(stack, 1000)[0]


def cpu_growth(stack: contextlib.ExitStack) -> float:
    """CPU for each request at 1000 clients over that at 100"""
    with contextlib.ExitStack() as first:
        few = crowd(first, 100)[1]
    many = crowd(stack, 1000)[1]
    print(f"{'':14}({few * 1e6:.0f} and {many * 1e6:.0f} microseconds)")
    return many / few


def idle(stack: contextlib.ExitStack) -> float:
    """wake-ups in 10 s with 32 idle clients, without systemd's watchdog"""
    simulator = stack.enter_context(Simulator("1=generic")).start()
    gateway = stack.enter_context(Gateway(HEAD + f"[line bus0]\n{simulator.line_keys}\n"))
    gateway.start_unmanaged()
    for _ in range(32):
        gateway.modbus("control_port").read(1, 0)
    time.sleep(0.5)
    before = gateway.proc_status("voluntary_ctxt_switches")
    time.sleep(10)
    return gateway.proc_status("voluntary_ctxt_switches") - before


BARS: dict[Callable[[contextlib.ExitStack], float], tuple[float, float]] = {
    one_client: (0.96, 1.02),
    eight_drives: (0.92, 1.02),
    same_read: (7, 8.2),
    dead_drive: (0.88, 1.02),
    sixteen_lines: (0.9, 1.02),
    control_write: (0, 1),
    stop_delay: (0, 1.05),
    memory_32: (0, 5),
    memory_1000: (0, 16),
    cpu_growth: (0, 2),
    idle: (0, 0),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the scenarios to run; all by default")
    parser.add_argument("--page", action="store_true", help="fetch the page's data twice a second")
    options = parser.parse_args()
    Plant.page_is_open = options.page
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    chosen = [
        scenario for scenario in BARS if scenario.__name__ in (options.names or [scenario.__name__])
    ]
    if len(chosen) < len(options.names):
        parser.error("the scenarios are " + ", ".join(scenario.__name__ for scenario in BARS))
    short = []
    for scenario in chosen:
        with contextlib.ExitStack() as stack:
            figure = scenario(stack)
        lowest, highest = BARS[scenario]
        print(
            f"{scenario.__name__:14}{figure:7.3f}  {scenario.__doc__} ({lowest} to {highest})",
            flush=True,
        )
        if not lowest <= figure <= highest:
            short.append(scenario.__name__)
    print("short: " + ", ".join(short) if short else "every bar holds")
    return bool(short)


if __name__ == "__main__":
    raise SystemExit(main())
