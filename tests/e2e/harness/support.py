"""Waiting, ports and paths."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, TypeVar

T = TypeVar("T")

SOURCE = Path(__file__).resolve().parents[3]
BIN = Path(os.environ.get("GATEWAYD_BIN", SOURCE / "build/bin")).resolve()

# Seconds to wait for what should happen at once. Only a failing test waits that long.
PATIENCE = 20.0

_reservations: list[socket.socket] = []


def wait_until(condition: Callable[[], T | None], what: str = "", timeout: float = PATIENCE) -> T:
    """Returns the first true value of `condition()`, or fails with `what` it waited for."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s for {what or condition}"
        time.sleep(0.01)
    return value


def free_port() -> int:
    """A loopback port on which nobody listens, and which no parallel test will be given.

    It stays bound, so the kernel hands it to nobody else. A server with SO_REUSEADDR can still
    listen on it, since this socket never does.
    """
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    _reservations.append(reservation)
    return int(reservation.getsockname()[1])


def release_ports() -> None:
    while _reservations:
        _reservations.pop().close()


def together(*jobs: Callable[[], T]) -> list[T]:
    """Runs each function in a thread of its own, and returns their results in order."""
    with ThreadPoolExecutor(len(jobs)) as threads:
        return [future.result() for future in [threads.submit(job) for job in jobs]]
