"""The status page and the metrics."""

import json
import os
import re
import shutil
import subprocess
import urllib.error

import pytest

from harness import SOURCE, fetch, read_request, wait_until
from harness.configs import FAMILIES, FOUR_DRIVES, line, modbus_in, section, to_line

NAME = '<img src=x onerror=alert(1)>"\\é'


@pytest.fixture
def plant(gateway, simulator):
    config = (
        section("gateway", http="127.0.0.1:{http_port}")
        + modbus_in()
        + line()
        + to_line("1-4", watchdog="60s")
    )
    made = gateway(config + FOUR_DRIVES.replace("mixer", NAME), simulator(*FAMILIES))
    made.url = f"http://127.0.0.1:{made['http_port']}"
    return made


def test_the_metrics_and_the_alert_rules_pass_promtool(plant):
    plant.modbus().read(3, 94, 2)
    plant.modbus().ask(1, read_request(1599))
    metrics = fetch(plant.url + "/metrics")
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    subprocess.run(["promtool", "check", "rules", SOURCE / "conf/alerts.yml"], check=True)
    assert re.search(
        r'^gatewayd_requests_total\{drive="<img[^\n]*\\"\\\\é"[^\n]*\} 1$', metrics, re.M
    )
    names = set(re.findall(r"^# TYPE (\w+)", metrics, re.M))
    assert set(re.findall(r"gatewayd_\w+", (SOURCE / "conf/alerts.yml").read_text())) <= names


def test_no_client_adds_a_series(plant):
    def series():
        return [entry.rpartition(" ")[0] for entry in fetch(plant.url + "/metrics").splitlines()]

    before = series()
    for number in range(5, 60):
        plant.modbus(source=f"127.0.0.{number}").ask(number, read_request(number))
    assert series() == before


def test_the_json_is_that_of_gatewayctl(plant):
    plant.modbus().write(1, 484, 0xFFFF, -1250)
    served, printed = json.loads(fetch(plant.url + "/status.json")), plant.ctl_json("status")
    assert (
        served.keys() == printed.keys()
        and served["drives"][0].keys() == printed["drives"][0].keys()
    )
    assert (
        served["drives"][0]["values"][0]["text"] == "-12.50 Hz"
        and served["drives"][2]["name"] == NAME
    )
    assert served["lines"][0]["transmissions"] == 1


@pytest.mark.parametrize(
    "path, options, status",
    [
        ("/nothing", {}, {404}),
        ("/../../etc/passwd", {}, {404}),
        ("/", {"method": "DELETE"}, {405, 501}),
        ("/", {"headers": {"X": "x" * 9000}}, {400, 413}),
    ],
)
def test_other_requests_are_refused(plant, path, options, status):
    with pytest.raises(urllib.error.HTTPError) as refusal:
        fetch(plant.url + path, **options)
    assert refusal.value.code in status


def test_slow_connections_are_closed_and_lock_nobody_out(plant):
    slow = [plant.connect("http_port") for _ in range(40)]
    slow[-1].send_raw(b"GET / HT")
    assert "<html" in fetch(plant.url + "/")
    assert all(client.is_closed_by_peer() for client in slow)


def test_a_reload_moves_the_page(plant):
    plant.reload(section("gateway", http="127.0.0.1:{other_port}"))
    assert json.loads(fetch(f"http://127.0.0.1:{plant['other_port']}/status.json"))["lines"] == []
    with pytest.raises(urllib.error.URLError):
        fetch(plant.url)


@pytest.fixture
def browser(cleanup, tmp_path):
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
        "no-proxy-server",
        f"user-data-dir={tmp_path}/browser",
    ] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    cleanup.callback(driver.quit)
    return driver


def test_the_page_updates_itself_keeps_names_as_text_and_fits_a_phone(plant, browser):
    def shows(text):
        return text in browser.execute_script("return document.body.innerText")

    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 375, "height": 800, "deviceScaleFactor": 1, "mobile": False},
    )
    browser.get(plant.url)
    wait_until(lambda: shows(NAME))
    plant.modbus().write(1, 484, 0, 1234)
    plant.modbus().write(1, 410, 15)
    wait_until(lambda: shows("12.34 Hz") and shows("armed"))
    assert browser.execute_script(
        "return [document.images.length, document.documentElement.scrollWidth <= 375]"
    ) == [0, True]
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert plant.stop() == 0
    wait_until(
        lambda: re.search(
            "lost|answer|reach", browser.execute_script("return document.body.innerText"), re.I
        )
    )
