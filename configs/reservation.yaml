# A bandwidth reservation that no single path can hold.  With links of 10 Mbit/s,
# min-cost flow puts 10 on the cheapest path and 5 on the next.  Every node sees
# the reservation, and the data plane drops what exceeds it.
#
#                  +-------- lyon --------+
#   10.1.0.0/24  paris -- lille -- metz -- nice  10.2.0.0/24
#                  +-------- dijon -------+

node: paris
key-file: /etc/weft/key
ports:
  - {interface: eth1, capacity: 10mbit, cost: 1} # to lyon
  - {interface: eth2, capacity: 10mbit, cost: 2} # to lille
  - {interface: eth3, capacity: 10mbit, cost: 2} # to dijon
prefixes: [10.1.0.0/24, "fd00:1::/64"]

policies:
  - name: video
    match: {to: 10.2.0.0/24, protocol: udp, port: 7001}
    paths: min-cost-flow
    bandwidth: 15mbit
    admit: reserved # or measured: count only real load, which permits overbooking
    limit: 15mbit # the default; none lets the traffic exceed its reservation
    split: packet
    choose: weighted
