"""Input past each stated limit. test_limits.py checks the refusals, and tests/load/limits.py
measures what they cost."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Callable, Iterable, NamedTuple

from harness import BIN, PATIENCE, Gateway, free_port, wait_until
from harness.mqtt import Bridge
from harness.programs import SANITIZER_REPORT, Program

MIB = 1 << 20
LINE = "[line a]\ndevice = tty\n"
DRIVE = LINE + "[drive d]\nline = a\nunit = 1\n"
LISTEN = "[listen m]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1502\n"
BACKUP = "[backup]\nformat = 1\nmodel = VONSCH UNIFREM\n[settings]\n"

# A child starts with its parent's peak memory, so a small process in between does the measuring.
MEASURE = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, usage.ru_maxrss)"""


class Outcome(NamedTuple):
    text: str  # what the program has said
    status: int | None  # None if it runs on
    cpu: float
    seconds: float
    mib: float


Maker = Callable[[Path], object]
Case = Callable[[contextlib.ExitStack, str], Outcome]


def folder_for(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gw")))


def command(program: str, *arguments: object) -> Outcome:
    words = [sys.executable, "-IS", "-c", MEASURE, *map(str, (BIN / program, *arguments))]
    began = time.monotonic()
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True,
                          stderr=subprocess.STDOUT, start_new_session=True) as process:
        try:
            text, _, figures = process.communicate(timeout=3 * PATIENCE)[0][:-1].rpartition("\n")
        except BaseException:
            os.killpg(process.pid, 9)
            raise
    status, cpu, kib = figures.split()
    assert int(status) >= 0 and not SANITIZER_REPORT.search(text), text
    return Outcome(text, int(status), float(cpu), time.monotonic() - began, int(kib) / 1024)


def cpu_of(program: Program) -> float:
    """By the process's own clock, which also counts the threads that have ended."""
    return time.clock_gettime(~program.process.pid << 3 | 2)


def observe(program: Program, act: Callable[[], str]) -> Outcome:
    began = time.monotonic()
    text = act()
    return Outcome(text, program.process.poll(), cpu_of(program), time.monotonic() - began,
                   program.proc_status("VmHWM") / 1024)


def start_and_await(program: Gateway | Bridge, said: str) -> Outcome:
    def act() -> str:
        program.start()
        wait_until(lambda: said in program.log(), said)
        return program.log()

    return observe(program, act)


# What a path can turn out to be.

def text(content: Callable[[], str]) -> Maker:
    return lambda path: path.write_text(content())


def zeros(path: Path) -> None:
    path.symlink_to("/dev/zero")


def sparse(path: Path) -> None:
    path.touch()
    os.truncate(path, 100 << 30)


def pour(write: Callable[[bytes], object], first: bytes = b"") -> None:
    """Writes one line until the reader hangs up, or for 1 GiB if it never does."""
    with contextlib.suppress(OSError):
        write(first)
        for _ in range(1024):
            write(b"x" * MIB)


def endless(path: Path) -> None:
    """A pipe that is full of one line."""
    def write() -> None:
        with contextlib.suppress(OSError), open(path, "wb", buffering=0) as pipe:
            pour(pipe.write)

    os.mkfifo(path)
    threading.Thread(target=write, daemon=True).start()


def numbered(pattern: str, count: int) -> str:
    return "".join(pattern.format(n=n) for n in range(count))


# Where that path is read.

def check(folder: Path) -> Outcome:
    return command("gatewayd", "--check", "--config", folder / "main")


def as_named(config: str, make: Maker, stack: contextlib.ExitStack, _: str) -> Outcome:
    """`config` names the file ./x."""
    folder = folder_for(stack)
    (folder / "main").write_text(config)
    make(folder / "x")
    return check(folder)


def as_config(make: Maker, stack: contextlib.ExitStack, _: str) -> Outcome:
    folder = folder_for(stack)
    make(folder / "main")
    return check(folder)


def as_mbusd(make: Maker, stack: contextlib.ExitStack, _: str) -> Outcome:
    make(path := folder_for(stack) / "x")
    return command("gatewayctl", "--socket", path.parent / "unused", "import-mbusd", path)


