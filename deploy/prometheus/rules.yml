# An alarm has had its delay already, and brings its own severity label.
groups:
  - name: vqmon
    rules:
      # Alerts carry the monitor's labels `site` and `team`. To route by others, name them beside these two.
      - record: vqmon:paging
        expr: >-
          (vqmon_alarm unless vqmon_alarm_silenced == 1)
          * on (instance, monitor) group_left (label_site, label_team) vqmon_monitor_info
          or ignoring (label_site, label_team) (vqmon_alarm unless vqmon_alarm_silenced == 1)

      - alert: VqmonLowQuality
        expr: vqmon:paging{kind="quality_low"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has low quality"

      # For monitors with no alert of their own. 0.96 is about VMAF 60.
      # An alarm about the picture explains low scores, and one about the sound does not.
      - record: vqmon:low_quality
        expr: >-
          rate(vqmon_fast_ms_ssim_distribution_bucket{le="0.96"}[1m])
          / ignoring (le) rate(vqmon_fast_ms_ssim_distribution_count[1m]) > 0.2
          unless on (monitor, rendition) max_over_time(
            vqmon_alarm{kind!~"audio_missing|silence|out_of_sync|audio_fault|loudness"}[1m]
          )
          unless on (monitor) vqmon_monitor_silenced{kind=~"|quality_low"}

      - alert: VqmonLowQuality
        expr: >-
          vqmon:low_quality
          * on (instance, monitor) group_left (label_site, label_team) vqmon_monitor_info
          or ignoring (label_site, label_team) vqmon:low_quality
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} scores 0.96 or less on over a fifth of its frames"

      - alert: VqmonFrozen
        # Bars that stand still are a freeze too.
        expr: vqmon:paging{kind="freeze"} unless on (monitor, rendition) vqmon_alarm{kind="test_pattern"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is frozen"

      - alert: VqmonTestPattern
        expr: vqmon:paging{kind="test_pattern"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} shows a test pattern"

      - alert: VqmonBlack
        expr: vqmon:paging{kind="black"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is black"

      - alert: VqmonPictureFault
        expr: vqmon:paging{kind="picture_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} differs from its reference"

      - alert: VqmonColourFault
        expr: vqmon:paging{kind="colour_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has the wrong colours"

      - alert: VqmonAudioMissing
        expr: vqmon:paging{kind="audio_missing"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has lost its sound track"

      - alert: VqmonSilence
        expr: vqmon:paging{kind="silence"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is silent"

      - alert: VqmonOutOfSync
        expr: vqmon:paging{kind="out_of_sync"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has its sound out of sync"

      - alert: VqmonAudioFault
        expr: vqmon:paging{kind="audio_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has faulty sound"

      - alert: VqmonLoudness
        expr: vqmon:paging{kind="loudness"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} misses its loudness target"

      - alert: VqmonSignalLost
        expr: vqmon:paging{kind="no_signal"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has no signal"

      - alert: VqmonNotAligned
        expr: vqmon:paging{kind="not_aligned"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} does not match its reference"

      - alert: VqmonFallingBehind
        expr: vqmon:paging{kind="overloaded"}
        annotations:
          summary: "{{ $labels.monitor }} has frames skipped, because vqmon is overloaded"

      - alert: VqmonLosingVideo
        expr: vqmon:paging{kind="losing_video"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is losing video"

      - alert: VqmonUnstable
        expr: vqmon:paging{kind="unstable"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} keeps losing its signal"

      - alert: VqmonSlowDelivery
        expr: vqmon:paging{kind="slow_delivery"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} gets its segments too slowly"

      - alert: VqmonLadderChanged
        expr: vqmon:paging{kind="ladder_changed"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has lost a rung"

      - alert: VqmonNotMeasured
        expr: vqmon:paging{kind="not_measured"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is not being measured"

      - alert: VqmonDown
        expr: up{job="vqmon"} == 0 or vqmon_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: vqmon cannot be scraped, or cannot store its records
