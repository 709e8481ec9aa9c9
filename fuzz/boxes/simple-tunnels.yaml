# Goes with simple-relay.yaml.
6rd:
  home: {prefix: "2001:db8:100::/48", ipv4-prefix: 198.51.100.0/24, local: 192.0.2.2}
tunnel-defaults: {local: 192.0.2.1}
tunnels:
  branch: {remote: 198.51.100.7, routes: ["2001:db8:7::/48"]}
  spare: {remote: 10.0.0.7, routes: ["2001:db8:8::/48"], mtu: 1480, dscp: inherit}
