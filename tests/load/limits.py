"""Scenarios: what input past its limit costs, and how the cost grows below the limit."""

import contextlib
import functools
import json
from pathlib import Path
from typing import Callable

import oversized
from harness import Gateway, fetch
from harness.mqtt import Bridge
from oversized import BACKUP, DRIVE, LINE, LISTEN, Outcome, each_route, includes, numbered, text

Shape = Callable[[contextlib.ExitStack, int], Outcome]
TRIES = 3


@functools.cache
def refusals() -> dict[str, Outcome]:
    outcomes = {}
    for name, (case, said) in oversized.CASES.items():
        with contextlib.ExitStack() as stack:
            outcomes[name] = outcome = case(stack, said)
        assert said in outcome.text and outcome.status != 0, f"{name}: {outcome.text[:2000]}"
    return outcomes


def worst(figures: dict[str, float]) -> float:
    names = sorted(figures, key=figures.__getitem__, reverse=True)
    leaders = ", ".join(f"{figures[name]:.2f} for '{name}'" for name in names[:3])
    print(f"{'':15}({len(names)} cases; {leaders})")
    return figures[names[0]]


def refusal_cpu(_: contextlib.ExitStack) -> float:
    """input past a limit: the dearest refusal, in CPU seconds"""
    return worst({name: outcome.cpu for name, outcome in refusals().items()})


def refusal_time(_: contextlib.ExitStack) -> float:
    """the slowest refusal, in seconds"""
    return worst({name: outcome.seconds for name, outcome in refusals().items()})


def refusal_memory(_: contextlib.ExitStack) -> float:
    """the largest refusal, peak resident MiB"""
    return worst({name: outcome.mib for name, outcome in refusals().items()})


def in_file(reader: Callable[..., Outcome], content: Callable[[int], str], said: str) -> Shape:
    def shape(stack: contextlib.ExitStack, count: int) -> Outcome:
        outcome = reader(text(lambda: content(count)), stack, said)
        assert said in outcome.text, outcome.text[:2000]
        return outcome

    return shape


def config(content: Callable[[int], str], said: str = "no mistakes") -> Shape:
    return in_file(oversized.as_config, content, said)


def profile(content: Callable[[int], str], said: str = "no mistakes") -> Shape:
    return in_file(oversized.as_profile, lambda n: "[profile]\nextends = ic7\n" + content(n), said)


def drives(count: int) -> str:
    return numbered("[line l{n}]\ndevice = tty{n}\n", 32) + "".join(
        f"[drive d{n}]\nline = l{n % 32}\nunit = {1 + n // 32}\nprofile = agile\n"
        for n in range(count))


def ranges(count: int, keys: str = "") -> str:
    return numbered("[line l{n}]\ndevice = tty{n}\n"
                    f"[drive d{{n}}_]\nline = l{{n}}\nunit = 1-240\nprofile = agile\n{keys}", count)


def routes(count: int, source: bool) -> str:
    return LISTEN + ranges(1) + "".join(
        f"[route r{n}]\nlisten = m\nunit = 1-240\nline = l0\nwatchdog = 1s\n"
        + (f"from = 10.0.{n // 256}.{n % 256}\n" if source else "") for n in range(count))


def images(count: int) -> str:
    return ranges(1) + numbered("[image i{n}]\ndrives = d0_1-d0_240\nstale = 60s\n", count)


def drop_ins(stack: contextlib.ExitStack, count: int) -> Outcome:
    def write(path: Path) -> None:
        path.write_text(includes("*.conf"))
        for n in range(count):
            (path.parent / f"{n}.conf").write_text(f"[line l{n}]\ndevice = tty{n}\n")

    outcome = oversized.as_config(write, stack, "")
    assert f"lines: {count}" in outcome.text, outcome.text
    return outcome


