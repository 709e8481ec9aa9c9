# A 6rd customer edge (RFC 5969) in the domain "residential" of 6rd-border-relay.yaml.
# Its address 198.51.100.7 gives the site 2001:db8:100:700::/56, which `sixway check` prints.
# sixway is no firewall: the whole Internet can reach every host on the LAN over IPv6.
version: 1

ports:
  wan:
    device: eth0
    addresses: [198.51.100.7/25]
  lan:
    device: eth1
    addresses: ["2001:db8:100:701::1/64"]
    host: lan0                   # run radvd on this Linux interface

routes:
  - {to: 0.0.0.0/0, via: 198.51.100.126}

6rd:
  isp:
    role: customer
    local: 198.51.100.7          # from the provider: a NAT of your own must not be in between
    # The provider gives these three, as in DHCP option 212.
    prefix: "2001:db8:100::/48"
    ipv4-prefix: 198.51.100.0/24 # the first bits of `local`, as many as its "IPv4 mask length"
    relay: 192.0.2.200           # takes all that is not for another customer
    mtu: 1480
    mss-clamp: true
    host: isp0                   # gives this machine IPv6 too
