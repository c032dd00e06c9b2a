# promtool test rules rules.test.yml
rule_files:
  - rules.yml
evaluation_interval: 5s

tests:
  - interval: 5s
    input_series:
      - series: vqmon_fast_ms_ssim_distribution_bucket{le="0.96",monitor="news",rendition="bad"}
        values: 0+50x40
      - series: vqmon_fast_ms_ssim_distribution_bucket{le="0.96",monitor="news",rendition="other"}
        values: 0+5x40
      - series: vqmon_fast_ms_ssim_distribution_count{monitor="news",rendition="bad"}
        values: 0+125x40
      - series: vqmon_fast_ms_ssim_distribution_count{monitor="news",rendition="other"}
        values: 0+125x40
      - series: vqmon_alarm{monitor="news",rendition="bad",kind="loudness",severity="warning"}
        values: 1x40
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonLowQuality
        exp_alerts:
          - exp_labels: { severity: warning, monitor: news, rendition: bad }
            exp_annotations:
              summary: news/bad scores 0.96 or less on over a fifth of its frames

  - interval: 5s
    input_series:
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="quality_low",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="freeze",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bars",kind="freeze",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bars",kind="test_pattern",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="black",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="picture_fault",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="colour_fault",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="audio_missing",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="silence",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="out_of_sync",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="audio_fault",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="loudness",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="no_signal",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="not_aligned",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="overloaded",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="losing_video",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="unstable",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="slow_delivery",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="ladder_changed",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="news",rendition="bad",kind="not_measured",severity="critical"}', values: 1x40 }
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonLowQuality
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: quality_low }
            exp_annotations: { summary: "news/bad has low quality" }
      - eval_time: 3m
        alertname: VqmonFrozen
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: freeze }
            exp_annotations: { summary: "news/bad is frozen" }
      - eval_time: 3m
        alertname: VqmonTestPattern
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bars, kind: test_pattern }
            exp_annotations: { summary: "news/bars shows a test pattern" }
      - eval_time: 3m
        alertname: VqmonBlack
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: black }
            exp_annotations: { summary: "news/bad is black" }
      - eval_time: 3m
        alertname: VqmonPictureFault
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: picture_fault }
            exp_annotations: { summary: "news/bad differs from its reference" }
      - eval_time: 3m
        alertname: VqmonColourFault
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: colour_fault }
            exp_annotations: { summary: "news/bad has the wrong colours" }
      - eval_time: 3m
        alertname: VqmonAudioMissing
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: audio_missing }
            exp_annotations: { summary: "news/bad has lost its sound track" }
      - eval_time: 3m
        alertname: VqmonSilence
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: silence }
            exp_annotations: { summary: "news/bad is silent" }
      - eval_time: 3m
        alertname: VqmonOutOfSync
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: out_of_sync }
            exp_annotations: { summary: "news/bad has its sound out of sync" }
      - eval_time: 3m
        alertname: VqmonAudioFault
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: audio_fault }
            exp_annotations: { summary: "news/bad has faulty sound" }
      - eval_time: 3m
        alertname: VqmonLoudness
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: loudness }
            exp_annotations: { summary: "news/bad misses its loudness target" }
      - eval_time: 3m
        alertname: VqmonSignalLost
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: no_signal }
            exp_annotations: { summary: "news/bad has no signal" }
      - eval_time: 3m
        alertname: VqmonNotAligned
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: not_aligned }
            exp_annotations: { summary: "news/bad does not match its reference" }
      - eval_time: 3m
        alertname: VqmonFallingBehind
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: overloaded }
            exp_annotations: { summary: "news has frames skipped, because vqmon is overloaded" }
      - eval_time: 3m
        alertname: VqmonLosingVideo
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: losing_video }
            exp_annotations: { summary: "news/bad is losing video" }
      - eval_time: 3m
        alertname: VqmonUnstable
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: unstable }
            exp_annotations: { summary: "news/bad keeps losing its signal" }
      - eval_time: 3m
        alertname: VqmonSlowDelivery
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: slow_delivery }
            exp_annotations: { summary: "news/bad gets its segments too slowly" }
      - eval_time: 3m
        alertname: VqmonLadderChanged
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: ladder_changed }
            exp_annotations: { summary: "news/bad has lost a rung" }
      - eval_time: 3m
        alertname: VqmonNotMeasured
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: bad, kind: not_measured }
            exp_annotations: { summary: "news/bad is not being measured" }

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

  # Silenced alarms page no one, and the rest carry their monitor's labels.
  - interval: 5s
    input_series:
      - { series: 'vqmon_alarm{monitor="news",rendition="a",kind="black",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_monitor_info{monitor="news",label_site="paris",label_other="x"}', values: 1x40 }
      - { series: 'vqmon_alarm{monitor="works",rendition="a",kind="black",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_alarm_silenced{monitor="works",rendition="a",kind="black",severity="critical"}', values: 1x40 }
      - { series: 'vqmon_monitor_info{monitor="works"}', values: 1x40 }
      - { series: 'vqmon_monitor_silenced{monitor="works"}', values: 1x40 }
      - { series: 'vqmon_fast_ms_ssim_distribution_bucket{le="0.96",monitor="works",rendition="b"}', values: 0+50x40 }
      - { series: 'vqmon_fast_ms_ssim_distribution_count{monitor="works",rendition="b"}', values: 0+125x40 }
    alert_rule_test:
      - eval_time: 3m
        alertname: VqmonBlack
        exp_alerts:
          - exp_labels: { severity: critical, monitor: news, rendition: a, kind: black, label_site: paris }
            exp_annotations: { summary: "news/a is black" }
      - eval_time: 3m
        alertname: VqmonLowQuality
        exp_alerts: []
