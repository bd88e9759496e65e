link-defaults: {rate: 100mbit, queue: 20ms}
links:
  - [a, b]
  - {between: [b, c], delay: 5ms, loss: 1%, cost: 2, mtu: 1400, hook: xdp, capacity: none}
nodes:
  c: {hosts: 2, prefixes: [10.9.0.0/24], config: {policies: [{count: 1}]}}
hosts: [a]
config: {defaults: {choose: random}}
