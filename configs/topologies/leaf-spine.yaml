# Three leaves and two spines, forwarding in native XDP.  One link is a quarter
# as fast as the daemons are told, so they have to find that out for themselves.
hosts: [leaf1, leaf2, leaf3]
link-defaults: {rate: 200mbit, hook: xdp}
links:
  - [leaf1, spine1]
  - [leaf1, spine2]
  - [leaf2, spine1]
  - [leaf2, spine2]
  - [leaf3, spine1]
  - {between: [leaf3, spine2], rate: 50mbit, capacity: 200mbit}