def state(count: int) -> str:
    record = {"port": "tty", "sys": 0, "state": "tripped", "controller": "::1", "fed_on": "",
              "watchdog_ms": 1000, "on_loss": "stop", "word": 0, "presumed": False}
    drives = [record | {"line": f"l{n % 32}", "unit": 1 + n // 32} for n in range(count)]
    return json.dumps({"version": 1, "drives": drives})


def tripped(stack: contextlib.ExitStack, count: int) -> Outcome:
    gateway = stack.enter_context(Gateway(drives(count)))
    gateway.state_file.write_text(state(count))
    outcome = oversized.start_and_await(gateway, "is ready")
    assert gateway.failsafe_states().count("tripped") == count
    return outcome


def events(stack: contextlib.ExitStack, count: int) -> Outcome:
    """Only the oldest event fits the query, so the whole file is searched."""
    def act() -> str:
        gateway.start()
        return fetch(f"http://127.0.0.1:{gateway['http_port']}/events.json?drive=d0")

    gateway = stack.enter_context(Gateway(
        "[gateway]\nstate_dir = .\nhttp = 127.0.0.1:{http_port}\n" + LINE))
    (gateway.folder / "events.jsonl").write_text("".join(
        f'{{"format":1,"id":{n + 1},"time":"2026-02-28T21:00:00.000Z","kind":"fault",'
        f'"level":"error","drive":"d{n}","line":"a","client":null,"text":"x","detail":null}}\n'
        for n in range(count)))
    outcome = oversized.observe(gateway, act)
    assert len(json.loads(outcome.text)["events"]) == 1, outcome.text
    return outcome


def topics(count: int) -> str:
    names = {f"t/drive/{count - n:06}": "drive" for n in range(count)}
    return json.dumps({"format": 1, "broker": "", "prefix": "t", "topics": names})


def recalled(stack: contextlib.ExitStack, count: int) -> Outcome:
    """In falling order, so that each topic goes before all the others."""
    gateway = stack.enter_context(Gateway("[mqtt]\nbroker = 127.0.0.1:{port}\ntopic = t\n"))
    bridge = stack.enter_context(Bridge(gateway))
    bridge.state.mkdir()
    (bridge.state / "topics.json").write_text(
        topics(count).replace('""', f'"127.0.0.1:{gateway["port"]}"'))
    return oversized.start_and_await(bridge, "publishes to")


def overview(stack: contextlib.ExitStack, count: int) -> Outcome:
    """One long line, as from a large plant."""
    line = json.dumps({"result": {"drives": [{"text": "x" * 1000}] * count}})
    return oversized.to_bridge(lambda: line, stack, "the gateway answers")


# Each shape with a count near its limit. It is compared with a tenth of that.
SHAPES: dict[str, tuple[Shape, int]] = {
    "drives": (config(drives), 7900),
    "ranges": (config(ranges), 30),
    "ranges with mistakes": (config(lambda n: ranges(n, numbered("k{n} = 1\n", 60)), "key"), 30),
    "drives that clash": (config(lambda n: LINE + numbered(
        "[drive d{n}]\nline = a\nunit = 1\n", n), "are both unit"), 8000),
    "routes": (config(lambda n: routes(n, True)), 7900),
    "routes that clash": (config(lambda n: routes(n, False), "both claim"), 7900),
    "images": (config(images), 60),
    "drop-ins": (drop_ins, 250),
    "keys": (config(lambda n: LINE + numbered("k{n} = 1\n", n), "unknown key"), 8000),
    "mistakes": (config(lambda n: LINE + "a\n" * n, "more"), 1_000_000),
    "one long value": (config(lambda n: f"{DRIVE}control = {'a, ' * n}\n", "control"), 1_000_000),
    "parameters": (profile(lambda n: "".join(
        f"[parameter {20000 + k}]\nname = p{k}\ntype = u16\naddress = {30000 + k}\n"
        for k in range(n))), 8000),
    "fault texts": (profile(lambda n: "[fault_texts]\n" + numbered("{n} = text\n", n)), 8000),
    "codes": (profile(lambda n: "[parameter 400]\ncodes = " + "1: a, " * n), 600_000),
    "registers": (in_file(functools.partial(oversized.as_named, each_route("view = ./x", 200)),
                          lambda n: "[view]\n" + numbered("[register {n}]\nvalue = 1\n", n),
                          "no mistakes"), 1000),
    "backup": (in_file(oversized.as_backup, lambda n: BACKUP + numbered(
        "register {n} = raw 1\n", n) + "6 = x\n[end]\n", "6 = x"), 8000),
    "mbusd": (in_file(oversized.as_mbusd, lambda n: "wait = 1\nwait = 2\n" * n, "wait"), 3600),
    "tripped drives": (tripped, 7900),
    "events": (events, 100_000),
    "topics": (recalled, 50_000),
    "overview": (overview, 30_000),
}


def least_cpu(shape: Shape, count: int) -> float:
    times = []
    for _ in range(TRIES):
        with contextlib.ExitStack() as stack:
            times.append(shape(stack, count).cpu)
    return min(times)


def input_growth(_: contextlib.ExitStack) -> float:
    """CPU time for input near its limit over that for a tenth of it, in the worst shape"""
    return worst({name: least_cpu(shape, count) / least_cpu(shape, count // 10)
                  for name, (shape, count) in SHAPES.items()})
