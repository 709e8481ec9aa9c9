# The keys of version 1 that cannot share a file with a 6to4 relay, and the defaults. Never edit this file.
version: 1
ports:
  wan: {device: eth0, addresses: [198.51.100.7/24]}
6to4: {role: router, local: 198.51.100.7, relay: 192.88.99.1, rpf: true}
