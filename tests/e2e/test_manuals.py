"""The example frames of the five manuals, through the gateway to the simulated drives.

Errata that are applied: the Agile's replies to function 16 have an MBAP length of 6. Where its text
and its bytes name different datasets or units, the bytes count. VONSCH's second example of function
23 reads one register, as its CRC shows. The iC7's 7.38 A is 0x40EC28F6, with the low word first.
"""

import pytest

from harness.configs import (
    FAMILIES,
    FOUR_DRIVES,
    LINES,
    PLAIN,
    drive,
    line,
    modbus_in,
    to_line,
    vabus_to_line,
)

h = bytes.fromhex

AGILE_MODBUS = [
    ("03 2174 0001", "03 02 056E"),
    ("03 0174 0002", "83 04"),
    ("06 4178 0096", "06 4178 0096"),
    ("06 2178 0000", "86 04"),
    ("10 4178 0001 02 0096", "10 4178 0001"),
    ("10 4178 0001 02 0000", "90 04"),
    ("03 000B 0001", "03 02 0001"),
    ("03 000B 0001", "03 02 0000"),
    ("03 11E1 0002", "03 04 000003E8"),
    ("03 01E0 0001", "83 04"),
    ("03 000B 0001", "03 02 000E"),
    ("10 91E2 0002 04 00001162", "10 91E2 0002"),
    ("10 91E2 0002 04 00030D40", "90 04"),
    ("64 01E1", "64 000003E8"),
    ("64 2640", "E4 04"),
    ("65 2177 000003E8", "65 2177 000003E8"),
    ("65 2177 00000384", "E5 04"),
    ("08 000A 0000", "08 000A 0000"),
    ("08 000E 0000", "08 000E 0001"),
    ("08 0013 0000", "88 01"),
    ("08 000B 0001", "88 03"),
    ("04 0174 0001", "84 01"),
    ("06 053D 0022", "06 053D 0022"),
    ("06 0540 094C", "06 0540 094C"),
    ("06 053E 0001", "06 053E 0001"),
    ("03 0540 0001", "03 02 094C"),
    ("03 000C 0001", "83 04"),
    ("03 0174 0003", "83 04"),
]

AGILE_VABUS = [
    ("00 04 00 02 7401", "00 06 00 02 7401 6E05"),
    ("00 04 00 01 E101", "00 08 00 01 E101 E8030000"),
    ("80 06 00 04 7801 9600", "80 06 00 04 7801 9600"),
    ("80 06 00 04 7801 0000", "C0 06 00 04 7801 0100"),
    ("80 08 00 09 E201 62110000", "80 08 00 09 E201 62110000"),
    ("80 08 00 09 E201 400D0300", "C0 06 00 09 E201 0100"),
    ("00 04 30 09 E201", "00 08 30 09 E201 62110000"),
    ("00 04 00 00 E201", "40 06 00 00 E201 0900"),
    ("00 04 00 00 4006", "40 06 00 00 4006 0B00"),
    ("00 04 00 01 3706", "00 08 00 01 3706 8492FDFF"),
    ("00 04 00 00 3606", "00 06 00 00 3606 3606"),
    ("01 04 00 02 7401", "40 06 00 02 7401 0D00"),
]

