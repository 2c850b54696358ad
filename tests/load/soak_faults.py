"""What goes wrong in the soak's plant. Each fault heals before its function returns."""

import random
from typing import Callable, Sequence

from harness import Gateway
from soak_config import configuration
from soak_observers import Mqtt
from soak_plant import WATCHDOG, Line
from soak_tally import Tally

NOISY_SHARE = 0.25


def power_cut_time(chance: random.Random) -> float:
    """Some cuts trip the drive. None is so short that an image's refresh may restart the motor."""
    return chance.uniform(1.5, WATCHDOG + 1.5)


class Faults:
    def __init__(self, tally: Tally, gateway: Gateway, lines: Sequence[Line], mqtt: Mqtt):
        self.tally, self.gateway, self.lines, self.mqtt = tally, gateway, lines, mqtt
        self.chance = random.Random(0)

    def schedule(self) -> list[tuple[Callable[[], None], float]]:
        """Each fault, and the mean seconds between two of its kind."""
        return [(self.move_noise, 2), (self.reload, 2), (self.replug, 5), (self.open_breaker, 12),
                (self.restart_broker, 20)]

    def repeat(self, fault: Callable[[], None], interval: float) -> None:
        while not self.tally.ending.wait(interval * self.chance.uniform(0.5, 1.5)):
            fault()

    def move_noise(self) -> None:
        """A lost reply costs a hundred good ones, so only some lines are noisy at a time."""
        for line in self.lines:
            is_noisy = self.chance.random() < NOISY_SHARE
            for mishap, percent in line.mishaps.items():
                line.simulator.order(f"mishap {mishap}={percent * is_noisy}")

    def reload(self) -> None:
        self.tally.count("reloads")
        version = self.tally["reloads"]
        self.gateway.configure(configuration(self.lines, self.mqtt.broker.port, version))
        done = self.gateway.ctl("reload")
        assert done.returncode == 0, done
        if version % 4 == 0:
            assert self.gateway.ctl_json("status")["drives"]

    def replug(self) -> None:
        simulator = self.chance.choice(self.lines).simulator
        simulator.order("unplug")
        self.tally.pause(self.chance.uniform(0.05, 2))
        simulator.order("plug")
        self.tally.count("replugs")

    def open_breaker(self) -> None:
        line = self.chance.choice(self.lines)
        with line.breaker:
            for drive in line.drives:
                drive.cut_power()
            self.tally.pause(power_cut_time(self.chance))
            for drive in line.drives:
                drive.restore_power()
        self.tally.count("power cuts of a whole line")

    def restart_broker(self) -> None:
        self.mqtt.restart_broker()
        self.tally.count("crashes of the broker")
