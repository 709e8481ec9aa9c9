routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
6rd:
  isp: {role: customer, local: 192.0.2.1, prefix: "2001:db8::/32", ipv4-prefix: 192.0.0.0/12, relay: 198.51.100.7, host: site0}