OTHERS = {
    2: [
        ("10 07D0 0003 06 0001 0000 1388", "10 07D0 0003"),
        ("04 0836 0002", "04 04 1388 09C4"),
        ("04 1770 0005", "84 02"),  # 6.3.3 has 02 for this; the example's 04 only shows the form
        ("10 2904 0002 04 0066 0007", "10 2904 0002"),
        ("03 2968 0002", "03 04 1388 0230"),
        ("03 29CC 0002", "03 04 0000 1388"),
    ],
    3: [
        ("02 0002 0001", "02 01 00"),
        ("10 02B0 0002 04 41500000", "10 02B0 0002"),
        ("10 E006 0001 02 0406", "10 E006 0001"),
        ("17 E106 0001 E006 0002 04 047F 01F4", "17 02 0F37"),
        ("03 005C 0004", "03 08 4408A666 41C80000"),
        (
            "17 E106 000A E006 0006 0C 047F 01F4 002E 004A 002A 00B8",
            "17 14 0F37 02EE 4408A666 41F80000 40300000 00000000",
        ),
        ("17 E102 0004 E000 0006 0C 32314241 0000006F 42480000", "17 08 0000006F 42480000"),
        ("03 01E6 0002", "03 04 00000000"),
        ("04 0852 0002", "04 04 00000000"),
    ],
    4: [
        ("06 0001 043C", "06 0001 043C"),
        ("01 0020 0010", "01 02 0706"),
        ("03 0BD5 0002", "03 04 0000 4248"),
        ("04 0BD5 0002", "04 04 0000 4248"),
        ("06 03E7 0015", "06 03E7 0015"),
        ("10 05DB 0002 04 28F6 40EC", "10 05DB 0002"),
        ("17 0BD5 0002 05DB 0002 04 28F6 40EC", "17 04 0000 4248"),
        ("05 0040 FF00", "05 0040 FF00"),
        ("0F 0010 0010 02 0020", "0F 0010 0010"),
        ("03 0002 0001", "03 02 2000"),
    ],
}


@pytest.fixture(params=LINES)
def agile(request, gateway, simulator):
    bus = simulator("1=agile", "--baud", 1000000, protocol=request.param)
    return gateway(
        modbus_in() + line() + drive("pump", 1, "agile") + to_line(1) + vabus_to_line(0, to_unit=1),
        bus,
    )


def test_the_agiles_modbus_examples_hold_on_every_line(agile):
    client = agile.modbus()
    assert [(ask, client.ask(1, h(ask))) for ask, _ in AGILE_MODBUS] == [
        (ask, h(reply)) for ask, reply in AGILE_MODBUS
    ]


def test_the_agiles_vabus_examples_hold_on_every_line(agile):
    client = agile.vabus()
    assert [(ask, client.ask(h(ask))) for ask, _ in AGILE_VABUS] == [
        (ask, h(reply)) for ask, reply in AGILE_VABUS
    ]
    client.write(17, b"0237201481")
    assert client.read_bytes(19) == b"056E000003E8"


@pytest.mark.parametrize("unit", OTHERS)
def test_the_other_makers_examples_hold(gateway, simulator, unit):
    client = gateway(PLAIN + FOUR_DRIVES, simulator(*FAMILIES)).modbus()
    assert [(ask, client.ask(unit, h(ask))) for ask, _ in OTHERS[unit]] == [
        (ask, h(reply)) for ask, reply in OTHERS[unit]
    ]


def test_the_serial_vabus_examples_are_what_goes_on_the_wire(gateway, serial_drive):
    replies = {
        h("04 41 30 32 333732 05"): h("41 02 30 32 333732 3034 30353645 03 45"),
        h("04 43 02 30 34 333736 3034 30303046 03 47"): h("43 06"),
        h("04 41 02 30 30 343830 3038 4646464644313230 03 40"): h("41 06"),
    }
    bus = serial_drive(lambda request: replies[request.pdu], "vabus")
    client = gateway(line() + vabus_to_line(), bus).vabus()
    assert client.read(372, 2, sys=1) == 1390
    client.write(376, 15, 4, sys=3)
    client.write(480, -12000, 0, sys=1, width=4)
    assert bus.received.startswith(b"\x04".join(replies))  # each exchange is closed by an EOT


def test_one_clients_cause_is_never_shown_to_another_on_any_line(agile):
    one, other = agile.modbus(), agile.modbus(source="127.0.0.2")
    assert one.ask(1, h("06 2178 0000")) == h("86 04")
    assert [client.read(1, 11) for client in (other, one, one)] == [[0], [1], [0]]
