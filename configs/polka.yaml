# Weighted source routing with MTS-PolKA.  The paths and weights travel in each
# packet, so the nodes in between hold no state for them, and a change here takes
# effect without touching any other node.
#
#                  +-------- lyon --------+
#   10.1.0.0/24  paris -- lille -- metz -- nice  10.2.0.0/24
#                  +-------- dijon -------+

node: paris
key-file: /etc/weft/key
ports:
  - interface: eth1 # to lyon
  - interface: eth2 # to lille
  - interface: eth3 # to dijon
prefixes: [10.1.0.0/24, "fd00:1::/64"]

polka-id: 0x1002b # optional: an irreducible polynomial of degree 16

policies:
  - name: steered
    match: {to: 10.2.0.0/24}
    paths:
      - {via: [lyon], weight: 2}
      - {via: [lille, metz], weight: 1}
      - {via: [dijon], weight: 1}
    split: packet # flow or flowlet keeps each flow in order
    choose: weighted
    header: polka
