"""The guest under qemu: its shell, its serial hardware and its power switch. It has no network."""

import json
import re
import shlex
import socket
import subprocess
import time
from pathlib import Path
from typing import Any, Callable, NamedTuple, TypeVar

from harness import SOURCE

T = TypeVar("T")

BUILT = SOURCE / "build/vm"
# Seconds. Without KVM the guest is some twenty times slower than its host.
PATIENCE = 90.0
BOOT_PATIENCE = 400.0


class Wire(NamedTuple):
    """How the emulated chip is programmed, whatever its driver reports."""

    baud: int
    format: str


CONSOLE = Wire(115200, "8N1")


class Done(NamedTuple):
    status: int
    output: str


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = PATIENCE) -> T:
    """As harness.wait_until(), at a pace that leaves the guest time to work."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s for {what}"
        time.sleep(0.25)
    return value


class Machine:
    """The disk is a snapshot, which outlasts the guest's restarts and ends with this object."""

    def __init__(self, folder: Path):
        self.console = folder / "console"
        self._trace = folder / "trace"
        self._agent, agent = socket.socketpair()
        monitor, qemu_monitor = socket.socketpair()
        self._unread = b""
        self._adapters = 0
        self.adapter: str | None = None
        options = f"""
            -accel tcg -m 1024 -nodefaults -nic none -display none -no-shutdown
            -kernel {shlex.quote(str(BUILT / "kernel"))}
            -initrd {shlex.quote(str(BUILT / "initrd"))}
            -append "root=/dev/vda rw console=ttyS0,{CONSOLE.baud} quiet mitigations=off"
            -drive file={shlex.quote(str(BUILT / "disk"))},format=raw,if=virtio,snapshot=on
            -virtfs local,path={shlex.quote(str(BUILT / "packages"))},mount_tag=packages,\
security_model=none,readonly=on
            -device virtio-rng -device qemu-xhci -device virtio-serial
            -serial file:{self.console}
            -chardev null,id=uart -device isa-serial,index=1,chardev=uart
            -chardev null,id=other -device virtconsole,chardev=other
            -chardev socket,id=agent,fd={agent.fileno()}
            -device virtserialport,chardev=agent,name=agent
            -chardev socket,id=monitor,fd={qemu_monitor.fileno()} -mon monitor,mode=control
            -trace serial_update_parameters -trace usb_serial_set_baud -trace usb_serial_set_data
            -D {self._trace}"""
        with agent, qemu_monitor:
            self._qemu = subprocess.Popen(["qemu-system-x86_64", *shlex.split(options)],
                                          stdin=subprocess.DEVNULL,
                                          pass_fds=[agent.fileno(), qemu_monitor.fileno()])
        monitor.settimeout(PATIENCE)
        with monitor:
            self._monitor = monitor.makefile("rw")

    def boot(self) -> None:
        self._tell("qmp_capabilities")
        self._wait_for_boot()

    def end(self) -> None:
        self._qemu.kill()
        self._qemu.wait()
        self._monitor.close()
        self._agent.close()

    # The shell

    def attempt(self, command: str) -> Done:
        """Runs it as root, in bash with `set -eo pipefail`."""
        self._agent.sendall(command.encode() + b"\0")
        return self._answer(2 * PATIENCE)

    def run(self, command: str) -> str:
        """The output of a command that must succeed."""
        done = self.attempt(command)
        assert done.status == 0, f"{command}\nended with {done.status}:\n{done.output}"
        return done.output

    def succeeds(self, command: str) -> bool:
        return self.attempt(command).status == 0

    def wait_for(self, command: str) -> None:
        wait_for(lambda: self.succeeds(command), command)

    def write(self, path: str, text: str) -> None:
        self.run(f"printf %s {shlex.quote(text)} >{path}")

    def _answer(self, timeout: float) -> Done:
        self._agent.settimeout(timeout)
        while self._unread.count(b"\0") < 2:
            more = self._agent.recv(65536)
            assert more, "qemu has ended"
            self._unread += more
        status, output, self._unread = self._unread.split(b"\0", 2)
        return Done(int(status), output.decode(errors="replace"))

    # The serial hardware

    def wire_uart(self, terminal: Path | None) -> None:
        """Connects the 16550, which is /dev/ttyS1, to a pseudo-terminal or to nothing."""
        self._tell("chardev-change", id="uart", backend=backend(terminal))

    def plug_adapter(self, terminal: Path) -> None:
        """An FTDI adapter with the serial number YARD."""
        self._adapters += 1  # qemu frees a name only some time after its device
        self.adapter = f"adapter{self._adapters}"
        self._tell("chardev-add", id=self.adapter, backend=backend(terminal))
        self._tell("device_add", driver="usb-serial", id=self.adapter, chardev=self.adapter,
                   serial="YARD")

    def unplug_adapter(self) -> None:
        name, self.adapter = self.adapter, None
        self._tell("device_del", id=name)
        wait_for(lambda: "error" not in self._ask("chardev-remove", id=name), "the adapter to go")

    def uart_wire(self) -> Wire:
        """The trace does not name the UART, so no test may set this one like the console."""
        found = re.findall(
            r"serial_update_parameters baudrate=(\d+) parity='(.)' data=(.) stop=(.)",
            self._trace.read_text())
        wires = [Wire(int(baud), data + parity + stop) for baud, parity, data, stop in found]
        return [wire for wire in wires if wire != CONSOLE][-1]

    def adapter_wire(self) -> Wire:
        trace = self._trace.read_text()
        baud = re.findall(r"usb_serial_set_baud .* baud rate (\d+)", trace)[-1]
        parity, data, stop = re.findall(r"parity (.), data bits (.), stop bits (.)", trace)[-1]
        return Wire(int(baud), data + parity + stop)

    # The power

    def shut_down(self) -> None:
        self.run("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1us "
                 "systemctl poweroff")
        wait_for(lambda: bool(self._tell("query-status")["status"] == "shutdown"), "the power-off")

    def cut_power(self) -> None:
        """With power_up(), all is lost that has not reached the disk."""
        self._tell("stop")

    def power_up(self) -> None:
        self._tell("system_reset")
        wait_for(lambda: "error" not in self._ask("cont"), "the reset")
        self._wait_for_boot()

    def _wait_for_boot(self) -> None:
        assert self._answer(BOOT_PATIENCE).output == "booted"

    def _ask(self, command: str, **arguments: object) -> Any:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor,
              flush=True)
        while not {"return", "error"} & (answer := json.loads(self._monitor.readline())).keys():
            continue  # its greeting, or an event
        return answer

    def _tell(self, command: str, **arguments: object) -> Any:
        answer = self._ask(command, **arguments)
        assert "return" in answer, answer
        return answer["return"]


def backend(terminal: Path | None) -> object:
    if not terminal:
        return {"type": "null", "data": {}}
    return {"type": "serial", "data": {"device": str(terminal.resolve())}}