def as_backup(make: Maker, stack: contextlib.ExitStack, _: str) -> Outcome:
    gateway = stack.enter_context(Gateway(DRIVE + "profile = vonsch\n")).start()
    make(path := gateway.folder / "x")
    return command("gatewayctl", "--socket", gateway.control_socket, "diff", "d", path)


def as_kept(name: str, make: Maker, stack: contextlib.ExitStack, said: str) -> Outcome:
    gateway = stack.enter_context(Gateway("[gateway]\nstate_dir = .\n" + LINE))
    make(gateway.folder / name)
    return start_and_await(gateway, said)


def bridge_for(stack: contextlib.ExitStack) -> tuple[Bridge, Path]:
    """Neither its gateway nor its broker runs. Also gives the socket at which it will ask."""
    gateway = stack.enter_context(Gateway(f"[mqtt]\nbroker = 127.0.0.1:{free_port()}\ntopic = t\n"))
    return stack.enter_context(Bridge(gateway)), Path(f"{gateway.control_socket}.monitor")


def as_topics(make: Maker, stack: contextlib.ExitStack, said: str) -> Outcome:
    bridge = bridge_for(stack)[0]
    bridge.state.mkdir()
    make(bridge.state / "topics.json")
    return start_and_await(bridge, said)


def play_gateway(stack: contextlib.ExitStack, path: Path, word: bytes, line: bytes | None) -> None:
    """Answers the first request that has `word` in it with `line`, or else with an endless one."""
    def serve() -> None:
        with contextlib.suppress(OSError):
            while word not in (peer := peers.enter_context(server.accept()[0])).recv(4096):
                continue
            if line:
                peer.sendall(line + b"\n")
            else:
                pour(peer.sendall)

    peers = stack.enter_context(contextlib.ExitStack())
    server = stack.enter_context(socket.socket(socket.AF_UNIX))
    server.bind(str(path))
    server.listen()
    threading.Thread(target=serve, daemon=True).start()


def to_bridge(line: Callable[[], str], stack: contextlib.ExitStack, said: str) -> Outcome:
    bridge, path = bridge_for(stack)
    play_gateway(stack, path, b"overview", line().encode())
    return start_and_await(bridge, said)


def to_ctl(line: Callable[[], str], stack: contextlib.ExitStack, _: str) -> Outcome:
    play_gateway(stack, path := folder_for(stack) / "control", b"status", line().encode())
    return command("gatewayctl", "--socket", path, "status")


def to_gateway(where: str, first: bytes, stack: contextlib.ExitStack, said: str) -> Outcome:
    """Sends `first` and then an endless line, to a socket in its folder or to one of its ports."""
    def act() -> str:
        is_port = "port" in where
        with socket.socket(socket.AF_INET if is_port else socket.AF_UNIX) as peer:
            peer.settimeout(PATIENCE)
            peer.connect(("127.0.0.1", gateway[where]) if is_port else str(gateway.folder / where))
            pour(peer.sendall, first)
            answer = ""
            with contextlib.suppress(ConnectionError):
                answer = peer.recv(MIB).decode(errors="replace")
        wait_until(lambda: said in answer + gateway.log(), f"{said!r} after {answer!r}")
        return answer + gateway.log()

    gateway = stack.enter_context(Gateway(
        "[gateway]\nhttp = 127.0.0.1:{http_port}\n[mqtt]\nbroker = 127.0.0.1:{broker_port}\n"
        "[listen m]\nprotocol = modbus-tcp\nbind = 127.0.0.1:{port}\n"
        "[listen v]\nprotocol = vabus-tcp\nbind = 127.0.0.1:{vabus_port}\n")).start()
    return observe(gateway, act)


def as_words(words: Iterable[str], stack: contextlib.ExitStack, _: str) -> Outcome:
    gateway = stack.enter_context(Gateway(DRIVE + "profile = vonsch\n")).start()
    return command("gatewayctl", "--socket", gateway.control_socket, *words)


# Configurations of many files. Each gets the main file's path.

def beside(main: str, name: str, make: Maker, count: int) -> Maker:
    """`main`, and `count` others, whose `name` has their number in place of {n}."""
    def write(path: Path) -> None:
        path.write_text(main)
        for n in range(count):
            make(path.parent / name.format(n=n))

    return write


def includes(*items: str) -> str:
    return f"[gateway]\ninclude = {', '.join(items)}\n"


