  narrow: {parent: wan, vlan: 100, mtu: 576, addresses: [198.18.0.1/24]}
  rented: {parent: lan, vlan: 200, addresses: ["2001:db8:2::1/64"], answer-for: ["2001:db8:7::/48"]}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
  - {address: 198.18.0.7, mac: "02:00:00:00:00:10"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: 0.0.0.0/0, via: 203.0.113.10, metric: 200}
  - {to: "::/0", via: "fe80::fe", port: wan}
  - {to: "2001:db8:7::/48", tunnel: spare, metric: 200}
  - {to: "2001:db8:200::/48", reject: true}
6to4: {role: relay, local: 192.0.2.1, anycast-only: true}
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  branch: {remote: 198.51.100.7, addresses: ["2001:db8:7::1/64"], routes: ["2001:db8:7::/48"], mtu: dynamic, probe: 60, host: branch0}
  spare: {remote: 10.0.0.7, routes: ["2001:db8:100::/48"], mtu: 1500, ecn: false, outer-rpf: true, mss-clamp: true}
  small: {remote: 198.18.0.7, routes: ["2001:db8:8::/48"], ingress-filter: false, rate-limit: {packets: 10}, host: small0}
