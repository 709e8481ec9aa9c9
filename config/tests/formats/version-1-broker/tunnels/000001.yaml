# Written by `sixway tunnel`. After an edit by hand, run `sixway reload`.
version: 1
tunnels:
  "alice": {remote: 198.51.100.7, routes: ["2001:db8:7::/48"], enabled: false, rate-limit: {bits: 100M, burst-bytes: 50000}, description: "Zoë \"Z\"\x0a\u20ac"}