def chain(link: Callable[[int], str]) -> Maker:
    """The file x and 99 more, each of which names the next."""
    return lambda path: [
        (path.parent / f"x{n or ''}").write_text(link(n + 1)) for n in range(100)]


def each_drive(key: str, count: int) -> str:
    return numbered(f"[line {{n}}]\ndevice = tty{{n}}\n"
                    f"[drive {{n}}]\nline = {{n}}\nunit = 1\n{key}\n", count)


def each_route(key: str, count: int) -> str:
    route = f"[route r{{n}}]\nlisten = m\nunit = {{n}}\nline = a\nto_unit = 1\n{key}\n"
    return LISTEN + LINE + numbered(route, count)


def spellings(count: int) -> list[str]:
    """Different paths of the file ./x."""
    return ["." + "/" * (n + 1) + "x" for n in range(count)]


as_include = partial(as_named, includes("x"))
as_profile = partial(as_named, DRIVE + "profile = ./x\n")
as_view = partial(as_named, each_route("view = ./x", 1))
as_password = partial(as_named, DRIVE + "profile = vonsch\npassword_file = x\n")
as_state = partial(as_kept, "control.state")
as_events = partial(as_kept, "events.jsonl")

DEVICE, PIPE, LARGE = "it is a device", "a pipe that nothing writes to", "larger than 4 MiB"
TOGETHER = "the profiles, views and password files together are larger than 8 MiB"
NO_PLAIN_FILE = "it is no plain file of a sensible size"

# What each reader says of /dev/zero, a pipe without a writer, an endless line and a sparse file.
ODD_FILES: dict[str, tuple[Callable[..., Outcome], str, str, str | None, str]] = {
    "configuration": (as_config, DEVICE, PIPE, LARGE, LARGE),
    "include": (as_include, DEVICE, DEVICE, None, LARGE),
    "profile": (as_profile, DEVICE, PIPE, LARGE, LARGE),
    "view": (as_view, DEVICE, PIPE, LARGE, LARGE),
    "password": (as_password, DEVICE, PIPE, "longer than 4095", "longer than 4095"),
    "mbusd": (as_mbusd, DEVICE, PIPE, "larger than 64 KiB", "larger than 64 KiB"),
    "backup": (as_backup, LARGE, PIPE, LARGE, LARGE),
    "state": (as_state, NO_PLAIN_FILE, NO_PLAIN_FILE, None, NO_PLAIN_FILE),
    "events": (as_events, "symbolic links", "is no plain file", None, "larger than 32 MiB"),
    "topics": (as_topics, "File too large", "File too large", None, "File too large"),
}

# Each name has a case, and what the program must say.
CASES: dict[str, tuple[Case, str]] = {
    f"{name}: {make.__name__}": (partial(reader, make), said)
    for name, (reader, *answers) in ODD_FILES.items()
    for make, said in zip((zeros, os.mkfifo, endless, sparse), answers) if said
}


def add(name: str, said: str, case: Callable[..., Outcome], *arguments: object) -> None:
    CASES[name] = (partial(case, *arguments), said)


