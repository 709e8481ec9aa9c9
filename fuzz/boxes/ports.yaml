# Each file beside this one continues it. All have the same devices, so that any can be reloaded over any other.
icmp: {errors: {packets: 20, burst: 40}}
ports:
  wan:
    device: eth0
    mac: "02:00:00:00:00:01"
    addresses: [192.0.2.1/24, 192.0.2.2/24, "2001:db8::1/64", "fe80::1/64"]
    host: wan0
  lan:
    device: eth1
    mac: "02:00:00:00:00:02"
    mtu: 1400
    addresses: [203.0.113.1/24, "2001:db8:1::1/64", "2002:c000:201:1::1/64", "fe80::1/64"]
  dmz: {device: eth2, mac: "02:00:00:00:00:03", mtu: 1280}
