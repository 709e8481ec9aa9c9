# The box that the floods are aimed at. No neighbour is static.
ports:
  wan: {device: wan, mac: "02:00:00:00:00:01", addresses: [192.0.2.1/24, "2001:db8::1/64"]}
  lan: {device: lan, mac: "02:00:00:00:00:02", addresses: ["2001:db8:1::1/64"]}
  dmz: {device: dmz, mac: "02:00:00:00:00:03"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "2001:db8::fe"}
6to4: {role: relay, local: 192.0.2.1}
nd-proxy:
  home: {upstream: wan, downstream: [dmz], prefixes: ["2001:db8::/64"], wait-for-ra: false}
tunnels:
  branch: {local: 192.0.2.1, remote: 198.51.100.7, routes: ["2001:db8:7::/48"], mtu: dynamic}
