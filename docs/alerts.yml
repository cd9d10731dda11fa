# Prometheus alert rules for a Henge cluster whose nodes are scraped as the job "henge".
groups:
  - name: henge
    rules:
      - alert: HengeNodeUnreachable
        expr: up{job="henge"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.instance }}."
      - alert: HengePartitionsUnavailable
        expr: max by (job) (henge_partitions_unavailable) > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} partitions serve nothing. `henge status` says whom they wait for."
      - alert: HengeStorageFailed
        expr: henge_storage_failed == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its disk. Its log has the error."
      - alert: HengeSingleCopy
        expr: max by (job) (henge_partitions_single_copy) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} partitions are down to one copy."
      # A warning's figures change while it lasts, so this goes by the member and not by the text.
      - alert: HengeWarning
        expr: max by (job, member) (henge_warning) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ with printf "henge_warning{job=%q,member=%q}" $labels.job $labels.member | query }}{{
            . | first | label "text" }}{{ end }}
      - alert: HengeRequestsFailing
        expr: sum by (job, instance) (rate(henge_requests_failed_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps answering TRYAGAIN or UNCERTAIN."
      - alert: HengeCertificateExpiring
        expr: henge_certificate_expiry_timestamp_seconds - time() < 3 * 86400
        labels: {severity: critical}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than three days left."
      - alert: HengeLogLinesDropped
        expr: increase(henge_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops log lines, as nothing reads them in time."
