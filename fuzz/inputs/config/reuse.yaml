--- # Anchors, merges, block scalars and the rarer forms of values.
ports:
  "wan": &port {device: eth0, mtu: 0x2328, mac: 0200.0000.00fe, addresses: 192.0.2.1/31}
  ? lan
  : <<: *port
    device: >-
      eth1
    addresses: ['2001:DB8::1/127']
icmp: {errors: {packets: 4_294_967_295, burst: 1}}
...
