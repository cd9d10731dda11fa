# For `promtool test rules`: c goes down after a minute, and its warning changes as time passes.
rule_files: [../../../../docs/alerts.yml]
evaluation_interval: 30s
tests:
  - interval: 1m
    input_series:
      - series: henge_warning{job="henge",instance="a",member="c",text="c is down, for 1"}
        values: _ 1 stale
      - series: henge_warning{job="henge",instance="a",member="c",text="c is down"}
        values: _ _ 1+0x8
      - series: henge_partitions_single_copy{job="henge",instance="a"}
        values: 0 180+0x9
      - series: henge_partitions_unavailable{job="henge",instance="a"}
        values: 0+0x10
    alert_rule_test:
      - {eval_time: 30s, alertname: HengeWarning}
      - eval_time: 2m
        alertname: HengeWarning
        exp_alerts:
          - exp_labels: {severity: warning, job: henge, member: c}
            exp_annotations: {summary: c is down}
      - {eval_time: 4m, alertname: HengeSingleCopy}
      - eval_time: 7m
        alertname: HengeSingleCopy
        exp_alerts:
          - exp_labels: {severity: warning, job: henge}
            exp_annotations: {summary: 180 partitions are down to one copy.}
      - {eval_time: 7m, alertname: HengePartitionsUnavailable}
