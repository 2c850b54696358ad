"""The gateway or its machine goes away while two dozen motors run. The motors are the judges."""

from machine import wait_for
from works import EVERY, HALL, PLANT, RUN, TRIPPED, VALID, YARD


def wait_for_restart(works):
    wait_for(lambda: works.unit("NRestarts") == "1" and works.unit("SubState") == "running",
             "systemd to restart it")


def test_after_a_kill_the_motors_run_on_and_are_still_watched(works, machine):
    works.start(PLANT)
    works.run_all()
    machine.run("systemctl kill --signal=KILL gatewayd")
    wait_for_restart(works)
    works.assert_steady(EVERY)
    assert works.in_failsafe("armed") == EVERY
    works.lose_plc()
    works.wait_for_turning(set())


def test_systemds_watchdog_replaces_a_gateway_that_hangs_and_the_motors_stop(works, machine):
    works.start(PLANT)
    works.run_all()
    works.lose_plc()
    machine.run("systemctl kill --signal=STOP gatewayd")
    assert works.turning() == EVERY
    works.wait_for_turning(set())
    assert works.unit("NRestarts") == "1"
    assert "Watchdog timeout" in machine.run("journalctl --unit=gatewayd")


def test_a_shutdown_stops_the_motors_and_the_trips_outlast_it(works, machine):
    machine.run("systemctl enable gatewayd")
    works.start(PLANT)
    works.run_all()
    works.hall.order("off 3")  # a dead drive must not use up the others' time
    machine.shut_down()
    assert works.turning() == set()

    works.hall.order("on 3")
    machine.power_up()
    works.command_all(RUN)
    works.wait_for_statuses(VALID | TRIPPED, VALID | TRIPPED)
    works.assert_steady(set())
    works.reset_and_run_all()


def test_after_a_power_cut_the_motors_stop_also_behind_an_adapter_that_comes_late(works, machine):
    machine.run("systemctl enable gatewayd")
    works.start(PLANT)
    machine.run("sync")  # the test's own files; the gateway must see to its state by itself
    works.run_all()
    machine.wait_for(f"test $(grep -c armed /var/lib/gatewayd/failsafe.state) = {len(EVERY)}")
    works.assert_steady(EVERY)
    machine.cut_power()
    machine.unplug_adapter()
    assert works.turning() == EVERY

    machine.power_up()
    works.wait_for_turning(YARD)
    assert works.unit("SubState") == "running" and "plugged in" in works.diagnosis("yard")
    works.wait_for_failsafe("tripped", HALL)
    assert works.in_failsafe("stopping") == YARD
    machine.plug_adapter(works.yard.device)
    works.wait_for_turning(set())
    assert works.unit("NRestarts") == "0"
    works.command_all(RUN)
    works.assert_steady(set())
    works.reset_and_run_all()
