# A 6to4 relay that BIRD announces, with /usr/share/sixway/bird.conf. Put your own card and addresses here,
# check the file with `sixway check`, and start the relay with `systemctl enable --now sixway`.
# Other uses are in /usr/share/sixway/examples.
version: 1

ports:
  wan:
    device: "0000:03:00.0"       # bound by sixway-setup-nic; a Linux interface name works too
    addresses: [192.0.2.1/24, "2001:db8::1/64"]
    host: wan0                   # BIRD speaks through this Linux interface

routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "::/0", via: "2001:db8::fe"}

6to4:
  role: relay
  local: 192.0.2.1
  anycast: false                 # true also serves 192.88.99.1, which RFC 7526 deprecates
