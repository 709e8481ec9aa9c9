# A Neighbor Discovery proxy (RFC 4389): the router's /64 reaches two more segments, with no bridge
# and no change to the router. The ports need no addresses.
#
# sixway is no firewall: every host on lan1 and lan2 is open to the Internet, unless the router
# or the host itself filters.
version: 1

ports:
  wan: {device: eth0}
  lan1: {device: eth1}
  lan2: {device: eth2}

nd-proxy:
  home:
    upstream: wan                # where the router is
    downstream: [lan1, lan2]
    allow-stub-routers: true     # a smart-home hub's advertisements do not stop the proxy on its segment
    # On a link with no Router Advertisements, give their contents here:
    # wait-for-ra: false
    # prefixes: ["2001:db8:1::/64"]
    # router: "fe80::1"
