"""The example alerts and the dashboard, in promtool and in a Prometheus that scrapes a plant."""

import json
import re
import subprocess
import time
import urllib.parse

import pytest

from harness import SOURCE, fetch, free_port, wait_until
from harness.night import FAN, PUMP, SAW
from harness.programs import Program

ALERTS = SOURCE / "conf/alerts.yml"
RULES = {name: rest for name, rest in re.findall(
    r"- alert: (\w+)\n(.*?summary: [^\n]*)", ALERTS.read_text(), re.S)}
DASHBOARD = json.loads((SOURCE / "conf/grafana.json").read_text())

GATEWAY = {"job": "gatewayd", "instance": "gw:8080"}
LINE = GATEWAY | {"line": "hall"}
DRIVE = LINE | {"drive": "pump"}
LISTENER = GATEWAY | {"listener": "plc"}


def series(name, labels, values):
    """`values` has one for each minute, in promtool's notation."""
    text = ",".join(f'{label}="{value}"' for label, value in labels.items())
    return {"series": f"{name}{{{text}}}", "values": values}


def flag(name, labels, minutes, healthy=0):
    """Bad from minute 10 to 29. It must fire after `minutes`, not sooner, and end with it."""
    values = f"{healthy}x9 {1 - healthy}x19 {healthy}x9"
    return [series(name, labels, values)], labels, [10 + minutes, 29], [9, 9 + minutes, 30]


OFFLINE = flag("gatewayd_drive_state", DRIVE | {"state": "offline"}, 2)

# The input, the alert's labels, minutes at which it fires, and minutes at which it does not.
CASES = {
    "GatewayDown": flag("up", GATEWAY, 1, healthy=1),
    "StopUnconfirmed": flag("gatewayd_failsafe_state", DRIVE | {"state": "stopping"}, 0),
    "MotorUncontrolled": flag("gatewayd_drive_uncontrolled", DRIVE, 0),
    "DriveFaulted": flag("gatewayd_drive_faulted", DRIVE, 0),
    "DriveWarns": flag("gatewayd_drive_warning", DRIVE, 5),
    "FailsafeTripped": flag("gatewayd_failsafe_state", DRIVE | {"state": "tripped"}, 0),
    "LineDown": flag("gatewayd_line_up", LINE, 1, healthy=1),
    "LineSilent": flag("gatewayd_line_silent", LINE, 1),
    "DriveOffline": (
        [*OFFLINE[0], series("gatewayd_line_silent", LINE, "0x14 1x1 0x22"),
         series("gatewayd_line_up", LINE, "1x21 0x1 1x15"),
         series("gatewayd_line_silent", LINE | {"line": "yard"}, "1x39"),
         series("gatewayd_line_silent", LINE | {"instance": "other:8080"}, "1x39")],
        OFFLINE[1], [*OFFLINE[2], 20], [*OFFLINE[3], 16, 23]),
    "LineLosesReplies": (
        [series("gatewayd_line_transmissions_total", LINE, "0+100x60"),
         series("gatewayd_line_timeouts_total", LINE, "0+4x29 122+6x30")],
        LINE, [55], [29, 40]),
    "LineOverloaded": (
        [series("gatewayd_errors_total", DRIVE | {"cause": "busy"}, "0x19 1+1x19 20x19"),
         series("gatewayd_errors_total", DRIVE | {"cause": "drive"}, "0+5x59")],
        LINE, [30], [19, 29, 50]),
    "ListenerDown": flag("gatewayd_listener_up", LISTENER, 1, healthy=1),
    "ListenerFailing": flag("gatewayd_listener_failing", LISTENER, 2),
    "MotorUnwatched": flag("gatewayd_problem", GATEWAY | {"code": "motor_unwatched"}, 1),
    "StateNotStored": flag("gatewayd_problem", GATEWAY | {"code": "state_not_stored"}, 1),
    "EventsNotStored": flag("gatewayd_problem", GATEWAY | {"code": "events_not_stored"}, 5),
    "StoredWritesWearMemory": (
        [series("gatewayd_stored_writes_total", DRIVE, "0+0.9x239 217+2x239")],
        DRIVE, [400], [239, 340]),
}


@pytest.mark.parametrize("alert", sorted(RULES.keys() | CASES.keys()))
def test_an_alert_fires_when_it_should_and_only_then(alert, tmp_path):
    inputs, labels, firing, quiet = CASES[alert]
    severity, summary = re.search(r'severity: (\w+).*summary: "(.*)"', RULES[alert], re.S).groups()
    fired = {
        "exp_labels": labels | {"severity": severity},
        "exp_annotations": {
            "summary": re.sub(r"{{ \$labels\.(\w+) }}", lambda found: labels[found[1]], summary)},
    }
    checks = [{"alertname": alert, "eval_time": f"{minute}m",
               "exp_alerts": [fired] if minute in firing else []} for minute in {*firing, *quiet}]
    (path := tmp_path / "test.yml").write_text(json.dumps({
        "rule_files": [str(ALERTS)],
        "tests": [{"interval": "1m", "input_series": inputs, "alert_rule_test": checks}],
    }))
    subprocess.run(["promtool", "test", "rules", path], check=True)


