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
            exp_annotations: {summary: "a sees another cluster definition, or a name that runs twice."}
      - {alertname: RaymondConflict, eval_time: 3m}
