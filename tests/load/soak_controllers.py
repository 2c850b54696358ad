"""The programs that run the soak's motors, and the judges of what those motors do.

Each motor has one controller, which so knows what it may do. A round halts the motors, runs them,
and ends the run in one of four ways.
"""

import random
import time
from typing import Callable, Sequence

from soak_faults import power_cut_time
from soak_hands import PATIENCE, Command, Hand, ImageHand
from soak_observers import Mqtt
from soak_plant import WATCHDOG, Drive, Sight
from soak_tally import Broken, Promise


class Controller:
    def __init__(self, hand: Hand, mqtt: Mqtt):
        self.hand, self.mqtt = hand, mqtt
        self.tally, self.drives = hand.tally, hand.drives
        self.chance = random.Random(hand.source)
        self.hz = 0.0
        # The count of starts that each motor must keep. One whose run has failed has none.
        self.starts = {drive: 0 for drive in self.drives}
        self.running: list[Drive] = []  # the motors that must run on
        self.run_at = time.monotonic()

    # The judges

    def may_have_stopped(self, drive: Drive) -> bool:
        return (drive.powered_at >= self.run_at or drive.answers.any_since(self.run_at)
                or self.hand.requests.any_since(self.run_at))

    def judge_motors(self) -> None:
        for drive, starts in self.starts.items():
            if drive.steady[0].starts != starts:
                lost_power = drive.powered_at >= self.run_at
                raise Broken(Promise.NO_RESTART if lost_power else Promise.ONLY_RUNS_START,
                             f"{drive.name} has started")
        for drive in [drive for drive in self.running if not drive.steady[0].driven]:
            if not self.may_have_stopped(drive):
                raise Broken(Promise.HEALTHY_RUNS_ON, f"{drive.name} has stopped")
            self.running.remove(drive)
            self.tally.count("runs ended by a power cut or by a silence of the watchdog's length")

    def release(self) -> list[Drive]:
        """From now on the motors may stop. Returns those that have run on until now."""
        for drive in self.drives:
            drive.look()
        self.judge_motors()
        running, self.running = self.running, []
        self.tally.count(Promise.HEALTHY_RUNS_ON, len(running))
        return running

    def judge_confirmed(self, drive: Drive, is_so: bool, promise: Promise, what: str,
                        asked_at: float) -> bool:
        if not is_so:
            drive.blame(promise, f"{what} is confirmed, but it is {drive.steady[0]}", asked_at)
        elif not isinstance(self.hand, ImageHand):
            self.tally.count(self.hand.kind)
        return is_so

    # Waiting

    def cycle(self, scans: bool = True) -> None:
        self.tally.pause(self.hand.scan_time)
        if scans:
            self.hand.scan()
        self.judge_motors()

    def hold(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until and not self.tally.ending.is_set():
            self.cycle()

    def demand(self, promise: Promise, drives: Sequence[Drive], holds: Callable[[Drive], bool],
               scans: bool = True) -> None:
        """Waits until it has held for each drive."""
        began_at = time.monotonic()
        waiting = list(drives)
        while waiting := [drive for drive in waiting if not holds(drive)]:
            if time.monotonic() > began_at + PATIENCE:
                drive = waiting[0]
                raise Broken(promise, f"{drive.name} is {drive.look()}; the image has "
                             f"{drive.in_image}, and MQTT {self.mqtt.sight_of(drive)}")
            self.cycle(scans)
        # A motor that has lost its power shows nothing of what the gateway has done.
        self.tally.count(promise, sum(drive.powered_at < began_at for drive in drives))

    def await_reports(self) -> None:
        def fits(drive: Drive, sight: Sight | None) -> bool:
            return sight is not None and sight.fits(drive.steady[0])

        self.demand(Promise.IMAGE_AGREES, self.drives, lambda drive: fits(drive, drive.in_image))
        self.demand(Promise.MQTT_AGREES, self.drives,
                    lambda drive: fits(drive, self.mqtt.sight_of(drive)))

    # Commands

    def stop(self, command: Command) -> bool:
        """Returns whether every drive has taken it."""
        asked_at = time.monotonic()
        turned = [drive for drive in self.drives if drive.steady[0].driven]
        taken = self.hand.command(command, self.hz)
        for drive in taken:
            motor = drive.look()
            if not self.judge_confirmed(drive, not motor.driven, Promise.STOP_TAKEN, "a stop",
                                        asked_at):
                return False
            self.tally.count(Promise.STOP_TAKEN, drive in turned)
            self.starts.setdefault(drive, motor.starts)
        return len(taken) == len(self.drives)

    def halt(self) -> None:
        """Stops the motors, and ends any trip."""
        self.release()
        deadline = time.monotonic() + PATIENCE
        first = self.chance.choice([Command.STOP, Command.COAST])
        while not all(self.stop(command) for command in (first, Command.RESET, Command.STOP)):
            if time.monotonic() > deadline:
                raise Broken(Promise.RECOVERY, f"{self.drives[0].name} takes no stop and reset")
            self.cycle()
        self.tally.count(Promise.RECOVERY, len(self.drives))

    def draw_speed(self) -> float:
        """No speed comes back soon, so a motor that looks the same twice has been steady."""
        self.hz = 5 + (self.hz - 5 + self.chance.randint(1, 15) / 2) % 45
        return self.hz

    def await_speed(self, drives: Sequence[Drive]) -> None:
        def has_speed(drive: Drive) -> bool:
            return drive not in self.running or Sight(True, self.hz).fits(drive.steady[0])

        deadline = time.monotonic() + PATIENCE
        while slow := [drive for drive in drives if not has_speed(drive)]:
            if time.monotonic() > deadline:
                return slow[0].blame(Promise.RIGHT_ANSWER, f"{self.hz} Hz are confirmed, but it is "
                                     f"{slow[0].steady[0]}", time.monotonic())
            self.cycle()

    def start(self) -> None:
        self.release()
        self.tally.count(Promise.ONLY_RUNS_START, len(self.starts))
        self.starts.clear()
        self.run_at = time.monotonic()
        for drive in self.hand.command(Command.RUN, self.draw_speed()):
            motor = drive.look()
            if not motor.driven and self.may_have_stopped(drive):
                continue
            if self.judge_confirmed(drive, motor.driven, Promise.RIGHT_ANSWER, "a run",
                                    self.run_at):
                self.starts[drive] = motor.starts
                self.running.append(drive)
        self.await_speed(self.drives)

    # The ends of a run, besides the next halt

    def stop_in_passing(self) -> None:
        """The scans go on, so that no watchdog makes up for a stop that is lost."""
        running = self.release()
        self.hand.stop_in_passing()
        self.demand(Promise.STOP_KEPT, running, lambda drive: not drive.steady[0].running)
        self.hold(1)

    def get_lost(self) -> None:
        running = self.release()
        if closes := self.chance.random() < 0.5:
            self.hand.client.reset()
        self.demand(Promise.LOSS_STOPS, running, lambda drive: not drive.steady[0].running,
                    scans=False)
        if closes:
            self.hand.connect()
        self.hold(1)

    def lose_power(self) -> None:
        drive = self.chance.choice(self.drives)
        if not drive.line.breaker.acquire(blocking=False):
            return
        try:
            was_running = drive in self.running and drive.look().driven
            drive.cut_power()
            until = time.monotonic() + power_cut_time(self.chance)
            while time.monotonic() < until:
                self.cycle()
            drive.restore_power()
        finally:
            drive.line.breaker.release()
        self.tally.count("power cuts of one drive")
        self.await_reports()
        self.hand.set_speed(self.draw_speed())
        self.hold(1)
        self.release()
        self.tally.count(Promise.NO_RESTART, was_running)

    def run(self) -> None:
        endings = [self.halt, self.stop_in_passing, self.get_lost, self.lose_power]
        turn = self.drives[0].number // 2
        self.halt()
        while not self.tally.ending.is_set():
            self.await_reports()
            self.hold(self.chance.uniform(0, 3))
            self.start()
            self.await_reports()
            self.hold(self.chance.uniform(0, 2 * WATCHDOG))
            self.await_speed(self.hand.set_speed(self.draw_speed()))
            self.await_reports()
            if not self.tally.ending.is_set():
                endings[(turn := turn + 1) % len(endings)]()
            self.halt()
        self.await_reports()
        self.release()
        self.hand.client.close()
