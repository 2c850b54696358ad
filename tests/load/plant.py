"""The benchmark's plant: simulated lines behind a gateway, and clients that keep them busy."""

import contextlib
import json
import selectors
import subprocess
import threading
import time
from dataclasses import dataclass
from typing import Callable, Iterator, Sequence

from harness import BIN, Gateway, Simulator, fetch, read_request, registers, wait_until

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
        timing: str = "timeout = 200ms\nretries = 1\nmax_wait = 60s\n",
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
                f"format = 8N1\n{timing}"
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
        """The first screen's requests, four times as often as one page sends them."""
        url = f"http://127.0.0.1:{self.gateway['http_port']}/"
        after = ""
        while not ended.wait(0.5):
            fetch(url + "overview.json")
            events = json.loads(fetch(f"{url}events.json?kind=fault,trip{after}"))
            after = f"&after={events['last_id']}"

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
                spent = spent or self.gateway.cpu_seconds()
                counts[read.unit // 10] += 1
        cost = (self.gateway.cpu_seconds() - spent) / sum(counts.values())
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