class Prometheus(Program):
    name = "prometheus"

    def start(self, target):
        self.address = f"127.0.0.1:{free_port()}"
        (config := self.folder / "prometheus.yml").write_text(json.dumps({
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(ALERTS)],
            "scrape_configs": [{"job_name": "gatewayd", "static_configs": [{"targets": [target]}]}],
        }))
        self._spawn([self.name, "--config.file", config, "--web.listen-address", self.address,
                     "--storage.tsdb.path", self.folder / "data"], stdin=subprocess.DEVNULL)
        self.wait_for_log("ready to receive", timeout=60)

    def ask(self, path, **parameters):
        url = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        return json.loads(fetch(url))["data"]

    def alerts(self):
        """Those that fire or are pending, each with what it is about."""
        return {(labels["alertname"], labels.get("drive") or labels.get("line"))
                for labels in (each["labels"] for each in self.ask("alerts")["alerts"])}

    def panel(self, panel, **chosen):
        """The latest value of each of its series, by its legend."""
        (target,) = panel["targets"]
        legend = target.get("legendFormat", "{{drive}} {{condition}}" if "format" in target else "")
        found = self.ask("query", query=filled(target["expr"], **chosen))["result"]
        return {re.sub(r"{{(\w+)}}", lambda label: each["metric"][label[1]], legend):
                float(each["value"][1]) for each in found}


def filled(query, **chosen):
    """As Grafana sends it, with "All" for each variable that is not chosen."""
    values = {each["name"]: each.get("allValue") for each in DASHBOARD["templating"]["list"]}
    values |= {"__rate_interval": "1m", **chosen}
    return re.sub(r"\$(\w+)", lambda variable: values[variable[1]], query)


@pytest.fixture
def prometheus(cleanup, programs, night):
    programs.append(server := cleanup.enter_context(Prometheus()))
    server.start(night.url.removeprefix("http://"))
    return server


class Between:
    def __init__(self, low, high):
        self.low, self.high = low, high

    def __eq__(self, value):
        return self.low <= value <= self.high

    def __repr__(self):
        return f"{self.low} to {self.high}"


BAD_NIGHT = {
    "Drives in alarm": {"": 6},
    "Drives with a warning": {"": 1},
    "Drives not known": {"": 0},
    "Motors running": {"": 2},
    "Dead lines": {"": 1},
    "Gateway problems": {"": 2},
    "What is wrong now": dict.fromkeys(
        ["pump faulted", "fan warning", "saw tripped", "mixer uncontrolled", "belt1 offline",
         "belt2 offline", "belt3 offline"], 1),
    "Motors": {"pump": 2, "fan": 1, "saw": 0, "mixer": 1},
    "Frequency": {"pump": 0, "fan": -25, "saw": 0, "mixer": 40},
    "Current": {"pump": 0, "fan": Between(0.5, 50), "saw": 0, "mixer": Between(0.5, 50)},
    "Speed": {"pump": 0, "fan": Between(-750, -700), "saw": 0, "mixer": Between(1100, 1200)},
    "Power": {"fan": Between(100, 20000)},
    "DC link": dict.fromkeys(["pump", "fan", "mixer"], Between(300, 700)),
    "Fault codes": {"pump": 9},
    "Meters": {f"meter: Voltage L{phase} (V)": Between(200, 260) for phase in (1, 2, 3)},
    "Line load": {"hall": Between(0.001, 1.1), "yard": Between(0.001, 1.1)},
    "Lost replies": {"hall": 0, "yard": Between(0.001, 1.1)},
    "Reply time, 95th percentile": {"hall": Between(0.001, 2), "yard": Between(0.001, 2)},
    "Requests that got an error": {"modbus: no_route": Between(0.01, 1000)},
}


def test_the_dashboard_and_the_alerts_tell_a_bad_night_from_a_good_one(night, prometheus):
    panels = {panel["title"]: panel for panel in DASHBOARD["panels"]}
    assert panels.keys() == BAD_NIGHT.keys()
    wait_until(lambda: prometheus.panel(panels["Lost replies"]), "two scrapes", timeout=60)
    counts = [prometheus.panel(each) for each in panels.values() if each["type"] == "stat"]
    assert counts == [{"": 0}] * 6 and not prometheus.panel(panels["What is wrong now"])
    assert not prometheus.alerts()

    for unit, hertz in ((PUMP, 10), (FAN, -25), (SAW, 25)):
        night.run(unit, hertz)
    night.wait_for("saw", "tripped")
    night.block_the_state_file()
    night.abandon_the_mixer(40)
    night.hall.order("fault 1 9")
    night.hall.order("warning 2")
    night.lose_the_yard()
    alerts = {("DriveFaulted", "pump"), ("DriveWarns", "fan"), ("FailsafeTripped", "saw"),
              ("MotorUncontrolled", "mixer"), ("LineSilent", "yard"), ("ListenerFailing", None),
              ("StateNotStored", None)}

    def seen():
        night.fail_the_listener()
        return ({title: prometheus.panel(panel, unit="V") for title, panel in panels.items()},
                prometheus.alerts() - {("LineLosesReplies", "yard")})

    deadline = time.monotonic() + 30
    while (last := seen()) != (BAD_NIGHT, alerts) and time.monotonic() < deadline:
        time.sleep(0.2)
    assert last[0] == BAD_NIGHT and last[1] == alerts

    assert prometheus.panel(panels["Frequency"], drive="fan") == {"fan": -25}
    assert prometheus.panel(panels["Drives in alarm"], line="yard") == {"": 3}
    assert not any(prometheus.panel(panel, instance="another") for panel in panels.values())

    choices = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        choices[variable["name"]] = prometheus.ask(
            f"label/{label}/values", **{"match[]": filled(selector, line="hall")})
    assert {"V", "A", "kWh"} <= set(choices.pop("unit"))
    assert choices == {"instance": [night.url.removeprefix("http://")], "line": ["hall", "yard"],
                       "drive": ["fan", "meter", "mixer", "pump", "saw"]}
