# promtool test rules tests/deploy/rules_test.yml
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart pages nobody, and a daemon that stays away does
    interval: 1m
    input_series:
      - { series: 'up{job="standpipe", instance="a"}', values: 1 0 0 1 0 0 0 }
      - { series: 'up{job="other", instance="b"}', values: 0x6 }
    alert_rule_test:
      - { eval_time: 2m, alertname: StandpipeDown }
      - eval_time: 6m
        alertname: StandpipeDown
        exp_alerts:
          - exp_labels: { severity: page, job: standpipe, instance: a }
            exp_annotations:
              summary: a does not answer, or refuses the login. If it has ended, the PLC is in control.

  - name: a loop that stops ticking pages
    interval: 1m
    input_series:
      - { series: 'standpipe_last_tick_timestamp_seconds{instance="a"}', values: 0+60x5 300x5 }
    alert_rule_test:
      - { eval_time: 7m, alertname: StandpipeStalled }
      - eval_time: 9m
        alertname: StandpipeStalled
        exp_alerts:
          - exp_labels: { severity: page, instance: a }
            exp_annotations: { summary: "The loop of a stands still, or its clock is behind." }

  - name: only a new alarm of high priority pages
    interval: 1m
    input_series:
      - { series: 'standpipe_alarm_panel{name="plant", priority="high", state="new"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="level:a", priority="high", state="shelved"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="level:b", priority="high", state="acknowledged"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="clock", priority="high", state="missed"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="solve", priority="medium", state="new"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="rationing", priority="medium", state="shelved"}', values: 1x20 }
      - { series: 'standpipe_alarm_panel{name="series", priority="low", state="new"}', values: 1x20 }
    alert_rule_test:
      - { eval_time: 0m, alertname: StandpipeHighAlarm }
      - { eval_time: 14m, alertname: StandpipeMediumAlarm }
      - eval_time: 20m
        alertname: StandpipeHighAlarm
        exp_alerts:
          - exp_labels: { severity: page, name: plant, priority: high, state: new }
            exp_annotations: { summary: "The alarm plant stands, and nobody has acknowledged it." }
      - eval_time: 20m
        alertname: StandpipeMediumAlarm
        exp_alerts:
          - exp_labels: { severity: ticket, name: solve, priority: medium, state: new }
            exp_annotations: { summary: "The alarm solve stands, and nobody has acknowledged it." }
      - eval_time: 20m
        alertname: StandpipeMissedAlarm
        exp_alerts:
          - exp_labels: { severity: ticket, name: clock, priority: high, state: missed }
            exp_annotations: { summary: "The alarm clock came and went, and nobody has acknowledged it." }

  - name: a heartbeat is missed in auto alone, even if there has never been one
    interval: 1m
    input_series:
      - { series: 'standpipe_mode{instance="beating", mode="auto"}', values: 1x15 }
      - { series: 'standpipe_heartbeat_age_seconds{instance="beating"}', values: 0x15 }
      - { series: 'standpipe_mode{instance="stopped", mode="auto"}', values: 1x15 }
      - { series: 'standpipe_heartbeat_age_seconds{instance="stopped"}', values: 0+60x15 }
      - { series: 'standpipe_mode{instance="never", mode="auto"}', values: 1x15 }
      - { series: 'standpipe_mode{instance="shadow", mode="auto"}', values: 0x15 }
      - { series: 'standpipe_mode{instance="shadow", mode="shadow"}', values: 1x15 }
    alert_rule_test:
      - { eval_time: 9m, alertname: StandpipeNotInControl }
      - eval_time: 15m
        alertname: StandpipeNotInControl
        exp_alerts:
          - exp_labels: { severity: ticket, instance: stopped, mode: auto }
            exp_annotations: { summary: "stopped is in auto, but sends no heartbeat. The PLC is in control." }
          - exp_labels: { severity: ticket, instance: never, mode: auto }
            exp_annotations: { summary: "never is in auto, but sends no heartbeat. The PLC is in control." }

  - name: a plan is old by its own model's period
    interval: 1m
    input_series:
      - { series: 'standpipe_plan_age_seconds{model="pumping"}', values: 10500+60x15 }
      - { series: 'standpipe_plan_period_seconds{model="pumping"}', values: 3600x15 }
      - { series: 'standpipe_plan_age_seconds{model="drought"}', values: 500000+60x15 }
      - { series: 'standpipe_plan_period_seconds{model="drought"}', values: 864000x15 }
    alert_rule_test:
      - { eval_time: 9m, alertname: StandpipePlanOld }
      - eval_time: 15m
        alertname: StandpipePlanOld
        exp_alerts:
          - exp_labels: { severity: ticket, model: pumping }
            exp_annotations: { summary: The model pumping has made no plan for three cycles. }

  - name: a backlog that drains and an old refusal are no news
    interval: 1m
    input_series:
      - { series: 'standpipe_outbox_events{instance="stuck"}', values: 200+2x70 }
      - { series: 'standpipe_outbox_events{instance="drained"}', values: 200x30 1x40 }
      - { series: 'standpipe_refused_points_total{instance="old"}', values: 4x70 }
      - { series: 'standpipe_refused_points_total{instance="new"}', values: 0x60 1x10 }
      - { series: 'standpipe_abandoned_events_total{instance="old"}', values: 9x70 }
      - { series: 'standpipe_abandoned_events_total{instance="new"}', values: 0x60 5x10 }
    alert_rule_test:
      - eval_time: 70m
        alertname: StandpipeOutboxStuck
        exp_alerts:
          - exp_labels: { severity: ticket, instance: stuck }
            exp_annotations: { summary: Points have waited for InfluxDB for an hour. They wait for as long as influxdb.backlog. }
      - eval_time: 70m
        alertname: StandpipePointsRefused
        exp_alerts:
          - exp_labels: { severity: ticket, instance: new }
            exp_annotations: { summary: InfluxDB has refused points. They are in the journal's table "refused". }
      - eval_time: 70m
        alertname: StandpipeEventsAbandoned
        exp_alerts:
          - exp_labels: { severity: ticket, instance: new }
            exp_annotations: { summary: Events have waited longer than influxdb.backlog. InfluxDB will not get them. }
