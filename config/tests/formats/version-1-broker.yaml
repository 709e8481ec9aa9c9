version: 1
include: [version-1-broker/staff/*.yaml]
control: {tunnel-dir: version-1-broker/tunnels, socket-group: portal}
ports:
  wan: {device: eth0, addresses: [192.0.2.1/24]}
tunnel-defaults: {local: 192.0.2.1}
