routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
nd-proxy:
  home: {upstream: wan, downstream: [lan, dmz], allow-stub-routers: true}
