"""What the manual, the README and conf/ show is true."""

import json
import re
import subprocess

import pytest

from harness import BIN, SOURCE, Registers, fetch, run, wait_until
from harness.configs import (
    FAMILIES,
    FOUR_DRIVES,
    drive,
    line,
    modbus_in,
    section,
    to_line,
    vabus_to_line,
)
from harness.frames import registers, words

PAGES = [SOURCE / "README.md", SOURCE / "CHANGELOG.md",
         *sorted((SOURCE / "docs").rglob("*.md"))]


def text_of(name):
    return (SOURCE / name).read_text()


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", text_of(page), re.M | re.S)


def check(text, tmp_path):
    (tmp_path / "test.conf").write_text(text)
    (tmp_path / "scada.ini").write_text(blocks("docs/views.md", "ini view")[0])
    return run("gatewayd", "--check", "--config", tmp_path / "test.conf")


def completed(fragment):
    """With the sections that the manual's fragments refer to."""
    others = {
        "[listen plc]": "protocol = vabus-tcp\nbind = 0.0.0.0",
        "[line hall]": "device = /dev/ttyUSB0",
        "[drive pump]": "line = hall\nunit = 1\nprofile = agile",
    }
    return fragment + "".join(
        f"{head}\n{keys}\n" for head, keys in others.items() if head not in fragment
    )


CONFIGURATIONS = [
    *(text for page in PAGES for text in blocks(page, "ini")),
    *(completed(text) for page in PAGES for text in blocks(page, "ini fragment")),
    *(path.read_text() for path in sorted((SOURCE / "conf").glob("*.conf"))),
    re.sub("^;", "", text_of("conf/gatewayd.conf"), flags=re.M),
]


@pytest.mark.parametrize("text", CONFIGURATIONS, ids=range(len(CONFIGURATIONS)))
def test_every_configuration_passes_the_check(text, tmp_path):
    done = check(text, tmp_path)
    assert done.returncode == 0, text + done.stderr


def test_the_readmes_plant_answers_its_commands(gateway, simulator):
    commands = re.sub("#.*", "", blocks("README.md", "sh")[1]).splitlines()
    (_, _, device, *drives), (*_, name), mbpoll, (_, *ctl) = map(str.split, commands)
    assert f"save this as `{name}`" in text_of("README.md")
    config = blocks("README.md", "ini")[0].replace(device, str(simulator(*drives).device))
    plant = gateway(config.replace("1502", "{port}"))
    said = subprocess.check_output([word.replace("1502", str(plant["port"])) for word in mbpoll])
    assert re.search(rb"\[411\]:\s+592", said)
    status = subprocess.check_output([BIN.resolve() / "gatewayctl", *ctl], cwd=plant.folder)
    assert re.search(rb"hall:1 +online", status)


def test_one_request_runs_and_reads_as_many_drives_as_the_readme_says(gateway, simulator):
    count = int(re.search(r"up to (\d+) drives in one request", text_of("README.md"))[1])
    bus = simulator(f"1-{count}=agile", "--ramp", "0s", "--baud", 1000000)
    config = modbus_in() + line() + drive("m", f"1-{count}", "agile")
    config += section("image", "all", drives=f"m1-m{count}", stale="60s")
    config += section("route", "plc", listen="modbus", unit=1, image="all", watchdog="60s")
    plc = gateway(config, bus).modbus()

    def all_show(command, frequency):
        head = bytes([23]) + words(1000, 2 * count, 0, 2 * count) + bytes([4 * count])
        inputs = registers(plc.ask(1, head + words(command, 2500) * count))
        return inputs[1::2] == [frequency] * count

    wait_until(lambda: all_show(0, 0), "every slot to be valid")
    wait_until(lambda: all_show(1, 2500), "every motor to run")
    assert [unit["running"] for unit in bus.state()["units"]] == [True] * count


