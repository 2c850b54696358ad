"""Both units under systemd, inside their sandboxes."""

import json
import re

from machine import wait_for
from works import EVERY, HALL_UNIT, PLANT, SITE, YARD_UNIT, lines

KEY = "/etc/gatewayd/gateway.key"
MAKE_KEY = f"""
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \\
        -keyout {KEY} -out /etc/gatewayd/gateway.pem
"""
SECURE = """
[listen secure]
protocol = modbus-tcp
bind = 127.0.0.1:802
certificate = ../gateway.pem
key = ../gateway.key
client_ca = ../gateway.pem
"""
PASSWORD = "/etc/gatewayd/mqtt.password"
MQTT = """
[mqtt]
broker = localhost:8883
topic = works
username = gateway
password_file = ../mqtt.password
ca = ../gateway.pem
"""
BROKER = """
per_listener_settings true
listener 1883 127.0.0.1
allow_anonymous true
listener 8883 127.0.0.1
certfile /etc/gatewayd/gateway.pem
keyfile /etc/mosquitto/broker.key
password_file /etc/mosquitto/passwords
"""
SOCKET = "cp /usr/share/doc/gatewayd/examples/gatewayd.socket /etc/systemd/system"


def assert_is_confined(works, unit, capabilities):
    facts = works.machine.run(f"""
        cd /proc/{works.unit("MainPID", unit)}
        stat --format=User:%U .
        cat status
        systemd-analyze security {unit} | tail -n 1""")
    assert f"User:{unit}" in facts and "Seccomp:\t2" in facts and "NoNewPrivs:\t1" in facts
    assert f"CapBnd:\t{capabilities:016x}" in facts
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", facts)[1]) <= 1.7


def test_the_service_starts_confined_reloads_under_running_motors_and_restarts(works, machine):
    machine.write(SITE, PLANT)
    machine.run("gatewayd --check; systemctl enable --now gatewayd")
    assert_is_confined(works, "gatewayd", capabilities=1 << 10)  # CAP_NET_BIND_SERVICE
    works.run_all()
    wait_for(lambda: "2 of 2 lines up; drives: 24 online" in works.unit("StatusText"), "the status")
    process = works.unit("MainPID")

    works.reload(PLANT + "[route more]\nlisten = scada\nunit = 50\ndrive = hall1\n"
                 "access = read-only\n")
    assert works.read(50, 2100)
    machine.write(SITE, PLANT + "[line]\n")
    assert not machine.succeeds("systemctl reload gatewayd")
    assert "site.conf:" in machine.run("journalctl --unit=gatewayd --priority=err")
    works.assert_steady(EVERY)
    assert works.unit("MainPID") == process and works.read(50, 2100)

    machine.write(SITE, PLANT)
    machine.run("systemctl restart gatewayd")
    assert works.turning() == set() and works.in_failsafe("tripped") == EVERY
    works.assert_steady(set())
    works.reset_and_run_all()


def test_only_root_and_the_group_may_use_gatewayctl(works, machine):
    works.start(lines())
    assert "join the group" in machine.attempt("runuser -u visitor gatewayctl status").output
    assert not machine.succeeds("runuser -u gatewaymqtt gatewayctl status")
    machine.run("runuser -u visitor -G gatewayd -- gatewayctl reload")


def test_the_example_socket_starts_the_service_and_the_status_shows_its_address(works, machine):
    works.start(PLANT)
    example = machine.run(f"{SOCKET}; cat /etc/systemd/system/gatewayd.socket")
    steps = re.findall(r"^# +(systemctl .*)", example, re.M)
    assert steps and machine.succeeds("\n".join(steps))
    machine.run("systemctl stop gatewayd")
    assert works.read(YARD_UNIT + 11, 2100) == works.yard.registers(12, 2100)
    address = works.unit("Listen", "gatewayd.socket").split()[0]
    assert works.status()["listeners"][0]["address"] == address != "127.0.0.1:502"
    assert address in machine.run("gatewayctl image plant")


def test_a_client_that_connects_during_a_restart_is_answered(works, machine):
    machine.run(f"{SOCKET}; systemctl start gatewayd.socket")
    works.start(lines())
    machine.run("systemctl kill --signal=KILL gatewayd")
    assert works.read(HALL_UNIT, 2100) == works.hall.registers(1, 2100)


