# A rented server whose provider puts 2001:db8:5::/64 on the link and routes nothing to it.
# With `answer-for`, the server answers Neighbor Solicitations for a part of that /64, and routes it into tunnels.
version: 1

dataplane:
  hugepages: false

ports:
  wan:
    device: eth1
    addresses: [203.0.113.10/32, "2001:db8:5::1/64"]
    answer-for: ["2001:db8:5:0:1::/80"]

routes:
  # The gateway lies outside a /32, so the route names its port.
  - {to: 0.0.0.0/0, via: 203.0.113.1, port: wan}
  - {to: "::/0", via: "fe80::1", port: wan}
  - {to: "2001:db8:5:0:1::/80", reject: true}

tunnel-defaults:
  local: 203.0.113.10

tunnels:
  laptop:
    remote: 198.51.100.7
    routes: ["2001:db8:5:0:1:1::/96"]
  lab:
    remote: 198.51.100.8
    routes: ["2001:db8:5:0:1:2::/96"]
