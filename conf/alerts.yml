# Example alerts for Prometheus: name this file under `rule_files`.
# GatewayDown expects the scrape job to be called `gatewayd`.
groups:
  - name: gatewayd
    rules:
      - alert: GatewayDown
        expr: up{job="gatewayd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; its fail-safe may be down too"

      - alert: StopUnconfirmed
        expr: gatewayd_failsafe_state{state="stopping"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.drive }} has not confirmed its stop; the motor may be turning"

      - alert: MotorUncontrolled
        expr: gatewayd_drive_uncontrolled == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.drive }} may be running without its controller"

      - alert: DriveFaulted
        expr: gatewayd_drive_faulted == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.drive }} has a fault; gatewayctl status names it"

      - alert: DriveWarns
        expr: gatewayd_drive_warning == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.drive }} keeps showing a warning"

      - alert: FailsafeTripped
        expr: gatewayd_failsafe_state{state="tripped"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.drive }} was stopped by the fail-safe and awaits a fault reset"

      - alert: LineDown
        expr: gatewayd_line_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The port or connection of line {{ $labels.line }} is down"

      - alert: LineSilent
        expr: gatewayd_line_silent == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No drive on line {{ $labels.line }} answers; check their power and the wiring"

      # A dead line is one alert, and not one more for each of its drives.
      - alert: DriveOffline
        expr: >
          gatewayd_drive_state{state="offline"} == 1
          unless on (job, instance, line) (gatewayd_line_silent == 1 or gatewayd_line_up == 0)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.drive }} does not answer; gatewayctl status names the likely cause"

      - alert: LineLosesReplies
        expr: >
          rate(gatewayd_line_timeouts_total[10m])
          / rate(gatewayd_line_transmissions_total[10m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the transmissions on line {{ $labels.line }} get no reply"

      - alert: LineOverloaded
        expr: sum without (drive, cause) (rate(gatewayd_errors_total{cause="busy"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Requests keep waiting too long for line {{ $labels.line }}; poll less often"

      - alert: ListenerDown
        expr: gatewayd_listener_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The serial port of listener {{ $labels.listener }} is down"

      - alert: ListenerFailing
        expr: gatewayd_listener_failing == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Nearly all requests to listener {{ $labels.listener }} get an error"

      - alert: MotorUnwatched
        expr: gatewayd_problem{code="motor_unwatched"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A motor may still be running that is no longer in the configuration of {{ $labels.instance }}"

      - alert: StateNotStored
        expr: gatewayd_problem{code="state_not_stored"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its state; a restart would leave motors unwatched"

      - alert: EventsNotStored
        expr: gatewayd_problem{code="events_not_stored"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its events; a restart would lose them"

      # At one a minute, a million write cycles last two years.
      - alert: StoredWritesWearMemory
        expr: increase(gatewayd_stored_writes_total[1h]) > 60
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "A client keeps writing to the non-volatile memory of {{ $labels.drive }}"
