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

      # By the member that reaches most voters, so that one cut link is no alert.
      # A cluster of one or two voters never has any to spare, and is left out.
      - alert: RaymondNoVoterToSpare
        expr: >
          max without (member, instance, pod) (raymond_voters_in_reach)
          == floor(max without (member, instance, pod) (raymond_voters > 2) / 2) + 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Only {{ $value }} voters have voted for 5 minutes; one more failure stops all locks."

      - alert: RaymondHoldsLost
        expr: increase(raymond_locks_lost_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.member }} lost a lock that it held: it was paused or cut off."

      # Summed, so that a seat passing from one stand-in to another keeps the clock running.
      # Every label that members share stays, which keeps two clusters of one name apart.
      - alert: RaymondSeatStoodInFor
        expr: sum without (member, instance, pod) (raymond_stand_ins) > 0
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
          summary: "{{ $labels.member }} sees another cluster definition, a name that runs twice, or a release that is too old."

      - alert: RaymondStalled
        expr: raymond_stalled_calls > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} has calls ({{ $value }}) that wait for a lock which nobody is known to hold."

      # Calls with short deadlines give up before they count as stalled.
      - alert: RaymondNotReady
        expr: raymond_ready == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} has not been ready for 2 minutes."

      - alert: RaymondStateNotWritten
        expr: raymond_state_write_pending_seconds > 30
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.member }} cannot write its state file: the disk is full, failing or hung."

      - alert: RaymondMemberDown
        expr: max without (member, instance, pod) (raymond_members_down) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Members have been down for 5 minutes: {{ $value }}."

      # A member whose file is ahead of its cluster counts: it keeps proposing that file.
      - alert: RaymondChangeStuck
        expr: raymond_changing == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.member }} has waited 5 minutes for a new generation to come into force."

      - alert: RaymondWaitsAbandoned
        expr: >
          rate(raymond_lock_abandoned_wait_seconds_count[5m]) > 0
          unless rate(raymond_cs_entries_total[5m]) > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.member }} keeps giving up on locks and enters none."

      - alert: RaymondLongHold
        expr: raymond_oldest_hold_age_seconds > 3600
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.member }} has held a lock for over an hour; its holder may hang."

      # Voters know the holds of guests and of members that nobody scrapes.
      - alert: RaymondLongHoldInCluster
        expr: max without (member, instance, pod) (raymond_cluster_oldest_hold_age_seconds) > 3600
        labels:
          severity: info
        annotations:
          summary: "A member or guest has held a lock for {{ $value | humanizeDuration }}; `raymond holds` shows which."
