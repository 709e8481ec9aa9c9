# The router of a 6to4 site. Its address 198.51.100.7 gives the site 2002:c633:6407::/48.
# sixway is no firewall: the whole Internet can reach every host on the LAN over IPv6.
version: 1

ports:
  wan:
    device: eth0
    addresses: [198.51.100.7/24]
  lan:
    device: eth1
    addresses: ["2002:c633:6407:1::1/64"]
    host: lan0                   # run radvd on this Linux interface

routes:
  - {to: 0.0.0.0/0, via: 198.51.100.254}

6to4:
  role: router
  local: 198.51.100.7            # must be global: 6to4 does not work behind NAT
  relay: 192.0.2.1               # takes all that is not for another 6to4 site
  mss-clamp: true
  host: site0                    # gives this machine IPv6 too
