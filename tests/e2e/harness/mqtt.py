"""Debian's mosquitto and mosquitto_sub, and gatewaymqtt, as child processes."""

import getpass
import json
import subprocess
from typing import Any, NamedTuple, Self, Sequence

from .programs import Gateway, Program, tracer
from .support import BIN, free_port, wait_until


class Broker(Program):
    """`port` has the settings given. Subscribers use `open_port`, which has no login or TLS."""

    name = "mosquitto"

    def __init__(self, settings: str = "allow_anonymous true"):
        super().__init__()
        self.port, self.open_port = free_port(), free_port()
        (self.folder / "conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nmax_queued_messages 0\n"
            f"log_type all\nlistener {self.port} 127.0.0.1\n{settings}\n"
            f"listener {self.open_port} 127.0.0.1\nallow_anonymous true\n")

    def start(self) -> Self:
        since = len(self.log())
        self._spawn(["/usr/sbin/mosquitto", "-c", self.folder / "conf"])
        self.wait_for_log(r"version \S+ running", since)
        return self

    def subscription(self) -> list[str]:
        return ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(self.open_port), "-q", "1",
                "-t", "#", "-F", "%r %q %x %t"]

    def retained(self) -> dict[str, str]:
        """What a new subscriber is given."""
        done = subprocess.run([*self.subscription(), "--retained-only", "-W", "1"],
                              capture_output=True, text=True)
        return {each.topic: each.payload for each in messages_in(done.stdout)}


class Message(NamedTuple):
    topic: str
    payload: str
    qos: int


def messages_in(output: str) -> list[Message]:
    fields = (line.split(" ", 3) for line in output.split("\n")[:-1] if line[:1] in ("0", "1"))
    return [Message(topic, bytes.fromhex(payload).decode(), int(qos))
            for _, qos, payload, topic in fields]


class Subscriber(Program):
    """Takes every topic."""

    name = "mosquitto_sub"

    def __init__(self, broker: Broker):
        super().__init__()
        self._taken = 0
        since = len(broker.log())
        self._spawn(broker.subscription())
        broker.wait_for_log("Sending SUBACK", since)

    def __exit__(self, *details: object) -> None:
        self.kill()  # its own handling of SIGTERM can hang
        super().__exit__(*details)

    def messages(self) -> list[Message]:
        return messages_in(self.log())

    def news(self) -> list[Message]:
        """The messages since the last call, without reading the earlier ones again."""
        with self._log_path.open("rb") as log:
            log.seek(self._taken)
            lines, end, _ = log.read().rpartition(b"\n")
        self._taken += len(lines + end)
        return messages_in((lines + end).decode())

    def payloads(self, topic: str) -> list[str]:
        return [each.payload for each in self.messages() if each.topic == topic]

    def latest(self, topic: str) -> Any:
        """The last payload, parsed if it is an object; None if there has been none."""
        payload = ([None] + self.payloads(topic))[-1]
        return json.loads(payload) if payload and payload.startswith("{") else payload

    def wait_for(self, topic: str, text: str | None = None, **fields: object) -> Any:
        """Until the last payload is that text, or an object with those fields."""
        def fits() -> list[Any] | None:
            found = self.latest(topic)
            is_object = text is None and isinstance(found, dict)
            matches = fields.items() <= found.items() if is_object else found == (text or "")
            return [found] if matches and (is_object or text is not None) else None

        return wait_until(fits, f"{topic}: {fields if text is None else text!r}", 40)[0]


class Bridge(Program):
    name = "gatewaymqtt"

    def __init__(self, gateway: Gateway):
        super().__init__()
        self.state = self.folder / "state"
        self._arguments: Sequence[object] = ["--config", gateway.config_path, "--state", self.state]

    def start(self) -> Self:
        since = len(self.log())
        self._spawn([*tracer(self.name), BIN / self.name, *self._arguments],
                    stdin=subprocess.DEVNULL)
        self.wait_for_log("publishes to", since)
        return self
