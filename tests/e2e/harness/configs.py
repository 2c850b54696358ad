"""Pieces of configuration, with the placeholders that Gateway fills in."""


def section(kind: str, name: str = "", **keys: object) -> str:
    """A key that is a Python keyword takes an underscore: from_="127.0.0.2"."""
    lines = [f"{key.rstrip('_')} = {value}\n" for key, value in keys.items()]
    return f"[{kind} {name}]\n".replace(" ]", "]") + "".join(lines)


def modbus_in(**keys: object) -> str:
    return section("listen", "modbus", protocol="modbus-tcp", bind="127.0.0.1:{port}", **keys)


def line(**keys: object) -> str:
    """Takes {line_keys}. Its timeout is long, so that a busy machine causes no retry."""
    settings: dict[str, object] = {"timeout": "10s", "max_wait": "60s", **keys}
    return section("line", "bus", **settings) + "{line_keys}\n"


def to_line(units: object = "1-9", **keys: object) -> str:
    return section("route", "modbus", listen="modbus", unit=units, line="bus", **keys)


def vabus_to_line(nodes: object = "1-9", **keys: object) -> str:
    return (section("listen", "vabus", protocol="vabus-tcp", bind="127.0.0.1:{vabus_port}")
            + section("route", "vabus", listen="vabus", sys=nodes, line="bus", **keys))


def drive(name: str, unit: int, profile: str, **keys: object) -> str:
    return section("drive", name, line="bus", unit=unit, profile=profile, **keys)


LINES = ["modbus-rtu", "modbus-ascii", "vabus", "modbus-tcp", "vabus-tcp", "rtu-over-tcp"]

PLAIN = modbus_in() + line() + to_line()

FAMILIES = ["1=agile", "2=vacon100", "3=vonsch", "4=ic7", "--ramp", "0s", "--baud", "1000000"]
FOUR_DRIVES = (drive("pump", 1, "agile") + drive("fan", 2, "vacon100", full_scale="50Hz")
               + drive("mixer", 3, "vonsch", full_scale="50Hz")
               + drive("blower", 4, "ic7", full_scale="50Hz", channel=100))
