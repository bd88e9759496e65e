# Spilling along a DAG, in plain IP with no added header.  At each hop a new
# flowlet takes the cheapest port that is under 90% busy, so traffic stays on the
# shortest path until that fills up.
#
#                  +-------- lyon --------+
#   10.1.0.0/24  paris -- lille -- metz -- nice  10.2.0.0/24
#                  +-------- dijon -------+

node: paris
key-file: /etc/weft/key
# Utilisation is measured against capacity, so state it where the link speed is not the limit.
ports:
  - {interface: eth1, capacity: 100mbit, cost: 1} # to lyon
  - {interface: eth2, capacity: 100mbit, cost: 1} # to lille
  - {interface: eth3, capacity: 100mbit, cost: 2} # to dijon
prefixes: [10.1.0.0/24, "fd00:1::/64"]

defaults:
  paths: dag
  split: flowlet
  choose: spill
  header: none

tuning:
  spill-threshold: 90%
