  rented: {parent: lan, vlan: 200}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
tunnels:
  branch: {local: 192.0.2.1, remote: 198.51.100.7, mtu: dynamic}
nd-proxy:
  home: {upstream: branch, downstream: [dmz, rented], prefixes: ["2001:db8:2::/64"], wait-for-ra: false}
