# Per-packet splitting.  Of 10,000 packets, exactly 3,000, 3,000 and 4,000 take
# the three paths.  Packets arrive out of order, so keep this for traffic that
# does not mind.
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

policies:
  - name: bulk
    match: {to: 10.2.0.0/24, protocol: udp, port: 7001}
    paths:
      - {via: [lyon], weight: 30}
      - {via: [lille, metz], weight: 30}
      - {via: [dijon], weight: 40}
    split: packet
    choose: weighted # or random, by weight; or round-robin, which ignores weights
