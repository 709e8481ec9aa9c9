# A Neighbor Discovery proxy (RFC 4389): the router's /64 reaches two more segments, with no bridge
# and no change to the router. The ports need no addresses.
version: 1

ports:
  wan: {device: eth0}
  lan1: {device: eth1}
  lan2: {device: eth2}

nd-proxy:
  home:
    upstream: wan                # where the router is
    downstream: [lan1, lan2]
    # On a link with no Router Advertisements, say what they would have said:
    # wait-for-ra: false
    # prefixes: ["2001:db8:1::/64"]
    # router: "fe80::1"
