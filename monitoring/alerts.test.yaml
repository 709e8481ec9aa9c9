# For `promtool test rules`. Each box is well, or just short of the threshold, for twenty minutes, and then is not.
rule_files: [alerts.yaml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="sixway"}', values: 1x20 0x20}
      - {series: 'up{job="other"}', values: 0x40}
    alert_rule_test:
      - {alertname: SixwayDown, eval_time: 20m}
      - alertname: SixwayDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: sixway}
            exp_annotations: {summary: "sixway does not answer; see its log"}

  - interval: 1m
    input_series:
      - {series: 'sixway_forwarding', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: SixwayNotForwarding, eval_time: 20m}
      - alertname: SixwayNotForwarding
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A worker has stalled or every link is down; see `sixway show status`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_bond_member_active{member="eth1",port="wan"}', values: 1x19 0 0x20}
    alert_rule_test:
      - {alertname: SixwayBondMemberOut, eval_time: 20m}
      - alertname: SixwayBondMemberOut
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, member: eth1, port: wan}
            exp_annotations: {summary: "Member eth1 of port wan carries no traffic; see `sixway show ports`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_link_up{port="wan"}', values: 1x19 0 0x20}
    alert_rule_test:
      - {alertname: SixwayLinkDown, eval_time: 20m}
      - alertname: SixwayLinkDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, port: wan}
            exp_annotations: {summary: "The link of port wan is down"}

  - interval: 1m
    input_series:
      - {series: 'sixway_next_hop_up{address="192.0.2.254", port="wan"}', values: 1x19 0 0x20}
    alert_rule_test:
      - {alertname: SixwayNextHopDown, eval_time: 20m}
      - alertname: SixwayNextHopDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, address: 192.0.2.254, port: wan}
            exp_annotations: {summary: "Next hop 192.0.2.254 on port wan is down; see `sixway show next-hops`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_duplicate_addresses{port="wan"}', values: 0x19 1 1x20}
    alert_rule_test:
      - {alertname: SixwayDuplicateAddress, eval_time: 20m}
      - alertname: SixwayDuplicateAddress
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, port: wan}
            exp_annotations: {summary: "Another node on port wan has an address of the box; see `sixway show ports`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_config_last_reload_ok', values: 1x17 0x23}
    alert_rule_test:
      - {alertname: SixwayReloadRejected, eval_time: 20m}
      - alertname: SixwayReloadRejected
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The file is not what is running; see `sixway reload --dry-run`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_nic_rx_missed_total{port="wan"}', values: 0+50x20 1000+200x20}
      - {series: 'sixway_rx_packets_total{port="wan"}', values: 0+100000x41}
    alert_rule_test:
      - {alertname: SixwayNicMissesPackets, eval_time: 20m}
      - alertname: SixwayNicMissesPackets
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, port: wan}
            exp_annotations: {summary: "Port wan loses frames before a worker gets to them"}

  - interval: 1m
    input_series:
      - {series: 'sixway_nic_rx_errors_total{port="wan"}', values: 0+40x41}
      - {series: 'sixway_nic_tx_errors_total{port="wan"}', values: 0x20 0+40x20}
    alert_rule_test:
      - {alertname: SixwayNicErrors, eval_time: 20m}
      - alertname: SixwayNicErrors
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, port: wan}
            exp_annotations: {summary: "Port wan has errors; check its cable and MTU"}

  - interval: 1m
    input_series:
      - {series: 'sixway_worker_busy_seconds_total{worker="0"}', values: 0+48x20 1017+57x20}
    alert_rule_test:
      - {alertname: SixwayWorkerBusy, eval_time: 20m}
      - alertname: SixwayWorkerBusy
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, worker: "0"}
            exp_annotations: {summary: "Worker 0 is nearly saturated; add to `dataplane.cores`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_buffers_in_use{pool="0"}', values: 890x20 950x20}
      - {series: 'sixway_buffers{pool="0"}', values: 1000x41}
    alert_rule_test:
      - {alertname: SixwayBuffersLow, eval_time: 20m}
      - alertname: SixwayBuffersLow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, pool: "0"}
            exp_annotations: {summary: "Pool 0 is nearly empty; raise `dataplane.buffers`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_neighbors', values: 44000x20 46000x20}
      - {series: 'sixway_neighbors_limit', values: 50000x41}
    alert_rule_test:
      - {alertname: SixwayNeighborCacheFull, eval_time: 20m}
      - alertname: SixwayNeighborCacheFull
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The neighbor cache is nearly full; see `sixway show neighbors`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_linux_routes_refused{limit="routes"}', values: 0x20 7x20}
      - {series: 'sixway_linux_routes_refused{limit="next_hops"}', values: 0x41}
    alert_rule_test:
      - {alertname: SixwayLinuxRoutesRefused, eval_time: 20m}
      - alertname: SixwayLinuxRoutesRefused
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, limit: routes}
            exp_annotations: {summary: "Routes of Linux are refused for the limit on routes; see the log"}

  - interval: 1m
    input_series:
      - {series: 'sixway_drops_total{reason="tx_queue_full"}', values: 0+30x20 720+120x20}
      - {series: 'sixway_drops_total{reason="6to4_site_spoofed"}', values: 0+100000x41}
    alert_rule_test:
      - {alertname: SixwayDropsGoodPackets, eval_time: 20m}
      - alertname: SixwayDropsGoodPackets
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, reason: tx_queue_full}
            exp_annotations: {summary: "Packets are dropped as tx_queue_full; see `sixway trace --drops`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_proxy_interface_state{interface="lan",state="held"}', values: 0x20 1x20}
      - {series: 'sixway_proxy_interface_state{interface="lan",state="forwarding"}', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: SixwayProxyNotForwarding, eval_time: 20m}
      - alertname: SixwayProxyNotForwarding
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, interface: lan, state: held}
            exp_annotations: {summary: "Proxy interface lan is held; see `sixway show proxy`"}

  - interval: 1m
    input_series:
      - {series: 'sixway_tunnels_down', values: 0x20 3x20}
    alert_rule_test:
      - {alertname: SixwayTunnelsDown, eval_time: 20m}
      - alertname: SixwayTunnelsDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations: {summary: "Tunnels that do not answer their probes: 3"}
