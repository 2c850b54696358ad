"""Clients that other people wrote."""

import contextlib
import re
import subprocess
import urllib.request
from typing import Any, Iterator

from .support import PATIENCE

_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url: str, **options: Any) -> str:
    with _WITHOUT_PROXY.open(urllib.request.Request(url, **options)) as reply:
        return str(reply.read().decode())


def mbpoll(port: int, unit: int, address: int, *values: int, count: int = 1,
           kind: str = "4") -> subprocess.CompletedProcess[str]:
    """Reads once at a wire address, or writes `values`. `kind` is mbpoll's -t, such as 4:int."""
    command = ["mbpoll", "-1", "-0", "-B", "-o", "10", "-p", port, "-a", unit, "-r", address,
               "-t", kind]
    command += ["127.0.0.1", "--", *values] if values else ["-c", count, "127.0.0.1"]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE)


def mbpoll_read(port: int, unit: int, address: int, count: int = 1, kind: str = "4") -> list[int]:
    done = mbpoll(port, unit, address, count=count, kind=kind)
    assert done.returncode == 0, done.stderr
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.M)]


@contextlib.contextmanager
def pymodbus_client(port: int, **options: Any) -> Iterator[Any]:
    """A connected ModbusTcpClient. Its calls take the unit as `slave=`."""
    from pymodbus.client import ModbusTcpClient  # slow to import, and few tests need it

    client = ModbusTcpClient("127.0.0.1", port=port, timeout=PATIENCE, **options)
    assert client.connect(), f"pymodbus cannot connect to port {port}"
    try:
        yield client
    finally:
        client.close()
