"""One guest serves all tests, since it takes long to boot. scripts/vm builds it, and runs these.

Each test gets the present package, installed and as shipped, and drives that stand still.
"""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "e2e"))

from machine import Machine  # noqa: E402
from works import ADAPTER, CONFIG, DPKG, Works, drives  # noqa: E402

AS_SHIPPED = f"""
    systemctl stop plc gatewayd.socket gatewaymqtt gatewayd mosquitto || true
    rm -rf /etc/gatewayd/conf.d/* /etc/gatewayd/*.{{pem,key,ini,password}} /var/lib/gateway*/* \\
        /run/gatewayd/* /etc/systemd/system/*.wants/gateway* /etc/mosquitto/conf.d/test.conf
    if compgen -G '/etc/systemd/system/gateway*'; then
        rm -r /etc/systemd/system/gateway*
        systemctl daemon-reload
    fi
    if ! cmp -s {CONFIG} /usr/share/doc/gatewayd/examples/gatewayd.conf; then
        {DPKG} --purge gatewayd
        {DPKG} --install /packages/present.deb
    fi
    journalctl --rotate --vacuum-time=1us
"""


@pytest.fixture(scope="session")
def guest(tmp_path_factory):
    made = Machine(tmp_path_factory.mktemp("guest"))
    try:
        made.boot()
        yield made
    except TimeoutError:
        pytest.fail(f"the guest does not boot:\n{made.console.read_text(errors='replace')}")
    finally:
        made.end()


@pytest.fixture
def works(guest):
    guest.run(AS_SHIPPED)
    with drives("hall") as hall, drives("yard") as yard:
        guest.wire_uart(hall.start().device)
        guest.plug_adapter(yard.start().device)
        guest.wait_for(f"test -e {ADAPTER}")
        yield Works(guest, hall, yard)
        guest.wire_uart(None)
        if guest.adapter:
            guest.unplug_adapter()
        guest.wait_for(f"! test -e {ADAPTER}")


@pytest.fixture
def machine(works):
    return works.machine


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.failed and call.when == "call":
        try:
            story = item.funcargs["guest"].run("journalctl --no-pager --no-hostname --lines=80")
        except (AssertionError, OSError) as error:
            story = f"the guest does not answer: {error}"
        report.sections.append(("journal of the guest", story))
