# Every key of version 1. Never edit this file: later releases must still load it as it is.
version: 1
dataplane:
  cores: [2, 3]
  hugepages: false
  buffers: 65536
  idle: spin
  eal: [--log-level, "lib.eal:debug"]
control:
  socket: /run/sixway/second.sock
  metrics: "[::1]:9700"
icmp:
  errors: {packets: 50, burst: 10}
  packet-too-big: {packets: 5000, burst: 500}

ports:
  wan:
    device: "0000:03:00.0"
    mac: "02:00:00:00:00:01"
    mtu: 9000
    addresses: [192.0.2.1/24, "2001:db8::1/64"]
    host: wan0
    answer-for: ["2001:db8::1:0/112"]
  access:
    parent: wan
    vlan: 100
    addresses: [10.0.0.1/24]
  lan1: {device: eth1}
  lan2: {device: "net_tap0,iface=tap0"}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
  - {address: "fe80::1", mac: "02:00:00:00:00:fd", port: access}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "fe80::1", port: wan}
  - {to: "2001:db8:f000::/36", tunnel: branch, metric: 200}
  - {to: 10.0.0.0/8, port: access}
  - {to: "2001:db8::/32", reject: true}

6to4:
  role: relay
  local: 192.0.2.1
  anycast: true
  anycast-only: true
  source: 192.0.2.1
  allow: [198.51.100.0/24]
  deny: [198.51.100.66, "2001:db8:bad::/48"]
  drop-routing-header: true
  rate-limit: {packets: 1000, burst: 2000}
  mtu: 1480
  ttl: 32
  dscp: inherit
  ecn: false
  mss-clamp: true

6rd:
  homes:
    prefix: "2001:db8:100::/40"
    ipv4-prefix: 10.0.0.0/8
    local: 10.255.0.1
    anycast: true
    allow: [10.1.0.0/16]
    deny: [10.1.2.3]
    drop-routing-header: true
    rate-limit: {packets: 300}
    mtu: 1400
    ttl: 16
    dscp: 46
    ecn: false
    mss-clamp: true

tunnel-defaults:
  local: 192.0.2.1
tunnels:
  branch:
    local: 10.0.0.1
    remote: 198.51.100.7
    addresses: ["2001:db8:1:7::1/64"]
    routes: ["2001:db8:7::/48"]
    mtu: dynamic
    ttl: 255
    dscp: 10
    ecn: false
    mss-clamp: true
    ingress-filter: false
    outer-rpf: true
    probe: 10
    rate-limit: {packets: 10000, burst: 20000}
  uplink:
    remote: 203.0.113.9

nd-proxy:
  home:
    upstream: uplink
    downstream: [lan1, lan2]
    prefixes: ["2001:db8:9::/64"]
    router: "fe80::9"
    wait-for-ra: false