def test_the_manuals_vabus_telegrams_get_their_replies(gateway, simulator):
    rows = re.findall(r"`([0-9A-F ]+)` \| `([0-9A-F ]+)` \|", text_of("docs/translation.md"))
    requests, replies = ([bytes.fromhex(cell) for cell in column] for column in zip(*rows))
    client = gateway(line() + vabus_to_line(0, to_unit=1), simulator("1=agile")).vabus()
    assert len(rows) == 3 and [client.ask(request) for request in requests] == replies


def test_the_shipped_configuration_opens_nothing(tmp_path):
    assert "listeners: 0, lines: 0" in check(text_of("conf/gatewayd.conf"), tmp_path).stdout


@pytest.mark.parametrize(
    "sources, page",
    [
        ("config/*_section.c config/serial.c", "docs/configuration.md"),
        ("profile/keys.c", "docs/profiles.md"),
        ("config/view_file.c", "docs/views.md"),
    ],
)
def test_the_reference_has_every_key_and_no_other(sources, page):
    folder = SOURCE / "gatewayd"
    code = "".join(path.read_text() for glob in sources.split() for path in folder.glob(glob))
    keys = set(re.findall(r'^ +\{"(\w+)", (?:\.type = )?&KEY_', code, re.M))
    first_cells = " ".join(re.findall(r"^\| (`[^|]*)", text_of(page), re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == keys


def test_the_manual_has_every_metric_and_status_field(gateway, simulator):
    config = section("gateway", http="127.0.0.1:{http_port}") + modbus_in() + line() + FOUR_DRIVES
    plant = gateway(config + to_line("1-4", watchdog="60s"), simulator(*FAMILIES))
    plant.modbus().write(1, 410, 15)
    metrics = fetch(f"http://127.0.0.1:{plant['http_port']}/metrics")
    named = set(re.findall(r"`(\w+)`", text_of("docs/monitoring.md")))
    for name in re.findall(r"^# TYPE (\w+)", metrics, re.M):
        assert {name, re.sub(r"^gatewayd_(line_|listener_)?|_total$", "", name)} & named
    assert set(re.findall(r'"(\w+)": ', json.dumps(plant.ctl_json("status")))) <= named


@pytest.mark.parametrize("page", ["gatewayd.8", "gatewayctl.1", "gatewaymqtt.8", "gatewaysim.1"])
def test_a_man_page_has_every_option(page):
    def options(text):
        return set(re.findall(r"--[a-z][a-z-]+", text)) - {"--help", "--version"}

    assert options(text_of(f"docs/man/{page}.md")) == options(run(page[:-2], "--help").stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_page_is_shipped(page):
    assert str(page.relative_to(SOURCE)) in text_of("docs/local.mk")
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_a_fifth_drive_needs_only_the_profile_in_the_manual(gateway, serial_drive, tmp_path):
    (tmp_path / "acme.ini").write_text(blocks("docs/profiles.md", "ini profile")[1])
    bus = serial_drive(held := Registers())
    config = modbus_in() + line() + drive("spinner", 1, tmp_path / "acme.ini")
    plant = gateway(config + to_line(1, view="common", watchdog="60s") + vabus_to_line(1), bus)
    modbus, vabus = plant.modbus(), plant.vabus()
    held.values[1, 1003], held.values[1, 1004] = 0x0003, 0xFF83
    modbus.write(1, 0, 1, 2500)
    assert (held.values[1, 1001], held.values[1, 1002]) == (0x0001, 250)
    assert modbus.read(1, 10, 3) == [0x0023, 0x10000 - 1250, 0x8000]
    assert vabus.read(2, sys=1) == 250
    assert plant.ctl("read", "spinner", "output frequency").stdout.endswith("-12.5 Hz\n")
    assert plant.stop() == 0
    assert held.values[1, 1001] == 0x0002


def test_the_manuals_site_profile_gives_an_ic7_its_current(gateway, serial_drive, tmp_path):
    (tmp_path / "ours.ini").write_text(blocks("docs/profiles.md", "ini profile")[0])
    bus = serial_drive(held := Registers())
    held.values[1, 19], held.values[1, 20] = 0x0000, 0x4248
    config = modbus_in() + line() + drive("blower", 1, tmp_path / "ours.ini", full_scale="50Hz")
    assert gateway(config + to_line(1, view="common"), bus).modbus().read(1, 13) == [500]


@pytest.mark.parametrize(
    "old, new, said",
    [
        ("type = i16", "type = int", "expected one of"),
        ("decimals = 1", "decimal = 1", "unknown key"),
        ("parameter = 4", "parameter = 44", "the number of a [parameter]"),
        ("stop = 0x0000", "stop = 0x0001", "not match runs"),
        ("[signal frequency]", "[signal torque]", "unknown signal"),
        ("runs = 0x0001", "runs = 1/0", "VALUE/MASK"),
        ("[parameter 4]", "[parameter four]", "a number from 0 to 65535"),
        ("title = Acme Spinner", "extends = acme.ini", "extends itself"),
    ],
)
def test_a_mistake_in_a_profile_gets_file_line_and_cause(old, new, said, tmp_path):
    text = blocks("docs/profiles.md", "ini profile")[1]
    (tmp_path / "acme.ini").write_text(text.replace(old, new, 1))
    done = check(completed(drive("pump", 1, "acme.ini").replace("bus", "hall")), tmp_path)
    place = f"acme.ini:{text.splitlines().index(old) + 1}: "
    assert done.returncode == 1
    assert any(place in entry and said in entry for entry in done.stderr.splitlines()), done.stderr


def assert_is_alive_after_a_fault(url):
    def frequencies():
        drives = json.loads(fetch(url + "overview.json"))["drives"]
        return {each["name"]: each["motor"]["frequency_hz"] for each in drives
                if each["condition"]["code"] == "running" and each["name"] != "fan"}

    wait_until(lambda: len(frequencies()) == 12, "every motor to run")
    before = frequencies()
    wait_until(lambda: not before.items() & frequencies().items(), "every speed to move")
    fault, cleared = json.loads(fetch(url + "events.json?kind=fault,fault_cleared,trip"))["events"]
    assert "overcurrent" in fault["text"] and fault["has_before"]
    assert (fault["drive"], cleared["kind"]) == ("crusher", "fault_cleared")


def test_the_demo_runs_every_family_and_its_mbpoll_lines_work():
    command = [SOURCE / "scripts/demo", "--programs", BIN, "--stay"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            said = ""
            while "trips the fail-safe" not in said and (entry := demo.stdout.readline()):
                said += entry
            assert len(re.findall(r"[0-9A-F]{2} +25.00 Hz", said)) == 13 and "stand still" in said
            assert re.search(r"Hitachi WJ200 +0B 05 00 00 FF 00", said)
            start, status = (entry.split() for entry in re.findall(r"(mbpoll .*)#", said))
            subprocess.run(start, check=True)
            wait_until(lambda: re.search(rb"\[11\]:\s+3000", subprocess.check_output(status)))
            assert_is_alive_after_a_fault(re.search(r"http://\S+", said)[0])
            for entry in re.findall(r"\S*gatewayctl --socket .*", said):
                assert b"crusher" in subprocess.check_output(entry.split())
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_every_command_is_in_the_man_page_and_the_completion():
    source = text_of("gatewayd/ctl/commands.c").partition("COMMANDS[] = {")[2].partition("};")[0]
    commands = set(re.findall(r'^ +\{"([\w-]+)", \d', source, re.M))
    completion = text_of("gatewayd/ctl/completion/gatewayctl").replace("\\\n", "")
    completed = re.search(r"printf '%s\\n' ([\w -]+)", completion)
    assert "status" in commands
    assert commands == set(completed[1].split())
    page = text_of("docs/man/gatewayctl.1.md")
    assert commands == set(re.findall(r"^`([\w-]+)[^`]*`$", page, re.M)) - {"gatewayctl"}
    for command in commands:
        helped = run("gatewayctl", command, "--help")
        assert helped.returncode == 0
        assert f"  gatewayctl {command} " in helped.stdout.partition("Examples:")[2]
