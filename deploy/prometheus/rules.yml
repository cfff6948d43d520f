# "page" is for what must wake somebody, and "ticket" can wait for the morning.
groups:
  - name: standpipe
    rules:
      - alert: StandpipeDown
        expr: up{job="standpipe"} == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the login. If it has ended, the PLC is in control."

      - alert: StandpipeStalled
        expr: time() - standpipe_last_tick_timestamp_seconds > 120
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The loop of {{ $labels.instance }} stands still, or its clock is behind."

      # The daemon has delayed these already, and has gathered them by cause.
      - alert: StandpipeHighAlarm
        expr: standpipe_alarm_panel{priority="high", state="new"}
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The alarm {{ $labels.name }} stands, and nobody has acknowledged it."

      - alert: StandpipeMediumAlarm
        expr: standpipe_alarm_panel{priority="medium", state="new"}
        for: 15m
        labels: { severity: ticket }
        annotations:
          summary: "The alarm {{ $labels.name }} stands, and nobody has acknowledged it."

      - alert: StandpipeMissedAlarm
        expr: standpipe_alarm_panel{state="missed"}
        for: 15m
        labels: { severity: ticket }
        annotations:
          summary: "The alarm {{ $labels.name }} came and went, and nobody has acknowledged it."

      # A daemon that has never beaten has no heartbeat age.
      - alert: StandpipeNotInControl
        expr: standpipe_mode{mode="auto"} == 1 unless ignoring (mode) standpipe_heartbeat_age_seconds < 120
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} is in auto, but sends no heartbeat. The PLC is in control."

      - alert: StandpipePlanOld
        expr: standpipe_plan_age_seconds > 3 * standpipe_plan_period_seconds
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "The model {{ $labels.model }} has made no plan for three cycles."

      - alert: StandpipeOutboxStuck
        expr: standpipe_outbox_events > 100
        for: 1h
        labels: { severity: ticket }
        annotations:
          summary: "Points have waited for InfluxDB for an hour. They wait for as long as influxdb.backlog."

      - alert: StandpipePointsRefused
        expr: increase(standpipe_refused_points_total[1h]) > 0
        labels: { severity: ticket }
        annotations:
          summary: "InfluxDB has refused points. They are in the journal's table \"refused\"."

      - alert: StandpipeEventsAbandoned
        expr: increase(standpipe_abandoned_events_total[1h]) > 0
        labels: { severity: ticket }
        annotations:
          summary: "Events have waited longer than influxdb.backlog. InfluxDB will not get them."
