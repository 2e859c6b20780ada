rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: no majority; half is too few, and a blip or NoFailover is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_voters{cluster="c",member="cut"}', values: 4x5}
      - {series: 'raymond_voters_in_reach{cluster="c",member="cut"}', values: 4 2 2 2 3 3}
      - {series: 'raymond_voters{cluster="c",member="blip"}', values: 4x5}
      - {series: 'raymond_voters_in_reach{cluster="c",member="blip"}', values: 4 0 3 3 3 3}
      - {series: 'raymond_voters{cluster="no_failover",member="a"}', values: 0x5}
      - {series: 'raymond_voters_in_reach{cluster="no_failover",member="a"}', values: 0x5}
    alert_rule_test:
      - {alertname: RaymondNoMajority, eval_time: 1m}
      - alertname: RaymondNoMajority
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, member: cut, severity: critical}
            exp_annotations: {summary: cut reaches too few voters (2) and serves no locks.}
      - {alertname: RaymondNoMajority, eval_time: 4m}

  - name: no voter to spare is one alert, however many see it
    interval: 1m
    input_series:
      - {series: 'raymond_voters{cluster="three",member="a"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="three",member="a"}', values: 3 2x5 3}
      - {series: 'raymond_voters{cluster="three",member="b"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="three",member="b"}', values: 3 2x5 3}
      - {series: 'raymond_voters{cluster="four",member="a"}', values: 4x7}
      - {series: 'raymond_voters_in_reach{cluster="four",member="a"}', values: 4 3x5 4}
      - {series: 'raymond_voters{cluster="five",member="a"}', values: 5x7}
      - {series: 'raymond_voters_in_reach{cluster="five",member="a"}', values: 4 3x5 4}
    alert_rule_test:
      - {alertname: RaymondNoVoterToSpare, eval_time: 5m}
      - alertname: RaymondNoVoterToSpare
        eval_time: 6m
        exp_alerts:
          - exp_labels: {cluster: three, severity: warning}
            exp_annotations: {summary: Only 2 voters have voted for 5 minutes; one more failure stops all locks.}
          - exp_labels: {cluster: four, severity: warning}
            exp_annotations: {summary: Only 3 voters have voted for 5 minutes; one more failure stops all locks.}
          - exp_labels: {cluster: five, severity: warning}
            exp_annotations: {summary: Only 3 voters have voted for 5 minutes; one more failure stops all locks.}
      - {alertname: RaymondNoVoterToSpare, eval_time: 7m}

  - name: a restart, one cut link, a small cluster or a lost majority is no lack of spare voters
    interval: 1m
    input_series:
      - {series: 'raymond_voters{cluster="restart",member="a"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="restart",member="a"}', values: 3 2 2 3 2 2 2 3}
      - {series: 'raymond_voters{cluster="cut",member="a"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="cut",member="a"}', values: 2x7}
      - {series: 'raymond_voters{cluster="cut",member="b"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="cut",member="b"}', values: 3x7}
      - {series: 'raymond_voters{cluster="five",member="a"}', values: 5x7}
      - {series: 'raymond_voters_in_reach{cluster="five",member="a"}', values: 4x7}
      - {series: 'raymond_voters{cluster="one",member="a"}', values: 1x7}
      - {series: 'raymond_voters_in_reach{cluster="one",member="a"}', values: 1x7}
      - {series: 'raymond_voters{cluster="two",member="a"}', values: 2x7}
      - {series: 'raymond_voters_in_reach{cluster="two",member="a"}', values: 2x7}
      - {series: 'raymond_voters{cluster="no_failover",member="a"}', values: 0x7}
      - {series: 'raymond_voters_in_reach{cluster="no_failover",member="a"}', values: 0x7}
      - {series: 'raymond_voters{cluster="lost",member="a"}', values: 3x7}
      - {series: 'raymond_voters_in_reach{cluster="lost",member="a"}', values: 1x7}
    alert_rule_test:
      - {alertname: RaymondNoVoterToSpare, eval_time: 6m}

  - name: holds lost; an old loss or a restart is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_locks_lost_total{cluster="c",member="paused"}', values: 0 0 1x10}
      - {series: 'raymond_locks_lost_total{cluster="c",member="restarted"}', values: 7 7 0x10}
    alert_rule_test:
      - {alertname: RaymondHoldsLost, eval_time: 1m}
      - alertname: RaymondHoldsLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, member: paused, severity: warning}
            exp_annotations: {summary: "paused lost a lock that it held: it was paused or cut off."}
      - {alertname: RaymondHoldsLost, eval_time: 8m}

  - name: a seat stood in for, by one process after another; a short absence is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_stand_ins{cluster="c",member="a"}', values: 1x7 0x12}
      - {series: 'raymond_stand_ins{cluster="c",member="b"}', values: 0x7 1x9 0x2}
      - {series: 'raymond_stand_ins{cluster="short",member="a"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: RaymondSeatStoodInFor, eval_time: 14m}
      - alertname: RaymondSeatStoodInFor
        eval_time: 15m
        exp_alerts:
          - exp_labels: {cluster: c, severity: warning}
            exp_annotations: {summary: "Members have been away for 15 minutes; seats stood in for: 1."}
      - {alertname: RaymondSeatStoodInFor, eval_time: 18m}

  - name: a link down
    interval: 1m
    input_series:
      - {series: 'raymond_links{cluster="c",member="a"}', values: 3x4}
      - {series: 'raymond_links_up{cluster="c",member="a"}', values: 3 2 2 2 3}
    alert_rule_test:
      - {alertname: RaymondLinkDown, eval_time: 2m}
      - alertname: RaymondLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {cluster: c, member: a, severity: critical}
            exp_annotations: {summary: a has links down (1); tokens cannot cross them.}
      - {alertname: RaymondLinkDown, eval_time: 4m}

  - name: a conflict, in a cluster with no name
    interval: 1m
    input_series:
      - {series: 'raymond_conflicts{member="a"}', values: 0 1 1 0}
    alert_rule_test:
      - {alertname: RaymondConflict, eval_time: 1m}
      - alertname: RaymondConflict
        eval_time: 2m
        exp_alerts:
          - exp_labels: {member: a, severity: critical}
            exp_annotations: {summary: "a sees another cluster definition, a name that runs twice, or a release that is too old."}
      - {alertname: RaymondConflict, eval_time: 3m}

  - name: two clusters of one name stay apart, and the pods of each count together
    interval: 1m
    input_series:
      - {series: 'raymond_stand_ins{cluster="c",env="live",member="a",instance="1",pod="a"}', values: 1x7 0x8}
      - {series: 'raymond_stand_ins{cluster="c",env="live",member="b",instance="2",pod="b"}', values: 0x7 1x8}
      - {series: 'raymond_stand_ins{cluster="c",env="test",member="a",instance="3",pod="a"}', values: 2x16}
    alert_rule_test:
      - alertname: RaymondSeatStoodInFor
        eval_time: 15m
        exp_alerts:
          - exp_labels: {cluster: c, env: live, severity: warning}
            exp_annotations: {summary: "Members have been away for 15 minutes; seats stood in for: 1."}
          - exp_labels: {cluster: c, env: test, severity: warning}
            exp_annotations: {summary: "Members have been away for 15 minutes; seats stood in for: 2."}

  - name: stalled calls
    interval: 1m
    input_series:
      - {series: 'raymond_stalled_calls{cluster="c",member="a"}', values: 0 3 3 0}
      - {series: 'raymond_stalled_calls{cluster="c",member="blip"}', values: 0 1 0 0}
    alert_rule_test:
      - {alertname: RaymondStalled, eval_time: 1m}
      - alertname: RaymondStalled
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, member: a, severity: critical}
            exp_annotations: {summary: a has calls (3) that wait for a lock which nobody is known to hold.}
      - {alertname: RaymondStalled, eval_time: 3m}

  - name: not ready; a start is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_ready{cluster="c",member="a"}', values: 0 0 0 1}
      - {series: 'raymond_ready{cluster="c",member="starting"}', values: 0 1 1 1}
    alert_rule_test:
      - {alertname: RaymondNotReady, eval_time: 1m}
      - alertname: RaymondNotReady
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, member: a, severity: critical}
            exp_annotations: {summary: a has not been ready for 2 minutes.}
      - {alertname: RaymondNotReady, eval_time: 3m}

  - name: a state file that is not written; a slow write is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_state_write_pending_seconds{cluster="c",member="full"}', values: 0 10 70 0}
      - {series: 'raymond_state_write_pending_seconds{cluster="c",member="slow"}', values: 1x3}
    alert_rule_test:
      - {alertname: RaymondStateNotWritten, eval_time: 1m}
      - alertname: RaymondStateNotWritten
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, member: full, severity: critical}
            exp_annotations: {summary: "full cannot write its state file: the disk is full, failing or hung."}
      - {alertname: RaymondStateNotWritten, eval_time: 3m}

  - name: a member down is one alert, however many see it; a restart is none
    interval: 1m
    input_series:
      - {series: 'raymond_members_down{cluster="c",job="live",member="a",instance="1"}', values: 1x5 0}
      - {series: 'raymond_members_down{cluster="c",job="live",member="b",instance="2"}', values: 1x5 0}
      - {series: 'raymond_members_down{cluster="c",job="test",member="a",instance="3"}', values: 2 2 0x4}
    alert_rule_test:
      - {alertname: RaymondMemberDown, eval_time: 4m}
      - alertname: RaymondMemberDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {cluster: c, job: live, severity: warning}
            exp_annotations: {summary: "Members have been down for 5 minutes: 1."}
      - {alertname: RaymondMemberDown, eval_time: 6m}

  - name: abandoned waits; a member that also enters, or is idle, is no alert
    interval: 1m
    input_series:
      - {series: 'raymond_lock_abandoned_wait_seconds_count{cluster="c",member="shut_out"}', values: 0+1x18}
      - {series: 'raymond_cs_entries_total{cluster="c",member="shut_out"}', values: 5x16 6 7}
      - {series: 'raymond_lock_abandoned_wait_seconds_count{cluster="c",member="busy"}', values: 0+1x18}
      - {series: 'raymond_cs_entries_total{cluster="c",member="busy"}', values: 0+1x18}
      - {series: 'raymond_lock_abandoned_wait_seconds_count{cluster="c",member="idle"}', values: 3x18}
      - {series: 'raymond_cs_entries_total{cluster="c",member="idle"}', values: 0x18}
    alert_rule_test:
      - {alertname: RaymondWaitsAbandoned, eval_time: 15m}
      - alertname: RaymondWaitsAbandoned
        eval_time: 16m
        exp_alerts:
          - exp_labels: {cluster: c, member: shut_out, severity: info}
            exp_annotations: {summary: shut_out keeps giving up on locks and enters none.}
      - {alertname: RaymondWaitsAbandoned, eval_time: 17m}

  - name: a long hold
    interval: 1m
    input_series:
      - {series: 'raymond_oldest_hold_age_seconds{cluster="c",member="a"}', values: 3590 3650 0}
    alert_rule_test:
      - {alertname: RaymondLongHold, eval_time: 0m}
      - alertname: RaymondLongHold
        eval_time: 1m
        exp_alerts:
          - exp_labels: {cluster: c, member: a, severity: info}
            exp_annotations: {summary: a has held a lock for over an hour; its holder may hang.}
      - {alertname: RaymondLongHold, eval_time: 2m}

  - name: a long hold anywhere is one alert, which outlasts a voter's restart
    interval: 1m
    input_series:
      - {series: 'raymond_cluster_oldest_hold_age_seconds{cluster="c",member="a",instance="1"}', values: 3590 3650 0 0}
      - {series: 'raymond_cluster_oldest_hold_age_seconds{cluster="c",member="b",instance="2"}', values: 3590 3650 3710 0}
      - {series: 'raymond_cluster_oldest_hold_age_seconds{cluster="c",member="no_voter",instance="3"}', values: 20x3}
      - {series: 'raymond_cluster_oldest_hold_age_seconds{cluster="other",member="a",instance="4"}', values: 3000x3}
    alert_rule_test:
      - {alertname: RaymondLongHoldInCluster, eval_time: 0m}
      - alertname: RaymondLongHoldInCluster
        eval_time: 1m
        exp_alerts:
          - exp_labels: {cluster: c, severity: info}
            exp_annotations: {summary: "A member or guest has held a lock for 1h 0m 50s; `raymond holds` shows which."}
      - alertname: RaymondLongHoldInCluster
        eval_time: 2m
        exp_alerts:
          - exp_labels: {cluster: c, severity: info}
            exp_annotations: {summary: "A member or guest has held a lock for 1h 1m 50s; `raymond holds` shows which."}
      - {alertname: RaymondLongHoldInCluster, eval_time: 3m}

  - name: a change that is stuck; several that complete are no alert
    interval: 1m
    input_series:
      - {series: 'raymond_changing{cluster="c",member="stuck"}', values: 1x5 0}
      - {series: 'raymond_changing{cluster="c",member="busy"}', values: 1 1 0 1 1 1 0}
    alert_rule_test:
      - {alertname: RaymondChangeStuck, eval_time: 4m}
      - alertname: RaymondChangeStuck
        eval_time: 5m
        exp_alerts:
          - exp_labels: {cluster: c, member: stuck, severity: warning}
            exp_annotations: {summary: stuck has waited 5 minutes for a new generation to come into force.}
      - {alertname: RaymondChangeStuck, eval_time: 6m}
