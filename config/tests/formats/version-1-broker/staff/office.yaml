tunnels:
  office: {remote: 198.51.100.1}
