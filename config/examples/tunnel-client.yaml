# The customer's end of the tunnel "home" in tunnel-broker.yaml.
# sixway is no firewall: the whole Internet can reach every host on the LAN over IPv6.
version: 1

ports:
  wan:
    device: eth0
    addresses: [198.51.100.7/24]
  lan:
    device: eth1
    addresses: ["2001:db8:1001:1::1/64"]
    host: lan0                   # run radvd on this Linux interface

routes:
  - {to: 0.0.0.0/0, via: 198.51.100.254}
  # The rest of our /48 must not go back into the tunnel.
  - {to: "2001:db8:1001::/48", reject: true}

tunnels:
  broker:
    local: 198.51.100.7          # behind NAT, the port's private address
    remote: 192.0.2.1
    addresses: ["2001:db8:1000:1::2/64"]
    routes: ["::/0"]
    mtu: 1480
    mss-clamp: true
    probe: 20                    # also keeps a NAT's state alive
    host: broker0                # gives this machine IPv6 too
