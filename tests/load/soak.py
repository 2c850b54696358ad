"""A plant under abuse, judged by its simulated drives and motors. See docs/testing.md."""

import argparse
import contextlib
import functools
import math
import threading
import time
from typing import Callable

from harness import Gateway, wait_until
from harness.mqtt import Bridge
from soak_config import PLC_IMAGES, configuration, images_of
from soak_controllers import Controller
from soak_faults import Faults
from soak_hands import PATIENCE, AgileHand, CommonHand, FileHand, Hand, ImageHand
from soak_observers import Mqtt, Panel
from soak_plant import PROTOCOLS, Line
from soak_resources import Gauge
from soak_tally import Promise, Tally
from soak_users import User

LOOK_EVERY = 0.1
OVERTIME = 120.0  # for a short run that has not yet put every promise to the test


class Soak:
    def __init__(self, stack: contextlib.ExitStack):
        self.tally = Tally()
        self.lines = [Line(stack, self.tally, index) for index in range(len(PROTOCOLS))]
        self.drives = [drive for line in self.lines for drive in line.drives]
        self.mqtt = Mqtt(stack, self.tally)
        config = configuration(self.lines, self.mqtt.broker.port, 0)
        self.gateway = stack.enter_context(Gateway(config)).start()
        self.bridge = stack.enter_context(Bridge(self.gateway)).start()
        self.images = images_of(self.lines)
        self.panel = Panel(self.tally, self.gateway, self.images)
        self.over = threading.Event()

    def hands(self) -> list[Hand]:
        hands: list[Hand] = []
        views: dict[int, type[Hand]] = {
            PLC_IMAGES + 1: CommonHand, PLC_IMAGES + 2: AgileHand, PLC_IMAGES + 3: FileHand}
        for unit, drives in self.images.items():
            if unit in views:
                hands += [views[unit](self.tally, self.gateway, [drive]) for drive in drives]
            else:
                hands.append(ImageHand(self.tally, self.gateway, drives, unit))
        return hands

    def start_work(self) -> list[threading.Thread]:
        work: dict[str, Callable[[], None]] = {}
        faults = Faults(self.tally, self.gateway, self.lines, self.mqtt)
        for fault, interval in faults.schedule():
            work[fault.__name__] = functools.partial(faults.repeat, fault, interval)
        for hand in self.hands():
            work[f"controller {hand.source} ({hand.kind.value})"] = Controller(hand, self.mqtt).run
        for drive in self.drives:
            for by_vabus in (False, True):
                user = User(self.tally, self.gateway, drive, by_vabus)
                work[f"client {user.source} of {drive.name}"] = user.run
        return [self.tally.start(name, job) for name, job in work.items()]

    def keep_looking(self, *looks: Callable[[], None]) -> None:
        while not self.over.is_set():
            for look in looks:
                look()
            self.tally.pause(LOOK_EVERY)

    def is_all_reported(self) -> bool:
        return all(drive.in_image and self.mqtt.sight_of(drive) for drive in self.drives)

    def work_until(self, seconds: float, answers: float, gauges: list[Gauge]) -> None:
        tally, began_at = self.tally, time.monotonic()
        workers = self.start_work()
        due_at = math.inf
        while not tally.ending.wait(0.5):
            for gauge in gauges:
                gauge.sample()
            now = time.monotonic()
            if now - began_at >= seconds or tally[Promise.RIGHT_ANSWER] >= answers:
                due_at = min(due_at, now)
            if now >= due_at + (OVERTIME if tally.untested() else 0):
                tally.ending.set()
        for worker in workers:
            worker.join()
        tally.count("line faults", sum(line.simulator.state()["mishaps"] for line in self.lines))
        print(f"{tally[Promise.RIGHT_ANSWER]:,} checked answers in "
              f"{time.monotonic() - began_at:.0f} s.\n{tally.report()}")

    def run(self, seconds: float, answers: float, watch_memory: bool) -> list[str]:
        """Returns what went wrong."""
        tally = self.tally
        onlookers = [
            tally.start(name, functools.partial(self.keep_looking, *looks)) for name, looks in (
                ("the simulators", [line.look for line in self.lines]),
                ("the panel and MQTT", [self.panel.refresh, self.mqtt.refresh]))]
        try:
            wait_until(self.is_all_reported, "every motor in the images and on MQTT", PATIENCE)
            gauges = [Gauge(self.gateway, 8), Gauge(self.bridge, 1)]
            self.work_until(seconds, answers, gauges)
        finally:
            self.over.set()
            for onlooker in onlookers:
                onlooker.join()
        if tally.problems:
            return tally.problems + self.last_words()
        problems = [f"never put to the test: {what}" for what in tally.untested()]
        for gauge in gauges:
            try:
                wait_until(gauge.has_closed_all, f"{gauge.program.name} to close its descriptors")
            except AssertionError as problem:
                problems.append(str(problem))
            problems += gauge.judge(watch_memory)
        return problems

    def last_words(self) -> list[str]:
        """The end of the gateway's log, as far as it is about the drives that were named."""
        names = [f"{drive.name}:" for drive in self.drives
                 if f"{drive.name} " in self.tally.problems[0].replace(":", " ")]
        return [line for line in self.gateway.log().splitlines()
                if not names or any(name in line for name in names)][-10:]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--answers", type=int, default=1_000_000, metavar="N",
                        help="end after this many checked answers; a million by default")
    length.add_argument("--seconds", type=float, help="end after this time instead")
    parser.add_argument("--memory", action="store_true",
                        help="fail if it grows; for a long run, and not with ASan, which holds "
                        "freed memory back")
    options = parser.parse_args()
    limits = (math.inf, options.answers) if options.seconds is None else (options.seconds, math.inf)
    with contextlib.ExitStack() as stack:
        problems = Soak(stack).run(*limits, options.memory)
        print("\n".join(problems) or "Every promise was kept.")
    return bool(problems)


if __name__ == "__main__":
    raise SystemExit(main())
