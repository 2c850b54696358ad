"""The package's life: installation, an upgrade from the former release, removal and purge."""

import re

from harness import SOURCE
from harness.configs import section
from works import ADAPTER, CONFIG, DPKG, HALL_UNIT, PLANT, SITE, UART

CONTROL = 2000  # of a Vacon
RUN, RESET = 1, 4
PROFILE = "[profile]\nextends = vacon100\ntitle = The site's own Vacon\n"
# What a user of the former release has added to the shipped file.
EDITS = (
    section("listen", "scada", protocol="modbus-tcp", bind="127.0.0.1:502")
    + section("line", "hall", device=UART)
    + section("line", "yard", device=ADAPTER)
    + section("drive", "pump", line="hall", unit=1, profile="site.ini")
    + section("drive", "saw", line="yard", unit=12, profile="vacon100")
    + section("drive", "spare", line="hall", unit=7, profile="agile")
    + section("route", "pump", listen="scada", unit=1, drive="pump", watchdog="10s")
    + section("route", "saw", listen="scada", unit=2, drive="saw", watchdog="1s")
)


def upgrade_steps():
    """The manual's commands, with an editor's work done by sed and dpkg's question answered."""
    manual = (SOURCE / "docs/install.md").read_text()
    block = re.search(r"## Upgrading\n.*?```sh\n(.*?)```", manual, re.S)[1]
    edits = iter([r"/^\[gateway\]/a on_shutdown = keep",
                  r"s|^on_shutdown = keep|state_dir = /var/lib/gatewayd|"])
    for step in block.splitlines():
        step = step.split("#")[0].strip().removeprefix("sudo ")
        if step.startswith("sudoedit"):
            step = f"sed -i '{next(edits)}' {CONFIG}"
        elif step.startswith("apt install"):
            step = f"{DPKG} --force-confold --install /packages/present.deb"
        yield step


def test_a_first_installation_starts_nothing_and_the_shipped_file_opens_nothing(works, machine):
    machine.run(f"{DPKG} --purge gatewayd; DEBIAN_FRONTEND=noninteractive "
                "apt-get install --yes /packages/present.deb")
    for unit in ("gatewayd", "gatewaymqtt"):
        assert (works.unit("ActiveState", unit), works.unit("UnitFileState", unit)) == (
            "inactive", "disabled")
    machine.run("gatewayd --check; systemctl enable --now gatewayd")
    assert works.status()["listeners"] == works.status()["lines"] == []
    assert machine.run("journalctl --quiet --unit=gatewayd --priority=warning") == ""


def test_an_upgrade_by_the_manual_keeps_all_files_a_trip_and_a_running_motor(works, machine):
    def write_to_the_saw(word):
        return machine.succeeds(f"mbpoll -1 -0 -o 7 -a 2 -r {CONTROL} 127.0.0.1 {word}")

    machine.run(f"{DPKG} --purge gatewayd; {DPKG} --install /packages/former.deb")
    machine.write("/etc/gatewayd/site.ini", PROFILE)
    machine.write(CONFIG, machine.run(f"cat {CONFIG}") + "\n" + EDITS)
    machine.run("systemctl enable --now gatewayd; gatewayctl backup spare >/root/spare.ini")
    assert "0.1.0" in machine.run("gatewayd --version") and write_to_the_saw(RUN)
    works.start_plc(1, CONTROL, [RUN])
    works.wait_for_failsafe("tripped", {"saw"})
    works.wait_for_turning({"hall1"})
    works.start_plc(1, CONTROL + 100, [])  # only reads, so a stopped motor would stay so
    process = works.unit("MainPID")

    for step in upgrade_steps():
        machine.run(step)
        assert works.turning() == {"hall1"}, step
        if "--install" in step:
            assert (works.unit("MainPID"), works.unit("NeedDaemonReload")) == (process, "no")
            assert works.unit("StateDirectory") == "gatewayd"  # which the former unit lacks
            assert "saw" in machine.run("gatewayctl status")

    assert works.status()["gateway"]["version"] != "0.1.0"
    assert works.unit("UnitFileState") == "enabled"
    assert EDITS.strip() in machine.run(f"cat {CONFIG}")
    assert machine.run("cat /etc/gatewayd/site.ini") == PROFILE.strip()
    assert works.in_failsafe("armed") == {"pump"} and works.in_failsafe("tripped") == {"saw"}
    machine.wait_for("grep -q tripped /var/lib/gatewayd/failsafe.state")
    assert not write_to_the_saw(RUN) and works.turning() == {"hall1"}
    assert write_to_the_saw(RESET) and write_to_the_saw(RUN)

    machine.run("gatewayctl diff spare /root/spare.ini")
    machine.run("gatewayctl write spare 372 1400 --dataset 1")
    assert not machine.succeeds("gatewayctl diff spare /root/spare.ini")
    machine.run("gatewayctl restore spare /root/spare.ini --yes; "
                "gatewayctl diff spare /root/spare.ini")
    works.lose_plc()
    works.wait_for_turning(set())


def test_removal_stops_everything_and_keeps_the_sites_files_until_the_purge(works, machine):
    machine.write(SITE, PLANT + "[mqtt]\nbroker = 127.0.0.1:1883\n")
    machine.run(f"""
        echo '; edited' >>{CONFIG}
        cp /usr/share/doc/gatewayd/examples/gatewayd.socket /etc/systemd/system/gateway-plc.socket
        systemctl enable --now gateway-plc.socket gatewayd gatewaymqtt mosquitto
        systemctl disable mosquitto
        touch /var/lib/gatewayd/backup.ini""")
    works.run_all()  # and the PLC goes on knocking

    machine.run(f"{DPKG} --remove gatewayd")
    assert works.turning() == set() and works.read(HALL_UNIT, 2100) is None
    assert works.unit("ActiveState", "gateway-plc.socket") == "inactive"
    assert not machine.succeeds("pidof gatewayd gatewaymqtt")
    machine.run(f"grep edited {CONFIG}; grep tripped /var/lib/gatewayd/failsafe.state")

    machine.run(f"{DPKG} --purge gatewayd")
    left = machine.run("find /etc /run /usr /var/lib -xdev -path '*gateway[dm]*' ! -type d")
    assert set(left.split()) == {SITE, "/var/lib/gatewayd/backup.ini"}
    assert not machine.succeeds("pidof gatewayd gatewaymqtt")
    assert "gateway" not in machine.run("systemctl list-units --failed")
