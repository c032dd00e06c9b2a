# promtool test rules rules.test.yml
# Each alert fires for the rendition "bad", and not for "other".
rule_files:
  - rules.yml
evaluation_interval: 5s

tests:
  - interval: 5s
    input_series:
      - series: vqmon_fast_ms_ssim_distribution_bucket{le="0.9",monitor="news",rendition="bad"}
        values: 0+50x40
      - series: vqmon_fast_ms_ssim_distribution_bucket{le="0.9",monitor="news",rendition="other"}
        values: 0+5x40
      - series: vqmon_fast_ms_ssim_distribution_count{monitor="news",rendition="bad"}
        values: 0+125x40
      - series: vqmon_fast_ms_ssim_distribution_count{monitor="news",rendition="other"}
        values: 0+125x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonLowQuality
        exp_alerts:
          - exp_labels: { severity: warning, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad scores 0.9 or less on over a fifth of its frames

  - interval: 5s
    input_series:
      - series: vqmon_frozen{monitor="news",rendition="bad"}
        values: 1x40
      - series: vqmon_frozen{monitor="news",rendition="other"}
        values: 0x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonFrozen
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad is frozen

  - interval: 5s
    input_series:
      - series: vqmon_black{monitor="news",rendition="bad"}
        values: 1x40
      - series: vqmon_black{monitor="news",rendition="other"}
        values: 0x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonBlack
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad is black

  - interval: 5s
    input_series:
      - series: vqmon_monitor_up{monitor="news",rendition="bad"}
        values: 0x40
      - series: vqmon_monitor_up{monitor="news",rendition="other"}
        values: 1x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonSignalLost
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad or its reference has no signal

  - interval: 5s
    input_series:
      - series: vqmon_aligned{monitor="news",rendition="bad"}
        values: 0x40
      - series: vqmon_aligned{monitor="news",rendition="other"}
        values: 0x40
      - series: vqmon_monitor_up{monitor="news",rendition="bad"}
        values: 1x40
      - series: vqmon_monitor_up{monitor="news",rendition="other"}
        values: 0x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonNotAligned
        exp_alerts:
          - exp_labels: { severity: warning, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad does not match its reference

  - interval: 5s
    input_series:
      - series: vqmon_frames_skipped_total{monitor="news",rendition="bad"}
        values: 0+20x40
      - series: vqmon_frames_skipped_total{monitor="news",rendition="other"}
        values: 7x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonFallingBehind
        exp_alerts:
          - exp_labels: { severity: warning, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad has frames skipped, because vqmon is overloaded

  - interval: 5s
    input_series:
      - series: up{job="vqmon"}
        values: 0x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonDown
        exp_alerts:
          - exp_labels: { severity: critical, job: vqmon }
            exp_annotations:
              summary: vqmon cannot be scraped, or cannot store its records
