# IPv6 for this machine from a tunnel broker. Linux keeps eth0, with its DHCP address and its routes.
# sixway is no firewall: the whole Internet can reach broker0, so protect it with Linux's firewall.
ports:
  wan: {device: eth0, shared: true}
tunnels:
  broker:
    local: wan                   # follows the address that Linux has there
    remote: 192.0.2.1
    addresses: ["2001:db8:1000:1::2/64"]
    routes: ["::/0"]
    mtu: 1480
    host: broker0
