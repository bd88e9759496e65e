# Four nodes whose traffic stays on the shortest path until that is 90% full, and
# then spills onto the next, as plain IP.  Every node has a host.
#
#   A --- B
#   | \   |     the diagonal costs 2
#   C --- D
link-defaults: {rate: 100mbit}
links:
  - [A, B]
  - [A, C]
  - [B, D]
  - [C, D]
  - {between: [A, D], cost: 2}
config:
  defaults: {paths: dag, split: flowlet, choose: spill, header: none}
