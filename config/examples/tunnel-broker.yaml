# A tunnel server with a configured tunnel (RFC 4213) for each customer, on the VLANs of one trunk.
version: 1

control:
  tunnel-dir: /var/lib/sixway/tunnels   # `sixway tunnel add` keeps further customers here

ports:
  trunk:
    device: "0000:03:00.0"
  ipv4:
    parent: trunk
    vlan: 100
    addresses: [192.0.2.1/24]
  ipv6:
    parent: trunk
    vlan: 200
    addresses: ["2001:db8::1/64"]

routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "fe80::1", port: ipv6}
  # Unassigned customer space must not loop back to the upstream router.
  - {to: "2001:db8:1000::/36", reject: true}
  # Used while the probes find the office's first tunnel down.
  - {to: "2001:db8:1002::/48", tunnel: office-backup, metric: 200}

tunnel-defaults:
  local: 192.0.2.1
  mtu: 1480
  mss-clamp: true
  rate-limit: {bits: 100M, packets: 50000}

tunnels:
  home:
    description: Contract 1001
    remote: 198.51.100.7
    addresses: ["2001:db8:1000:1::1/64"]
    routes: ["2001:db8:1001::/48"]
  office:
    remote: 203.0.113.20
    addresses: ["2001:db8:1000:2::1/64"]
    routes: ["2001:db8:1002::/48"]
    probe: 10                    # seconds
    rate-limit: false            # overrides the default: no limit
  office-backup:
    remote: 198.51.100.20
    addresses: ["2001:db8:1000:3::1/64"]
    mtu: dynamic                 # follows the IPv4 path MTU
