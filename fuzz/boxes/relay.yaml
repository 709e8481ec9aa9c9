  narrow: {parent: wan, vlan: 100, mtu: 576, addresses: [198.18.0.1/24]}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
  - {address: "2001:db8::fe", mac: "02:00:00:00:00:fe"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "2001:db8::fe"}
6to4:
  role: relay
  local: 192.0.2.1
  anycast: true
  deny: [198.51.100.9, "2001:db8:8::/48"]
  drop-routing-header: true
  mss-clamp: true
  rate-limit: {packets: 50, burst: 100}
6rd:
  home: {prefix: "2001:db8:100::/48", ipv4-prefix: 198.51.100.0/24, local: 192.0.2.2, mtu: 1480}
  work: {prefix: "2001:db8:200::/48", ipv4-prefix: 10.0.0.0/24, local: 192.0.2.2, anycast: true}