def test_the_check_passes_only_the_files_that_the_service_can_read(works, machine):
    def assert_both_refuse(cause):
        checked = machine.attempt("gatewayd --check")
        assert checked.status == 1 and cause in checked.output
        assert "as the user gatewayd" in checked.output
        assert not machine.succeeds("systemctl reload gatewayd")

    works.start(lines())
    machine.run(MAKE_KEY)
    machine.write(SITE, SECURE)
    assert_both_refuse("gateway.key: Permission denied")
    machine.run(f"chgrp gatewayd {KEY}; chmod 640 {KEY}; chmod 600 {SITE}")
    assert_both_refuse("Permission denied")
    machine.run(f"chmod 644 {SITE}; install -m 644 {KEY} /home/gateway.key")
    machine.write(SITE, SECURE.replace("../gateway.key", "/home/gateway.key"))
    assert_both_refuse("key = /home/gateway.key")

    machine.write(SITE, SECURE)
    machine.run("gatewayd --check; systemctl reload gatewayd")
    assert "Verification: OK" in machine.run(f"""cd /etc/gatewayd
        openssl s_client -connect 127.0.0.1:802 -CAfile gateway.pem -cert gateway.pem -key {KEY}""")
    assert "warning" in machine.run("runuser -u visitor -- gatewayd --check")


def test_the_check_names_the_places_that_the_service_cannot_use(works, machine):
    machine.write(SITE, lines())
    assert "warning" not in machine.run("gatewayd --check")
    machine.write(SITE, lines() + "[line a]\ndevice = /dev/ttyUSB0\n[line b]\ndevice = /dev/tty5\n"
                  "[line c]\ndevice = /tmp/hall\n[gateway]\ncontrol_socket = /run/control\n")
    checked = machine.attempt("gatewayd --check")
    assert checked.status == 1
    for cause in ("[line a] and [line yard] name the same port", "may not open /dev/tty5",
                  "may not open /tmp/hall", "/run/control: the service may not write there"):
        assert cause in checked.output


def test_a_socket_with_the_wrong_name_is_named_when_it_holds_the_port(works, machine):
    machine.write(SITE, lines().replace("scada", "plc"))
    machine.run(f"{SOCKET}; systemctl start gatewayd.socket")
    assert not machine.succeeds("systemctl start gatewayd")
    machine.wait_for("journalctl --unit=gatewayd | grep 'socket scada from systemd is not used'")


def test_the_publisher_runs_confined_and_follows_the_gateway(works, machine):
    def retained(topic):
        return machine.attempt(f"mosquitto_sub -C 1 -W 5 -t works/{topic}").output

    def wait_for_status(word):
        wait_for(lambda: retained("status") == word, f"the status {word}")

    machine.run("systemctl start gatewaymqtt")  # without [mqtt], which is no failure
    wait_for(lambda: works.unit("ActiveState", "gatewaymqtt") == "inactive", "its end")
    machine.write("/etc/mosquitto/conf.d/test.conf", BROKER)
    machine.write(SITE, PLANT + MQTT)
    machine.run(f"""{MAKE_KEY}
        install -o mosquitto -m 600 {KEY} /etc/mosquitto/broker.key
        mosquitto_passwd -b -c /etc/mosquitto/passwords gateway sesame
        systemctl start mosquitto
        echo sesame >{PASSWORD}; chmod 640 {PASSWORD}""")
    checked = machine.attempt("gatewayd --check")
    assert checked.status == 1 and "as the user gatewaymqtt" in checked.output
    machine.run(f"""chgrp gatewaymqtt {PASSWORD}; gatewayd --check
        systemctl start gatewayd; systemctl enable --now gatewaymqtt""")
    wait_for_status("online")
    assert_is_confined(works, "gatewaymqtt", capabilities=0)
    works.run_all()
    wait_for(lambda: json.loads(retained("drive/yard12"))["state"] == "running", "the motor")

    machine.run("systemctl stop gatewaymqtt")
    assert retained("status") == "offline" and machine.run("ls /var/lib/gatewaymqtt")
    machine.run("systemctl start gatewaymqtt")
    wait_for_status("online")
    assert works.turning() == EVERY
    machine.run("systemctl stop gatewayd")
    wait_for_status("offline")
    machine.run("systemctl start gatewayd")
    wait_for_status("online")
    assert json.loads(retained("drive/yard12"))["condition"] == "tripped"

    machine.run("systemctl kill --signal=KILL gatewaymqtt")
    wait_for_status("offline")
    wait_for_status("online")
