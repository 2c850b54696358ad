"""The gateway's configuration for the soak, and who runs which motor."""

from pathlib import Path
from typing import Sequence

from soak_plant import CACHE, ECHOING_LINE, STALE, TIMEOUT, WATCHDOG, Drive, Line

PLC_IMAGES = 3
VIEW_FILE = Path(__file__).resolve().with_name("soak_view.ini")

# Each has the port {NAME_port}, and a route to every line.
LISTENERS = {
    "modbus": ("modbus-tcp", "native"),
    "vabus": ("vabus-tcp", "native"),
    "common": ("modbus-tcp", "common"),
    "agile": ("vabus-tcp", "agile"),
    "file": ("modbus-tcp", VIEW_FILE),
}


def images_of(lines: Sequence[Line]) -> dict[int, list[Drive]]:
    """By unit. PLCs run the first ones, across lines and families. The rest are only read."""
    drives = [drive for line in lines for drive in line.drives]
    for_plcs = drives[::3]
    others = [drive for drive in drives if drive not in for_plcs]
    groups = [for_plcs[first::PLC_IMAGES] for first in range(PLC_IMAGES)]
    return dict(enumerate([*groups, others[::3], others[1::3], others[2::3]], 1))


def line_sections(line: Line, version: int) -> str:
    name = f"line{line.index}"
    text = (f"[line {name}]\n{line.simulator.line_keys}\ntimeout = {TIMEOUT}s\n"
            f"retries = {1 + version % 2}\necho = {line.index == ECHOING_LINE}\n")
    for drive in line.drives:
        text += (f"[drive {drive.name}]\nline = {name}\nunit = {drive.unit}\n"
                 f"profile = {drive.family}\nfull_scale = 50Hz\n")
        text += "channel = 100\n" * (drive.family == "ic7")
    for listener, (protocol, view) in LISTENERS.items():
        key = "sys" if protocol == "vabus-tcp" else "unit"
        text += (f"[route {listener}_{name}]\nlisten = {listener}\nview = {view}\nline = {name}\n"
                 f"{key} = {line.drives[0].number}-{line.drives[-1].number}\nto_unit = 1\n"
                 f"watchdog = {WATCHDOG}s\n")
        if listener == "vabus" and line.has_cache and version % 3:
            text += f"cache = {CACHE}s\n"
    return text


def configuration(lines: Sequence[Line], broker_port: int, version: int) -> str:
    """Each version differs from the one before it."""
    text = ("[gateway]\nstate_dir = {folder}\n"
            f"[mqtt]\nbroker = 127.0.0.1:{broker_port}\ntopic = soak\n"
            "[listen image]\nprotocol = modbus-tcp\nbind = 127.0.0.1:{image_port}\n")
    for name, (protocol, _) in LISTENERS.items():
        text += f"[listen {name}]\nprotocol = {protocol}\nbind = 127.0.0.1:{{{name}_port}}\n"
    for unit, drives in images_of(lines).items():
        text += (f"[image image{unit}]\ndrives = {', '.join(drive.name for drive in drives)}\n"
                 f"poll = {400 + version % 2 * 100}ms\nstale = {STALE}s\n"
                 f"[route image{unit}]\nlisten = image\nunit = {unit}\nimage = image{unit}\n")
        text += f"watchdog = {WATCHDOG}s\n" if unit <= PLC_IMAGES else "access = read-only\n"
    return text + "".join(line_sections(line, version) for line in lines)
