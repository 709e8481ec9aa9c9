# Its next hops are static neighbours, so whole bursts stay on the fast path. The routes come last, as more may be appended.
6to4: {role: relay, local: 192.0.2.1, anycast: true}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
  - {address: "2001:db8::fe", mac: "02:00:00:00:00:fe"}
  - {address: 203.0.113.10, mac: "02:00:00:00:00:10"}
  - {address: "2001:db8:1::10", mac: "02:00:00:00:00:10"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: 198.51.100.192/26, via: [203.0.113.10, 192.0.2.254]}
  - {to: "::/0", via: "2001:db8::fe"}
  - {to: "2001:db8:2::/48", via: ["2001:db8:1::10", "2001:db8::fe"]}
  - {to: "::/0", from: "2002:c633:6400::/41", via: "2001:db8:1::10"}
