# Prometheus alert rules. Test them with: promtool test rules metrics/alerts_test.yml
groups:
  - name: raymond
    rules:
      - alert: RaymondNoMajority
        expr: raymond_voters_in_reach <= raymond_voters / 2 and raymond_voters > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} reaches too few voters ({{ $value }}) and serves no locks."

      - alert: RaymondHoldsLost
        expr: increase(raymond_locks_lost_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.member }} lost a lock that it held: it was paused or cut off."

      # Summed, so that a seat passing from one stand-in to another keeps the clock running.
      - alert: RaymondSeatStoodInFor
        expr: sum by (cluster) (raymond_stand_ins) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Members have been away for 15 minutes; seats stood in for: {{ $value }}."

      # With NoFailover this is how a dead member shows.
      - alert: RaymondLinkDown
        expr: raymond_links - raymond_links_up > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} has links down ({{ $value }}); tokens cannot cross them."

      - alert: RaymondConflict
        expr: raymond_conflicts > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} sees another cluster definition, or a name that runs twice."