def filled(head: str, piece: str, size: int = 4 * MIB, tail: str = "") -> Callable[[], str]:
    return lambda: head + piece * ((size - len(head + tail)) // len(piece)) + tail


add("configuration: sections", "8192 sections at most", as_config,
    text(lambda: numbered("[drive {n}]\n", 200_000)))
add("configuration: keys", "8192 keys at most", as_config,
    text(lambda: LINE + numbered("{n}=\n", 500_000)))
add("configuration: two million mistakes", "and 2097041 more", as_config, text(filled(LINE, "a\n")))
add("configuration: brackets", "a section starts with", as_config, text(filled(LINE, "[=")))
add("configuration: ranges", "counting each drive of a range", as_config,
    text(lambda: LINE + numbered("[drive d{n}_]\nline = a\nunit = 1-247\n", 8000)))
add("configuration: a long range", "a range of drives may have 4096 bytes", as_config,
    text(filled(LINE + "[drive d]\nline = a\nunit = 1-247\nprofile = ", "x")))
add("include: loop", "this is a loop", as_include, text(lambda: includes("main")))
add("include: chain", "nested 4 deep", as_include, chain(lambda n: includes(f"x{n}")))
add("include: fan", "this is a loop", as_config,
    beside(includes("*.conf"), "{n}.conf", text(lambda: includes(*["*.conf"] * 64)), 255))
add("include: files", "256 files at most", as_config,
    beside(includes("*.conf"), "{n}.conf", Path.touch, 1000))
add("include: patterns", "may search 100000 names", as_config,
    beside(includes("*.conf"), "{n}.conf", text(lambda: includes(*["*.none"] * 64)), 255))
add("include: large files", LARGE, as_config,
    beside(includes(*["*.conf"] * 64), "{n}.conf", sparse, 255))
add("profile: loop", "one extends itself", as_profile, text(lambda: "[profile]\nextends = ./x\n"))
add("profile: chain", "too many files extend", as_profile,
    chain(lambda n: f"[profile]\nextends = ./x{n}\n"))
add("profile: a long list", "of at most 64 items", as_profile,
    text(filled("[profile]\n[link]\nbauds = ", "9600,")))
add("profile: many pipes", "an earlier one has not been written", as_config,
    beside(each_drive("profile = ./{n}", 64), "{n}", os.mkfifo, 64))
add("profile: many large ones", TOGETHER, as_named,
    each_drive("profile = {{}}", 64).format(*spellings(64)), text(filled("[profile]\n", "; \n")))
add("view: many large ones", TOGETHER, as_named,
    each_route("view = {{}}", 64).format(*spellings(64)), text(filled("[view]\n", "; \n")))
add("view: many full of mistakes", "expected key = value", as_named,
    each_route("view = {{}}", 64).format(*spellings(64)), text(filled("[view]\n", "a\n")))
add("view: registers", "1024 [register] sections at most", as_view,
    text(lambda: "[view]\n" + numbered("[register {n}]\nvalue = 1\n", 8000)))
add("password: many pipes", "an earlier one has not been written", as_named,
    each_drive("profile = vonsch\npassword_file = x", 64), os.mkfifo)
add("backup: settings", "8192 keys at most", as_backup,
    text(lambda: BACKUP + numbered("{n} = raw 1\n", 60_000) + "[end]\n"))
add("state: deep", "maximum parsing depth", as_state, text(filled("", "[", 100_000)))
add("state: wide", "too much memory", as_state, text(filled("[", "{},", 16 * MIB, "{}]")))
add("state: numbers", "no version", as_state, text(filled("[", "1,", 7 * MIB, "1]")))
add("topics: deep", "it is damaged", as_topics, text(filled("", "[", 100_000)))
add("topics: wide", "it is damaged", as_topics,
    text(filled('{"format":1,"topics":[', "{},", 16 * MIB, "{}]}")))
add("topics: one string", "it is damaged", as_topics,
    text(filled('{"format":1,"topics":"', "x", 64 * MIB, '"}')))
add("gatewaymqtt: endless", "its answer is too long", to_bridge, lambda: "")
add("gatewayctl: endless", "its answer is too long", to_ctl, lambda: "")
for reader_name, reader in (("gatewaymqtt", to_bridge), ("gatewayctl", to_ctl)):
    add(f"{reader_name}: deep", "no JSON object", reader, filled("", "[", 100_000))
    add(f"{reader_name}: wide", "no JSON object", reader,
        filled('{"result":[', "{},", 16 * MIB, "{}]}"))
for socket_name in ("control", "control.monitor"):
    add(f"{socket_name}: endless", "the request is too long", to_gateway, socket_name, b"")
    add(f"{socket_name}: deep", "is a JSON object", to_gateway, socket_name, b"[" * 4000 + b"\n")
add("http: endless query", "400 Bad Request", to_gateway, "http_port", b"GET /events.json?drive=")
add("http: endless body", "413", to_gateway, "http_port",
    b"POST / HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n")
add("modbus: endless", "another protocol", to_gateway, "port", bytes.fromhex("0001 0000 FFFF 01"))
add("vabus: endless", "another protocol", to_gateway, "vabus_port", b"")
add("words: digits", "it is too large", as_words, ["write", "d", "5", "9" * 100_000])
add("words: list", "--units cannot be", as_words, ["scan", "a", "--units", "1," * 50_000])
add("words: name", "too long", as_words, ["read", "d" * 100_000, "5"])
add("words: count", "usage:", as_words, ["import-mbusd", *["x"] * 10_000])
