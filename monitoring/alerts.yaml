groups:
  - name: sixway
    rules:
      - alert: SixwayDown
        expr: up{job="sixway"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "sixway does not answer; see its log"}

      - alert: SixwayNotForwarding
        expr: sixway_forwarding == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A worker has stalled or every link is down; see `sixway show status`"}

      - alert: SixwayLinkDown
        expr: sixway_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The link of port {{ $labels.port }} is down"}

      - alert: SixwayBondMemberOut
        expr: sixway_bond_member_active == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Member {{ $labels.member }} of port {{ $labels.port }} carries no traffic; see `sixway show ports`"}

      - alert: SixwayNextHopDown
        expr: sixway_next_hop_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Next hop {{ $labels.address }} on port {{ $labels.port }} is down; see `sixway show next-hops`"}

      - alert: SixwayDuplicateAddress
        expr: sixway_duplicate_addresses > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Another node on port {{ $labels.port }} has an address of the box; see `sixway show ports`"}

      - alert: SixwayReloadRejected
        expr: sixway_config_last_reload_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The file is not what is running; see `sixway reload --dry-run`"}

      - alert: SixwayNicMissesPackets
        expr: rate(sixway_nic_rx_missed_total[5m]) > 0.001 * rate(sixway_rx_packets_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} loses frames before a worker gets to them"}

      - alert: SixwayNicErrors
        expr: rate(sixway_nic_rx_errors_total[5m]) + rate(sixway_nic_tx_errors_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} has errors; check its cable and MTU"}

      - alert: SixwayWorkerBusy
        expr: rate(sixway_worker_busy_seconds_total[5m]) > 0.85
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Worker {{ $labels.worker }} is nearly saturated; add to `dataplane.cores`"}

      - alert: SixwayBuffersLow
        expr: sixway_buffers_in_use / sixway_buffers > 0.9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Pool {{ $labels.pool }} is nearly empty; raise `dataplane.buffers`"}

      - alert: SixwayNeighborCacheFull
        expr: sixway_neighbors / sixway_neighbors_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The neighbor cache is nearly full; see `sixway show neighbors`"}

      - alert: SixwayLinuxRoutesRefused
        expr: sixway_linux_routes_refused > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Routes of Linux are refused for the limit on {{ $labels.limit }}; see the log"}

      # Only the reasons that mean that the box is short of something. A public relay drops bad packets all day.
      - alert: SixwayDropsGoodPackets
        expr: rate(sixway_drops_total{reason=~"tx_queue_full|no_buffer|control_queue_full|neighbor_queue_full"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Packets are dropped as {{ $labels.reason }}; see `sixway trace --drops`"}

      - alert: SixwayProxyNotForwarding
        expr: sixway_proxy_interface_state{state=~"held|waiting"} == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Proxy interface {{ $labels.interface }} is {{ $labels.state }}; see `sixway show proxy`"}

      - alert: SixwayTunnelsDown
        expr: sixway_tunnels_down > 0
        for: 5m
        labels: {severity: info}
        annotations: {summary: "Tunnels that do not answer their probes: {{ $value }}"}
