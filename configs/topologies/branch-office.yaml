# A branch with three parallel links to its head office: fibre, a slower and
# longer DSL line, and a radio link that loses packets.  Voice goes on all at once.
nodes:
  branch:
    hosts: 2
    config:
      policies:
        - {name: voice, match: {protocol: udp, port: 5004}, choose: all}
  office: {hosts: 1}
links:
  - {between: [branch, office], rate: 100mbit, delay: 3ms}
  - {between: [branch, office], rate: 20mbit, delay: 12ms, mtu: 1492}
  - {between: [branch, office], rate: 30mbit, delay: 25ms, loss: 0.5%, queue: 100ms}
