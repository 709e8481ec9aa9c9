# A whole file, with the devices of ports.yaml. Linux shares `wan`, and its IPv6 `addresses` come and go.
icmp: {errors: {packets: 20, burst: 40}}
ports:
  wan: {device: eth0, shared: true, addresses: [192.0.2.1/24, 192.0.2.2/24, "2001:db8::1/64", "fe80::1/64"]}
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: [203.0.113.1/24, "2001:db8:1::1/64", "fe80::1/64"]}
  dmz: {device: eth2, mac: "02:00:00:00:00:03", mtu: 1280}
tunnels:
  branch: {local: 192.0.2.1, remote: 198.51.100.7, routes: ["2001:db8:7::/48"], mtu: dynamic, host: branch0}
nd-proxy:
  home: {upstream: wan, downstream: [dmz], wait-for-ra: false}
