"""The soak's onlookers: a panel on the images, and a subscriber to the broker."""

import contextlib
import json
import threading
import time
from typing import Mapping, Sequence

from harness import Gateway, ModbusClient
from harness.mqtt import Broker, Subscriber
from soak_hands import DETAILS, judge_slots
from soak_plant import Drive, Sight
from soak_tally import Tally


class Panel:
    """Reads the details of every slot."""

    def __init__(self, tally: Tally, gateway: Gateway, images: Mapping[int, Sequence[Drive]]):
        self.tally, self.images = tally, images
        self.client: ModbusClient = gateway.modbus("image_port", source="127.0.4.1")

    def refresh(self) -> None:
        for unit, drives in self.images.items():
            asked_at = time.monotonic()
            details = self.client.read(unit, DETAILS, 10 * len(drives))
            for drive, sight in zip(drives, judge_slots(self.tally, drives, details, asked_at)):
                drive.in_image = sight


class Mqtt:
    """A broker, and the latest payload of each of its topics."""

    def __init__(self, stack: contextlib.ExitStack, tally: Tally):
        self.tally = tally
        self.broker = stack.enter_context(Broker()).start()
        self._subscription = stack.enter_context(contextlib.ExitStack())
        self._subscriber = self._subscription.enter_context(Subscriber(self.broker))
        self._payloads: dict[str, str] = {}
        self._lock = threading.Lock()

    def refresh(self) -> None:
        if not self._lock.acquire(blocking=False):
            return
        try:
            for message in self._subscriber.news():
                self._payloads[message.topic] = message.payload
                self.tally.count("MQTT messages")
        finally:
            self._lock.release()

    def restart_broker(self) -> None:
        """It forgets what was retained."""
        with self._lock:
            self._payloads.clear()
            self._subscription.close()
            self.broker.kill()
            self.broker.start()
            self._subscriber = self._subscription.enter_context(Subscriber(self.broker))

    def is_online(self) -> bool:
        return self._payloads.get("soak/status") == "online"

    def sight_of(self, drive: Drive) -> Sight | None:
        motor = json.loads(self._payloads.get(f"soak/drive/{drive.name}") or "{}")
        if not self.is_online() or motor.get("frequency_hz") is None:
            return None
        return Sight(motor["state"] == "running", motor["frequency_hz"])
