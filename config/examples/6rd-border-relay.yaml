# An ISP's 6rd border relay (RFC 5969).
version: 1

ports:
  access:
    device: "0000:03:00.0"
    addresses: [192.0.2.1/25]
  core:
    device: "0000:03:00.1"
    addresses: ["2001:db8::1/64"]

routes:
  - {to: 0.0.0.0/0, via: 192.0.2.126}
  - {to: "::/0", via: "2001:db8::fe"}

6rd:
  residential:
    # 48 bits and the last 8 of the IPv4 address: 198.51.100.7 gets 2001:db8:100:700::/56.
    prefix: "2001:db8:100::/48"
    ipv4-prefix: 198.51.100.0/24
    local: 192.0.2.200           # shared by all the border relays, and routed to each
    anycast: true
    mtu: 1480
  business:
    # 203.0.113.9 gets 2001:db8:209::/48.
    prefix: "2001:db8:200::/40"
    ipv4-prefix: 203.0.113.0/24
    local: 192.0.2.1
    mtu: 1480
