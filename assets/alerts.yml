# Prometheus alert rules for amplay. docs/prometheus.md lists the metrics.
groups:
  - name: amplay
    rules:
      # These follow the monitor's own alarms, with their hold times, mutes and off-air hours.
      - alert: AmplayStreamDown
        expr: amplay_alarm_start_time_seconds{kind=~"no_data|playlist_stopped|unplayable|scrambled"}
        labels:
          severity: critical
        annotations:
          summary: "Nothing to watch ({{ $labels.kind }}) on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      - alert: AmplaySoundLost
        expr: amplay_alarm_start_time_seconds{kind=~"no_sound|track_gone"}
        labels:
          severity: critical
        annotations:
          summary: "Programme {{ $labels.program }} has lost a sound track on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      - alert: AmplayPictureLost
        expr: amplay_alarm_start_time_seconds{kind="no_picture"}
        labels:
          severity: critical
        annotations:
          summary: "Programme {{ $labels.program }} has sound and no picture on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      - alert: AmplayContentFault
        expr: amplay_alarm_start_time_seconds{kind=~"dead_air|black|silent|still|starved|dead_channel|loud|quiet"}
        labels:
          severity: warning
        annotations:
          summary: "Programme {{ $labels.program }} has the fault {{ $labels.kind }} on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      - alert: AmplaySpoiltFrames
        expr: amplay_alarm_start_time_seconds{kind=~"loss|stall",severity="major"}
        labels:
          severity: warning
        annotations:
          summary: "Viewers notice {{ $labels.kind }} on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      - alert: AmplayMinorAlarm
        expr: amplay_alarm_start_time_seconds{severity="minor"}
        labels:
          severity: info
        annotations:
          summary: "There is {{ $labels.kind }} that no viewer notices on {{ $labels.source }} {{ $labels.channel }}"
          description: "It began at {{ $value | humanizeTimestamp }}. Where: {{ $labels.where }}."

      # These watch what raises no alarm.
      - alert: AmplayLowMos
        expr: amplay_mos < 3
        for: 20s
        labels:
          severity: info
        annotations:
          summary: 'MOS is {{ $value | printf "%.2f" }} on {{ $labels.source }} {{ $labels.channel }}'
          description: "amplay_mos_part shows whether underflow, loss, delay or rate is the cause."

      - alert: AmplayContentUnchecked
        expr: amplay_content_checked == 0 and on (job, instance, source) amplay_stream_up == 1
        for: 5m
        labels:
          severity: info
        annotations:
          summary: "Picture and sound of programme {{ $labels.program }} are not known on {{ $labels.source }} {{ $labels.channel }}"
          description: "Its decoder fails, or --decode-cpu is too small for the list."

      - alert: AmplayPathDown
        expr: amplay_main_leg_up + amplay_backup_leg_up == 1
        for: 15s
        labels:
          severity: warning
        annotations:
          summary: "One of the two paths of {{ $labels.source }} {{ $labels.channel }} is down"

      - alert: AmplayRepairHidesLoss
        expr: amplay_mos_without_repair < 3 and amplay_mos >= 3
        for: 10m
        labels:
          severity: info
        annotations:
          summary: 'Without repair the MOS would be {{ $value | printf "%.2f" }} on {{ $labels.source }} {{ $labels.channel }}'

      - alert: AmplayPlayerFreezes
        expr: amplay_frozen_by_machine_ratio > 0.02
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is too slow to play {{ $labels.source }} {{ $labels.channel }}"
          description: "Its own decoder or window freezes the picture, so the network is not the cause of its low MOS."

      - alert: AmplayPoorPicture
        expr: avg_over_time(amplay_g1071_mos[2m]) < 2.5
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: 'The G.1071 video score is {{ $value | printf "%.2f" }} on {{ $labels.source }} {{ $labels.channel }}'

      - alert: AmplayPriorityOneErrors
        expr: >-
          rate(amplay_tr101290_errors_total{indicator=~"TS_sync_loss|Sync_byte_error|PAT_error|Continuity_count_error|PMT_error|PID_error"}[2m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.indicator }} keeps occurring on {{ $labels.source }} {{ $labels.channel }}"

      - alert: AmplayHostDropsDatagrams
        expr: sum by (job, instance) (rate(amplay_datagrams_dropped_by_host_total[2m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} drops datagrams itself, so its scores are worse than the network's"
          description: "Raise net.core.rmem_max, or split the list with --shard."

      - alert: AmplaySharedLoss
        expr: max by (place) (amplay_edge_place_loss_ratio) > 0.001
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Viewers in {{ $labels.place }} lose {{ $value | humanizePercentage }} together"
