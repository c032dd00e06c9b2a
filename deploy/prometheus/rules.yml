groups:
  - name: vqmon
    rules:
      - alert: VqmonLowQuality
        expr: >-
          rate(vqmon_fast_ms_ssim_distribution_bucket{le="0.9"}[1m])
          / ignoring (le) rate(vqmon_fast_ms_ssim_distribution_count[1m]) > 0.2
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} scores 0.9 or less on over a fifth of its frames"

      - alert: VqmonFrozen
        expr: vqmon_frozen == 1
        for: 5s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is frozen"

      - alert: VqmonBlack
        expr: vqmon_black == 1
        for: 5s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is black"

      - alert: VqmonSignalLost
        expr: vqmon_monitor_up == 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} or its reference has no signal"

      - alert: VqmonNotAligned
        expr: vqmon_aligned == 0 and vqmon_monitor_up == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} does not match its reference"

      - alert: VqmonFallingBehind
        expr: rate(vqmon_frames_skipped_total[1m]) > 0.5
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has frames skipped, because vqmon is overloaded"

      - alert: VqmonDown
        expr: up{job="vqmon"} == 0 or vqmon_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: vqmon cannot be scraped, or cannot store its records
