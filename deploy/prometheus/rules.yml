# An alarm has had its delay already, and brings its own severity label.
groups:
  - name: vqmon
    rules:
      - alert: VqmonLowQuality
        expr: vqmon_alarm{kind="quality_low"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has low quality"

      # For monitors with no alert of their own. 0.96 is about VMAF 60.
      # An alarm about the picture explains low scores, and one about the sound does not.
      - alert: VqmonLowQuality
        expr: >-
          rate(vqmon_fast_ms_ssim_distribution_bucket{le="0.96"}[1m])
          / ignoring (le) rate(vqmon_fast_ms_ssim_distribution_count[1m]) > 0.2
          unless on (monitor, rendition) max_over_time(
            vqmon_alarm{kind!~"audio_missing|silence|out_of_sync|audio_fault|loudness"}[1m]
          )
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} scores 0.96 or less on over a fifth of its frames"

      - alert: VqmonFrozen
        # Bars that stand still are a freeze too.
        expr: vqmon_alarm{kind="freeze"} unless on (monitor, rendition) vqmon_alarm{kind="test_pattern"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is frozen"

      - alert: VqmonTestPattern
        expr: vqmon_alarm{kind="test_pattern"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} shows a test pattern"

      - alert: VqmonBlack
        expr: vqmon_alarm{kind="black"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is black"

      - alert: VqmonPictureFault
        expr: vqmon_alarm{kind="picture_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} differs from its reference"

      - alert: VqmonColourFault
        expr: vqmon_alarm{kind="colour_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has the wrong colours"

      - alert: VqmonAudioMissing
        expr: vqmon_alarm{kind="audio_missing"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has lost its sound track"

      - alert: VqmonSilence
        expr: vqmon_alarm{kind="silence"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is silent"

      - alert: VqmonOutOfSync
        expr: vqmon_alarm{kind="out_of_sync"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has its sound out of sync"

      - alert: VqmonAudioFault
        expr: vqmon_alarm{kind="audio_fault"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has faulty sound"

      - alert: VqmonLoudness
        expr: vqmon_alarm{kind="loudness"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} misses its loudness target"

      - alert: VqmonSignalLost
        expr: vqmon_alarm{kind="no_signal"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has no signal"

      - alert: VqmonNotAligned
        expr: vqmon_alarm{kind="not_aligned"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} does not match its reference"

      - alert: VqmonFallingBehind
        expr: vqmon_alarm{kind="overloaded"}
        annotations:
          summary: "{{ $labels.monitor }} has frames skipped, because vqmon is overloaded"

      - alert: VqmonLosingVideo
        expr: vqmon_alarm{kind="losing_video"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is losing video"

      - alert: VqmonUnstable
        expr: vqmon_alarm{kind="unstable"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} keeps losing its signal"

      - alert: VqmonSlowDelivery
        expr: vqmon_alarm{kind="slow_delivery"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} gets its segments too slowly"

      - alert: VqmonLadderChanged
        expr: vqmon_alarm{kind="ladder_changed"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} has lost a rung"

      - alert: VqmonNotMeasured
        expr: vqmon_alarm{kind="not_measured"}
        annotations:
          summary: "{{ $labels.monitor }}/{{ $labels.rendition }} is not being measured"

      - alert: VqmonDown
        expr: up{job="vqmon"} == 0 or vqmon_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: vqmon cannot be scraped, or cannot store its records
