# A 6to4 relay (RFC 3056, RFC 3964): it joins 6to4 sites on the IPv4 Internet to native IPv6.
# The IPv6 router must route 2002::/16 to 2001:db8::1.
version: 1

dataplane:
  cores: [2, 3]                  # a worker on each

ports:
  wan:
    device: "0000:03:00.0"       # bound to vfio-pci; a Linux interface name works too
    addresses: [192.0.2.1/24, "2001:db8::1/64"]

routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "2001:db8::fe"}

6to4:
  role: relay
  local: 192.0.2.1               # sites name this address as their relay
  anycast: false                 # true also serves 192.88.99.1, which RFC 7526 deprecates
  allow: [198.51.100.0/24, 203.0.113.0/24]   # only these sites; every native source
  deny: [203.0.113.66]
  rate-limit: {packets: 10000, burst: 20000} # per second, for each site and direction
  mss-clamp: true
