neighbors:
  - {address: "2002:c000:201:1::10", mac: "02:00:00:00:00:10"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
6to4: {role: router, local: 192.0.2.1, relay: 192.88.99.1, rpf: true, mtu: 1500, dscp: inherit, host: site0}
